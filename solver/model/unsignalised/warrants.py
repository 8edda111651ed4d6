"""Signal warrants 1 (eight hours) and 3 (peak hour) of the MUTCD. Meeting one obliges nobody."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kb.norms import Norms, junction_tables
from solver.model.unsignalised.lanes import approaches
from solver.network.legs import is_minor_leg
from solver.network.network import Network
from solver.network.states import JunctionState, Snapshot

# The shares of warrant 1's volumes that are enough on a fast road, and where both its conditions are met.
_FAST_ROAD_SHARE, _COMBINED_SHARE = 0.7, 0.8


class _Approach(NamedTuple):
    volume: float
    wide: bool
    speed_kmh: float


_NO_APPROACH = _Approach(0.0, False, 0.0)


class Volumes(NamedTuple):
    """Both major approaches together and the busier minor one, each with whether it has two lanes or more."""

    major: float
    minor: float
    wide_major: bool = False
    wide_minor: bool = False
    speed_kmh: float = 0.0


def volumes_of(snapshot: Snapshot, junction: JunctionState) -> Volumes:
    """The hourly volumes that the warrants go by. At a roundabout the busier axis is the major road."""
    major, minor = [_NO_APPROACH], [_NO_APPROACH]
    for state, turns in approaches(snapshot, junction):
        volume = sum(turn.volume for turn in turns if not turn.movement.free)
        road = minor if is_minor_leg(junction.legs[state.link.id]) else major
        road.append(_Approach(volume, (state.running_lanes or 1) > 1, state.free_speed_kmh))
    if junction.control == "roundabout" and sum(each.volume for each in minor) > sum(each.volume for each in major):
        major, minor = minor, major
    busier_minor = max(minor)
    return Volumes(
        major=sum(each.volume for each in major),
        minor=busier_minor.volume,
        wide_major=any(each.wide for each in major),
        wide_minor=busier_minor.wide,
        speed_kmh=max(each.speed_kmh for each in major),
    )


def peak_hour_threshold(volumes: Volumes) -> float:
    """The minor flow that meets warrant 3. Left of the published curve its first slope goes on."""
    table = junction_tables()["warrants"]
    wide_roads = [volumes.wide_major, volumes.wide_minor].count(True)
    majors, minors = table["peak_major"], table["peak_minor"][wide_roads]
    beyond = max(0.0, majors[0] - volumes.major) * (minors[0] - minors[1]) / (majors[1] - majors[0])
    on_curve = float(np.interp(volumes.major, majors, minors)) + beyond
    return max(on_curve, float(_for_width(table["peak_floor"], volumes.wide_minor)))


def warrant_hours(network: Network, junction_id: str) -> float:
    """Studied hours of a day that meet condition A, or B, or both at 80 %."""
    counted = [
        (snapshot.period.hours, volumes_of(snapshot, snapshot.junctions[junction_id]))
        for snapshot in network.snapshots.values()
        if snapshot.junctions[junction_id].assessed
    ]

    def hours(condition: str, share: float) -> float:
        return sum(length_h for length_h, volumes in counted if _meets(volumes, condition, share, network.norms))

    combined_h = min(hours("volume", _COMBINED_SHARE), hours("interruption", _COMBINED_SHARE))
    return max(hours("volume", 1.0), hours("interruption", 1.0), combined_h)


def _meets(volumes: Volumes, condition: str, share: float, norms: Norms) -> bool:
    """Whether both roads reach this share of the volumes of one condition of warrant 1."""
    table = junction_tables()["warrants"][condition]
    if volumes.speed_kmh > norms["warrant_fast_kmh"]:
        share *= _FAST_ROAD_SHARE
    least_major = share * _for_width(table["major"], volumes.wide_major)
    least_minor = share * _for_width(table["minor"], volumes.wide_minor)
    return volumes.major >= least_major and volumes.minor >= least_minor


def _for_width(values: Sequence[float], wide: bool) -> float:
    one_lane, more_lanes = values
    return more_lanes if wide else one_lane
