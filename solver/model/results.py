"""What the traffic model computes for a lane group, a junction, a link and a site."""

from collections.abc import Sequence
from typing import NamedTuple

from solver.model.links import CapacitySource
from solver.network.signal_plan import SignalPlan
from solver.network.states import LinkState


class Burden(NamedTuple):
    """What traffic costs in one hour. `excess_pcu` is the flow above the target load."""

    delay_veh_h: float = 0.0
    excess_pcu: float = 0.0
    co2_kg: float = 0.0
    crashes: float = 0.0
    pedestrian_h: float = 0.0
    bus_passenger_h: float = 0.0

    def plus(self, other: "Burden", times: float = 1.0) -> "Burden":
        """This burden with a multiple of another added."""
        return Burden(
            self.delay_veh_h + times * other.delay_veh_h,
            self.excess_pcu + times * other.excess_pcu,
            self.co2_kg + times * other.co2_kg,
            self.crashes + times * other.crashes,
            self.pedestrian_h + times * other.pedestrian_h,
            self.bus_passenger_h + times * other.bus_passenger_h,
        )


class GroupResult(NamedTuple):
    """Lanes of one approach that serve the same movements. `flow` is the peak rate; all in veh/h.

    `delay_s` is that of the peak, and `hour_delay_s` the mean of the hour, of which `steady_delay_s` is lost even
    when no queue lasts. `hour_load` is the hour's volume over its capacity.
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
    steady_delay_s: float = 0.0
    hour_load: float = 0.0


class CrossingResult(NamedTuple):
    """The crossing of a signal's phase, or over the leg of a link."""

    phase: str | None
    link: str | None
    pedestrians: float
    delay_s: float
    level: str


class JunctionResult(NamedTuple):
    """A junction's lane groups and crossings.

    `delay_s` is the flow-weighted mean of the lane groups. A priority junction has its worst lane's level.
    """

    groups: tuple[GroupResult, ...]
    delay_s: float
    level: str | None
    crossings: tuple[CrossingResult, ...] = ()
    # A signal's plan as it runs, which under actuation is its mean cycle.
    running: SignalPlan | None = None

    @property
    def worst(self) -> GroupResult | None:
        """The lane group with the highest load."""
        return max(self.groups, key=lambda group: group.load, default=None)


class Passage(NamedTuple):
    """How traffic gets along one link and through its end, taken by itself. Times are means for one vehicle.

    `capacity`, `load` and `excess_pcu` go by the design flow, and the times by the physical capacity. At the end,
    `steady_s` is lost even when no queue lasts and `wait_s` in a queue; `overflow_s` is the part of that wait
    that comes of flow above the capacity. `delay_parameter` is Akcelik's J of that queue.
    """

    state: LinkState
    running_s: float
    capacity: float | None = None
    capacity_source: CapacitySource = "unknown"
    load: float | None = None
    excess_pcu: float = 0.0
    physical_capacity: float | None = None
    physical_source: CapacitySource = "unknown"
    physical_load: float | None = None
    steady_s: float = 0.0
    wait_s: float = 0.0
    overflow_s: float = 0.0
    delay_parameter: float = 0.0
    steady_queue_m: float | None = None
    waiting_queue_m: float = 0.0
    groups: tuple[GroupResult, ...] = ()


class Waited(NamedTuple):
    """The mean time that a stream has already queued, and the part of it that came of flow above a capacity.

    `before_street_s` is the total as it was at the start of the street, where that is cut into several links.
    """

    total_s: float = 0.0
    overflow_s: float = 0.0
    before_street_s: float = 0.0


class Tail(NamedTuple):
    """A queue as the start of a link sees it. Its `head` is the link at whose end it begins.

    Waits in it are spread evenly from nothing to twice `wait_s`, and the first `stored_s` of each is spent between
    this start and the head.
    """

    head: str
    wait_s: float
    stored_s: float

    @property
    def outside_s(self) -> float:
        """The mean wait before this start."""
        return max(0.0, 2 * self.wait_s - self.stored_s) ** 2 / (4 * self.wait_s)


class Queueing(NamedTuple):
    """What the queues of other links mean for one link.

    Its traffic arrives having `waited`. `held_s` is what a queue from the link `held_by` adds to its mean time.
    `tail` is set if a queue reaches back beyond its start.
    """

    waited: Waited = Waited()
    held_s: float = 0.0
    held_by: str | None = None
    tail: Tail | None = None


class LinkResult(NamedTuple):
    """A link in its network. `time_s` leaves out `junction_delay_s`; `delay_veh_h`, for one hour, includes both.

    `modelled_s` is their sum before a measured speed has corrected it.
    """

    id: str
    flow: float | None
    capacity: float | None
    capacity_source: CapacitySource
    load: float | None
    level: str | None
    time_s: float
    junction_delay_s: float
    modelled_s: float
    delay_veh_h: float
    queue_m: float | None
    passage: Passage
    queueing: Queueing

    @property
    def left_turn(self) -> GroupResult | None:
        """The lane group of a left turn that must find gaps."""
        return next((group for group in self.passage.groups if group.left_yields), None)


class SitePassages(NamedTuple):
    """A site taken by itself, before the queues of other sites are allowed for."""

    links: tuple[Passage, ...]
    junction: JunctionResult | None


class SiteResult(NamedTuple):
    """A site in its network: its links, any junction, and what an hour of its traffic costs."""

    links: tuple[LinkResult, ...]
    junction: JunctionResult | None
    burden: Burden
    alone: SitePassages


def mean_delay_s(groups: Sequence[GroupResult]) -> float:
    """The mean of the lane groups' peak delays, weighted by their flows."""
    flow = sum(group.flow for group in groups)
    if not flow:
        return 0.0
    return sum(group.flow * group.delay_s for group in groups) / flow


def worst_level(groups: Sequence[GroupResult]) -> str:
    """The worst level of service among the lane groups that have traffic."""
    return max((group.level for group in groups if group.flow > 0), default="A")
