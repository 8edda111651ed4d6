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
    """The times that divide the cycle into equal steps of about a second."""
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
        since_start_s = edges - (start_s + discharge.start_s) % cycle_s
        this_green_s = np.minimum(np.maximum(since_start_s, 0), length_s)
        # The green of the cycle before may run over into this one.
        former_green_s = np.minimum(since_start_s + cycle_s, length_s)
        served += discharge.rate * (this_green_s + former_green_s)
        if discharge.at_end:
            after_end = edges > (start_s + discharge.end_s) % cycle_s
            served[after_end] += discharge.at_end
    return served[1:] - served[:-1]


def queue_profile(arrivals: Profile, supply: Profile) -> Profile:
    """The queue at the end of each step of a steady cycle. Arrivals must not exceed the supply in all."""
    net = arrivals - supply
    # Two cycles are run, since the first finds the queue that a steady one starts with.
    surplus = np.concatenate((net, net)).cumsum()
    unused_supply = np.minimum(np.minimum.accumulate(surplus), 0)
    queue: Profile = surplus - unused_supply
    return queue[len(net) :]


def departure_profile(arrivals: Profile, supply: Profile) -> Profile:
    """The vehicles that leave in each step of a steady cycle."""
    queue = queue_profile(arrivals, supply)
    return np.maximum(arrivals + _delayed(queue, 1) - queue, 0.0)


def dispersed(departures: Profile, running_time_s: float, cycle_s: float) -> Profile:
    """The arrivals after this running time, by Robertson's platoon dispersion.

    arr[j] = F dep[j - t'] + (1 - F) arr[j - 1], where F = 1/(1.315 + 0.138 t), t' = t - 1/F + 1.25, and t is the
    running time in steps.
    """
    steps = len(departures)
    running_steps = running_time_s * steps / cycle_s
    smoothing = 1 / (1.315 + 0.138 * running_steps)
    lag_steps = max(0.0, running_steps - 1 / smoothing + 1.25)
    whole, part = divmod(lag_steps, 1)
    shifted = (1 - part) * _delayed(departures, int(whole)) + part * _delayed(departures, int(whole) + 1)
    # The recurrence, run until it repeats, is a circular convolution.
    kernel = (1 - smoothing) ** np.arange(steps)
    spectrum = np.fft.rfft(shifted) * np.fft.rfft(kernel / kernel.sum())
    return np.maximum(np.fft.irfft(spectrum, steps), 0.0)


def _delayed(profile: Profile, steps: int) -> Profile:
    """The profile this many steps later in the cycle. `np.roll` does the same, but takes several times as long."""
    cut = -steps % len(profile)
    return np.concatenate((profile[cut:], profile[:cut]))


def platoon_delay_s(shares: Profile, supply: Profile, flow: float, cycle_s: float) -> float:
    """The uniform delay d1 of `flow` veh/h, at most the capacity, that arrive in the pattern `shares`."""
    per_cycle = max(flow, 1e-3) * cycle_s / 3600
    queue = queue_profile(shares * per_cycle, supply)
    lost_veh_s = float(queue.sum()) * cycle_s / len(shares)
    return lost_veh_s / per_cycle
