"""The compiled loops of path-based gradient projection. Importing this module imports numba.

`extend` gives each pair its cheapest path and measures the gap; `balance` moves flow among the paths that a pair
has. Both run on one thread in a fixed order, so the same input gives the same flows. They share a file because
numba's cache does not notice a change to a function in another one.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from solver.flows.assignment.arrays import BEND, CAPACITY, FIXED, POWER, PRELOAD, SCALE, Floats, Indices, Offsets

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Scalar = TypeVar("_Scalar", bound=np.generic)

# Costs that differ by less than this share differ by rounding.
_ROUNDING = 1e-14
_MAX_CORRECTIONS = 30
_MIN_PASSES = 5


def _compiled(function: _Function) -> _Function:
    """The function compiled on its first call. The machine code is kept on disk if some folder can hold it."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    # numba raises this if neither the package's folder nor the user's cache folder can be written to.
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return cast(_Function, dispatcher)


@_compiled
def _price(curves: Floats, arc: int, flow: float) -> tuple[float, float]:
    """The cost of an arc at this flow, and its derivative."""
    scale, capacity, power = curves[arc, SCALE], curves[arc, CAPACITY], curves[arc, POWER]
    load = max(0.0, flow + curves[arc, PRELOAD]) / capacity
    if power == 0:
        bend = curves[arc, BEND]
        root = math.sqrt((load - 1) ** 2 + bend * load)
        return curves[arc, FIXED] + scale * (load - 1 + root), scale * (1 + (load - 1 + bend / 2) / root) / capacity
    # The usual power is worth a branch: `pow` would take most of the time spent balancing.
    rise = scale * (load * load * load if power == 4 else load ** (power - 1))
    return curves[arc, FIXED] + rise * load, power * rise / capacity


@_compiled
def load_arcs(curves: Floats, start: Offsets, arcs: Indices, path_flow: Floats) -> tuple[Floats, Floats, Floats]:
    """Flow, cost and slope of every arc. Summing anew from the paths keeps rounding errors from building up."""
    flow, cost, slope = np.zeros(len(curves)), np.zeros(len(curves)), np.zeros(len(curves))
    for path in range(len(path_flow)):
        for at in range(start[path], start[path + 1]):
            flow[arcs[at]] += path_flow[path]
    for arc in range(len(curves)):
        cost[arc], slope[arc] = _price(curves, arc, flow[arc])
    return flow, cost, slope


@_compiled
def _measure_tree(
    origin: int, tail: Indices, cost: Floats, via: Indices, distance: Floats, depth: Indices, stack: Indices
) -> None:
    """Distances and depths along a tree, in which `via` is the arc into each vertex, or -1."""
    for vertex in range(len(via)):
        distance[vertex], depth[vertex] = (np.inf, 0) if via[vertex] < 0 else (-1.0, 0)
    distance[origin] = 0.0
    for leaf in range(len(via)):
        vertex, size = leaf, 0
        while distance[vertex] < 0:
            stack[size] = vertex
            size += 1
            vertex = tail[via[vertex]]
        for at in range(size - 1, -1, -1):
            child = stack[at]
            distance[child], depth[child] = distance[vertex] + cost[via[child]], depth[vertex] + 1
            vertex = child


@_compiled
def _correct_tree(
    graph: tuple[Indices, Indices, Offsets, Indices],
    cost: Floats,
    via: Indices,
    distance: Floats,
    depth: Indices,
    keys: Floats,
    heap: Indices,
) -> None:
    """Make a measured tree the tree of cheapest paths, by Dijkstra's method from wherever an arc is a shortcut.

    Near equilibrium few arcs are, so most vertices never enter the heap. Outdated entries are skipped.
    """
    tail, head, first, leaving = graph
    size = 0
    for arc in range(len(tail)):
        if distance[tail[arc]] + cost[arc] < distance[head[arc]]:
            hole, key = size, distance[tail[arc]]
            size += 1
            while hole and keys[(hole - 1) >> 1] > key:
                keys[hole], heap[hole] = keys[(hole - 1) >> 1], heap[(hole - 1) >> 1]
                hole = (hole - 1) >> 1
            keys[hole], heap[hole] = key, tail[arc]
    while size:
        reached, vertex = keys[0], heap[0]
        size -= 1
        hole, child = 0, 1
        while child < size:
            child += keys[child + 1] < keys[child]
            if keys[child] >= keys[size]:
                break
            keys[hole], heap[hole] = keys[child], heap[child]
            hole, child = child, 2 * child + 1
        keys[hole], heap[hole] = keys[size], heap[size]
        if reached > distance[vertex]:
            continue
        for at in range(first[vertex], first[vertex + 1]):
            arc = leaving[at]
            onward, further = head[arc], reached + cost[arc]
            # Rounding can swallow a parent's gain, but its new depth must still be passed on.
            if further >= distance[onward] and (via[onward] != arc or depth[onward] == depth[vertex] + 1):
                continue
            distance[onward], via[onward], depth[onward] = further, arc, depth[vertex] + 1
            exits = first[onward + 1] - first[onward]
            # A dead end, such as a zone, leads nowhere new.
            if further == np.inf or exits == 0 or (exits == 1 and head[leaving[first[onward]]] == vertex):
                continue
            hole = size
            size += 1
            while hole and keys[(hole - 1) >> 1] > further:
                keys[hole], heap[hole] = keys[(hole - 1) >> 1], heap[(hole - 1) >> 1]
                hole = (hole - 1) >> 1
            keys[hole], heap[hole] = further, onward


@_compiled
def _enlarged(array: NDArray[_Scalar], size: int) -> NDArray[_Scalar]:
    larger = np.empty(size, array.dtype)
    for at in range(len(array)):
        larger[at] = array[at]
    return larger


@_compiled
def extend(
    graph: tuple[Indices, Indices, Offsets, Indices],
    pairs: tuple[Indices, Offsets, Indices, Floats],
    paths: tuple[Offsets, Offsets, Indices, Floats],
    trees: Indices,
    curves: Floats,
    flow: Floats,
    cost: Floats,
) -> tuple[tuple[Offsets, Offsets, Indices, Floats], float]:
    """The paths in use plus each pair's cheapest, and the minutes that all would save by taking the cheapest.

    Trips that have no open path are loaded as they are met. Costs then change on the way, so the saving is
    unknown and is given as infinite. A pair that cannot be joined is left with no path.

    `trees` keeps each origin's tree from call to call. Origins that have no row of their own share the last.
    """
    tail, head, first_out, _ = graph
    origins, first_pair, destination, trips = pairs
    old_first, old_start, old_arcs, old_flow = paths
    vertices, most = len(first_out) - 1, len(old_flow) + len(trips)
    distance, depth = np.zeros(vertices), np.empty(vertices, np.int32)
    keys, heap = np.zeros(3 * len(head) + vertices), np.empty(3 * len(head) + vertices, np.int32)
    first, start, path_flow = np.empty(len(trips) + 1, np.int64), np.empty(most + 1, np.int64), np.zeros(most)
    arcs = np.empty(len(old_arcs) + len(old_arcs) // 2, np.int32)
    first[0] = start[0] = count = 0
    excess = 0.0
    for number in range(len(origins)):
        via = trees[min(number, len(trees) - 1)]
        for vertex in range(vertices if number >= len(trees) - 1 else 0):
            via[vertex] = -1
        _measure_tree(origins[number], tail, cost, via, distance, depth, heap)
        _correct_tree(graph, cost, via, distance, depth, keys, heap)
        low, high = first_pair[number], first_pair[number + 1]
        needed = start[count] + old_start[old_first[high]] - old_start[old_first[low]]
        for pair in range(low, high):
            needed += depth[destination[pair]]
        if needed > len(arcs):
            arcs = _enlarged(arcs, 2 * needed)
        for pair in range(low, high):
            vertex = destination[pair]
            least, cheapest_kept, homeless = distance[vertex], np.inf, 0.0
            for path in range(old_first[pair], old_first[pair + 1]):
                if old_flow[path] <= 0:
                    continue
                end, path_cost = start[count], 0.0
                for at in range(old_start[path], old_start[path + 1]):
                    arcs[end] = old_arcs[at]
                    path_cost += cost[old_arcs[at]]
                    end += 1
                if path_cost == np.inf:
                    homeless, excess = homeless + old_flow[path], np.inf
                    continue
                excess += old_flow[path] * (path_cost - least)
                cheapest_kept = min(cheapest_kept, path_cost)
                path_flow[count], start[count + 1] = old_flow[path], end
                count += 1
            if count == first[pair]:
                homeless = trips[pair]
            if least < np.inf and (homeless > 0 or least < cheapest_kept * (1 - _ROUNDING)):
                path_flow[count], start[count + 1] = homeless, start[count] + depth[vertex]
                for at in range(start[count + 1] - 1, start[count] - 1, -1):
                    arc = arcs[at] = via[vertex]
                    vertex = tail[arc]
                    if homeless > 0:
                        flow[arc] += homeless
                        cost[arc], excess = _price(curves, arc, flow[arc])[0], np.inf
                count += 1
            first[pair + 1] = count
    return (first, start[: count + 1], arcs[: start[count]], path_flow[:count]), excess


@_compiled
def _contests(
    first: Offsets, start: Offsets, arcs: Indices, arc_count: int
) -> tuple[Offsets, Offsets, Offsets, Indices]:
    """The pairs that have a choice, and their paths without the arcs that all of them share."""
    contested, count = np.empty(len(first), np.int64), 0
    begin, end, own = np.empty(len(start), np.int64), np.empty(len(start), np.int64), np.empty(len(arcs), np.int32)
    users, size = np.zeros(arc_count), 0
    for pair in range(len(first) - 1):
        low, high = first[pair], first[pair + 1]
        if high - low < 2:
            continue
        contested[count] = pair
        count += 1
        for at in range(start[low], start[high]):
            users[arcs[at]] += 1
        for path in range(low, high):
            begin[path] = size
            for at in range(start[path], start[path + 1]):
                own[size] = arcs[at]
                size += users[arcs[at]] < high - low
            end[path] = size
        for at in range(start[low], start[high]):
            users[arcs[at]] = 0
    return contested[:count], begin, end, own[:size]


@_compiled
def _shift(
    touched: Indices, count: int, side: Floats, most: float, curves: Floats, flow: Floats, cost: Floats, slope: Floats
) -> float:
    """Move up to `most` from the arcs of side -1 to those of side 1 until both cost about the same; return how much.

    One Newton step is nearly always enough. Where it overshoots, as at the knee of Akcelik's curve, further steps
    are kept inside a shrinking bracket.
    """
    moved, low, high, at_first = 0.0, 0.0, most, 0.0
    for attempt in range(_MAX_CORRECTIONS):
        saving = steepness = 0.0
        for at in range(count):
            saving -= side[touched[at]] * cost[touched[at]]
            steepness += slope[touched[at]]
        if attempt == 0:
            if saving <= 0:
                break
            at_first, target = saving, min(most, saving / steepness)
        elif saving < -at_first / 2 or (attempt > 1 and saving > at_first / 2):
            low, high = (low, moved) if saving < 0 else (moved, high)
            target = moved + saving / steepness
            if not low < target < high:
                target = (low + high) / 2
        else:
            break
        for at in range(count):
            arc = touched[at]
            flow[arc] += side[arc] * (target - moved)
            cost[arc], slope[arc] = _price(curves, arc, flow[arc])
        moved = target
    return moved


@_compiled
def balance(
    paths: tuple[Offsets, Offsets, Indices, Floats],
    curves: Floats,
    flow: Floats,
    cost: Floats,
    slope: Floats,
    tolerance: float,
    effort: int,
) -> None:
    """Move flow to each pair's cheapest path, in place, until less than `tolerance` minutes are left to save.

    It also stops once it has looked at about `effort` arcs.
    """
    first, start, arcs, path_flow = paths
    contested, begin, end, own = _contests(first, start, arcs, len(curves))
    side, touched = np.zeros(len(curves)), np.empty(len(curves), np.int32)
    negligible = tolerance / (len(contested) + 1)
    for _ in range(_MIN_PASSES + effort // (len(own) + 1)):
        excess = 0.0
        for pair in contested:
            best, least, spent, trips = first[pair], np.inf, 0.0, 0.0
            for path in range(first[pair], first[pair + 1]):
                path_cost = 0.0
                for at in range(begin[path], end[path]):
                    path_cost += cost[own[at]]
                if path_cost < least:
                    best, least = path, path_cost
                spent += path_flow[path] * path_cost
                trips += path_flow[path]
            excess += spent - trips * least
            if spent - trips * least <= negligible:
                continue
            for path in range(first[pair], first[pair + 1]):
                if path == best or path_flow[path] <= 0:
                    continue
                for at in range(begin[best], end[best]):
                    side[own[at]] += 1
                for at in range(begin[path], end[path]):
                    side[own[at]] -= 1
                count = np.int64(0)
                for each in (best, path):
                    for at in range(begin[each], end[each]):
                        if side[own[at]]:
                            touched[count] = own[at]
                            count += 1
                moved = _shift(touched, int(count), side, path_flow[path], curves, flow, cost, slope)
                path_flow[path] -= moved
                path_flow[best] += moved
                for at in range(count):
                    side[touched[at]] = 0
        if excess <= tolerance:
            break
