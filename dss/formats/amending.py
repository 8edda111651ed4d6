"""Adds rows to the tables of a study folder and leaves the rest as the user wrote it: columns, comments and order."""

import csv
import io
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dss.base.output import write_folder
from dss.formats.cells import decimal_mark
from dss.formats.csv_writing import is_in_use, table_text
from dss.formats.headers import Header, known_headers, simplified
from dss.formats.sheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, as_text, escape_formula, read_sheets
from dss.formats.studies import DECIMAL_MARKS, SETTINGS_FILE, read_study
from dss.formats.tables import data_rows, header_score, read_table
from dss.formats.text import ReadOptions, read_text
from dss.formats.toml_files import TomlFile
from kb.columns import Record, columns_of
from kb.language import tr
from kb.problems import InputError, Problem
from kb.study import TABLES, Study

Key = tuple[str, ...]


@dataclass(frozen=True)
class Amendment:
    """Records for one table. They replace rows with the same `key` only on `overwrite`."""

    table: str
    key: tuple[str, ...]
    records: Sequence[Record]

    def key_of(self, record: Record) -> Key:
        return tuple(getattr(record, name) for name in self.key)


def amend_study(folder: Path, study: Study, amendments: Sequence[Amendment], *, overwrite: bool) -> list[str]:
    """Write the amendments into the folder of `study`, and return lines that say what was done to each table.

    Nothing is written unless the amended study loads.
    """
    if folder.name.casefold() == SETTINGS_FILE:
        folder = folder.parent
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    suffixes = TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    tables = {simplified(entry.stem): entry for entry in entries if entry.suffix.casefold() in suffixes}
    if "links" not in tables:
        remedy = "Put its tables in a folder, as links.csv and so on, and name the folder."
        raise InputError(Problem("only a study folder can be added to", remedy, str(folder)))

    files, report = {}, []
    for amendment in amendments:
        if not amendment.records:
            continue
        path = tables.get(amendment.table, folder / f"{amendment.table}.csv")
        to_write, kept = _records_to_write(study, amendment, overwrite=overwrite)
        if to_write:
            files[path.name] = _amended(path, amendment, to_write, study, _file_options(folder))
        written, total = len(to_write), len(amendment.records)
        report.append(tr("{file}: {written} of {total} rows written.", file=path.name, written=written, total=total))
        if kept:
            report.append(
                tr(
                    "{file}: the study's own figures were kept for {kept}; --overwrite replaces them.",
                    file=path.name,
                    kept=kept,
                )
            )

    study_files = [entry for entry in entries if entry in tables.values() or entry.suffix.casefold() == ".toml"]
    _require_loadable(study_files, files)
    write_folder(folder, files, overwrite=True)
    return report


def _records_to_write(study: Study, amendment: Amendment, *, overwrite: bool) -> tuple[list[Record], int]:
    """The records that change the table, and how many more would if they could overwrite its rows."""
    existing = defaultdict(list)
    for record in getattr(study, amendment.table):
        existing[amendment.key_of(record)].append(record)
    to_write, kept = [], 0
    for new in amendment.records:
        old = existing[amendment.key_of(new)]
        if _says_the_same(old, new):
            continue
        if old and not overwrite:
            kept += 1
        else:
            to_write.append(new)
    return to_write, kept


def _require_loadable(study_files: Sequence[Path], amended: Mapping[str, bytes]) -> None:
    """Load a copy of the study with the amended files in it, which raises `InputError` if they spoil it."""
    with tempfile.TemporaryDirectory() as trial:
        for path in study_files:
            shutil.copyfile(path, Path(trial, path.name))
        write_folder(Path(trial), amended, overwrite=True)
        read_study(Path(trial), ReadOptions())


def _says_the_same(old: Sequence[Record], new: Record) -> bool:
    return len(old) == 1 and all(getattr(old[0], name) == getattr(new, name) for name in new.model_fields_set)


def _file_options(folder: Path) -> ReadOptions:
    """The decimal mark and the encoding that the study's settings state."""
    settings = folder / SETTINGS_FILE
    stated = TomlFile.read(settings, ReadOptions(), []).data.get("files", {}) if settings.exists() else {}
    mark: Any = DECIMAL_MARKS.get(stated.get("decimal", ""))
    return ReadOptions(mark, stated.get("encoding"))


def _amended(path: Path, amendment: Amendment, records: Sequence[Record], study: Study, options: ReadOptions) -> bytes:
    """The table's file with these records in it, written in the file's own style."""
    if path.suffix.casefold() in WORKBOOK_SUFFIXES:
        raise InputError(Problem("a workbook cannot be added to", "Save this table as CSV.", path.name))
    record_type = TABLES[amendment.table]
    score = header_score(record_type)
    sheet = read_sheets(path, options, [], score)[0] if path.exists() else None
    if sheet and sheet.rows:
        start = sheet.header_index(score)
        header_line, header_cells = sheet.rows[start]
        text = read_text(path, options, [])
        body = data_rows(sheet, start, [])
        delimiter = sheet.delimiter
    elif options.decimal == ",":
        header_line, header_cells = 1, []
        text, body, delimiter = "", [], ";"
    else:
        return table_text(records).encode()
    mark = options.decimal or decimal_mark((cell for _, cells in body for cell in cells), delimiter) or "."

    # Add the titles of the columns that the file lacks.
    lines = _rows_by_line(text, delimiter)
    titles = [as_text(cell) for cell in header_cells]
    headers, added_titles = _headers(record_type, titles, records)
    lines[header_line] = _line([*_cells(lines.get(header_line, ""), delimiter), *added_titles], delimiter)
    width = len(titles) + len(added_titles)

    # The study's records are in the order of the file's rows, with periods respelled as the study has them.
    numbers = read_table(sheet, record_type, options, []).row_numbers if sheet else []
    lines_by_key = defaultdict(list)
    for number, record in zip(numbers, getattr(study, amendment.table), strict=True):
        lines_by_key[amendment.key_of(record)].append(number)

    appended = ""
    for record in records:
        old_lines = lines_by_key[amendment.key_of(record)]
        # One old row keeps its other cells. Several are classes of vehicle, which one total replaces.
        cells = _cells(lines[old_lines[0]], delimiter) if len(old_lines) == 1 else []
        cells += [""] * (width - len(cells))
        for name, (index, header) in headers.items():
            if name in record.model_fields_set or name == "vehicle_class":
                cells[index] = _cell_text(getattr(record, name), header, mark)
        if old_lines:
            lines |= dict.fromkeys(old_lines, "")
            lines[old_lines[0]] = _line(cells, delimiter)
        else:
            appended += _line(cells, delimiter)
    last_line = max([header_line, *numbers])
    lines[last_line] += appended
    return _encoded_as_before(path, "".join(lines.values()))


def _rows_by_line(text: str, delimiter: str) -> dict[int, str]:
    """The text of each row, by the line on which it starts; a quoted cell may run over several."""
    lines = [line + "\n" for line in text.removesuffix("\n").split("\n")]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = {}
    start = 0
    for _ in reader:
        rows[start + 1] = "".join(lines[start : reader.line_num])
        start = reader.line_num
    return rows


def _headers(
    record_type: type[Record], titles: Sequence[str], records: Sequence[Record]
) -> tuple[dict[str, tuple[int, Header]], list[str]]:
    """The place of each field, and the titles to add for those that the file lacks."""
    known = known_headers(record_type)
    added: list[str] = []
    headers: dict[str, tuple[int, Header]] = {}
    for index, name in enumerate(map(simplified, titles)):
        header = known.get(name)
        # A column under its own name wins over one that only has its alias.
        if header and (header.column.field not in headers or header.column.name == name):
            headers[header.column.field] = index, header
    for column in columns_of(record_type):
        if column.field not in headers and is_in_use(column, records):
            headers[column.field] = len(titles) + len(added), Header(column)
            added.append(column.name)
    return headers, added


def _cell_text(value: object, header: Header, mark: str) -> str:
    """A value in the unit of its header, with the file's decimal mark."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float | int):
        return escape_formula(str(value))
    # With its sign, a share reads the same in a column of shares and in one of percentages.
    if header.column.kind == "share":
        return f"{round(100 * value, 1):g}%".replace(".", mark)
    text = as_text(float(round(value / header.factor, 3)))
    # Three decimals could be taken for thousands.
    if text[-4:-3] == ".":
        text += "0"
    return text.replace(".", mark)


def _cells(row: str, delimiter: str) -> list[str]:
    return next(csv.reader(io.StringIO(row), delimiter=delimiter, skipinitialspace=True), [])


def _line(cells: Sequence[str], delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _encoded_as_before(path: Path, text: str) -> bytes:
    """The text with the file's line ends. Any other encoding becomes UTF-8 with the mark that spreadsheets need."""
    before = path.read_bytes() if path.exists() else b""
    try:
        needs_mark = before.decode().startswith("\ufeff") or b"\0" in before
    except UnicodeDecodeError:
        needs_mark = True
    if b"\r" in before:
        text = text.replace("\n", "\r\n")
    return text.encode("utf-8-sig" if needs_mark else "utf-8")
