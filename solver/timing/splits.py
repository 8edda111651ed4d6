"""Cycle and splits by the textbook: Webster's cycle, and greens in proportion to the flow ratios."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import cycle_needed_s
from solver.network.signal_plan import SignalPlan, intergreen_s

# Flow ratios of turns that find gaps depend on the timing, so balancing is repeated.
_ROUNDS = 3


def webster_cycle_s(lost_time_s: float, flow_ratio: float) -> float:
    """C0 = (1.5 L + 5)/(1 - Y); infinite for Y >= 1."""
    return (1.5 * lost_time_s + 5) / (1 - flow_ratio) if flow_ratio < 1 else math.inf


def cycle_for_load_s(lost_time_s: float, flow_ratio: float, load: float) -> float:
    """C = L Xc/(Xc - Y), the cycle that gives the critical groups this load; infinite if none does."""
    return lost_time_s * load / (load - flow_ratio) if load > flow_ratio else math.inf


def phase_flow_ratios(model: SignalModel, plan: SignalPlan) -> dict[str, float]:
    """Share of the cycle that each phase needs as green for its worst lane group.

    A left turn with a phase of its own charges that phase with what its gaps cannot serve.
    """
    ratios = dict.fromkeys(plan.phases, 0.0)
    for rating in model.rate_as_fixed(plan):
        group, served = rating.group, rating.service
        if served.capacity <= 0:
            continue
        phases, load = group.phases, rating.load
        if group.left_share >= 1 and group.left_protected and group.opposing_flow > 0:
            phases = group.left_protected
            own = group.lanes * served.saturation_flow * sum(plan.greens_s[name] for name in phases) / plan.cycle_s
            load = max(0.0, group.flow - max(0.0, served.capacity - own)) / own
        for name in phases:
            ratios[name] = max(ratios[name], load * plan.greens_s[name] / plan.cycle_s)
    return ratios


def critical_path(ratios: Mapping[str, float], plan: SignalPlan) -> tuple[float, float]:
    """Y and the lost time L along the ring that needs most in each barrier group."""
    rings = [max(barrier, key=lambda ring: sum(ratios[phase.id] for phase in ring)) for barrier in plan.barriers]
    phases = [phase for ring in rings for phase in ring]
    return sum(ratios[phase.id] for phase in phases), sum(map(intergreen_s, phases))


def balanced_plan(model: SignalModel, cycle_s: float) -> SignalPlan | None:
    """Equal loads on the critical groups, as far as minimum greens allow; None if those do not fit."""
    floors = model.floors_s(cycle_s)
    if cycle_needed_s(model.plan, floors) > cycle_s + 1e-6:
        return None
    isolated = replace(model, arrivals={})
    plan = model.plan
    for _ in range(_ROUNDS if any(group.opposing_flow > 0 for group in model.groups) else 1):
        plan = share_cycle(plan, cycle_s, floors, phase_flow_ratios(isolated, plan))
    return plan


def share_cycle(
    plan: SignalPlan, cycle_s: float, floors: Mapping[str, float], ratios: Mapping[str, float]
) -> SignalPlan:
    """Greens in proportion to `ratios` and not below `floors`, filling the cycle exactly."""

    def greens(scale: float) -> dict[str, float]:
        # The tiny weight lets a ring with no demand stretch to its barrier.
        return {name: max(floor, scale * max(ratios[name], 1e-4)) for name, floor in floors.items()}

    def lengths(greens_s: Mapping[str, float]) -> list[float]:
        return [
            max(sum(greens_s[phase.id] + intergreen_s(phase) for phase in ring) for ring in barrier)
            for barrier in plan.barriers
        ]

    wanted = lengths(greens(_scale_for(cycle_s, lambda scale: sum(lengths(greens(scale))))))
    greens_s: dict[str, float] = {}
    for barrier, length_s in zip(plan.barriers, _rounded(wanted, lengths(floors), cycle_s), strict=True):
        for ring in barrier:
            gaps = [intergreen_s(phase) for phase in ring]
            least = [floors[phase.id] for phase in ring]
            ideal = proportional_greens_s(length_s - sum(gaps), least, [max(ratios[phase.id], 1e-4) for phase in ring])
            splits = _rounded(_added(ideal, gaps), _added(least, gaps), length_s)
            greens_s |= {phase.id: round(split - gap, 6) for phase, split, gap in zip(ring, splits, gaps, strict=True)}
    return replace(plan, cycle_s=cycle_s, offset_s=plan.offset_s % cycle_s, greens_s=greens_s)


def _added(first: Sequence[float], second: Sequence[float]) -> list[float]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _scale_for(total: float, length: Callable[[float], float]) -> float:
    """The scale at which a rising, convex, piecewise-linear `length` is `total`: Newton from above."""
    scale = total * 1e4
    for _ in range(40):
        excess = length(scale) - total
        slope = (length(scale * (1 + 1e-6)) - length(scale)) / (scale * 1e-6)
        if excess < 1e-7 or slope <= 0:
            break
        scale = max(scale - excess / slope, 1e-9)
    return scale


def proportional_greens_s(total: float, floors: Sequence[float], weights: Sequence[float]) -> list[float]:
    """g = (C - L) y/Y, with any green that falls below its floor held there."""
    held: set[int] = set()
    while len(held) < len(floors):
        free = [index for index in range(len(floors)) if index not in held]
        scale = (total - sum(floors[index] for index in held)) / sum(weights[index] for index in free)
        short = {index for index in free if scale * weights[index] < floors[index]}
        if not short:
            return [floors[index] if index in held else scale * weight for index, weight in enumerate(weights)]
        held |= short
    return list(floors)


def _rounded(values: Sequence[float], floors: Sequence[float], total: float) -> list[float]:
    """Whole seconds where floors allow; the value with most to spare takes up the difference."""
    roomiest = max(range(len(values)), key=lambda index: values[index] - floors[index])
    for to_whole in (round, math.floor):
        result = [max(floor, float(to_whole(value))) for value, floor in zip(values, floors, strict=True)]
        result[roomiest] += total - sum(result)
        if result[roomiest] >= floors[roomiest] - 1e-9:
            break
    return result
