"""Capacity of a stream that crosses another through its gaps. Flows in veh/h."""

import math
from collections.abc import Iterable

# Time lost in slowing for a give-way line and getting up to speed again (HCM).
SLOWING_S = 5.0


def harders_capacity(conflicting_flow: float, critical_gap_s: float, follow_up_s: float) -> float:
    """v exp(-v tc/3600) / (1 - exp(-v tf/3600)): the HCM's potential capacity."""
    per_second = conflicting_flow / 3600
    if per_second < 1e-12:
        return 3600 / follow_up_s
    return conflicting_flow * math.exp(-per_second * critical_gap_s) / -math.expm1(-per_second * follow_up_s)


def siegloch_capacity(conflicting_flow: float, critical_gap_s: float, follow_up_s: float) -> float:
    """(3600/tf) exp(-v (tc - tf/2)/3600): the basic capacity of the HBS, and of a roundabout's entry."""
    return 3600 / follow_up_s * math.exp(-conflicting_flow / 3600 * (critical_gap_s - follow_up_s / 2))


def lobanov_capacity(
    conflicting_flow: float, critical_gap_s: float, follow_up_s: float, parts: Iterable[tuple[float, float]]
) -> float:
    """M sum of W exp(-b M tc/3600)/(1 - exp(-b M tf/3600)), over the stream's parts with share W and density b."""
    return sum(share * harders_capacity(b * conflicting_flow, critical_gap_s, follow_up_s) / b for share, b in parts)


def waiting_s(flow: float, capacity: float, period_h: float) -> float:
    """3600/c + 900 T (x - 1 + sqrt((x - 1)^2 + 8 x/(c T))), without the time lost in slowing down."""
    return 3600 / capacity + _overflow_s(flow, capacity, period_h, 450) if capacity > 0 else math.inf


def queue95_veh(flow: float, capacity: float, period_h: float) -> float:
    """900 T (x - 1 + sqrt((x - 1)^2 + 24 x/(c T))) c/3600. With no capacity, all who came."""
    return _overflow_s(flow, capacity, period_h, 150) * capacity / 3600 if capacity > 0 else flow * period_h


def shared_capacity(streams: Iterable[tuple[float, float]]) -> float:
    """sum(v)/sum(v/c) for (flow, capacity) pairs in one lane; the least capacity if none has any flow."""
    pairs = list(streams)
    used = [(flow, capacity) for flow, capacity in pairs if flow > 0]
    if not used or any(capacity <= 0 for _, capacity in used):
        return min(capacity for _, capacity in used or pairs)
    return sum(flow for flow, _ in used) / sum(flow / capacity for flow, capacity in used)


def queue_free(flow: float, capacity: float) -> float:
    """p0 = 1 - v/c."""
    return 1.0 if flow <= 0 else max(0.0, 1 - flow / capacity) if capacity > 0 else 0.0


def queue_free_shared(queue_free_alone: float, through_load: float, pocket_spaces: int) -> float:
    """p0* of a major left turn whose queue, past `pocket_spaces`, stops through traffic with the load xt."""
    if through_load >= 1:
        return float(queue_free_alone >= 1)
    spread = math.pow(1 + through_load ** (pocket_spaces + 1) / (1 - through_load), 1 / (pocket_spaces + 1))
    return max(0.0, 1 - (1 - queue_free_alone) * spread)


def _overflow_s(flow: float, capacity: float, period_h: float, divisor: float) -> float:
    load = flow / capacity
    return 900 * period_h * (load - 1 + math.hypot(load - 1, math.sqrt(3600 / capacity * load / (divisor * period_h))))
