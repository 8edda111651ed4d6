"""Each measure with its reasons and a specification to work from."""

from collections.abc import Iterator, Mapping
from functools import partial

from dss.planning.document import range_in_words, standing_of
from dss.reports.blocks import Block, Bullets, Card, Cell, Number, Picture, Section, Table, Text, amount
from dss.reports.content import ReportContent
from dss.reports.signal_plots import ring_diagram, time_space_diagram
from kb.language import tr
from kb.measures import Coordination, Measure, Retime, Timing
from solver.measures import applied
from solver.measures.retime import timing_change
from solver.model.signals.limits import minimum_greens_s
from solver.network.lanes import LETTERS
from solver.network.names import names_of
from solver.network.network import Network
from solver.timing.corridors import Passage

IN_FULL = 20


def measures(report: ReportContent, network: Network) -> Section:
    plan = report.plan
    blocks: list[Block] = [
        Text(
            tr("A measure's saving is the delay that returns if it alone is left out, so the savings need not add up."),
            "note",
        )
    ]
    for number, measure in enumerate(plan.measures[:IN_FULL], 1):
        blocks.append(Card(f"{number}. {measure.summary}", list(_card(measure, plan.currency, network))))
    if rest := plan.measures[IN_FULL:]:
        rows: list[list[Cell]] = [
            [str(n), m.summary, " ".join(m.reasons), " ".join(m.details), Number(m.cost), amount(m.gain_veh_h)]
            for n, m in enumerate(rest, IN_FULL + 1)
        ]
        header = ["#", tr("Measure"), tr("Why"), tr("Specification"), plan.currency, tr("Veh-h")]
        blocks.append(Table(header, rows, tr("The other {n:,} measures (on screen and in the workbook)", n=len(rest))))
    return Section(tr("The measures"), blocks)


def _card(measure: Measure, currency: str, network: Network) -> Iterator[Block]:
    figures = {"key": measure.key, "cost": measure.cost, "currency": currency, "gain": amount(measure.gain_veh_h)}
    line = tr("{key} · {cost:,.0f} {currency} · saves {gain} veh-h a day", **figures)
    yield Text(f"{line} ({range_in_words(measure.gain_range_veh_h)}) · {standing_of(measure)}", "note")
    if measure.survey:
        yield Text(tr("Survey first: {survey}", survey=measure.survey))
    yield from (Text(tr("Why"), "heading"), Bullets(measure.reasons), Text(tr("Specification"), "heading"))
    if isinstance(measure, Retime):
        yield from timing_blocks(network, measure.site, measure.timings)
        yield Bullets(measure.details[len(measure.timings) :])
    elif isinstance(measure, Coordination):
        yield Bullets(measure.details[: -sum(len(wave.timings) for wave in measure.waves.values())])
        yield from _wave_blocks(measure, network)
    else:
        yield Bullets(measure.details)


def _wave_blocks(measure: Coordination, network: Network) -> Iterator[Block]:
    """Pictures for the busiest period; the table has every period."""
    after, courses, names = applied(network, [measure]), measure.corridor.courses, names_of(network)
    period = max(measure.periods, key=lambda name: sum(Passage.of(network, after[name], c).flow for c in courses))
    states = {tr("Today"): network.snapshots[period], tr("With the plan"): after[period]}
    passages = {label: [Passage.of(network, state, course) for course in courses] for label, state in states.items()}
    lengths_m = [sum(network.links[link].length_m for link in road) for road in courses[0].roads]
    caption = tr(
        "Time-space diagram ({period}): bars are the through greens of each direction, strips the bands.", period=period
    )
    yield Picture(partial(time_space_diagram, passages, measure.corridor.signals, lengths_m), caption)
    rows: list[list[Cell]] = [
        [
            f"{names.junction(signal)} ({signal})",
            name,
            f"P{plan.reference_phase}: {plan.offset_s:g} → {timing.offset_s:g}",
            timing_change(plan, timing),
        ]
        for signal in measure.corridor.signals
        for name, wave in measure.waves.items()
        if (plan := network.snapshots[name].junctions[signal].plan) and (timing := wave.timings[signal])
    ]
    yield Table([tr("Signal"), tr("Period"), tr("Start of green, s"), tr("Timing")], rows)
    drawn = [
        (f"{signal}, {label.lower()}", plan)
        for signal in measure.corridor.signals
        for label, state in states.items()
        if (plan := state.junctions[signal].plan)
    ]
    yield Picture(partial(ring_diagram, drawn), tr("Phases and their greens ({period}), in seconds.", period=period))


def timing_blocks(network: Network, signal: str, timings: Mapping[str, Timing]) -> Iterator[Block]:
    plans = {name: plan for name in timings if (plan := network.snapshots[name].junctions[signal].plan)}
    first = next(iter(plans))
    junction = network.snapshots[first].junctions[signal]
    floors = minimum_greens_s(junction, plans[first], timings[first].cycle_s, network.norms)
    phases = {name: phase for plan in plans.values() for name, phase in plan.phases.items()}

    def change(old: float | None, new: float | None) -> str:
        return "-" if old is None or new is None else f"{new:g}" if abs(old - new) < 1e-6 else f"{old:g} → {new:g}"

    rows: list[list[Cell]] = [
        [
            name,
            _served(network, first, signal, name),
            *(change(plan.greens_s.get(name), timings[period].greens_s.get(name)) for period, plan in plans.items()),
            f"{phase.yellow_s:g} + {phase.all_red_s:g}",
            f"{floors[name]:g}" if name in floors else "-",
        ]
        for name, phase in phases.items()
    ]
    for label, field in ((tr("Cycle"), "cycle_s"), (tr("Offset"), "offset_s")):
        if field == "cycle_s" or any(plan.group for plan in plans.values()):
            figures = (change(getattr(plan, field), getattr(timings[period], field)) for period, plan in plans.items())
            rows.append(["", label, *figures, "", ""])
    greens = (tr("Green, s ({period})", period=period) for period in plans)
    yield Table([tr("Phase"), tr("Serves"), *greens, tr("Yellow + all-red"), tr("Least green")], rows)
    drawn = [
        (f"{period}, {label}", each)
        for period, plan in plans.items()
        for label, each in ((tr("today"), plan), (tr("new"), plan.with_timing(timings[period])))
    ]
    yield Picture(partial(ring_diagram, drawn), tr("Phases and their greens, in seconds."))


def _served(network: Network, period: str, signal: str, phase: str) -> str:
    turns: dict[str, str] = {}
    for turn in network.snapshots[period].junctions[signal].turns:
        movement = turn.movement
        if phase in (*movement.phases, *movement.permitted_phases):
            turns[movement.from_link] = turns.get(movement.from_link, "") + LETTERS[movement.turn]
    ordered = {link: "".join(letter for letter in LETTERS.values() if letter in used) for link, used in turns.items()}
    return "; ".join(names_of(network).lane_group(*entry) for entry in ordered.items()) or tr("no vehicles")
