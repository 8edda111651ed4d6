"""The times down a count sheet, on either clock."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from dss.formats.sheets import Cell, as_text
from kb.language import later, tr

_NOON_MIN = 720
# Assumption: a count seldom starts before this hour of the morning.
_EARLY_MIN = 360
_TIME = r"(\d{1,2}):(\d\d)(?::\d\d)?\s*(?:([ap])\.?m\.?)?"
_CLOCK = re.compile(rf"(?:(\S+)[ T])?{_TIME}(?:\s*[-–]\s*(?:{_TIME}|.*))?", re.IGNORECASE)


class Stamp(NamedTuple):
    """The start of an interval as written. `marked` if it says am or pm."""

    minutes: int
    marked: bool
    day: str


def clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def stamp_of(cells: Sequence[Cell]) -> Stamp | None:
    for cell in cells:
        if match := _CLOCK.fullmatch(as_text(cell)):
            day, hour, minute, half, end_hour, end_minute, end_half = match.groups("")
            minutes = int(hour) * 60 + int(minute)
            if half or end_half:
                afternoon = (half or end_half).casefold() == "p"
                # 11:45-12:00 PM starts in the morning.
                crosses = not half and minutes % _NOON_MIN > int(end_hour) % 12 * 60 + int(end_minute)
                minutes = minutes % _NOON_MIN + _NOON_MIN * (afternoon != crosses)
            return Stamp(minutes, bool(half or end_half), day)
    return None


def starts_min(stamps: Sequence[Stamp]) -> tuple[list[int], list[str]]:
    """Each row's minutes from midnight, and notes on what was assumed of a 12-hour clock."""
    written = [stamp.minutes for stamp in stamps]
    bare = [stamp.minutes for stamp in stamps if not stamp.marked]
    if not bare or not all(60 <= minutes < _NOON_MIN + 60 for minutes in bare) or len({s.day for s in stamps}) > 1:
        return written, []
    latest_first = sum((a > b) - (a < b) for a, b in pairwise(written)) > 0
    order = slice(None, None, -1 if latest_first else 1)
    starts = _running_on(stamps[order])[order]
    remedy = tr("If that is wrong, write am and pm, or use the 24-hour clock.")
    if moved := [start for start, was in zip(starts, written, strict=True) if start > was]:
        text = later("The times run backwards with no am or pm, so later rows are read as {first} to {last}. {remedy}")
        return starts, [tr(text, first=clock(min(moved)), last=clock(max(moved)), remedy=remedy)]
    if len(bare) == len(stamps) and min(starts) < _EARLY_MIN:
        text = later("The times have no am or pm, and {first} is read as the morning. {remedy}")
        return starts, [tr(text, first=clock(min(starts)), remedy=remedy)]
    return starts, []


def _running_on(stamps: Sequence[Stamp]) -> list[int]:
    starts: list[int] = []
    # A whole day on a 12-hour clock opens with the 12:00 of midnight.
    midnight = any(_NOON_MIN - 60 <= a.minutes < _NOON_MIN <= b.minutes for a, b in pairwise(stamps))
    for start, marked, _ in stamps:
        midnight = midnight and not marked and start >= _NOON_MIN
        if midnight:
            start -= _NOON_MIN
        elif starts and not marked and start < _NOON_MIN:
            last, later = starts[-1], start + _NOON_MIN
            # A small step back is a row out of order, and a time seen before may be a second class or day.
            if last - start >= 60 and later >= last and (start not in starts or later - last <= 60):
                start = later
        starts.append(start)
    return starts
