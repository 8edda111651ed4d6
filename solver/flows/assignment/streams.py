"""Select-link analysis: how much of the assigned traffic follows a given run of links."""

from collections.abc import Collection, Sequence

import numpy as np

from solver.flows.assignment.arrays import Paths, offsets
from solver.flows.assignment.graph import Graph

_TRIP_END = -1


class Streams:
    """All paths in one row of links, with a mark between them, and an index of where each link occurs."""

    def __init__(self, graph: Graph, paths: Paths) -> None:
        self._arc_of = graph.arc_of
        steps = np.insert(paths.arcs, paths.start, _TRIP_END)
        self._steps = steps[steps < len(graph.links)]
        self._marks = np.flatnonzero(self._steps == _TRIP_END)
        self._flow = paths.flow
        self._places = np.argsort(self._steps, kind="stable")
        self._first = offsets(self._steps[self._places], len(graph.links))

    def flow_along(self, run: Sequence[str], entries: Collection[str], exits: Collection[str]) -> float:
        """pcu/h that travel the whole run, having started there or come by an entry, and end there or take an exit."""
        first, *rest = (self._arc_of[link] for link in run)
        places = self._places[self._first[first] : self._first[first + 1]]
        for ahead, arc in enumerate(rest, 1):
            places = places[self._steps[places + ahead] == arc]
        for ahead, links in ((-1, entries), (len(run), exits)):
            places = places[np.isin(self._steps[places + ahead], [_TRIP_END, *map(self._arc_of.__getitem__, links)])]
        return float(self._flow[np.searchsorted(self._marks, places) - 1].sum())
