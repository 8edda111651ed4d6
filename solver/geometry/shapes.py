"""Lines on the ground: WKT, a local plane, headings, and the course of each link."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from kb.study import Study
from solver.geometry.layout import Point, layout_of
from solver.network.names import METRES_PER_DEGREE
from solver.network.network import Network

Line = tuple[Point, ...]


@dataclass(frozen=True)
class Plane:
    """Metres east and north, true to scale at one latitude. Good for a city; not for lengths that are kept."""

    latitude: float

    @classmethod
    def around(cls, places: Iterable[Point]) -> "Plane":
        """The plane at the mean latitude of these places."""
        latitudes = [lat for _, lat in places]
        return cls(sum(latitudes) / len(latitudes))

    def point(self, place: Point) -> Point:
        lon, lat = place
        return lon * math.cos(math.radians(self.latitude)) * METRES_PER_DEGREE, lat * METRES_PER_DEGREE

    def line(self, places: Iterable[Point]) -> Line:
        return tuple(map(self.point, places))


def parse_line(wkt: str) -> Line:
    """The points of a WKT LINESTRING, or of a MULTILINESTRING end to end; none if the text is neither."""
    # The type of a shape is among the first words of its text.
    if not wkt or "LINESTRING" not in wkt[:20].upper():
        return ()
    import shapely

    shape = shapely.from_wkt(wkt, on_invalid="ignore")
    if shape is None:
        return ()
    points = tuple((x, y) for x, y in shapely.get_coordinates(shape).tolist())
    return points if all(math.isfinite(x + y) for x, y in points) else ()


def line_wkt(points: Iterable[Point]) -> str:
    """The line as a WKT LINESTRING. Its seven decimals of a degree are a centimetre."""
    coordinates = ", ".join(f"{round(x, 7)} {round(y, 7)}" for x, y in points)
    return f"LINESTRING ({coordinates})"


def line_length(points: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(points))


def point_along(points: Sequence[Point], distance: float) -> Point:
    """The point this far along the line; its end if it is shorter."""
    for (ax, ay), (bx, by) in pairwise(points):
        step = math.hypot(bx - ax, by - ay)
        if step > 0 and distance <= step:
            return ax + (bx - ax) * distance / step, ay + (by - ay) * distance / step
        distance -= step
    return points[-1]


def heading_deg(start: Point, end: Point) -> float:
    """The direction from one point to another, anticlockwise from east."""
    return math.degrees(math.atan2(end[1] - start[1], end[0] - start[0])) % 360


def turn_deg(from_heading_deg: float, to_heading_deg: float) -> float:
    """The angle between two headings, from -180 to 180. A left turn is positive."""
    return (to_heading_deg - from_heading_deg + 180) % 360 - 180


def geographic_places(study: Study) -> dict[str, Point]:
    """Longitude and latitude of the nodes that have them."""
    return {node.id: (node.lon, node.lat) for node in study.nodes if node.lon is not None and node.lat is not None}


def geographic_courses(study: Study) -> dict[str, Line]:
    """The course in longitude and latitude of each link whose nodes have them: its geometry, or else straight."""
    places = geographic_places(study)
    return {
        link.id: parse_line(link.geometry) or (places[link.from_node], places[link.to_node])
        for link in study.links
        if link.from_node in places and link.to_node in places
    }


def planar_courses(network: Network) -> dict[str, Line]:
    """The course of each link that the network's layout places, in the metres of that layout."""
    places, schematic = layout_of(network)
    geographic = geographic_places(network.study)
    has_planar = any(node.x_m is not None and node.y_m is not None for node in network.study.nodes)
    # With both kinds of coordinates, geometry is in degrees and the layout on a plane of unknown origin.
    geometry_fits = not schematic and has_planar != bool(geographic)
    plane = Plane.around(geographic.values()) if geographic else None
    courses = {}
    for name, link in network.links.items():
        if link.from_node not in places or link.to_node not in places:
            continue
        line = parse_line(link.geometry) if geometry_fits else ()
        if plane:
            line = plane.line(line)
        courses[name] = line or (places[link.from_node], places[link.to_node])
    return courses
