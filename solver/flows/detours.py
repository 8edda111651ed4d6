"""Finds real paths that take traffic round an overloaded link."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from kb.caching import cached_on_owner
from solver.flows.assignment.traffic import Traffic
from solver.flows.routes.route_flows import RouteFlows
from solver.model.links import akcelik_delay_s
from solver.model.results import LinkResult
from solver.network.paths import Step, cheapest_routes
from solver.network.topology import TurningFlows

DETOURS_PER_LINK = 2
_MAIN_STREAM = 0.5
# A larger network has thousands of detours to weigh, and too many routes to fit.
_MOST_LINKS_FITTED = 2000


@dataclass(frozen=True)
class Detour:
    """`path` joins the same two nodes as `run`."""

    run: tuple[str, ...]
    path: tuple[str, ...]


class DetourFinder:
    """Detours in one period. `room` is the pcu/h that each link open to diverted traffic can take."""

    def __init__(
        self,
        turning: TurningFlows,
        results: Mapping[str, LinkResult],
        room: Mapping[str, float],
        traffic: Traffic | None,
    ) -> None:
        self.turning, self.network, self.states = turning, turning.network, turning.snapshot.links
        self.results, self.room, self.traffic = results, room, traffic
        self.norms = self.network.norms
        self._time_s = {link: result.time_s + result.junction_delay_s for link, result in results.items()}

    @cached_on_owner
    def around(self, link_id: str) -> list[Detour]:
        """The most promising detours that avoid this link."""
        whole = self._chain(link_id, 0.0)
        if found := self._usable(*whole):
            return found
        # Side streets at both ends of a chain can fence off every way round its main stream.
        main = self._chain(link_id, _MAIN_STREAM)
        return self._usable(*main) if main != whole else []

    def _usable(self, chain: Sequence[str], position: int) -> list[Detour]:
        """The detours round one link of a chain that save most, among those that can take enough flow."""
        found: list[tuple[float, int, Detour]] = []
        for detour in self._search(chain, position):
            flow = self.usable_flow(detour)
            if flow >= self.norms["min_diverted_flow"]:
                saved_s = sum(map(self.marginal_s, detour.run)) - sum(map(self.marginal_s, detour.path))
                found.append((-flow * saved_s, len(found), detour))
        return [detour for *_, detour in sorted(found)[:DETOURS_PER_LINK]]

    def willing_flow(self, detour: Detour) -> float:
        """Compliance times the flow that travels the whole run and can enter and leave the detour."""
        run, path = detour.run, detour.path
        if any(link not in self.room for link in path) or self._time(path) > self._time_limit_s(run):
            return 0.0
        run_m, path_m = self._length_m(run), self._length_m(path)
        if run_m and path_m > self.norms["detour_length_ratio"] * run_m:
            return 0.0
        return self.norms["compliance"] * min(self._through_flow(detour), *(self.states[n].demand or 0.0 for n in run))

    @cached_on_owner
    def _through_flow(self, detour: Detour) -> float:
        """The flow whose routes hold the whole run, and can enter and leave the detour, scaled to the run's count."""
        run, path = detour.run, detour.path
        # Drivers who would have to turn back, or make a banned turn, cannot follow the sign.
        entries, exits = self.turning.feeders(path[0]), self.turning.onward(path[-1])
        if self.traffic and self.traffic.flow_on(run[0]):
            routes = self.traffic.routes
        elif len(self.network.links) <= _MOST_LINKS_FITTED:
            routes = self._fitted_routes
        else:
            return (self.states[run[0]].demand or 0.0) * self._through_share(detour, entries, exits)
        share = routes.flow_along(run, entries, exits) / (routes.flow_on(run[0]) or math.inf)
        return (self.states[run[0]].demand or 0.0) * share

    def _through_share(self, detour: Detour, entries: Collection[str], exits: Collection[str]) -> float:
        """The same as a share, where each driver is taken to turn without regard to the way that they came."""
        run = detour.run
        # Such drivers would go round three sides of a block, where the fourth is the obvious way.
        winding_m = self.norms["winding_run_ratio"] * self._length_m(detour.path)
        if len(run) > 1 and 0 < winding_m <= self._length_m(run):
            return 0.0
        share = math.prod(self._share(self.turning.onward(link).get(out, 0.0), link) for link, out in pairwise(run))
        stuck_in = sum(flow for link, flow in self.turning.feeders(run[0]).items() if link not in entries)
        stuck_out = sum(flow for link, flow in self.turning.onward(run[-1]).items() if link not in exits)
        return share * (1 - self._share(stuck_in, run[0])) * (1 - self._share(stuck_out, run[-1]))

    @cached_property
    def _fitted_routes(self) -> RouteFlows:
        # SciPy takes a while to load, and many studies need no detour.
        from solver.flows.routes.today import all_routes

        return all_routes(self.network, self.turning.snapshot, self._time_s)

    def usable_flow(self, detour: Detour) -> float:
        """The willing flow, as far as the detour has room for it."""
        return min(self.willing_flow(detour), *(self.room.get(link, 0.0) for link in detour.path))

    def marginal_s(self, link_id: str) -> float:
        """Roughly what one more vehicle costs all on the link; used only to rank detours."""
        result, time_s = self.results[link_id], self._time_s[link_id]
        passage, flow = result.passage, result.flow or 0.0
        link, capacity = passage.state.link, passage.physical_capacity
        if link.bpr_b is not None:
            return time_s + link.bpr_power * max(0.0, result.time_s - passage.state.free_time_s)
        if not capacity:
            return time_s
        hours = self.turning.snapshot.period.hours
        now_s, more_s = (
            akcelik_delay_s((flow + x) / capacity, capacity, passage.delay_parameter, hours) for x in (0, 1)
        )
        return time_s + flow * (more_s - now_s)

    def _share(self, flow: float, link_id: str) -> float:
        """A flow as a share of the link's own."""
        demand = self.states[link_id].demand
        return min(1.0, flow / demand) if demand else 0.0

    def _length_m(self, links: Sequence[str]) -> float:
        return sum(self.network.links[link].length_m for link in links)

    def _time(self, links: Sequence[str]) -> float:
        return sum(self._time_s[link] for link in links)

    def _time_limit_s(self, run: Sequence[str]) -> float:
        return self.norms["detour_time_ratio"] * self._time(run) + self.norms["detour_extra_s"]

    def _chain(self, link_id: str, least_share: float) -> tuple[list[str], int]:
        """The link with the heaviest streams before and after it, and its place among them."""
        links = self.network.links
        nodes = {links[link_id].from_node, links[link_id].to_node}
        before, after = [link_id], [link_id]
        for side, neighbours, end in (
            (before, self.turning.feeders, "from_node"),
            (after, self.turning.onward, "to_node"),
        ):
            for _ in range(int(self.norms["detour_reach_links"])):
                flows = neighbours(side[-1])
                best = max(flows, key=flows.__getitem__, default=None)
                if best is None or not flows[best] or self.states[best].virtual or getattr(links[best], end) in nodes:
                    break
                if self._share(flows[best], side[-1]) < least_share:
                    break
                nodes.add(getattr(links[best], end))
                side.append(best)
        return [*reversed(before), *after[1:]], len(before) - 1

    @cached_on_owner
    def _open_onward(self, link_id: str) -> list[Step]:
        return [(self._time_s[link], link) for link in self.turning.onward(link_id) if link in self.room]

    def _search(self, chain: Sequence[str], position: int) -> Iterator[Detour]:
        """The quickest way from the nodes before the link to each node past it.

        Dijkstra runs over links, so that turn bans hold, and from all those nodes at once. The chain
        counts at its free-flow time, so that a detour starts no earlier than it must.
        """
        links, network = self.network.links, self.network
        starts = {links[link].from_node: index for index, link in enumerate(chain[: position + 1])}
        ends = {links[link].to_node: index for index, link in enumerate(chain) if index >= position}
        open_ends = {node for node in ends if any(link in self.room for link in network.entering[node])}
        if not open_ends:
            return
        first_steps = []
        for node, index in starts.items():
            before_s = sum(self.states[step].free_time_s for step in chain[:index])
            for link in network.leaving[node]:
                can_be_entered = index == 0 or link in self.turning.onward(chain[index - 1])
                if link in self.room and link != chain[index] and can_be_entered:
                    first_steps.append((before_s + self._time_s[link], link))

        def steps_from(link: str) -> list[Step]:
            node = links[link].to_node
            return [] if node in starts or node in ends else self._open_onward(link)

        limit_s = self._time_limit_s(chain[: max(ends[node] for node in open_ends) + 1])
        for _, path in cheapest_routes(first_steps, steps_from, limit_s):
            node = links[path[-1]].to_node
            if node not in open_ends:
                continue
            passes_no_node_twice = len({links[step].to_node for step in path}) == len(path)
            if passes_no_node_twice:
                yield Detour(tuple(chain[starts[links[path[0]].from_node] : ends[node] + 1]), path)
                open_ends.remove(node)
                if not open_ends:
                    return
