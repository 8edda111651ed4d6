"""What `timing` and `gaps` print."""

from rich.console import Console

import dss
from cli.terminal import bullets, number, styled, table
from kb.language import tr


def show_timing(console: Console, timing: dss.CriteriaTiming) -> None:
    figures = {"m": timing.cars_per_green or "-", "n": timing.cars_per_red or "-"}
    where = f" ({timing.site}, {timing.period})" if timing.site else ""
    console.print("\n" + tr("At least {m} cars per green, at most {n} per red", **figures) + where, style="bold")
    grid = table(
        tr("Phase"), tr(">Cells"), tr(">Interval"), tr(">Green*"), tr(">Red*"), tr(">Longest red*"), tr(">Usable green")
    )
    for each in timing.phases:
        times_s = (each.interval_steps, each.paper_green_s, each.paper_red_s, each.paper_longest_red_s, each.green_s)
        grid.add_row(each.phase, number(each.cells), *(number(time_s, 1) for time_s in times_s))
    grid.add_row(tr("cycle"), "", "", number(timing.paper_cycle_s, 1), "", "", number(timing.cycle_s, 1))
    console.print(grid)
    console.print(styled(tr("* By the method as published, with no intergreens and no limits."), "dim"))
    console.print(timing.verdict)


def show_gaps(console: Console, estimates: dss.GapEstimates) -> None:
    console.print(f"{estimates.gaps:,} gaps, {estimates.accepted:,} accepted", style="bold")
    grid = table("Method", ">Critical gap, s", ">Follow-up, s")
    for method, gap_s in estimates.critical_gaps_s.items():
        # Only Siegloch's method estimates the follow-up time.
        follow_up = number(estimates.follow_up_s, 2) if method == "siegloch" else ""
        grid.add_row(method, number(gap_s, 2), follow_up)
    console.print(grid)
    console.print(bullets(estimates.notes))
