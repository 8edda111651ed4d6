"""Tells maps and GMNS folders from other input, without loading their readers."""

from pathlib import Path

_OSM_ENDINGS = (".osm", ".pbf", ".osm.xml", ".osm.gz", ".osm.bz2")
_HEAD_BYTES = 2048


def is_osm(path: Path) -> bool:
    """By its name or, as a download is often called just `map`, by its start."""
    if not path.is_file():
        return False
    if path.name.casefold().endswith(_OSM_ENDINGS):
        return True
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"")
    except OSError:
        return False
    return b"<osm " in head or b"OSMHeader" in head[:32]


def gmns_folder(path: Path) -> Path | None:
    """The folder of the GMNS network that `path` is, or is a table of."""
    folder = path if path.is_dir() else path.parent
    names = {entry.name.casefold() for entry in folder.glob("*")}
    tables = {"link.csv", "node.csv"}
    return folder if names & tables and (path.is_dir() or path.name.casefold() in {*tables, "config.csv"}) else None
