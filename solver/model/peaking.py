"""From the delay of the busiest 15 minutes, which sets the level of service, to that of the whole hour."""

from dataclasses import replace

from solver.network.states import JunctionState

# The busiest quarter of the hour, and the rest of it.
_PEAK_H, _REST_H = 0.25, 0.75


def off_peak_flow(volume: float, peak_flow: float) -> float:
    """The veh/h over the other three quarters of the hour."""
    return max(0.0, volume - _PEAK_H * peak_flow) / _REST_H


def off_peak(junction: JunctionState) -> JunctionState:
    """The junction with every turn at its off-peak rate."""
    turns = []
    for turn in junction.turns:
        # A turn's rate is its volume over its factor, so another factor gives the other rate.
        rate_per_volume = off_peak_flow(1.0, 1 / turn.peak_hour_factor)
        turns.append(replace(turn, peak_hour_factor=1 / max(1e-9, rate_per_volume)))
    return replace(junction, turns=tuple(turns))


def hour_mean(peak: float, later: float) -> float:
    """The mean over the hour of a value in the peak and its value after it."""
    return _PEAK_H * peak + _REST_H * later


def hour_delay_s(
    volume: float, peak_flow: float, capacities: tuple[float, float], delays_s: tuple[float, float]
) -> float:
    """The mean over the hour's vehicles, from the capacity and the delay in the peak and after it.

    Later vehicles also wait behind the queue Q = (v - c - e)/4 that the peak leaves, which drains at c' + e - v'.
    e is what the hour as a whole cannot serve: that queue never drains, and is charged as a lasting overload.
    """
    peak_capacity, later_capacity = capacities
    peak_s, later_s = delays_s
    if peak_capacity <= 0 or later_capacity <= 0 or not 0 < volume < peak_flow:
        return peak_s
    excess = max(0.0, volume - hour_mean(peak_capacity, later_capacity))
    queue_veh = _PEAK_H * (peak_flow - peak_capacity - excess)
    if queue_veh > 0:
        draining_h = queue_veh / (later_capacity + excess - off_peak_flow(volume, peak_flow))
        later_s += 3600 * queue_veh / later_capacity / 2 * draining_h / _REST_H
    peak_share = min(1.0, _PEAK_H * peak_flow / volume)
    return peak_share * peak_s + (1 - peak_share) * later_s
