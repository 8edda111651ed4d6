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

_NAME = ("scenario", "name", "сценарій")
_LONG = {"change": "key", "key": "key", "site": "site", "value": "value", "period": "periods", "periods": "periods"}
_OWN_KEYS = ("plan", "periods", "period", "sweep", "description")


@dataclass
class _Entry:
    """A scenario as the file gives it. The keys that are about the scenario itself are still among its changes."""

    name: str
    changes: list[Change] = field(default_factory=list)


def read_scenarios(path: Path, options: ReadOptions, problems: list[Problem]) -> list[Scenario]:
    """Faults of form go to `problems`. Ids and values are checked later, against a study."""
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
    plan, sweeps = None, []
    periods: tuple[str, ...] = ()
    for own in (change for change in entry.changes if change.key in _OWN_KEYS):
        if own.key == "plan":
            try:
                plan = parse_flag(own.value)
            except CellError as error:
                raise own.fault(*error.args) from error
        elif own.key == "sweep":
            sweeps.append(_placed(f"{own.site}={own.value}" if own.site else own.value, own.file, own.row))
        elif own.key != "description":
            periods = _names(own.value)

    def timed(change: Change) -> Change:
        return change.model_copy(update={"periods": change.periods or periods}) if takes_periods(change) else change

    changes = tuple(timed(change) for change in entry.changes if change.key not in _OWN_KEYS)
    return swept(Scenario(name=entry.name, changes=changes, plan=plan), list(map(timed, sweeps)))


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.replace(";", ",").split(",") if name.strip())


def _placed(text: str, file: str, row: int | None) -> Change:
    try:
        return Change.parse(text).model_copy(update={"file": file, "row": row})
    except InputError as error:
        raise InputError(Problem(error.problems[0].message, error.problems[0].remedy, file, row)) from error


def _from_toml(path: Path, options: ReadOptions, problems: list[Problem]) -> Iterator[_Entry]:
    toml = TomlFile.read(path, options, problems)
    for heading, tables in toml.data.items():
        if heading == "format" and tables != 1:
            problems.append(toml.problem([heading], f"format {tables} is not one this Clearway reads", "Upgrade it."))
        if heading == "format":
            continue
        numbered = enumerate(tables) if isinstance(tables, list) else tables.items() if isinstance(tables, dict) else ()
        items = [(str(label), table) for label, table in numbered]
        if heading not in ("scenario", "scenarios") or not items or not all(isinstance(t, dict) for _, t in items):
            remedy = suggest(heading, {"scenario"} - {heading}, "Start each scenario with [[scenario]].")
            problems.append(toml.problem([heading], f"'{heading}' is not a list of scenarios", remedy))
            continue
        for label, table in items:
            name = table.get("name", f"scenario {int(label) + 1}" if isinstance(tables, list) else label)
            changes = [
                Change(key=simplified(key), site=site, value=text, file=toml.name, row=row)
                for key, value in table.items()
                if key != "name"
                for site, text in _flattened(value, joined=key.startswith("period"))
                for row in [toml.line_of([heading, label, key, *filter(None, [site])], value=text)]
            ]
            yield _Entry(str(name), changes)


def _flattened(value: Any, *, joined: bool = False) -> list[tuple[str, str]]:
    """Pairs of site and value. A list at the top is one change for each item."""
    if isinstance(value, dict):
        inner = [(site, _flattened(each, joined=True)) for site, each in value.items()]
        return [(".".join(filter(None, (site, rest))), text) for site, pairs in inner for rest, text in pairs]
    items = value if isinstance(value, list) else [value]
    texts = list(map(str, items))
    return [("", ",".join(texts))] if joined else [("", text) for text in texts]


def _score(cells: Sequence[Cell]) -> int:
    heads = {simplified(str(cell).replace(":", ".").partition(".")[0]) for cell in cells}
    return len(heads & {*_NAME, *_LONG, *_OWN_KEYS, *KEYS})


def _from_table(path: Path, options: ReadOptions, problems: list[Problem]) -> Iterator[_Entry]:
    sheets = [sheet for sheet in read_sheets(path, options, problems, _score) if sheet.rows]
    if not sheets:
        return
    sheet = sheets[0]
    start = sheet.header_index(_score)
    header_row, titles = sheet.rows[start][0], [as_text(cell) for cell in sheet.rows[start][1]]
    heads = [simplified(title) for title in titles]
    named = next((index for index, head in enumerate(heads) if head in _NAME), None)
    if named is None:
        problems.append(Problem("the column 'scenario' is missing", "Add it to the header.", sheet.place, header_row))
        return
    body = data_rows(sheet, start, problems)
    mark = options.decimal or decimal_mark((cell for _, cells in body for cell in cells), sheet.delimiter)
    entries: dict[str, _Entry] = {}
    name = ""
    for number, cells in body:
        if any(cell != "" for cell in cells[len(titles) :]):
            remedy = f"Quote any value that holds '{sheet.delimiter}'."
            problems.append(Problem("the row has more cells than the header", remedy, sheet.place, number))
            continue
        given = {index: cell for index, cell in enumerate(cells) if cell != ""}
        # A blank name continues the scenario above.
        name = as_text(given.pop(named, name)) or f"row {number}"
        if "value" in heads:
            parts = {_LONG[heads[index]]: cell for index, cell in given.items() if heads[index] in _LONG}
            key, site, periods = (as_text(parts.get(part, "")) for part in ("key", "site", "periods"))
            target = key + f".{site}" * bool(site) + f"@{periods}" * bool(periods)
            texts = [f"{target}={_plain(parts.get('value', 'yes'), mark)}"]
        else:
            texts = [f"{titles[index]}={_plain(cell, mark)}" for index, cell in given.items() if titles[index]]
        for text in texts:
            try:
                # A sweep's own text holds a second equals sign.
                change = _placed(text.replace("=", ".", 1) if text.count("=") == 2 else text, sheet.place, number)
                entries.setdefault(name, _Entry(name)).changes.append(change)
            except InputError as error:
                problems += error.problems
        entries.setdefault(name, _Entry(name))
    yield from entries.values()


def _plain(cell: Cell, mark: str | None) -> str:
    """A number is rewritten with a decimal point, now that the whole file has shown its mark."""
    text = as_text(cell)
    if not isinstance(cell, str) or not any(char in text for char in ",."):
        return text
    try:
        number = parse_number(text.removesuffix("%"), mark)
    except CellError:
        return text
    return (
        f"{'+' * text.startswith('+')}{as_text(number)}{'%' * text.endswith('%')}"
        if "," in text or mark == ","
        else text
    )
