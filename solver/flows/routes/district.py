"""The part of a network round some links, and the quickest routes within it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solver.flows.routes.route_flows import Flags, Floats, Indices, RouteFlows, Turn, starts_of
from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import is_through_node, onward_links, turns_from

# A step that costs nothing would be no step to the search.
_LEAST_S = 1e-3


def links_around(network: Network, centre: Iterable[str], size: int) -> list[str]:
    """These links, and then those fewest junctions away from them, until there are about `size`."""
    found = dict.fromkeys(centre)
    nodes = dict.fromkeys(_end_nodes(network, found))
    waiting = deque(nodes)
    # The links at the ends of the centre are always taken.
    centre_nodes_left = len(nodes)
    while waiting and (len(found) < size or centre_nodes_left > 0):
        node = waiting.popleft()
        centre_nodes_left -= 1
        for name in (*network.entering.get(node, ()), *network.leaving.get(node, ())):
            found[name] = None
            for end in (network.links[name].from_node, network.links[name].to_node):
                if end not in nodes:
                    nodes[end] = None
                    waiting.append(end)
    return list(found)


def _end_nodes(network: Network, links: Iterable[str]) -> Iterator[str]:
    for link in links:
        yield network.links[link].from_node
        yield network.links[link].to_node


class District:
    """Links and nodes by number. Link l runs from `tails[l]` to `heads[l]`, and turn t from `before[t]` to `after[t]`.

    Traffic enters and leaves freely at a `gate`: a zone, a dead end, or the edge of the district or of the study.
    """

    def __init__(self, network: Network, snapshot: Snapshot, links: Sequence[str]) -> None:
        self.links = tuple(links)
        self.number = {link: number for number, link in enumerate(links)}
        rows = [network.links[link] for link in links]
        self.nodes = tuple(dict.fromkeys(_end_nodes(network, links)))
        node_number = {node: number for number, node in enumerate(self.nodes)}
        self.tails = np.array([node_number[row.from_node] for row in rows], np.intp)
        self.heads = np.array([node_number[row.to_node] for row in rows], np.intp)
        self.gates: Flags = np.array([self._is_gate(network, node) for node in self.nodes], bool)
        self.turns: list[Turn] = []
        for link in links:
            self.turns += [(link, out) for out in _exits(network, snapshot, link) if out in self.number]
        self.before = np.array([self.number[link] for link, _ in self.turns], np.intp)
        self.after = np.array([self.number[link] for _, link in self.turns], np.intp)

    def quickest(self, times_s: Floats, origins: Indices, destinations: Indices) -> "RouteSearch":
        """The search between these pairs of nodes. A link with an infinite time is closed."""
        return RouteSearch(self, times_s, origins, destinations)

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


class RouteSearch:
    """The quickest ways between pairs of nodes. `times_s` is infinite for a pair that no way joins.

    The search runs over links, so that turn bans hold. Each node has one vertex to leave from and one to arrive at.
    """

    def __init__(self, district: District, link_times_s: Floats, origins: Indices, destinations: Indices) -> None:
        self._links = district.links
        link_count = len(district.links)
        node_count = len(district.nodes)
        # The vertices are the links, then the nodes to leave from, then the nodes to arrive at.
        link_vertices = np.arange(link_count)
        first_source = link_count
        first_sink = link_count + node_count
        vertex_count = link_count + 2 * node_count

        # The arcs lead from a node onto a link, from link to link, and from a link to its end node.
        entering_s = np.maximum(link_times_s, _LEAST_S)
        tails = np.concatenate([first_source + district.tails, district.before, link_vertices])
        heads = np.concatenate([link_vertices, district.after, first_sink + district.heads])
        costs_s = np.concatenate([entering_s, entering_s[district.after], np.full(link_count, _LEAST_S)])
        is_open = np.isfinite(costs_s)
        ends = (tails[is_open].astype(np.int32), heads[is_open].astype(np.int32))
        graph = csr_array((costs_s[is_open], ends), shape=(vertex_count, vertex_count))

        sources, self._tree = np.unique(origins, return_inverse=True)
        reached_s, self._previous = dijkstra(graph, indices=first_source + sources, return_predecessors=True)
        self._ends = first_sink + destinations
        self.times_s: Floats = reached_s[self._tree, self._ends]

    def routes(self, chosen: Flags, flow: Floats) -> RouteFlows:
        """The routes of the chosen pairs, which must have one. `flow` is given for all pairs."""
        # All routes are walked back together, a link at a time, and each drops out at its origin.
        tree = self._tree[chosen]
        link = self._previous[tree, self._ends[chosen]]
        route = np.arange(len(tree))
        lengths = np.zeros(len(tree), np.intp)
        backwards = []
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
