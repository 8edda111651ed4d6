"""The sections and records of a UTDF file, with every value traceable to its row and column."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from dss.formats.cells import CellError, decimal_mark, parse_number
from dss.formats.sheets import Cell, Sheet, as_text, read_sheets
from dss.formats.text import ReadOptions
from kb.problems import InputError, Problem

# A file is known by the title of a section among its first rows.
_OPENING_ROWS = 60
# Ids that a note lists before it breaks off.
NAMES_SHOWN = 8


@dataclass
class Block:
    """One node's part of a section: records down, columns across. Record names are in lower case.

    `asked` holds the record and column of each value that a reader has asked for.
    """

    file: "UtdfFile"
    section: str
    asked: set[tuple[str, str]] = field(default_factory=set)
    records: dict[str, tuple[int, dict[str, Cell]]] = field(default_factory=dict)

    def columns(self, record: str) -> list[str]:
        """The columns in which a record has a value."""
        return list(self.records[record][1]) if record in self.records else []

    def row(self, record: str) -> int | None:
        """The number of a record's row in the file; None if the block lacks it."""
        return self.records[record][0] if record in self.records else None

    def text(self, record: str, column: str = "DATA") -> str:
        """The text of a cell, which then counts as used."""
        self.asked.add((record, column))
        self.file.asked[self.section].add(record)
        return self._cell(record, column)

    def is_overridden(self, record: str, column: str) -> bool:
        """Whether the value has the star with which Synchro marks one that the user typed over its own."""
        return self._cell(record, column).startswith("*")

    def number(self, record: str, column: str = "DATA") -> float | None:
        """The number in a cell; None if it is blank. A value that is no number is reported."""
        text = self.text(record, column).lstrip("*")
        try:
            return parse_number(text, self.file.decimal) if text else None
        except CellError as error:
            self.fault(record, column, *error.args)
            return None

    def name(self, record: str, column: str = "DATA") -> str:
        """A node or phase number as an id."""
        number = self.number(record, column)
        return "" if number is None else f"{number:.0f}"

    def fault(self, record: str, column: str, message: str, remedy: str) -> None:
        """Report a fault in a cell, once however often the cell is read."""
        problem = Problem(message, remedy, self.file.name, self.row(record), column)
        if problem not in self.file.problems:
            self.file.problems.append(problem)

    def _cell(self, record: str, column: str) -> str:
        return as_text(self.records[record][1].get(column, "")) if record in self.records else ""


@dataclass
class UtdfFile:
    """Blocks by section, then by node. [Network] has one block, under the empty name.

    `titles` has each record's name as the file spells it, and `asked` the records that were read, by section.
    `replaced_rows` are followed by another row for the same record, and `headless_rows` come before their header.
    """

    name: str
    decimal: str
    problems: list[Problem]
    delimiter: str = ","
    headers: dict[str, list[str]] = field(default_factory=dict)
    sections: dict[str, dict[str, Block]] = field(default_factory=lambda: defaultdict(dict))
    titles: dict[str, str] = field(default_factory=dict)
    asked: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    replaced_rows: list[int] = field(default_factory=list)
    headless_rows: list[int] = field(default_factory=list)

    def block(self, section: str, node: str = "") -> Block:
        """A node's part of a section, which is empty if the file has none."""
        return self.sections[section].get(node) or Block(self, section)


def is_utdf(sheet: Sheet) -> bool:
    """Whether a sheet opens as a UTDF file does."""
    first_cells = (as_text(cells[0]).casefold() for _, cells in sheet.rows[:_OPENING_ROWS])
    return any(text in ("[network]", "[nodes]", "[lanes]") for text in first_cells)


def read_utdf(path: Path, options: ReadOptions) -> UtdfFile:
    """Read a file into blocks. Its faults are collected in `problems`, unless it is no UTDF file at all."""
    problems: list[Problem] = []
    sheet = next((sheet for sheet in read_sheets(path, options, problems) if is_utdf(sheet)), None)
    if sheet is None:
        message = "no row near the top starts with [Network], [Nodes] or [Lanes], as in a UTDF file"
        raise InputError(Problem(message, "In Synchro, write the combined UTDF file.", path.name))
    decimal = options.decimal or decimal_mark((cell for _, row in sheet.rows for cell in row[2:]), sheet.delimiter)
    file = UtdfFile(path.name, decimal or ".", problems, sheet.delimiter)
    _read_sections(sheet, file)
    for needed in ("nodes", "links", "lanes"):
        if not file.sections[needed]:
            remedy = "In Synchro, write the combined UTDF file, with all its sections."
            problems.append(Problem(f"the section [{needed.capitalize()}] is missing or empty", remedy, path.name))
    return file


def _read_sections(sheet: Sheet, file: UtdfFile) -> None:
    """Sort a sheet's rows into the file's blocks, by the section title and the header above each."""
    section = ""
    header: list[str] = []
    for number, cells in sheet.rows:
        first = as_text(cells[0])
        if first.startswith("[") and first.endswith("]"):
            section, header = first[1:-1].casefold(), []
        elif first.upper() in ("RECORDNAME", "INTID"):
            header = file.headers[section] = [as_text(cell).upper() for cell in cells]
        elif header:
            if any(cell != "" for cell in cells[len(header) :]):
                remedy = f"Quote any value that holds '{sheet.delimiter}'."
                file.problems.append(Problem("the row has more cells than its header", remedy, file.name, number))
            values = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell != ""}
            _add_record(file, section, number, values)
        elif section and sum(cell != "" for cell in cells) > 1:
            # One cell alone is the section's subtitle.
            file.headless_rows.append(number)


def _add_record(file: UtdfFile, section: str, row: int, values: dict[str, Cell]) -> None:
    """Enter a row's filled cells in its node's block. [Nodes] names no records, so each of its rows is `node`."""
    title = as_text(values.pop("RECORDNAME", "node")).rstrip(".:")
    node = as_text(values.pop("INTID", "")).removesuffix(".0")
    record = title.casefold()
    block = file.sections[section].setdefault(node, Block(file, section))
    if record in block.records:
        earlier_row, earlier_values = block.records[record]
        if earlier_values != values:
            file.replaced_rows.append(earlier_row)
    block.records[record] = (row, values)
    file.titles[record] = title
