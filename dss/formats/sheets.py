"""Any tabular file as rows of cells: delimited text or a workbook."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import islice
from pathlib import Path

from dss.formats.limits import check_workbook
from dss.formats.text import ReadOptions, read_bytes, read_text
from dss.formats.workbook_errors import error_cells
from kb.problems import InputError, Problem

Cell = str | float | bool
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# Titles and notes may stand above the header, within this many rows.
HEADER_SEARCH_ROWS = 40

_DELIMITERS = ",;\t|"
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its number as an editor shows it. Text is trimmed."""

    name: str
    place: str
    rows: list[tuple[int, list[Cell]]]
    delimiter: str = ""

    def header_index(self, score: Callable[[Sequence[Cell]], int]) -> int:
        """The early row that looks most like a header."""
        return max(range(min(len(self.rows), HEADER_SEARCH_ROWS)), key=lambda index: score(self.rows[index][1]))


def read_sheets(
    path: Path, options: ReadOptions, problems: list[Problem], score: Callable[[Sequence[Cell]], int] = len
) -> list[Sheet]:
    """Every sheet of a file. Text is split at the delimiter whose best early row has the highest `score`."""
    data = read_bytes(path)
    if is_workbook(data):
        return _workbook(path, data)
    text = read_text(path, options, problems)
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return [_delimited(path, "\n" + text[declared.end() :], declared[1])]

    def merit(delimiter: str) -> int:
        lines = islice((line for line in io.StringIO(text) if line.strip()), HEADER_SEARCH_ROWS)
        rows = (next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)) for line in lines)
        return max(map(score, rows), default=0)

    return [_delimited(path, text, max(_DELIMITERS, key=merit))]


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MAGIC)


def as_text(cell: Cell) -> str:
    """A cell as it was typed: a workbook stores the id 7 as 7.0."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return str(cell)


def inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula. Reading removes the mark again."""
    return f"'{text}" if _FORMULA_START.match(text) and not re.fullmatch(r"-\d+", text) else text


def _trimmed(text: str) -> str:
    text = text.strip()
    if not text.isascii():
        text = text.translate(_INVISIBLE).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def _delimited(path: Path, text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[Cell]]] = []
    number = 1
    try:
        for raw in reader:
            cells: list[Cell] = [cell and _trimmed(cell) for cell in raw]
            # A quote that is never closed swallows the rows after it into one cell.
            if reader.line_num > number and any(
                cell.count(delimiter) >= max(2, len(raw)) and "\n" in cell for cell in raw
            ):
                raise csv.Error
            if any(cells):
                rows.append((number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Problem("a quotation mark is not closed", "Close or remove it.", path.name, number)) from error
    return Sheet(path.stem, path.name, rows, delimiter)


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    check_workbook(path, data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        remedy = "Open it in a spreadsheet and save it again, without a password."
        raise InputError(Problem(f"is not a readable workbook ({error})", remedy, path.name)) from error
    for name, row_index, column_index, text in error_cells(data):
        if row_index < len(grids.get(name, ())) and column_index < len(grids[name][row_index]):
            grids[name][row_index][column_index] = text
    sheets = []
    for name, grid in grids.items():
        numbered = ((number, [_cell(value) for value in row]) for number, row in enumerate(grid, 1))
        rows = [(number, cells) for number, cells in numbered if any(cell != "" for cell in cells)]
        sheets.append(Sheet(name, f"{path.name}, sheet {name}", rows))
    return sheets


def _cell(value: object) -> Cell:
    if isinstance(value, bool | float):
        return value
    if isinstance(value, int):
        return float(value)
    if isinstance(value, datetime):
        return value.isoformat(sep=" ")
    if isinstance(value, date | time):
        return value.isoformat()
    return unicodedata.normalize("NFC", str(value)).translate(_INVISIBLE).replace("\u00a0", " ").strip()
