"""XML in and out. Entities are refused, so a file can neither swell nor pull in another."""

import gzip
import math
import re
import zlib
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat

from kb.language import tr
from kb.problems import InputError, Problem

_GZIP = b"\x1f\x8b"
_MAX_BYTES = 2**30
_MAX_DEPTH = 50
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def read_xml(path: Path) -> Element:
    """The tree of a file that may be packed. Only text that is more than white space is kept."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = 0

    def fault(message: str, remedy: str) -> InputError:
        return InputError(Problem(message, remedy, path.name, parser.CurrentLineNumber))

    def refuse_entity(*_: object) -> None:
        raise fault(tr("XML entities are not read"), tr("Remove the DOCTYPE and write the values out."))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _MAX_DEPTH:
            raise fault(tr("the XML is nested too deeply"), tr("Give a file that SUMO reads."))
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def text(content: str) -> None:
        if not content.isspace():
            builder.data(content)

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = refuse_entity
    parser.buffer_text = True
    try:
        parser.Parse(_content(path), True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        reason = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else str(error)
        raise fault(tr("not valid XML: {reason}", reason=reason), tr("Mend it, and save it as UTF-8.")) from error
    return builder.close()


def _content(path: Path) -> bytes:
    """The unpacked bytes of a file. One that is empty or too large is refused."""
    try:
        with path.open("rb") as file:
            packed = file.read(2) == _GZIP
            file.seek(0)
            stream = gzip.GzipFile(fileobj=file) if packed else file
            # Seeking unpacks piece by piece and keeps nothing, so a file past the limit never fills the memory.
            stream.seek(_MAX_BYTES)
            too_large = bool(stream.read(1))
            stream.seek(0)
            content = b"" if too_large else stream.read()
    except (OSError, EOFError, zlib.error) as error:
        reason = (getattr(error, "strerror", None) or str(error)).lower()
        message = tr("cannot be read: {reason}", reason=reason)
        raise InputError(Problem(message, tr("Check the path and the file."), str(path))) from error
    if too_large:
        raise InputError(Problem(tr("holds more than 1 GB"), tr("Cut out the district to be studied."), path.name))
    if not content or content.isspace():
        raise InputError(Problem(tr("is empty"), tr("Give a file that SUMO reads."), path.name))
    # Blank lines before the declaration are a common slip of editors.
    stripped = content.lstrip(b" \t\r\n")
    return stripped if stripped.startswith(b"<?xml") else content


def xml_bytes(root: Element) -> bytes:
    """The tree as a file, with one tag a line."""
    text = tostring(root, encoding="unicode").replace("><", ">\n<")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def add(parent: Element, tag: str, attributes: dict[str, object] | None = None, /, **more: object) -> Element:
    """Add a child to `parent` and return it. Attributes that are None are left out."""
    given = {name: value for name, value in ((attributes or {}) | more).items() if value is not None}
    return SubElement(parent, tag, {name: as_text(value) for name, value in given.items()})


def as_text(value: object) -> str:
    """A value as an attribute's text: a float to three decimals, and all else without what XML cannot hold."""
    if isinstance(value, float):
        return f"{value:.3f}".rstrip("0").rstrip(".")
    return _NOT_XML.sub(" ", str(value))


def sumo_id(name: str) -> str:
    """A name as an id. SUMO allows few characters in one; the rest are percent-encoded, so ids stay distinct."""
    return quote(name, safe="#")


def text_of(element: Element, name: str, file: str) -> str:
    """The text of an attribute that must be there. `file` is named in the error."""
    text = element.get(name)
    if not text:
        raise InputError(Problem(tr("`{name}` is missing", name=name), tr("Fill it in."), file, column=place(element)))
    return text


def number_of(element: Element, name: str, file: str, default: float | None = None) -> float:
    """The number in an attribute, which must be there unless it has a default. `file` is named in the error."""
    if default is not None and name not in element.attrib:
        return default
    text = text_of(element, name, file)
    value = as_number(text)
    if value is None:
        message = tr("{name} '{text}' is not a number", name=name, text=text)
        raise InputError(Problem(message, tr("Write it like 12.5."), file, column=place(element)))
    return value


def as_number(text: str) -> float | None:
    """A finite number, or the seconds of a time written as [days:]hours:minutes:seconds; None for any other text."""
    parts = text.split(":")[::-1]
    try:
        value = sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))
    except ValueError:
        return None
    return value if math.isfinite(value) and len(parts) in (1, 3, 4) else None


def place(element: Element) -> str:
    """An element as an error names it."""
    return f"{element.tag} '{element.get('id')}'" if element.get("id") else element.tag
