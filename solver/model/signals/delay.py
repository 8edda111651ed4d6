"""Delay and queue of a lane group at a signal (HCM, no initial queue). Flows in veh/h."""

import math
from collections.abc import Sequence

from solver.model.links import KMH_PER_MPH
from solver.model.signals.service import Discharge

# The HCM's factor k of the incremental delay where greens cannot stretch.
FIXED_TIME_K = 0.5


def approach_speed_mph(speed_limit_kmh: float) -> float:
    """The HCM's mean speed of the vehicles that approach a signal."""
    return 0.9 * (25.6 + 0.47 * speed_limit_kmh / KMH_PER_MPH)


def uniform_delay_s(discharges: Sequence[Discharge], flow: float, cycle_s: float) -> float:
    """The uniform delay d1: the area under the queue over a steady cycle, per arrival.

    `flow` is at most the capacity. For one green with the share u of the cycle C, this is 0.5 C (1 - u)^2/(1 - v/s).
    """
    arrivals = max(flow, 1e-6) / 3600
    if len(discharges) == 1 and discharges[0].rate > arrivals:
        start_s, end_s, rate, _ = discharges[0]
        return 0.5 * (cycle_s - end_s + start_s) ** 2 / cycle_s / (1 - arrivals / rate)
    ordered = sorted([(start % cycle_s, end - start, rate, at_end) for start, end, rate, at_end in discharges])
    last_start_s, last_length_s, _, _ = ordered[-1]
    queue = area = 0.0
    # The first lap finds the queue that a steady cycle starts with.
    for _ in range(2):
        area, clock_s = 0.0, last_start_s + last_length_s - cycle_s
        for start_s, length_s, rate, at_end in ordered:
            red_s = max(0.0, start_s - clock_s)
            area += (queue + arrivals * red_s / 2) * red_s
            queue += arrivals * red_s
            busy_s = min(length_s, queue / (rate - arrivals)) if rate > arrivals else length_s
            remaining = queue - (rate - arrivals) * busy_s
            area += (queue + remaining) / 2 * busy_s
            queue, clock_s = max(0.0, remaining - at_end), start_s + length_s
    return area / (arrivals * cycle_s)


def incremental_delay_s(load: float, capacity: float, period_h: float, k: float = FIXED_TIME_K) -> float:
    """The delay of random arrivals and overload: d2 = 900 T (X - 1 + sqrt((X - 1)^2 + 8 k X/(c T))).

    X is the load, c the capacity and T the period.
    """
    return 900 * period_h * (load - 1 + math.sqrt((load - 1) ** 2 + 8 * k * load / (capacity * period_h)))


def lasting_overload_delay_s(hourly_load: float, period_h: float, analysis_h: float) -> float:
    """The delay that d2 leaves out when the mean hour is overloaded: 1800 (H - T)(X - 1).

    d2 stops the queue's growth after the analysis period T, but such an hour feeds it for the whole period H.
    """
    return 1800 * max(0.0, period_h - analysis_h) * max(0.0, hourly_load - 1)


def actuated_k(passage_s: float, load_at_max_green: float) -> float:
    """The factor k of an actuated phase: small while the green can stretch, and 0.5 once it cannot."""
    least = max(0.04, -0.375 + 0.354 * passage_s - 0.0910 * passage_s**2 + 0.00889 * passage_s**3)
    return min(FIXED_TIME_K, max(least, (1 - 2 * least) * (load_at_max_green - 0.5) + least))


def uniform_queue_veh(
    flow: float, capacity: float, green_s: float, cycle_s: float, on_green: float, speed_kmh: float
) -> float:
    """The HCM's Q1: vehicles that come to a full stop in a cycle, in one lane. The share `on_green` arrive on green."""
    red_s = cycle_s - green_s
    if red_s <= 0:
        return 0.0
    arrivals, load = min(flow, capacity) / 3600, min(1.0, flow / capacity)
    if green_s <= 0:
        return arrivals * cycle_s
    rate = capacity / 3600 * cycle_s / green_s
    on_green = min(on_green, 0.999)
    red_arrivals = (1 - on_green) * arrivals * cycle_s / red_s
    speed_mph = approach_speed_mph(speed_kmh)
    # A car that is delayed by less than this slows down, but does not stop.
    slowing_s = min(red_s, 0.394 * (speed_mph - 5) ** 2 / speed_mph)
    if slowing_s <= (1 - on_green) * green_s * load:
        # The queue lasts long enough to stop some of those who arrive on green.
        queued_veh = arrivals * cycle_s * (1 - on_green - on_green * slowing_s / green_s)
        serving_s = queued_veh / (rate * (1 - load * on_green))
        green_arrivals = on_green * arrivals * cycle_s / green_s
        return red_arrivals * red_s + green_arrivals * (serving_s - slowing_s)
    spare_s = red_s - load * (1 - on_green) * green_s
    serving_s = arrivals * cycle_s * (1 - on_green) * (red_s - slowing_s) / (rate * spare_s) if spare_s > 0 else 0.0
    return red_arrivals * (red_s - slowing_s + serving_s)


def queue95_veh(queue_veh: float, load: float, green_share: float) -> float:
    """The 95th percentile of a mean back of queue."""
    if queue_veh <= 0:
        return 0.0
    overflow = 0.676 * math.pow(green_share, 0.33) * (1 - math.exp(2 - 2 * load)) if load >= 1 else 0.0
    return queue_veh * min(1.8, 1 + 1.64 / math.sqrt(queue_veh) + overflow)
