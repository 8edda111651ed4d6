"""A study on disk: a folder of tables with `study.toml`, a workbook, or a lone links table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from dss.base.output import write_folder
from dss.formats.headers import simplified
from dss.formats.sheets import WORKBOOK_SUFFIXES, Sheet, read_sheet, read_sheets, table_files, unused_sheets
from dss.formats.tables import Table, header_score, read_table, table_text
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


def read_study(path: Path, options: ReadOptions, rule_files: Sequence[Path] = ()) -> Study:
    """Raises `InputError` with every fault of every file."""
    if not path.exists():
        raise InputError(Problem("there is no such file or folder", "Check the path.", str(path)))
    path = path.parent if path.name.casefold() == SETTINGS_FILE else path
    problems: list[Problem] = []
    folder = {entry.name.casefold(): entry for entry in sorted(path.iterdir())} if path.is_dir() else {}
    settings, toml, options = _settings(folder.get(SETTINGS_FILE), options, problems)
    own_rules = [folder[RULES_FILE]] if RULES_FILE in folder else []
    rules, rule_sources = _rules([*own_rules, *rule_files], options, problems)
    sheets = (
        _folder_sheets(path, folder.values(), options, problems)
        if path.is_dir()
        else _file_sheets(path, options, problems)
    )
    tables = {name: read_table(sheet, TABLES[name], options, problems) for name, sheet in sheets.items()}
    if settings is None:
        raise InputError(*problems)
    norms, _ = try_norms_for(settings, rules.norms())
    _respell(tables, norms, settings)
    if not settings.periods:
        _merge_periods(tables)
    # What refers to a table that could not be read at all would only repeat its fault.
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
    tables = {f"{name}.csv": table_text(rows) for name in TABLES if (rows := getattr(study, name))}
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
    files = data.pop("files", {})
    files = files if isinstance(files, dict) else {"files": files}
    for key, setting in files.items():
        if not isinstance(setting, str) or not (key == "encoding" or (key == "decimal" and setting in DECIMAL_MARKS)):
            remedy = 'Under [files], give decimal = "point" or "comma", and encoding = "cp1251" or the like.'
            problems.append(toml.problem(["files", key], f"'{key} = {setting}' cannot be used", remedy))
        elif getattr(options, key) is None:
            changed: Any = DECIMAL_MARKS[setting] if key == "decimal" else setting
            options = replace(options, **{key: changed})
    return toml.validated(Settings, data, problems), toml, options


def _rules(paths: Iterable[Path], options: ReadOptions, problems: list[Problem]) -> tuple[RuleFile, list[TomlFile]]:
    merged, sources = RuleFile(), []
    for path in paths:
        try:
            sources.append(TomlFile.read(path, options, problems))
        except InputError as error:
            problems += error.problems
            continue
        merged = merged.followed_by(sources[-1].validated(RuleFile, sources[-1].data, problems) or RuleFile())
    return merged, sources


def _folder_sheets(
    folder: Path, entries: Iterable[Path], options: ReadOptions, problems: list[Problem]
) -> dict[str, Sheet]:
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
        try:
            sheet = read_sheet(file, options, problems, header_score(record)) if record else Sheet("", file.name, [])
        except InputError as error:
            problems += error.problems
            return {}
        sheets.append(replace(sheet, name=file.stem))
    return dict(_by_table(sheets, problems))


def _file_sheets(path: Path, options: ReadOptions, problems: list[Problem]) -> dict[str, Sheet]:
    score = header_score(TABLES["links"])
    sheets = read_sheets(path, options, problems, score)
    first_cell = str(sheets[0].rows[0][1][0]) if sheets and sheets[0].rows else ""
    if path.suffix.casefold() == ".tntp" or first_cell.casefold() == "[network]":
        raise InputError(Problem("is not a study", f"Convert it: clearway import {path} --out DIR", path.name))
    if not any(simplified(sheet.name) == "links" for sheet in sheets):
        likeliest = max(sheets, key=lambda sheet: sheet.header_score(score))
        sheets = [replace(sheet, name="links") if sheet is likeliest else sheet for sheet in sheets]
    strangers = [sheet for sheet in sheets if not _nearest_table(sheet.name)]
    problems += unused_sheets(
        path, strangers, "A sheet is read if it has the name of a table in docs/reference/study-tables.md."
    )
    return dict(_by_table(sheets, problems))


def _by_table(sheets: Sequence[Sheet], problems: list[Problem]) -> Iterator[tuple[str, Sheet]]:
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
    return nearest(simplified(name), TABLES, cutoff=0.75) or max(held, key=len, default=None)


def _respell(tables: dict[str, Table], norms: Norms, settings: Settings) -> None:
    """`District arterial` and its Ukrainian name mean `district_arterial`, and `AM` means a declared `am`."""
    categories = {simplified(s): key for key, category in norms.categories.items() for s in (key, *category.aliases)}
    known = {
        "category": categories,
        "vehicle_class": {simplified(key): key for key in norms.car_equivalents},
        "period": {simplified(key): key for key in settings.periods},
    }
    for name, table in tables.items():
        for field in known.keys() & TABLES[name].model_fields.keys():
            keys = known[field]
            spellings = {getattr(record, field) for record in table.records} - {None, *settings.periods}
            changed = {s: keys[simplified(s)] for s in spellings if keys.get(simplified(s), s) != s}
            for index, record in enumerate(table.records if changed else ()):
                if getattr(record, field) in changed:
                    table.records[index] = record.model_copy(update={field: changed[getattr(record, field)]})


def _merge_periods(tables: dict[str, Table]) -> None:
    """Undeclared periods that differ only in letter case are one, under its commonest spelling."""
    dated = [tables[name] for name, record in TABLES.items() if name in tables and "period" in record.model_fields]
    spellings = Counter(record.period for table in dated for record in table.records if record.period)
    names = {name.casefold(): name for name in sorted(spellings, key=lambda name: (spellings[name], name))}
    for table in dated if len(names) < len(spellings) else ():
        table.records = [
            record.model_copy(update={"period": names[record.period.casefold()]}) if record.period else record
            for record in table.records
        ]


def _on_its_line(problem: Problem, toml: TomlFile | None) -> Problem:
    if toml is None or problem.file != SETTINGS_FILE:
        return problem
    return replace(problem, row=toml.line_of(problem.column.split(".")))


def _in_its_rule_file(problem: Problem, sources: Sequence[TomlFile]) -> Problem:
    for toml in reversed(sources):
        rules = toml.data.get("rule", [])
        ids = [f"rule {rule.get('id')}" for rule in rules if isinstance(rule, dict)] if isinstance(rules, list) else []
        if problem.column in ids:
            return replace(problem, file=toml.name, row=toml.line_of(["rule", str(ids.index(problem.column))]))
        if problem.column in toml.data:
            return replace(problem, file=toml.name, row=toml.line_of([problem.column]))
    return problem
