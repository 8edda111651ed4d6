"""Tells maps, GIS files and GMNS folders from other input, without loading their readers."""

import zipfile
from pathlib import Path

_OSM_ENDINGS = (".osm", ".pbf", ".osm.xml", ".osm.gz", ".osm.bz2")
_HEAD_BYTES = 2048


def is_osm(path: Path) -> bool:
    """Whether the file is an OpenStreetMap extract: by its name or, as a download is often just `map`, its start."""
    if not path.is_file():
        return False
    if path.name.casefold().endswith(_OSM_ENDINGS):
        return True
    head = _head(path)
    return b"<osm " in head or b"OSMHeader" in head[:32]


def gmns_folder(path: Path) -> Path | None:
    """The folder of the GMNS network that `path` is, or is a table of."""
    folder = path if path.is_dir() else path.parent
    names = {entry.name.casefold() for entry in folder.glob("*")}
    tables = {"link.csv", "node.csv"}
    if names.isdisjoint(tables):
        return None
    if path.is_dir() or path.name.casefold() in {*tables, "config.csv"}:
        return folder
    return None


def is_gis(path: Path) -> bool:
    """Whether the file is GeoJSON, a GeoPackage, or a shapefile, which may be zipped."""
    if not path.is_file():
        return False
    if path.suffix.casefold() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.casefold().endswith(".shp") for name in archive.namelist())
    return path.suffix.casefold() in (".gpkg", ".shp") or is_geojson(path)


def is_geojson(path: Path) -> bool:
    """Whether the file is named as GeoJSON or, being JSON, begins as GeoJSON does."""
    if path.suffix.casefold() == ".json":
        return b'"Feature' in _head(path)
    return path.suffix.casefold() == ".geojson"


def _head(path: Path) -> bytes:
    """The start of a file, without the zeros of UTF-16; empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES).replace(b"\0", b"")
    except OSError:
        return b""
