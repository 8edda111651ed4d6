"""The part of a network round some links, and the quickest routes within it."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solver.flows.routes.route_flows import Flags, Floats, Indices, RouteFlows, starts_of
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import is_through_node, onward_links, turns_from

# A step that costs nothing would be no step to the search.
_LEAST_S = 1e-3


def links_around(network: Network, centre: Iterable[str], size: int) -> list[str]:
    """These links, and then those fewest junctions away from them, until there are about `size`."""
    found = dict.fromkeys(centre)
    nodes = dict.fromkeys(end for link in found for end in (network.links[link].from_node, network.links[link].to_node))
    waiting, nearest = deque(nodes), len(nodes)
    # The links at the ends of the centre are always taken.
    while waiting and (len(found) < size or nearest > 0):
        node, nearest = waiting.popleft(), nearest - 1
        for name in (*network.entering.get(node, ()), *network.leaving.get(node, ())):
            found[name] = None
            for end in (network.links[name].from_node, network.links[name].to_node):
                if end not in nodes:
                    nodes[end] = None
                    waiting.append(end)
    return list(found)


class District:
    """Links and nodes by number. Link l runs from `tails[l]` to `heads[l]`, and turn t from `before[t]` to `after[t]`.

    Traffic enters and leaves freely at a `gate`: a zone, a dead end, or the edge of the district or of the study.
    """

    def __init__(self, network: Network, snapshot: Snapshot, links: Sequence[str]) -> None:
        self.links = tuple(links)
        self.number = {link: number for number, link in enumerate(links)}
        rows = [network.links[link] for link in links]
        self.nodes = tuple(dict.fromkeys(end for row in rows for end in (row.from_node, row.to_node)))
        node_number = {node: number for number, node in enumerate(self.nodes)}
        self.tails = np.array([node_number[row.from_node] for row in rows], np.intp)
        self.heads = np.array([node_number[row.to_node] for row in rows], np.intp)
        self.gates: Flags = np.array([self._is_gate(network, node) for node in self.nodes], bool)
        self.turns = [(link, out) for link in links for out in _exits(network, snapshot, link) if out in self.number]
        self.before = np.array([self.number[link] for link, _ in self.turns], np.intp)
        self.after = np.array([self.number[link] for _, link in self.turns], np.intp)

    def quickest(self, times_s: Floats, origins: Indices, destinations: Indices) -> "Quickest":
        """The search between these pairs of nodes. A link with an infinite time is closed."""
        return Quickest(self, times_s, origins, destinations)

    def single_links(self) -> RouteFlows:
        """Each link as a route."""
        count = len(self.links)
        return RouteFlows(self.links, np.arange(count), np.arange(count + 1), np.zeros(count))

    def single_turns(self) -> RouteFlows:
        """Each turn as a route of two links."""
        steps = np.column_stack([self.before, self.after]).ravel()
        return RouteFlows(self.links, steps, 2 * np.arange(len(self.turns) + 1), np.zeros(len(self.turns)))

    def _is_gate(self, network: Network, node: str) -> bool:
        legs = (*network.entering.get(node, ()), *network.leaving.get(node, ()))
        return not is_through_node(network, node) or any(link not in self.number for link in legs)


class Quickest:
    """The quickest ways between pairs of nodes. `times_s` is infinite for a pair that no way joins.

    The search runs over links, so that turn bans hold. Each node has one vertex to leave from and one to arrive at.
    """

    def __init__(self, district: District, link_times_s: Floats, origins: Indices, destinations: Indices) -> None:
        self._links = district.links
        links, nodes = len(district.links), len(district.nodes)
        own, entering_s = np.arange(links), np.maximum(link_times_s, _LEAST_S)
        tails = np.concatenate([links + district.tails, district.before, own])
        heads = np.concatenate([own, district.after, links + nodes + district.heads])
        costs_s = np.concatenate([entering_s, entering_s[district.after], np.full(links, _LEAST_S)])
        is_open = np.isfinite(costs_s)
        ends = (tails[is_open].astype(np.int32), heads[is_open].astype(np.int32))
        graph = csr_array((costs_s[is_open], ends), shape=(links + 2 * nodes,) * 2)
        sources, self._tree = np.unique(origins, return_inverse=True)
        reached_s, self._previous = dijkstra(graph, indices=links + sources, return_predecessors=True)
        self._ends = links + nodes + destinations
        self.times_s: Floats = reached_s[self._tree, self._ends]

    def routes(self, chosen: Flags, flow: Floats) -> RouteFlows:
        """The routes of the chosen pairs, which must have one. `flow` is given for all pairs."""
        tree = self._tree[chosen]
        link, route = self._previous[tree, self._ends[chosen]], np.arange(len(tree))
        lengths, backwards = np.zeros(len(tree), np.intp), []
        while link.size:
            backwards.append((route, link))
            lengths[route] += 1
            link = self._previous[tree, link]
            going_on = link < len(self._links)
            route, tree, link = route[going_on], tree[going_on], link[going_on]
        start = starts_of(lengths)
        steps = np.zeros(start[-1], np.intp)
        for back, (route, link) in enumerate(backwards, 1):
            steps[start[route + 1] - back] = link
        return RouteFlows(self._links, steps, start, flow[chosen])


def _exits(network: Network, snapshot: Snapshot, link: str) -> list[str]:
    """The links that can be entered from this one, with any U-turn that the study lists."""
    listed = (turn.movement.to_link for turn in turns_from(network, snapshot, link))
    return list(dict.fromkeys([*onward_links(network, snapshot, link), *listed]))
