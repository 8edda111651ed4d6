"""link.csv as the directed links of a study."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from statistics import median
from typing import Any

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.gmns.units import Units
from dss.formats.gmns.uses import Uses
from dss.formats.notes import Tally
from kb.language import later
from kb.norms import shipped_norms
from kb.norms.map_defaults import map_defaults
from kb.schema.tables import Link
from solver.geometry.layout import Point
from solver.geometry.shapes import Line, Plane, line_length, line_wkt, parse_line

# The other direction of an undirected link has its id and this ending.
REVERSE = "_r"
_FLOW_COLUMNS = ("opt_flow", "obs_volume", "volume")
# Stated lengths fit the coordinates if their median ratio is within this factor of 1.
_LENGTH_FIT = 2.0
_COLUMN_OF = {"length_m": "length", "speed_kmh": "free_speed", "grade_percent": "grade", "flow": "volume"}


def read_links(
    dataset: Dataset, units: Units, places: Mapping[str, Point], zones: Collection[str], uses: Uses, tally: Tally
) -> Iterator[Link]:
    """`places` are those of the nodes, as `units` gives them."""
    shapes = dataset.by_id("geometry")
    rows = [row for row in dataset["link"] if uses.admit_cars(row)]
    dropped = len(dataset["link"]) - len(rows)
    tally[later("Links that are not for cars, such as footways and cycleways, dropped: {n}.")] += dropped
    rows = [row for row in rows if row.text("from_node_id") in places and row.text("to_node_id") in places]
    courses = {row: _course(row, shapes, units, places) for row in rows}
    drawn_m = {row: _length_m(course, units) for row, course in courses.items()}
    units = _fitted_to_the_map(units, drawn_m, dataset, tally)
    marked_lanes, through_lanes = dataset.grouped("lane", "link_id"), _through_lanes(dataset)
    for row in rows:
        values = _values(row, units, drawn_m[row], tally)
        _add_category(values, row, zones, tally)
        marked = sum(map(uses.admit_cars, marked_lanes.get(values["id"], ())))
        _add_lanes(values, row, marked, through_lanes.get(values["id"], 1), tally)
        ends = (places[values["from_node"]], places[values["to_node"]])
        values["geometry"] = "" if courses[row] == ends else line_wkt(courses[row])
        values["assumed"] = tuple(dict.fromkeys(values["assumed"]))
        directed = row.flag("directed")
        tally[later("Links that do not say whether they are directed, assumed to be: {n}.")] += directed is None
        if link := row.build(Link, values, **_COLUMN_OF):
            yield link
            if directed is False:
                tally[later("Undirected links, assumed to have their lanes and flow in each direction: {n}.")] += 1
                yield _reversed(link, courses[row])


def _reversed(link: Link, course: Line) -> Link:
    return link.model_copy(
        update={
            "id": link.id + REVERSE,
            "from_node": link.to_node,
            "to_node": link.from_node,
            "grade_percent": 0.0 - link.grade_percent,
            "geometry": link.geometry and line_wkt(reversed(course)),
        }
    )


def _course(row: Row, shapes: Mapping[str, Row], units: Units, places: Mapping[str, Point]) -> Line:
    """In the direction of travel. The nearer end tells that more surely than `dir_flag`, which is often blank."""
    start, end = places[row.text("from_node_id")], places[row.text("to_node_id")]
    source = row if "geometry" in row.cells else shapes.get(row.text("geometry_id"), row)
    course = units.places(parse_line(source.text("geometry")))
    if not course or not all(math.isfinite(x + y) for x, y in course):
        if "geometry" in source.cells:
            source.warn("geometry", "this is not a line; the link is drawn straight", "Write a WKT LINESTRING.")
        return start, end
    as_drawn = math.dist(start, course[0]) + math.dist(end, course[-1])
    turned = math.dist(start, course[-1]) + math.dist(end, course[0])
    return course[::-1] if turned < as_drawn or (turned == as_drawn and row.integer("dir_flag") == -1) else course


def _length_m(course: Line, units: Units) -> float:
    return line_length(Plane.around(course).line(course) if units.to_degrees else course)


def _fitted_to_the_map(units: Units, drawn_m: Mapping[Row, float], dataset: Dataset, tally: Tally) -> Units:
    """Lengths in the short unit under a config that names the long one are a common slip, which coordinates show."""
    ratios = [length / metres for row, metres in drawn_m.items() if metres and (length := row.figure("length"))]

    def fits(unit_m: float) -> bool:
        return 1 / _LENGTH_FIT <= median(ratios) * unit_m <= _LENGTH_FIT

    if not ratios or fits(units.long_m) or not units.to_degrees:
        return units
    first, excess = dataset["link"][0], median(ratios) * units.long_m
    message = f"lengths in the stated unit are {excess:,.4g} times those between the coordinates"
    if units.long_given or not fits(units.short_m):
        first.warn("length", message, "Check long_length and crs in config.csv, or give --length-unit.")
        return units
    first.warn("length", f"{message}; they were read in short_length, which fits", "Correct long_length in config.csv.")
    tally[later("Links whose length is assumed to be in the short unit, as the coordinates show: {n}.")] += len(ratios)
    return replace(units, long_m=units.short_m)


def _values(row: Row, units: Units, drawn_m: float, tally: Tally) -> dict[str, Any]:
    length, speed, grade = row.figure("length"), row.figure("free_speed"), row.figure("grade") or 0.0
    values: dict[str, Any] = {
        "id": row.text("link_id"),
        "name": row.text("name"),
        "from_node": row.text("from_node_id"),
        "to_node": row.text("to_node_id"),
        "length_m": round(drawn_m if length is None else length * units.long_m, 2),
        "speed_kmh": round(speed * units.speed_kmh, 2) if speed else None,
        "grade_percent": max(-15.0, min(15.0, grade)),
        "flow": next((row.figure(column) for column in _FLOW_COLUMNS if column in row.cells), None),
        "toll": row.figure("toll") or 0.0,
    } | row.own_columns(Link)
    values["assumed"] = [*values.get("assumed", ()), *["length_m"] * (length is None)]
    tally[later("Links with no length, measured along their geometry: {n}.")] += length is None
    tally[later("Links steeper than 15%, taken at that grade: {n}.")] += values["grade_percent"] != grade
    # GMNS does not count parking lanes, so its parking takes none of `lanes`.
    if row.word("parking") in ("parallel", "angle", "other") and not values.get("parking_lanes"):
        values["parking_bay"] = True
    return values


def _add_category(values: dict[str, Any], row: Row, zones: Collection[str], tally: Tally) -> None:
    defaults, facility = map_defaults(), row.word("facility_type")
    if facility in shipped_norms().categories:
        values["category"] = facility
        return
    by_word = (category for word, category in defaults.facilities.items() if word in facility.split("_"))
    category = defaults.highways[facility].category if facility in defaults.highways else next(by_word, None)
    if category:
        tally[later("Links whose category is assumed from their facility type: {n}.")] += 1
    elif facility and (values["from_node"] in zones or values["to_node"] in zones):
        tally[later("Links of an unknown facility type at a zone, assumed to be connectors: {n}.")] += 1
        category = "connector"
    elif "capacity" not in row.cells:
        tally[later("Links with no capacity and no known facility type, assumed to be local streets: {n}.")] += 1
        category = "local_street"
    if category:
        values["category"] = category
        values["assumed"].append("category")


def _through_lanes(dataset: Dataset) -> dict[str, int]:
    """The most lanes that a through movement uses on each link."""
    lanes: dict[str, int] = {}
    for row in dataset["movement"]:
        for side in ("ib", "ob") if row.word("type") == "thru" else ():
            link, first, last = (
                row.text(f"{side}_link_id"),
                *(row.integer(f"{e}_{side}_lane") for e in ("start", "end")),
            )
            lanes[link] = max(lanes.get(link, 1), last - first + 1 if first and last and first > 0 else 1)
    return lanes


def _add_lanes(values: dict[str, Any], row: Row, marked_lanes: int, through_lanes: int, tally: Tally) -> None:
    """GMNS gives the running lanes, and the capacity of one of them."""
    lanes = row.integer("lanes")
    if lanes is None and not marked_lanes:
        tally[later("Links with no lane count, assumed to have those of their through movement, or one: {n}.")] += 1
        values["assumed"].append("lanes")
    values["lanes"] = ((marked_lanes or through_lanes) if lanes is None else lanes) + values.get("parking_lanes", 0)
    if (lane_capacity := row.figure("capacity")) is not None:
        values["capacity"] = round(lane_capacity * values["lanes"], 6)
    # Lanes that an export made up only divide the capacity; flows must not be judged against them.
    if row.flag("opt_lanes_invented"):
        values["lanes"] = None
