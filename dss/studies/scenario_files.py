"""Scenario files: TOML, or a table with a row for each scenario or for each change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dss.formats.cells import CellError, decimal_mark, parse_flag, parse_number
from dss.formats.headers import simplified
from dss.formats.sheets import Cell, as_text, read_sheets
from dss.formats.tables import data_rows
from dss.formats.text import ReadOptions
from dss.formats.toml_files import TomlFile
from dss.studies.scenario_keys import KEYS, takes_periods
from dss.studies.sweeps import check_count, swept
from kb.problems import InputError, Problem, suggest
from kb.schema.scenarios import Change, Scenario

# The headings of the column that names the scenario.
_NAME_HEADINGS = ("scenario", "name", "сценарій")
# In a table with a row for each change: the part of the change that each heading stands for.
_CHANGE_PARTS = {
    "change": "key",
    "key": "key",
    "site": "site",
    "value": "value",
    "period": "periods",
    "periods": "periods",
}
# The keys that are about the scenario itself, and change nothing in the study.
_OWN_KEYS = ("plan", "periods", "period", "sweep", "description")


@dataclass
class _Entry:
    """A scenario as the file gives it. The keys that are about the scenario itself are still among its changes."""

    name: str
    changes: list[Change] = field(default_factory=list)


def read_scenarios(path: Path, options: ReadOptions, problems: list[Problem]) -> list[Scenario]:
    """Read a file's scenarios, adding its faults of form to `problems`. Ids and values are not checked here."""
    read = _from_toml if path.suffix.casefold() == ".toml" else _from_table
    entries = list(read(path, options, problems))
    if not entries and not any(problem.severity == "error" for problem in problems):
        remedy = "Give [[scenario]] tables in TOML, or rows under a header with `scenario`; see docs/guides/what-if.md."
        problems.append(Problem("holds no scenario", remedy, path.name))
    scenarios = []
    for entry in entries:
        try:
            scenarios += _scenarios(entry)
        except InputError as error:
            problems += error.problems
        check_count(len(scenarios))
    return scenarios


def _scenarios(entry: _Entry) -> list[Scenario]:
    """The scenario of an entry, or one for each value of its sweeps."""
    plan = None
    periods: tuple[str, ...] = ()
    changes, sweeps = [], []
    for change in entry.changes:
        if change.key not in _OWN_KEYS:
            changes.append(change)
        elif change.key == "plan":
            try:
                plan = parse_flag(change.value)
            except CellError as error:
                raise change.fault(*error.args) from error
        elif change.key == "sweep":
            text = f"{change.site}={change.value}" if change.site else change.value
            sweeps.append(_parse_change(text, change.file, change.row))
        elif change.key in ("period", "periods"):
            periods = _split_names(change.value)

    def in_periods(change: Change) -> Change:
        """The change in the scenario's periods, unless it has its own or holds in all."""
        if change.periods or not takes_periods(change):
            return change
        return change.model_copy(update={"periods": periods})

    scenario = Scenario(name=entry.name, changes=tuple(map(in_periods, changes)), plan=plan)
    return swept(scenario, list(map(in_periods, sweeps)))


def _split_names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.replace(";", ",").split(",") if name.strip())


def _parse_change(text: str, file: str, row: int | None) -> Change:
    """Parse a change, and note where it stands, so that a fault can name the place."""
    try:
        return Change.parse(text).model_copy(update={"file": file, "row": row})
    except InputError as error:
        raise InputError(Problem(error.problems[0].message, error.problems[0].remedy, file, row)) from error


def _from_toml(path: Path, options: ReadOptions, problems: list[Problem]) -> Iterator[_Entry]:
    toml = TomlFile.read(path, options, problems)
    for heading, content in toml.data.items():
        if heading == "format":
            if content != 1:
                message = f"format {content} is not one this Clearway reads"
                problems.append(toml.problem([heading], message, "Upgrade it."))
            continue
        tables = _tables_by_label(content)
        if heading not in ("scenario", "scenarios") or not tables:
            remedy = suggest(heading, {"scenario"} - {heading}, "Start each scenario with [[scenario]].")
            problems.append(toml.problem([heading], f"'{heading}' is not a list of scenarios", remedy))
            continue
        for label, table in tables.items():
            default_name = f"scenario {int(label) + 1}" if isinstance(content, list) else label
            changes = list(_toml_changes(toml, [heading, label], table))
            yield _Entry(str(table.get("name", default_name)), changes)


def _tables_by_label(content: Any) -> dict[str, dict[str, Any]]:
    """The tables of `[[scenario]]` by their index, or of `[scenario.NAME]` by name; none if anything else is there."""
    if isinstance(content, list):
        content = {str(index): table for index, table in enumerate(content)}
    if isinstance(content, dict) and all(isinstance(table, dict) for table in content.values()):
        return content
    return {}


def _toml_changes(toml: TomlFile, table_path: list[str], table: dict[str, Any]) -> Iterator[Change]:
    for key, value in table.items():
        if key == "name":
            continue
        for site, text in _sites_and_values(value, join_lists=key.startswith("period")):
            key_path = [*table_path, key, site] if site else [*table_path, key]
            row = toml.line_of(key_path, value=text)
            yield Change(key=simplified(key), site=site, value=text, file=toml.name, row=row)


def _sites_and_values(value: Any, *, join_lists: bool) -> Iterator[tuple[str, str]]:
    """Flatten a key's TOML value. Nested keys spell the site, and a list gives a pair for each item unless joined."""
    if isinstance(value, dict):
        for site, inner in value.items():
            for rest_of_site, text in _sites_and_values(inner, join_lists=True):
                yield ".".join(filter(None, (site, rest_of_site))), text
    elif not isinstance(value, list):
        yield "", str(value)
    elif join_lists:
        yield "", ",".join(map(str, value))
    else:
        for item in value:
            yield "", str(item)


def _header_score(cells: Sequence[Cell]) -> int:
    """How many different known headings a row has. A heading such as `incident.A2-B2` counts by its key."""
    headings = {simplified(str(cell).replace(":", ".").partition(".")[0]) for cell in cells}
    return len(headings & {*_NAME_HEADINGS, *_CHANGE_PARTS, *_OWN_KEYS, *KEYS})


def _from_table(path: Path, options: ReadOptions, problems: list[Problem]) -> Iterator[_Entry]:
    """Read a table with a column for each key or, if it has a `value` column, a row for each change."""
    sheets = [sheet for sheet in read_sheets(path, options, problems, _header_score) if sheet.rows]
    if not sheets:
        return
    sheet = sheets[0]
    header_index = sheet.header_index(_header_score)
    header_row, header_cells = sheet.rows[header_index]
    titles = [as_text(cell) for cell in header_cells]
    headings = [simplified(title) for title in titles]
    name_column = next((index for index, heading in enumerate(headings) if heading in _NAME_HEADINGS), None)
    if name_column is None:
        problems.append(Problem("the column 'scenario' is missing", "Add it to the header.", sheet.place, header_row))
        return

    body = data_rows(sheet, header_index, problems)
    mark = options.decimal or decimal_mark((cell for _, cells in body for cell in cells), sheet.delimiter)
    entries: dict[str, _Entry] = {}
    name = ""
    for row, cells in body:
        if any(cell != "" for cell in cells[len(titles) :]):
            remedy = f"Quote any value that holds '{sheet.delimiter}'."
            problems.append(Problem("the row has more cells than the header", remedy, sheet.place, row))
            continue
        filled = {index: cell for index, cell in enumerate(cells) if cell != ""}
        # A blank name continues the scenario above.
        name = as_text(filled.pop(name_column, name)) or f"row {row}"
        entry = entries.setdefault(name, _Entry(name))
        if "value" in headings:
            texts = [_change_of_row(headings, filled, mark)]
        else:
            texts = [f"{titles[index]}={_value_text(cell, mark)}" for index, cell in filled.items() if titles[index]]
        for text in texts:
            if text.count("=") == 2:
                # A sweep holds a second equals sign, so `sweep=KEY=VALUES` is read as `sweep.KEY=VALUES`.
                text = text.replace("=", ".", 1)
            try:
                entry.changes.append(_parse_change(text, sheet.place, row))
            except InputError as error:
                problems += error.problems
    yield from entries.values()


def _change_of_row(headings: Sequence[str], filled: dict[int, Cell], mark: str | None) -> str:
    """Spell a row that holds one change as `key.site@periods=value`."""
    parts = {_CHANGE_PARTS[headings[index]]: cell for index, cell in filled.items() if headings[index] in _CHANGE_PARTS}
    text = as_text(parts.get("key", ""))
    if site := as_text(parts.get("site", "")):
        text += f".{site}"
    if periods := as_text(parts.get("periods", "")):
        text += f"@{periods}"
    return f"{text}={_value_text(parts.get('value', 'yes'), mark)}"


def _value_text(cell: Cell, mark: str | None) -> str:
    """A cell as a change's value. A number gets a decimal point, now that the whole file has shown its `mark`."""
    text = as_text(cell)
    needs_rewriting = "," in text or ("." in text and mark == ",")
    if not isinstance(cell, str) or not needs_rewriting:
        return text
    try:
        number = parse_number(text.removesuffix("%"), mark)
    except CellError:
        return text
    sign = "+" if text.startswith("+") else ""
    percent = "%" if text.endswith("%") else ""
    return f"{sign}{as_text(number)}{percent}"
