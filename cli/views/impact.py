"""What `impact` prints: the centre's traffic, the levels that change, and the package that restores them."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table

import dss
from cli.terminal import bullets, level, number, screenful, styled, table
from cli.views.plan import assumption_list, measure_table
from dss.centres.impact import LevelChange
from dss.centres.words import clock, findings, verdict
from kb.language import tr

_LINES_AROUND_TABLES = 14


def show_impact(console: Console, impact: dss.Impact, *, show_all: bool, more: str = "--all") -> None:
    """Print a centre's impact. `more` is what the user types to see the rest."""
    console.print(styled(impact.name or tr("Study"), "bold") + styled(f": {', '.join(impact.changes)}"))
    console.print(bullets(findings(impact)), "")
    if rows := impact.levels:
        other_lines = _LINES_AROUND_TABLES + len(impact.package)
        shown = len(rows) if show_all else screenful(console, rows, _level_table, reserve=other_lines)
        console.print(_level_table(rows[:shown]))
        if shown < len(rows):
            console.print(tr("... and {n:,} more.", n=len(rows) - shown), style="dim")
        console.print()
    console.print(verdict(impact))
    if impact.package:
        console.print(measure_table(impact.package, detailed=show_all))
    for caution in impact.cautions:
        console.print(caution, style="yellow")
    if show_all:
        console.print(*assumption_list(impact.assumptions))
    else:
        console.print(tr("`{more}` adds specifications and assumptions.", more=more), style="dim")


def _level_table(rows: Sequence[LevelChange]) -> Table:
    grid = table(tr("Site"), tr("*Where"), tr("Hours"), tr(">Load"), tr("Level"), tr("With package"))
    for row in rows:
        load = f"{number(row.load_before, 2)} -> {number(row.load_after, 2)}"
        change = level(row.los_before) + styled(" -> ") + level(row.los_after)
        grid.add_row(row.site, row.name, clock(row.hours), load, change, level(row.los_with_package))
    return grid
