"""From the delay of the busiest 15 minutes, which sets the level of service, to that of the whole hour."""

from dataclasses import replace

from solver.network.states import JunctionState

_PEAK_H, _REST_H = 0.25, 0.75


def off_peak_flow(volume: float, peak_flow: float) -> float:
    """veh/h over the other three quarters of the hour."""
    return max(0.0, volume - _PEAK_H * peak_flow) / _REST_H


def off_peak(junction: JunctionState) -> JunctionState:
    """The junction with every turn at its off-peak rate."""
    turns = (
        replace(turn, peak_hour_factor=1 / max(1e-9, off_peak_flow(1.0, 1 / turn.peak_hour_factor)))
        for turn in junction.turns
    )
    return replace(junction, turns=tuple(turns))


def hour_mean(peak: float, later: float) -> float:
    return _PEAK_H * peak + _REST_H * later


def hour_delay_s(
    volume: float, peak_flow: float, capacities: tuple[float, float], delays_s: tuple[float, float]
) -> float:
    """The mean over the hour's vehicles, from the capacity and the delay in the peak and after it.

    Later vehicles also wait behind the queue Q = (v - c - e)/4 that the peak leaves, which drains at c' + e - v'.
    e is what the hour as a whole cannot serve: that queue never drains, and is charged as a lasting overload.
    """
    (capacity, later), (peak_s, later_s) = capacities, delays_s
    if min(capacity, later) <= 0 or not 0 < volume < peak_flow:
        return peak_s
    excess = max(0.0, volume - hour_mean(capacity, later))
    if (queue := _PEAK_H * (peak_flow - capacity - excess)) > 0:
        draining_h = queue / (later + excess - off_peak_flow(volume, peak_flow))
        later_s += 3600 * queue / later / 2 * draining_h / _REST_H
    share = min(1.0, _PEAK_H * peak_flow / volume)
    return share * peak_s + (1 - share) * later_s
