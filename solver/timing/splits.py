"""Cycle and splits by the textbook: Webster's cycle, and greens in proportion to the flow ratios."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import barrier_lengths_s, cycle_needed_s
from solver.network.signal_plan import Ring, SignalPlan, intergreen_s

# Flow ratios of turns that find gaps depend on the timing, so balancing is repeated.
_ROUNDS = 3
# A phase with no demand gets this tiny flow ratio, which lets its ring stretch to the barrier.
_LEAST_RATIO = 1e-4
_MOST_NEWTON_STEPS = 40


def webster_cycle_s(lost_time_s: float, flow_ratio: float) -> float:
    """Webster's cycle for the lost time L and the flow ratio Y: (1.5 L + 5)/(1 - Y), or infinite for Y >= 1."""
    return (1.5 * lost_time_s + 5) / (1 - flow_ratio) if flow_ratio < 1 else math.inf


def cycle_for_load_s(lost_time_s: float, flow_ratio: float, load: float) -> float:
    """The cycle that gives the critical groups the load Xc: L Xc/(Xc - Y), or infinite if none does."""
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
            arrow_s = sum(plan.greens_s[name] for name in phases)
            arrow_capacity = group.lanes * served.saturation_flow * arrow_s / plan.cycle_s
            gap_capacity = max(0.0, served.capacity - arrow_capacity)
            load = max(0.0, group.flow - gap_capacity) / arrow_capacity
        for name in phases:
            ratios[name] = max(ratios[name], load * plan.greens_s[name] / plan.cycle_s)
    return ratios


def critical_path(ratios: Mapping[str, float], plan: SignalPlan) -> tuple[float, float]:
    """The flow ratio Y and the lost time L along the ring that needs most in each barrier group."""
    rings = [max(barrier, key=lambda ring: sum(ratios[phase.id] for phase in ring)) for barrier in plan.barriers]
    phases = [phase for ring in rings for phase in ring]
    return sum(ratios[phase.id] for phase in phases), sum(map(intergreen_s, phases))


def balanced_plan(model: SignalModel, cycle_s: float) -> SignalPlan | None:
    """The plan with equal loads on the critical groups, as far as minimum greens allow; None if those do not fit."""
    floors = model.floors_s(cycle_s)
    if cycle_needed_s(model.plan, floors) > cycle_s + 1e-6:
        return None
    isolated = replace(model, arrivals={})
    plan = model.plan
    has_opposed_turns = any(group.opposing_flow > 0 for group in model.groups)
    rounds = _ROUNDS if has_opposed_turns else 1
    for _ in range(rounds):
        plan = share_cycle(plan, cycle_s, floors, phase_flow_ratios(isolated, plan))
    return plan


def share_cycle(
    plan: SignalPlan, cycle_s: float, floors: Mapping[str, float], ratios: Mapping[str, float]
) -> SignalPlan:
    """The plan with greens in proportion to `ratios` and not below `floors`, which fill the cycle exactly."""
    weights = {name: max(ratios[name], _LEAST_RATIO) for name in floors}

    def greens_at(scale: float) -> dict[str, float]:
        return {name: max(floor, scale * weights[name]) for name, floor in floors.items()}

    # First the cycle is shared among the barrier groups, and then each group's time among the phases of each ring.
    scale = _scale_for(cycle_s, lambda scale: cycle_needed_s(plan, greens_at(scale)))
    wanted_s = barrier_lengths_s(plan, greens_at(scale))
    lengths_s = _rounded(wanted_s, barrier_lengths_s(plan, floors), cycle_s)
    greens_s: dict[str, float] = {}
    for barrier, length_s in zip(plan.barriers, lengths_s, strict=True):
        for ring in barrier:
            greens_s |= _share_ring(ring, length_s, floors, weights)
    return replace(plan, cycle_s=cycle_s, offset_s=plan.offset_s % cycle_s, greens_s=greens_s)


def _share_ring(
    ring: Ring, length_s: float, floors: Mapping[str, float], weights: Mapping[str, float]
) -> dict[str, float]:
    """The greens that fill a ring of this length. Each split, a green with its intergreen, is in whole seconds."""
    intergreens_s = [intergreen_s(phase) for phase in ring]
    least_s = [floors[phase.id] for phase in ring]
    ideal_s = proportional_greens_s(length_s - sum(intergreens_s), least_s, [weights[phase.id] for phase in ring])
    splits_s = _rounded(_added(ideal_s, intergreens_s), _added(least_s, intergreens_s), length_s)
    return {phase.id: round(split_s - intergreen_s(phase), 6) for phase, split_s in zip(ring, splits_s, strict=True)}


def _added(first: Sequence[float], second: Sequence[float]) -> list[float]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _scale_for(total: float, length: Callable[[float], float]) -> float:
    """The scale at which a rising, convex, piecewise-linear `length` is `total`: Newton from above."""
    # At this scale even a phase with no demand fills the total.
    scale = total * (1 / _LEAST_RATIO)
    for _ in range(_MOST_NEWTON_STEPS):
        reached = length(scale)
        excess = reached - total
        if excess < 1e-7:
            break
        slope = (length(scale * (1 + 1e-6)) - reached) / (scale * 1e-6)
        if slope <= 0:
            break
        scale = max(scale - excess / slope, 1e-9)
    return scale


def proportional_greens_s(total: float, floors: Sequence[float], weights: Sequence[float]) -> list[float]:
    """Shares of `total` in proportion to the weights, g = (C - L) y/Y, with none below its floor."""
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
    """The values in whole seconds where floors allow. The one with most to spare keeps their sum at `total`."""
    roomiest = max(range(len(values)), key=lambda index: values[index] - floors[index])
    for to_whole in (round, math.floor):
        result = [max(floor, float(to_whole(value))) for value, floor in zip(values, floors, strict=True)]
        result[roomiest] += total - sum(result)
        if result[roomiest] >= floors[roomiest] - 1e-9:
            break
    return result
