"""What the traffic model computes for a lane group, a junction, a link and a site."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solver.model.links import CapacitySource


class Burden(NamedTuple):
    """What traffic costs in one hour. `excess_pcu` is the flow above the target load."""

    delay_veh_h: float = 0.0
    excess_pcu: float = 0.0
    co2_kg: float = 0.0
    crashes: float = 0.0
    pedestrian_h: float = 0.0
    bus_passenger_h: float = 0.0

    def plus(self, other: "Burden", times: float = 1.0) -> "Burden":
        return Burden(
            self.delay_veh_h + times * other.delay_veh_h,
            self.excess_pcu + times * other.excess_pcu,
            self.co2_kg + times * other.co2_kg,
            self.crashes + times * other.crashes,
            self.pedestrian_h + times * other.pedestrian_h,
            self.bus_passenger_h + times * other.bus_passenger_h,
        )


@dataclass(frozen=True, slots=True)
class GroupResult:
    """Lanes of one approach that serve the same movements. `flow` is the peak rate; all in veh/h.

    `delay_s` is that of the peak, and `hour_delay_s` the mean of the hour.
    `left_yields` if its left turn must find gaps; `blocked_share` is the time such turns hold up a major lane.
    """

    approach: str
    turns: str
    movements: tuple[str, ...]
    lanes: int
    volume: float
    flow: float
    saturation_flow: float
    capacity: float
    load: float
    delay_s: float
    hour_delay_s: float
    level: str
    queue_veh: float
    queue95_m: float
    bay_length_m: float | None
    left_yields: bool = False
    blocked_share: float = 0.0
    buses: float = 0.0


@dataclass(frozen=True, slots=True)
class CrossingResult:
    """The crossing of a signal's phase, or over the leg of a link."""

    phase: str | None
    link: str | None
    pedestrians: float
    delay_s: float
    level: str


@dataclass(frozen=True, slots=True)
class JunctionResult:
    """`delay_s` is the flow-weighted mean of the lane groups. A priority junction has its worst lane's level."""

    groups: tuple[GroupResult, ...]
    delay_s: float
    level: str | None
    crossings: tuple[CrossingResult, ...] = ()

    @property
    def worst(self) -> GroupResult | None:
        return max(self.groups, key=lambda group: group.load, default=None)


@dataclass(frozen=True, slots=True)
class LinkResult:
    """`time_s` leaves out `junction_delay_s`; `delay_veh_h`, for one hour, includes both."""

    id: str
    flow: float | None
    capacity: float | None
    capacity_source: CapacitySource
    load: float | None
    level: str | None
    time_s: float
    junction_delay_s: float
    delay_veh_h: float
    queue_m: float | None
    left_turn: GroupResult | None = None


@dataclass(frozen=True, slots=True)
class SiteResult:
    links: tuple[LinkResult, ...]
    junction: JunctionResult | None
    burden: Burden


def mean_delay_s(groups: Sequence[GroupResult]) -> float:
    flow = sum(group.flow for group in groups)
    return sum(group.flow * group.delay_s for group in groups) / flow if flow else 0.0
