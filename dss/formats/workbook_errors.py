"""The cells of an .xlsx workbook whose formulas failed, which the workbook reader gives as empty."""

import html
import io
import re
import zipfile
from collections.abc import Iterator

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\s([^<>]*\bt="e"[^<>]*)(?<!/)>(?:<[^<>]*>[^<]*){0,2}?<(?:\w+:)?v>([^<]*)<')
_ADDRESS = re.compile(rb'\br="([A-Z]{1,3})([1-9]\d{0,6})"')
_ATTRIBUTE = re.compile(r'\s(?:\w+:)?(\w+)="([^"]*)"')


def error_cells(data: bytes) -> Iterator[tuple[str, int, int, str]]:
    """The sheet, the row and column from 0, and the error as shown, such as `#DIV/0!`."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        links = _tags(book, "xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in _tags(book, "xl/workbook.xml", "sheet"):
            target = targets.get(sheet.get("id"), "")
            xml = _part(book, target[1:] if target.startswith("/") else f"xl/{target}")
            for attributes, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
                if address := _ADDRESS.search(attributes):
                    column = sum((letter - 64) * 26**n for n, letter in enumerate(address[1][::-1]))
                    yield sheet.get("name", ""), int(address[2]) - 1, column - 1, text.decode(errors="replace")


def _part(book: zipfile.ZipFile, name: str) -> bytes:
    return book.read(name) if name in book.namelist() else b""


def _tags(book: zipfile.ZipFile, part: str, tag: str) -> list[dict[str, str]]:
    found = re.findall(rf"<(?:\w+:)?{tag}(\s[^<>]*)>", _part(book, part).decode(errors="replace"))
    return [{name: html.unescape(value) for name, value in _ATTRIBUTE.findall(each)} for each in found]
