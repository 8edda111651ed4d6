"""Makes a network of loose lines: cuts them where they meet, and joins their ends into nodes. All is in metres."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise, product

import shapely
from shapely.ops import substring

from solver.geometry.layout import Point

# Ends that are closer than this were meant to meet.
JOIN_M = 1.5
# Lines whose heights differ by more pass over each other.
_HEADROOM = 3.0
# A point moves by less than this when its coordinates are rounded and projected again.
_SAME_POINT_M = 0.02


@dataclass(frozen=True)
class Alignment:
    """A line that may meet others.

    It meets only lines on its own `level`. One that `has_no_crossings`, as an expressway, is joined only where another
    ends on it or shares a vertex with it. `former` is its shape when its junctions were last settled, if they were.
    """

    line: shapely.LineString
    level: str = ""
    has_no_crossings: bool = False
    former: shapely.LineString | None = None

    @property
    def is_changed(self) -> bool:
        return self.former is None or not self.line.equals_exact(self.former, _SAME_POINT_M)

    def keeps_end(self, point: Point, index: int) -> bool:
        """Whether a point is where the line's start (0) or end (-1) was before."""
        return self.former is not None and math.dist(point, end_of(self.former, index)) <= JOIN_M


def end_of(line: shapely.LineString, index: int) -> Point:
    """The start (0) or the end (-1) of a line."""
    x, y = line.coords[index][:2]
    return x, y


def pieces_of(alignments: Sequence[Alignment]) -> list[list[shapely.LineString]]:
    """For each alignment, its line cut at every junction along it."""
    tree = shapely.STRtree([alignment.line for alignment in alignments])
    cuts_m: dict[int, list[float]] = defaultdict(list)
    for index, alignment in enumerate(alignments):
        if not alignment.is_changed:
            continue
        for other in tree.query(alignment.line, "dwithin", JOIN_M).tolist():
            if other == index or alignments[other].level != alignment.level:
                continue
            for point in _meetings(alignment, alignments[other]):
                cuts_m[index].append(alignment.line.project(point))
                cuts_m[other].append(alignments[other].line.project(point))
    return [_cut(alignment.line, cuts_m[index]) for index, alignment in enumerate(alignments)]


def _meetings(alignment: Alignment, other: Alignment) -> Iterator[shapely.Point]:
    """The points where a line ends on another, and where the two cross at grade."""
    for index in (0, -1):
        end = shapely.Point(end_of(alignment.line, index))
        is_loose = not alignment.keeps_end((end.x, end.y), index)
        if is_loose and other.line.distance(end) <= JOIN_M and _is_at_grade(alignment, other, end):
            yield end
    # Lines that met before have their junction already, or pass over each other.
    if alignment.former and other.former and alignment.former.intersects(other.former):
        return
    for point in shapely.get_parts(alignment.line.intersection(other.line)):
        if not isinstance(point, shapely.Point) or point.is_empty or not _is_at_grade(alignment, other, point):
            continue
        is_free_to_cross = not (alignment.has_no_crossings or other.has_no_crossings)
        if is_free_to_cross or (_has_vertex(alignment.line, point) and _has_vertex(other.line, point)):
            yield point


def _is_at_grade(alignment: Alignment, other: Alignment, point: shapely.Point) -> bool:
    if not (alignment.line.has_z and other.line.has_z):
        return True
    first, second = (each.line.interpolate(each.line.project(point)).z for each in (alignment, other))
    return abs(first - second) <= _HEADROOM


def _has_vertex(line: shapely.LineString, point: shapely.Point) -> bool:
    return shapely.MultiPoint(shapely.get_coordinates(line)).distance(point) <= _SAME_POINT_M


def _cut(line: shapely.LineString, cuts_m: Sequence[float]) -> list[shapely.LineString]:
    """The pieces of a line that is cut at these distances along it. No piece is shorter than `JOIN_M`."""
    is_loop = math.dist(end_of(line, 0), end_of(line, -1)) <= JOIN_M
    # No link may end where it starts.
    wanted_m = [*cuts_m, line.length / 2] if is_loop else cuts_m
    edges_m = [0.0]
    for cut_m in sorted(wanted_m):
        if edges_m[-1] + JOIN_M < cut_m < line.length - JOIN_M:
            edges_m.append(cut_m)
    if len(edges_m) == 1:
        return [line]
    return [shapely.LineString(substring(line, *ends_m).coords) for ends_m in pairwise([*edges_m, line.length])]


class NodeIndex:
    """Gives the same node to points that lie together. New nodes are numbered."""

    def __init__(self, known: Mapping[str, Point], taken: frozenset[str] = frozenset()) -> None:
        self.places: dict[str, Point] = {}
        self._cells: dict[tuple[int, int], list[str]] = defaultdict(list)
        self._free_ids = (name for name in map(str, count(1)) if name not in known and name not in taken)
        for node, point in known.items():
            self._add(node, point)

    def at(self, point: Point) -> str:
        """The nearest node within reach, or else a new one."""
        column, row = _cell(point)
        near: list[str] = []
        for cell in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
            near += self._cells.get(cell, ())
        if near:
            distance_m, nearest = min((math.dist(point, self.places[node]), node) for node in near)
            if distance_m <= JOIN_M:
                return nearest
        node = next(self._free_ids)
        self._add(node, point)
        return node

    def _add(self, node: str, point: Point) -> None:
        self.places[node] = point
        self._cells[_cell(point)].append(node)


def _cell(point: Point) -> tuple[int, int]:
    """The square of a grid that holds the point. Points within reach are in the same or a neighbouring square."""
    return math.floor(point[0] / JOIN_M), math.floor(point[1] / JOIN_M)
