"""The links that a change names: one link, a street, a node, a category, a list of those, or an area."""

import json
import re
from collections.abc import Callable
from pathlib import Path

from dss.formats.text import ReadOptions, read_text
from kb.language import tr
from kb.problems import suggest
from kb.schema.scenarios import Change
from kb.schema.tables import Link
from kb.study import Study
from solver.geometry.layout import Point
from solver.geometry.shapes import geographic_courses, line_length, parse_line, point_along

_AREA_FILES = (".geojson", ".json", ".wkt")
_POLYGON = re.compile(r"\s*(MULTI)?POLYGON\b", re.IGNORECASE)


def links_named(study: Study, change: Change, site: str | None = None) -> list[str]:
    """The links of a site, by default the change's own. A list has commas or semicolons between its sites."""
    site = change.site if site is None else site
    if not site:
        raise change.fault(tr("'{key}' needs a link", key=change.key), tr("Write {key}.LINK=VALUE.", key=change.key))
    if found := _one_site(study, site):
        return found
    if _POLYGON.match(site) or _is_area_file(site):
        return _in_area(study, change, _area_wkt(change, site))
    links: dict[str, None] = {}
    for part in map(str.strip, re.split("[,;]", site)):
        if not part:
            continue
        found = _one_site(study, part)
        if not found:
            known = {link.id for link in study.links} | {link.name for link in study.links if link.name}
            remedy = suggest(part, known, tr("Give a link's id, a street's name or a node."))
            raise change.fault(tr("there is no link, street or node '{site}'", site=part), remedy)
        links |= dict.fromkeys(found)
    return list(links)


def with_area_read(change: Change) -> Change:
    """The change with the polygon of its area's file written into it, so that a saved result needs no file."""
    if not _is_area_file(change.site):
        return change
    return change.model_copy(update={"site": _area_wkt(change, change.site)})


def _one_site(study: Study, site: str) -> list[str]:
    """The links of the first reading that fits: an id, a street, a node's approaches, an id in any case, a category."""
    folded = site.casefold()
    tests: tuple[Callable[[Link], bool], ...] = (
        lambda link: link.id == site,
        lambda link: link.name.casefold() == folded,
        lambda link: link.to_node == site,
        lambda link: link.id.casefold() == folded,
        lambda link: link.category == folded,
    )
    for test in tests:
        if found := [link.id for link in study.links if test(link)]:
            return found
    return []


def _is_area_file(site: str) -> bool:
    return site.casefold().endswith(_AREA_FILES)


def _area_wkt(change: Change, site: str) -> str:
    """The polygons of a GeoJSON or WKT file, or of the text itself, as one WKT."""
    import shapely

    text = read_text(Path(site), ReadOptions(), []) if _is_area_file(site) else site
    try:
        shape = shapely.from_wkt(text) if _POLYGON.match(text) else shapely.from_geojson(json.dumps(json.loads(text)))
    except (shapely.errors.ShapelyError, ValueError):
        shape = shapely.Polygon()
    polygons = [part for part in shapely.get_parts(shapely.make_valid(shape)) if part.area > 0]
    if not polygons:
        remedy = tr("Give a GeoJSON file with a polygon, or write POLYGON((x y, x y, ...)) and end at the first point.")
        raise change.fault(tr("'{site}' holds no polygon", site=site), remedy)
    return str(shapely.to_wkt(shapely.union_all(polygons), rounding_precision=7))


def _in_area(study: Study, change: Change, wkt: str) -> list[str]:
    """The links whose middle lies in the area, which is in longitude and latitude or on the study's own plane."""
    import shapely

    area = shapely.from_wkt(wkt)
    for courses in (geographic_courses(study), _planar_courses(study)):
        middles = {link: point_along(course, line_length(course) / 2) for link, course in courses.items()}
        if inside := [link for link, middle in middles.items() if shapely.intersects_xy(area, *middle)]:
            return inside
    remedy = tr("Draw it in longitude and latitude, or in the coordinates of the nodes table.")
    raise change.fault(tr("no link lies in the area"), remedy)


def _planar_courses(study: Study) -> dict[str, tuple[Point, ...]]:
    places = {node.id: (node.x_m, node.y_m) for node in study.nodes if node.x_m is not None and node.y_m is not None}
    courses = {}
    for link in study.links:
        if link.from_node in places and link.to_node in places:
            straight = (places[link.from_node], places[link.to_node])
            courses[link.id] = parse_line(link.geometry) or straight
    return courses
