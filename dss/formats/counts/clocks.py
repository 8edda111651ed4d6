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
_FRACTION_OF_DAY = re.compile(r"0[.,](?:\d{3,}|25|5|75)")
_SERIAL_DATE = re.compile(r"[34]\d{4}(?:[.,]\d+)?")
_UTC_OFFSET = re.compile(
    r"(?<=[ T]\d\d:\d\d)((?::\d\d(?:\.\d+)?)?)(?:Z|\+\d\d:?\d\d)$|(?<=:\d\d:\d\d)-\d\d(?::?\d\d)?$"
)


class Stamp(NamedTuple):
    """A time as written, in minutes from midnight. `length_min` is known if it gives the end too.

    One that `is_stand_in` is not written at all: its row names only a peak.
    """

    minutes: int
    has_am_pm: bool = False
    day: str = ""
    length_min: int | None = None
    is_stand_in: bool = False


def clock(minutes: int) -> str:
    """The minutes from midnight as `07:15`."""
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def stamp_in(cell: Cell) -> Stamp | None:
    """The time in a cell such as `7:15`, `4:00-4:15 PM` or `2026-03-17T07:15:00`."""
    match = _CLOCK.fullmatch(_UTC_OFFSET.sub("", as_text(cell)))
    if match is None:
        return None
    day, hour, minute, am_pm, end_hour, end_minute, end_am_pm = match.groups("")
    start_min = 60 * int(hour) + int(minute or 0)
    if start_min > DAY_MIN or int(minute or 0) >= 60:
        return None
    if day and not day_in(day):
        return None
    end_min = 60 * int(end_hour) + int(end_minute or 0) if end_hour else None
    has_am_pm = bool(am_pm or end_am_pm)
    if has_am_pm:
        start_min %= _NOON_MIN
        is_pm = (am_pm or end_am_pm).casefold() == "p"
        # 11:45-12:00 PM starts in the morning.
        if not am_pm and end_min is not None and start_min > end_min % _NOON_MIN:
            is_pm = not is_pm
        if is_pm:
            start_min += _NOON_MIN
    length_min = None if end_min is None else span_min(start_min, end_min)
    return Stamp(start_min, has_am_pm, day, length_min)


def with_colons(cells: Sequence[Cell]) -> list[str]:
    """A column that is titled as the time, with `0715`, `7.15`, `7` or a spreadsheet's serial time as `7:15`."""
    texts = [as_text(cell) for cell in cells]
    # A spreadsheet drops the zeros of 0015, so only the whole column tells it from 15 o'clock.
    has_minutes = any(re.fullmatch(r"\d{3,4}", text) for text in texts)
    return [_with_colon(text, has_minutes=has_minutes) for text in texts]


def _with_colon(text: str, *, has_minutes: bool) -> str:
    if _FRACTION_OF_DAY.fullmatch(text):
        return clock(_serial_min(text))
    if _SERIAL_DATE.fullmatch(text):
        days, minutes = divmod(_serial_min(text), DAY_MIN)
        return f"{_SPREADSHEET_EPOCH + timedelta(days)} {clock(minutes)}"
    if re.fullmatch(r"\d{1,2}", text):
        return f"0:{text:0>2}" if has_minutes else f"{text}:00"
    return re.sub(r"(?<![\d:.])(\d{1,2})[.h]?(\d\d)(?![\d:.])", r"\1:\2", text)


def _serial_min(days: str) -> int:
    """The minutes in a spreadsheet's serial time, which counts days."""
    return round(DAY_MIN * float(days.replace(",", ".")))


def span_min(start_min: int, end_min: int) -> int | None:
    """The minutes from a start to an end on either clock. An interval written 7:00-7:14 lasts 15."""
    length_min = (end_min - start_min) % _NOON_MIN
    if length_min % 5 == 4:
        return length_min + 1
    return length_min or None


def lengths_min(times: Iterable[int], *, are_ends: bool, otherwise: int) -> dict[int, int]:
    """The length of the interval at each time, from the steps between the times.

    A long step is a gap in the count, unless the next step is as long: then the interval has changed.
    """
    ordered = sorted(set(times), reverse=are_ends)
    steps = [abs(second - first) for first, second in pairwise(ordered)]
    length = min((step for step in steps if step <= 60), default=otherwise)
    lengths = {}
    for index, time in enumerate(ordered):
        if index < len(steps):
            step = steps[index]
            is_repeated = index + 1 < len(steps) and steps[index + 1] == step
            if step < length or (is_repeated and 60 % step == 0):
                length = step
        lengths[time] = length
    return lengths


def is_twelve_hour(stamps: Iterable[Stamp]) -> bool:
    """Whether the times that have no am or pm could all be from a 12-hour clock."""
    return all(60 <= stamp.minutes < _NOON_MIN + 60 for stamp in stamps if not stamp.has_am_pm)


def in_the_afternoon(stamp: Stamp) -> Stamp:
    """A time of a 12-hour clock that a caption places after noon, unless it says am or pm itself."""
    if stamp.has_am_pm:
        return stamp
    return stamp._replace(minutes=stamp.minutes % _NOON_MIN + _NOON_MIN, has_am_pm=True)


def minutes_of_day(stamps: Sequence[Stamp]) -> tuple[list[int], list[str]]:
    """The minutes from midnight of one day's times on a 12-hour clock, and notes on what was assumed."""
    written = [stamp.minutes for stamp in stamps]
    falls = sum(first > second for first, second in pairwise(written))
    rises = sum(first < second for first, second in pairwise(written))
    is_latest_first = falls > rises
    times = _running_on(stamps[::-1])[::-1] if is_latest_first else _running_on(stamps)
    remedy = tr("If that is wrong, write am and pm, or use the 24-hour clock.")
    moved = [time for time, as_written in zip(times, written, strict=True) if time > as_written]
    if moved:
        text = later("The times run backwards with no am or pm, so later rows are read as {first} to {last}. {remedy}")
        return times, [tr(text, first=clock(min(moved)), last=clock(max(moved)), remedy=remedy)]
    if not any(stamp.has_am_pm for stamp in stamps) and min(times) < _EARLY_MIN:
        text = later("The times have no am or pm, and {first} is read as the morning. {remedy}")
        return times, [tr(text, first=clock(min(times)), remedy=remedy)]
    return times, []


def _running_on(stamps: Sequence[Stamp]) -> list[int]:
    """The minutes of these times, each moved by twelve hours where that keeps them running forwards."""
    times: list[int] = []
    # A whole day on a 12-hour clock opens with the 12:00 of midnight, and reaches 12:00 again from the hour before.
    is_midnight_hour = any(
        _NOON_MIN - 60 <= earlier.minutes < _NOON_MIN <= following.minutes for earlier, following in pairwise(stamps)
    )
    for stamp in stamps:
        time = stamp.minutes
        if stamp.has_am_pm or time < _NOON_MIN:
            is_midnight_hour = False
        if is_midnight_hour:
            time -= _NOON_MIN
        elif times and not stamp.has_am_pm and time < _NOON_MIN and _is_past_noon(time, times):
            time += _NOON_MIN
        times.append(time)
    return times


def _is_past_noon(time: int, earlier_times: Sequence[int]) -> bool:
    """Whether a time that is written as one of the morning follows the earlier ones only if it is pm."""
    last, as_pm = earlier_times[-1], time + _NOON_MIN
    # A small step back is a row out of order.
    if last - time < 60 or as_pm < last:
        return False
    # A time seen before may be a second class or day.
    return time not in earlier_times or as_pm - last <= 60
