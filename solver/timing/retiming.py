"""Searches for the timing with least delay, starting from the balanced split."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations

from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import cycle_needed_s, cycle_range_s
from solver.network.signal_plan import SignalPlan, phase_ids
from solver.timing.phasing import with_detection
from solver.timing.scoring import Scorer, overloads
from solver.timing.splits import balanced_plan, phase_flow_ratios

# New cycles are round numbers, but for the ends of the allowed range.
CYCLE_STEP_S = 5
# The amounts of green that are moved between phases, coarse ones first.
_STEPS_S = (4.0, 2.0, 1.0)
# Moving green is slow, so it is tried only on this many of the best starting plans.
_CYCLES_POLISHED = 2
# Delay over the cycle is one valley with a rough floor, so this many rises in a row end the search.
_RISES = 3
# Maximums matter less than fixed greens, so only every so many cycles are tried.
_STRIDE_UNDER_ACTUATION = 3
# A signal keeps its timing unless a new one lowers its score by this share.
_WORTHWHILE = 0.01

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
    """The cycle that minimum greens, crossings and intergreens need, with crossings timed for the longest allowed."""
    longest_s = allowed_cycles_s(model)[-1]
    return round(cycle_needed_s(model.plan, model.floors_s(longest_s)), 6)


def keeps_limits(model: SignalModel, plan: SignalPlan) -> bool:
    """Whether every phase of the timing has at least its shortest allowed green."""
    floors = model.floors_s(plan.cycle_s)
    return all(plan.greens_s[name] >= floor - 1e-6 for name, floor in floors.items())


def improved_plan(model: SignalModel) -> SignalPlan | None:
    """A timing that robustly beats today's, or mends a crossing that is too short; None if there is none."""
    plan = best_plan(model)
    if plan is None or overloads(model, model, plan):
        return None
    score = Scorer(model, plan)
    if score(plan) < (1 - _WORTHWHILE) * score(model.plan) or not keeps_limits(model, model.plan):
        return plan
    return None


def actuated_plan(model: SignalModel) -> SignalPlan | None:
    """The best settings with detection at a fixed-time signal; None if they do not beat today's timing robustly."""
    detected = replace(model, plan=with_detection(model, model.plan))
    plan = first_plan(detected, model)
    if plan is None or overloads(model, detected, plan):
        return None
    score = Scorer(model, plan)
    return plan if score(plan) < (1 - _WORTHWHILE) * score(model.plan) else None


def first_plan(model: SignalModel, today: SignalModel | None = None) -> SignalPlan | None:
    """The best timing of a signal whose phases or detection are new, and whose greens are thus provisional."""
    start = balanced_plan(model, allowed_cycles_s(model)[-1])
    if start is None:
        return None
    # Platoons are known only on the cycle that the signal has now.
    arrivals = model.arrivals if start.cycle_s == model.plan.cycle_s else {}
    return best_plan(replace(model, plan=start, arrivals=arrivals), today)


@lru_cache(maxsize=4096)
def best_plan(model: SignalModel, today: SignalModel | None = None) -> SignalPlan | None:
    """The best timing found within the limits; None if no allowed cycle holds the minimum greens.

    `today` is the signal as it is, if the model's is a rebuilt one with the same lanes.
    """
    cycles_s = allowed_cycles_s(model)
    longest = balanced_plan(model, cycles_s[-1])
    # A limit on the cars that gather in a red can rule out the longest cycles.
    while longest is None and model.aims.cars_per_red and len(cycles_s) > 1:
        cycles_s.pop()
        longest = balanced_plan(model, cycles_s[-1])
    if longest is None:
        return None
    score = Scorer(model, longest, today)
    balanced = [longest, *_balanced_while_promising(model, cycles_s[:-1], score)]
    starts = sorted(balanced, key=score)[:_CYCLES_POLISHED]
    if model.plan.cycle_s in cycles_s and keeps_limits(model, model.plan):
        # First in the list, so that a tie keeps the plan in service.
        starts = sorted([model.plan, *starts], key=score)[:_CYCLES_POLISHED]
    best = min((with_tuned_splits(model, plan, score) for plan in starts), key=score)
    if score.starves(best):
        # The longest cycle has the most green to share out.
        return min(best, with_tuned_splits(model, longest, score), key=score)
    return best


def _balanced_while_promising(model: SignalModel, cycles_s: Sequence[float], score: Score) -> list[SignalPlan]:
    """The balanced splits on these cycles, from the shortest up to where the score keeps rising."""
    stride = _STRIDE_UNDER_ACTUATION if model.plan.follows_demand else 1
    plans: list[SignalPlan] = []
    rises = 0
    for cycle_s in cycles_s[::stride]:
        plan = balanced_plan(model, cycle_s)
        if plan is None:
            continue
        is_worse = bool(plans) and score(plan) > score(plans[-1])
        rises = rises + 1 if is_worse else 0
        plans.append(plan)
        if rises == _RISES:
            break
    return plans


def with_tuned_splits(model: SignalModel, plan: SignalPlan, score: Score) -> SignalPlan:
    """Move green between phases, in ever smaller steps, while that lowers the score."""
    floors = model.floors_s(plan.cycle_s)
    best = score(plan)
    for step_s in _STEPS_S:
        improved = True
        while improved:
            improved = False
            for donors, takers in list(transfers(model, plan, floors)):
                while tried := moved(plan, donors, takers, step_s, floors):
                    tried_score = score(tried)
                    if tried_score >= best - 1e-6:
                        break
                    plan, best, improved = tried, tried_score, True
    return plan


def transfers(
    model: SignalModel, plan: SignalPlan, floors: Mapping[str, float]
) -> Iterator[tuple[list[str], list[str]]]:
    """The phases that may give green and those that take it. Across a barrier all rings do, so they stay level."""
    for barrier in plan.barriers:
        for ring in barrier:
            for donor, taker in permutations(ring, 2):
                yield [donor.id], [taker.id]
    ratios = phase_flow_ratios(model, plan)

    def spare_s(name: str) -> float:
        return plan.greens_s[name] - floors[name]

    def load(name: str) -> float:
        return ratios[name] / plan.greens_s[name]

    for giving, taking in permutations(plan.barriers, 2):
        giving_rings, taking_rings = phase_ids(giving), phase_ids(taking)
        # A phase with no green to spare gives only if its whole ring has none.
        least_loaded = [min(ring, key=lambda name: (spare_s(name) <= 0, load(name))) for ring in giving_rings]
        most_loaded = [max(ring, key=load) for ring in taking_rings]
        yield least_loaded, most_loaded
        most_spare = [max(ring, key=spare_s) for ring in giving_rings]
        most_traffic = [max(ring, key=lambda name: ratios[name]) for ring in taking_rings]
        yield most_spare, most_traffic


def moved(
    plan: SignalPlan, donors: Sequence[str], takers: Sequence[str], step_s: float, floors: Mapping[str, float]
) -> SignalPlan | None:
    """The plan with up to `step_s` of green moved from each donor to each taker; None if a donor has none to spare."""
    step_s = round(min(step_s, *(plan.greens_s[name] - floors[name] for name in donors)), 6)
    if step_s <= 0:
        return None
    greens_s = dict(plan.greens_s)
    for name in donors:
        greens_s[name] = round(greens_s[name] - step_s, 6)
    for name in takers:
        greens_s[name] = round(greens_s[name] + step_s, 6)
    return replace(plan, greens_s=greens_s)
