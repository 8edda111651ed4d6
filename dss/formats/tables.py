"""The one table reader: from a sheet to typed records."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from pydantic import ValidationError

from dss.formats.cell_readers import CellReader, cell_reader
from dss.formats.cells import CellError, decimal_mark, maybe_thousands
from dss.formats.headers import Header, known_headers, rename_remedy, simplified, unit_remedy
from dss.formats.notes import Ledger
from dss.formats.sheets import Cell, NumberedRow, Sheet, as_text
from dss.formats.text import ReadOptions
from kb.columns import Column, Record, columns_of
from kb.language import tr
from kb.problems import Problem, describe_invalid, nearest

# The message and the remedy for each field of a row that is at fault; under "" for the row as a whole.
_Faults = dict[str, tuple[str, str]]

_NUMERIC = ("number", "integer", "share")
# Flows and lengths run to thousands and are seldom given to three decimals.
_COARSE_UNITS = ("pcu/h", "veh/h", "1/h", "m")
# A total may have been summed before its rows were rounded.
_ROUNDING_SHARE = 1e-3
# How like a column's name an unknown title must be for that name to be suggested.
_LEAST_LIKENESS = 0.75
_TOTALS = ("total", "totals", "grand_total", "sum", "разом", "всього", "усього")


@dataclass
class Table:
    """The records of a sheet's good rows with their row numbers, and what could be read of the other rows."""

    place: str
    records: list[Any] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    rejected: list[dict[str, Any]] = field(default_factory=list)
    readable: bool = True


def header_score(record: type[Record]) -> Callable[[Sequence[Cell]], int]:
    """A function that counts the columns of this record that a row names."""
    known = known_headers(record)

    def score(cells: Sequence[Cell]) -> int:
        names = (simplified(str(cell)) for cell in cells)
        return len({known[name].column for name in names if name in known})

    return score


def read_table(sheet: Sheet, record: type[Record], options: ReadOptions, problems: list[Problem]) -> Table:
    """Read a sheet as records of one type. Every fault goes to `problems`, and reading goes on."""
    if not sheet.rows:
        return Table(sheet.place)
    start = sheet.header_index(header_score(record))
    header_number, titles = sheet.rows[start]
    headers = _match_headers(sheet.place, header_number, titles, record, problems)
    if headers is None:
        return Table(sheet.place, readable=False)
    body = data_rows(sheet, start, problems)

    # What a figure means depends on how the others are written.
    figures = {index: _distinct_cells(body, index) for index in headers if headers[index].column.kind in _NUMERIC}
    mark = options.decimal or decimal_mark(chain.from_iterable(figures.values()), sheet.delimiter)
    if not options.decimal and mark in ("", "."):
        for index, cells in figures.items():
            problems += _thousands_warning(sheet.place, headers[index], index, body, cells)
    if sheet.hides_percentages:
        problems += _percent_warnings(sheet.place, headers, body)
    problems += _untitled_columns(sheet, titles, body)

    readers = {index: cell_reader(header, index, body, mark) for index, header in headers.items()}
    table = _read_rows(sheet, titles, body, record, headers, readers, problems)
    last_number, last_cells = sheet.rows[-1]
    if body and not table.rejected and _is_total(last_cells) and last_number > body[-1][0]:
        problems += _total_warnings(table, last_cells, headers, readers)
    return table


def _read_rows(
    sheet: Sheet,
    titles: Sequence[Cell],
    body: Sequence[NumberedRow],
    record: type[Record],
    headers: dict[int, Header],
    readers: dict[int, CellReader],
    problems: list[Problem],
) -> Table:
    """The table of the rows in `body`. `headers` and `readers` are those of the known columns, by their index."""
    table = Table(sheet.place)
    column_names = {column.field: column.name for column in columns_of(record)}
    columns = [(index, header.column.field, readers[index]) for index, header in headers.items()]
    width = max(index for index, title in enumerate(titles) if title != "") + 1
    for number, cells in body:
        values: dict[str, Any] = {}
        faults: _Faults = {}
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        elif sheet.delimiter and any(cells[width:]):
            faults[""] = ("the row has more cells than the header", f"Quote any value that holds '{sheet.delimiter}'.")
        for index, name, read in columns:
            cell = cells[index]
            if cell == "":
                continue
            try:
                value = read(cell)
            except CellError as error:
                faults[name] = (error.args[0], error.args[1])
                continue
            if value is not None:
                values[name] = value
        parsed = _validated(record, values, faults)
        if faults:
            for name, (message, remedy) in faults.items():
                problems.append(Problem(message, remedy, sheet.place, number, column_names.get(name, "")))
            table.rejected.append(values)
        else:
            table.records.append(parsed)
            table.row_numbers.append(number)
    return table


def _distinct_cells(body: Sequence[NumberedRow], index: int) -> set[Cell]:
    return {cells[index] for _, cells in body if index < len(cells)}


def _numbered_cells(body: Sequence[NumberedRow], index: int) -> list[tuple[int, Cell]]:
    """The cells of one column, each with the number of its row."""
    return [(number, cells[index]) for number, cells in body if index < len(cells)]


def data_rows(sheet: Sheet, header_index: int, problems: list[Problem]) -> list[NumberedRow]:
    """The rows below the header, without comments, repeated headers and a closing total."""
    titles = sheet.rows[header_index][1]
    below = sheet.rows[header_index + 1 :]
    body = [(number, cells) for number, cells in below if cells != titles and not _is_comment(cells)]
    if len(body) > 1 and _is_total(body[-1][1]):
        number, _ = body.pop()
        remedy = "If it is data, rename it."
        problems.append(Problem("this row is a total and was skipped", remedy, sheet.place, number, "", "warning"))
    return body


def _is_comment(cells: Sequence[Cell]) -> bool:
    # A comment may hold one delimiter. A row with more cells is data whose id starts with the sign.
    return str(cells[0]).startswith("# ") and not any(cells[2:])


def _is_total(cells: Sequence[Cell]) -> bool:
    first_filled = next(cell for cell in cells if cell != "")
    return simplified(str(first_filled)) in _TOTALS


def _total_warnings(
    table: Table, totals: Sequence[Cell], headers: dict[int, Header], readers: dict[int, CellReader]
) -> list[Problem]:
    """A warning for each flow or length whose closing total is not the sum of the rows."""
    ledger = Ledger()
    for index, header in headers.items():
        if header.column.unit not in _COARSE_UNITS or index >= len(totals) or totals[index] == "":
            continue
        try:
            stated = readers[index](totals[index])
        except CellError:
            continue
        if stated is not None:
            read = sum(getattr(record, header.column.field) or 0 for record in table.records)
            what = tr("the column {title}", title=header.column.name)
            ledger.check_total(table.place, what, stated, read, max(0.5, _ROUNDING_SHARE * read))
    return ledger.warnings("Check that no row is missing, or correct the total.")


def _percent_warnings(place: str, headers: dict[int, Header], body: Sequence[NumberedRow]) -> Iterator[Problem]:
    """One warning for each column of percentages that holds only fractions, as cells formatted as per cent do."""
    for index, header in headers.items():
        if header.column.unit != "%":
            continue
        figures = [(number, cell) for number, cell in _numbered_cells(body, index) if isinstance(cell, float) and cell]
        if figures and all(abs(cell) < 1 for _, cell in figures):
            number, cell = figures[0]
            message = f"{cell:g} was read as {cell:g}%, but a cell shown as {100 * cell:g}% holds the same"
            remedy = "Save the workbook as .xlsx, whose formats can be read."
            yield Problem(message, remedy, place, number, header.column.name, "warning")


def _thousands_warning(
    place: str, header: Header, index: int, body: Sequence[NumberedRow], distinct_cells: set[Cell]
) -> list[Problem]:
    """A warning if a point that is read as a decimal may mark thousands in this column."""
    column = header.column
    # Kilometres and coordinates are commonly given to three decimals.
    if column.unit not in _COARSE_UNITS or header.factor > 1 or column.minimum is None:
        return []
    largest = column.maximum or math.inf
    doubtful = {cell for cell in maybe_thousands(distinct_cells) if float(cell) * 1000 <= largest}
    if not doubtful:
        return []
    found = [(number, cell) for number, cell in _numbered_cells(body, index) if cell in doubtful]
    number, cell = found[0]
    message = f"'{cell}' was read as {float(cell):g} but may be {float(cell) * 1000:.0f}"
    if len(found) > 1:
        message += f" (cells like it in the column: {len(found):,})"
    remedy = "If the point marks thousands, remove it or give --decimal comma; if not, give --decimal point."
    return [Problem(message, remedy, place, number, column.name, "warning")]


def _untitled_columns(sheet: Sheet, titles: Sequence[Cell], body: Sequence[NumberedRow]) -> list[Problem]:
    """A warning that names the columns with values and no title. A first one is a data frame's row numbers."""
    accounted_for = {0, *(index for index, title in enumerate(titles) if title != "")}
    # In text, a cell past the header is a fault of its row.
    width = max(accounted_for) if sheet.delimiter else max((len(cells) for _, cells in body), default=0)
    if accounted_for.issuperset(range(width)):
        return []
    ledger = Ledger()
    ledger.columns(sheet.place, titles, (cells[:width] for _, cells in body), accounted_for)
    return ledger.warnings("Give each a title; docs/reference/study-tables.md lists the columns.")


def _match_headers(
    place: str, number: int, titles: Sequence[Cell], record: type[Record], problems: list[Problem]
) -> dict[int, Header] | None:
    """The header of each known column by its index; None if a column is given twice or a required one is missing."""
    known = known_headers(record)
    names = [simplified(as_text(title)) for title in titles]
    own_names = {name for name in names if name in known and known[name].column.name == name}
    headers: dict[int, Header] = {}
    unknown_titles = []
    errors = []
    for index, name in enumerate(names):
        title, header = as_text(titles[index]), known.get(name)
        # A column under its own name wins over one that only has its alias.
        if header is None or (header.column.name in own_names and name != header.column.name):
            if name:
                unknown_titles.append(title)
        elif any(other.column == header.column for other in headers.values()):
            message = f"two columns give '{header.column.name}'"
            errors.append(Problem(message, "Remove or rename one.", place, number, title))
        else:
            headers[index] = header

    present = {header.column.name for header in headers.values()}
    absent = {column.name: column for column in columns_of(record) if column.name not in present}
    for name, column in absent.items():
        if column.required:
            remedy = _missing_column_remedy(column, unknown_titles)
            errors.append(Problem(f"the column '{name}' is missing", remedy, place, number, name))
    if errors:
        problems += errors
        return None
    for title in unknown_titles:
        remedy = _unknown_column_remedy(title, absent)
        problems.append(Problem("this column is not known and was ignored", remedy, place, number, title, "warning"))
    return headers


def _missing_column_remedy(column: Column, unknown_titles: Sequence[str]) -> str:
    if remedy := unit_remedy(unknown_titles, column):
        return remedy
    if near := nearest(column.name, unknown_titles):
        return rename_remedy(near, column)
    return f"Add it to the header: {column.meaning.lower()}."


def _unknown_column_remedy(title: str, absent: dict[str, Column]) -> str:
    near = nearest(simplified(title), absent, cutoff=_LEAST_LIKENESS)
    if not near:
        return "docs/reference/study-tables.md lists the columns."
    return unit_remedy([title], absent[near]) or f"Did you mean '{near}'?"


def _validated(record: type[Record], values: dict[str, Any], faults: _Faults) -> Record | None:
    """The record of these values; None if the schema refuses them, with the reasons added to `faults`."""
    try:
        return record.model_validate(values)
    except ValidationError as error:
        for path, message, remedy in describe_invalid(error):
            faults.setdefault(path[0], (message, remedy))
        return None
