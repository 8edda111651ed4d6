"""A network as lines and dots to draw, each at its worst level of service."""

from collections.abc import Iterable
from dataclasses import dataclass

from dss.results.summaries import JunctionRow, LinkRow
from solver.geometry.layout import Point, layout_of
from solver.geometry.shapes import line_length, planar_courses, point_along
from solver.network.network import Network


@dataclass(frozen=True)
class MapFeature:
    """A link's line or a junction's single point, with its worst level of service."""

    id: str
    street: str
    points: tuple[Point, ...]
    los: str | None
    is_signal: bool = False

    @property
    def middle(self) -> Point:
        return point_along(self.points, line_length(self.points) / 2)


@dataclass(frozen=True)
class Drawing:
    """A network in metres on a plane. The worst links come last, so that they lie on top."""

    links: list[MapFeature]
    junctions: list[MapFeature]
    schematic: bool


def worst_levels(rows: Iterable[LinkRow | JunctionRow]) -> dict[str, str]:
    """Each site's level in its worst period; empty where it has none."""
    worst: dict[str, str] = {}
    for row in rows:
        worst[row.id] = max(worst.get(row.id, ""), row.los or "")
    return worst


def drawing_of(network: Network, links: Iterable[LinkRow], junctions: Iterable[JunctionRow]) -> Drawing:
    places, schematic = layout_of(network)
    snapshot = next(iter(network.snapshots.values()))
    levels = worst_levels(links)
    strokes = [
        MapFeature(name, network.links[name].name, course, levels[name] or None)
        for name, course in planar_courses(network).items()
        if not snapshot.links[name].virtual
    ]
    dots = []
    for name, level in worst_levels(junctions).items():
        junction = snapshot.junctions[name]
        if junction.nodes and junction.nodes[0] in places:
            place = places[junction.nodes[0]]
            dots.append(MapFeature(name, "", (place,), level or None, is_signal=junction.control == "signal"))
    return Drawing(sorted(strokes, key=lambda stroke: stroke.los or ""), dots, schematic)
