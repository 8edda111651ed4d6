"""Searches for the timing with least delay, starting from the balanced split."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations

from solver.model.signals.analysis import Rating, SignalModel
from solver.model.signals.groups import LaneGroup
from solver.model.signals.limits import cycle_needed_s, cycle_range_s
from solver.network.signal_plan import SignalPlan
from solver.timing.splits import balanced_plan, phase_flow_ratios

CYCLE_STEP_S = 5
_STEPS_S = (4.0, 2.0, 1.0)
_CYCLES_POLISHED = 2
_RISES = 3
# In veh-h per unit of load: large enough to act as a constraint.
_STARVING_PENALTY = 1e3

Score = Callable[[SignalPlan], float]


def allowed_cycles_s(model: SignalModel) -> list[float]:
    """The cycles a retiming of this signal alone may use. In a coordinated group that is only its own."""
    plan = model.plan
    if plan.group is not None:
        return [plan.cycle_s]
    low, high = cycle_range_s(plan, model.norms)
    steps = range(math.ceil(low / CYCLE_STEP_S) * CYCLE_STEP_S, math.floor(high) + 1, CYCLE_STEP_S)
    return sorted(float(cycle) for cycle in {low, high, plan.cycle_s, *steps} if low <= cycle <= high)


def shortest_cycle_s(model: SignalModel) -> float:
    """Minimum greens, crossings and intergreens together, at the longest cycle allowed."""
    longest_s = allowed_cycles_s(model)[-1]
    return round(cycle_needed_s(model.plan, model.floors_s(longest_s)), 6)


def keeps_limits(model: SignalModel, plan: SignalPlan) -> bool:
    floors = model.floors_s(plan.cycle_s)
    return all(plan.greens_s[name] >= floor - 1e-6 for name, floor in floors.items())


@lru_cache(maxsize=4096)
def best_plan(model: SignalModel) -> SignalPlan | None:
    """The best timing found within the limits; None if no allowed cycle holds the minimum greens."""
    cycles_s = allowed_cycles_s(model)
    # A limit on the cars that gather in a red can rule out the longest cycles.
    while (longest := balanced_plan(model, cycles_s[-1])) is None and model.aims.cars_per_red and len(cycles_s) > 1:
        cycles_s.pop()
    if longest is None:
        return None
    score = scorer(model, longest)
    balanced = [longest]
    rises = 0
    # Delay over the cycle is one valley with a rough floor, so a few rises in a row end the search.
    for cycle_s in cycles_s[:-1]:
        if rises < _RISES and (plan := balanced_plan(model, cycle_s)):
            rises = rises + 1 if len(balanced) > 1 and score(plan) > score(balanced[-1]) else 0
            balanced.append(plan)
    starts = sorted(balanced, key=score)[:_CYCLES_POLISHED]
    if model.plan.cycle_s in cycles_s and keeps_limits(model, model.plan):
        # First in the list, so that a tie keeps the plan in service.
        starts = sorted([model.plan, *starts], key=score)[:_CYCLES_POLISHED]
    return min((polished(model, plan, score) for plan in starts), key=score)


def scorer(model: SignalModel, balanced: SignalPlan) -> Score:
    """Vehicle-hours an hour, with the penalty for overload.

    Least total delay alone would starve a small turn for the sake of a big one. So no lane group may
    end above the practical load, unless it is there now or even the balanced split cannot avoid it.
    """
    norms = model.norms
    unavoidable = max((r.load for r in model.rate(balanced) if math.isfinite(r.load)), default=0.0)
    ceilings = [max(norms["junction_load"], unavoidable, rating.load) for rating in model.rate(model.plan)]
    penalty_s, target = norms["overload_penalty_s"], norms["target_load"]
    known: dict[tuple[float, ...], float] = {}
    per_bus = model.aims.bus_price * norms["bus_passengers"]

    def buses(group: LaneGroup) -> float:
        """Counted by turn, else the approach's shared out by volume."""
        if not per_bus or any(other.buses for other in model.groups if other.approach is group.approach):
            return group.buses
        return (
            group.approach.buses
            * group.volume
            / (sum(g.volume for g in model.groups if g.approach is group.approach) or 1)
        )

    def score(plan: SignalPlan) -> float:
        key = (plan.cycle_s, plan.offset_s, *(plan.greens_s[name] for name in model.plan.phases))
        if key not in known:
            total = 0.0
            for rating, ceiling in zip(model.rate(plan), ceilings, strict=True):
                excess = max(0.0, rating.group.flow - target * rating.service.capacity)
                weight = rating.group.volume + per_bus * buses(rating.group)
                delay_s = rating.hour_delay_s if model.aims.whole_hour else rating.delay_s
                total += (weight * delay_s + penalty_s * excess) / 3600
                if rating.load > ceiling:
                    total += _STARVING_PENALTY * min(rating.load - ceiling, 1e3)
            if price := model.aims.pedestrian_price:
                total += price * sum(each.pedestrians * each.delay_s for each in model.crossings(plan)) / 3600
            known[key] = total
        return known[key]

    return score


def polished(model: SignalModel, plan: SignalPlan, score: Score) -> SignalPlan:
    """Move green between phases, in ever smaller steps, while that lowers the score."""
    floors = model.floors_s(plan.cycle_s)
    best = score(plan)
    for step_s in _STEPS_S:
        improved = True
        while improved:
            improved = False
            for donors, takers in list(transfers(plan, model.rate(plan), floors)):
                while tried := moved(plan, donors, takers, step_s, floors):
                    if (value := score(tried)) >= best - 1e-6:
                        break
                    plan, best, improved = tried, value, True
    return plan


def transfers(
    plan: SignalPlan, ratings: Sequence[Rating], floors: Mapping[str, float]
) -> Iterator[tuple[list[str], list[str]]]:
    """Pairs of donors and takers. Across a barrier every ring gives and takes, so rings stay level."""
    for barrier in plan.barriers:
        for ring in barrier:
            for donor, taker in permutations(ring, 2):
                yield [donor.id], [taker.id]
    ratios = phase_flow_ratios(ratings, plan)

    def spare_s(name: str) -> float:
        return plan.greens_s[name] - floors[name]

    def load(name: str) -> float:
        return ratios[name] / plan.greens_s[name]

    for giving, taking in permutations(plan.barriers, 2):
        givers = [[phase.id for phase in ring] for ring in giving]
        takers = [[phase.id for phase in ring] for ring in taking]
        idlest = [min(ring, key=lambda name: (spare_s(name) <= 0, load(name))) for ring in givers]
        yield idlest, [max(ring, key=load) for ring in takers]
        yield (
            [max(ring, key=spare_s) for ring in givers],
            [max(ring, key=ratios.__getitem__) for ring in takers],
        )


def moved(
    plan: SignalPlan, donors: Sequence[str], takers: Sequence[str], step_s: float, floors: Mapping[str, float]
) -> SignalPlan | None:
    step_s = round(min(step_s, *(plan.greens_s[name] - floors[name] for name in donors)), 6)
    if step_s <= 0:
        return None
    greens_s = dict(plan.greens_s)
    for names, change_s in ((donors, -step_s), (takers, step_s)):
        for name in names:
            greens_s[name] = round(greens_s[name] + change_s, 6)
    return replace(plan, greens_s=greens_s)
