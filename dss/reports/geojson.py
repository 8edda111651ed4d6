"""Links and junctions with their levels and measures, for a GIS (RFC 7946)."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from dss.formats.notes import credit_lines
from dss.reports.content import ReportContent
from dss.results.summaries import JunctionRow, LinkRow
from kb.measures import MEASURE_SITES, Measure
from solver.geometry.layout import Point, layout_of
from solver.geometry.shapes import Line, geographic_courses, geographic_places, planar_courses
from solver.judging.applied_plan import AppliedPlan
from solver.network.names import METRES_PER_DEGREE
from solver.network.network import Network

_FIGURES = {"link": ("flow", "capacity", "load", "los"), "junction": ("control", "worst_load", "delay_s", "los")}


def render(report: ReportContent, applied: AppliedPlan) -> str:
    network = applied.network
    places, courses, georeferenced = _shapes(network)
    measures: dict[tuple[str, str], list[Measure]] = defaultdict(list)
    for measure in report.plan.measures:
        for site in measure.sites:
            measures[MEASURE_SITES[measure.kind], site].append(measure)
    junctions = next(iter(network.snapshots.values())).junctions
    features = []
    for site_type, properties in _sites(report):
        site = properties["id"]
        coordinates: Line | Point | None
        if site_type == "link":
            shape, coordinates = "LineString", courses.get(site)
        else:
            shape, coordinates = "Point", places.get(junctions[site].nodes[0])
        geometry = {"type": shape, "coordinates": coordinates} if coordinates else None
        properties["measures"] = "; ".join(measure.key for measure in measures[site_type, site])
        properties["advice"] = "; ".join(measure.summary for measure in measures[site_type, site])
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    head = {"type": "FeatureCollection", "name": report.plan.name, "schema": 1, "georeferenced": georeferenced}
    if credit := credit_lines(network.study):
        head["attribution"] = " ".join(credit)
    return json.dumps(head | {"features": features}) + "\n"


def _shapes(network: Network) -> tuple[dict[str, Point], dict[str, Line], bool]:
    """The places of the nodes, the courses of the links, and whether those are true longitudes and latitudes.

    Without such coordinates the network keeps its shape and size, and lies beside 0° 0°.
    """
    if known := geographic_places(network.study):
        return known, geographic_courses(network.study), True
    planar = layout_of(network).positions_m
    west, south = (min(axis) for axis in zip(*planar.values(), strict=True))

    def degrees(point: Point) -> Point:
        return round((point[0] - west) / METRES_PER_DEGREE, 7), round((point[1] - south) / METRES_PER_DEGREE, 7)

    courses = {link: tuple(map(degrees, course)) for link, course in planar_courses(network).items()}
    return {node: degrees(point) for node, point in planar.items()}, courses, False


def _sites(report: ReportContent) -> Iterator[tuple[str, dict[str, Any]]]:
    """The type and the properties of each site."""
    yield from _in_worst_period("link", report.before.links, report.after.links)
    yield from _in_worst_period("junction", report.before.junctions, report.after.junctions)


def _in_worst_period(
    site_type: str, before: Sequence[LinkRow | JunctionRow], after: Sequence[LinkRow | JunctionRow]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each site's figures before and after, in the period that is worst today."""
    mildest_first = sorted(zip(before, after, strict=True), key=lambda pair: (pair[0].los or "", pair[0].delay_veh_h))
    # A later period overwrites an earlier one, so the worst remains.
    worst = {old.id: (old, new) for old, new in mildest_first}
    for old, new in worst.values():
        properties = {"site_type": site_type, "id": old.id, "name": old.name, "period": old.period}
        properties |= {f"{field}_before": getattr(old, field) for field in _FIGURES[site_type]}
        properties |= {f"{field}_after": getattr(new, field) for field in _FIGURES[site_type]}
        yield site_type, properties
