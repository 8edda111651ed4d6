"""Pedestrians' delay and level of service at each crossing."""

import math

from kb.norms import Norms
from kb.schema.tables import Crossing
from solver.model.levels import level_by_delay
from solver.model.results import CrossingResult
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, LinkState


def signal_delay_s(cycle_s: float, walk_s: float) -> float:
    """(C - g)^2/(2 C), for random arrivals."""
    return max(0.0, cycle_s - walk_s) ** 2 / (2 * cycle_s)


def gap_delay_s(flow: float, critical_gap_s: float) -> float:
    """(exp(v tc) - v tc - 1)/v: the mean wait for a gap in random traffic that never gives way."""
    rate = flow / 3600
    return (math.expm1(min(50.0, rate * critical_gap_s)) - rate * critical_gap_s) / rate if rate > 1e-9 else 0.0


def signal_crossings(junction: JunctionState, plan: SignalPlan, norms: Norms) -> list[CrossingResult]:
    """One for each phase with a crossing. Its pedestrians are its own, or else those that its turns cut."""
    crossings = []
    for name, phase in plan.phases.items():
        if phase.walk_s is None and phase.crossing_m is None and not phase.pedestrians:
            continue
        # A phase that is skipped for want of a call runs whenever someone has pressed the button.
        green_s = plan.greens_s[name] / (plan.served.get(name) or 1.0)
        walk_s = green_s if phase.walk_s is None else phase.walk_s + norms["walk_extension_s"]
        if not plan.served:
            walk_s = min(green_s, walk_s)
        delay_s = signal_delay_s(plan.cycle_s, walk_s)
        cut = (t.pedestrians for t in junction.turns if name in (*t.movement.phases, *t.movement.permitted_phases))
        level = level_by_delay(delay_s, "pedestrian_signal", norms)
        crossings.append(CrossingResult(name, None, max((phase.pedestrians, *cut)), delay_s, level))
    return crossings


def crossing_length_m(crossing: Crossing, junction: JunctionState, legs: tuple[LinkState, ...], norms: Norms) -> float:
    leg = junction.legs.get(crossing.link)
    lanes = sum(state.link.lanes or 1 for state in legs if junction.legs.get(state.link.id) == leg)
    return crossing.length_m or max(1, lanes) * norms["lane_width_m"]


def gap_crossings(junction: JunctionState, legs: tuple[LinkState, ...], norms: Norms) -> tuple[CrossingResult, ...]:
    """A roundabout's islands, and a median in which cars can wait, let people cross one direction at a time."""
    crossings = []
    median = any(state.link.median_spaces for state in legs)
    for crossing in junction.crossings:
        leg = junction.legs.get(crossing.link)
        flows = [
            sum(turn.rate for turn in junction.turns if junction.legs[getattr(turn.movement, end)] == leg)
            for end in ("from_link", "to_link")
        ]
        stages = flows if junction.control == "roundabout" or (median and leg in (0, 2)) else [sum(flows)]
        walking_s = crossing_length_m(crossing, junction, legs, norms) / len(stages) / norms["walking_speed_m_s"]
        delay_s = (
            0.0 if crossing.zebra else sum(gap_delay_s(v, walking_s + norms["pedestrian_start_s"]) for v in stages)
        )
        delay_s = min(delay_s, 3600 * norms["analysis_period_h"])
        level = level_by_delay(delay_s, "pedestrian_gap", norms)
        crossings.append(CrossingResult(None, crossing.link, crossing.pedestrians, delay_s, level))
    return tuple(crossings)
