"""Parking ban: the kerb lane and the speed come back, spaces are lost, and cars are displaced."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from kb.language import later, tr
from kb.measures import BaseMeasure, ParkingBan
from kb.norms import Norms
from solver.measures.kind import Kind, Specification, when
from solver.model.links import kerb_spaces
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.paths import Step, cheapest_routes
from solver.network.states import LinkState, Snapshot

# A place to park: ("link", id) for a kerb, ("node", id) for off-street spaces.
Place = tuple[str, str]


@lru_cache(maxsize=4096)
def cleared(state: LinkState) -> LinkState:
    """The link with nobody parked. Cached, so that equal bundles share their junction's retiming."""
    if not state.has_parked_cars:
        return state
    return replace(state, parked_lanes=0, parked_in_bay=False, measured_speed_kmh=None)


def parked_cars(network: Network, state: LinkState) -> float:
    occupancy = network.norms["default_occupancy"] if state.occupancy is None else state.occupancy
    return kerb_spaces(state, network.norms) * occupancy


def free_spaces_near(network: Network, snapshot: Snapshot, link_id: str) -> dict[Place, int]:
    """Free spaces within walking distance, along the streets, of either end of a link."""
    link, norms = network.links[link_id], network.norms
    off_street = {node.id: node.spare_parking for node in network.study.nodes if node.spare_parking}

    def links_at(node: str) -> list[LinkState]:
        return [snapshot.links[name] for name in (*network.entering.get(node, ()), *network.leaving.get(node, ()))]

    def walks_from(node: str) -> list[Step]:
        return [
            (each.link.length_m, end) for each in links_at(node) for end in (each.link.from_node, each.link.to_node)
        ]

    free: dict[Place, int] = {}
    for walk in cheapest_routes([(0.0, link.from_node), (0.0, link.to_node)], walks_from, norms["walking_distance_m"]):
        free["node", walk.end] = off_street.get(walk.end, 0)
        for state in links_at(walk.end):
            # A kerb that stands empty is a running lane in this period: parking there would take it.
            if state.link.id != link_id and (state.has_parked_cars or not state.link.parking_lanes):
                usable = kerb_spaces(state, norms) * norms["usable_occupancy"]
                free["link", state.link.id] = math.floor(usable - parked_cars(network, state) + 1e-9)
    return {place: spaces for place, spaces in free.items() if spaces > 0}


class ParkingBans(Kind[ParkingBan]):
    title = later("Parking ban")
    obstacle = later("nobody parks there")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[ParkingBan]:
        norms, snapshots = network.norms, network.snapshots
        parked = [name for name in periods if snapshots[name].links[site].has_parked_cars]
        if not parked:
            return []
        spaces = kerb_spaces(snapshots[parked[0]].links[site], norms)
        cost = norms.cost("parking_ban") + norms.cost("parking_ban_per_km") * network.links[site].length_m / 1000
        peaks = tuple(name for name in parked if snapshots[name].period.peak)
        drafts = []
        if peaks:
            drafts.append(ParkingBan(site=site, cost=round(cost), periods=peaks, all_day=False, spaces_lost=spaces))
        if len(peaks) < len(parked):
            cost = round(cost + spaces * norms.cost("parking_ban_all_day_per_space"))
            drafts.append(ParkingBan(site=site, cost=cost, periods=tuple(snapshots), all_day=True, spaces_lost=spaces))
        return drafts

    def apply(self, measure: ParkingBan, network: Network, snapshot: Snapshot) -> None:
        snapshot.links[measure.site] = cleared(snapshot.links[measure.site])

    def hurdle(self, measure: ParkingBan, norms: Norms) -> float:
        return 2.0 if measure.all_day else 1.0

    def specify(self, measure: ParkingBan, network: Network) -> Specification:
        return self.specify_among(measure, (), network)

    def specify_among(self, measure: ParkingBan, plan: Sequence[BaseMeasure], network: Network) -> Specification:
        link = network.links[measure.site]
        hours = tr("all day") if measure.all_day else when(network, measure.periods)
        spaces = f"{measure.spaces_lost}{tr(' (estimated from the length)') * (link.parking_spaces is None)}"
        details = [tr("Spaces lost along {length:,.0f} m: {spaces}.", spaces=spaces, length=link.length_m)]
        for name in measure.periods:
            snapshot = network.snapshots[name]
            state = snapshot.links[link.id]
            banned = {("link", each.site) for each in plan if isinstance(each, ParkingBan) and name in each.periods}
            near = free_spaces_near(network, snapshot, link.id)
            line = tr(
                "{period}: {cars:.0f} cars displaced{assumed}; {free} free spaces known within {reach:g} m.",
                period=name,
                cars=parked_cars(network, state),
                assumed=tr(" (occupancy assumed)") * (state.occupancy is None),
                free=sum(free for place, free in near.items() if place not in banned),
                reach=network.norms["walking_distance_m"],
            )
            details.append(line)
        summary = tr("Ban parking on {link}, {when}", link=names_of(network).stretch([link.id]), when=hours)
        return Specification(summary, tuple(details))
