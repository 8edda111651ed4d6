"""A turning-count sheet as counters export it, made into a study of one junction in its peak hours."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from dss.formats.cells import CellError, is_unknown, maybe_thousands, parse_number
from dss.formats.count_blanks import LIGHT_COUNT, Blanks, Row
from dss.formats.count_clocks import clock, stamp_of, starts_min
from dss.formats.crossroads import APPROACHES, TURNS, Arm, crossroads
from dss.formats.headers import simplified
from dss.formats.sheets import Cell, Sheet, as_text, read_sheets
from dss.formats.text import ReadOptions
from kb.language import later, tr
from kb.problems import InputError, Problem, raise_errors
from kb.schema.settings import Period
from kb.schema.tables import Node, TurnCount
from kb.study import Study

NODE = "junction"
_SIDES = {"northbound": "south", "southbound": "north", "eastbound": "west", "westbound": "east"}
_SIDES |= {f"{name[0]}b": side for name, side in _SIDES.items()} | {f"from_{side}": side for side in APPROACHES}
_TURNS = dict.fromkeys(("l", "lt", "left", "u", "ut", "uturn", "u_turn", "u_turns"), "left")
_TURNS |= dict.fromkeys(("t", "th", "thru", "through"), "through") | dict.fromkeys(("r", "rt", "right"), "right")
_DAY_MIN = 1440
_DAY_PARTS = {"am": (0, 541), "midday": (541, 841), "pm": (841, _DAY_MIN)}
_PEAK_RATE_MIN = 15
_ASSUMED_LANE_FLOW = 700
_ASSUMED_BAY_FROM = 100
Key = tuple[str, str]
Interval = tuple[int, Row]


class _Hour(NamedTuple):
    """Vehicles by interval and by movement, with the blanks filled in."""

    start_min: int
    totals: list[float]
    volumes: dict[Key, float | None]
    notes: list[str]


def find_turn_counts(path: Path, options: ReadOptions) -> tuple[Sheet, int, dict[int, Key]] | None:
    """The sheet, the index of its header's last row, and the movement of each column."""
    for sheet in read_sheets(path, options, []):
        for index, (_, cells) in enumerate(sheet.rows[:-1][:200]):
            columns = _columns(sheet.rows[index - 1][1] if index else [], cells)
            if len(columns) >= 2 and any(stamp_of(row) for _, row in sheet.rows[index + 1 : index + 4]):
                return sheet, index, columns
    return None


def import_turn_counts(sheet: Sheet, header: int, columns: dict[int, Key], control: str | None) -> Study:
    intervals, clock_notes = _intervals(sheet, header, columns)
    step = min((b - a for (a, _), (b, _) in pairwise(intervals)), default=60)
    blanks = Blanks([row for _, row in intervals])
    peaks = {} if 60 % step else _peaks(_hours(intervals, step, columns, blanks))
    if not peaks:
        remedy = "Give at least one unbroken hour of intervals that divide an hour."
        raise InputError(Problem("holds no whole hour", remedy, sheet.place))
    arms = {side: _arm([_busiest(peaks.values(), (side, turn)) for turn in TURNS]) for side in APPROACHES}
    minor = min(
        (("west", "east"), ("south", "north")), key=lambda axis: sum(v or 0 for s in axis for v in arms[s].flows or ())
    )
    arms |= {side: arms[side]._replace(gives_way=True) for side in minor}
    centre: dict[str, Any] = {"id": NODE, "name": _title(sheet, header), "control": control}
    study = crossroads(Node(**centre), arms)
    factors = {name: _peak_hour_factor(hour.totals, step) for name, hour in peaks.items()}
    counts = [
        TurnCount(movement=f"{side}-{turn}", period=name, flow=flow, peak_hour_factor=factors[name])
        for name, hour in peaks.items()
        for (side, turn), flow in hour.volumes.items()
        if any(movement.id == f"{side}-{turn}" for movement in study.movements)
    ]
    periods = {name: Period(start=clock(hour.start_min), peak=name != "midday") for name, hour in peaks.items()}
    absent = [
        " ".join(key)
        for key in dict.fromkeys(columns.values())
        if all(blanks.unused(i) for i in columns if columns[i] == key)
    ]
    notes = [*clock_notes, *_notes(peaks, periods, factors, absent, controlled=bool(control))]
    settings = {"origin": "imported", "periods": periods, "notes": (*notes, *study.settings.notes)}
    tables = {
        "links": tuple(link.model_copy(update={"assumed": ("lanes", *link.assumed)}) for link in study.links),
        "movements": tuple(movement.model_copy(update={"flow": None}) for movement in study.movements),
    }
    return study.model_copy(
        update=tables | {"turn_counts": tuple(counts), "settings": study.settings.model_copy(update=settings)}
    )


def _notes(
    peaks: Mapping[str, _Hour],
    periods: Mapping[str, Period],
    factors: Mapping[str, float | None],
    absent: Sequence[str],
    *,
    controlled: bool,
) -> Iterator[str]:
    for name, hour in peaks.items():
        figures = {"clock": periods[name].clock, "n": sum(hour.totals), "factor": factors[name] or tr("unknown")}
        found = tr("{clock}, {n:,.0f} vehicles, factor {factor}.", **figures)
        yield from (tr("Peak hour {name}: {note}", name=name, note=note) for note in (found, *hour.notes))
    if absent:
        yield tr("Blank throughout, so taken as no such movement: {names}.", names=", ".join(absent))
    yield tr("Totals and unassigned vehicles are not counted. U-turns are added to the left turns.")
    yield tr(
        "The sheet has no lanes. Assumed: one for each {flow} veh/h, a bay from {lefts} left turns an hour, and "
        "priority for the busier road. Correct them in links.csv and movements.csv.",
        flow=_ASSUMED_LANE_FLOW,
        lefts=_ASSUMED_BAY_FROM,
    )
    if not controlled:
        yield tr("The junction is not assessed until it has a --control or a signal plan.")


def _busiest(hours: Iterable[_Hour], key: Key) -> float | None:
    flows = [hour.volumes.get(key, 0.0) for hour in hours]
    return max(flow or 0.0 for flow in flows) or (None if None in flows else 0.0)


def _arm(flows: Sequence[float | None]) -> Arm:
    known = [flow or 0.0 for flow in flows]
    bay = known[0] >= _ASSUMED_BAY_FROM and sum(known[1:]) > 0
    return Arm(flows, min(6, max(1, math.ceil(sum(known[bay:]) / _ASSUMED_LANE_FLOW))), bay)


def _columns(above: Sequence[Cell], cells: Sequence[Cell]) -> dict[int, Key]:
    """From `NBL` or `Northbound Left`, or from a turn under a merged cell that names its approach."""
    columns = {}
    side = None
    for index, cell in enumerate(cells):
        if index < len(above) and above[index] != "":
            title = simplified(as_text(above[index]))
            side = next((_SIDES[name] for name in _SIDES if f"_{name}_" in f"_{title}_"), None)
        name = simplified(as_text(cell))
        for prefix, own in (("", side), *_SIDES.items()):
            if own and name.startswith(prefix) and (turn := _TURNS.get(name.removeprefix(prefix).lstrip("_"))):
                columns[index] = (own, turn)
    return columns


def _intervals(sheet: Sheet, header: int, columns: dict[int, Key]) -> tuple[list[Interval], list[str]]:
    """In order of time, with the notes on their clock. A row of blanks is no count."""
    rows = [
        (number, stamp, {i: cells[i] for i in columns if i < len(cells) and not is_unknown(cells[i])})
        for number, cells in sheet.rows[header + 1 :]
        if (stamp := stamp_of(cells))
    ]
    starts, notes = starts_min([stamp for _, stamp, _ in rows])
    doubtful = maybe_thousands(cell for _, _, cells in rows for cell in cells.values())
    problems: list[Problem] = []
    found: dict[int, Row] = {}
    for start, (number, _, cells) in zip(starts, rows, strict=True):
        if not cells:
            continue
        if start in found:
            remedy = "Keep one day and one class a file, and write pm after a time of the afternoon."
            problems.append(Problem(f"{clock(start)} is counted twice", remedy, sheet.place, number))
        counts: dict[int, float | None] = dict.fromkeys(columns)
        for index, cell in cells.items():
            try:
                counts[index] = count = parse_number(cell, ".")
                if count < 0:
                    raise CellError(f"{count:g} is negative")
                if cell in doubtful:
                    raise CellError(f"'{cell}' could be {count * 1000:.0f} or {count:g}")
            except CellError as error:
                remedy = "Give the vehicles counted, in plain digits."
                problems.append(Problem(error.args[0], remedy, sheet.place, number, " ".join(columns[index])))
        found[start] = counts
    raise_errors(problems)
    return sorted(found.items()), notes


def _hours(intervals: Sequence[Interval], step: int, columns: dict[int, Key], blanks: Blanks) -> Iterator[_Hour]:
    """Every unbroken hour."""
    size = 60 // step
    for first in range(len(intervals) - size + 1):
        if intervals[first + size - 1][0] - intervals[first][0] == 60 - step:
            yield _hour(intervals[first : first + size], columns, blanks)


def _hour(intervals: Sequence[Interval], columns: dict[int, Key], blanks: Blanks) -> _Hour:
    rows = [row for _, row in intervals]
    hour = _Hour(intervals[0][0], [0.0] * len(rows), dict.fromkeys(columns.values(), 0.0), [])
    empty = []
    for index, key in columns.items():
        name, blank = " ".join(key), blanks.value(rows, index)
        counts = [(blank or 0.0) if (count := row[index]) is None else count for row in rows]
        hour.totals[:] = map(sum, zip(hour.totals, counts, strict=True))
        so_far = hour.volumes[key]
        hour.volumes[key] = None if blank is None or so_far is None else round(so_far + sum(counts), 1)
        missed = [clock(start) for start, row in intervals if row[index] is None]
        if not missed or blanks.unused(index):
            continue
        if blank is None:
            hour.notes.append(tr("{name} is blank, so its flow is unknown.", name=name))
        elif blank:
            text = later(
                "{name} is blank at {times}, so it is scaled from {known} of {all} intervals to {n:,.0f} vehicles. "
                "Write 0 if none passed."
            )
            known = len(rows) - len(missed)
            hour.notes.append(tr(text, name=name, times=", ".join(missed), known=known, all=len(rows), n=sum(counts)))
        else:
            empty.append(name)
    if empty:
        text = later(
            "blanks in columns of {names} are taken as no vehicle, since their other intervals average under {n}."
        )
        hour.notes.append(tr(text, names=", ".join(dict.fromkeys(empty)), n=LIGHT_COUNT))
    return hour


def _peaks(hours: Iterable[_Hour]) -> dict[str, _Hour]:
    """The busiest hour that starts in each part of the day and overlaps no busier one."""
    taken: dict[str, _Hour] = {}
    for hour in sorted(hours, key=lambda hour: -sum(hour.totals)):
        name = next(name for name, (low, high) in _DAY_PARTS.items() if low <= hour.start_min % _DAY_MIN < high)
        if all(abs(hour.start_min - other.start_min) >= 60 for other in taken.values()):
            taken.setdefault(name, hour)
    return {name: taken[name] for name in _DAY_PARTS if name in taken}


def _peak_hour_factor(totals: Sequence[float], step: int) -> float | None:
    """The junction's hourly volume over four times its busiest 15 minutes."""
    size = _PEAK_RATE_MIN // step
    if _PEAK_RATE_MIN % step or not sum(totals):
        return None
    return round(sum(totals) / 4 / max(sum(totals[i : i + size]) for i in range(len(totals) - size + 1)), 3)


def _title(sheet: Sheet, header: int) -> str:
    for _, cells in sheet.rows[:header]:
        label, *rest = (as_text(cell) for cell in cells if cell != "")
        if rest and simplified(label) in ("intersection", "junction", "location", "site", "study_name"):
            return rest[0]
    return sheet.name
