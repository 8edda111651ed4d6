"""The tables of a GMNS folder as rows that know their place, checked against the specification."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from dss.formats.cell_readers import cell_reader
from dss.formats.cells import CellError, decimal_mark, is_unknown, parse_flag, parse_number
from dss.formats.gmns.spec import ALIASES, MAX_LANE_NUM, OWN_COLUMNS, TABLES, TableSpec
from dss.formats.headers import Header, simplified
from dss.formats.sheets import Cell, as_text, read_sheets
from dss.formats.tables import data_rows
from dss.formats.text import ReadOptions
from kb.columns import Record, columns_of
from kb.problems import InputError, Problem, describe_invalid, nearest, suggest

_Record = TypeVar("_Record", bound=Record)
_MISSING = ("NaN", "NULL")
# Looking for a near miss scans every id, so only so many are looked for in a column.
_MAX_SUGGESTIONS = 10
# A table that has been through a shapefile keeps this many letters of each title.
_SHAPEFILE_TITLE = 10
# A row is judged as a header by no more than its first cells.
_HEADER_CELLS = 100
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".geojson", ".yml", ".yaml", ".shp", ".gpkg", ".omx", ".sqlite")


@dataclass(frozen=True)
class Columns:
    """The columns of one table: their `titles` as the file spells them, and those that a reader has `asked` for."""

    titles: dict[str, str] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class Row:
    """A row of a table, with its filled cells by column. `decimal` is the file's decimal mark.

    A cell that cannot be read is reported in `problems` and taken as blank.
    """

    file: str
    number: int
    cells: dict[str, Cell]
    decimal: str | None
    problems: list[Problem]
    columns: Columns = field(default_factory=Columns)

    def cell(self, column: str) -> Cell:
        """The cell, whose column then counts as used."""
        self.columns.asked.add(column)
        return self.cells.get(column, "")

    def text(self, column: str) -> str:
        return as_text(self.cell(column))

    def word(self, column: str) -> str:
        """The text in the simplified form in which names are compared."""
        return simplified(self.text(column))

    def figure(self, column: str) -> float | None:
        """The number in a cell; None if it is blank."""
        cell = self.cell(column)
        try:
            return None if is_unknown(cell) else parse_number(cell, self.decimal)
        except CellError as error:
            self.fault(column, *error.args)
            return None

    def integer(self, column: str) -> int | None:
        figure = self.figure(column)
        if figure is not None and not figure.is_integer():
            self.fault(column, f"'{self.text(column)}' is not a whole number", "Write a whole number.")
        return None if figure is None else int(figure)

    def flag(self, column: str) -> bool | None:
        try:
            return parse_flag(self.cell(column)) if column in self.cells else None
        except CellError as error:
            self.fault(column, *error.args)
            return None

    def own_columns(self, record: type[Record]) -> dict[str, Any]:
        """The `opt_` columns that an export wrote for this kind of record."""
        values = {}
        for column in columns_of(record):
            name = f"opt_{column.field}"
            if column.field in OWN_COLUMNS[record] and name in self.cells:
                try:
                    values[column.field] = cell_reader(Header(column), 0, (), self.decimal)(self.cell(name))
                except CellError as error:
                    self.fault(name, *error.args)
        return {name: value for name, value in values.items() if value is not None}

    def build(self, record: type[_Record], values: dict[str, Any], **columns: str) -> _Record | None:
        """The record, or None and a fault. `columns` names the GMNS column behind a field, where that differs."""
        try:
            return record.model_validate(values)
        except ValidationError as error:
            for (name, *_), message, remedy in describe_invalid(error):
                self.fault(columns.get(name, name), f"as {name}, {message}", remedy)
            return None

    def fault(self, column: str, message: str, remedy: str) -> None:
        self.problems.append(Problem(message, remedy, self.file, self.number, column))

    def warn(self, column: str, message: str, remedy: str) -> None:
        self.problems.append(Problem(message, remedy, self.file, self.number, column, "warning"))


@dataclass
class Dataset:
    """The tables of a folder. One that is absent has no rows. `unread` are the folder's other files of data."""

    tables: dict[str, list[Row]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def __getitem__(self, table: str) -> list[Row]:
        return self.tables.get(table, [])

    def by_id(self, table: str) -> dict[str, Row]:
        """A table's rows by their keys."""
        return {row.text(TABLES[table].names[0]): row for row in self[table]}

    def grouped(self, table: str, column: str) -> dict[str, list[Row]]:
        """A table's rows by their text in one column."""
        groups = defaultdict(list)
        for row in self[table]:
            groups[row.text(column)].append(row)
        return groups


def read_dataset(folder: Path, options: ReadOptions) -> Dataset:
    """Read a folder. Rows that lack a required value, repeat a key or refer to nothing are reported and left out."""
    files = {path.stem.casefold(): path for path in sorted(folder.iterdir()) if path.suffix.casefold() == ".csv"}
    if absent := [name for name in ("node", "link") if name not in files]:
        raise InputError(Problem(f"has no {absent[0]}.csv", "A GMNS network needs node.csv and link.csv.", str(folder)))
    read = {files[name] for name in TABLES if name in files}
    others = (path for path in sorted(folder.iterdir()) if path not in read and not path.name.startswith("."))
    dataset = Dataset(unread=[path.name for path in others if path.suffix.casefold() in _DATA_SUFFIXES])
    known_ids: dict[str, set[str] | None] = {}
    for name, spec in TABLES.items():
        if name not in files:
            continue
        problems: list[Problem] = []
        rows = _rows(files[name], spec, ALIASES.get(name, {}), options, problems, dataset.problems)
        # References to a table that could not be read would only repeat its fault.
        known_ids[name] = None if rows is None else {row.text(spec.names[0]) for row in rows}
        dataset.tables[name] = list(_sound_rows(rows or [], spec, known_ids, problems))
        _check_values(dataset[name], spec)
        if rows:
            # To check a column is not to use it.
            rows[0].columns.asked.clear()
        if not spec.essential:
            problems = [replace(problem, severity="warning") for problem in problems]
        dataset.problems += problems
    return dataset


def _rows(
    path: Path,
    spec: TableSpec,
    aliases: dict[str, str],
    options: ReadOptions,
    problems: list[Problem],
    cell_problems: list[Problem],
) -> list[Row] | None:
    """The rows of one file; None if it cannot be read or lacks a required column.

    Faults in the file go to `problems`. The rows will report faults in their cells to `cell_problems`.
    """
    shortened = {simplified(name[:_SHAPEFILE_TITLE]): name for name in spec.names}
    aliases = shortened | aliases

    def score(cells: Sequence[Cell]) -> int:
        return len(set(spec.names).intersection(_column_names(cells[:_HEADER_CELLS], aliases)))

    try:
        sheet = read_sheets(path, options, problems, score)[0]
    except InputError as error:
        problems += error.problems
        return None
    if not sheet.rows:
        return []
    start = sheet.header_index(score)
    header_number, titles = sheet.rows[start]
    header = _column_names(titles, aliases)
    missing = [name for name in spec.required if name not in header]
    for name in missing:
        near = nearest(name, set(header) - set(spec.names), cutoff=0.8)
        remedy = f"Rename '{near}' to '{name}'." if near else "GMNS requires it: add it."
        problems.append(Problem(f"the column '{name}' is missing", remedy, path.name, header_number, name))
    if missing:
        return None
    body = data_rows(sheet, start, problems)
    decimal = options.decimal or decimal_mark((cell for _, cells in body for cell in cells), sheet.delimiter)
    columns = Columns({name: as_text(title) or name for name, title in zip(header, titles, strict=True)})
    rows = []
    for number, cells in body:
        if any(cell != "" for cell in cells[len(header) :]):
            remedy = f"Quote any value that holds '{sheet.delimiter}'."
            problems.append(Problem("the row has more cells than the header", remedy, path.name, number))
            continue
        filled = {
            name: _plain_id(name, cell)
            for name, cell in zip(header, cells, strict=False)
            if cell not in ("", *_MISSING)
        }
        rows.append(Row(path.name, number, filled, decimal, cell_problems, columns))
    return rows


def _column_names(titles: Sequence[Cell], aliases: dict[str, str]) -> list[str]:
    """The name of each column. One that has no title, or repeats an earlier name, is named by its number."""
    written = [simplified(as_text(title)) for title in titles]
    names: dict[str, None] = {}
    for number, name in enumerate(written, 1):
        if name in aliases and aliases[name] not in written:
            name = aliases[name]
        if not name or name in names:
            name = f"#{number}"
        names[name] = None
    return list(names)


def _plain_id(column: str, cell: Cell) -> Cell:
    """The cell without the `.0` of an id. A data frame writes a column of whole numbers with blanks as 1.0, 2.0."""
    if column.endswith("_id") and isinstance(cell, str) and cell.endswith(".0") and cell[:-2].isdigit():
        return cell[:-2]
    return cell


def _sound_rows(
    rows: list[Row], spec: TableSpec, known_ids: dict[str, set[str] | None], problems: list[Problem]
) -> Iterator[Row]:
    """The rows that have their required values, a key of their own, and references that exist.

    `known_ids` holds the keys of the tables read so far, or None for one that could not be read.
    """
    key = spec.names[0]
    required = [name for name in spec.required if name not in spec.may_be_blank]
    first_rows: dict[str, int] = {}
    searches = 0
    for row in rows:
        faults = [(name, "a value is required", "Fill it in.") for name in required if _is_blank(row, name)]
        first = first_rows.setdefault(row.text(key), row.number)
        if spec.keyed and key in row.cells and first != row.number:
            faults.append((key, f"'{row.text(key)}' is used in row {first} too", "Rename or remove one of the rows."))
        for column, table in spec.references.items():
            # The table of controllers holds nothing but their ids, so it may be left out.
            if table == "signal_controller" and table not in known_ids:
                continue
            known = known_ids.get(table, set())
            if column in row.cells and known is not None and row.text(column) not in known:
                searches += 1
                add = f"Add it to {table}.csv."
                remedy = suggest(row.text(column), known, add) if searches <= _MAX_SUGGESTIONS else add
                faults.append((column, f"there is no {table} '{row.text(column)}'", remedy))
        problems += [Problem(message, remedy, row.file, row.number, column) for column, message, remedy in faults]
        if not faults:
            yield row


def _is_blank(row: Row, column: str) -> bool:
    """Whether a required cell has no value. `NA` may be an id, but is no number."""
    if column not in row.cells:
        return True
    return not column.endswith("_id") and is_unknown(row.cells[column])


def _check_values(rows: list[Row], spec: TableSpec) -> None:
    """Give one warning for each value that GMNS does not allow, at its first row."""
    for column, choices in spec.choices.items():
        allowed = choices.casefold().split(", ")
        rows_by_value = defaultdict(list)
        for row in rows:
            if column in row.cells and row.text(column).casefold() not in allowed:
                rows_by_value[row.text(column)].append(row)
        for value, found in rows_by_value.items():
            also = f" ({len(found):,} rows)" if len(found) > 1 else ""
            found[0].warn(column, f"'{value}' is not a value that GMNS allows{also}", f"Use one of: {choices}.")
    if "lane_num" in spec.names:
        for row in rows:
            if abs(row.integer("lane_num") or 0) > MAX_LANE_NUM:
                remedy = f"Give a value from -{MAX_LANE_NUM} to {MAX_LANE_NUM}."
                row.warn("lane_num", f"{row.text('lane_num')} is out of range", remedy)
