"""Each measure with its reasons and a specification to work from."""

from collections.abc import Iterator
from functools import partial
from textwrap import shorten

from dss.planning.document import firmness_in_words, range_in_words
from dss.reports.blocks import Block, Bullets, Card, Cell, Number, Picture, Section, Table, Text, amount
from dss.reports.content import ReportContent
from dss.reports.signal_plots import ring_diagram, time_space_diagram
from dss.results.sheet_tables import COLUMNS, distinct_sheets, old_to_new, sheet_footer, sheet_title, used_columns
from kb.language import tr
from kb.measures import Coordination, Measure
from solver.measures import applied
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.timing.corridors import CorridorDirection

# So many measures get a full card, and the rest a row of a table.
_IN_FULL = 20


def measures_section(report: ReportContent, network: Network) -> Section:
    plan = report.plan
    blocks: list[Block] = [
        Text(
            tr("A measure's saving is the delay that returns if it alone is left out, so the savings need not add up."),
            "note",
        )
    ]
    for number, measure in enumerate(plan.measures[:_IN_FULL], 1):
        blocks.append(Card(f"{number}. {measure.summary}", list(_card(measure, plan.currency, network))))
    if rest := list(enumerate(plan.measures[_IN_FULL:], _IN_FULL + 1)):
        rows = [_row(number, measure) for number, measure in rest]
        header = ["#", tr("Measure"), tr("Why"), tr("Specification"), plan.currency, tr("Veh-h")]
        blocks.append(Table(header, rows, tr("The other {n:,} measures (on screen and in the workbook)", n=len(rest))))
        for number, measure in rest:
            if measure.sheets:
                blocks.append(Card(f"{number}. {measure.summary}", list(_sheet_blocks(measure))))
    return Section(tr("The measures"), blocks)


def _row(number: int, measure: Measure) -> list[Cell]:
    reasons, details = " ".join(measure.reasons), " ".join(measure.details)
    return [str(number), measure.summary, reasons, details, Number(measure.cost), amount(measure.gain_veh_h)]


def _card(measure: Measure, currency: str, network: Network) -> Iterator[Block]:
    figures = {"key": measure.key, "cost": measure.cost, "currency": currency, "gain": amount(measure.gain_veh_h)}
    line = tr("{key} · {cost:,.0f} {currency} · saves {gain} veh-h a day", **figures)
    yield Text(f"{line} ({range_in_words(measure.gain_range_veh_h)}) · {firmness_in_words(measure)}", "note")
    if measure.survey:
        yield Text(tr("Survey first: {survey}", survey=measure.survey))
    yield Text(tr("Why"), "heading")
    yield Bullets(measure.reasons)
    yield Text(tr("Specification"), "heading")
    yield Bullets(measure.details)
    if isinstance(measure, Coordination):
        yield _time_space(measure, network)
    yield from _sheet_blocks(measure)
    if measure.timed_signals:
        yield _rings(measure, network)


def _sheet_blocks(measure: Measure) -> Iterator[Block]:
    """The timing sheets of a measure."""
    for sheet, periods in distinct_sheets(measure.sheets):
        columns = used_columns(sheet)
        rows: list[list[Cell]] = [
            [row.phase, row.serves, *(old_to_new(getattr(row, name)) for name in columns)] for row in sheet.rows
        ]
        yield Text(sheet_title(sheet, periods), "heading")
        yield Table([tr("Phase"), tr("Serves"), *(tr(COLUMNS[name]) for name in columns)], rows)
        yield Text(sheet_footer(sheet))


def _busiest_period(measure: Measure, network: Network) -> str:
    def volume(period: str) -> float:
        junctions = network.snapshots[period].junctions
        return sum(turn.volume for signal in measure.timed_signals for turn in junctions[signal].turns)

    return max(measure.periods, key=volume)


def _states(measure: Measure, network: Network, period: str) -> dict[str, Snapshot]:
    """The period's snapshot today and with the measure alone, each by its label."""
    return {tr("Today"): network.snapshots[period], tr("With the plan"): applied(network, [measure])[period]}


def _time_space(measure: Coordination, network: Network) -> Picture:
    period, courses = _busiest_period(measure, network), measure.corridor.courses
    states = _states(measure, network, period)
    passages = {}
    for label, snapshot in states.items():
        passages[label] = [CorridorDirection.of(network, snapshot, course) for course in courses]
    lengths_m = [sum(network.links[link].length_m for link in road) for road in courses[0].roads]
    caption = tr(
        "Time-space diagram ({period}): bars are the through greens of each direction, strips the bands.", period=period
    )
    street = network.links[courses[0].roads[0][0]].name
    corners = [names_of(network).corner(signal, street) for signal in measure.corridor.signals]
    return Picture(partial(time_space_diagram, passages, corners, lengths_m), caption)


def _rings(measure: Measure, network: Network) -> Picture:
    period = _busiest_period(measure, network)
    states = _states(measure, network, period)
    drawn = []
    for signal in measure.timed_signals:
        name = shorten(names_of(network).junction(signal), 36, placeholder="…")
        for label, snapshot in states.items():
            if plan := snapshot.junctions[signal].plan:
                drawn.append((f"{name}, {label.lower()}", plan))
    return Picture(partial(ring_diagram, drawn), tr("Phases and their greens ({period}), in seconds.", period=period))
