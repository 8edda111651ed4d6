"""Attraction centres from the shops, schools and workplaces of a map."""

from collections.abc import Iterator
from dataclasses import dataclass

import shapely

from dss.formats.notes import Tally
from dss.formats.osm.extract import Extract, Tags
from dss.formats.osm.lanes import whole_number
from dss.formats.osm.links import main_highway
from dss.formats.osm.roads import Streets
from kb.language import later
from kb.norms.map_defaults import map_defaults
from kb.schema.centres import Centre, CentreKind
from solver.geometry.shapes import Plane

_SIZE_KEYS = {"education": "capacity", "housing": "building:flats", "workplace": "employees"}
# Wide enough to tell the two sides of a street apart, and no wider.
_SIDE_M = 0.5
# An object's id, its tags, and the nodes of each of its outer ways.
_Outline = tuple[str, Tags, list[tuple[int, ...]]]


@dataclass(frozen=True)
class _Site:
    id: str
    kind: CentreKind
    tags: Tags
    shape: shapely.Geometry


def find_centres(streets: Streets, extract: Extract, plane: Plane, tally: Tally) -> Iterator[Centre]:
    """Each has one gate, on the nearest link that has it on the right."""
    roads = [road for road in streets.roads if not main_highway(road).startswith("motorway")]
    lines = (shapely.LineString(plane.line(road.course)) for road in roads)
    kerbs = shapely.STRtree([line.offset_curve(-_SIDE_M) for line in lines])
    for site in _outermost(list(_sites(extract, plane, tally))):
        nearest = kerbs.query_nearest(site.shape, max_distance=map_defaults().gate_reach_m).tolist()
        if not nearest:
            tally[later("Centres more than {gate_reach_m:g} m from any street, dropped: {n}.")] += 1
            continue
        size, estimated = _size(site)
        tally[later("Centres, each assumed to have one gate on the nearest street: {n}.")] += 1
        tally[later("Centres whose floor area is assumed to be their outline times their storeys: {n}.")] += estimated
        tally[later("Centres whose size the map does not give: {n}.")] += size is None
        yield Centre(
            id=site.id,
            kind=site.kind,
            links=(roads[min(nearest)].id,),
            name=site.tags.get("name", ""),
            size=size,
            assumed=("links", "size") if estimated else ("links",),
        )


def _kind(tags: Tags, *, outlined: bool) -> CentreKind | None:
    whole_building = outlined and "building" in tags
    for kind, wanted in map_defaults().centres.items():
        for key, values in wanted.items():
            if tags.get(key) in values or (
                whole_building and "*" in values and tags.get(key, "no") not in ("no", "vacant")
            ):
                return None if tags.get("shop") == "kiosk" else kind
    return None


def _sites(extract: Extract, plane: Plane, tally: Tally) -> Iterator[_Site]:
    spots: list[_Outline] = [(f"n{ref}", tags, [(ref,)]) for ref, tags in sorted(extract.node_tags.items())]
    ways = [(f"w{ref}", way.tags, [way.nodes]) for ref, way in sorted(extract.ways.items())]
    areas = [
        (f"r{ref}", relation.tags, [extract.ways[way].nodes for way in relation.outer_ways if way in extract.ways])
        for ref, relation in sorted(extract.relations.items())
    ]
    for name, tags, rings in spots + ways + areas:
        kind = _kind(tags, outlined=not name.startswith("n"))
        if kind is None:
            small = "shop" in tags or "office" in tags
            tally[later("Small shops and offices, not taken as centres: {n}.")] += small
            continue
        nodes = [node for ring in rings for node in ring]
        points = [plane.point(extract.places[node]) for node in nodes if node in extract.places]
        closed = len(rings) == 1 and len(points) == len(nodes) > 3 and nodes[0] == nodes[-1]
        if points:
            yield _Site(name, kind, tags, shapely.Polygon(points) if closed else shapely.MultiPoint(points))


def _outermost(sites: list[_Site]) -> list[_Site]:
    """A shop inside a mall, or a school's node inside its grounds, is the same centre."""
    hulls = [shapely.convex_hull(site.shape) for site in sites]
    tree = shapely.STRtree(hulls)
    return [
        site
        for site, hull in zip(sites, hulls, strict=True)
        if not any(
            sites[other].kind == site.kind and hulls[other].area > hull.area
            for other in tree.query(hull, predicate="covered_by")
        )
    ]


def _size(site: _Site) -> tuple[float | None, bool]:
    """In the unit of its kind, and whether it is an estimate."""
    if site.kind in _SIZE_KEYS:
        return whole_number(site.tags.get(_SIZE_KEYS[site.kind])) or None, False
    # In a block of flats or offices, a shop has only some of the storeys.
    own_building = site.tags.get("building") not in (None, "apartments", "residential", "office")
    storeys = whole_number(site.tags.get("building:levels")) if own_building else None
    floor_m2 = round(shapely.area(site.shape) * (storeys or 0))
    return (floor_m2, True) if 0 < floor_m2 <= 1e8 else (None, False)
