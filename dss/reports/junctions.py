"""Pedestrians at each crossing, priority junctions by four methods, and timings from the two criteria."""

from collections.abc import Iterator

from dss.junctions.timing import timing_of
from dss.reports.blocks import Block, Cell, Level, Number, Section, Table, Text
from dss.reports.content import ReportContent
from dss.results.summaries import CrossingRow, JunctionRow
from kb.language import tr
from solver.judging.applied_plan import AppliedPlan
from solver.model.unsignalised.methods import compare_methods
from solver.network.lanes import LETTERS
from solver.network.names import names_of
from solver.network.network import Network

_ROWS = 20
_JUNCTIONS = 4


def junction_sections(report: ReportContent, applied: AppliedPlan) -> Iterator[Section]:
    """Those of the three sections that have something to show."""
    for title, blocks in (
        (tr("Pedestrians"), list(_crossings(report))),
        (tr("Priority junctions"), list(_priority_capacities(report, applied.network))),
        (tr("Cars per green and per red"), list(_criteria_timings(report, applied.network))),
    ):
        if blocks:
            yield Section(title, blocks)


def _crossings(report: ReportContent) -> Iterator[Block]:
    def figures(crossing: CrossingRow | None) -> list[Cell]:
        return [Number(crossing.delay_s), Level(crossing.los)] if crossing else [Number(None), ""]

    weighted_rows: list[tuple[float, list[Cell]]] = []
    for old, new in zip(report.before.junctions, report.after.junctions, strict=True):
        for crossing, before, after in _paired_crossings(old, new):
            before_s = before.delay_s if before else 0
            after_s = after.delay_s if after else 0
            # One is added so that crossings with no count are still ordered by their change.
            weight = abs(after_s - before_s) * (1 + crossing.pedestrians)
            where: list[Cell] = [f"{old.name}, {crossing.name}", old.period, Number(crossing.pedestrians)]
            weighted_rows.append((weight, where + figures(before) + figures(after)))
    rows = [row for _, row in sorted(weighted_rows, key=lambda entry: -entry[0])]
    header = [tr("Crossing"), tr("Period"), tr("People an hour"), tr("Wait today, s"), "", tr("With the plan, s"), ""]
    if rows:
        yield Text(tr("Those that change most come first. The limits of the levels are unconfirmed."), "note")
        yield Table(header, rows[:_ROWS])
    if rows[_ROWS:]:
        yield Table(header, rows[_ROWS:], tr("The other {n:,} (on screen and in the workbook)", n=len(rows) - _ROWS))


def crossings_made_worse(report: ReportContent) -> int:
    """How many crossings the plan takes to a worse level of service in some period, whether counted or not."""
    worse = set()
    for old, new in zip(report.before.junctions, report.after.junctions, strict=True):
        for crossing, before, after in _paired_crossings(old, new):
            if before and after and after.los > before.los:
                worse.add((old.id, crossing.name))
    return len(worse)


def _paired_crossings(
    old: JunctionRow, new: JunctionRow
) -> Iterator[tuple[CrossingRow, CrossingRow | None, CrossingRow | None]]:
    """Each crossing of a junction, with its row before the plan and after; None where it does not exist."""
    if [each.name for each in old.crossings] == [each.name for each in new.crossings]:
        for before, after in zip(old.crossings, new.crossings, strict=True):
            yield before, before, after
        return
    # A new signal's crossings belong to its stages, so they are not those of the old legs.
    for before in old.crossings:
        yield before, before, None
    for after in new.crossings:
        yield after, None, after


def _priority_capacities(report: ReportContent, network: Network) -> Iterator[Block]:
    rated = (row for row in report.before.junctions if row.control == "priority" and row.delay_s is not None)
    # A later period overwrites an earlier one, so each junction's worst remains.
    worst = {row.id: row for row in sorted(rated, key=lambda row: row.delay_veh_h)}
    header = [
        tr("Movement"),
        tr("Flow"),
        tr("Against"),
        tr("Gap, s"),
        tr("Follow-up, s"),
        tr("Theory"),
        tr("Lobanov*"),
        "HCM",
        "",
        "HBS*",
        "",
    ]
    for row in sorted(worst.values(), key=lambda row: -row.delay_veh_h)[:_JUNCTIONS]:
        snapshot = network.snapshots[row.period]
        rows: list[list[Cell]] = [
            [
                names_of(network).lane_group(methods.approach, LETTERS[methods.turn]),
                Number(methods.flow),
                Number(methods.conflicting_flow),
                Number(methods.critical_gap_s, 1),
                Number(methods.follow_up_s, 1),
                Number(methods.theoretical),
                Number(methods.lobanov),
                Number(methods.hcm),
                Level(methods.hcm_los),
                Number(methods.hbs),
                Level(methods.hbs_los),
            ]
            for methods in compare_methods(network, snapshot, snapshot.junctions[row.id])
        ]
        yield from (Text(f"{row.name}, {row.period}", "heading"), Table(header, rows))
    if worst:
        yield Text(tr("Capacities today, in veh/h. * Its constants are unconfirmed. Decisions use the HCM."), "note")


def _criteria_timings(report: ReportContent, network: Network) -> Iterator[Block]:
    limits = report.plan.limits
    if not (limits.cars_per_green or limits.cars_per_red):
        return
    assessed_signals = [row for row in report.before.junctions if row.cycle_s and row.delay_s is not None]
    rows: list[list[Cell]] = []
    for row in assessed_signals[:_ROWS]:
        timing = timing_of(network, row.id, row.period, limits.cars_per_green, limits.cars_per_red)
        rows.append([row.name, row.period, timing.verdict])
    figures = {"m": limits.cars_per_green or "-", "n": limits.cars_per_red or "-"}
    yield Text(
        tr(
            "Every new timing lets at least {m} cars a lane pass on a green, and at most {n} gather on a red.",
            **figures,
        )
    )
    yield Table([tr("Signal"), tr("Period"), tr("Verdict")], rows)
