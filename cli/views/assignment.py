"""What `assign` prints: how close to equilibrium, what could not travel, and the busiest links."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table

import dss
from cli.terminal import amount, bullets, level, number, screenful, styled, table
from dss.flows.assignment import AssignedLink
from kb.language import tr, trn

_UNSERVED_SHOWN = 5
_LINES_AROUND_TABLES = 10


def show_assignment(console: Console, result: dss.Assignment, *, show_all: bool) -> None:
    summary = tr(
        "equilibrium to a relative gap of {gap:.1e}; objective {objective:,.3f}",
        gap=result.relative_gap,
        objective=result.objective,
    )
    console.print(styled(result.name or tr("Study"), "bold") + styled(f": {summary}"))
    periods = table(tr("Period"), tr(">Trips/h"), tr(">Within a zone"), tr(">Unserved"), tr(">Mean cost, min"))
    for each in result.periods:
        trips = map(amount, (each.trips, each.local_trips, each.unserved_trips))
        periods.add_row(each.period, *trips, number(each.mean_cost_min, 2))
    console.print(periods)
    if result.unserved:
        heading = trn("No route joins {n} pair:", "No route joins {n} pairs:", len(result.unserved))
        console.print(styled(heading, "yellow"))
        unserved = result.unserved if show_all else result.unserved[:_UNSERVED_SHOWN]
        lines = [tr("{origin} to {destination}, {period}: {flow:,.1f} pcu/h", **dict(pair)) for pair in unserved]
        console.print(bullets(lines))
    links = sorted(result.links, key=lambda link: (-(link.load or 0.0), -link.flow))
    other_lines = _LINES_AROUND_TABLES + len(result.periods)
    shown = len(links) if show_all else screenful(console, links, _link_table, reserve=other_lines)
    console.print()
    console.print(_link_table(links[:shown]))
    if shown < len(links):
        console.print(tr("... and {n:,} more; --all lists them.", n=len(links) - shown), style="dim")
    if show_all:
        console.print(bullets(assumption.text for assumption in result.assumptions))


def _link_table(links: Sequence[AssignedLink]) -> Table:
    grid = table(tr("*Link"), tr("Period"), tr(">Flow"), tr(">Count"), tr(">Cost, min"), tr(">Load"), tr("Level"))
    for link in links:
        shows_id = link.name == link.id or link.name.endswith(f"({link.id})")
        name = link.name if shows_id else f"{link.id} {link.name}"
        figures = (number(link.flow), number(link.count), number(link.cost_min, 2), number(link.load, 2))
        grid.add_row(name, link.period, *figures, level(link.los))
    return grid
