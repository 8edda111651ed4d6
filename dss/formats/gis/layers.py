"""The layers of a GIS file as features. GeoJSON is read directly, and the other formats through pyogrio."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError
from shapely.geometry import shape

from dss.base.extras import install_advice
from dss.formats.json_files import parse_json
from dss.formats.recognition import is_geojson
from dss.formats.sheets import Cell
from dss.formats.text import ReadOptions, read_text
from kb.problems import InputError, Problem

WGS84 = "EPSG:4326"
# A larger number is an id, which would lose digits as a float.
_LARGEST_FIGURE = 1e15
_EXPORT_REMEDY = "Export the streets from the GIS as GeoJSON, a shapefile or a GeoPackage."


@dataclass(frozen=True)
class Feature:
    """A shape with those of its attributes that are not empty. `number` is the one by which a GIS lists it."""

    number: int
    values: dict[str, Cell]
    shape: shapely.Geometry | None


@dataclass(frozen=True)
class Layer:
    """The features of one layer. `place` names it in messages. `crs` is None if the file states no projection."""

    name: str
    place: str
    features: list[Feature]
    crs: CRS | None


def read_layers(path: Path, options: ReadOptions, problems: list[Problem]) -> list[Layer]:
    """Every layer of a file, with or without shapes."""
    if is_geojson(path):
        return [_geojson(path, read_text(path, options, problems))]
    pyogrio = require_pyogrio(path)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on such things as measured coordinates, which do not matter here.
            warnings.simplefilter("ignore")
            names = [name for name, _ in pyogrio.list_layers(path)]
            return [_layer(path, name, options, is_alone=len(names) == 1) for name in names]
    except (RuntimeError, UnicodeError, LookupError, ShapelyError) as error:
        remedy = "A shapefile needs its .shx, .dbf and .prj beside it. If names are garbled, give --encoding."
        raise InputError(Problem(f"cannot be read as a GIS file ({error})", remedy, path.name)) from error


def require_pyogrio(path: Path) -> Any:
    """The pyogrio module, or an error that says how to get it."""
    try:
        import pyogrio
    except ImportError as error:
        message = "shapefiles and GeoPackages need pyogrio, while GeoJSON needs nothing more"
        raise InputError(Problem(message, install_advice("gis"), path.name)) from error
    return pyogrio


def crs_named(text: str, place: str = "") -> CRS:
    """The projection with this code or definition. Raises `InputError` if it is not known."""
    try:
        return CRS.from_user_input(text)
    except CRSError as error:
        remedy = "Give --crs with the layer's code, such as EPSG:2263."
        raise InputError(Problem(f"the projection '{text[:60]}' is not known", remedy, place)) from error


def _layer(path: Path, name: str, options: ReadOptions, *, is_alone: bool) -> Layer:
    import pyogrio.raw

    # A GeoPackage is always in UTF-8.
    encoding = None if path.suffix.casefold() == ".gpkg" else options.encoding
    meta, numbers, shapes, columns = pyogrio.raw.read(
        path, layer=name, return_fids=True, datetime_as_string=True, encoding=encoding
    )
    by_title = {str(title): column.tolist() for title, column in zip(meta["fields"], columns, strict=True)}
    features = []
    for index, number in enumerate(numbers.tolist()):
        values = _filled({title: column[index] for title, column in by_title.items()})
        features.append(Feature(number, values, None if shapes is None else shapely.from_wkb(shapes[index])))
    place = path.name if is_alone else f"{path.name}, layer {name}"
    crs = crs_named(meta["crs"], place) if meta["crs"] else None
    # This is how a GeoPackage says that it does not know.
    is_stated = crs is not None and not crs.name.startswith("Undefined")
    return Layer(name, place, features, crs if is_stated else None)


def _geojson(path: Path, text: str) -> Layer:
    """The one layer of a GeoJSON file.

    RFC 7946 has longitude and latitude only, but many programs still name another projection in `crs`.
    """
    data = parse_json(text, path, _EXPORT_REMEDY)
    # A file may be one feature or one bare geometry.
    entries = data.get("features", [data]) if isinstance(data, dict) else None
    if not isinstance(entries, list):
        raise InputError(Problem("holds no list of features", _EXPORT_REMEDY, path.name))
    features = [_geojson_feature(number, entry, path) for number, entry in enumerate(entries, 1)]
    crs = None
    if stated := _stated_crs(data.get("crs")):
        crs = crs_named(stated, path.name)
    elif _is_in_degrees(features):
        crs = CRS(WGS84)
    return Layer(path.stem, path.name, features, crs)


def _geojson_feature(number: int, entry: Any, path: Path) -> Feature:
    try:
        geometry = entry if "coordinates" in entry else entry["geometry"]
        return Feature(number, _filled(entry.get("properties") or {}), shape(geometry) if geometry else None)
    except (AttributeError, LookupError, TypeError, ValueError, ShapelyError) as error:
        remedy = "Mend or remove it. A line needs two points or more."
        raise InputError(Problem("this feature has no valid geometry", remedy, path.name, number)) from error


def _stated_crs(member: Any) -> str:
    """The projection that the member `crs` names, by name or by EPSG code; empty if there is none."""
    if not isinstance(member, dict):
        return str(member or "")
    properties = member.get("properties")
    if not isinstance(properties, dict):
        return str(member)
    return str(properties.get("name") or f"EPSG:{properties.get('code')}")


def _is_in_degrees(features: list[Feature]) -> bool:
    points = abs(shapely.get_coordinates([feature.shape for feature in features]))
    return bool((points <= (180, 90)).all())


def _filled(values: dict[str, object]) -> dict[str, Cell]:
    """The attributes that have a value, as cells."""
    cells: dict[str, Cell] = {}
    for title, value in values.items():
        if isinstance(value, bool):
            cells[title] = value
        elif isinstance(value, int | float):
            if abs(value) > _LARGEST_FIGURE:
                cells[title] = str(value)
            elif not math.isnan(value):
                cells[title] = float(value)
        elif value is not None and str(value).strip():
            cells[title] = str(value).strip()
    return cells
