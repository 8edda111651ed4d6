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
# The most Newton or bisection steps in one move of flow between two paths.
_MAX_CORRECTIONS = 30
# Balancing may make so many passes over the pairs, however little effort it is allowed.
_MIN_PASSES = 5


def _compiled(function: _Function) -> _Function:
    """The function compiled on its first call. The machine code is kept on disk if some folder can hold it."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    # numba raises this if neither the package's folder nor the user's cache folder can be written to.
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return cast(_Function, dispatcher)


@_compiled
def _cost_and_slope(curves: Floats, arc: int, flow: float) -> tuple[float, float]:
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
        cost[arc], slope[arc] = _cost_and_slope(curves, arc, flow[arc])
    return flow, cost, slope


@_compiled
def _measure_tree(
    origin: int, tail: Indices, cost: Floats, via: Indices, distance: Floats, depth: Indices, stack: Indices
) -> None:
    """Fill in the distances and depths along a tree, in which `via` is the arc into each vertex, or -1."""
    # A negative distance marks a vertex that is in the tree but not yet measured.
    for vertex in range(len(via)):
        distance[vertex] = np.inf if via[vertex] < 0 else -1.0
        depth[vertex] = 0
    distance[origin] = 0.0
    for leaf in range(len(via)):
        # Climb to a measured vertex, and measure on the way back down.
        vertex, size = leaf, 0
        while distance[vertex] < 0:
            stack[size] = vertex
            size += 1
            vertex = tail[via[vertex]]
        for at in range(size - 1, -1, -1):
            child = stack[at]
            distance[child] = distance[vertex] + cost[via[child]]
            depth[child] = depth[vertex] + 1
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
    `keys` and `heap` are room for a binary heap of distances and vertices, which is handled in line for speed.
    """
    tail, head, first, leaving = graph
    size = 0
    for arc in range(len(tail)):
        if distance[tail[arc]] + cost[arc] < distance[head[arc]]:
            # Push the shortcut's tail.
            hole, key = size, distance[tail[arc]]
            size += 1
            while hole and keys[(hole - 1) >> 1] > key:
                keys[hole], heap[hole] = keys[(hole - 1) >> 1], heap[(hole - 1) >> 1]
                hole = (hole - 1) >> 1
            keys[hole], heap[hole] = key, tail[arc]
    while size:
        # Pop the nearest vertex, and sift the last entry down from the top.
        reached, vertex = keys[0], heap[0]
        size -= 1
        hole, child = 0, 1
        while child < size:
            # Take the smaller child by adding the comparison, as a branch here could not be predicted.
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
            onward = head[arc]
            further = reached + cost[arc]
            # Rounding can swallow a parent's gain, but its new depth must still be passed on.
            if further >= distance[onward] and (via[onward] != arc or depth[onward] == depth[vertex] + 1):
                continue
            distance[onward] = further
            via[onward] = arc
            depth[onward] = depth[vertex] + 1
            exits = first[onward + 1] - first[onward]
            # A dead end, such as a zone, leads nowhere new.
            if further == np.inf or exits == 0 or (exits == 1 and head[leaving[first[onward]]] == vertex):
                continue
            # Push the onward vertex.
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
    vertices = len(first_out) - 1
    distance = np.zeros(vertices)
    depth = np.empty(vertices, np.int32)
    heap_size = 3 * len(head) + vertices
    keys = np.zeros(heap_size)
    heap = np.empty(heap_size, np.int32)

    # The new paths, laid out as in `Paths`. `count` of them are written so far.
    most_paths = len(old_flow) + len(trips)
    first = np.empty(len(trips) + 1, np.int64)
    start = np.empty(most_paths + 1, np.int64)
    path_flow = np.zeros(most_paths)
    arcs = np.empty(len(old_arcs) + len(old_arcs) // 2, np.int32)
    first[0] = start[0] = count = 0
    excess = 0.0
    for number in range(len(origins)):
        via = trees[min(number, len(trees) - 1)]
        if number >= len(trees) - 1:
            for vertex in range(vertices):
                via[vertex] = -1
        _measure_tree(origins[number], tail, cost, via, distance, depth, heap)
        _correct_tree(graph, cost, via, distance, depth, keys, heap)

        # Make room for this origin's old paths and a new one for each of its pairs.
        low, high = first_pair[number], first_pair[number + 1]
        needed = start[count] + old_start[old_first[high]] - old_start[old_first[low]]
        for pair in range(low, high):
            needed += depth[destination[pair]]
        if needed > len(arcs):
            arcs = _enlarged(arcs, 2 * needed)

        for pair in range(low, high):
            vertex = destination[pair]
            least = distance[vertex]
            cheapest_kept = np.inf
            pathless_trips = 0.0
            # Copy the paths that are in use and still open.
            for path in range(old_first[pair], old_first[pair + 1]):
                if old_flow[path] <= 0:
                    continue
                end, path_cost = start[count], 0.0
                for at in range(old_start[path], old_start[path + 1]):
                    arcs[end] = old_arcs[at]
                    path_cost += cost[old_arcs[at]]
                    end += 1
                if path_cost == np.inf:
                    pathless_trips += old_flow[path]
                    excess = np.inf
                    continue
                excess += old_flow[path] * (path_cost - least)
                cheapest_kept = min(cheapest_kept, path_cost)
                path_flow[count], start[count + 1] = old_flow[path], end
                count += 1
            if count == first[pair]:
                pathless_trips = trips[pair]
            # Add the cheapest path, from its end backwards, if it is needed or beats them all.
            if least < np.inf and (pathless_trips > 0 or least < cheapest_kept * (1 - _ROUNDING)):
                path_flow[count] = pathless_trips
                start[count + 1] = start[count] + depth[vertex]
                for at in range(start[count + 1] - 1, start[count] - 1, -1):
                    arc = via[vertex]
                    arcs[at] = arc
                    vertex = tail[arc]
                    if pathless_trips > 0:
                        flow[arc] += pathless_trips
                        cost[arc] = _cost_and_slope(curves, arc, flow[arc])[0]
                        excess = np.inf
                count += 1
            first[pair + 1] = count
    return (first, start[: count + 1], arcs[: start[count]], path_flow[:count]), excess


@_compiled
def _pairs_with_choice(
    first: Offsets, start: Offsets, arcs: Indices, arc_count: int
) -> tuple[Offsets, Offsets, Offsets, Indices]:
    """The pairs that have several paths, and those paths without the arcs that all of a pair's share.

    What is left of path k is `unshared[begin[k]:end[k]]`.
    """
    with_choice = np.empty(len(first), np.int64)
    begin = np.empty(len(start), np.int64)
    end = np.empty(len(start), np.int64)
    unshared = np.empty(len(arcs), np.int32)
    users = np.zeros(arc_count)
    count = size = 0
    for pair in range(len(first) - 1):
        low, high = first[pair], first[pair + 1]
        if high - low < 2:
            continue
        with_choice[count] = pair
        count += 1
        for at in range(start[low], start[high]):
            users[arcs[at]] += 1
        for path in range(low, high):
            begin[path] = size
            for at in range(start[path], start[path + 1]):
                # Every arc is written, but kept only if some path lacks it. This spares the loop a branch.
                unshared[size] = arcs[at]
                size += users[arcs[at]] < high - low
            end[path] = size
        for at in range(start[low], start[high]):
            users[arcs[at]] = 0
    return with_choice[:count], begin, end, unshared[:size]


@_compiled
def _shift(
    touched: Indices, count: int, side: Floats, most: float, curves: Floats, flow: Floats, cost: Floats, slope: Floats
) -> float:
    """Move up to `most` from the arcs of side -1 to those of side 1 until both cost about the same; return how much.

    One Newton step is nearly always enough. Where it overshoots, as at the knee of Akcelik's curve, further steps
    are kept inside a shrinking bracket.
    """
    moved = first_saving = 0.0
    low, high = 0.0, most
    for attempt in range(_MAX_CORRECTIONS):
        saving = steepness = 0.0
        for at in range(count):
            saving -= side[touched[at]] * cost[touched[at]]
            steepness += slope[touched[at]]
        if attempt == 0:
            if saving <= 0:
                break
            first_saving = saving
            target = min(most, saving / steepness)
        elif saving < -first_saving / 2 or (attempt > 1 and saving > first_saving / 2):
            if saving < 0:
                high = moved
            else:
                low = moved
            target = moved + saving / steepness
            if not low < target < high:
                target = (low + high) / 2
        else:
            break
        for at in range(count):
            arc = touched[at]
            flow[arc] += side[arc] * (target - moved)
            cost[arc], slope[arc] = _cost_and_slope(curves, arc, flow[arc])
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
    with_choice, begin, end, unshared = _pairs_with_choice(first, start, arcs, len(curves))
    side = np.zeros(len(curves))
    touched = np.empty(len(curves), np.int32)
    negligible = tolerance / (len(with_choice) + 1)
    for _ in range(_MIN_PASSES + effort // (len(unshared) + 1)):
        excess = 0.0
        for pair in with_choice:
            # Find the pair's cheapest path, and what its trips would save on it.
            best, least = first[pair], np.inf
            spent = trips = 0.0
            for path in range(first[pair], first[pair + 1]):
                path_cost = 0.0
                for at in range(begin[path], end[path]):
                    path_cost += cost[unshared[at]]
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
                # An arc's side is 1 if only the best path has it, and -1 if only this one does.
                for at in range(begin[best], end[best]):
                    side[unshared[at]] += 1
                for at in range(begin[path], end[path]):
                    side[unshared[at]] -= 1
                count = np.int64(0)
                for each in (best, path):
                    for at in range(begin[each], end[each]):
                        if side[unshared[at]]:
                            touched[count] = unshared[at]
                            count += 1
                moved = _shift(touched, int(count), side, path_flow[path], curves, flow, cost, slope)
                path_flow[path] -= moved
                path_flow[best] += moved
                for at in range(count):
                    side[touched[at]] = 0
        if excess <= tolerance:
            break
