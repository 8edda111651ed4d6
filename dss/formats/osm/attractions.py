"""Attraction centres from the shops, schools and workplaces of a map."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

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
# The largest size that a centre's row allows.
_MAX_FLOOR_M2 = 1e8


class _MapObject(NamedTuple):
    """A node, a way or a relation. `outlines` are the nodes of each of its outer ways, or the node itself."""

    id: str
    tags: Tags
    outlines: list[tuple[int, ...]]
    is_node: bool = False


@dataclass(frozen=True)
class _Site:
    """An object of the map that may be a centre, with its shape in metres."""

    id: str
    kind: CentreKind
    tags: Tags
    shape: shapely.Geometry


def find_centres(streets: Streets, extract: Extract, plane: Plane, tally: Tally) -> Iterator[Centre]:
    """The centres of a map. Each has one gate, on the nearest link that has it on the right."""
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
        if estimated:
            tally[later("Centres whose floor area is assumed to be their outline times their storeys: {n}.")] += 1
        if size is None:
            tally[later("Centres whose size the map does not give: {n}.")] += 1
        yield Centre(
            id=site.id,
            kind=site.kind,
            links=(roads[min(nearest)].id,),
            name=site.tags.get("name", ""),
            size=size,
            assumed=("links", "size") if estimated else ("links",),
        )


def _kind(tags: Tags, *, outlined: bool) -> CentreKind | None:
    """The kind of centre that an object is, if any. The value `*` matches only an object that is a whole building."""
    whole_building = outlined and "building" in tags
    for kind, wanted in map_defaults().centres.items():
        for key, values in wanted.items():
            takes_any_value = whole_building and "*" in values
            if tags.get(key) in values or (takes_any_value and tags.get(key, "no") not in ("no", "vacant")):
                return None if tags.get("shop") == "kiosk" else kind
    return None


def _map_objects(extract: Extract) -> Iterator[_MapObject]:
    for ref, tags in sorted(extract.node_tags.items()):
        yield _MapObject(f"n{ref}", tags, [(ref,)], is_node=True)
    for ref, way in sorted(extract.ways.items()):
        yield _MapObject(f"w{ref}", way.tags, [way.nodes])
    for ref, relation in sorted(extract.relations.items()):
        outlines = [extract.ways[outer].nodes for outer in relation.outer_ways if outer in extract.ways]
        yield _MapObject(f"r{ref}", relation.tags, outlines)


def _sites(extract: Extract, plane: Plane, tally: Tally) -> Iterator[_Site]:
    """The objects that are of some kind of centre. Only one with a single, whole outline has an area."""
    for name, tags, outlines, is_node in _map_objects(extract):
        kind = _kind(tags, outlined=not is_node)
        if kind is None:
            if "shop" in tags or "office" in tags:
                tally[later("Small shops and offices, not taken as centres: {n}.")] += 1
            continue
        nodes = [node for outline in outlines for node in outline]
        points = [plane.point(extract.places[node]) for node in nodes if node in extract.places]
        if not points:
            continue
        is_whole = len(outlines) == 1 and len(points) == len(nodes)
        is_closed = len(nodes) > 3 and nodes[0] == nodes[-1]
        shape = shapely.Polygon(points) if is_whole and is_closed else shapely.MultiPoint(points)
        yield _Site(name, kind, tags, shape)


def _outermost(sites: list[_Site]) -> list[_Site]:
    """The sites that lie in no larger one of their kind. A shop inside a mall is the same centre as the mall."""
    hulls = [shapely.convex_hull(site.shape) for site in sites]
    tree = shapely.STRtree(hulls)
    outermost = []
    for site, hull in zip(sites, hulls, strict=True):
        covering = tree.query(hull, predicate="covered_by")
        if not any(sites[other].kind == site.kind and hulls[other].area > hull.area for other in covering):
            outermost.append(site)
    return outermost


def _size(site: _Site) -> tuple[float | None, bool]:
    """A site's size in the unit of its kind, and whether that is an estimate."""
    if site.kind in _SIZE_KEYS:
        return whole_number(site.tags.get(_SIZE_KEYS[site.kind])) or None, False
    # In a block of flats or offices, a shop has only some of the storeys.
    own_building = site.tags.get("building") not in (None, "apartments", "residential", "office")
    storeys = whole_number(site.tags.get("building:levels")) if own_building else None
    floor_m2 = round(shapely.area(site.shape) * (storeys or 0))
    if 0 < floor_m2 <= _MAX_FLOOR_M2:
        return floor_m2, True
    return None, False
