"""The sections and records of a UTDF file, with every value traceable to its row and column."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from dss.formats.cells import CellError, decimal_mark, parse_number
from dss.formats.sheets import Cell, Sheet, as_text, read_sheets
from dss.formats.text import ReadOptions
from kb.problems import InputError, Problem


@dataclass
class Block:
    """One node's part of a section: records down, columns across. Record names are in lower case."""

    file: "UtdfFile"
    records: dict[str, tuple[int, dict[str, Cell]]] = field(default_factory=dict)

    def columns(self, record: str) -> list[str]:
        """The columns in which a record has a value."""
        return list(self.records[record][1]) if record in self.records else []

    def row(self, record: str) -> int | None:
        return self.records[record][0] if record in self.records else None

    def text(self, record: str, column: str = "DATA") -> str:
        return as_text(self.records[record][1].get(column, "")) if record in self.records else ""

    def number(self, record: str, column: str = "DATA") -> float | None:
        """None if blank; a value that is no number is reported. Synchro stars what it worked out itself."""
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
        problem = Problem(message, remedy, self.file.name, self.row(record), column)
        if problem not in self.file.problems:
            self.file.problems.append(problem)


@dataclass
class UtdfFile:
    """Blocks by section, then by node. [Network] has one block, under the empty name."""

    name: str
    decimal: str
    problems: list[Problem]
    delimiter: str = ","
    headers: dict[str, list[str]] = field(default_factory=dict)
    sections: dict[str, dict[str, Block]] = field(default_factory=lambda: defaultdict(dict))

    def block(self, section: str, node: str = "") -> Block:
        return self.sections[section].get(node) or Block(self)


def is_utdf(sheet: Sheet) -> bool:
    return any(as_text(cells[0]).casefold() in ("[network]", "[nodes]", "[lanes]") for _, cells in sheet.rows[:60])


def read_utdf(path: Path, options: ReadOptions) -> UtdfFile:
    problems: list[Problem] = []
    sheet = next((sheet for sheet in read_sheets(path, options, problems) if is_utdf(sheet)), None)
    if sheet is None:
        remedy = "Give a Synchro UTDF 8 combined file (it starts with [Network]) or TNTP files."
        raise InputError(Problem("the format is not recognised", remedy, path.name))
    decimal = options.decimal or decimal_mark((cell for _, row in sheet.rows for cell in row[2:]), sheet.delimiter)
    file = UtdfFile(path.name, decimal or ".", problems, sheet.delimiter)
    section = ""
    header: list[str] = []
    for number, cells in sheet.rows:
        first = as_text(cells[0])
        if first.startswith("[") and first.endswith("]"):
            section, header = first[1:-1].casefold(), []
        elif first.upper() in ("RECORDNAME", "INTID"):
            header = file.headers[section] = [as_text(cell).upper() for cell in cells]
        elif header:
            values = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell != ""}
            record = as_text(values.pop("RECORDNAME", "node")).casefold().rstrip(".:")
            node = as_text(values.pop("INTID", "")).removesuffix(".0")
            file.sections[section].setdefault(node, Block(file)).records[record] = (number, values)
    for needed in ("nodes", "links", "lanes"):
        if not file.sections[needed]:
            remedy = "In Synchro, write the combined UTDF file, with all its sections."
            problems.append(Problem(f"the section [{needed.capitalize()}] is missing or empty", remedy, path.name))
    return file
