"""Signal warrants 1 (eight hours) and 3 (peak hour) of the MUTCD. Meeting one obliges nobody."""

from typing import NamedTuple

import numpy as np

from kb.norms import junction_tables
from solver.model.unsignalised.lanes import approaches
from solver.network.network import Network
from solver.network.states import JunctionState, Snapshot

_FAST_ROAD_SHARE, _COMBINED_SHARE = 0.7, 0.8


class Volumes(NamedTuple):
    """Both major approaches together and the busier minor one, each with whether it has two lanes or more."""

    major: float
    minor: float
    wide_major: bool = False
    wide_minor: bool = False
    speed_kmh: float = 0.0


def volumes_of(snapshot: Snapshot, junction: JunctionState) -> Volumes:
    """At a roundabout the busier axis is the major road."""
    axes: list[list[tuple[float, bool, float]]] = [[(0.0, False, 0.0)], [(0.0, False, 0.0)]]
    for state, turns in approaches(snapshot, junction):
        volume = sum(turn.volume for turn in turns if not turn.movement.free)
        axes[junction.legs[state.link.id] % 2].append((volume, (state.running_lanes or 1) > 1, state.free_speed_kmh))
    if junction.control == "roundabout":
        axes.sort(key=lambda axis: -sum(volume for volume, *_ in axis))
    (flows, wide, speeds), minor = zip(*axes[0], strict=True), max(axes[1])
    return Volumes(sum(flows), minor[0], any(wide), minor[1], max(speeds))


def peak_hour_threshold(volumes: Volumes) -> float:
    """The minor flow that meets warrant 3. Left of the published curve its first slope goes on."""
    table = junction_tables()["warrants"]
    majors, minors = table["peak_major"], table["peak_minor"][volumes.wide_major + volumes.wide_minor]
    beyond = max(0.0, majors[0] - volumes.major) * (minors[0] - minors[1]) / (majors[1] - majors[0])
    return max(float(np.interp(volumes.major, majors, minors)) + beyond, float(table["peak_floor"][volumes.wide_minor]))


def warrant_hours(network: Network, junction_id: str) -> float:
    """Studied hours of a day that meet condition A, or B, or both at 80 %."""
    counted = [
        (snapshot.period.hours, volumes_of(snapshot, snapshot.junctions[junction_id]))
        for snapshot in network.snapshots.values()
        if snapshot.junctions[junction_id].assessed
    ]

    def hours(condition: str, share: float) -> float:
        table = junction_tables()["warrants"][condition]
        return sum(
            length_h
            for length_h, v in counted
            for scale in [share * (_FAST_ROAD_SHARE if v.speed_kmh > network.norms["warrant_fast_kmh"] else 1.0)]
            if v.major >= scale * table["major"][v.wide_major] and v.minor >= scale * table["minor"][v.wide_minor]
        )

    conditions = ("volume", "interruption")
    return max(*(hours(each, 1.0) for each in conditions), min(hours(each, _COMBINED_SHARE) for each in conditions))
