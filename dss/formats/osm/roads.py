"""From ways to roads: the stretches of street between one junction and the next."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from pyproj import Geod

from dss.formats.notes import Tally
from dss.formats.osm.access import blocks_cars, car_directions, is_roundabout
from dss.formats.osm.extract import Extract
from dss.formats.osm.tags import Carriageway, carriageways
from kb.language import later
from kb.norms.map_defaults import map_defaults
from solver.geometry.layout import Point
from solver.geometry.shapes import Line

_EARTH = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Step:
    """The piece of a way from one node to the next. `along` is None where cars may only drive `against` it."""

    start: int
    end: int
    way: int
    with_the_way: bool
    length_m: float
    along: Carriageway | None
    against: Carriageway | None

    def reversed(self) -> "Step":
        return Step(self.end, self.start, self.way, not self.with_the_way, self.length_m, self.against, self.along)


@dataclass(frozen=True, eq=False)
class Road:
    """One direction of a street between two junctions."""

    id: str
    steps: tuple[Step, ...]
    course: Line

    @property
    def start(self) -> int:
        return self.steps[0].start

    @property
    def end(self) -> int:
        return self.steps[-1].end

    @cached_property
    def length_m(self) -> float:
        return sum(step.length_m for step in self.steps)

    @cached_property
    def parts(self) -> list[tuple[Step, Carriageway]]:
        """Each step with its carriageway in the road's direction."""
        return [(step, step.along) for step in self.steps if step.along]

    def is_reverse_of(self, other: "Road") -> bool:
        return self.steps[0] == other.steps[-1].reversed()


@dataclass(frozen=True)
class Streets:
    """The road network. `roundabouts` are the nodes that stand for a whole ring, at its centre."""

    roads: list[Road]
    places: dict[int, Point]
    entering: Mapping[int, list[Road]]
    leaving: Mapping[int, list[Road]]
    junctions: frozenset[int]
    roundabouts: frozenset[int]
    way_lengths_m: Mapping[int, float]


def build_streets(extract: Extract, tally: Tally) -> Streets:
    """The roads of a map that cars may use, cut at barriers and joined through bends."""
    places = dict(extract.places)
    steps = _without_barriers(list(_steps(extract, tally)), extract, tally)
    way_lengths_m: dict[int, float] = defaultdict(float)
    for step in steps:
        way_lengths_m[step.way] += step.length_m
    steps, roundabouts = _with_rings_as_nodes(steps, extract, places, tally)
    outward = _outward(steps)
    ends = {node for node, out in outward.items() if node in roundabouts or not _is_bend(out)}
    roads: dict[str, Road] = {}
    entering, leaving = defaultdict(list), defaultdict(list)
    for chain in _chains(outward, ends):
        for run in (chain, [step.reversed() for step in reversed(chain)]):
            if run[0].along:
                name = _free_id(f"{run[0].start}-{run[-1].end}", roads)
                course = (places[run[0].start], *(places[step.end] for step in run))
                roads[name] = road = Road(name, tuple(run), course)
                entering[road.end].append(road)
                leaving[road.start].append(road)
    junctions = frozenset(node for node, out in outward.items() if len(out) > 2) | roundabouts
    return Streets(list(roads.values()), places, dict(entering), dict(leaving), junctions, roundabouts, way_lengths_m)


def middle_of(places: Iterable[Point]) -> Point:
    """The centre of the box around some places, to the precision of OpenStreetMap."""
    lons, lats = zip(*places, strict=True)
    return round((min(lons) + max(lons)) / 2, 7), round((min(lats) + max(lats)) / 2, 7)


def _steps(extract: Extract, tally: Tally) -> Iterator[Step]:
    """The steps of every street that cars may use, each in the direction of its way."""
    for way_id, way in sorted(extract.ways.items()):
        highway = way.tags.get("highway")
        if highway == "service":
            tally[later("Service roads, driveways and parking aisles, dropped: {n}.")] += 1
        if highway not in map_defaults().highways or way.tags.get("area") == "yes":
            continue
        directions = carriageways(way.tags)
        if not directions:
            tally[later("Streets closed to the public's cars, dropped: {n}.")] += 1
            continue
        if len(directions) < len(car_directions(way.tags)):
            tally[later("Two-way streets with one direction closed to the public's cars: {n}.")] += 1
        if any(node not in extract.places for node in way.nodes):
            tally[later("Streets cut at the edge of the map, kept as far as it goes: {n}.")] += 1
        for start, end in dict.fromkeys(pairwise(way.nodes)):
            if start != end and start in extract.places and end in extract.places:
                length_m = _distance_m(extract.places[start], extract.places[end])
                yield Step(start, end, way_id, True, length_m, directions.get("forward"), directions.get("backward"))


def _distance_m(start: Point, end: Point) -> float:
    return float(_EARTH.inv(*start, *end)[2])


def _outward(steps: list[Step]) -> dict[int, list[Step]]:
    """The steps at each node, turned to lead away from it."""
    outward = defaultdict(list)
    for step in steps:
        outward[step.start].append(step)
        outward[step.end].append(step.reversed())
    return dict(outward)


def _without_barriers(steps: list[Step], extract: Extract, tally: Tally) -> list[Step]:
    """The steps with each street cut at its barriers, by leaving out the shorter step beside each."""
    gaps = set()
    for node, out in _outward(steps).items():
        if not blocks_cars(extract.node_tags.get(node, {})):
            continue
        if len(out) > 2:
            tally[later("Barriers on a junction, which do not say which street they close, dropped: {n}.")] += 1
        elif len(out) == 2:
            gap = min(out, key=lambda step: step.length_m)
            gaps.add(gap if gap.with_the_way else gap.reversed())
    tally[later("Streets cut at a bollard, a locked gate or another barrier: {n}.")] += len(gaps)
    return [step for step in steps if step not in gaps]


def _with_rings_as_nodes(
    steps: list[Step], extract: Extract, places: dict[int, Point], tally: Tally
) -> tuple[list[Step], frozenset[int]]:
    """The steps with each small, whole roundabout that has no signals made one node, and those nodes.

    Such a ring becomes its lowest node, which is moved to its centre in `places`.
    """
    onward = {step.start: step for step in steps if is_roundabout(extract.ways[step.way].tags)}
    centre_of: dict[int, int] = {}
    while onward:
        ring = [onward.pop(min(onward))]
        while ring[-1].end in onward:
            ring.append(onward.pop(ring[-1].end))
        nodes = [step.start for step in ring]
        signalised = any(extract.node_tags.get(node, {}).get("highway") == "traffic_signals" for node in nodes)
        small = sum(step.length_m for step in ring) <= map_defaults().roundabout_perimeter_m
        if ring[-1].end == nodes[0] and small and not signalised:
            places[nodes[0]] = middle_of(places[node] for node in nodes)
            centre_of |= dict.fromkeys(nodes, nodes[0])
            tally[later("Roundabouts of up to {roundabout_perimeter_m:g} m around, each made one node: {n}.")] += 1
    kept = []
    for step in steps:
        start, end = centre_of.get(step.start, step.start), centre_of.get(step.end, step.end)
        if step.start not in centre_of and step.end not in centre_of:
            kept.append(step)
        elif start != end:
            kept.append(replace(step, start=start, end=end, length_m=_distance_m(places[start], places[end])))
    return kept, frozenset(centre_of.values())


def _is_bend(out: list[Step]) -> bool:
    """Whether one street goes on through a node, in the same directions and under no other name."""
    if len(out) != 2:
        return False
    first, second = out
    if bool(first.along) != bool(second.against) or bool(first.against) != bool(second.along):
        return False
    directions = (first.along, first.against, second.along, second.against)
    names = {carriageway.name for carriageway in directions if carriageway and carriageway.name}
    return len(names) < 2


def _chains(outward: dict[int, list[Step]], ends: set[int]) -> Iterator[list[Step]]:
    """Every run of steps between two ends, once. A loop is split, so that no road ends where it starts."""
    walked: set[Step] = set()
    # Rings that touch nothing have no end, and start at their lowest node.
    for origin in (*sorted(ends), *sorted(outward.keys() - ends)):
        for first in outward[origin]:
            if first in walked:
                continue
            chain = [first]
            while chain[-1].end not in ends and chain[-1].end != origin:
                back = chain[-1].reversed()
                one, other = outward[back.start]
                chain.append(other if one == back else one)
            walked.update(chain, (step.reversed() for step in chain))
            if chain[-1].end == origin:
                half = len(chain) // 2
                yield chain[:half]
                yield chain[half:]
            else:
                yield chain


def _free_id(name: str, taken: Mapping[str, Road]) -> str:
    """The name, with a number if another road has it already."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}#{number}"
    return candidate
