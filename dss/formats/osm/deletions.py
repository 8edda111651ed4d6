"""Finds the objects that an XML file marks as deleted, which osmium would read as if they were there."""

import bz2
import gzip
import io
import re
from pathlib import Path

_CHUNK_BYTES = 2**20
# JOSM keeps what the user deleted until it is uploaded, and the API and history files keep it for good.
_DELETED = re.compile(
    rb"""<(node|way|relation)(?=[^<>]*\s(?:action\s*=\s*["']delete|visible\s*=\s*["']false))"""
    rb"""[^<>]*\sid\s*=\s*["'](-?\d+)["']"""
)


def deleted_objects(path: Path, packing: str | None) -> set[tuple[str, int]]:
    """The kind (n, w or r) and id of each deleted object. The file is read piece by piece, however far it unpacks."""
    deleted: set[tuple[str, int]] = set()
    if packing == "pbf":
        return deleted
    with _opened(path, packing) as file:
        tail = b""
        while chunk := file.read(_CHUNK_BYTES):
            # Without its zero bytes, markup in UTF-16 reads like any other.
            text = tail + chunk.replace(b"\0", b"")
            if b"delete" in text or b"false" in text:
                deleted.update((kind[:1].decode(), int(number)) for kind, number in _DELETED.findall(text))
            # The last tag may go on in the next piece.
            last_tag_start = max(text.rfind(b"<"), len(text) - _CHUNK_BYTES, 0)
            tail = text[last_tag_start:]
    return deleted


def _opened(path: Path, packing: str | None) -> io.BufferedIOBase:
    if packing == "osm.gz":
        return gzip.GzipFile(path)
    if packing == "osm.bz2":
        return bz2.BZ2File(path)
    return path.open("rb")
