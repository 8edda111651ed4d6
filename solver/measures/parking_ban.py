"""Parking ban: the kerb lane and the speed come back, spaces are lost, and cars are displaced."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from kb.language import later, tr
from kb.measures import BaseMeasure, ParkingBan
from kb.norms import Norms
from kb.units import with_unit
from solver.measures.kind import Kind, Specification, when
from solver.model.kerbs import clear_kerb_m
from solver.model.links import kerb_spaces
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.paths import Step, cheapest_routes
from solver.network.states import LinkState, Snapshot

# A place to park: ("link", id) for a kerb, ("node", id) for off-street spaces.
Place = tuple[str, str]
# However short a ban is, it must earn this share of what one on the whole kerb must.
_LEAST_HURDLE = 0.25
# A ban all day is a greater nuisance than one in the peaks, so it must earn so many times as much.
_ALL_DAY_HURDLE = 2.0


@lru_cache(maxsize=4096)
def without_parking(state: LinkState, last_m: float | None = None) -> LinkState:
    """The link with nobody parked, or nobody on its last metres. Cached, so that equal bundles share a retiming."""
    if not state.has_parked_cars:
        return state
    if last_m is not None and last_m < state.link.length_m:
        return replace(state, clear_kerb_m=max(last_m, state.clear_kerb_m or 0.0), measured_speed_kmh=None)
    return replace(state, parked_lanes=0, parked_in_bay=False, measured_speed_kmh=None)


def parked_cars(network: Network, state: LinkState) -> float:
    """The cars at the link's kerb, by its surveyed occupancy or else the default one."""
    occupancy = network.norms["default_occupancy"] if state.occupancy is None else state.occupancy
    return kerb_spaces(state, network.norms) * occupancy


def free_spaces_near(network: Network, snapshot: Snapshot, link_id: str) -> dict[Place, int]:
    """Free spaces within walking distance, along the streets, of either end of a link."""
    link, norms = network.links[link_id], network.norms
    off_street = {node.id: node.spare_parking for node in network.study.nodes if node.spare_parking}

    def links_at(node: str) -> list[LinkState]:
        return [snapshot.links[name] for name in (*network.entering.get(node, ()), *network.leaving.get(node, ()))]

    def walks_from(node: str) -> list[Step]:
        steps: list[Step] = []
        for state in links_at(node):
            street = state.link
            steps += [(street.length_m, street.from_node), (street.length_m, street.to_node)]
        return steps

    free: dict[Place, int] = {}
    for walk in cheapest_routes([(0.0, link.from_node), (0.0, link.to_node)], walks_from, norms["walking_distance_m"]):
        free["node", walk.end] = off_street.get(walk.end, 0)
        for state in links_at(walk.end):
            # A kerb that stands empty is a running lane in this period: parking there would take it.
            is_running_lane = state.link.parking_lanes and not state.has_parked_cars
            if state.link.id != link_id and not is_running_lane:
                usable = kerb_spaces(state, norms) * norms["usable_occupancy"]
                free["link", state.link.id] = math.floor(usable - parked_cars(network, state) + 1e-9)
    return {place: spaces for place, spaces in free.items() if spaces > 0}


class ParkingBans(Kind[ParkingBan]):
    title = later("Parking ban")
    obstacle = later("nobody parks there")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[ParkingBan]:
        """Bans in the peaks and all day, each on the last stretches before a signal and on the whole kerb."""
        norms, snapshots = network.norms, network.snapshots
        parked = [name for name in periods if snapshots[name].links[site].has_parked_cars]
        if not parked:
            return []
        state = snapshots[parked[0]].links[site]
        peaks = tuple(name for name in parked if snapshots[name].period.peak)
        parked_m = state.link.length_m * state.parked_share
        drafts = []
        for last_m in (*_short_lengths_m(network, snapshots[parked[0]], site), None):
            if last_m is None:
                banned_m = parked_m
                share = 1.0
            else:
                banned_m = last_m - (state.clear_kerb_m or 0.0)
                share = round(banned_m / parked_m, 4)
            spaces = math.ceil(share * kerb_spaces(state, norms))
            cost = norms.cost("parking_ban") + norms.cost("parking_ban_per_km") * banned_m / 1000
            ban = ParkingBan(
                site=site,
                cost=round(cost),
                periods=peaks,
                all_day=False,
                spaces_lost=spaces,
                last_m=last_m,
                kerb_share=share,
            )
            if peaks:
                drafts.append(ban)
            if len(peaks) < len(parked):
                cost = round(cost + spaces * norms.cost("parking_ban_all_day_per_space"))
                drafts.append(ban.model_copy(update={"cost": cost, "periods": tuple(snapshots), "all_day": True}))
        return drafts

    def apply(self, measure: ParkingBan, network: Network, snapshot: Snapshot) -> None:
        snapshot.links[measure.site] = without_parking(snapshot.links[measure.site], measure.last_m)

    def hurdle(self, measure: ParkingBan, norms: Norms) -> float:
        # The nuisance of a ban goes with the kerb that it takes.
        whole_kerb = _ALL_DAY_HURDLE if measure.all_day else 1.0
        return whole_kerb * max(_LEAST_HURDLE, measure.kerb_share)

    def specify(self, measure: ParkingBan, network: Network) -> Specification:
        return self.specify_among(measure, (), network)

    def specify_among(self, measure: ParkingBan, plan: Sequence[BaseMeasure], network: Network) -> Specification:
        link = network.links[measure.site]
        hours = tr("all day") if measure.all_day else when(network, measure.periods)
        spaces = str(measure.spaces_lost)
        if link.parking_spaces is None:
            spaces += tr(" (estimated from the length)")
        details = [
            tr(
                "Spaces lost along {length}: {spaces}.",
                spaces=spaces,
                length=with_unit(measure.last_m or link.length_m, "m"),
            )
        ]
        for name in measure.periods:
            snapshot = network.snapshots[name]
            state = snapshot.links[link.id]
            banned = {("link", each.site) for each in plan if isinstance(each, ParkingBan) and name in each.periods}
            near = free_spaces_near(network, snapshot, link.id)
            line = tr(
                "{period}: {cars:.0f} cars displaced{assumed}; {free} free spaces known within {reach}.",
                period=name,
                cars=measure.kerb_share * parked_cars(network, state),
                assumed=tr(" (occupancy assumed)") if state.occupancy is None else "",
                free=sum(free for place, free in near.items() if place not in banned),
                reach=with_unit(network.norms["walking_distance_m"], "m"),
            )
            details.append(line)
        stretch = names_of(network).stretch([link.id])
        summary = tr("Ban parking on {link}, {when}", link=stretch, when=hours)
        if measure.last_m:
            summary = tr(
                "Ban parking on the last {length} of {link}, {when}",
                length=with_unit(measure.last_m, "m"),
                link=stretch,
                when=hours,
            )
        return Specification(summary, tuple(details))


def _short_lengths_m(network: Network, snapshot: Snapshot, link_id: str) -> list[float]:
    """The stretches worth clearing by themselves. Only a signal gathers cars for a short lane to store."""
    state, site = snapshot.links[link_id], network.site_of_link[link_id]
    if site.type == "junction" and snapshot.junctions[site.id].assessed:
        signalised = snapshot.junctions[site.id].control == "signal"
    else:
        signalised = state.end is not None and state.end.control == "signal"
    if not signalised:
        return []
    shortest_m = network.norms["short_ban_m"]
    already_clear_m = clear_kerb_m(state, network.norms)
    longest_m = state.link.length_m / 2
    return [length_m for length_m in (shortest_m, 2 * shortest_m) if already_clear_m < length_m <= longest_m]
