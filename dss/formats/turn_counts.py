"""A turning-count sheet as counters export it, made into a study of one junction in its peak hours."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from dss.crossroads import APPROACHES, TURNS, Arm, crossroads
from dss.formats.cells import CellError, is_unknown, parse_number
from dss.formats.headers import simplified
from dss.formats.sheets import Cell, Sheet, as_text, read_sheets
from dss.formats.text import ReadOptions
from kb.problems import InputError, Problem, raise_errors
from kb.settings import Period
from kb.study import Study
from kb.tables import Node, TurnCount

NODE = "junction"
_SIDES = {"northbound": "south", "southbound": "north", "eastbound": "west", "westbound": "east"}
_SIDES |= {f"{name[0]}b": side for name, side in _SIDES.items()} | {f"from_{side}": side for side in APPROACHES}
_TURNS = dict.fromkeys(("l", "lt", "left", "u", "ut", "uturn", "u_turn", "u_turns"), "left")
_TURNS |= dict.fromkeys(("t", "th", "thru", "through"), "through") | dict.fromkeys(("r", "rt", "right"), "right")
_CLOCK = re.compile(r"(?:\S+[ T])?(\d{1,2}):(\d\d)(?::\d\d)?\s*([ap]m)?(?:\s*[-–].*)?", re.IGNORECASE)
_DAY_MIN = 1440
_DAY_PARTS = {"am": (0, 541), "midday": (541, 841), "pm": (841, _DAY_MIN)}
_PEAK_RATE_MIN = 15
_ASSUMED_LANE_FLOW = 700
_ASSUMED_BAY_FROM = 100
Key = tuple[str, str]
Interval = tuple[int, dict[Key, float]]


def find_turn_counts(path: Path, options: ReadOptions) -> tuple[Sheet, int, dict[int, Key]] | None:
    """The sheet, the index of its header's last row, and the movement of each column."""
    for sheet in read_sheets(path, options, []):
        for index, (_, cells) in enumerate(sheet.rows[:-1][:200]):
            columns = _columns(sheet.rows[index - 1][1] if index else [], cells)
            if len(columns) >= 2 and any(_minutes(row) is not None for _, row in sheet.rows[index + 1 : index + 4]):
                return sheet, index, columns
    return None


def import_turn_counts(sheet: Sheet, header: int, columns: dict[int, Key], control: str | None) -> Study:
    intervals = _intervals(sheet, header, columns)
    step = min((b - a for (a, _), (b, _) in pairwise(intervals)), default=60)
    peaks = {} if 60 % step else dict(_peak_hours(intervals, step))
    if not peaks:
        remedy = "Give at least one unbroken hour of intervals that divide an hour."
        raise InputError(Problem("holds no whole hour", remedy, sheet.place))
    volumes = {name: {key: sum(row[key] for _, row in hour) for key in hour[0][1]} for name, hour in peaks.items()}
    arms = {
        side: _arm([max(each.get((side, turn), 0.0) for each in volumes.values()) for turn in TURNS])
        for side in APPROACHES
    }
    minor = min(
        (("west", "east"), ("south", "north")), key=lambda axis: sum(v or 0 for s in axis for v in arms[s].flows or ())
    )
    arms |= {side: arms[side]._replace(gives_way=True) for side in minor}
    centre: dict[str, Any] = {"id": NODE, "name": _title(sheet, header), "control": control}
    study = crossroads(Node(**centre), arms)
    factors = {name: _peak_hour_factor(hour, step) for name, hour in peaks.items()}
    counts = [
        TurnCount(movement=f"{side}-{turn}", period=name, flow=flow, peak_hour_factor=factors[name])
        for name, each in volumes.items()
        for (side, turn), flow in each.items()
        if any(movement.id == f"{side}-{turn}" for movement in study.movements)
    ]
    periods = {name: Period(start=_clock(hour[0][0]), peak=name != "midday") for name, hour in peaks.items()}
    notes = [
        *(
            f"Peak hour {name}: {period.clock}, {sum(volumes[name].values()):,.0f} vehicles, "
            f"factor {factors[name] or 'unknown'}."
            for name, period in periods.items()
        ),
        "Totals and unassigned vehicles are not counted. U-turns are added to the left turns.",
        f"The sheet has no lanes. Assumed: one for each {_ASSUMED_LANE_FLOW} veh/h, a bay from {_ASSUMED_BAY_FROM} "
        "left turns an hour, and priority for the busier road. Correct them in links.csv and movements.csv.",
        *["The junction is not assessed until it has a --control, or a signal plan for stages 1 and 2."]
        * (not control),
    ]
    settings = {"origin": "imported", "periods": periods, "notes": (*notes, *study.settings.notes)}
    tables = {
        "links": tuple(link.model_copy(update={"assumed": ("lanes", *link.assumed)}) for link in study.links),
        "movements": tuple(movement.model_copy(update={"flow": None}) for movement in study.movements),
    }
    return study.model_copy(
        update=tables | {"turn_counts": tuple(counts), "settings": study.settings.model_copy(update=settings)}
    )


def _arm(flows: Sequence[float]) -> Arm:
    bay = flows[0] >= _ASSUMED_BAY_FROM and sum(flows[1:]) > 0
    return Arm(flows, min(6, max(1, math.ceil(sum(flows[bay:]) / _ASSUMED_LANE_FLOW))), bay)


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


def _minutes(cells: Sequence[Cell]) -> int | None:
    for cell in cells:
        if match := _CLOCK.fullmatch(as_text(cell)):
            hour = int(match[1]) % 12 + 12 * (match[3].casefold() == "pm") if match[3] else int(match[1])
            return hour * 60 + int(match[2])
    return None


def _intervals(sheet: Sheet, header: int, columns: dict[int, Key]) -> list[Interval]:
    """In order of time. A blank is no vehicle, as counters write it; a row of blanks is no count."""
    problems: list[Problem] = []
    found: dict[int, dict[Key, float]] = {}
    for number, cells in sheet.rows[header + 1 :]:
        if (start := _minutes(cells)) is None or all(is_unknown(c) for i, c in enumerate(cells) if i in columns):
            continue
        if start in found:
            problems.append(
                Problem(f"{_clock(start)} is counted twice", "Keep one day and one class a file.", sheet.place, number)
            )
        counts = found[start] = defaultdict(float, dict.fromkeys(columns.values(), 0.0))
        for index, key in columns.items():
            try:
                count = parse_number(cells[index], ".") if index < len(cells) and cells[index] not in ("", "-") else 0.0
                if count < 0:
                    raise CellError(f"{count:g} is negative", "Give the vehicles counted.")
                counts[key] += count
            except CellError as error:
                problems.append(
                    Problem(error.args[0], "Give the vehicles counted.", sheet.place, number, " ".join(key))
                )
    raise_errors(problems)
    return sorted(found.items())


def _peak_hours(intervals: Sequence[Interval], step: int) -> Iterator[tuple[str, Sequence[Interval]]]:
    """The busiest unbroken hour that starts in each part of the day and overlaps no busier one."""
    size = 60 // step
    hours = [intervals[i : i + size] for i in range(len(intervals) - size + 1)]
    taken: dict[str, Sequence[Interval]] = {}
    for hour in sorted(hours, key=lambda hour: -sum(sum(row.values()) for _, row in hour)):
        start = hour[0][0]
        name = next(name for name, (low, high) in _DAY_PARTS.items() if low <= start % _DAY_MIN < high)
        if hour[-1][0] - start == 60 - step and all(abs(start - other[0][0]) >= 60 for other in taken.values()):
            taken.setdefault(name, hour)
    return ((name, taken[name]) for name in _DAY_PARTS if name in taken)


def _peak_hour_factor(hour: Sequence[Interval], step: int) -> float | None:
    """The junction's hourly volume over four times its busiest 15 minutes."""
    totals, size = [sum(row.values()) for _, row in hour], _PEAK_RATE_MIN // step
    if _PEAK_RATE_MIN % step or not sum(totals):
        return None
    return round(sum(totals) / 4 / max(sum(totals[i : i + size]) for i in range(len(totals) - size + 1)), 3)


def _clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def _title(sheet: Sheet, header: int) -> str:
    for _, cells in sheet.rows[:header]:
        label, *rest = (as_text(cell) for cell in cells if cell != "")
        if rest and simplified(label) in ("intersection", "junction", "location", "site", "study_name"):
            return rest[0]
    return sheet.name
