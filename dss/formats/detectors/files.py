"""The tables of readings in one file: its text, or each sheet of a workbook."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from dss.formats.detectors.layout import Layout, file_stem, find_layout
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.readings import ReadingLog, Readings
from dss.formats.detectors.rows import first_lines, split_table
from dss.formats.detectors.titles import MEASURES, measure_in
from dss.formats.detectors.unpacking import utf8_tables
from dss.formats.notes import Ledger
from kb.language import tr
from kb.problems import InputError


def read_file(path: Path, options: DetectorFormat, log: ReadingLog, *, is_alone: bool) -> list[Readings]:
    """The rows of each table. A file that `is_alone` needs every column that the options name."""
    texts = utf8_tables(path, options.encoding, log.warnings)
    stem = file_stem(path.name)
    if "" in texts:
        layout = find_layout(first_lines(texts[""]), path.name, options, is_alone=is_alone)
        # Popping the text frees it before the readings are built.
        return [split_table(texts.pop(""), path.name, layout, options, log).readings(stem)]
    layouts = _sheets_of_readings(path, texts, options)
    ledger = Ledger()
    parts = {}
    for sheet, text in texts.items():
        if sheet in layouts:
            parts[sheet] = split_table(text, _place(path, sheet), layouts[sheet], options, log).readings(stem)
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
        names_measure = measure_in(sheet) or any(role in layout.roles for role in MEASURES)
        if layout.titles == longest.titles or names_measure:
            layouts[sheet] = layout
    if not layouts:
        raise refusals[0]
    return layouts


def _share_readings(parts: Sequence[Readings]) -> bool:
    """Whether two sheets give one measure for one detector and time, so that they cannot be of the same place."""
    for first, second in combinations(parts, 2):
        if first.values.keys().isdisjoint(second.values) or set(first.names).isdisjoint(second.names):
            continue
        share_of_times = np.isin(first.time_s, second.time_s).mean()
        if share_of_times > 0.5:
            return True
    return False


def _name_by_sheet(part: Readings, sheet: str) -> None:
    """Add the sheet's name to that of each detector, or put it in place of the file's."""
    renamed = {name: sheet if name == part.stem else f"{name}/{sheet}" for name in part.names}
    part.stem, part.names = sheet, list(renamed.values())
    part.position_km = {renamed.get(name, name): km for name, km in part.position_km.items()}
    part.lanes = {renamed.get(name, name): lanes for name, lanes in part.lanes.items()}
