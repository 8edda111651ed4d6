"""The plan: its saving and range, its measures to accept, reject or pin, and the frontier."""

from rich.console import Group, RenderableType
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import OptionList, Static

import dss
from cli.terminal import amount, bullets, number, styled, table
from cli.tui.plain import plain
from cli.views.plan import plan_outcome
from cli.views.sheets import sheets_of
from dss.consult.consultation import Step
from dss.explaining.prospects import measure_title
from dss.planning.document import firmness_in_words, range_in_words
from kb.language import tr

_BAR_CELLS = 24


class PlanView(VerticalScroll, can_focus=False):
    """The plan's tab: its outcome, its measures, the frontier, and the details of the highlighted measure."""

    def __init__(self) -> None:
        super().__init__()
        self.plan: dss.Plan | None = None

    def compose(self) -> ComposeResult:
        yield Static(id="outcome")
        yield OptionList(id="measures")
        yield Static(id="frontier")
        yield Static(id="measure")

    @property
    def highlighted(self) -> dss.Measure | None:
        index = self.query_one(OptionList).highlighted
        if self.plan is None or index is None or index >= len(self.plan.measures):
            return None
        return self.plan.measures[index]

    def show(self, plan: dss.Plan | None, step: Step, waiting: str) -> None:
        """Show a plan, or the words `waiting` while there is none."""
        options = self.query_one(OptionList)
        was_highlighted = self.highlighted
        self.plan = plan
        options.clear_options()
        self.query_one("#measure", Static).update("")
        if plan is None:
            self.query_one("#outcome", Static).update(styled(waiting))
            return
        self.query_one("#outcome", Static).update(plain(*_summary(plan, step)))
        options.add_options(
            [bullets([_measure_line(each, step)], f"{rank}.") for rank, each in enumerate(plan.measures, 1)]
        )
        keys = [measure.key for measure in plan.measures]
        if was_highlighted and was_highlighted.key in keys:
            options.highlighted = keys.index(was_highlighted.key)
        elif keys:
            options.highlighted = 0

    def show_frontier(self, frontier: dss.Frontier | None) -> None:
        bars = _frontier_bars(frontier, self.plan) if frontier and self.plan else ()
        self.query_one("#frontier", Static).update(plain(*bars))

    def on_option_list_option_highlighted(self, _: OptionList.OptionHighlighted) -> None:
        measure = self.highlighted
        if measure is None or self.plan is None:
            return
        lines = [measure.survey] if measure.survey else []
        lines += [*measure.reasons, *measure.details]
        title = styled(measure.summary, "bold")
        details = plain("", title, bullets(lines), *sheets_of(measure), "", *_cautions(self.plan))
        self.query_one("#measure", Static).update(details)


def _summary(plan: dss.Plan, step: Step) -> list[RenderableType]:
    if plan.status == "infeasible":
        return [styled(tr("No plan meets the stated limits:"), "bold red"), bullets(plan.conflicts)]
    parts: list[RenderableType] = [plan_outcome(plan, brief=True)]
    if step.limits.forbid:
        parts.append(styled(tr("Rejected: {names}", names="; ".join(map(_in_words, step.limits.forbid))), "dim"))
    if not plan.measures:
        # Otherwise they stand under the highlighted measure.
        parts += _cautions(plan)
    return parts


def _cautions(plan: dss.Plan) -> list[Text]:
    return [styled(caution, "yellow") for caution in plan.cautions]


def _in_words(name: str) -> str:
    """A rejected `kind` or `kind:site` by the kind's title."""
    kind, _, site = name.partition(":")
    return f"{measure_title(kind)} {site}".strip()


def _measure_line(measure: dss.Measure, step: Step) -> Text:
    """A measure in the list: what it is, its figures, and the user's decision or else its standing."""
    text = styled(f"{measure.summary}: ")
    span = range_in_words(measure.gain_range_veh_h)
    figures = tr(
        "{cost}, saves {saved} ({span})", cost=number(measure.cost), saved=amount(measure.gain_veh_h), span=span
    )
    text += styled(figures, "bold")
    if any(pinned.key == measure.key for pinned in step.pinned):
        return text + styled(f" [{tr('pinned')}]", "cyan")
    if step.limits.forces(measure):
        return text + styled(f" [{tr('accepted')}]", "cyan")
    return text + styled(f" [{firmness_in_words(measure)}]", "green" if measure.firm else "yellow")


def _frontier_bars(frontier: dss.Frontier, plan: dss.Plan) -> list[RenderableType]:
    most_veh_h = max((point.saved_veh_h for point in frontier.points), default=0.0)
    if most_veh_h <= 0:
        return []
    grid = table(f">{frontier.currency}", tr(">Saved"), "", "")
    for point in frontier.points:
        bar = "█" * max(0, round(_BAR_CELLS * point.saved_veh_h / most_veh_h))
        here = tr("< this plan") if point.cost == plan.cost else ""
        grid.add_row(number(point.cost), amount(point.saved_veh_h), styled(bar, "cyan"), styled(here, "bold"))
    return [Group("", styled(tr("What each further sum buys"), "bold"), grid)]
