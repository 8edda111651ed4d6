"""link.csv as the directed links of a study."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.gmns.lanes import Lanes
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
_COLUMN_OF = {"grade_percent": "grade", "flow": "volume", "bpr_b": "vdf_alpha", "bpr_power": "vdf_beta"}
# A median free speed outside these shows a wrong unit.
_SLOWEST_MEDIAN_KMH, _FASTEST_MEDIAN_KMH = 8.0, 160.0
# The steepest grade that a link's row allows.
_STEEPEST_PERCENT = 15.0


def read_links(
    dataset: Dataset, units: Units, places: Mapping[str, Point], zones: Collection[str], uses: Uses, tally: Tally
) -> Iterator[Link]:
    """The links for cars, with two for an undirected one. `places` are those of the nodes, as `units` gives them."""
    shapes = dataset.by_id("geometry")
    rows = [row for row in dataset["link"] if _is_kept(row, uses, bool(dataset["demand"]), tally)]
    rows = [row for row in rows if row.text("from_node_id") in places and row.text("to_node_id") in places]
    courses = {row: _course(row, shapes, units, places, tally) for row in rows}
    drawn_m = {row: _length_m(course, units) for row, course in courses.items()}
    units = _with_fitting_length_unit(units, drawn_m, dataset, tally)
    _check_speeds(rows, units)
    lanes = Lanes(dataset, uses)
    for row in rows:
        values = _values(row, units, drawn_m[row], tally)
        _add_category(values, row, zones, tally)
        lanes.add_to(values, row, tally)
        if uses.access(row) == "some_cars":
            values["no_detour"] = True
        ends = (places[values["from_node"]], places[values["to_node"]])
        values["geometry"] = "" if courses[row] == ends else line_wkt(courses[row])
        values["assumed"] = tuple(dict.fromkeys(values["assumed"]))
        directed = row.flag("directed")
        if directed is None:
            tally[later("Links that do not say whether they are directed, assumed to be: {n}.")] += 1
        if link := row.build(Link, values, length_m=units.length_column, speed_kmh=units.speed_column, **_COLUMN_OF):
            yield link
            if directed is False:
                tally[later("Undirected links, assumed to have their lanes and flow in each direction: {n}.")] += 1
                yield _reversed(link, courses[row])


def _is_kept(row: Row, uses: Uses, has_demand: bool, tally: Tally) -> bool:
    """Whether a link is for cars. One for some of them is left out where assignment would send all over it."""
    access = uses.access(row)
    if access == "none":
        tally[later("Links that are not for cars, such as footways and cycleways, dropped: {n}.")] += 1
    elif access == "other_motors":
        tally[later("Links for buses, lorries or other vehicles only, dropped: {n}.")] += 1
    elif access == "some_cars" and has_demand:
        tally[later("Links for car pools or taxis only, dropped, as the demand does not tell them apart: {n}.")] += 1
    elif access == "some_cars":
        tally[later("Links for car pools or taxis only, onto which no other traffic is sent: {n}.")] += 1
        return True
    return access == "cars"


def _check_speeds(rows: Sequence[Row], units: Units) -> None:
    # A connector's speed is often a placeholder.
    """Report speeds that can only be in another unit."""
    # A connector's speed is often a placeholder.
    streets = [row for row in rows if "connector" not in row.word("facility_type")]
    speeds = [row.figure(units.speed_column) for row in streets]
    speeds_kmh = [speed * units.speed_kmh for speed in speeds if speed]
    if speeds_kmh and not _SLOWEST_MEDIAN_KMH <= median(speeds_kmh) <= _FASTEST_MEDIAN_KMH:
        message = f"the median free speed comes to {median(speeds_kmh):,.0f} km/h"
        remedy = "Which unit is it in? Give it as speed in config.csv, or in the title, such as free_speed_mph."
        streets[0].fault(units.speed_column, message, remedy)


def _reversed(link: Link, course: Line) -> Link:
    """The other direction of an undirected link."""
    return link.model_copy(
        update={
            "id": link.id + REVERSE,
            "from_node": link.to_node,
            "to_node": link.from_node,
            # Subtracting from zero keeps a level link from getting a grade of -0.0.
            "grade_percent": 0.0 - link.grade_percent,
            "geometry": line_wkt(reversed(course)) if link.geometry else "",
        }
    )


def _course(row: Row, shapes: Mapping[str, Row], units: Units, places: Mapping[str, Point], tally: Tally) -> Line:
    """A link's line in the direction of travel. The nearer end tells that better than `dir_flag`, often blank."""
    start, end = places[row.text("from_node_id")], places[row.text("to_node_id")]
    source = row if "geometry" in row.cells else shapes.get(row.text("geometry_id"), row)
    if source.text("geometry").upper().startswith("POLYGON"):
        tally[later("Links whose geometry is an outline, drawn straight: {n}.")] += 1
        return start, end
    course = units.places(parse_line(source.text("geometry")))
    if not course or not all(math.isfinite(x + y) for x, y in course):
        if "geometry" in source.cells:
            source.warn("geometry", "this is not a line; the link is drawn straight", "Write a WKT LINESTRING.")
        return start, end
    gaps_as_drawn = math.dist(start, course[0]) + math.dist(end, course[-1])
    gaps_if_turned = math.dist(start, course[-1]) + math.dist(end, course[0])
    if gaps_if_turned < gaps_as_drawn:
        return course[::-1]
    if gaps_if_turned == gaps_as_drawn and row.integer("dir_flag") == -1:
        return course[::-1]
    return course


def _length_m(course: Line, units: Units) -> float:
    return line_length(Plane.around(course).line(course) if units.to_degrees else course)


def _with_fitting_length_unit(units: Units, drawn_m: Mapping[Row, float], dataset: Dataset, tally: Tally) -> Units:
    """The units, with the short unit for links' lengths if only that fits the coordinates, which is a common slip."""
    column = units.length_column
    ratios = []
    for row, metres in drawn_m.items():
        length = row.figure(column) if metres else None
        if length:
            ratios.append(length / metres)

    def fits(unit_m: float) -> bool:
        return 1 / _LENGTH_FIT <= median(ratios) * unit_m <= _LENGTH_FIT

    if not ratios or fits(units.long_m) or not units.to_degrees:
        return units
    first, excess = dataset["link"][0], median(ratios) * units.long_m
    message = f"lengths in the stated unit are {excess:,.4g} times those between the coordinates"
    if units.long_given or not fits(units.short_m):
        first.warn(column, message, "Check long_length and crs in config.csv, or give --length-unit.")
        return units
    first.warn(column, f"{message}; they were read in short_length, which fits", "Correct long_length in config.csv.")
    tally[later("Links whose length is assumed to be in the short unit, as the coordinates show: {n}.")] += len(ratios)
    return replace(units, long_m=units.short_m)


def _values(row: Row, units: Units, drawn_m: float, tally: Tally) -> dict[str, Any]:
    """A link's values other than its category, lanes and geometry. `assumed` is a list, for later steps to add to."""
    length, speed = row.figure(units.length_column), row.figure(units.speed_column)
    grade = row.figure("grade") or 0.0
    values: dict[str, Any] = {
        "id": row.text("link_id"),
        "name": row.text("name"),
        "from_node": row.text("from_node_id"),
        "to_node": row.text("to_node_id"),
        "length_m": round(drawn_m if length is None else length * units.long_m, 2),
        "speed_kmh": round(speed * units.speed_kmh, 2) if speed else None,
        "grade_percent": max(-_STEEPEST_PERCENT, min(_STEEPEST_PERCENT, grade)),
        "flow": next((row.figure(column) for column in _FLOW_COLUMNS if column in row.cells), None),
        "toll": row.figure("toll") or 0.0,
    }
    values |= _cost_curve(row) | row.own_columns(Link)
    values["assumed"] = list(values.get("assumed", ()))
    if length is None:
        values["assumed"].append("length_m")
        tally[later("Links with no length, measured along their geometry: {n}.")] += 1
    if values["grade_percent"] != grade:
        tally[later("Links steeper than 15%, taken at that grade: {n}.")] += 1
    # GMNS does not count parking lanes, so its parking takes none of `lanes`.
    if row.word("parking") in ("parallel", "angle", "other") and not values.get("parking_lanes"):
        values["parking_bay"] = True
    return values


def _cost_curve(row: Row) -> dict[str, float]:
    """The BPR curve of Path4GMNS and its kin, whose free-flow time is in minutes."""
    minutes = row.figure("vdf_fftt")
    curve = {
        "free_flow_time_s": None if minutes is None else round(60 * minutes, 6),
        "bpr_b": row.figure("vdf_alpha"),
        "bpr_power": row.figure("vdf_beta"),
    }
    return {name: value for name, value in curve.items() if value is not None}


def _add_category(values: dict[str, Any], row: Row, zones: Collection[str], tally: Tally) -> None:
    """Give a link's values the category that its facility type names, or else a guess if it needs one."""
    facility = row.word("facility_type")
    if facility in shipped_norms().categories:
        values["category"] = facility
        return
    category = _category_like(facility)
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


def _category_like(facility: str) -> str | None:
    """The category for a facility type that is a road class of OpenStreetMap, or that holds a known word."""
    defaults = map_defaults()
    if facility in defaults.highways:
        return defaults.highways[facility].category
    for word, category in defaults.facilities.items():
        if word in facility.split("_"):
            return category
    return None
