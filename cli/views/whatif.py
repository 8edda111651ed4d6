"""What `whatif` prints: scenarios side by side, the frontier, and robustness."""

from collections.abc import Sequence

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

import dss
from cli.terminal import amount, bullets, number, screenful, styled, table
from dss.whatif.effects import effect_digits, shown_figures
from dss.whatif.outcomes import Outcome, Shift, outcome_lines
from dss.whatif.robustness import Stability
from kb.language import later, tr, trn

_SHIFTS_SHOWN = 3
# With more scenarios than this, their details would not fit a screen.
_MOST_DETAILED_SCENARIOS = 3
# A step of the frontier with more changes than this names only the first.
_MOST_CHANGES_NAMED = 2
_LINES_AROUND_STABILITY_TABLE = 8
_BAR_CELLS = 20
_VERDICTS = {"gains": (later("better"), "green"), "loses": (later("worse"), "red")}


def signed(value: float, *, whole: bool = False) -> str:
    """A change with its sign, or a plain 0 if it rounds to nothing."""
    size = number(abs(value)) if whole else amount(abs(value))
    if size in ("0", "0.0"):
        return "0"
    return f"+{size}" if value > 0 else f"-{size}"


def show_comparison(console: Console, comparison: dss.Comparison, *, show_all: bool, details: bool = True) -> None:
    outcomes = (comparison.base, *comparison.scenarios)
    console.print(styled(comparison.name, "bold") + styled(tr(": delay in veh-h a day, and overloaded links")))
    console.print(_outcome_table(outcomes, comparison.currency))
    detailed = details and (show_all or len(comparison.scenarios) <= _MOST_DETAILED_SCENARIOS)
    for outcome in comparison.scenarios:
        lines = [outcome.message] if outcome.message else []
        lines += outcome_lines(outcome)
        if detailed and show_all:
            lines += [measure.summary for measure in outcome.measures]
        if detailed:
            lines += shift_lines(outcome.shifts, None if show_all else _SHIFTS_SHOWN)
        with_effects = detailed and any(effect.verdict in _VERDICTS for effect in outcome.effects)
        if lines or with_effects:
            console.print(styled(f"{outcome.name}:", "bold"))
        if with_effects:
            console.print(effects_table(outcome))
        if lines:
            console.print(bullets(lines, indent=2))
    for caution in comparison.cautions:
        console.print(styled(caution, "yellow"))


def effects_table(outcome: Outcome) -> Table:
    """Who gains and who loses."""
    grid = table(tr("*Effect"), tr(">Today"), tr(">Scenario"), tr(">Change"), "")
    for effect in outcome.effects:
        if effect.verdict == "unknown":
            grid.add_row(effect.measure, "-", "-", "-", styled(tr("not counted"), "dim"))
            continue
        digits = effect_digits(effect)
        before, after = shown_figures(effect)
        change = round(after - before, digits)
        shown_change = f"{change:+,.{digits}f}" if change else "0"
        verdict = styled("")
        if change and effect.verdict in _VERDICTS:
            word, style = _VERDICTS[effect.verdict]
            verdict = styled(tr(word), style)
        grid.add_row(effect.measure, number(before, digits), number(after, digits), shown_change, verdict)
    return grid


def shift_lines(shifts: Sequence[Shift], most: int | None) -> list[str]:
    """One line a site, for its most serious period."""
    first: dict[tuple[str, str], Shift] = {}
    for shift in shifts:
        first.setdefault((shift.site_type, shift.site), shift)
    lines = []
    for shift in list(first.values())[:most]:
        where = shift.site if shift.name == shift.site else f"{shift.site} {shift.name}".strip()
        lines.append(f"{where}, {shift.period}: {shift.los_before or '-'} -> {shift.los_after or '-'}")
    if rest := len(first) - len(lines):
        lines.append(trn("{n} more site changes level", "{n} more sites change level", rest))
    return lines


def _outcome_table(outcomes: Sequence[Outcome], currency: str) -> Table:
    """The totals of each outcome, and their change from the first."""
    base = outcomes[0]
    has_plans = any(outcome.measures or outcome.status == "optimal" for outcome in outcomes)
    titles = [tr("*Scenario"), tr(">Delay"), tr(">Change"), ">%", tr(">Overloaded"), tr(">Change")]
    if has_plans:
        titles += [tr(">Measures"), f">{currency}"]

    grid = table(*titles)
    for outcome in outcomes:
        if outcome.totals is None or outcome.status == "infeasible":
            grid.add_row(outcome.name, styled(tr(outcome.status), "bold red"))
            continue
        delay = amount(outcome.totals.delay_veh_h)
        overloaded = number(outcome.totals.overloaded)
        cells: list[RenderableType]
        if outcome is base:
            cells = [delay, "", "", overloaded, ""]
        else:
            overloaded_change = signed(outcome.difference["overloaded"], whole=True)
            cells = [delay, *_delay_change(outcome, base), overloaded, overloaded_change]
        if has_plans:
            cells += [number(len(outcome.measures)), number(outcome.cost)]
        grid.add_row(outcome.name, *cells)
    return grid


def _delay_change(outcome: Outcome, base: Outcome) -> tuple[Text, str]:
    """The change in delay, in veh-h and in per cent of the base."""
    change_veh_h = outcome.difference["delay_veh_h"]
    percent = "-"
    if base.totals and base.totals.delay_veh_h:
        percent = signed(100 * change_veh_h / base.totals.delay_veh_h, whole=True)
    return styled(signed(change_veh_h), "red" if change_veh_h > 0 else "green"), percent


def show_frontier(console: Console, frontier: dss.Frontier, *, show_all: bool) -> None:
    title = tr(": what each further sum buys, in veh-h a day")
    console.print(styled(frontier.name, "bold") + styled(title))
    grid = table(f">{frontier.currency}", tr(">Saved"), tr(">Per 1,000"), tr(">Overloaded"), tr("*Adds"))
    for point in frontier.points:
        names = [*point.added, *(f"-{name}" for name in point.removed)]
        if not show_all and len(names) > _MOST_CHANGES_NAMED:
            names = [names[0], tr("{n} more changes", n=len(names) - 1)]
        figures = (number(point.cost), amount(point.saved_veh_h), number(point.saved_per_1000, 1))
        grid.add_row(*figures, number(point.overloaded), ", ".join(names))
    console.print(grid if frontier.points else tr("No budget meets the other limits."))


def show_robustness(console: Console, result: dss.Robustness, *, show_all: bool) -> None:
    title = tr(": {draws} draws of counts, capacities and compliance", draws=result.draws)
    console.print(styled(result.name, "bold") + styled(title))
    figures = {name: amount(getattr(result, f"{name}_veh_h")) for name in ("planned", "low", "median", "high")}
    console.print(
        tr("The plan saves {planned} veh-h a day as counted; {low} to {high} in nine draws of ten.", **figures)
    )
    console.print(tr("It does harm in {share:.0%} of the draws.", share=result.harmful_share))

    shown = len(result.measures)
    if not show_all:
        shown = screenful(console, result.measures, _stability_table, reserve=_LINES_AROUND_STABILITY_TABLE)
    if shown:
        console.print(_stability_table(result.measures[:shown]))
    if shown < len(result.measures):
        console.print(tr("... and {n:,} more.", n=len(result.measures) - shown), style="dim")
    if result.failed:
        console.print(styled(tr("{n} draws failed: {reason}", n=len(result.failed), reason=result.failed[0]), "yellow"))
    if result.assumptions:
        console.print(tr("The sizes of the errors are assumptions: count_error, capacity_error."), style="dim")


def _stability_table(rows: Sequence[Stability]) -> Table:
    """How often each measure is chosen among the draws."""
    grid = table(tr("*Measure"), tr("In the plan"), tr(">Chosen"), "")
    for row in rows:
        bar = "#" * round(_BAR_CELLS * row.share)
        grid.add_row(row.measure, tr("yes") if row.in_plan else "", f"{row.share:.0%}", bar)
    return grid
