"""What a retiming must keep: minimum greens and splits, pedestrian times and the range of the cycle."""

import math
from collections.abc import Mapping

from kb.norms import STUDY, Norms
from kb.schema.tables import Phase
from solver.network.signal_plan import SignalPlan, intergreen_s
from solver.network.states import JunctionState

# A phase keeps this much green even if its stated minimum is less, so that no retiming removes it.
_SHORTEST_GREEN_S = 1.0


def pedestrian_green_s(crossing_m: float, walking_speed_m_s: float, pedestrians_per_cycle: float) -> float:
    """The green that a crossing up to 3 m wide needs: 3.2 + L/S + 0.27 N (HCM 2000).

    L is its length, S the walking speed and N the pedestrians in a cycle.
    """
    return 3.2 + crossing_m / walking_speed_m_s + 0.27 * pedestrians_per_cycle


def crossing_intervals_s(phase: Phase, cycle_s: float, norms: Norms) -> tuple[float, float] | None:
    """The walk and the clearance of the phase's crossing; None if it has none."""
    if phase.walk_s is None and phase.pedestrian_clear_s is None and phase.crossing_m is None:
        return None
    clearance_s = phase.pedestrian_clear_s
    if clearance_s is None:
        clearance_s = float(math.ceil((phase.crossing_m or 0.0) / norms["walking_speed_m_s"]))
    if phase.walk_s is not None:
        return phase.walk_s, clearance_s
    # A crowd needs longer than the usual walk to step off the kerb.
    crowd_s = pedestrian_green_s(0.0, norms["walking_speed_m_s"], phase.pedestrians * cycle_s / 3600)
    return max(norms["walk_s"], float(math.ceil(crowd_s))), clearance_s


def crossing_time_s(phase: Phase, cycle_s: float, norms: Norms) -> float:
    """The green that the phase's crossing needs; 0 if it has none."""
    intervals_s = crossing_intervals_s(phase, cycle_s, norms)
    return sum(intervals_s) if intervals_s else 0


def vehicle_minimum_s(plan: SignalPlan, name: str, norms: Norms) -> float:
    """The minimum green that is set for a phase, or else the norm, unless the phase has less today."""
    phase = plan.phases[name]
    if plan.actuation:
        return plan.actuation.minimums_s[name]
    return min(norms["min_green_s"], phase.green_s) if phase.min_green_s is None else phase.min_green_s


def minimum_greens_s(junction: JunctionState, plan: SignalPlan, cycle_s: float, norms: Norms) -> dict[str, float]:
    """The shortest green each phase may get.

    A phase that serves no movement (pedestrians, a tram) or an uncounted one is never shortened. An
    actuated phase that already overruns its split for pedestrians may go on doing so, but no more.
    """
    counted: set[str] = set()
    uncounted: set[str] = set()
    for turn in junction.turns:
        if turn.demand is None:
            uncounted.update(turn.movement.phases, turn.movement.permitted_phases)
        else:
            counted.update(turn.movement.phases, turn.movement.permitted_phases)
    floors = {}
    for name, phase in plan.phases.items():
        present_s = phase.green_s
        split_s = min(present_s, (phase.min_split_s or 0.0) - intergreen_s(phase))
        crossing_s = crossing_time_s(phase, cycle_s, norms)
        if plan.signal.actuated:
            crossing_s = min(crossing_s, present_s)
        may_shrink = name in counted and name not in uncounted
        kept_s = min(_SHORTEST_GREEN_S, present_s) if may_shrink else present_s
        floors[name] = round(max(vehicle_minimum_s(plan, name, norms), split_s, crossing_s, kept_s), 6)
    return floors


def barrier_lengths_s(plan: SignalPlan, greens_s: Mapping[str, float]) -> list[float]:
    """How long each barrier group takes with these greens, which is as long as its longest ring."""
    lengths_s = []
    for barrier in plan.barriers:
        rings_s = [sum([greens_s[phase.id] + intergreen_s(phase) for phase in ring]) for ring in barrier]
        lengths_s.append(max(rings_s))
    return lengths_s


def cycle_needed_s(plan: SignalPlan, greens_s: Mapping[str, float]) -> float:
    """The cycle that these greens take."""
    return sum(barrier_lengths_s(plan, greens_s))


def cycle_range_s(plan: SignalPlan, norms: Norms) -> tuple[float, float]:
    """The shortest and the longest cycle allowed at this signal, were it alone."""
    if plan.signal.max_cycle_s:
        longest_s = plan.signal.max_cycle_s
    elif norms.values["max_cycle_s"].source == STUDY:
        longest_s = norms["max_cycle_s"]
    else:
        # A limit that the study did not set yields to the cycle in service.
        longest_s = max(norms["max_cycle_s"], plan.cycle_s)
    shortest_s = plan.signal.min_cycle_s or min(norms["min_cycle_s"], longest_s)
    return shortest_s, max(shortest_s, longest_s)
