"""A study resolved for computing: the state of every link and junction in every period.

States are immutable and compare by identity, so work on one can be cached. A measure or a scenario
replaces states in an editable copy of a snapshot.
"""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from kb.calibrations import Calibration
from kb.findings import SiteType
from kb.norms import Category, Norms
from kb.scenarios import Change
from kb.settings import Period
from kb.study import Study
from kb.tables import Crossing, Link, Movement
from solver.signals.plan import SignalPlan

if TYPE_CHECKING:
    from solver.assignment.traffic import Traffic

FlowSource = Literal["measured", "imported", "illustrative", "turning counts", "assigned", "assumed", "unknown"]
Control = Literal["signal", "priority", "roundabout", "none"]


@dataclass(frozen=True, slots=True, eq=False)
class LinkState:
    """A link in one period. Flows are in pcu/h."""

    link: Link
    category: Category | None
    free_speed_kmh: float
    free_time_s: float
    demand: float | None
    flow_source: FlowSource
    pcu_per_vehicle: float = 1.0
    crashes_per_pcu: float = 0.0
    buses: float = 0.0
    measured_speed_kmh: float | None = None
    queue_growing: bool = False
    parked_lanes: int = 0
    parked_in_bay: bool = False
    occupancy: float | None = None
    manoeuvres: float | None = None
    diverted: float = 0.0
    # The part of the demand that a scenario moved here from other links.
    displaced: float = 0.0
    closed_lanes: int = 0
    incident_loss: float = 0.0
    capacity_scale: float = 1.0
    speed_limit_kmh: float | None = None
    speed_managed: bool = False
    calibration: Calibration | None = None
    metered: bool = False
    # Flow that has moved here from another period, and pays for the inconvenience.
    retimed_flow: float = 0.0
    # The free-flow time before a scenario changed it. Delay is counted against this.
    former_time_s: float | None = None

    @property
    def reference_time_s(self) -> float:
        return self.free_time_s if self.former_time_s is None else self.former_time_s

    @property
    def flow(self) -> float | None:
        return None if self.demand is None else max(0.0, self.demand + self.diverted)

    def with_demand(self, demand: float | None, *, moved: bool = False) -> "LinkState":
        """A speed measured at another flow no longer holds. `moved` traffic has only changed its route."""
        displaced = self.displaced + ((demand or 0.0) - (self.demand or 0.0) if moved else 0.0)
        return replace(self, demand=demand, displaced=displaced, measured_speed_kmh=None)

    @property
    def lost_lanes(self) -> int:
        return min(self.link.lanes or 0, self.parked_lanes + self.closed_lanes)

    @property
    def running_lanes(self) -> int | None:
        return None if self.link.lanes is None else self.link.lanes - self.lost_lanes

    @property
    def has_parked_cars(self) -> bool:
        return self.parked_lanes > 0 or self.parked_in_bay

    @property
    def virtual(self) -> bool:
        return self.category is not None and self.category.virtual

    @property
    def measured(self) -> Calibration | None:
        """The calibration, if its detector saw the link break down."""
        known = self.calibration
        return known if known and known.capacity_observed and known.capacity else None

    @property
    def can_break_down(self) -> bool:
        """A queue here lowers the capacity: the road is uninterrupted, or a detector saw the drop."""
        return self.uninterrupted or bool(self.measured and self.measured.capacity_drop)

    @property
    def uninterrupted(self) -> bool:
        return self.category is not None and self.category.uninterrupted


@dataclass(frozen=True, slots=True, eq=False)
class TurnState:
    """A movement in one period. Volumes are hourly, in veh/h."""

    movement: Movement
    node: str
    demand: float | None
    peak_hour_factor: float
    heavy_percent: float
    pcu_per_vehicle: float
    pedestrians: float = 0.0
    right_on_red: float = 0.0
    buses: float = 0.0
    diverted: float = 0.0
    # The demand comes from the equilibrium, not from a count.
    assigned: bool = False

    @property
    def volume(self) -> float:
        return max(0.0, (self.demand or 0.0) + self.diverted)

    def scaled(self, factor: float) -> "TurnState":
        if self.demand is None:
            return self
        return replace(self, demand=self.demand * factor, right_on_red=self.right_on_red * min(1.0, factor))

    @property
    def rate(self) -> float:
        """The peak 15 minutes as an hourly rate, without the turns on red."""
        return max(0.0, self.volume - self.right_on_red) / self.peak_hour_factor


@dataclass(frozen=True, slots=True, eq=False)
class JunctionState:
    """A junction in one period. One signal may run several nodes.

    `legs` numbers the leg of each link anticlockwise from 0 to 3, the major road being 0 and 2. It is empty
    where the turns make no ordinary junction. `ring_lanes` is set on a roundabout that a plan builds.
    """

    id: str
    control: Control
    nodes: tuple[str, ...]
    turns: tuple[TurnState, ...]
    plan: SignalPlan | None = None
    city_centre: bool = False
    legs: Mapping[str, int] = field(default_factory=dict)
    crossings: tuple[Crossing, ...] = ()
    ring_lanes: int | None = None

    @property
    def assessed(self) -> bool:
        counted = {turn.movement.from_link for turn in self.turns if turn.demand is not None}
        if self.control in ("signal", "none"):
            return self.plan is not None and bool(counted)
        # Where drivers give way, an uncounted approach would pass for an empty road.
        return bool(self.legs and counted) and all(turn.movement.from_link in counted for turn in self.turns)

    def with_movements(self, change: Callable[[TurnState], Mapping[str, object]]) -> "JunctionState":
        """With the columns that `change` gives for each turn set on its movement."""
        turns = (replace(turn, movement=turn.movement.model_copy(update=change(turn))) for turn in self.turns)
        return replace(self, turns=tuple(turns))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The whole network in one period."""

    name: str
    period: Period
    links: MutableMapping[str, LinkState]
    junctions: MutableMapping[str, JunctionState]

    def editable(self) -> "Snapshot":
        """A copy that costs nothing to make: changes lie over this snapshot."""
        return replace(self, links=ChainMap({}, self.links), junctions=ChainMap({}, self.junctions))

    def copy(self) -> "Snapshot":
        """A full copy, for many changes or many reads."""
        return replace(self, links=dict(self.links), junctions=dict(self.junctions))

    def scale_demand(self, factors: Mapping[str, float]) -> None:
        """Multiply the flow of these links, and of the turns out of them."""
        for name, factor in factors.items():
            if (state := self.links[name]).demand is not None and factor != 1:
                self.links[name] = replace(state.with_demand(state.demand * factor), displaced=state.displaced * factor)
        for name, junction in self.junctions.items():
            if any(turn.movement.from_link in factors for turn in junction.turns):
                turns = (turn.scaled(factors.get(turn.movement.from_link, 1.0)) for turn in junction.turns)
                self.junctions[name] = replace(junction, turns=tuple(turns))


class Site(NamedTuple):
    """What is evaluated, and chosen for, as one: a modelled junction with its approaches, or a link."""

    type: SiteType
    id: str


@dataclass(frozen=True)
class Feed:
    """The road from one signal to an approach of the next, with no signal between."""

    upstream: str
    links: tuple[str, ...]
    length_m: float


@dataclass(frozen=True, eq=False)
class Network:
    """Topology, which no measure changes, and a snapshot for each period.

    In a scenario, `study` and the snapshots carry `changes`, and `original` is the study without them.
    """

    study: Study
    original: Study
    norms: Norms
    snapshots: Mapping[str, Snapshot]
    links: Mapping[str, Link]
    leaving: Mapping[str, tuple[str, ...]]
    entering: Mapping[str, tuple[str, ...]]
    zones: frozenset[str]
    junction_at: Mapping[str, str]
    sites: Mapping[Site, tuple[str, ...]]
    site_of_link: Mapping[str, Site]
    placeholder_capacities: bool = False
    cramped_nodes: frozenset[str] = frozenset()
    changes: tuple[Change, ...] = ()
    feeds: Mapping[str, Feed] = field(default_factory=dict)
    downstream: Mapping[Site, tuple[Site, ...]] = field(default_factory=dict)
    # The equilibrium of each period that has demand.
    traffic: Mapping[str, "Traffic"] = field(default_factory=dict)
    # The traffic of each centre that the scenario changes, over that of its profile; 0 closes it.
    centre_scales: Mapping[str, float] = field(default_factory=dict)

    def leg_states(self, snapshot: Snapshot, junction: JunctionState) -> tuple[LinkState, ...]:
        """The links that enter or leave the junction, which is all that its model reads."""
        return tuple(
            snapshot.links[link]
            for node in junction.nodes
            for link in (*self.entering.get(node, ()), *self.leaving.get(node, ()))
        )

    def take_sites(self, target: Snapshot, source: Snapshot, sites: Iterable[Site]) -> None:
        """Put the states of these sites from one snapshot into another."""
        for site in sites:
            target.links.update({link: source.links[link] for link in self.sites[site]})
            if site.type == "junction":
                target.junctions[site.id] = source.junctions[site.id]

    def editable(self) -> "Network":
        """A network whose snapshots can be changed in place."""
        return replace(self, snapshots={name: snapshot.copy() for name, snapshot in self.snapshots.items()})

    def site_of(self, site_type: SiteType, site_id: str) -> Site:
        return self.site_of_link[site_id] if site_type == "link" else Site("junction", site_id)
