"""Platoons between coordinated signals: flow profiles over one cycle of the group's clock."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from solver.model.signals.service import Discharge

# Vehicles, or a share of them, in each step of about a second.
Profile = NDArray[np.float64]


@lru_cache(maxsize=256)
def _edges_s(cycle_s: float) -> Profile:
    return np.linspace(0.0, cycle_s, max(1, round(cycle_s)) + 1)


def steady_profile(cycle_s: float) -> Profile:
    """Shares of a flow that arrives evenly."""
    steps = len(_edges_s(cycle_s)) - 1
    return np.full(steps, 1 / steps)


def supply_profile(discharges: Sequence[Discharge], start_s: float, cycle_s: float) -> Profile:
    """Vehicles that can leave in each step, for a plan that starts at `start_s`."""
    edges = _edges_s(cycle_s)
    served = np.zeros(len(edges))
    for discharge in discharges:
        length_s = discharge.end_s - discharge.start_s
        since = edges - (start_s + discharge.start_s) % cycle_s
        # The second term is the part of the green that runs over from the cycle before.
        served += discharge.rate * (np.minimum(np.maximum(since, 0), length_s) + np.minimum(since + cycle_s, length_s))
        if discharge.at_end:
            served += discharge.at_end * (edges > (start_s + discharge.end_s) % cycle_s)
    return served[1:] - served[:-1]


def queue_profile(arrivals: Profile, supply: Profile) -> Profile:
    """The queue at the end of each step of a steady cycle. Arrivals must not exceed the supply in all."""
    net = arrivals - supply
    surplus = np.concatenate((net, net)).cumsum()
    queue: Profile = (surplus - np.minimum(np.minimum.accumulate(surplus), 0))[len(net) :]
    return queue


def departure_profile(arrivals: Profile, supply: Profile) -> Profile:
    queue = queue_profile(arrivals, supply)
    return np.maximum(arrivals + np.roll(queue, 1) - queue, 0.0)


def dispersed(departures: Profile, running_time_s: float, cycle_s: float) -> Profile:
    """Robertson: arr[j] = F dep[j - t'] + (1 - F) arr[j - 1], F = 1/(1.315 + 0.138 t), t' = t - 1/F + 1.25."""
    steps = len(departures)
    running = running_time_s * steps / cycle_s
    smoothing = 1 / (1.315 + 0.138 * running)
    whole, part = divmod(max(0.0, running - 1 / smoothing + 1.25), 1)
    shifted = (1 - part) * np.roll(departures, int(whole)) + part * np.roll(departures, int(whole) + 1)
    # The recurrence, run until it repeats, is a circular convolution.
    kernel = (1 - smoothing) ** np.arange(steps)
    spectrum = np.fft.rfft(shifted) * np.fft.rfft(kernel / kernel.sum())
    return np.maximum(np.fft.irfft(spectrum, steps), 0.0)


def platoon_delay_s(shares: Profile, supply: Profile, flow: float, cycle_s: float) -> float:
    """d1 for `flow` veh/h, at most the capacity, arriving in the pattern `shares`."""
    per_cycle = max(flow, 1e-3) * cycle_s / 3600
    return float(queue_profile(shares * per_cycle, supply).sum()) * cycle_s / len(shares) / per_cycle
