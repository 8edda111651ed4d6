"""The load that centres put on the streets, and what opening, enlarging or closing one changes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from kb.schema.centres import Centre
from solver.flows.attraction.profiles import Hourly, Profile, profiles_of, spilled_cars
from solver.flows.attraction.spreading import Influence, TurningShares, influence, street_of
from solver.model.links import kerb_spaces
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot


@dataclass(frozen=True, eq=False)
class CentreTraffic:
    """A centre's traffic in one period. `scale` is its traffic in the scenario over that of its profile."""

    centre: Centre
    profile: Profile
    scale: float
    hours: Mapping[int, float]
    shares: TurningShares

    @property
    def growth(self) -> float:
        """What the scenario adds, as a multiple of the profile. The counts already hold an open centre's traffic."""
        return self.scale - self.scale_today

    @property
    def scale_today(self) -> float:
        return 1.0 if self.centre.open else 0.0

    @cached_property
    def inward(self) -> Influence:
        return influence(self.shares, self.centre.links, self._peak_flow, arriving=True)

    @cached_property
    def outward(self) -> Influence:
        return influence(self.shares, self.centre.links, self._peak_flow, arriving=False)

    @property
    def _peak_flow(self) -> float:
        return self.profile.peak * max(self.scale, self.scale_today)

    @property
    def added_spill(self) -> Hourly:
        """Further cars on the kerb in each hour of the day."""
        after = spilled_cars(self.centre, self.profile, self.scale)
        before = spilled_cars(self.centre, self.profile, self.scale_today)
        return after - before

    def gate_flows(self, hour: int | None = None) -> tuple[float, float]:
        """The profile's arrivals and departures in an hour, or on average over the period."""
        hours = self.hours if hour is None else {hour: 1.0}
        arrivals = sum(float(self.profile.arrivals[each]) * share for each, share in hours.items())
        departures = sum(float(self.profile.departures[each]) * share for each, share in hours.items())
        return arrivals, departures


class Load:
    """The veh/h that centres put on links and turns: each gate flow times the share of it that passes there."""

    def __init__(self) -> None:
        self.links: dict[str, float] = defaultdict(float)
        self.turns: dict[tuple[str, str], float] = defaultdict(float)

    def add(self, draw: CentreTraffic, times: float, hour: int | None = None) -> "Load":
        """Add `times` a centre's profile: in one hour, or on average over the period."""
        for reach, flow in zip((draw.inward, draw.outward), draw.gate_flows(hour), strict=True):
            for link, part in reach.links.items():
                self.links[link] += times * flow * part
            for turn, part in reach.turns.items():
                self.turns[turn] += times * flow * part
        return self

    def put_on(self, snapshot: Snapshot) -> None:
        """Add the load to an editable snapshot. An unknown flow stays unknown, and none falls below zero."""
        for link, flow in self.links.items():
            if not flow:
                continue
            state = snapshot.links[link]
            if state.demand is not None:
                snapshot.links[link] = state.with_demand(max(0.0, state.demand + flow))
        for name, junction in list(snapshot.junctions.items()):
            ends = [(turn.movement.from_link, turn.movement.to_link) for turn in junction.turns]
            if any(self.turns.get(end) for end in ends):
                turns = list(junction.turns)
                for index, (turn, end) in enumerate(zip(junction.turns, ends, strict=True)):
                    if turn.demand is not None:
                        flow = self.turns.get(end, 0.0) / ends.count(end)
                        turns[index] = replace(turn, demand=max(0.0, turn.demand + flow))
                snapshot.junctions[name] = replace(junction, turns=tuple(turns))


def centre_traffic_in(network: Network, snapshot: Snapshot) -> list[CentreTraffic]:
    """Every centre that is open today or in the scenario, by id. The snapshot supplies the turning shares."""
    centres = [centre for centre in network.study.centres if centre.open or network.centre_scales.get(centre.id)]
    if not centres:
        return []
    profiles = profiles_of(network.study)
    shares = TurningShares(network, snapshot.copy())
    draws = []
    for centre in sorted(centres, key=lambda centre: centre.id):
        profile = profiles[centre.id]
        scale = network.centre_scales.get(centre.id, 1.0)
        draws.append(CentreTraffic(centre, profile, scale, profile.hours_of(snapshot.period), shares))
    return draws


def change_centres(network: Network, snapshot: Snapshot, draws: Iterable[CentreTraffic]) -> None:
    """Add to a period the mean traffic of the centres that the scenario changes, and the most kerb they take."""
    load = Load()
    for draw in draws:
        if draw.growth:
            load.add(draw, draw.growth)
            _park(network, snapshot, draw)
    load.put_on(snapshot)


def kerbs_at(network: Network, snapshot: Snapshot, centre: Centre) -> list[LinkState]:
    """The links on both sides of the streets at a centre's gates, where they have spaces."""
    links = dict.fromkeys(link for gate in centre.links for link in street_of(network, gate))
    return [snapshot.links[link] for link in links if kerb_spaces(snapshot.links[link], network.norms)]


def _park(network: Network, snapshot: Snapshot, draw: CentreTraffic) -> None:
    """Share a centre's spilled cars among the kerbs at its gates. They may so take a lane that stood empty."""
    norms = network.norms
    kerbs = kerbs_at(network, snapshot, draw.centre)
    # The hour of the greatest change counts, which for a smaller centre is a fall.
    cars = max(draw.added_spill[list(draw.hours)].tolist(), key=abs)
    if not cars:
        return
    spaces = sum(kerb_spaces(kerb, norms) for kerb in kerbs)
    for state in kerbs:
        before = norms["default_occupancy"] if state.occupancy is None else state.occupancy
        occupancy = before + cars / spaces
        occupancy = max(0.0, min(occupancy, max(1.0, before)))
        in_use = occupancy > norms["blocking_occupancy"]
        snapshot.links[state.link.id] = replace(
            state,
            occupancy=occupancy,
            parked_lanes=state.link.parking_lanes if in_use else 0,
            parked_in_bay=state.link.parking_bay and in_use,
        )
