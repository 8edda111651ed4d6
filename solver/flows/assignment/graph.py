"""A network as the graph that routes are sought in, and its demand as pairs of vertices.

The first arcs are the links. A zone has one vertex to leave from and another to arrive at, so no route crosses it.
Where the study lists movements, each allowed turn is an arc too, so a banned one cannot be made.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kb.schema.demand import Trips
from kb.study import Study
from solver.flows.assignment.arrays import Arcs, Pairs, offsets
from solver.flows.routes.route_flows import Turn
from solver.network.network import Network

# A role ("node", "source", "sink", "start" or "end") and the id of the node or link.
_Vertex = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Graph:
    """The arcs, of which the first are `links`, the arc of each listed turn, and each node's two vertices."""

    arcs: Arcs
    links: tuple[str, ...]
    turns: dict[Turn, int]
    sources: dict[str, int]
    sinks: dict[str, int]

    @cached_property
    def arc_of(self) -> dict[str, int]:
        return {link: arc for arc, link in enumerate(self.links)}

    def pairs(self, demand: Sequence[Trips]) -> tuple[Pairs, list[Trips]]:
        """The demand between different nodes as sorted pairs, and its rows in the same order."""
        rows = [row for row in demand if row.flow and row.origin != row.destination]
        origin = np.array([self.sources[row.origin] for row in rows], np.int32)
        destination = np.array([self.sinks[row.destination] for row in rows], np.int32)
        order = np.lexsort((destination, origin))
        origins, first = np.unique(origin[order], return_index=True)
        trips = np.array([row.flow for row in rows], float)[order]
        pairs = Pairs(origins, np.append(first, len(rows)).astype(np.int64), destination[order], trips)
        return pairs, [rows[index] for index in order.tolist()]


def demand_in(study: Study, period: str) -> list[Trips]:
    """The period's own rows of the demand, or else those that name no period."""
    own = [row for row in study.demand if row.period == period]
    return own or [row for row in study.demand if row.period is None]


def graph_of(network: Network) -> Graph:
    """Build the graph: with an arc for each turn if the study lists movements, else with the links alone."""
    links = network.links.values()
    nodes = dict.fromkeys(node for link in links for node in (link.from_node, link.to_node))
    by_turns = bool(network.study.movements)

    def vertex(role: str, node: str) -> _Vertex:
        is_split = by_turns or node in network.zones
        return (role, node) if is_split else ("node", node)

    turns: dict[Turn, int] = {}
    if by_turns:
        ends = [(("start", link.id), ("end", link.id)) for link in links]
        for approach, exit_link, listed in _turns(network):
            if listed:
                turns[approach, exit_link] = len(ends)
            ends.append((("end", approach), ("start", exit_link)))
        ends += [(("source", link.from_node), ("start", link.id)) for link in links]
        ends += [(("end", link.id), ("sink", link.to_node)) for link in links]
    else:
        ends = [(vertex("source", link.from_node), vertex("sink", link.to_node)) for link in links]

    # A vertex gets the next number when it is first asked for.
    numbers: dict[_Vertex, int] = defaultdict(lambda: len(numbers))
    tail = np.array([numbers[start] for start, _ in ends], np.int32)
    head = np.array([numbers[end] for _, end in ends], np.int32)
    sources = {node: numbers[vertex("source", node)] for node in nodes}
    sinks = {node: numbers[vertex("sink", node)] for node in nodes}
    leaving = np.argsort(tail, kind="stable").astype(np.int32)
    arcs = Arcs(tail, head, offsets(tail[leaving], len(numbers)), leaving)
    return Graph(arcs, tuple(network.links), turns, sources, sinks)


def _turns(network: Network) -> Iterator[tuple[str, str, bool]]:
    """Each allowed turn's approach and exit, and whether it is listed. A node that lists none bans only the U-turn."""
    listed = {(movement.from_link, movement.to_link) for movement in network.study.movements}
    restricted = {network.links[approach].to_node for approach, _ in listed}
    for link in network.links.values():
        if link.to_node in network.zones:
            continue
        for onward in network.leaving.get(link.to_node, ()):
            if (link.id, onward) in listed:
                yield link.id, onward, True
            elif link.to_node not in restricted and network.links[onward].to_node != link.from_node:
                yield link.id, onward, False
