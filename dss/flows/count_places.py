"""Finds the link that a count was taken on, from its id, its street or its coordinates."""

import math
import operator
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import shapely

from dss.formats.headers import simplified
from kb.language import some, tr
from kb.problems import suggest
from kb.schema.street_counts import StreetCount
from solver.geometry.layout import layout_of
from solver.geometry.shapes import (
    Line,
    Plane,
    geographic_courses,
    geographic_places,
    heading_deg,
    planar_courses,
    point_along,
    turn_deg,
)
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.topology import opposite_links

# Anticlockwise from east, in steps of 45 degrees.
_COMPASS = (
    ("east", "e", "схід"),
    ("northeast", "ne", "північнийсхід"),
    ("north", "n", "північ"),
    ("northwest", "nw", "північнийзахід"),
    ("west", "w", "захід"),
    ("southwest", "sw", "південнийзахід"),
    ("south", "s", "південь"),
    ("southeast", "se", "південнийсхід"),
)
_HEADINGS_DEG = {
    spelling: 45.0 * step
    for step, (word, letters, ukrainian) in enumerate(_COMPASS)
    for spelling in (word, f"{word}bound", letters, f"{letters}b", ukrainian, f"на{ukrainian}")
}
_BOTH = ("both", "bothways", "twoway", "обидва")
# A street that runs northeast may fairly be called northbound or eastbound.
_HEADING_TOLERANCE_DEG = 67.5
# A link's heading at a point is taken from so far before it to so far after it.
_TANGENT_M = 10


class PlacingError(ValueError):
    """A count that fits no link, or more than one: `args` are the message, the remedy and the column."""


class Placing(NamedTuple):
    """One link, or the two that share a count of both directions. `is_guess` if only a long street was named."""

    links: tuple[str, ...]
    is_guess: bool = False


class _Candidate(NamedTuple):
    """A link that a count may be on. Its heading is None if the study has no coordinates."""

    link: str
    heading_deg: float | None


class CountPlacer:
    """Places counts on one network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._by_street: dict[str, list[str]] = defaultdict(list)
        for link in network.links.values():
            if link.name:
                self._by_street[link.name].append(link.id)

    def place(self, count: StreetCount) -> Placing:
        """Find a count's links by its link id, else its coordinates, else its street. Raises `PlacingError`."""
        direction = simplified(count.direction).replace("_", "")
        if direction and direction not in _HEADINGS_DEG and direction not in _BOTH:
            remedy = tr("Write a point of the compass, such as north or SW, or both.")
            raise PlacingError(tr("'{word}' is not a direction", word=count.direction), remedy, "direction")
        if count.link:
            if count.link not in self._network.links:
                remedy = suggest(count.link, self._network.links, tr("Use an id from the links table."))
                raise PlacingError(tr("there is no link '{link}'", link=count.link), remedy, "link")
            if direction in _BOTH:
                return Placing((count.link, *opposite_links(self._network, count.link)))
            return Placing((count.link,))
        located = count.lon is not None or count.lat is not None
        candidates = self._at_point(count) if located else self._on_street(count)
        links = self._in_direction(candidates, direction, located=located)
        return Placing(links, is_guess=not located and not count.near and len(candidates) > 2)

    def _in_direction(self, candidates: list[_Candidate], direction: str, *, located: bool) -> tuple[str, ...]:
        """The links that a count in this direction is on. The candidates come best first."""
        best = candidates[0]
        if direction in _HEADINGS_DEG:
            if best.heading_deg is None:
                raise PlacingError(tr("the study has no coordinates"), tr("Give the link's id."), "direction")
            if fitting := _links_heading(candidates, _HEADINGS_DEG[direction]):
                return (fitting[0],)
            runs = names_of(self._network).link(best.link)
            message = tr("no link here heads {word}; the likeliest is {runs}", word=direction, runs=runs)
            raise PlacingError(message, tr("Check the direction, or give the link's id."), "direction")

        links = self._network.links
        street = links[best.link].name
        opposite = opposite_links(self._network, best.link)
        # Coordinates with no direction mean the carriageway that they lie on.
        may_mean_both = bool(direction) or not located
        if not opposite and may_mean_both and street and best.heading_deg is not None:
            # The other half of a dual carriageway.
            same_street = [each for each in candidates if links[each.link].name == street]
            opposite = _links_heading(same_street, best.heading_deg + 180)[:1]
        if opposite and not direction:
            remedy = tr("Give its direction, such as north, or both if the count is their sum.")
            raise PlacingError(tr("the street is two-way here"), remedy, "direction")
        return (best.link, *opposite)

    def _on_street(self, count: StreetCount) -> list[_Candidate]:
        """The approaches to the crossing street, then the exits from it; without one, the longest link first."""
        if not count.street:
            raise PlacingError(tr("the count has no place"), tr("Give its link, its street, or lon and lat."), "")
        links = self._network.links
        candidates = sorted(self._street(count.street, "street"), key=lambda link: -links[link].length_m)
        if count.near:
            crossing_nodes: set[str] = set()
            for link in self._street(count.near, "near"):
                crossing_nodes.update((links[link].from_node, links[link].to_node))
            approaches = [link for link in candidates if links[link].to_node in crossing_nodes]
            exits = [link for link in candidates if links[link].from_node in crossing_nodes]
            candidates = approaches + exits
        if not candidates:
            message = tr("{street} does not meet {near}", street=count.street, near=count.near)
            raise PlacingError(message, tr("Name another crossing street, or give lon and lat."), "near")
        return [_Candidate(link, self._overall_heading_deg(link)) for link in candidates]

    def _overall_heading_deg(self, link: str) -> float | None:
        if link not in self._drawn_courses:
            return None
        course = self._drawn_courses[link]
        return heading_deg(course[0], course[-1])

    def _street(self, name: str, column: str) -> list[str]:
        """The links of the street with this name, or else of the only one whose name holds all its words."""
        words = set(simplified(name).split("_"))
        for fits in (operator.eq, operator.le):
            streets = [street for street in self._by_street if fits(words, set(simplified(street).split("_")))]
            if len({simplified(street) for street in streets}) == 1:
                return [link for street in streets for link in self._by_street[street]]
            if streets:
                remedy = tr("Write one of: {streets}.", streets=some(sorted(streets), 8))
                raise PlacingError(tr("'{name}' fits several streets", name=name), remedy, column)
        remedy = suggest(name, self._by_street, tr("Use a name from the links table, or give lon and lat."))
        raise PlacingError(tr("there is no street '{name}'", name=name), remedy, column)

    def _at_point(self, count: StreetCount) -> list[_Candidate]:
        """The links within reach, nearest first, each with its heading at that point."""
        if count.lon is None or count.lat is None:
            raise PlacingError(tr("one coordinate is missing"), tr("Give both lon and lat."), "lon")
        if not geographic_places(self._network.study):
            raise PlacingError(tr("the study has no longitudes and latitudes"), tr("Give the link or street."), "lon")
        plane, courses = self._on_the_ground
        spot = shapely.Point(plane.point((count.lon, count.lat)))
        if count.street:
            links = [link for link in self._street(count.street, "street") if link in courses]
        else:
            links = list(courses)
        distances_m = shapely.distance([courses[link] for link in links], spot).round(2).tolist()
        reach_m = self._network.norms["count_reach_m"]
        nearby = sorted((away_m, link) for away_m, link in zip(distances_m, links, strict=True) if away_m <= reach_m)
        if not nearby:
            message = tr(
                "the nearest link that fits is {metres:,.0f} m away", metres=min(distances_m, default=math.inf)
            )
            raise PlacingError(message, tr("Check the coordinates, and that lon and lat are not swapped."), "lon")
        return [_Candidate(link, _tangent_deg(courses[link], spot)) for _, link in nearby]

    @cached_property
    def _drawn_courses(self) -> dict[str, Line]:
        return {} if layout_of(self._network).schematic else planar_courses(self._network)

    @cached_property
    def _on_the_ground(self) -> tuple[Plane, dict[str, shapely.LineString]]:
        """A plane in metres round the study, and each link's course on it."""
        study = self._network.study
        plane = Plane.around(geographic_places(study).values())
        return plane, {name: shapely.LineString(plane.line(line)) for name, line in geographic_courses(study).items()}


def _links_heading(candidates: list[_Candidate], wanted_deg: float) -> list[str]:
    """The candidates that run in about this direction."""
    return [
        link
        for link, its_deg in candidates
        if its_deg is not None and abs(turn_deg(its_deg, wanted_deg)) <= _HEADING_TOLERANCE_DEG
    ]


def _tangent_deg(course: shapely.LineString, spot: shapely.Point) -> float:
    """The heading of a course where it comes nearest to a spot."""
    points = [(x, y) for x, y in course.coords]
    along_m = course.project(spot)
    behind = point_along(points, max(0.0, along_m - _TANGENT_M))
    ahead = point_along(points, along_m + _TANGENT_M)
    return heading_deg(behind, ahead)
