"""A study's signal plans as the five signal tables of GMNS."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

from dss.formats.gmns.records import Cells, own_cells
from dss.formats.gmns.times import ALWAYS, time_day
from dss.formats.notes import Tally
from kb.checks.integrity import signal_of_node
from kb.language import later
from kb.schema.tables import Movement, Phase, Signal
from kb.study import Study
from solver.network.signal_plan import SignalPlan

# The highest number that `coord_phase` may have.
_MAX_PHASE_NUM = 32


def signal_tables(study: Study, tally: Tally) -> dict[str, list[Cells]]:
    """The rows of each signal table, by its name. The first signal of a coordinated group is its master."""
    controllers, node_of = signal_of_node(study), {link.id: link.to_node for link in study.links}
    movements: dict[str | None, list[Movement]] = defaultdict(list)
    for movement in study.movements:
        movements[controllers.get(node_of[movement.from_link])].append(movement)
    phases: dict[str, list[Phase]] = defaultdict(list)
    for phase in study.phases:
        phases[phase.signal].append(phase)
    masters = {signal.group: signal.id for signal in reversed(study.signals) if signal.group}
    plans: list[Cells] = []
    coordination: list[Cells] = []
    timings: list[Cells] = []
    greens: list[Cells] = []
    for plan_id, signal in enumerate(study.signals, 1):
        plan = SignalPlan.of(signal, (phase for phase in phases[signal.id] if phase.period == signal.period))
        numbers = _phase_numbers(phases[signal.id])
        plans.append(_plan(plan_id, signal, study, tally))
        coordination.append(
            {
                "coordination_id": plan_id,
                "timing_plan_id": plan_id,
                "controller_id": signal.id,
                "coord_contr_id": masters.get(signal.group or ""),
                "coord_phase": numbers[plan.reference_phase],
                "coord_ref_to": "begin_of_green",
                "offset": signal.offset_s,
            }
        )
        for position, phase in _with_positions(plan):
            key = {"timing_phase_id": len(timings) + 1}
            timings.append(key | {"timing_plan_id": plan_id, "position": position} | _timing(phase, numbers[phase.id]))
            greens += [key | green for green in _greens(phase, movements[signal.id])]
    return {
        "signal_controller": [{"controller_id": name} for name in dict.fromkeys(signal.id for signal in study.signals)],
        "signal_timing_plan": plans,
        "signal_timing_phase": timings,
        "signal_phase_mvmt": [{"signal_phase_mvmt_id": number, **green} for number, green in enumerate(greens, 1)],
        "signal_coordination": coordination,
    }


def _with_positions(plan: SignalPlan) -> Iterator[tuple[int, Phase]]:
    """Each phase after its position in its ring and barrier group, from 1."""
    for barrier in plan.barriers:
        for ring in barrier:
            yield from enumerate(ring, 1)


def _phase_numbers(phases: Sequence[Phase]) -> dict[str, int]:
    """A number for each phase, as GMNS requires. One that is named by a small number keeps it."""
    names = dict.fromkeys(phase.id for phase in phases)
    kept = {str(number): number for number in range(_MAX_PHASE_NUM + 1) if str(number) in names}
    free = (number for number in count(1) if str(number) not in kept)
    return {name: kept[name] if name in kept else next(free) for name in names}


def _plan(plan_id: int, signal: Signal, study: Study, tally: Tally) -> Cells:
    """A row of signal_timing_plan.csv."""
    times = time_day(study.periods[signal.period]) if signal.period else ALWAYS
    if times is None:
        tally[later("Timing plans with no time of day, as their period has no start: {n}.")] += 1
    elif signal.period:
        tally[later("Timing plans whose days are assumed from their period's days a year: {n}.")] += 1
    return {
        "timing_plan_id": plan_id,
        "controller_id": signal.id,
        "time_day": times,
        "cycle_length": signal.cycle_s,
        "opt_period": signal.period,
        **own_cells(signal),
    }


def _timing(phase: Phase, number: int) -> dict[str, object]:
    """A phase's times, as the fixed time that the study models; GMNS gives that in `min_green`."""
    return {
        "signal_phase_num": number,
        "min_green": phase.green_s,
        "max_green": phase.green_s,
        "clearance": round(phase.yellow_s + phase.all_red_s, 3),
        "walk_time": phase.walk_s,
        "ped_clearance": phase.pedestrian_clear_s,
        "ring": phase.ring,
        "barrier": phase.barrier,
        "opt_name": None if phase.id == str(number) else phase.id,
        **own_cells(phase),
    }


def _greens(phase: Phase, movements: Sequence[Movement]) -> Iterator[dict[str, object]]:
    """The movements that a phase serves, and how."""
    for movement in movements:
        for protection, served_in in (("protected", movement.phases), ("permitted", movement.permitted_phases)):
            if phase.id in served_in:
                yield {"mvmt_id": movement.id, "protection": protection}
