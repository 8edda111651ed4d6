"""What `plan` prints."""

from collections.abc import Callable, Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table

import dss
from cli.terminal import amount, bullets, number, screenful, styled, table
from cli.views.diagnosis import heading
from cli.views.sheets import sheets_of
from cli.views.simulation import verdict_line
from dss.planning.document import Overload, range_in_words, scenario_in_words, standing_of, why_nothing
from dss.results.appraisal import Appraisal, payback_in_words, ratio_in_words, rough, rough_span
from kb.language import tr, trn

_READABLE_ID = 14
_OVERLOADS_NAMED = 3


def show_plan(console: Console, plan: dss.Plan, *, show_all: bool, more: str = "--all") -> None:
    """`more` is what the user types to see the rest."""
    if plan.status == "infeasible":
        console.print(tr("No plan meets the stated limits:"), style="bold red")
        console.print(bullets(plan.conflicts))
        return
    top, bottom = plan_outcome(plan), _leftovers(plan, show_all=show_all, more=more)
    console.print(top)
    if plan.measures:
        reserve = len(console.render_lines(Group(top, bottom))) + 3
        shown = len(plan.measures) if show_all else screenful(console, plan.measures, measure_table, reserve=reserve)
        console.print(measure_table(plan.measures[:shown], detailed=show_all))
        if shown < len(plan.measures):
            console.print(tr("... and {n:,} more.", n=len(plan.measures) - shown), style="dim")
    if show_all and plan.appraisal and plan.appraisal.is_priced and plan.measures:
        console.print(Group("", _appraisal_table(plan.appraisal)))
    for measure in plan.measures if show_all else ():
        for sheet in sheets_of(measure):
            console.print(sheet)
    console.print(bottom)


def measure_table(measures: Sequence[dss.Measure], *, detailed: bool = False) -> Table:
    grid = table(">#", tr("Site"), tr("*Measure"), tr(">Cost"), tr(">Veh-h"))
    for rank, measure in enumerate(measures, 1):
        text = styled(measure.summary, "bold" if detailed else "")
        if standing := standing_of(measure):
            text += styled(f" [{standing}]", "green" if measure.firm else "yellow")
        cell: RenderableType = text
        if detailed:
            survey = bullets([measure.survey] if measure.survey else [], "!")
            cell = Group(text, survey, bullets(measure.reasons, "?"), bullets(measure.details), "")
        gain = styled(amount(measure.gain_veh_h))
        if measure.gain_range_veh_h:
            gain += styled("\n" + range_in_words(measure.gain_range_veh_h), "dim")
        grid.add_row(str(rank), measure.site, cell, number(measure.cost), gain)
    return grid


def _appraisal_table(appraisal: Appraisal) -> Table:
    grid = table(">#", tr(">Benefit a year"), tr(">Net value"), tr(">Ratio"), tr("Range"), tr("Payback"))
    for label, valued in (*enumerate(appraisal.measures, 1), (tr("Plan"), appraisal)):
        ratio = "-" if valued.benefit_cost_ratio is None else rough(valued.benefit_cost_ratio)
        sums = (rough(valued.yearly_benefit), rough(valued.net_present_value))
        span = rough_span(valued.benefit_cost_ratio_range)
        grid.add_row(str(label), *sums, ratio, span, payback_in_words(valued.payback_years))
    return grid


def plan_outcome(plan: dss.Plan, *, brief: bool = False) -> RenderableType:
    """What a plan costs and saves. With `brief`, no more than that and the verdict of any simulation."""
    before, after, budget = plan.before, plan.after, plan.limits.budget
    within = "" if budget is None else tr(" of {budget:,.0f}", budget=budget)
    proof = tr("refined in SUMO") if plan.status_reason == "refined_in_sumo" else tr(plan.status)
    proof += tr(" within {gap:.1%}", gap=plan.gap) if plan.gap and plan.gap >= 0.0005 else ""
    price = f"{number(plan.cost)}{within} {plan.currency}"
    what = trn("{n} measure for {price}", "{n} measures for {price}", len(plan.measures), price=price)
    title = heading(plan.name, plan.origin) + styled(f": {what} ({proof})")
    if scenario := scenario_in_words(plan):
        title += styled("\n" + scenario, "yellow")
    if not plan.measures:
        verdict = why_nothing(plan)
        if plan.links_assessed and not plan.not_assessed:
            verdict += " " + tr("Delay is {delay} veh-h a day.", delay=amount(before.delay_veh_h))
        return Group(title, verdict)
    change = f" ({-plan.saved_veh_h / before.delay_veh_h:+.0%})" if before.delay_veh_h else ""
    lost = trn("; {n} parking space lost", "; {n} parking spaces lost", plan.spaces_lost) * bool(plan.spaces_lost)

    def both(field: str, shown: Callable[[float], str] = amount) -> str:
        return " -> ".join(shown(getattr(totals, field)) for totals in (before, after))

    lines = [tr("Delay {both} veh-h a day", both=both("delay_veh_h")) + change + lost]
    if plan.gain_range_veh_h:
        saving = {"saved": amount(plan.saved_veh_h), "span": range_in_words(plan.gain_range_veh_h)}
        lines.append(tr("Saving {saved} veh-h a day, likely {span}", **saving))
    if plan.appraisal:
        lines.append(ratio_in_words(plan.appraisal))
    if brief:
        return Group(title, *lines, *([verdict_line(plan.verification)] if plan.verification else []), "")
    lines.append(
        tr(
            "Links above the target load {some}; cannot get through {jammed}",
            some=both("overloaded", number),
            jammed=both("jammed", number),
        )
    )
    if plan.weights.crash:
        lines.append(tr("Injury crashes {both} a year", both=both("crashes_per_year")))
    others = (
        f"{who} {both(field)}"
        for who, field in ((tr("pedestrians"), "pedestrian_delay_h"), (tr("bus passengers"), "bus_passenger_delay_h"))
        if getattr(before, field) or getattr(after, field)
    )
    if people := ", ".join(others):
        lines.append(tr("Hours a day lost by {people}", people=people))
    if plan.weights.co2:
        lines.append(tr("CO2 {both} kg a day", both=both("co2_kg")))
    return Group(title, *lines, verdict_line(plan.verification), "")


def _leftovers(plan: dss.Plan, *, show_all: bool, more: str) -> RenderableType:
    parts: list[RenderableType] = [""]
    if show_all and plan.still_overloaded:
        grid = table(tr("Still overloaded"), tr("*Where"), tr("When"), tr(">Before"), tr(">After"), "*")
        for link in plan.still_overloaded:
            verdict = _fate(link)
            grid.add_row(
                link.id, link.name, link.period, number(link.load_before, 2), number(link.load_after, 2), verdict
            )
        parts += [grid, ""]
    elif plan.still_overloaded:
        worst = [
            (
                tr("{link} with no capacity", link=_named(link))
                if link.load_after is None
                else tr("{link} at {load}", link=_named(link), load=number(link.load_after, 2))
            )
            + (f" ({_fate(link)})" if _fate(link) else "")
            for link in plan.still_overloaded[:_OVERLOADS_NAMED]
        ]
        parts.append(tr("Worst still overloaded: {links}.", links=", ".join(worst)))
    headline = "" if plan.measures else why_nothing(plan)
    parts += [styled(caution, "yellow") for caution in plan.cautions if caution not in headline]
    if show_all:
        parts += [tr("Withdrawn: {kind} at {site}; {reason}.", **gone.model_dump()) for gone in plan.withdrawn]
        parts += [styled(tr("Assumptions"), "bold"), bullets(f"{a.text} [{a.name}]" for a in plan.assumptions)]
    else:
        parts.append(styled(tr("`{more}` adds details, timing sheets and surveys.", more=more), "dim"))
    return Group(*parts)


def _named(link: Overload) -> str:
    """A link by its id, unless that is as long as a map's."""
    return link.id if len(link.id) <= _READABLE_ID else link.name


def _fate(link: Overload) -> str:
    if link.needs_reconstruction:
        return tr("needs reconstruction")
    if link.gets_through is None:
        return ""
    return tr("gets through") if link.gets_through else tr("cannot get through")
