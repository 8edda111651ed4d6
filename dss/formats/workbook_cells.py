"""What the workbook reader loses of a cell: that its formula failed, or that it is shown as a percentage."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\s([^<>]*\bt="e"[^<>]*)(?<!/)>(?:<[^<>]*>[^<]*){0,2}?<(?:\w+:)?v>([^<]*)<')
_STYLED_CELL = re.compile(rb'<(?:\w+:)?c(\s[^<>]*?\bs="(\d+)"[^<>]*|\ss="(\d+)"[^<>]*)(?<!/)>')
_ADDRESS = re.compile(rb'\br="([A-Z]{1,3})([1-9]\d{0,6})"')
_ATTRIBUTE = re.compile(r'\s(?:\w+:)?(\w+)="([^"]*)"')
# The built-in number formats 0% and 0.00%.
_PERCENT_FORMATS = ("9", "10")
# A per cent sign that is quoted or escaped is mere text, and does not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# A cell that is repeated more often is formatting that runs to the edge of the sheet, and not data.
_MOST_REPEATS = 100_000


class Address(NamedTuple):
    """Where a cell is. Rows and columns count from 0."""

    sheet: str
    row: int
    column: int


def error_cells(data: bytes) -> Iterator[tuple[Address, str]]:
    """The cells of an .xlsx workbook whose formulas failed, with the error as shown, such as `#DIV/0!`."""
    for sheet, xml in _worksheets(data):
        if b't="e"' not in xml:
            continue
        for attributes, text in _ERROR_CELL.findall(xml):
            if address := _address(sheet, attributes):
                yield address, text.decode(errors="replace")


def tells_percentages(data: bytes) -> bool:
    """Whether `percent_cells` can see into this workbook, as it cannot into the binary .xls and .xlsb."""
    return bool(_part(data, "xl/workbook.xml") or _part(data, "mimetype"))


def percent_cells(data: bytes) -> Iterator[Address]:
    """The cells of an .xlsx or .ods workbook that show 0.2 as 20%."""
    ods_content = _part(data, "content.xml")
    if b'"percentage"' in ods_content:
        yield from _ods_percent_cells(ods_content)
    styles = _percent_styles(_part(data, "xl/styles.xml").decode(errors="replace"))
    if not styles:
        return
    for sheet, xml in _worksheets(data):
        for attributes, style, leading_style in _STYLED_CELL.findall(xml):
            if int(style or leading_style) not in styles:
                continue
            if address := _address(sheet, attributes):
                yield address


def column_number(letters: bytes) -> int:
    """The number of a column from its letters: 1 for A and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _percent_styles(xml: str) -> set[int]:
    """The indexes of the cell styles that show a number as a percentage."""
    formats = set(_PERCENT_FORMATS)
    # Conditional formats come later in the file and may use the same ids.
    for own in _tags(_inside(xml, "numFmts"), "numFmt"):
        if "%" in _LITERAL.sub("", own.get("formatCode", "")):
            formats.add(own.get("numFmtId", ""))
    styles = _tags(_inside(xml, "cellXfs"), "xf")
    return {index for index, style in enumerate(styles) if style.get("numFmtId") in formats}


def _ods_percent_cells(content: bytes) -> Iterator[Address]:
    for table in ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table"):
        name = table.get(f"{_ODS_TABLE}name", "")
        first_row = 0
        for row in table.iter(f"{_ODS_TABLE}table-row"):
            rows = range(first_row, first_row + int(row.get(f"{_ODS_TABLE}number-rows-repeated", 1)))
            first_column = 0
            for cell in row:
                columns = range(first_column, first_column + int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1)))
                if cell.get(_ODS_TYPE) == "percentage" and len(rows) * len(columns) <= _MOST_REPEATS:
                    yield from (Address(name, down, across) for down in rows for across in columns)
                first_column = columns.stop
            first_row = rows.stop


def _worksheets(data: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and the XML of each sheet of an .xlsx workbook."""
    links = _tags(_part(data, "xl/_rels/workbook.xml.rels").decode(errors="replace"), "Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in _tags(_part(data, "xl/workbook.xml").decode(errors="replace"), "sheet"):
        target = targets.get(sheet.get("id"), "")
        yield sheet.get("name", ""), _part(data, target[1:] if target.startswith("/") else f"xl/{target}")


def _address(sheet: str, attributes: bytes) -> Address | None:
    found = _ADDRESS.search(attributes)
    if found is None:
        return None
    letters, row = found.groups()
    return Address(sheet, int(row) - 1, column_number(letters) - 1)


def _part(data: bytes, name: str) -> bytes:
    """A file inside a zipped workbook; empty if there is none."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        return book.read(name) if name in book.namelist() else b""


def _inside(xml: str, tag: str) -> str:
    """The first element with this tag, as text; empty if there is none."""
    found = re.search(rf"<(?:\w+:)?{tag}\b.*?</(?:\w+:)?{tag}>", xml, re.DOTALL)
    return found[0] if found else ""


def _tags(xml: str, tag: str) -> list[dict[str, str]]:
    """The attributes of each element with this tag."""
    found = re.findall(rf"<(?:\w+:)?{tag}(\s[^<>]*|/?)>", xml)
    return [{name: html.unescape(value) for name, value in _ATTRIBUTE.findall(each)} for each in found]
