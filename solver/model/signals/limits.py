"""What a retiming must keep: minimum greens and splits, pedestrian times and the range of the cycle."""

import math

from kb.norms import STUDY, Norms
from kb.schema.tables import Phase
from solver.network.signal_plan import SignalPlan, intergreen_s
from solver.network.states import JunctionState


def pedestrian_green_s(crossing_m: float, walking_speed_m_s: float, pedestrians_per_cycle: float) -> float:
    """3.2 + L/S + 0.27 N (HCM 2000, a crossing up to 3 m wide)."""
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
    """Green that the phase's crossing needs; 0 if it has none."""
    return sum(crossing_intervals_s(phase, cycle_s, norms) or ())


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
        (uncounted if turn.demand is None else counted).update(turn.movement.phases, turn.movement.permitted_phases)
    floors = {}
    for name, phase in plan.phases.items():
        present_s = phase.green_s
        split_s = min(present_s, (phase.min_split_s or 0.0) - intergreen_s(phase))
        crossing_s = crossing_time_s(phase, cycle_s, norms)
        if plan.signal.actuated:
            crossing_s = min(crossing_s, present_s)
        kept_s = present_s if name in uncounted or name not in counted else min(1.0, present_s)
        floors[name] = round(max(vehicle_minimum_s(plan, name, norms), split_s, crossing_s, kept_s), 6)
    return floors


def cycle_needed_s(plan: SignalPlan, greens_s: dict[str, float]) -> float:
    """The cycle that these greens take, each barrier group as long as its longest ring."""
    return sum(
        max(sum(greens_s[phase.id] + intergreen_s(phase) for phase in ring) for ring in barrier)
        for barrier in plan.barriers
    )


def cycle_range_s(plan: SignalPlan, norms: Norms) -> tuple[float, float]:
    """The cycles allowed at this signal, were it alone."""
    longest = norms.values["max_cycle_s"]
    high = plan.signal.max_cycle_s or (longest.value if longest.source == STUDY else max(longest.value, plan.cycle_s))
    low = plan.signal.min_cycle_s or min(norms["min_cycle_s"], high)
    return low, max(low, high)
