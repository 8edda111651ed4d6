"""The tables of readings in one file: its text, or each sheet of a workbook."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from dss.formats.detectors.layout import Layout, file_stem, find_layout
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.rows import Log, Rows, first_lines, split_table
from dss.formats.detectors.titles import MEASURES, measure_in
from dss.formats.detectors.unpacking import utf8_tables
from dss.formats.notes import Ledger
from kb.language import tr
from kb.problems import InputError


def read_file(path: Path, options: DetectorFormat, log: Log, *, is_alone: bool) -> list[Rows]:
    """The rows of each table. A file that `is_alone` needs every column that the options name."""
    texts = utf8_tables(path, options.encoding, log.warnings)
    stem = file_stem(path.name)
    if "" in texts:
        layout = find_layout(first_lines(texts[""]), path.name, options, is_alone=is_alone)
        return [split_table(texts.pop(""), path.name, layout, options, log).rows(stem)]
    layouts = _sheets_of_readings(path, texts, options)
    ledger = Ledger()
    parts = {}
    for sheet, text in texts.items():
        if sheet in layouts:
            parts[sheet] = split_table(text, _place(path, sheet), layouts[sheet], options, log).rows(stem)
        else:
            ledger.skip("sheet", sheet, path.name, tr("no readings"))
    log.notes += ledger.notes()
    if _share_readings(list(parts.values())):
        for sheet, part in parts.items():
            _name_by_sheet(part, sheet)
    return list(parts.values())


def _place(path: Path, sheet: str) -> str:
    return f"{path.name}, sheet {sheet}"


def _sheets_of_readings(path: Path, texts: Mapping[str, bytes], options: DetectorFormat) -> dict[str, Layout]:
    """The longest sheet that can be read, those with its titles, and those that name a measure."""
    layouts: dict[str, Layout] = {}
    refusals = []
    for sheet in sorted(texts, key=lambda sheet: -len(texts[sheet])):
        try:
            layout = find_layout(first_lines(texts[sheet]), _place(path, sheet), options, sheet=sheet, is_alone=False)
        except InputError as error:
            refusals.append(error)
            continue
        longest = next(iter(layouts.values()), layout)
        if layout.titles == longest.titles or measure_in(sheet) or not layout.roles.keys().isdisjoint(MEASURES):
            layouts[sheet] = layout
    if not layouts:
        raise refusals[0]
    return layouts


def _share_readings(parts: Sequence[Rows]) -> bool:
    """Whether two sheets give one measure for one detector and time, so that they cannot be of the same place."""
    return any(
        first.values.keys() & second.values.keys()
        and set(first.names) & set(second.names)
        and np.isin(first.time_s, second.time_s).mean() > 0.5
        for first, second in combinations(parts, 2)
    )


def _name_by_sheet(part: Rows, sheet: str) -> None:
    renamed = {name: sheet if name == part.stem else f"{name}/{sheet}" for name in part.names}
    part.stem, part.names = sheet, list(renamed.values())
    part.position_km = {renamed.get(name, name): km for name, km in part.position_km.items()}
    part.lanes = {renamed.get(name, name): lanes for name, lanes in part.lanes.items()}
