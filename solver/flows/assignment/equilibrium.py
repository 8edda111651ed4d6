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
        is_chosen = np.repeat(pairs, np.diff(self.paths.first))
        by_path = np.where(is_chosen, self.paths.flow, 0.0)
        by_step = np.repeat(by_path, np.diff(self.paths.start))
        return np.bincount(self.paths.arcs, by_step, len(self.flow)).astype(float)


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
    """Find the user equilibrium, by seeking cheaper paths and balancing the flow among the known ones in turn.

    It stops at a relative gap of `gap`. `start` is a solution for the same graph and pairs, with any curves and
    trips, and is left as it is.
    """
    with _announcing_compilation(progress):
        from solver.flows.assignment import kernel

        paths = Paths.none(len(pairs.trips)) if start is None else _rescaled(start, pairs.trips)
        trees = _no_trees(graph, pairs) if start is None else start.trees.copy()
        # Known paths are balanced before new ones are sought, unless some of them are now closed.
        can_balance = start is not None and np.isfinite(curves[start.paths.arcs, FIXED]).all()
        gap_reached = 0.0
        effort = max(_LEAST_EFFORT, _EFFORT_IN_SEARCHES * len(pairs.origin) * len(curves))
        iterations = 0
        while True:
            flow, cost, slope = kernel.load_arcs(curves, paths.start, paths.arcs, paths.flow)
            if can_balance:
                tolerance = max(_BALANCED_SHARE * gap_reached, _GAP_SHARE * gap) * _total_cost(flow, cost)
                kernel.balance(_plain(paths), curves, flow, cost, slope, tolerance, effort)
                np.maximum(flow, 0.0, out=flow)

            found, excess = kernel.extend(_plain(graph), _plain(pairs), _plain(paths), trees, curves, flow, cost)
            paths = Paths(*found)
            can_balance = True
            iterations += 1
            gap_reached = min(1.0, max(0.0, excess) / (_total_cost(flow, cost) or 1.0))
            progress(tr("Assigning trips: iteration {n}, gap {gap:.0e}", n=iterations, gap=gap_reached))
            if gap_reached <= gap or iterations >= max_iterations:
                flow, cost, _ = kernel.load_arcs(curves, paths.start, paths.arcs, paths.flow)
                return Equilibrium(pairs, curves, paths, trees, flow, cost, gap_reached, iterations)


def _plain(arrays: Arcs | Pairs | Paths) -> Any:
    """The arrays as a plain tuple. numba would write a named tuple's class into its cache, which a rename breaks."""
    return tuple(arrays)


def _no_trees(graph: Arcs, pairs: Pairs) -> Indices:
    """Empty shortest-path trees: one for each origin that fits in memory, and one that the others share."""
    vertices = len(graph.first) - 1
    kept = min(len(pairs.origin), _MAX_TREE_ENTRIES // vertices)
    return np.full((kept + 1, vertices), -1, np.int32)


def _rescaled(start: Equilibrium, trips: Floats) -> Paths:
    """The paths of an earlier solution, with each pair's flows scaled to its new trips."""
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
    """Tell `progress` when numba compiles, which it does only for what it does not find in its cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            progress(tr("Compiling the assignment kernel; only the first run needs this"))

        on_end = on_start

    with event.install_listener("numba:compile", Announcer()):
        yield
