"""Any tabular file as rows of cells: delimited text or a workbook."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import islice
from pathlib import Path

from dss.formats.limits import check_workbook
from dss.formats.notes import Ledger
from dss.formats.text import ReadOptions, read_bytes, read_text
from dss.formats.workbook_cells import Address, error_cells, percent_cells, tells_percentages
from kb.problems import InputError, Problem

Cell = str | float | bool
# A row's number as an editor shows it, and its cells.
NumberedRow = tuple[int, list[Cell]]
# How much a row looks like the header that a reader expects.
HeaderScore = Callable[[Sequence[Cell]], int]

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# Titles and notes may stand above the header, within this many rows.
HEADER_SEARCH_ROWS = 40
DELIMITERS = ",;\t|"

# The csv module refuses a much longer cell, and a header shows itself well within this.
_LONGEST_TRIAL_LINE = 100_000
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_INVISIBLE_MARKS = "\u200b\u200e\u200f\u2060\ufeff"
_FULL_WIDTH_DIGITS = "０１２３４５６７８９"
_WITHOUT_MARKS = str.maketrans("", "", _INVISIBLE_MARKS)
_PLAIN_DIGITS = str.maketrans(_FULL_WIDTH_DIGITS, "0123456789")


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or a worksheet that are not empty. Text is trimmed.

    `place` names the sheet in messages. A worksheet has no `delimiter`. A cell that is shown as a percentage is that
    text, such as `20%`, unless the workbook `hides_percentages`.
    """

    name: str
    place: str
    rows: list[NumberedRow]
    delimiter: str = ""
    hides_percentages: bool = False

    def header_index(self, score: HeaderScore) -> int:
        """The index of the early row that looks most like a header."""
        scores = [score(cells) for _, cells in self.rows[:HEADER_SEARCH_ROWS]]
        return scores.index(max(scores))

    def header_score(self, score: HeaderScore) -> int:
        """The score of that row; -1 for an empty sheet."""
        return max((score(cells) for _, cells in self.rows[:HEADER_SEARCH_ROWS]), default=-1)


def read_sheets(path: Path, options: ReadOptions, problems: list[Problem], score: HeaderScore = len) -> list[Sheet]:
    """Every sheet of a file. Text is split at the delimiter whose best early row has the highest `score`."""
    data = read_bytes(path)
    if is_workbook(data):
        return _workbook(path, data)
    text = read_text(path, options, problems)
    # Excel's own way to name the delimiter. A blank line takes its place, so that the rows keep their numbers.
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return [_delimited(path, "\n" + text[declared.end() :], declared[1])]
    return [_delimited(path, text, _likeliest_delimiter(text, score))]


def _likeliest_delimiter(text: str, score: HeaderScore) -> str:
    filled_lines = (line[:_LONGEST_TRIAL_LINE] for line in io.StringIO(text) if line.strip())
    early_lines = list(islice(filled_lines, HEADER_SEARCH_ROWS))

    def best_score(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in early_lines)
        return max(map(score, rows), default=0)

    return max(DELIMITERS, key=best_score)


def read_sheet(path: Path, options: ReadOptions, problems: list[Problem], score: HeaderScore) -> Sheet:
    """The one sheet of a file whose header has the highest `score`. The others are named in a warning."""
    sheets = read_sheets(path, options, problems, score) or [Sheet(path.stem, path.name, [])]
    best = max(sheets, key=lambda sheet: sheet.header_score(score))
    remedy = "Only one sheet of this file is read; move any rows that belong to it there."
    problems += unused_sheets(path, [sheet for sheet in sheets if sheet is not best], remedy)
    return best


def unused_sheets(path: Path, sheets: Sequence[Sheet], remedy: str) -> list[Problem]:
    """A warning that names those of these sheets that could hold a table."""
    ledger = Ledger()
    ledger.found("sheet", (sheet.name for sheet in sheets if len(sheet.rows) > 1), path.name)
    return ledger.warnings(remedy)


def table_files(entries: Iterable[Path]) -> list[Path]:
    """Those of a folder's entries that may be tables, without hidden files and an editor's lock files."""
    suffixes = TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    return [entry for entry in entries if entry.suffix.casefold() in suffixes and entry.name[0] not in ".~"]


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MAGIC)


def as_text(cell: Cell) -> str:
    """A cell as it was typed: a workbook stores the id 7 as 7.0."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return str(cell)


def escape_formula(text: str) -> str:
    """The text, marked if a spreadsheet would take it for a formula. Reading removes the mark again."""
    if _FORMULA_START.match(text) and not re.fullmatch(r"-\d+", text):
        return f"'{text}"
    return text


def plain_text(text: str) -> str:
    """Text without padding or invisible marks.

    A number in full-width digits gets plain ones, since two ids that look alike must be the same. A name keeps its own.
    """
    text = text.translate(_WITHOUT_MARKS).strip()
    return text.translate(_PLAIN_DIGITS) if text.isdecimal() else text


def _cleaned(text: str) -> str:
    """A cell in plain characters, without padding or the marks by which a spreadsheet keeps text as text."""
    text = text.strip()
    if not text.isascii():
        text = plain_text(text)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    if text.startswith("'") and _FORMULA_START.match(text):
        return text[1:]
    return text


def _delimited(path: Path, text: str, delimiter: str) -> Sheet:
    # Most files have only padding to remove, which is much quicker.
    has_marks = any(mark in text for mark in ('="', "'", *_INVISIBLE_MARKS, *_FULL_WIDTH_DIGITS))
    clean: Callable[[str], str] = _cleaned if has_marks else str.strip
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[NumberedRow] = []
    number = 1
    try:
        for raw in reader:
            spans_lines = reader.line_num > number
            if spans_lines and _has_swallowed_rows(raw, delimiter):
                raise csv.Error
            cells: list[Cell] = list(map(clean, raw))
            if any(cells):
                rows.append((number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Problem("a quotation mark is not closed", "Close or remove it.", path.name, number)) from error
    return Sheet(path.stem, path.name, rows, delimiter)


def _has_swallowed_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a cell holds whole rows, as it does after a quote that is never closed."""
    row_of_delimiters = max(2, len(cells))
    return any("\n" in cell and cell.count(delimiter) >= row_of_delimiters for cell in cells)


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    check_workbook(path, data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        remedy = "Unpack it if it is an archive; else open it in a spreadsheet and save it again, without a password."
        raise InputError(Problem(f"is not a readable workbook ({error})", remedy, path.name)) from error
    for address, text in error_cells(data):
        if _is_within(address, grids):
            grids[address.sheet][address.row][address.column] = text
    for address in percent_cells(data):
        if _is_within(address, grids):
            row = grids[address.sheet][address.row]
            share = row[address.column]
            if isinstance(share, float | int):
                row[address.column] = _as_percentage(share)
    hides_percentages = not tells_percentages(data)
    sheets = []
    for name, grid in grids.items():
        numbered = ((number, [_cell(value) for value in row]) for number, row in enumerate(grid, 1))
        rows = [(number, cells) for number, cells in numbered if any(cell != "" for cell in cells)]
        sheets.append(Sheet(name, f"{path.name}, sheet {name}", rows, hides_percentages=hides_percentages))
    return sheets


def _is_within(address: Address, grids: Mapping[str, Sequence[Sequence[object]]]) -> bool:
    grid = grids.get(address.sheet, ())
    return address.row < len(grid) and address.column < len(grid[address.row])


def _as_percentage(share: float) -> str:
    text = f"{100 * share:.10g}"
    # With a fourth decimal, the point cannot be taken to mark thousands.
    return f"{text}0%" if re.search(r"\.\d{3}$", text) else f"{text}%"


def _cell(value: object) -> Cell:
    if isinstance(value, bool | float):
        return value
    if isinstance(value, int):
        return float(value)
    if isinstance(value, datetime):
        return value.isoformat(sep=" ")
    if isinstance(value, date | time):
        return value.isoformat()
    return plain_text(unicodedata.normalize("NFC", str(value)).replace("\u00a0", " "))
