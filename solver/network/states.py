"""The state of every link and junction in one period.

States are immutable and compare by identity, so work on one can be cached. A measure or a scenario
replaces states in an editable copy of a snapshot.
"""

from collections import ChainMap
from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from kb.norms import Category
from kb.schema.calibrations import Calibration
from kb.schema.settings import Period
from kb.schema.tables import Crossing, EndControl, Link, Movement
from solver.network.signal_plan import SignalPlan

FlowSource = Literal["measured", "imported", "illustrative", "turning counts", "assigned", "assumed", "unknown"]
Control = Literal["signal", "priority", "roundabout", "all_way_stop", "none"]

_State = TypeVar("_State")
# Up to this size a dictionary is quicker to copy than to read through an overlay.
_MOST_STATES_COPIED = 1500


@dataclass(frozen=True, slots=True)
class End:
    """What stops traffic at the end of a link, where no junction is modelled in full. Only a signal has times."""

    control: EndControl
    cycle_s: float = 0.0
    green_s: float = 0.0
    control_assumed: bool = False
    timing_assumed: bool = False

    @property
    def capacity_assumed(self) -> bool:
        """Whether what it passes rests on a guess. Without turning counts, the traffic to give way to is one."""
        return self.control != "signal" or self.timing_assumed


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
    end: End | None = None
    parked_lanes: int = 0
    parked_in_bay: bool = False
    # Kerb without parked cars before the stop line; None for the usual few metres at a corner.
    clear_kerb_m: float | None = None
    occupancy: float | None = None
    manoeuvres: float | None = None
    diverted: float = 0.0
    # The part of the demand that a scenario moved here from other links.
    displaced: float = 0.0
    # Flow that meets a closure here first, finds no way round, and so does not travel.
    unserved: float = 0.0
    # Lanes that a scenario takes from general traffic, a bus or bike lane among them.
    closed_lanes: int = 0
    bus_lane: bool = False
    bike_lane: bool = False
    # What a bus of a closed link loses on its way round.
    bus_detour_s: float = 0.0
    # Lanes of parking that a scenario's closed lanes leave no room for.
    suspended_lanes: int = 0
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
    former_speed_kmh: float | None = None

    @property
    def reference_time_s(self) -> float:
        """The travel time against which delay is counted."""
        return self.free_time_s if self.former_time_s is None else self.former_time_s

    @property
    def flow(self) -> float | None:
        """The demand with what detours add to it or take from it; None if it is unknown."""
        return None if self.demand is None else max(0.0, self.demand + self.diverted)

    def with_demand(self, demand: float | None, *, moved: bool = False) -> "LinkState":
        """The link with another demand, at which its measured speed no longer holds.

        With `moved`, the difference is traffic that has only changed its route.
        """
        displaced = self.displaced
        if moved:
            displaced += (demand or 0.0) - (self.demand or 0.0)
        return replace(self, demand=demand, displaced=displaced, measured_speed_kmh=None)

    @property
    def lost_lanes(self) -> int:
        """The lanes that parked cars and closures take."""
        return min(self.link.lanes or 0, self.parked_lanes + self.closed_lanes)

    @property
    def running_lanes(self) -> int | None:
        """The lanes that traffic can use; None if the study gives no lanes."""
        return None if self.link.lanes is None else self.link.lanes - self.lost_lanes

    @property
    def has_closure(self) -> bool:
        """Whether a scenario has shut the link, so that its traffic must go another way."""
        last_lane_closed = self.closed_lanes > 0 and not self.running_lanes
        return last_lane_closed or self.incident_loss >= 1

    @property
    def is_open(self) -> bool:
        """Whether cars can use the link. A connector has no lanes or capacity to lose, so only a closure shuts it."""
        if self.has_closure:
            return False
        if self.virtual:
            return True
        if self.running_lanes == 0:
            return False
        if self.link.capacity is not None:
            return self.link.capacity > 0
        return self.category is None or self.category.lane_capacity > 0

    @property
    def has_parked_cars(self) -> bool:
        return self.parked_lanes > 0 or self.parked_in_bay

    @property
    def parked_share(self) -> float:
        """The part of the link's length along which cars park."""
        if not self.has_parked_cars:
            return 0.0
        if not self.clear_kerb_m:
            return 1.0
        return max(0.0, 1 - self.clear_kerb_m / max(self.clear_kerb_m, self.link.length_m))

    @property
    def allowed_speed_kmh(self) -> float:
        return min(self.free_speed_kmh, self.speed_limit_kmh or self.free_speed_kmh)

    @property
    def is_residential(self) -> bool:
        return self.category is not None and self.category.residential

    @property
    def is_guessed(self) -> bool:
        """Whether the study marks its flow, its lanes or its capacity as a guess."""
        return any(name in self.link.assumed for name in ("flow", "lanes", "capacity"))

    @property
    def flow_is_demand(self) -> bool:
        """Whether its flow is what wants to pass, which need not be what did."""
        return self.queue_growing or self.flow_source == "assigned"

    @property
    def virtual(self) -> bool:
        """Whether the link is a connector, which stands for no real street."""
        return self.category is not None and self.category.virtual

    @property
    def measured(self) -> Calibration | None:
        """The calibration, if its detector saw the link break down."""
        calibration = self.calibration
        if calibration and calibration.capacity_observed and calibration.capacity:
            return calibration
        return None

    @property
    def can_break_down(self) -> bool:
        """Whether a queue here lowers the capacity: the road is uninterrupted, or a detector saw the drop."""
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
    def is_guessed(self) -> bool:
        """Whether its volume comes from the equilibrium or from the links' flows, and not from a count."""
        return self.assigned or "flow" in self.movement.assumed

    @property
    def volume(self) -> float:
        """The hour's demand with what detours add to it or take from it."""
        return max(0.0, (self.demand or 0.0) + self.diverted)

    def scaled(self, factor: float) -> "TurnState":
        """The turn with its demand multiplied. Its turns on red can fall with it, but not grow."""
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
    # What a plan's measures multiply its crashes by.
    crash_factor: float = 1.0

    @property
    def assessed(self) -> bool:
        """Whether the study says enough about the junction for its model to rate it."""
        counted = {turn.movement.from_link for turn in self.turns if turn.demand is not None}
        if self.control in ("signal", "none"):
            return self.plan is not None and bool(counted)
        # Where drivers give way, an uncounted approach would pass for an empty road.
        return bool(self.legs and counted) and all(turn.movement.from_link in counted for turn in self.turns)

    def with_crash_factor(self, factor: float) -> "JunctionState":
        return replace(self, crash_factor=self.crash_factor * factor)

    def with_movements(self, change: Callable[[TurnState], Mapping[str, object]]) -> "JunctionState":
        """The junction with the columns that `change` gives for each turn set on its movement."""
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
        """A copy that costs next to nothing to make, and whose changes leave this snapshot as it is."""
        return Snapshot(self.name, self.period, _editable(self.links), _editable(self.junctions))

    def copy(self) -> "Snapshot":
        """A full copy, for many changes or many reads."""
        return replace(self, links=dict(self.links), junctions=dict(self.junctions))

    def unserved_flow(self) -> dict[str, float]:
        """The pcu/h that find no way round each closed link."""
        return {name: state.unserved for name, state in self.links.items() if state.unserved}

    def scale_demand(self, factors: Mapping[str, float]) -> None:
        """Multiply the flow of these links, and of the turns out of them."""
        for name, factor in factors.items():
            state = self.links[name]
            if state.demand is not None and factor != 1:
                self.links[name] = replace(
                    state.with_demand(state.demand * factor),
                    displaced=state.displaced * factor,
                    unserved=state.unserved * factor,
                )
        for name, junction in self.junctions.items():
            if any(turn.movement.from_link in factors for turn in junction.turns):
                turns = (turn.scaled(factors.get(turn.movement.from_link, 1.0)) for turn in junction.turns)
                self.junctions[name] = replace(junction, turns=tuple(turns))


def _editable(states: MutableMapping[str, _State]) -> MutableMapping[str, _State]:
    if isinstance(states, dict) and len(states) <= _MOST_STATES_COPIED:
        return states.copy()
    return ChainMap({}, states)
