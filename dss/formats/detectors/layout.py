"""From the first lines of a file to what each column means."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from dss.formats.cells import CellError, parse_number
from dss.formats.detectors.options import DetectorFormat, Role
from dss.formats.detectors.stamps import is_stamp, parse_time_of_day
from dss.formats.detectors.titles import MEASURES, detector_and_role, role_of, words
from dss.formats.sheets import HEADER_SEARCH_ROWS
from kb.language import tr
from kb.problems import InputError, Problem, suggest

HEAD_LINES = 200
_TIMES: tuple[Role, ...] = ("time", "date")
_NAMING: tuple[Role, ...] = ("detector", "direction", "lane")
_CLOCK_TITLE = re.compile(r"\d{1,2}:\d\d(?::00)?(?: ?[-–] ?\d{1,2}:\d\d)?|[hH]\d\d?")


@dataclass(frozen=True)
class Track:
    """The columns of a row that make one reading. A wide row holds several: one a detector, or one a time of day."""

    columns: dict[Role, int]
    detector: str = ""
    after_s: int = 0


@dataclass(frozen=True)
class Layout:
    """`skip` lines come before the readings. `stamp` holds the date, and `time_of_day` the rest if it is apart."""

    delimiter: str
    skip: int
    titles: tuple[str, ...]
    naming: tuple[int, ...]
    stamp: int
    time_of_day: int | None
    roles: dict[Role, int]
    tracks: tuple[Track, ...]
    notes: list[str] = field(default_factory=list)


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return [clean(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def clean(cell: str) -> str:
    """Without padding, invisible marks, or the quotes and formula by which spreadsheets keep text as text."""
    cell = cell.replace("\u00a0", " ").strip(" \t\r\n\u200b\u200e\u200f\u2060\ufeff")
    return re.sub(r'^=?"(.*)"$', r"\1", cell) if cell.endswith('"') else cell


def find_layout(lines: Sequence[str], name: str, options: DetectorFormat) -> Layout:
    """Raises `InputError` if no time or no readings can be found."""
    delimiter, skip, titles = _header(lines, name, options)
    sample = [cells for line in lines[skip:] if len(cells := cells_of(line, delimiter)) > 1 and any(cells)]
    roles = _roles(titles, name, skip, options)
    dated = [index for index in range(len(titles)) if any(is_stamp(cell) for cell in _column(sample[:5], index))]
    stamp, time_of_day = _time_columns(roles, dated)
    if stamp is None:
        raise InputError(Problem("no column holds a date", "Name it: --column time=TITLE.", name, max(skip, 1)))
    notes: list[str] = []
    others = [n for n, title in enumerate(titles) if title and n not in (stamp, *dated, *roles.values())]
    tracks = _tracks(titles, roles, others, sample, options, notes)
    if not tracks:
        remedy = "Name one, such as --column count=TITLE; the roles are flow, count, speed, occupancy and parking."
        raise InputError(Problem(f"no readings among: {', '.join(titles[:12])}", remedy, name, max(skip, 1)))
    naming = tuple(roles[role] for role in _NAMING if role in roles)
    return Layout(delimiter, skip, tuple(titles), naming, stamp, time_of_day, roles, tuple(tracks), notes)


def _header(lines: Sequence[str], name: str, options: DetectorFormat) -> tuple[str, int, list[str]]:
    """The line above the first readings. Columns of a file with none are titled by their numbers."""
    named = {words(title) for role, title in options.columns.items() if role in _TIMES}
    found = []
    for delimiter in ",;\t|":
        rows = [(n, cells_of(line, delimiter)) for n, line in enumerate(lines[: 2 * HEADER_SEARCH_ROWS])]
        rows = [(n, cells) for n, cells in rows if sum(map(bool, cells)) > 1 and not cells[0].startswith("# ")]
        for place, (number, cells) in enumerate(rows):
            roles = {role[0] for role in map(role_of, cells) if role}
            if not any(map(is_stamp, cells)):
                if roles & {*_TIMES} or named & {*map(words, cells)}:
                    found.append((2, len(roles), len(cells), delimiter, number + 1, cells))
            elif any(map(_is_number, cells)):
                above = rows[place - 1] if place else (-1, [])
                if len(above[1]) >= len(cells) and not any(map(is_stamp, above[1])):
                    found.append((1, 0, len(cells), delimiter, above[0] + 1, above[1]))
                else:
                    found.append((0, 0, len(cells), delimiter, number, [str(n + 1) for n in range(len(cells))]))
                break
    if not found:
        message = "holds no table of dated readings" if any(map(str.strip, lines)) else "is empty"
        raise InputError(Problem(message, "Give columns such as detector,time,count,speed_kmh.", name))
    return max(found, key=lambda entry: entry[:3])[3:]


def _roles(titles: Sequence[str], name: str, row: int, options: DetectorFormat) -> dict[Role, int]:
    roles: dict[Role, int] = {}
    spelled = [words(title) for title in titles]
    for role, title in options.columns.items():
        if words(title) in spelled:
            roles[role] = spelled.index(words(title))
        elif title.isdecimal() and 1 <= int(title) <= len(titles):
            roles[role] = int(title) - 1
        else:
            raise InputError(Problem(f"there is no column '{title}'", suggest(title, titles), name, max(row, 1)))
    given, taken = set(roles), {}
    # `flow_1` beside `flow_2` names detectors; either alone is just the flow.
    for (role, rank), index in sorted((found, n) for n, title in enumerate(titles) if (found := role_of(title))):
        if index in roles.values() or role in given or (role in ("flow", "count") and given & {"flow", "count"}):
            continue
        if role not in roles:
            roles[role], taken[role] = index, rank
        elif role in MEASURES and "detector" not in roles and detector_and_role(titles[index]):
            return {role: index for role, index in roles.items() if role not in MEASURES}
        elif role in MEASURES and taken[role] == rank:
            message = f"both '{titles[roles[role]]}' and '{titles[index]}' could be the {role}"
            raise InputError(Problem(message, f"Choose one: --column {role}=TITLE.", name, max(row, 1)))
    if "flow" in roles:
        roles.pop("count", None)
    moving = roles.keys() & {"flow", "count", "speed"}
    parked = options.values == "parking" or ("spaces" in roles and not moving and options.values != "occupancy")
    if parked and "occupancy" in roles and "parking" not in roles:
        roles["parking"] = roles.pop("occupancy")
    return roles


def _time_columns(roles: dict[Role, int], dated: Sequence[int]) -> tuple[int | None, int | None]:
    time, date = roles.get("time"), roles.get("date")
    if time is not None and (time in dated or date is None) and (time in dated or not dated):
        return time, None
    stamp = date if date is not None else next(iter(dated), None)
    return stamp, roles.get("hour") if time is None else time


def _tracks(
    titles: Sequence[str],
    roles: dict[Role, int],
    others: Sequence[int],
    sample: Sequence[Sequence[str]],
    options: DetectorFormat,
    notes: list[str],
) -> list[Track]:
    if measures := {role: roles[role] for role in MEASURES if role in roles}:
        return [Track(measures)]
    by_detector: dict[str, dict[Role, int]] = {}
    for index in others:
        if found := detector_and_role(titles[index]):
            by_detector.setdefault(found[0], {})[found[1]] = index
    if by_detector:
        return [Track(columns, detector) for detector, columns in by_detector.items()]
    numeric = [n for n in others if any(map(_is_number, cells := _column(sample, n))) or not any(cells)]
    hours = [n for n in numeric if _CLOCK_TITLE.fullmatch(titles[n])]
    if [titles[n] for n in numeric] in ([str(h) for h in range(first, first + 24)] for first in (0, 1)):
        hours = numeric if "time" not in roles and "hour" not in roles else []
    if not numeric or ("detector" in roles and len(numeric) > 1 and not hours):
        return []
    role: Role = "count" if options.values in (None, "flow") else options.values
    if options.values is None:
        figures = [parse_number(cell, ".") for n in numeric for cell in _column(sample, n) if _is_number(cell)]
        if any(figure % 1 for figure in figures) and sum(figure <= 2 for figure in figures) > 0.9 * len(figures):
            role = "parking"
        taken = tr("parking occupancy") if role == "parking" else tr("vehicle counts")
        notes.append(tr("No title says what the figures are; taken as {what} (--values).", what=taken))
    if hours:
        return [Track({role: n}, after_s=parse_time_of_day(titles[n].lstrip("hH"))) for n in hours]
    lone = len(numeric) == 1 and ("detector" in roles or titles[numeric[0]] in (str(numeric[0] + 1), "value"))
    return [Track({role: n}, "" if lone else titles[n]) for n in numeric]


def _column(rows: Sequence[Sequence[str]], index: int) -> list[str]:
    return [cells[index] for cells in rows if index < len(cells)]


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell, ".")
    except CellError:
        return False
    return True
