"""What `plan` prints."""

from collections.abc import Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table

import dss
from cli.terminal import amount, bullets, counted, number, screenful, styled, table
from cli.views.diagnosis import heading
from kb.language import tr

_OVERLOADS_NAMED = 3


def show_plan(console: Console, plan: dss.Plan, *, show_all: bool, more: str = "--all") -> None:
    """`more` is what the user types to see the rest."""
    if plan.status == "infeasible":
        console.print("No plan meets the stated limits:", style="bold red")
        console.print(bullets(plan.conflicts))
        return
    top, bottom = _outcome(plan), _leftovers(plan, show_all=show_all, more=more)
    console.print(top)
    if plan.measures:
        reserve = len(console.render_lines(Group(top, bottom))) + 3
        shown = len(plan.measures) if show_all else screenful(console, plan.measures, measure_table, reserve=reserve)
        console.print(measure_table(plan.measures[:shown], detailed=show_all))
        if shown < len(plan.measures):
            console.print(f"... and {counted(len(plan.measures) - shown, 'more measure')}.", style="dim")
    console.print(bottom)


def measure_table(measures: Sequence[dss.Measure], *, detailed: bool = False) -> Table:
    grid = table(">#", "Site", "*Measure", ">Cost", ">Veh-h")
    for rank, measure in enumerate(measures, 1):
        text: RenderableType = measure.summary
        if detailed:
            text = Group(styled(measure.summary, "bold"), bullets(measure.reasons, "?"), bullets(measure.details), "")
        grid.add_row(str(rank), measure.site, text, number(measure.cost), amount(measure.gain_veh_h))
    return grid


def _outcome(plan: dss.Plan) -> RenderableType:
    before, after, budget = plan.before, plan.after, plan.limits.budget
    within = "" if budget is None else f" of {budget:,.0f}"
    proof = plan.status + (f" within {plan.gap:.1%}" if plan.gap and plan.gap >= 0.0005 else "")
    what = f"{counted(len(plan.measures), 'measure')} for {plan.cost:,.0f}{within} {plan.currency} ({proof})"
    title = heading(plan.name, plan.origin) + styled(f": {what}")
    if not plan.measures:
        limited = " within the limits" if plan.limits != dss.Limits() else ""
        return Group(
            title,
            f"Do nothing: no measure earns its place{limited}. Delay is {amount(before.delay_veh_h)} veh-h a day.",
        )
    change = f" ({-plan.saved_veh_h / before.delay_veh_h:+.0%})" if before.delay_veh_h else ""
    lost = f"; {counted(plan.spaces_lost, 'parking space')} lost" if plan.spaces_lost else ""
    lines = [
        f"Delay {amount(before.delay_veh_h)} -> {amount(after.delay_veh_h)} veh-h a day{change}{lost}",
        f"Links overloaded {before.overloaded:,} -> {after.overloaded:,}, "
        f"over capacity {before.over_capacity:,} -> {after.over_capacity:,}",
    ]
    if plan.weights.crash:
        lines.append(f"Injury crashes {before.crashes_per_year:,.1f} -> {after.crashes_per_year:,.1f} a year")
    others = (
        tr("{who} {before} -> {after}", who=who, before=amount(old), after=amount(new))
        for who, old, new in (
            (tr("pedestrians"), before.pedestrian_delay_h, after.pedestrian_delay_h),
            (tr("bus passengers"), before.bus_passenger_delay_h, after.bus_passenger_delay_h),
        )
        if old or new
    )
    if people := ", ".join(others):
        lines.append(tr("Hours a day lost by {people}", people=people))
    if plan.weights.co2:
        lines.append(f"CO2 {before.co2_kg:,.0f} -> {after.co2_kg:,.0f} kg a day")
    return Group(title, *lines, "")


def _leftovers(plan: dss.Plan, *, show_all: bool, more: str) -> RenderableType:
    parts: list[RenderableType] = [""]
    if show_all and plan.still_overloaded:
        grid = table("Still overloaded", "*Where", "When", ">Before", ">After", "*")
        for link in plan.still_overloaded:
            verdict = "needs reconstruction" if link.needs_reconstruction else ""
            grid.add_row(
                link.id, link.name, link.period, number(link.load_before, 2), number(link.load_after, 2), verdict
            )
        parts += [grid, ""]
    elif plan.still_overloaded:
        worst = [
            f"{link.id} at {number(link.load_after, 2)}{' (needs reconstruction)' * link.needs_reconstruction}"
            for link in plan.still_overloaded[:_OVERLOADS_NAMED]
        ]
        parts.append(f"Worst still overloaded: {', '.join(worst)}.")
    parts += [styled(caution, "yellow") for caution in plan.cautions]
    if show_all:
        parts += [f"Withdrawn: {gone.kind} at {gone.site}; {gone.reason}." for gone in plan.withdrawn]
        parts += [styled("Assumptions", "bold"), bullets(f"{a.text} [{a.name}]" for a in plan.assumptions)]
    else:
        placeholders = any(assumption.name.startswith("costs.") for assumption in plan.assumptions)
        note = "Costs are placeholders. " * placeholders + f"`{more}` adds specifications, reasons, assumptions."
        parts.append(styled(note, "dim"))
    return Group(*parts)
