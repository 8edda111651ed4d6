"""The objects of an OSM file that an import needs, as plain data."""

import codecs
import re
import unicodedata
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import osmium

from dss.formats.osm.deletions import deleted_objects
from dss.formats.text import ReadOptions, read_text
from kb.norms.map_defaults import map_defaults
from kb.problems import InputError, Problem
from solver.geometry.layout import Point

Tags = Mapping[str, str]
_Source = osmium.io.File | osmium.io.FileBuffer

_HEAD_BYTES = 1024
_KINDS = {"n": osmium.osm.NODE, "w": osmium.osm.WAY, "r": osmium.osm.RELATION}
_COMPRESSED = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2"}
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")


class _WatchedTags(Mapping[str, str]):
    """Tags that note each key whose value is read, so that the others can be named as not used."""

    def __init__(self, tags: Tags, asked: set[str]) -> None:
        self._tags, self._asked = tags, asked

    def __getitem__(self, key: str) -> str:
        self._asked.add(key)
        return self._tags[key]

    def __contains__(self, key: object) -> bool:
        return key in self._tags

    def __iter__(self) -> Iterator[str]:
        return iter(self._tags)

    def __len__(self) -> int:
        return len(self._tags)

    def get(self, key: str, default: Any = None) -> Any:
        # The inherited one raises and catches an error for each of the many keys that a way lacks.
        return self[key] if key in self._tags else default


@dataclass(frozen=True)
class Way:
    nodes: tuple[int, ...]
    tags: Tags


@dataclass(frozen=True)
class Relation:
    """A relation of the map. Each member is its kind (n, w or r), its id and its role."""

    members: tuple[tuple[str, int, str], ...]
    tags: Tags

    def refs(self, kind: str, role: str) -> list[int]:
        """The ids of the members of one kind and role."""
        return [ref for its_kind, ref, its_role in self.members if (its_kind, its_role) == (kind, role)]

    @property
    def outer_ways(self) -> list[int]:
        return self.refs("w", "outer") if self.tags.get("type") == "multipolygon" else []


@dataclass
class Extract:
    """The objects of a map, by id. `places` holds longitude and latitude; a way cut at the edge has nodes with none.

    `deleted` counts the objects that were left out as deleted, and `asked_keys` are those looked up on any way.
    """

    places: dict[int, Point] = field(default_factory=dict)
    node_tags: dict[int, Tags] = field(default_factory=dict)
    ways: dict[int, Way] = field(default_factory=dict)
    relations: dict[int, Relation] = field(default_factory=dict)
    deleted: int = 0
    asked_keys: set[str] = field(default_factory=set)


def read_extract(path: Path, options: ReadOptions, problems: list[Problem]) -> Extract:
    """Read a PBF or XML file, with its objects in any order. osmium refuses XML that declares entities."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        packing = _packing(head)
        # An absolute path, since osmium takes some relative ones for addresses to fetch.
        source = osmium.io.File(str(path.resolve()), packing or "osm")
        deleted = deleted_objects(path, packing)
        try:
            return _read(source, deleted)
        except RuntimeError:
            if packing:
                raise
            return _read(_as_utf8(path, head, options, problems), deleted)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        remedy = "It may be cut short or damaged: export the area again as .osm or .osm.pbf."
        raise InputError(Problem(f"is not a readable OpenStreetMap file ({error})", remedy, path.name)) from error


def _packing(head: bytes) -> str | None:
    """osmium's name for the format of a file that starts with these bytes; None for plain XML."""
    if b"OSMHeader" in head[:32]:
        return "pbf"
    for magic, name in _COMPRESSED.items():
        if head.startswith(magic):
            return name
    return None


def _as_utf8(path: Path, head: bytes, options: ReadOptions, problems: list[Problem]) -> _Source:
    """The file recoded, for XML in a code page, or saved again by an editor that left its declaration as it was."""
    match = _ENCODING.search(head)
    declared = match[1].decode() if match else "utf-8"
    try:
        if not codecs.lookup(declared).name.startswith("utf"):
            options = replace(options, encoding=options.encoding or declared)
    except LookupError:
        pass
    text = read_text(path, options, problems)
    return osmium.io.FileBuffer(_DECLARATION.sub("", text, count=1).encode(), "osm")


def _read(source: _Source, deleted: set[tuple[str, int]]) -> Extract:
    """Read relations, ways and then nodes, since each pass tells which objects the next one needs."""
    centre_keys = sorted({key for tags in map_defaults().centres.values() for key in tags})
    extract = Extract(deleted=len(deleted))

    def objects(kind: str, *keys: str) -> Iterator[Any]:
        """The objects of one kind that have any of these keys; all of them if none is given."""
        processor = osmium.FileProcessor(source, _KINDS[kind])
        if keys:
            processor = processor.with_filter(osmium.filter.KeyFilter(*keys))
        gone = {number for its_kind, number in deleted if its_kind == kind}
        return (each for each in processor if each.id not in gone) if gone else iter(processor)

    for relation in objects("r", "restriction", "type"):
        tags = _tags(relation)
        if tags.get("type", "").startswith("restriction") or not tags.keys().isdisjoint(centre_keys):
            members = tuple((member.type, member.ref, member.role) for member in relation.members)
            extract.relations[relation.id] = Relation(members, tags)
    for way in objects("w", "highway", *centre_keys):
        extract.ways[way.id] = Way(tuple(node.ref for node in way.nodes), _WatchedTags(_tags(way), extract.asked_keys))
    outlines = {ref for relation in extract.relations.values() for ref in relation.outer_ways} - extract.ways.keys()
    if outlines:
        for way in objects("w"):
            if way.id in outlines:
                extract.ways[way.id] = Way(tuple(node.ref for node in way.nodes), {})
    for node in objects("n", "highway", "barrier", "railway", "traffic_calming", *centre_keys):
        extract.node_tags[node.id] = _tags(node)
    wanted = {node for way in extract.ways.values() for node in way.nodes} | extract.node_tags.keys()
    for node in objects("n"):
        if node.id in wanted:
            location = node.location
            if location.valid():
                extract.places[node.id] = (location.lon, location.lat)
    return extract


def _tags(tagged: Any) -> Tags:
    return {tag.k: unicodedata.normalize("NFC", " ".join(tag.v.split())) for tag in tagged.tags}
