"""From the delay of the busiest 15 minutes, which sets the level of service, to that of the whole hour."""

from dataclasses import replace

from solver.network import JunctionState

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


def hour_delay_s(volume: float, peak_flow: float, capacity: float, peak_s: float, off_peak_s: float) -> float:
    """The mean over the hour's vehicles. Later ones also wait behind the queue Q that the peak leaves.

    Q = (v - S)/4 drains at S - v', where S is the capacity, or the hour's volume if that is more.
    """
    if capacity <= 0 or not 0 < volume < peak_flow:
        return peak_s
    served = max(capacity, volume)
    if peak_flow > served:
        queue = _PEAK_H * (peak_flow - served)
        draining_h = queue / (served - off_peak_flow(volume, peak_flow))
        off_peak_s += 3600 * queue / capacity / 2 * draining_h / _REST_H
    share = min(1.0, _PEAK_H * peak_flow / volume)
    return share * peak_s + (1 - share) * off_peak_s
