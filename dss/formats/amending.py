"""Adds rows to the tables of a study folder and leaves the rest as the user wrote it: columns, comments and order."""

import codecs
import csv
import io
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dss.base.output import write_folder
from dss.formats.cells import decimal_mark
from dss.formats.headers import Header, known_headers, simplified
from dss.formats.sheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, as_text, inert, read_sheets
from dss.formats.studies import DECIMAL_MARKS, SETTINGS_FILE, read_study
from dss.formats.tables import data_rows, header_score, read_table, table_text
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
    """Nothing is written unless the amended study loads. Returns a line for each table."""
    folder = folder.parent if folder.name.casefold() == SETTINGS_FILE else folder
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    tables = {simplified(e.stem): e for e in entries if e.suffix.casefold() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES}
    if "links" not in tables:
        remedy = "Put its tables in a folder, as links.csv and so on, and name the folder."
        raise InputError(Problem("only a study folder can be added to", remedy, str(folder)))
    files, done = {}, []
    for amendment in (each for each in amendments if each.records):
        path = tables.get(amendment.table, folder / f"{amendment.table}.csv")
        existing = defaultdict(list)
        for record in getattr(study, amendment.table):
            existing[amendment.key_of(record)].append(record)
        differing = [new for new in amendment.records if not _says_the_same(existing[amendment.key_of(new)], new)]
        fresh = [new for new in differing if overwrite or not existing[amendment.key_of(new)]]
        if fresh:
            files[path.name] = _amended(path, amendment, fresh, study, _file_options(folder))
        done.append(
            tr(
                "{file}: {written} of {total} rows written.",
                file=path.name,
                written=len(fresh),
                total=len(amendment.records),
            )
        )
        if kept := len(differing) - len(fresh):
            done.append(
                tr(
                    "{file}: the study's own figures were kept for {kept}; --overwrite replaces them.",
                    file=path.name,
                    kept=kept,
                )
            )
    with tempfile.TemporaryDirectory() as trial:
        for entry in entries:
            if entry in tables.values() or entry.suffix.casefold() == ".toml":
                shutil.copyfile(entry, Path(trial, entry.name))
        write_folder(Path(trial), files, overwrite=True)
        read_study(Path(trial), ReadOptions())
    write_folder(folder, files, overwrite=True)
    return done


def _says_the_same(old: Sequence[Record], new: Record) -> bool:
    return len(old) == 1 and all(getattr(old[0], name) == getattr(new, name) for name in new.model_fields_set)


def _file_options(folder: Path) -> ReadOptions:
    settings = folder / SETTINGS_FILE
    stated = TomlFile.read(settings, ReadOptions(), []).data.get("files", {}) if settings.exists() else {}
    mark: Any = DECIMAL_MARKS.get(stated.get("decimal", ""))
    return ReadOptions(mark, stated.get("encoding"))


def _amended(path: Path, amendment: Amendment, fresh: Sequence[Record], study: Study, options: ReadOptions) -> bytes:
    if path.suffix.casefold() in WORKBOOK_SUFFIXES:
        raise InputError(Problem("a workbook cannot be added to", "Save this table as CSV.", path.name))
    record_type = TABLES[amendment.table]
    score = header_score(record_type)
    sheet = read_sheets(path, options, [], score)[0] if path.exists() else None
    if sheet is None or not sheet.rows:
        if options.decimal != ",":
            return table_text(fresh).encode()
        path_text, header_line, titles, body, delimiter = "", 1, [], [], ";"
    else:
        start = sheet.header_index(score)
        header_line, titles = sheet.rows[start][0], list(map(as_text, sheet.rows[start][1]))
        path_text, body, delimiter = read_text(path, options, []), data_rows(sheet, start, []), sheet.delimiter
    lines = _records_by_line(path_text, delimiter)
    mark = options.decimal or decimal_mark((cell for _, cells in body for cell in cells), delimiter)
    headers, added = _headers(record_type, titles, fresh)
    lines[header_line] = _line([*_cells(lines.get(header_line, ""), delimiter), *added], delimiter)
    # The study's records are in the order of the file's rows, with periods respelled as the study has them.
    numbers = read_table(sheet, record_type, options, []).row_numbers if sheet else []
    replaced = defaultdict(list)
    for number, record in zip(numbers, getattr(study, amendment.table), strict=True):
        replaced[amendment.key_of(record)].append(number)
    last, appended = max([header_line, *numbers]), ""
    for record in fresh:
        old = replaced[amendment.key_of(record)]
        # One old row keeps its other cells. Several are classes of vehicle, which one total replaces.
        cells = _cells(lines[old[0]], delimiter) if len(old) == 1 else []
        cells += [""] * (len(titles) + len(added) - len(cells))
        for name, (index, header) in headers.items():
            if name in record.model_fields_set or name == "vehicle_class":
                cells[index] = _written(getattr(record, name), header, mark or ".")
        lines |= dict.fromkeys(old, "")
        if old:
            lines[old[0]] = _line(cells, delimiter)
        else:
            appended += _line(cells, delimiter)
    lines[last] += appended
    return _as_saved_before(path, "".join(lines.values()))


def _records_by_line(text: str, delimiter: str) -> dict[int, str]:
    """The text of each row, by the line on which it starts; a quoted cell may run over several."""
    lines = [line + "\n" for line in text.removesuffix("\n").split("\n")]
    reader, records, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), {}, 0
    for _ in reader:
        records[start + 1], start = "".join(lines[start : reader.line_num]), reader.line_num
    return records


def _headers(
    record_type: type[Record], titles: Sequence[str], fresh: Sequence[Record]
) -> tuple[dict[str, tuple[int, Header]], list[str]]:
    """The place of each field, and the titles to add for those that the file lacks."""
    known = known_headers(record_type)
    added: list[str] = []
    headers: dict[str, tuple[int, Header]] = {}
    for index, name in enumerate(map(simplified, titles)):
        if name in known and (known[name].column.field not in headers or known[name].column.name == name):
            headers[known[name].column.field] = index, known[name]
    for column in columns_of(record_type):
        if column.field not in headers and any(getattr(record, column.field) != column.default for record in fresh):
            headers[column.field] = len(titles) + len(added), Header(column)
            added.append(column.name)
    return headers, added


def _written(value: object, header: Header, mark: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float | int):
        return "" if value is None else inert(str(value))
    # With its sign, a share reads the same in a column of shares and in one of percentages.
    if header.column.kind == "share":
        return f"{round(100 * value, 1):g}%".replace(".", mark)
    text = as_text(float(round(value / header.factor, 3)))
    # Three decimals could be taken for thousands.
    return (text + "0" * (text[-4:-3] == ".")).replace(".", mark)


def _cells(record: str, delimiter: str) -> list[str]:
    return next(csv.reader(io.StringIO(record), delimiter=delimiter, skipinitialspace=True), [])


def _line(cells: Sequence[str], delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _as_saved_before(path: Path, text: str) -> bytes:
    """The same line ends. Any other encoding becomes UTF-8 with the mark that spreadsheets need."""
    before = path.read_bytes() if path.exists() else b""
    try:
        marked = before.decode().startswith("\ufeff") or b"\0" in before
    except UnicodeDecodeError:
        marked = True
    return codecs.BOM_UTF8 * marked + text.replace("\n", "\r\n" if b"\r" in before else "\n").encode()
