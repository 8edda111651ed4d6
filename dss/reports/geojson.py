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
        shape = courses.get(site) if site_type == "link" else places.get(junctions[site].nodes[0])
        geometry = {"type": "LineString" if site_type == "link" else "Point", "coordinates": shape}
        here = measures[site_type, site]
        properties |= {"measures": "; ".join(m.key for m in here), "advice": "; ".join(m.summary for m in here)}
        features.append({"type": "Feature", "geometry": geometry if shape else None, "properties": properties})
    head = {"type": "FeatureCollection", "name": report.plan.name, "schema": 1, "georeferenced": georeferenced}
    if credit := credit_lines(network.study):
        head["attribution"] = " ".join(credit)
    return json.dumps(head | {"features": features}) + "\n"


def _shapes(network: Network) -> tuple[dict[str, Point], dict[str, Line], bool]:
    """Nodes and links. Without longitude and latitude the shape is kept, at true size, beside 0° 0°."""
    if known := geographic_places(network.study):
        return known, geographic_courses(network.study), True
    planar = layout_of(network).positions_m
    west, south = (min(axis) for axis in zip(*planar.values(), strict=True))

    def degrees(point: Point) -> Point:
        return round((point[0] - west) / METRES_PER_DEGREE, 7), round((point[1] - south) / METRES_PER_DEGREE, 7)

    courses = {link: tuple(map(degrees, course)) for link, course in planar_courses(network).items()}
    return {node: degrees(point) for node, point in planar.items()}, courses, False


def _sites(report: ReportContent) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each site in the period that is worst today."""
    for site_type, fields in _FIGURES.items():
        rows: list[Sequence[LinkRow | JunctionRow]] = [
            getattr(s, f"{site_type}s") for s in (report.before, report.after)
        ]
        pairs = sorted(zip(*rows, strict=True), key=lambda pair: (pair[0].los or "", pair[0].delay_veh_h))
        for old, new in {old.id: (old, new) for old, new in pairs}.values():
            figures = {
                f"{f}_{when}": getattr(row, f) for when, row in (("before", old), ("after", new)) for f in fields
            }
            yield site_type, {"site_type": site_type, "id": old.id, "name": old.name, "period": old.period} | figures
