"""The times down a count sheet: on either clock, as starts, ends or spans."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from dss.formats.counts.captions import day_in
from dss.formats.sheets import Cell, as_text
from kb.language import later, tr

DAY_MIN = 1440
_NOON_MIN = 720
_SPREADSHEET_EPOCH = date(1899, 12, 30)
# Assumption: a count seldom starts before this hour of the morning.
_EARLY_MIN = 360
_TIME = r"(\d{1,2})(?::(\d\d)(?::\d\d(?:\.\d+)?)?|(?=\s*[ap]\.?m))\s*(?:([ap])\.?m?\.?)?"
_CLOCK = re.compile(rf"(?:(.+?)(?:,? +|T))??{_TIME}(?:\s*(?:[-–—]|to)\s*(?:{_TIME})?)?", re.IGNORECASE)
_UTC_OFFSET = re.compile(
    r"(?<=[ T]\d\d:\d\d)((?::\d\d(?:\.\d+)?)?)(?:Z|\+\d\d:?\d\d)$|(?<=:\d\d:\d\d)-\d\d(?::?\d\d)?$"
)


class Stamp(NamedTuple):
    """A time as written. `marked` if it says am or pm; `length_min` is known if it gives the end too.

    One that `is_stand_in` is not written at all: its row names only a peak.
    """

    minutes: int
    marked: bool = False
    day: str = ""
    length_min: int | None = None
    is_stand_in: bool = False


def clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def stamp_in(cell: Cell) -> Stamp | None:
    """The time in a cell such as `7:15`, `4:00-4:15 PM` or `2026-03-17T07:15:00`."""
    match = _CLOCK.fullmatch(_UTC_OFFSET.sub("", as_text(cell)))
    if match is None:
        return None
    day, hour, minute, half, end_hour, end_minute, end_half = match.groups("")
    minutes = 60 * int(hour) + int(minute or 0)
    if minutes > DAY_MIN or int(minute or 0) >= 60 or (day and not day_in(day)):
        return None
    end = 60 * int(end_hour) + int(end_minute or 0) if end_hour else None
    if half or end_half:
        afternoon = (half or end_half).casefold() == "p"
        # 11:45-12:00 PM starts in the morning.
        if not half and end is not None and minutes % _NOON_MIN > end % _NOON_MIN:
            afternoon = not afternoon
        minutes = minutes % _NOON_MIN + (_NOON_MIN if afternoon else 0)
    length_min = None if end is None else span_min(minutes, end)
    return Stamp(minutes, bool(half or end_half), day, length_min)


def with_colons(cells: Sequence[Cell]) -> list[str]:
    """A column that is titled as the time, with `0715`, `7.15`, `7` or a spreadsheet's serial time as `7:15`."""
    texts = [as_text(cell) for cell in cells]
    # A spreadsheet drops the zeros of 0015, so only the whole column tells it from 15 o'clock.
    has_minutes = any(re.fullmatch(r"\d{3,4}", text) for text in texts)
    clocks = []
    for text in texts:
        if re.fullmatch(r"0[.,]\d{3,}", text) or re.fullmatch(r"0[.,](?:25|5|75)", text):
            text = clock(round(DAY_MIN * float(text.replace(",", "."))))
        elif re.fullmatch(r"[34]\d{4}(?:[.,]\d+)?", text):
            days, minutes = divmod(round(DAY_MIN * float(text.replace(",", "."))), DAY_MIN)
            clocks.append(f"{_SPREADSHEET_EPOCH + timedelta(days)} {clock(minutes)}")
            continue
        elif re.fullmatch(r"\d{1,2}", text):
            text = f"0:{text:0>2}" if has_minutes else f"{text}:00"
        clocks.append(re.sub(r"(?<![\d:.])(\d{1,2})[.h]?(\d\d)(?![\d:.])", r"\1:\2", text))
    return clocks


def span_min(start: int, end: int) -> int | None:
    """The minutes from a start to an end on either clock. An interval written 7:00-7:14 lasts 15."""
    length = (end - start) % _NOON_MIN
    return length + 1 if length % 5 == 4 else length or None


def lengths_min(times: Iterable[int], *, are_ends: bool, otherwise: int) -> dict[int, int]:
    """The length of the interval at each time, from the steps between the times.

    A long step is a gap in the count, unless the next step is as long: then the interval has changed.
    """
    ordered = sorted(set(times), reverse=are_ends)
    steps = [abs(second - first) for first, second in pairwise(ordered)]
    length = min((step for step in steps if step <= 60), default=otherwise)
    lengths = {}
    for index, time in enumerate(ordered):
        ahead = steps[index : index + 2]
        if ahead and (ahead[0] < length or (ahead == [ahead[0]] * 2 and 60 % ahead[0] == 0)):
            length = ahead[0]
        lengths[time] = length
    return lengths


def is_twelve_hour(stamps: Iterable[Stamp]) -> bool:
    """Whether the times that have no am or pm could all be from a 12-hour clock."""
    return all(60 <= stamp.minutes < _NOON_MIN + 60 for stamp in stamps if not stamp.marked)


def in_the_afternoon(stamp: Stamp) -> Stamp:
    """A time of a 12-hour clock that a caption places after noon."""
    return stamp if stamp.marked else stamp._replace(minutes=stamp.minutes % _NOON_MIN + _NOON_MIN, marked=True)


def minutes_of_day(stamps: Sequence[Stamp]) -> tuple[list[int], list[str]]:
    """The minutes from midnight of one day's times on a 12-hour clock, and notes on what was assumed."""
    written = [stamp.minutes for stamp in stamps]
    falls = sum(first > second for first, second in pairwise(written))
    rises = sum(first < second for first, second in pairwise(written))
    order = slice(None, None, -1 if falls > rises else 1)
    times = _running_on(stamps[order])[order]
    remedy = tr("If that is wrong, write am and pm, or use the 24-hour clock.")
    if moved := [time for time, was in zip(times, written, strict=True) if time > was]:
        text = later("The times run backwards with no am or pm, so later rows are read as {first} to {last}. {remedy}")
        return times, [tr(text, first=clock(min(moved)), last=clock(max(moved)), remedy=remedy)]
    if not any(stamp.marked for stamp in stamps) and min(times) < _EARLY_MIN:
        text = later("The times have no am or pm, and {first} is read as the morning. {remedy}")
        return times, [tr(text, first=clock(min(times)), remedy=remedy)]
    return times, []


def _running_on(stamps: Sequence[Stamp]) -> list[int]:
    times: list[int] = []
    # A whole day on a 12-hour clock opens with the 12:00 of midnight.
    midnight = any(_NOON_MIN - 60 <= a.minutes < _NOON_MIN <= b.minutes for a, b in pairwise(stamps))
    for stamp in stamps:
        time = stamp.minutes
        midnight = midnight and not stamp.marked and time >= _NOON_MIN
        if midnight:
            time -= _NOON_MIN
        elif times and not stamp.marked and time < _NOON_MIN:
            last, after_noon = times[-1], time + _NOON_MIN
            # A small step back is a row out of order, and a time seen before may be a second class or day.
            if last - time >= 60 and after_noon >= last and (time not in times or after_noon - last <= 60):
                time = after_noon
        times.append(time)
    return times
