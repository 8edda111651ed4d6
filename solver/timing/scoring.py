"""How good a timing is, given that no lane group's capacity is known exactly."""

import math
from collections.abc import Sequence

from kb.caching import cached_on_owner
from solver.model.signals.analysis import Rating, SignalModel
from solver.model.signals.groups import LaneGroup
from solver.network.signal_plan import SignalPlan

# In veh-h per unit of load: large enough to act as a constraint.
_STARVING_PENALTY = 1e3
# Keeps the penalty finite for a lane group that has no capacity.
_MOST_EXCESS_LOAD = 1e3
# Three points and their weights that have the mean and the spread of a normal error (Gauss-Hermite).
_WIDEST_ERROR = math.sqrt(3)
_DEVIATIONS = (-_WIDEST_ERROR, 0.0, _WIDEST_ERROR)
_OUTER_WEIGHT, _MIDDLE_WEIGHT = 1 / 6, 2 / 3
# A new timing must win by this many standard deviations of its gain, which is in nine cases of ten.
_MARGIN = 1.28
# Longer maximums hardly change the mean delay, but everyone waits for them when a detector fails. So they must gain.
_SHARE_PER_SECOND_OF_MAXIMUM = 3e-4


class Scorer:
    """Scores timings of one signal in vehicle-hours an hour; lower is better.

    The score is the mean delay over the plausible capacities. Any timing but today's also pays for the spread of its
    gain, so it wins only if it does so robustly.

    Least total delay alone would starve a small turn for the sake of a big one. So no lane group may end above the
    practical load, unless it is there now or even the `balanced` split cannot avoid it.
    """

    def __init__(self, model: SignalModel, balanced: SignalPlan, today: SignalModel | None = None) -> None:
        self.model = model
        today = today or model
        ratings = today.rate(today.plan)
        self._today_veh_h = [self._delays_veh_h(today, rating, today.plan) for rating in ratings]
        unavoidable = max((each.load for each in model.rate(balanced) if math.isfinite(each.load)), default=0.0)
        if not model.aims.allow_overload:
            unavoidable = min(unavoidable, 1.0)
        self._ceilings = [max(model.norms["junction_load"], unavoidable, rating.load) for rating in ratings]
        self._known: dict[object, float] = {}

    def __call__(self, plan: SignalPlan) -> float:
        key = (plan.key, plan.offset_s)
        if key not in self._known:
            self._known[key] = self._score(plan)
        return self._known[key]

    def starves(self, plan: SignalPlan) -> bool:
        """Whether the timing takes a lane group above the load that it may end at."""
        return any(each.load > most for each, most in zip(self.model.rate(plan), self._ceilings, strict=True))

    def _score(self, plan: SignalPlan) -> float:
        model, norms = self.model, self.model.norms
        target_load, overload_penalty_h = norms["target_load"], norms["overload_penalty_s"] / 3600
        total = variance = 0.0
        for rating, today, ceiling in zip(model.rate(plan), self._today_veh_h, self._ceilings, strict=True):
            delays = self._delays_veh_h(model, rating, plan)
            changes = [new - old for new, old in zip(delays, today, strict=True)]
            total += _mean(delays)
            # Only the bad side counts. A gain that may be far larger than expected is no risk.
            variance += ((max(changes) - _mean(changes)) / _WIDEST_ERROR) ** 2
            total += overload_penalty_h * max(0.0, rating.group.flow - target_load * rating.capacity)
            if rating.load > ceiling:
                total += _STARVING_PENALTY * min(rating.load - ceiling, _MOST_EXCESS_LOAD)
        if price := model.aims.pedestrian_price:
            total += price * sum(each.pedestrians * each.delay_s for each in model.crossings(plan)) / 3600
        if plan.follows_demand:
            total *= 1 + _SHARE_PER_SECOND_OF_MAXIMUM * plan.cycle_s
        return total + _MARGIN * math.sqrt(variance)

    @staticmethod
    def _delays_veh_h(model: SignalModel, rating: Rating, plan: SignalPlan) -> list[float]:
        """A lane group's delay at a low, the expected and a high capacity."""
        group = rating.group
        weight = _priced_volume(model, group) / 3600
        error = model.norms["gap_capacity_error" if group.finds_gaps else "saturation_error"]
        delays = []
        for deviation in _DEVIATIONS:
            delay_s = rating.hour_delay_s
            if deviation and rating.capacity > 0 and group.flow > 0:
                capacity = rating.capacity * math.exp(error * deviation)
                _, _, queueing_s = model.queueing_delays_s(group, plan, capacity)
                delay_s = rating.uniform_delay_s + queueing_s
            delays.append(weight * delay_s)
        return delays


def overloads(today: SignalModel, model: SignalModel, plan: SignalPlan) -> bool:
    """Whether the timing takes a lane group from under capacity to over it, where that is not allowed."""
    if model.aims.allow_overload:
        return False
    pairs = zip(today.rate(today.plan), model.rate(plan), strict=True)
    return any(before.load <= 1 < after.load for before, after in pairs)


def _mean(values: Sequence[float]) -> float:
    """The expected value, from those at a low, the expected and a high capacity."""
    low, expected, high = values
    return sum((low * _OUTER_WEIGHT, expected * _MIDDLE_WEIGHT, high * _OUTER_WEIGHT))


@cached_on_owner
def _priced_volume(model: SignalModel, group: LaneGroup) -> float:
    """The group's vehicles, with its bus passengers at their price. Buses not counted by turn go by volume."""
    per_bus = model.aims.bus_price * model.norms["bus_passengers"]
    beside = [other for other in model.groups if other.approach is group.approach]
    buses = group.buses
    if per_bus and not any(other.buses for other in beside):
        buses = group.approach.buses * group.volume / (sum(other.volume for other in beside) or 1)
    return group.volume + per_bus * buses
