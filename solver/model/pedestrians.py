"""Pedestrians' delay and level of service at each crossing."""

import math

from kb.norms import Norms
from kb.schema.tables import Crossing
from solver.model.levels import level_by_delay
from solver.model.results import CrossingResult
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, LinkState

# Keeps the exponential finite. The wait is far beyond any period by then.
_LARGEST_EXPONENT = 50.0


def signal_delay_s(cycle_s: float, walk_s: float) -> float:
    """The mean wait of people who reach a signal at random: (C - g)^2/(2 C), for the cycle C and the walk g."""
    return max(0.0, cycle_s - walk_s) ** 2 / (2 * cycle_s)


def gap_delay_s(flow: float, critical_gap_s: float) -> float:
    """The mean wait for a gap tc in random traffic v that never gives way: (exp(v tc) - v tc - 1)/v."""
    per_second = flow / 3600
    if per_second <= 1e-9:
        return 0.0
    cars_in_gap = per_second * critical_gap_s
    return (math.expm1(min(_LARGEST_EXPONENT, cars_in_gap)) - cars_in_gap) / per_second


def signal_crossings(junction: JunctionState, plan: SignalPlan, norms: Norms) -> list[CrossingResult]:
    """The crossing of each phase that has one. Its pedestrians are the phase's own, or those that its turns cut."""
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
        pedestrians = phase.pedestrians
        for turn in junction.turns:
            if name in turn.movement.phases or name in turn.movement.permitted_phases:
                pedestrians = max(pedestrians, turn.pedestrians)
        level = level_by_delay(delay_s, "pedestrian_signal", norms)
        crossings.append(CrossingResult(name, None, pedestrians, delay_s, level))
    return crossings


def crossing_length_m(crossing: Crossing, junction: JunctionState, legs: tuple[LinkState, ...], norms: Norms) -> float:
    """The crossing's stated length, or else the width of its leg's lanes in both directions."""
    leg = junction.legs.get(crossing.link)
    lanes = sum(state.link.lanes or 1 for state in legs if junction.legs.get(state.link.id) == leg)
    return crossing.length_m or max(1, lanes) * norms["lane_width_m"]


def gap_crossings(junction: JunctionState, legs: tuple[LinkState, ...], norms: Norms) -> tuple[CrossingResult, ...]:
    """The crossings of a junction without signals, where people wait for a gap unless there is a zebra."""
    crossings = []
    for crossing in junction.crossings:
        delay_s = 0.0 if crossing.zebra else _crossing_delay_s(crossing, junction, legs, norms)
        level = level_by_delay(delay_s, "pedestrian_gap", norms)
        crossings.append(CrossingResult(None, crossing.link, crossing.pedestrians, delay_s, level))
    return tuple(crossings)


def _crossing_delay_s(crossing: Crossing, junction: JunctionState, legs: tuple[LinkState, ...], norms: Norms) -> float:
    """The mean wait for gaps in the traffic of the crossing's leg, up to the analysis period."""
    leg = junction.legs.get(crossing.link)
    entering = sum(turn.rate for turn in junction.turns if junction.legs[turn.movement.from_link] == leg)
    leaving = sum(turn.rate for turn in junction.turns if junction.legs[turn.movement.to_link] == leg)
    # A roundabout's islands, and a major road's median, let people cross one direction at a time.
    has_median = leg in (0, 2) and any(state.link.median_spaces for state in legs)
    stage_flows = [entering, leaving] if junction.control == "roundabout" or has_median else [entering + leaving]
    walking_s = crossing_length_m(crossing, junction, legs, norms) / len(stage_flows) / norms["walking_speed_m_s"]
    critical_gap_s = walking_s + norms["pedestrian_start_s"]
    delay_s = sum(gap_delay_s(flow, critical_gap_s) for flow in stage_flows)
    return min(delay_s, 3600 * norms["analysis_period_h"])
