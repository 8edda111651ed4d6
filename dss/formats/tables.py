"""The one table reader and writer: between a sheet and typed records."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from pydantic import ValidationError

from dss.formats.cells import CellError, decimal_mark, is_unknown, maybe_thousands, parse_flag, parse_number
from dss.formats.headers import UNITS, Header, known_headers, renaming, simplified, unit_remedy, words
from dss.formats.notes import Ledger
from dss.formats.sheets import Cell, Sheet, as_text, inert
from dss.formats.text import ReadOptions
from kb.columns import Column, Record, columns_of
from kb.language import tr
from kb.problems import Problem, describe_invalid, nearest, suggest

_NUMERIC = ("number", "integer", "share")
# No kerb holds twice its spaces, so a column of larger figures is one of percentages.
_LARGEST_SHARE = 2.0
# Flows and lengths run to thousands and are seldom given to three decimals.
_COARSE_UNITS = ("pcu/h", "veh/h", "1/h", "m")
# A total may have been summed before its rows were rounded.
_ROUNDING_SHARE = 1e-3
_TOTALS = ("total", "totals", "grand_total", "sum", "разом", "всього", "усього")
_WHOLE_FLOAT = re.compile(r"\d+\.0")
_CHOICE_ALIASES = {
    **{"l": "left", "t": "through", "thru": "through", "straight": "through", "r": "right", "u": "u_turn"},
    **{"uturn": "u_turn", "ліворуч": "left", "прямо": "through", "праворуч": "right", "розворот": "u_turn"},
}


@dataclass
class Table:
    """Good rows with their row numbers, and what could be read of the others."""

    place: str
    records: list[Any] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    rejected: list[dict[str, Any]] = field(default_factory=list)
    readable: bool = True


def header_score(record: type[Record]) -> Callable[[Sequence[Cell]], int]:
    """Counts the cells of a row that name a column of this record."""
    known = known_headers(record)
    return lambda cells: len({known[name].column for cell in cells if (name := simplified(str(cell))) in known})


def read_table(sheet: Sheet, record: type[Record], options: ReadOptions, problems: list[Problem]) -> Table:
    """Every fault goes to `problems`; reading goes on."""
    table = Table(sheet.place)
    if not sheet.rows:
        return table
    score = header_score(record)
    start = sheet.header_index(score)
    header_number, titles = sheet.rows[start]
    headers = _match_headers(sheet.place, header_number, titles, record, problems)
    if headers is None:
        table.readable = False
        return table
    body = data_rows(sheet, start, problems)
    numeric = [index for index, header in headers.items() if header.column.kind in _NUMERIC]
    figures = (cells[index] for _, cells in body for index in numeric if index < len(cells))
    mark = options.decimal or decimal_mark(figures, sheet.delimiter)
    if not options.decimal and mark in ("", "."):
        problems += _thousands_doubts(sheet.place, headers, body)
    if sheet.hides_percentages:
        problems += _percent_doubts(sheet.place, headers, body)
    readers = {index: cell_reader(header, index, body, mark) for index, header in headers.items()}
    problems += _untitled_columns(sheet, titles, body)
    width = max(index for index, title in enumerate(titles) if title != "") + 1
    for number, cells in body:
        values: dict[str, Any] = {}
        faults: dict[str, tuple[str, str]] = {}
        if sheet.delimiter and any(cell != "" for cell in cells[width:]):
            faults[""] = ("the row has more cells than the header", f"Quote any value that holds '{sheet.delimiter}'.")
        for index, header in headers.items():
            try:
                if index < len(cells) and cells[index] != "" and (value := readers[index](cells[index])) is not None:
                    values[header.column.field] = value
            except CellError as error:
                faults[header.column.field] = (error.args[0], error.args[1])
        parsed = _validated(record, values, faults)
        if faults:
            names = {column.field: column.name for column in columns_of(record)}
            problems += [Problem(*fault, sheet.place, number, names.get(name, "")) for name, fault in faults.items()]
            table.rejected.append(values)
        else:
            table.records.append(parsed)
            table.row_numbers.append(number)
    if body and not table.rejected and _is_total(sheet.rows[-1][1]) and sheet.rows[-1][0] > body[-1][0]:
        problems += _total_doubts(table, sheet.rows[-1][1], headers, readers)
    return table


def table_text(records: Sequence[Record]) -> str:
    """CSV with the columns that are in use."""
    columns = [
        c for c in columns_of(type(records[0])) if c.required or any(getattr(r, c.field) != c.default for r in records)
    ]
    rows = ([None if getattr(r, c.field) == c.default else getattr(r, c.field) for c in columns] for r in records)
    return csv_text([column.name for column in columns], rows)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([_written(value) for value in row] for row in (header, *rows))
    return buffer.getvalue()


def _written(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | int):
        return as_text(float(value))
    return inert(" ".join(map(str, value)) if isinstance(value, tuple) else str(value))


def data_rows(sheet: Sheet, header_index: int, problems: list[Problem]) -> list[tuple[int, list[Cell]]]:
    """The rows below the header, without comments, repeated headers and a closing total."""
    titles = sheet.rows[header_index][1]
    body = [
        (number, cells)
        for number, cells in sheet.rows[header_index + 1 :]
        if cells != titles and not (str(cells[0]).startswith("# ") and not any(cells[2:]))
    ]
    if len(body) > 1 and _is_total(body[-1][1]):
        remedy = "If it is data, rename it."
        problems.append(
            Problem("this row is a total and was skipped", remedy, sheet.place, body.pop()[0], "", "warning")
        )
    return body


def _is_total(cells: Sequence[Cell]) -> bool:
    return simplified(str(next(cell for cell in cells if cell != ""))) in _TOTALS


def _total_doubts(
    table: Table, totals: Sequence[Cell], headers: dict[int, Header], readers: dict[int, Callable[[Cell], Any]]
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


def _percent_doubts(
    place: str, headers: dict[int, Header], body: Sequence[tuple[int, list[Cell]]]
) -> Iterator[Problem]:
    """One warning for each column of percentages that holds only fractions, as cells formatted as per cent do."""
    for index, header in headers.items():
        cells = [(number, row[index]) for number, row in body if index < len(row)]
        figures = [(number, cell) for number, cell in cells if isinstance(cell, float) and cell]
        if header.column.unit == "%" and figures and all(abs(cell) < 1 for _, cell in figures):
            number, cell = figures[0]
            message = f"{cell:g} was read as {cell:g}%, but a cell shown as {100 * cell:g}% holds the same"
            remedy = "Save the workbook as .xlsx, whose formats can be read."
            yield Problem(message, remedy, place, number, header.column.name, "warning")


def _thousands_doubts(
    place: str, headers: dict[int, Header], body: Sequence[tuple[int, list[Cell]]]
) -> Iterator[Problem]:
    """One warning for each column in which a point read as a decimal may mark thousands."""
    for index, header in headers.items():
        column = header.column
        # Kilometres and coordinates are commonly given to three decimals.
        if column.unit not in _COARSE_UNITS or header.factor > 1 or column.minimum is None:
            continue
        cells = [(number, row[index]) for number, row in body if index < len(row)]
        doubtful = maybe_thousands(cell for _, cell in cells)
        if found := [(n, c) for n, c in cells if c in doubtful and float(c) * 1000 <= (column.maximum or math.inf)]:
            number, cell = found[0]
            message = f"'{cell}' was read as {float(cell):g} but may be {float(cell) * 1000:.0f}"
            message += f" (cells like it in the column: {len(found):,})" * (len(found) > 1)
            remedy = "If the point marks thousands, remove it or give --decimal comma; if not, give --decimal point."
            yield Problem(message, remedy, place, number, column.name, "warning")


def _untitled_columns(sheet: Sheet, titles: Sequence[Cell], body: Sequence[tuple[int, list[Cell]]]) -> list[Problem]:
    """A warning that names the columns with values and no title. A first one is a data frame's row numbers."""
    accounted_for = {0, *(index for index, title in enumerate(titles) if title != "")}
    # In text, a cell past the header is a fault of its row.
    width = max(accounted_for) if sheet.delimiter else None
    ledger = Ledger()
    ledger.columns(sheet.place, titles, (cells[:width] for _, cells in body), accounted_for)
    return ledger.warnings("Give each a title; docs/reference/study-tables.md lists the columns.")


def _match_headers(
    place: str, number: int, titles: Sequence[Cell], record: type[Record], problems: list[Problem]
) -> dict[int, Header] | None:
    known = known_headers(record)
    headers: dict[int, Header] = {}
    strangers = []
    usable = True
    # A column under its own name wins over one that only has its alias.
    names = {index: simplified(as_text(title)) for index, title in enumerate(titles)}
    exact = {name for name in names.values() if name in known and known[name].column.name == name}
    for index, name in names.items():
        header = known.get(name)
        if header is None or (header.column.name in exact and name != header.column.name):
            strangers += [as_text(titles[index])] if name else []
        elif any(other.column == header.column for other in headers.values()):
            message = f"two columns give '{header.column.name}'"
            problems.append(Problem(message, "Remove or rename one.", place, number, as_text(titles[index])))
            usable = False
        else:
            headers[index] = header
    absent = {c.name: c for c in columns_of(record) if all(header.column != c for header in headers.values())}
    for name, column in absent.items():
        if column.required:
            near = nearest(name, strangers)
            remedy = renaming(near, column) if near else f"Add it to the header: {column.meaning.lower()}."
            remedy = unit_remedy(strangers, [column]) or remedy
            problems.append(Problem(f"the column '{name}' is missing", remedy, place, number, name))
            usable = False
    for title in strangers if usable else ():
        near = nearest(simplified(title), absent, cutoff=0.75)
        remedy = f"Did you mean '{near}'?" if near else "docs/reference/study-tables.md lists the columns."
        remedy = unit_remedy([title], [absent[near]] if near else []) or remedy
        problems.append(Problem("this column is not known and was ignored", remedy, place, number, title, "warning"))
    return headers if usable else None


def cell_reader(
    header: Header, index: int, body: Sequence[tuple[int, list[Cell]]], mark: str | None
) -> Callable[[Cell], Any]:
    """Turns a cell that is not empty into the column's value, or None for an unknown one."""
    column = header.column
    cells = (row[index] for _, row in body if index < len(row) and row[index] != "")
    if column.kind == "text":
        # A data frame writes a column of whole numbers with blanks as 1.0, 2.0.
        floats = all(_WHOLE_FLOAT.fullmatch(str(cell)) for cell in cells)
        return (lambda cell: as_text(cell).removesuffix(".0")) if floats else as_text
    if column.kind == "words" and column.name == "assumed":
        # These are the names of columns, which match in any letter case.
        return lambda cell: None if is_unknown(cell) else tuple(map(words, _words(cell)))
    if column.kind == "share":
        return _share_reader(list(cells), mark, stated_percent=header.factor != 1)
    read: Callable[[Cell], Any] = {
        "number": lambda cell: _number(cell, column, mark) * header.factor,
        "integer": lambda cell: _integer(cell, column, mark),
        "flag": parse_flag,
        "choice": lambda cell: _choice(cell, column),
        "words": lambda cell: tuple(_words(cell)),
        "integers": lambda cell: tuple(_integer(word, column, ".") for word in _words(cell)),
    }[column.kind]
    return lambda cell: None if is_unknown(cell) and simplified(str(cell)) not in column.choices else read(cell)


def _words(cell: Cell) -> list[str]:
    return [word for word in re.split(r"[\s,;+|]+", as_text(cell)) if word]


def _number(cell: Cell, column: Column, mark: str | None) -> float:
    # A figure with no unit, such as a peak hour factor, may be shown as a percentage.
    if isinstance(cell, str) and cell.endswith("%") and not column.unit:
        return parse_number(cell[:-1], mark) / 100
    if isinstance(cell, str) and not cell[-1].isdigit():
        unit = re.search(r"\s*([^\d\s.,][^\d]*)$", cell)
        if unit and unit.start() and UNITS.get(column.unit, {}).get(simplified(unit[1])) == 1:
            cell = cell[: unit.start()]
    return parse_number(cell, mark)


def _integer(cell: Cell, column: Column, mark: str | None) -> int:
    number = _number(cell, column, mark)
    if not number.is_integer():
        raise CellError(f"'{as_text(cell)}' is not a whole number", "Write a whole number.")
    return int(number)


def _choice(cell: Cell, column: Column) -> str:
    word = simplified(as_text(cell))
    word = word if word in column.choices else _CHOICE_ALIASES.get(word, word)
    if word not in column.choices:
        raise CellError(f"'{as_text(cell)}' is not a known {column.name}", suggest(word, column.choices))
    return word


def _share_reader(cells: Sequence[Cell], mark: str | None, *, stated_percent: bool) -> Callable[[Cell], float | None]:
    bare = []
    for cell in cells:
        try:
            bare.append(parse_number(cell, mark or ","))
        except CellError:
            continue
    percentages = median([number for number in bare if number] or [0]) > _LARGEST_SHARE

    def read(cell: Cell) -> float | None:
        if is_unknown(cell):
            return None
        if isinstance(cell, str) and cell.endswith("%"):
            return parse_number(cell[:-1], mark) / 100
        # A share never has thousands, so 1,125 needs no settling.
        number = parse_number(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
        fraction = number <= _LARGEST_SHARE and not number.is_integer()
        as_percent = number > 2 * _LARGEST_SHARE or (percentages and (stated_percent or not fraction))
        return number / 100 if as_percent or (stated_percent and number > _LARGEST_SHARE) else number

    return read


def _validated(record: type[Record], values: dict[str, Any], faults: dict[str, tuple[str, str]]) -> Record | None:
    try:
        return record.model_validate(values)
    except ValidationError as error:
        for path, message, remedy in describe_invalid(error):
            faults.setdefault(path[0], (message, remedy))
        return None
