"""Pedestrians at each crossing, priority junctions by four methods, and timings from the two criteria."""

from collections.abc import Iterator
from itertools import zip_longest

from dss.junctions.timing import timing_of
from dss.reports.blocks import Block, Cell, Level, Number, Section, Table, Text
from dss.reports.content import ReportContent
from dss.results.summaries import CrossingRow
from kb.language import tr
from solver.judging.applied_plan import AppliedPlan
from solver.model.unsignalised.methods import compare_methods
from solver.network.network import Network

_ROWS = 20
_JUNCTIONS = 4


def junction_sections(report: ReportContent, applied: AppliedPlan) -> Iterator[Section]:
    for title, blocks in (
        (tr("Pedestrians"), list(_crossings(report))),
        (tr("Priority junctions"), list(_methods(report, applied.network))),
        (tr("Cars per green and per red"), list(_criteria(report, applied.network))),
    ):
        if blocks:
            yield Section(title, blocks)


def _crossings(report: ReportContent) -> Iterator[Block]:
    def figures(crossing: CrossingRow | None) -> list[Cell]:
        return [Number(crossing.delay_s), Level(crossing.los)] if crossing else [Number(None), ""]

    found: list[tuple[float, list[Cell]]] = []
    for old, new in zip(report.before.junctions, report.after.junctions, strict=True):
        # A new signal's crossings belong to its stages, so they are not those of the old legs.
        same = [each.name for each in old.crossings] == [each.name for each in new.crossings]
        for before, after in zip_longest(old.crossings, (None,) * len(old.crossings) * (not same) + new.crossings):
            if crossing := before or after:
                change_s = abs((after.delay_s if after else 0) - (before.delay_s if before else 0))
                where: list[Cell] = [f"{old.name}, {crossing.name}", old.period, Number(crossing.pedestrians)]
                found.append((change_s * (1 + crossing.pedestrians), where + figures(before) + figures(after)))
    rows = [row for _, row in sorted(found, key=lambda entry: -entry[0])]
    header = [tr("Crossing"), tr("Period"), tr("People an hour"), tr("Wait today, s"), "", tr("With the plan, s"), ""]
    if rows:
        yield Text(tr("Those that change most come first. The limits of the levels are unconfirmed."), "note")
        yield Table(header, rows[:_ROWS])
    if rows[_ROWS:]:
        yield Table(header, rows[_ROWS:], tr("The other {n:,} (on screen and in the workbook)", n=len(rows) - _ROWS))


def _methods(report: ReportContent, network: Network) -> Iterator[Block]:
    rated = (row for row in report.before.junctions if row.control == "priority" and row.delay_s is not None)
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
                m.movement,
                Number(m.flow),
                Number(m.conflicting_flow),
                Number(m.critical_gap_s, 1),
                Number(m.follow_up_s, 1),
                Number(m.theoretical),
                Number(m.lobanov),
                Number(m.hcm),
                Level(m.hcm_los),
                Number(m.hbs),
                Level(m.hbs_los),
            ]
            for m in compare_methods(network, snapshot, snapshot.junctions[row.id])
        ]
        yield from (Text(f"{row.name}, {row.period}", "heading"), Table(header, rows))
    if worst:
        yield Text(tr("Capacities today, in veh/h. * Its constants are unconfirmed. Decisions use the HCM."), "note")


def _criteria(report: ReportContent, network: Network) -> Iterator[Block]:
    limits = report.plan.limits
    if not (limits.cars_per_green or limits.cars_per_red):
        return
    rows: list[list[Cell]] = [
        [
            row.name,
            row.period,
            timing_of(network, row.id, row.period, limits.cars_per_green, limits.cars_per_red).verdict,
        ]
        for row in [row for row in report.before.junctions if row.cycle_s and row.delay_s is not None][:_ROWS]
    ]
    figures = {"m": limits.cars_per_green or "-", "n": limits.cars_per_red or "-"}
    yield Text(
        tr(
            "Every new timing lets at least {m} cars a lane pass on a green, and at most {n} gather on a red.",
            **figures,
        )
    )
    yield Table([tr("Signal"), tr("Period"), tr("Verdict")], rows)
