"""Where the network fails, before and after."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from textwrap import fill

from dss.explaining.explanation import link_band
from dss.reports.blocks import Block, Cell, Level, Number, Picture, Section, Table, Text
from dss.reports.content import ReportContent, State
from dss.reports.maps import before_and_after
from dss.reports.naming import site_in_words
from dss.reports.plots import LinkPanel, link_diagrams
from dss.results.drawing import drawing_of, worst_levels
from dss.results.summaries import JunctionRow, LinkRow
from kb.language import tr
from solver.judging.applied_plan import AppliedPlan
from solver.model.diagram import diagram
from solver.model.levels import LEVELS

_SITES_SHOWN = 15
_DIAGRAMS = 6
# The rows by the site's type, its id and the period.
_Rows = dict[tuple[str, str, str], LinkRow | JunctionRow]


def situation_section(report: ReportContent, applied: AppliedPlan) -> Section:
    drawings = [drawing_of(applied.network, state.links, state.junctions) for state in (report.before, report.after)]
    caption = tr(
        "Level of service in the worst period, from A (free) to F (failing). Each direction lies on its right."
    )
    if drawings[0].schematic:
        caption += tr(" The study has no coordinates, so the layout is schematic.")
    blocks: list[Block] = []
    if drawings[0].links:
        blocks.append(Picture(partial(before_and_after, *drawings), caption))
    return Section(tr("Before and after"), [*blocks, _level_counts(report), _totals(report)])


def critical_sites_section(report: ReportContent, applied: AppliedPlan) -> Section:
    before, after = _by_site(report.before), _by_site(report.after)
    rows: list[list[Cell]] = []
    for trouble in report.troubles[:_SITES_SHOWN]:
        row_after = after[trouble.site_type, trouble.site, trouble.period]
        where = site_in_words(applied.network, trouble.site_type, trouble.site)
        today = (Level(trouble.los), Number(trouble.load, 2))
        planned = (
            Level(row_after.los),
            Number(row_after.load if isinstance(row_after, LinkRow) else row_after.worst_load, 2),
        )
        rows.append([where, trouble.period, "; ".join(trouble.causes), *today, *planned])
    header = [tr("Site"), tr("Period"), tr("Why"), tr("Today"), tr("Load"), tr("After"), tr("Load")]
    blocks: list[Block] = [Table(header, rows) if rows else Text(tr("No assessed site needs attention."))]
    more = len(report.troubles) - _SITES_SHOWN
    if more > 0:
        blocks.append(Text(tr("{n:,} lesser sites are in the workbook and the JSON.", n=more), "note"))
    if panels := list(_panels(report, applied, before, after)):
        caption = tr(
            "Flow against density on the most loaded links. A point above its triangle is above the design flow."
        )
        blocks.append(Picture(partial(link_diagrams, panels), caption))
    return Section(tr("Critical sites"), blocks)


def _by_site(state: State) -> _Rows:
    rows: _Rows = {("link", row.id, row.period): row for row in state.links}
    return rows | {("junction", row.id, row.period): row for row in state.junctions}


def _level_counts(report: ReportContent) -> Table:
    rows: list[list[Cell]] = []
    for field, today, planned in (
        ("links", tr("Links today"), tr("Links with the plan")),
        ("junctions", tr("Junctions today"), tr("Junctions with the plan")),
    ):
        for label, state in ((today, report.before), (planned, report.after)):
            if counts := Counter(worst_levels(getattr(state, field)).values()):
                rows.append([label, *(Number(counts[letter]) for letter in (*LEVELS, ""))])
    return Table([tr("Level of service"), *LEVELS, tr("None")], rows)


def _totals(report: ReportContent) -> Table:
    before, after = report.plan.before, report.plan.after
    figures = (
        (tr("Delay, veh-h a day"), before.delay_veh_h, after.delay_veh_h, 1),
        (tr("Pedestrians' waiting, h a day"), before.pedestrian_delay_h, after.pedestrian_delay_h, 1),
        (tr("Bus passengers' delay, h a day"), before.bus_passenger_delay_h, after.bus_passenger_delay_h, 1),
        (tr("CO2, kg a day (rough)"), before.co2_kg, after.co2_kg, 0),
        (tr("Injury crashes a year (rough)"), before.crashes_per_year, after.crashes_per_year, 1),
    )
    rows: list[list[Cell]] = [
        [label, Number(old, digits), Number(new, digits)] for label, old, new, digits in figures if old or new
    ]
    return Table([tr("In the studied periods"), tr("Today"), tr("With the plan")], rows)


def _panels(report: ReportContent, applied: AppliedPlan, before: _Rows, after: _Rows) -> Iterator[LinkPanel]:
    """The diagrams of the most loaded links, each in its worst period."""
    network = applied.network
    set_aside = applied.assessment.set_aside
    trusted = (row for row in report.before.links if network.site_of_link[row.id] not in set_aside)
    overloaded = [row for row in trusted if (row.load or 0) > network.norms["target_load"]]
    overloaded.sort(key=lambda row: -(row.load or 0))
    worst_periods: dict[str, str] = {}
    for each in overloaded:
        worst_periods.setdefault(each.id, each.period)
    for link, period in list(worst_periods.items())[:_DIAGRAMS]:
        states = []
        for rows, snapshots in ((before, network.snapshots), (after, applied.snapshots)):
            row, state = rows["link", link, period], snapshots[period].links[link]
            if isinstance(row, LinkRow) and row.capacity and row.flow is not None:
                shape = diagram(row.capacity, state.free_speed_kmh, state.running_lanes, network.norms)
                states.append((shape, shape.operating_point(row.flow, state.measured_speed_kmh)))
        title = fill(f"{site_in_words(network, 'link', link)}, {period}", 26, max_lines=4, placeholder="…")
        yield LinkPanel(title, states, link_band(network, link))
