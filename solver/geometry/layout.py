"""Where to draw each node: at its coordinates, or in a schematic layout where the study gives none."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kb.caching import cached_on_owner
from solver.geometry.dead_ends import fanned_out
from solver.network.names import names_of
from solver.network.network import Network

# Distances are measured from at most this many nodes of each part, which keeps a large network quick.
_PIVOTS = 50
# Coordinates are used if more than this share of the nodes have them.
_PLACED_ENOUGH = 0.5
# A shorter link is drawn this long, so that its nodes stay apart.
_SHORTEST_DRAWN_M = 20.0
# Separate parts stand in a grid with about this many rows for each column.
_ROWS_PER_COLUMN = 3
# The step from one column of parts to the next, and the gap between two rows, in widths of the widest part.
_COLUMN_STEP, _ROW_GAP = 1.2, 0.25
Point = tuple[float, float]


class Layout(NamedTuple):
    """Where each node is drawn. It is `schematic` if the positions are not the study's coordinates."""

    positions_m: dict[str, Point]
    schematic: bool


@cached_on_owner
def layout_of(network: Network) -> Layout:
    """The study's coordinates if most nodes have them, or else a schematic layout."""
    nodes = list(dict.fromkeys(end for link in network.links.values() for end in (link.from_node, link.to_node)))
    known = names_of(network).positions_m
    if sum(node in known for node in nodes) > _PLACED_ENOUGH * len(nodes):
        return Layout(known, schematic=False)
    return Layout(_schematic(network, nodes), schematic=True)


def _schematic(network: Network, nodes: list[str]) -> dict[str, Point]:
    """Positions whose distances on the page follow those along the streets. Separate parts stand in rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    lengths_m = {
        (link.from_node, link.to_node): max(link.length_m, _SHORTEST_DRAWN_M) for link in network.links.values()
    }
    index = {node: number for number, node in enumerate(nodes)}
    ends = np.array([(index[start], index[end]) for start, end in lengths_m], dtype=np.int32)
    graph = coo_array((list(lengths_m.values()), ends.T), shape=(len(nodes), len(nodes))).tocsr()
    _, part_of = connected_components(graph, directed=False)
    part_ends = np.cumsum(np.bincount(part_of))

    parts = []
    places_m: dict[str, complex] = {}
    for members in np.split(np.argsort(part_of, kind="stable"), part_ends[:-1]):
        part = [nodes[member] for member in members]
        points = _pivot_scaling(graph[members][:, members])
        places_m |= {node: complex(*point) for node, point in zip(part, points, strict=True)}
        parts.append(part)
    places_m |= fanned_out(network, places_m, lengths_m)
    return _in_rows(parts, places_m)


def _pivot_scaling(graph: Any) -> NDArray[np.float64]:
    """A point for each node of a connected graph, by multidimensional scaling of its distances to a few pivots."""
    from scipy.sparse.csgraph import dijkstra

    pivots = np.unique(np.linspace(0, graph.shape[0] - 1, _PIVOTS).astype(int))
    squared = dijkstra(graph, directed=False, indices=pivots).T ** 2
    centred = squared - squared.mean(0) - squared.mean(1, keepdims=True) + squared.mean()
    axes, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    # A single node has only one axis.
    missing_axes = max(0, 2 - len(strengths))
    points: NDArray[np.float64] = np.pad(axes[:, :2] * np.sqrt(strengths[:2]), ((0, 0), (0, missing_axes)))
    # The drawing is made as wide as the longest distance.
    points -= points.min(0)
    points *= math.sqrt(squared.max()) / (points.max() or 1.0)
    return points


def _in_rows(parts: list[list[str]], places_m: dict[str, complex]) -> dict[str, Point]:
    """The places of the nodes, with each part moved into a cell of its own."""
    drawings = []
    for part in parts:
        points = np.array([(places_m[node].real, places_m[node].imag) for node in part])
        drawings.append(points - points.min(0))
    width_m, height_m = np.max([points.max(0) for points in drawings], axis=0)
    columns = math.ceil(math.sqrt(len(parts) / _ROWS_PER_COLUMN))

    positions_m = {}
    for number, (part, points) in enumerate(zip(parts, drawings, strict=True)):
        row, column = divmod(number, columns)
        right_m = column * width_m * _COLUMN_STEP
        down_m = row * (height_m + width_m * _ROW_GAP)
        for node, (x, y) in zip(part, points.tolist(), strict=True):
            positions_m[node] = (x + right_m, y - down_m)
    return positions_m
