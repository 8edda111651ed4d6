"""A whole study as a GeoPackage: links and nodes with their shapes, and every other table beside them."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely

from dss.formats.gis.layers import WGS84, require_pyogrio
from dss.formats.studies import settings_files
from kb.columns import Record, columns_of
from kb.schema.tables import Link, Node
from kb.study import TABLES, Study
from solver.geometry.layout import Point, layout_of
from solver.geometry.shapes import Line, geographic_courses, geographic_places, planar_courses
from solver.network.network import Network

# Holds study.toml and rules.toml, and marks the package as a study.
FILES_LAYER = "clearway_files"
# Holds each link as it was exported, so that an edit can be told from no edit.
EXPORTED_LAYER = "clearway_exported"
# A drawn link with this set becomes two, one for each direction.
BOTH_WAYS = "both_ways"
# Among the files, the mark of a study whose shapes are only a sketch.
SCHEMATIC = "schematic"
_LOCAL_PLANE = 'LOCAL_CS["Local plane",UNIT["metre",1]]'
_TYPES = {"number": "float64", "share": "float64", "integer": "int64", "flag": "bool"}

# The NumPy type and the values of each field; None is null.
_Fields = dict[str, tuple[str, Sequence[object]]]


def package_bytes(study: Study, network: Network, target: Path) -> bytes:
    """The GeoPackage of a study, which has the links of `network`."""
    require_pyogrio(target)
    files = settings_files(study)
    places, courses = geographic_places(study), geographic_courses(study)
    crs = WGS84
    # A node's point stands for these columns.
    point_columns: tuple[str, ...] = ("lon", "lat")
    if not places:
        places, is_schematic = layout_of(network)
        courses = planar_courses(network)
        crs, point_columns = _LOCAL_PLANE, ("x_m", "y_m")
        if is_schematic:
            files[SCHEMATIC] = "The study has no coordinates, so its shapes are a sketch."
            point_columns = ()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.gpkg"
        _write_links(path, study.links, courses, crs)
        _write_nodes(path, study.nodes, places, crs, point_columns)
        for name, record in TABLES.items():
            if name not in ("links", "nodes") and getattr(study, name):
                _write(path, name, _fields(record, getattr(study, name)))
        _write(path, FILES_LAYER, {"name": ("object", list(files)), "text": ("object", list(files.values()))})
        return path.read_bytes()


def _write_links(path: Path, links: Sequence[Link], courses: Mapping[str, Line], crs: str) -> None:
    lines = [shapely.LineString(courses[link.id]) if link.id in courses else None for link in links]
    fields = _fields(Link, links)
    exported = {name: fields[name] for name in ("id", "length_m", "geometry")}
    exact_lines = [None if line is None else shapely.to_wkt(line, rounding_precision=-1) for line in lines]
    exported["drawn"] = ("object", exact_lines)
    del fields["geometry"]
    _write(path, "links", fields | {BOTH_WAYS: ("bool", [False] * len(links))}, lines, "LineString", crs)
    _write(path, EXPORTED_LAYER, exported)


def _write_nodes(
    path: Path, nodes: Sequence[Node], places: Mapping[str, Point], crs: str, point_columns: Sequence[str]
) -> None:
    listed = {node.id for node in nodes}
    nodes = [*nodes, *(Node(id=node) for node in places if node not in listed)]
    fields = {name: field for name, field in _fields(Node, nodes).items() if name not in point_columns}
    points = [shapely.Point(places[node.id]) if node.id in places else None for node in nodes]
    _write(path, "nodes", fields, points, "Point", crs)


def _fields(record: type[Record], rows: Sequence[Record]) -> _Fields:
    """The fields of a table: every column, in use or not, so that it can be filled in."""
    fields: _Fields = {}
    for column in columns_of(record):
        values = [getattr(row, column.field) for row in rows]
        if column.kind not in _TYPES:
            values = [" ".join(map(str, value)) if isinstance(value, tuple) else value for value in values]
        fields[column.name] = (_TYPES.get(column.kind, "object"), values)
    return fields


def _write(
    path: Path,
    layer: str,
    fields: _Fields,
    shapes: Sequence[shapely.Geometry | None] | None = None,
    shape_type: str | None = None,
    crs: str | None = None,
) -> None:
    import pyogrio.raw

    data, nulls = [], []
    for kind, values in fields.values():
        nulls.append(np.array([value is None for value in values], dtype=bool))
        # An array of numbers has no None, so a masked zero stands for it.
        filled = values if kind == "object" else [value or 0 for value in values]
        data.append(np.array(filled, dtype=kind))
    geometry = None if shapes is None else shapely.to_wkb(np.array(shapes, dtype=object))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            path, geometry, data, list(fields), nulls, layer, driver="GPKG", geometry_type=shape_type, crs=crs
        )
