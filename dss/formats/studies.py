"""A study on disk: a folder of tables with `study.toml`, a workbook, or a lone links table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from dss.base.output import write_folder
from dss.formats.csv_writing import table_text
from dss.formats.headers import simplified
from dss.formats.sheets import WORKBOOK_SUFFIXES, Sheet, read_sheet, read_sheets, table_files, unused_sheets
from dss.formats.tables import Table, header_score, read_table
from dss.formats.text import ReadOptions
from dss.formats.toml_files import TomlFile
from kb.checks.integrity import find_problems
from kb.checks.plausibility import find_warnings
from kb.norms import Norms, try_norms_for
from kb.problems import InputError, Problem, nearest, raise_errors
from kb.rules.base import build_rule_base
from kb.rules.rule import RuleFile
from kb.schema.settings import STUDY_FORMAT, Settings
from kb.study import TABLES, Study

SETTINGS_FILE = "study.toml"
RULES_FILE = "rules.toml"
STUDY_FILES = (SETTINGS_FILE, RULES_FILE, *(f"{table}.csv" for table in TABLES))
DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
# How like a table's name that of a file or sheet must be to count as a misspelling of it.
_LEAST_LIKENESS = 0.75


def read_study(path: Path, options: ReadOptions, rule_files: Sequence[Path] = ()) -> Study:
    """Read and check the study at `path`, with the rules of `rule_files` after its own.

    Raises `InputError` with every fault of every file. Warnings are kept in the study.
    """
    if not path.exists():
        raise InputError(Problem("there is no such file or folder", "Check the path.", str(path)))
    if path.name.casefold() == SETTINGS_FILE:
        path = path.parent

    # Read every file, even after a fault.
    problems: list[Problem] = []
    folder = {entry.name.casefold(): entry for entry in sorted(path.iterdir())} if path.is_dir() else {}
    settings, toml, options = _settings(folder.get(SETTINGS_FILE), options, problems)
    own_rules = [folder[RULES_FILE]] if RULES_FILE in folder else []
    rules, rule_sources = _rules([*own_rules, *rule_files], options, problems)
    if path.is_dir():
        sheets = _folder_sheets(path, folder.values(), options, problems)
    else:
        sheets = _file_sheets(path, options, problems)
    tables = {name: read_table(sheet, TABLES[name], options, problems) for name, sheet in sheets.items()}
    if settings is None:
        raise InputError(*problems)

    # Bring the different spellings of one name together.
    norms, _ = try_norms_for(settings, rules.norms())
    _respell(tables, norms, settings)
    if not settings.periods:
        _merge_periods(tables)

    # Check the tables against each other. What refers to a table that could not be read would only repeat its fault.
    if "links" not in tables or not all(table.readable for table in tables.values()):
        raise InputError(*problems)
    records: dict[str, Any] = {name: table.records for name, table in tables.items()}
    study = Study(**records, settings=settings, rules=rules)

    def locate(name: str, index: int) -> tuple[str, int]:
        return tables[name].place, tables[name].row_numbers[index]

    found = find_problems(study, {name: table.rejected for name, table in tables.items()}, locate)
    problems += [_on_its_line(problem, toml) for problem in found]
    try:
        build_rule_base(norms, rules)
    except InputError as error:
        problems += [_in_its_rule_file(problem, rule_sources) for problem in error.problems]
    if all(problem.severity == "warning" for problem in problems):
        problems += find_warnings(study, locate)
    problems.sort(key=lambda problem: (problem.file, problem.row or 0))
    raise_errors(problems)
    named = settings.model_copy(update={"name": settings.name or path.resolve().stem})
    return study.model_copy(update={"settings": named, "warnings": tuple(problems)})


def write_study(study: Study, folder: Path, *, overwrite: bool = False) -> None:
    """Write a study as a folder with its settings and a CSV file for each table that has rows."""
    tables = {f"{name}.csv": table_text(getattr(study, name)) for name in TABLES if getattr(study, name)}
    write_folder(folder, tables | settings_files(study), overwrite=overwrite, replaces=STUDY_FILES)


def settings_files(study: Study) -> dict[str, str]:
    """The text of a study's settings and of any rules of its own, by the name of their file."""
    settings = study.settings.model_dump(mode="json", exclude_defaults=True)
    files = {SETTINGS_FILE: tomli_w.dumps({"format": STUDY_FORMAT} | settings)}
    if rules := study.rules.model_dump(mode="json", exclude_defaults=True):
        files[RULES_FILE] = tomli_w.dumps(rules)
    return files


def _settings(
    path: Path | None, options: ReadOptions, problems: list[Problem]
) -> tuple[Settings | None, TomlFile | None, ReadOptions]:
    """The settings, or None if they are at fault; their file; and the options with what it says under [files]."""
    if path is None:
        return Settings(), None, options
    try:
        toml = TomlFile.read(path, options, problems)
    except InputError as error:
        problems += error.problems
        return None, None, options
    data = dict(toml.data)
    version = data.get("format", STUDY_FORMAT)
    if isinstance(version, int) and version > STUDY_FORMAT:
        message = f"format {version} is newer than this Clearway, which reads format {STUDY_FORMAT}"
        raise InputError(toml.problem(["format"], message, "Upgrade Clearway."))
    options = _with_stated_options(options, data.pop("files", {}), toml, problems)
    return toml.validated(Settings, data, problems), toml, options


def _with_stated_options(options: ReadOptions, stated: object, toml: TomlFile, problems: list[Problem]) -> ReadOptions:
    """The options, with what they leave open taken from the settings' table [files]."""
    entries = stated if isinstance(stated, dict) else {"files": stated}
    for key, setting in entries.items():
        value: Any
        if key == "encoding" and isinstance(setting, str):
            value = setting
        elif key == "decimal" and isinstance(setting, str) and setting in DECIMAL_MARKS:
            value = DECIMAL_MARKS[setting]
        else:
            remedy = 'Under [files], give decimal = "point" or "comma", and encoding = "cp1251" or the like.'
            problems.append(toml.problem(["files", key], f"'{key} = {setting}' cannot be used", remedy))
            continue
        if getattr(options, key) is None:
            options = replace(options, **{key: value})
    return options


def _rules(paths: Iterable[Path], options: ReadOptions, problems: list[Problem]) -> tuple[RuleFile, list[TomlFile]]:
    """The rules of these files, merged in their order, and the files that could be read."""
    merged, sources = RuleFile(), []
    for path in paths:
        try:
            toml = TomlFile.read(path, options, problems)
        except InputError as error:
            problems += error.problems
            continue
        sources.append(toml)
        rules = toml.validated(RuleFile, toml.data, problems) or RuleFile()
        merged = merged.followed_by(rules)
    return merged, sources


def _folder_sheets(
    folder: Path, entries: Iterable[Path], options: ReadOptions, problems: list[Problem]
) -> dict[str, Sheet]:
    """The sheet of each table in a folder, which holds a file for each or else one workbook."""
    files = table_files(entries)
    if not any(simplified(file.stem) == "links" for file in files):
        workbooks = [file for file in files if file.suffix.casefold() in WORKBOOK_SUFFIXES]
        if len(workbooks) == 1:
            return _file_sheets(workbooks[0], options, problems)
        remedy = "Add links.csv, start from `clearway example DIR`, or convert other formats with `clearway import`."
        problems.append(Problem("holds no links table", remedy, str(folder)))
    sheets: list[Sheet] = []
    for file in files:
        record = TABLES.get(simplified(file.stem))
        if record is None:
            # It is not read, but its name may be a misspelling to warn of.
            sheets.append(Sheet(file.stem, file.name, []))
            continue
        try:
            sheet = read_sheet(file, options, problems, header_score(record))
        except InputError as error:
            problems += error.problems
            return {}
        sheets.append(replace(sheet, name=file.stem))
    return dict(_by_table(sheets, problems))


def _file_sheets(path: Path, options: ReadOptions, problems: list[Problem]) -> dict[str, Sheet]:
    """The sheet of each table in one file. If none is named links, the likeliest is taken for them."""
    score = header_score(TABLES["links"])
    sheets = read_sheets(path, options, problems, score)
    first_cell = str(sheets[0].rows[0][1][0]) if sheets and sheets[0].rows else ""
    if path.suffix.casefold() == ".tntp" or first_cell.casefold() == "[network]":
        raise InputError(Problem("is not a study", f"Convert it: clearway import {path} --out DIR", path.name))
    if not any(simplified(sheet.name) == "links" for sheet in sheets):
        likeliest = max(sheets, key=lambda sheet: sheet.header_score(score))
        sheets = [replace(sheet, name="links") if sheet is likeliest else sheet for sheet in sheets]
    unrelated = [sheet for sheet in sheets if not _nearest_table(sheet.name)]
    problems += unused_sheets(
        path, unrelated, "A sheet is read if it has the name of a table in docs/reference/study-tables.md."
    )
    return dict(_by_table(sheets, problems))


def _by_table(sheets: Sequence[Sheet], problems: list[Problem]) -> Iterator[tuple[str, Sheet]]:
    """The sheets that have the name of a table, each with that name. A near miss gets a warning."""
    seen: dict[str, Sheet] = {}
    for sheet in sheets:
        name = simplified(sheet.name)
        if name in seen:
            problems.append(Problem(f"{seen[name].place} is the {name} table too", "Keep one of them.", sheet.place))
        elif name in TABLES:
            seen[name] = sheet
            yield name, sheet
        elif near := _nearest_table(name):
            problems.append(
                Problem("was not read", f"Name it '{near}' if it is that table.", sheet.place, severity="warning")
            )


def _nearest_table(name: str) -> str | None:
    """The table that a name spells, misspells or holds, as `counts evening` does."""
    held = [table for table in TABLES if f"_{table}_" in f"_{simplified(name)}_"]
    return nearest(simplified(name), TABLES, cutoff=_LEAST_LIKENESS) or max(held, key=len, default=None)


def _respell(tables: dict[str, Table], norms: Norms, settings: Settings) -> None:
    """Replace other spellings by their keys: `District arterial` by `district_arterial`, `AM` by a declared `am`."""
    categories: dict[str, str] = {}
    for key, category in norms.categories.items():
        categories |= {simplified(spelling): key for spelling in (key, *category.aliases)}
    keys_by_field = {
        "category": categories,
        "vehicle_class": {simplified(key): key for key in norms.car_equivalents},
        "period": {simplified(key): key for key in settings.periods},
    }
    for name, table in tables.items():
        for field in keys_by_field.keys() & TABLES[name].model_fields.keys():
            spellings = {getattr(record, field) for record in table.records} - {None, *settings.periods}
            keys = {spelling: keys_by_field[field].get(simplified(spelling), spelling) for spelling in spellings}
            _replace_values(table, field, keys)


def _replace_values(table: Table, field: str, replacements: Mapping[str, str]) -> None:
    changes = {old: new for old, new in replacements.items() if new != old}
    if not changes:
        return
    for index, record in enumerate(table.records):
        value = getattr(record, field)
        if value in changes:
            table.records[index] = record.model_copy(update={field: changes[value]})


def _merge_periods(tables: dict[str, Table]) -> None:
    """Give undeclared periods that differ only in letter case their commonest spelling."""
    with_periods = [table for name, table in tables.items() if "period" in TABLES[name].model_fields]
    uses: Counter[str] = Counter()
    for table in with_periods:
        uses.update(record.period for record in table.records if record.period)
    rarest_first = sorted(uses, key=lambda spelling: (uses[spelling], spelling))
    commonest = {spelling.casefold(): spelling for spelling in rarest_first}
    for table in with_periods:
        _replace_values(table, "period", {spelling: commonest[spelling.casefold()] for spelling in uses})


def _on_its_line(problem: Problem, toml: TomlFile | None) -> Problem:
    """The problem with its line number, if it is about the settings."""
    if toml is None or problem.file != SETTINGS_FILE:
        return problem
    return replace(problem, row=toml.line_of(problem.column.split(".")))


def _in_its_rule_file(problem: Problem, sources: Sequence[TomlFile]) -> Problem:
    """The problem with the file and line of its rule or key. Of several files, the last one holds."""
    for toml in reversed(sources):
        rules = toml.data.get("rule", [])
        if not isinstance(rules, list):
            rules = []
        ids = [f"rule {rule.get('id')}" for rule in rules if isinstance(rule, dict)]
        if problem.column in ids:
            return replace(problem, file=toml.name, row=toml.line_of(["rule", str(ids.index(problem.column))]))
        if problem.column in toml.data:
            return replace(problem, file=toml.name, row=toml.line_of([problem.column]))
    return problem
