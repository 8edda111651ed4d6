"""Finds the nodes that make up one crossing, such as the four where two dual carriageways meet."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from dss.formats.osm.roads import Road, Streets, middle_of
from kb.norms.map_defaults import map_defaults
from solver.geometry.layout import Point
from solver.geometry.shapes import Plane


@dataclass(frozen=True, eq=False)
class Crossing:
    """One node of the study. `node` is the lowest of its `members`, and `inner` are the roads between them."""

    node: int
    members: tuple[int, ...]
    place: Point
    entering: tuple[Road, ...]
    leaving: tuple[Road, ...]
    inner: tuple[Road, ...]


def find_crossings(streets: Streets, plane: Plane) -> Iterator[Crossing]:
    """Every node of the map, alone or with the others of its crossing, in the order of their ids."""
    group_of = _groups(streets, plane)
    members_of = defaultdict(list)
    for node in sorted(group_of):
        members_of[min(group_of[node])].append(node)
    for node, members in members_of.items():
        entering = [road for member in members for road in streets.entering.get(member, ())]
        leaving = [road for member in members for road in streets.leaving.get(member, ())]
        yield Crossing(
            node,
            tuple(members),
            place=middle_of(streets.places[member] for member in members),
            entering=tuple(road for road in entering if road.start not in members),
            leaving=tuple(road for road in leaving if road.end not in members),
            inner=tuple(road for road in leaving if road.end in members),
        )


def _groups(streets: Streets, plane: Plane) -> dict[int, frozenset[int]]:
    """The nodes that share a crossing with each node.

    The ends of short roads are joined, shortest first, for as long as a crossing stays small and swallows no street.
    """
    defaults = map_defaults()
    group_of = {node: frozenset([node]) for node in (*streets.entering, *streets.leaving)}
    points = {node: plane.point(streets.places[node]) for node in group_of}
    for road in sorted(streets.roads, key=lambda road: (road.length_m, road.id)):
        if road.length_m > defaults.crossing_link_m:
            break
        first, second = group_of[road.start], group_of[road.end]
        joined = first | second
        if first == second or not any(node in streets.junctions for node in joined):
            continue
        if _is_street_end(streets, road.start) or _is_street_end(streets, road.end):
            continue
        span_m = max(math.dist(points[one], points[other]) for one, other in product(first, second))
        leaving = (each for node in joined for each in streets.leaving.get(node, ()))
        swallows_a_street = any(each.end in joined and each.length_m > 2 * defaults.crossing_span_m for each in leaving)
        if span_m <= defaults.crossing_span_m and not swallows_a_street:
            group_of |= dict.fromkeys(joined, joined)
    return group_of


def _is_street_end(streets: Streets, node: int) -> bool:
    """Whether a street ends at the node, as at the edge of the map, where traffic must be able to enter and leave."""
    behind = {road.start for road in streets.entering.get(node, ())}
    ahead = {road.end for road in streets.leaving.get(node, ())}
    return not behind or not ahead or len(behind | ahead) == 1
