"""The assignment problem as flat arrays, which is all that the compiled kernel sees. Costs are in minutes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Offsets = NDArray[np.int64]

# Columns of a table of cost curves, which has a row for each arc. With z = (flow + PRELOAD) / CAPACITY, the cost is
# FIXED + SCALE z^POWER (BPR), or where POWER is 0, FIXED + SCALE (z - 1 + sqrt((z - 1)^2 + BEND z)) (Akcelik).
# FIXED is infinite on a closed arc.
FIXED, SCALE, CAPACITY, POWER, BEND, PRELOAD = range(6)


class Arcs(NamedTuple):
    """A directed graph. The arcs out of vertex v are `leaving[first[v]:first[v + 1]]`."""

    tail: Indices
    head: Indices
    first: Offsets
    leaving: Indices


class Pairs(NamedTuple):
    """Trips by origin. The pairs from vertex `origin[o]` are those from `first[o]` up to `first[o + 1]`."""

    origin: Indices
    first: Offsets
    destination: Indices
    trips: Floats


class Paths(NamedTuple):
    """Pair p has the paths from `first[p]` up to `first[p + 1]`; path k is `arcs[start[k]:start[k + 1]]`."""

    first: Offsets
    start: Offsets
    arcs: Indices
    flow: Floats

    @classmethod
    def none(cls, pairs: int) -> "Paths":
        """No path yet for any of so many pairs."""
        return cls(np.zeros(pairs + 1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))


def offsets(sorted_keys: Indices, count: int) -> Offsets:
    """Where each key from 0 to `count` starts."""
    return np.searchsorted(sorted_keys, np.arange(count + 1)).astype(np.int64)
