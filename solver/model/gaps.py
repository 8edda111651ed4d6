"""Capacity of a stream that crosses another through its gaps. Flows in veh/h."""

import math
from collections.abc import Iterable

# Time lost in slowing for a give-way line and getting up to speed again (HCM).
SLOWING_S = 5.0


def harders_capacity(conflicting_flow: float, critical_gap_s: float, follow_up_s: float) -> float:
    """Harders's capacity, which is the HCM's potential capacity: v exp(-v tc/3600)/(1 - exp(-v tf/3600)).

    v is the conflicting flow, tc the critical gap and tf the follow-up time.
    """
    per_second = conflicting_flow / 3600
    if per_second < 1e-12:
        return 3600 / follow_up_s
    return conflicting_flow * math.exp(-per_second * critical_gap_s) / -math.expm1(-per_second * follow_up_s)


def siegloch_capacity(conflicting_flow: float, critical_gap_s: float, follow_up_s: float) -> float:
    """Siegloch's capacity, used by the HBS and at a roundabout's entry: (3600/tf) exp(-v (tc - tf/2)/3600)."""
    return 3600 / follow_up_s * math.exp(-conflicting_flow / 3600 * (critical_gap_s - follow_up_s / 2))


def lobanov_capacity(
    conflicting_flow: float, critical_gap_s: float, follow_up_s: float, parts: Iterable[tuple[float, float]]
) -> float:
    """Lobanov's capacity against a flow M whose parts each have a share W and a relative density b.

    It is M times the sum of W exp(-b M tc/3600)/(1 - exp(-b M tf/3600)).
    """
    return sum(
        share * harders_capacity(density * conflicting_flow, critical_gap_s, follow_up_s) / density
        for share, density in parts
    )


def waiting_s(flow: float, capacity: float, period_h: float) -> float:
    """The mean wait at a give-way line, without the time lost in slowing down.

    It is 3600/c + 900 T (x - 1 + sqrt((x - 1)^2 + 8 x/(c T))), for the capacity c, the load x and the period T.
    """
    if capacity <= 0:
        return math.inf
    return 3600 / capacity + _overflow_s(flow, capacity, period_h, divisor=450)


def queue95_veh(flow: float, capacity: float, period_h: float) -> float:
    """The 95th-percentile queue: 900 T (x - 1 + sqrt((x - 1)^2 + 24 x/(c T))) c/3600, or all who came if c is 0."""
    if capacity <= 0:
        return flow * period_h
    return _overflow_s(flow, capacity, period_h, divisor=150) * capacity / 3600


def shared_capacity(streams: Iterable[tuple[float, float]]) -> float:
    """The capacity of a lane that (flow, capacity) pairs share: sum(v)/sum(v/c), or the least c if none has flow."""
    pairs = list(streams)
    used = [(flow, capacity) for flow, capacity in pairs if flow > 0]
    if not used or any(capacity <= 0 for _, capacity in used):
        return min(capacity for _, capacity in used or pairs)
    return sum(flow for flow, _ in used) / sum(flow / capacity for flow, capacity in used)


def queue_free(flow: float, capacity: float) -> float:
    """The chance that a movement has no queue: p0 = 1 - v/c."""
    if flow <= 0:
        return 1.0
    if capacity <= 0:
        return 0.0
    return max(0.0, 1 - flow / capacity)


def both_queue_free(major_lefts_free: float, minor_through_free: float) -> float:
    """The chance that neither the major left turns nor a minor through movement, which waits for them, has a queue."""
    if not major_lefts_free or not minor_through_free:
        return 0.0
    return 1 / (1 / major_lefts_free + 1 / minor_through_free - 1)


def queue_free_shared(queue_free_alone: float, through_load: float, pocket_spaces: int) -> float:
    """The chance p0* of no queue at a major left turn that, past `pocket_spaces`, stops the through traffic too."""
    if through_load >= 1:
        return 1.0 if queue_free_alone >= 1 else 0.0
    spread = math.pow(1 + through_load ** (pocket_spaces + 1) / (1 - through_load), 1 / (pocket_spaces + 1))
    return max(0.0, 1 - (1 - queue_free_alone) * spread)


def _overflow_s(flow: float, capacity: float, period_h: float, divisor: float) -> float:
    """The term that the HCM's wait and queue share: 900 T (x - 1 + sqrt((x - 1)^2 + (3600/c) x/(divisor T)))."""
    load = flow / capacity
    random_term = math.sqrt(3600 / capacity * load / (divisor * period_h))
    return 900 * period_h * (load - 1 + math.hypot(load - 1, random_term))
