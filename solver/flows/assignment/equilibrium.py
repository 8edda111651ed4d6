"""Solves the assignment problem to a stated gap, from nothing or from an earlier solution."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kb.language import tr
from kb.progress import Progress, silent
from solver.flows.assignment.arrays import (
    BEND,
    CAPACITY,
    FIXED,
    POWER,
    PRELOAD,
    SCALE,
    Arcs,
    Floats,
    Indices,
    Pairs,
    Paths,
)

MAX_ITERATIONS = 500
# Balancing is cheap beside a search from every origin, and loose balancing loses paths that must be found again. So
# it goes on to these shares of the last gap and of the gap wanted, or until it has done a few searches' worth of work.
_BALANCED_SHARE = 1e-4
_GAP_SHARE = 0.01
_EFFORT_IN_SEARCHES = 3
_LEAST_EFFORT = 100_000
# 64 MB of shortest-path trees are kept. Further origins are searched from nothing each time.
_MAX_TREE_ENTRIES = 16_000_000


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Flows by arc and by path. `relative_gap` is the share of the total cost that the cheapest paths would save."""

    pairs: Pairs
    curves: Floats
    paths: Paths
    trees: Indices
    flow: Floats
    cost: Floats
    relative_gap: float
    iterations: int

    @property
    def served(self) -> NDArray[np.bool_]:
        """For each pair, whether any route joins it."""
        served: NDArray[np.bool_] = (np.diff(self.paths.first) > 0) | (self.pairs.trips == 0)
        return served

    @property
    def total_cost(self) -> float:
        return _total_cost(self.flow, self.cost)

    @property
    def objective(self) -> float:
        """Beckmann's function: the sum over the arcs of the area under the cost curve, in minutes x vehicles."""
        used = self.flow > 0
        curves, flow = self.curves[used], self.flow[used]
        rise = _area(curves, flow + curves[:, PRELOAD]) - _area(curves, curves[:, PRELOAD])
        return float(np.sum(curves[:, FIXED] * flow + rise))

    def flow_of(self, pairs: NDArray[np.bool_]) -> Floats:
        """The flow that these pairs put on each arc."""
        flows = self.paths.flow * np.repeat(pairs, np.diff(self.paths.first))
        return np.bincount(self.paths.arcs, np.repeat(flows, np.diff(self.paths.start)), len(self.flow)).astype(float)


def solve(
    graph: Arcs,
    pairs: Pairs,
    curves: Floats,
    gap: float,
    *,
    start: Equilibrium | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress = silent,
) -> Equilibrium:
    """`start` is a solution for the same graph and pairs, with any curves and trips. It is left as it is."""
    with _announcing_compilation(progress):
        from solver.flows.assignment import kernel

        paths = Paths.none(len(pairs.trips)) if start is None else _rescaled(start, pairs.trips)
        trees = _no_trees(graph, pairs) if start is None else start.trees.copy()
        # Known paths are balanced before new ones are sought, unless some of them are now closed.
        reached = 0.0 if start and np.isfinite(curves[start.paths.arcs, FIXED]).all() else np.inf
        iterations, effort = 0, max(_LEAST_EFFORT, _EFFORT_IN_SEARCHES * len(pairs.origin) * len(curves))
        while True:
            flow, cost, slope = kernel.load_arcs(curves, paths.start, paths.arcs, paths.flow)
            if reached < np.inf:
                tolerance = max(_BALANCED_SHARE * reached, _GAP_SHARE * gap) * _total_cost(flow, cost)
                kernel.balance(_plain(paths), curves, flow, cost, slope, tolerance, effort)
                np.maximum(flow, 0.0, out=flow)
            found, excess = kernel.extend(_plain(graph), _plain(pairs), _plain(paths), trees, curves, flow, cost)
            paths, iterations = Paths(*found), iterations + 1
            reached = min(1.0, max(0.0, excess) / (_total_cost(flow, cost) or 1.0))
            progress(tr("Assigning trips: iteration {n}, gap {gap:.0e}", n=iterations, gap=reached))
            if reached <= gap or iterations >= max_iterations:
                flow, cost, _ = kernel.load_arcs(curves, paths.start, paths.arcs, paths.flow)
                return Equilibrium(pairs, curves, paths, trees, flow, cost, reached, iterations)


def _plain(arrays: Arcs | Pairs | Paths) -> Any:
    """numba would write a named tuple's class into its cache, which a rename would then break."""
    return tuple(arrays)


def _no_trees(graph: Arcs, pairs: Pairs) -> Indices:
    vertices = len(graph.first) - 1
    return np.full((min(len(pairs.origin), _MAX_TREE_ENTRIES // vertices) + 1, vertices), -1, np.int32)


def _rescaled(start: Equilibrium, trips: Floats) -> Paths:
    before = start.pairs.trips
    growth = np.divide(trips, before, out=np.zeros(len(trips)), where=before > 0)
    return start.paths._replace(flow=start.paths.flow * np.repeat(growth, np.diff(start.paths.first)))


def _total_cost(flow: Floats, cost: Floats) -> float:
    is_open = np.isfinite(cost)
    return float(np.sum(flow[is_open] * cost[is_open]))


def _area(curves: Floats, flow: Floats) -> Floats:
    """An antiderivative of the part of the cost that grows with the flow."""
    load, power = np.maximum(flow, 0.0) / curves[:, CAPACITY], curves[:, POWER]
    area = load ** (power + 1) / (power + 1)
    akcelik = power == 0
    z, centre = load[akcelik], curves[akcelik, BEND] / 2 - 1
    root = np.sqrt((z - 1) ** 2 + curves[akcelik, BEND] * z)
    area[akcelik] = ((z - 1) ** 2 + (z + centre) * root + (1 - centre**2) * np.log(z + centre + root)) / 2
    return area * curves[:, SCALE] * curves[:, CAPACITY]


@contextmanager
def _announcing_compilation(progress: Progress) -> Iterator[None]:
    """numba raises these events only for what it does not find in its cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            progress(tr("Compiling the assignment kernel; only the first run needs this"))

        on_end = on_start

    with event.install_listener("numba:compile", Announcer()):
        yield
