"""Where to draw each node: at its coordinates, or in a schematic layout where the study gives none."""

import math
from typing import NamedTuple

import numpy as np

from kb.caching import cached_on_owner
from solver.geometry.dead_ends import fanned_out
from solver.network.names import names_of
from solver.network.network import Network

_PIVOTS = 50
_PLACED_ENOUGH = 0.5
Point = tuple[float, float]


class Layout(NamedTuple):
    positions_m: dict[str, Point]
    schematic: bool


@cached_on_owner
def layout_of(network: Network) -> Layout:
    nodes = list(dict.fromkeys(end for link in network.links.values() for end in (link.from_node, link.to_node)))
    known = names_of(network).positions_m
    if sum(node in known for node in nodes) > _PLACED_ENOUGH * len(nodes):
        return Layout(known, False)
    return Layout(_schematic(network, nodes), True)


def _schematic(network: Network, nodes: list[str]) -> dict[str, Point]:
    """Distances on the page follow those along the streets (pivot scaling); separate parts stand in rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    index = {node: number for number, node in enumerate(nodes)}
    lengths_m = {(k.from_node, k.to_node): max(k.length_m, 20.0) for k in network.links.values()}
    lengths = {(index[start], index[end]): length_m for (start, end), length_m in lengths_m.items()}
    graph = coo_array(
        (list(lengths.values()), np.array(list(lengths), dtype=np.int32).T), shape=(len(nodes),) * 2
    ).tocsr()
    count, part_of = connected_components(graph, directed=False)
    groups = np.split(np.argsort(part_of, kind="stable"), np.cumsum(np.bincount(part_of))[:-1])
    places_m: dict[str, complex] = {}
    for members in groups:
        pivots = np.unique(np.linspace(0, len(members) - 1, _PIVOTS).astype(int))
        squared = dijkstra(graph[members][:, members], directed=False, indices=pivots).T ** 2
        centred = squared - squared.mean(0) - squared.mean(1, keepdims=True) + squared.mean()
        axes, strengths, _ = np.linalg.svd(centred, full_matrices=False)
        points = np.pad(axes[:, :2] * np.sqrt(strengths[:2]), ((0, 0), (0, max(0, 2 - len(strengths)))))
        points -= points.min(0)
        points *= math.sqrt(squared.max()) / (points.max() or 1.0)
        places_m |= {nodes[member]: complex(*point) for member, point in zip(members, points, strict=True)}
    places_m |= fanned_out(network, places_m, lengths_m)
    parts = []
    for members in groups:
        points = np.array([(places_m[nodes[member]].real, places_m[nodes[member]].imag) for member in members])
        parts.append((members, points - points.min(0)))
    width, height = np.max([points.max(0) for _, points in parts], axis=0)
    across = math.ceil(math.sqrt(count / 3))
    return {
        nodes[member]: (x + number % across * width * 1.2, y - number // across * (height + width * 0.25))
        for number, (members, points) in enumerate(parts)
        for member, (x, y) in zip(members, points.tolist(), strict=True)
    }
