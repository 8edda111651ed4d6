"""Dates and times as exports write them, in seconds from 1970."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from dss.formats.cells import CellError

_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SECOND = timedelta(seconds=1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-./ ]) ?(\d{1,2}|[a-z]{3,9}),?\2 ?(\d{4}|\d{1,2})(?:(?:,? +|t|_)(.+))?"
)
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)? ?(?:(z|utc|gmt)|([-+])(\d\d):?(\d\d)?)?"
)
_SPAN = re.compile(r"(\d{1,2}(?::\d\d)?) ?[-–] ?\d{1,2}(?::\d\d)?")


class AmbiguousDateError(CellError):
    """No line can be trusted until the order of day and month is known."""


class Stamp(NamedTuple):
    """What the clock showed, and how far it was ahead of UTC if the text says."""

    clock_s: int
    offset_s: int | None = None


def parse_stamp(text: str, order: str | None) -> Stamp:
    """`order` is "dmy" or "mdy". Without it, dates with dots are day first and others must settle themselves."""
    try:
        stamp = _stamp(" ".join(text.split()), order)
    except CellError:
        raise
    except (ValueError, OverflowError):
        stamp = None
    if stamp is None or not 0 <= stamp.clock_s < 7e9:
        raise CellError(f"'{text[:40]}' is not a date and time", "Write it like 2026-03-04 07:30.")
    return stamp


def parse_time_of_day(text: str) -> int:
    """Seconds from midnight of `7`, `07:30`, `0730`, `7:30 pm` or `07:00-08:00`."""
    bare = re.sub(r"^(\d+)[.,]0$", r"\1", text.strip().casefold())
    bare = span[1] if (span := _SPAN.fullmatch(bare)) else re.sub(r"^(\d{1,2})(\d\d)$", r"\1:\2", bare)
    if (clock := _clock(bare)) is None:
        raise CellError(f"'{text[:40]}' is not a time of day", "Write it like 7 or 07:30.")
    return clock.clock_s


def date_order(texts: Iterable[str]) -> str | None:
    """The order that a day above 12 gives away."""
    for text in texts:
        match = _DATE.fullmatch(text.strip().casefold())
        if match and len(match[1]) <= 2 and match[3].isdigit() and min(int(match[1]), int(match[3])) <= 12:
            if int(match[1]) > 12:
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return None


def is_stamp(text: str) -> bool:
    """Whether it is plainly a date; a bare number is not."""
    try:
        return not re.fullmatch(r"[\d.]{1,7}|\d+\.?\d*", text) and bool(parse_stamp(text, date_order([text]) or "dmy"))
    except CellError:
        return False


def is_clock(text: str) -> bool:
    """Whether it is plainly a time of day with no date; a bare number is not."""
    return bool(re.fullmatch(r"\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?(?: ?[-–] ?\d{1,2}:\d\d)?", text.casefold()))


def place_in_time(stamp: Stamp, zone: tzinfo | None, *, second_pass: bool = False) -> tuple[int, int]:
    """(time, local clock). `second_pass` picks the later of an hour that the zone's clock shows twice."""
    if stamp.offset_s is None:
        offset = zone and moment(stamp.clock_s).replace(tzinfo=zone, fold=second_pass).utcoffset()
        return stamp.clock_s - (offset // _SECOND if offset else 0), stamp.clock_s
    time_s = stamp.clock_s - stamp.offset_s
    if zone is None:
        return time_s, stamp.clock_s
    return time_s, (moment(time_s).replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None) - _EPOCH) // _SECOND


def moment(clock_s: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(clock_s))


def stamp_text(clock_s: int) -> str:
    return moment(clock_s).isoformat()


def _stamp(text: str, order: str | None) -> Stamp | None:
    if re.fullmatch(r"\d{9,10}(?:\.\d+)?|1\d{12}", text):
        return Stamp(int(float(text)) // (1000 if len(text) == 13 and text.isdigit() else 1), 0)
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        days = float(text.replace(",", "."))
        return Stamp((_SPREADSHEET_EPOCH - _EPOCH) // _SECOND + round(days * 86_400))
    try:
        parsed = datetime.fromisoformat(re.sub(r"^(\d{8})(\d{4}|\d{6})$", r"\1T\2", text))
    except ValueError:
        return _written_out(text, order)
    offset = parsed.utcoffset()
    return Stamp((parsed.replace(tzinfo=None) - _EPOCH) // _SECOND, None if offset is None else offset // _SECOND)


def _written_out(text: str, order: str | None) -> Stamp | None:
    match = _DATE.fullmatch(text.casefold())
    if match is None or (clock := _clock(match[5]) if match[5] else Stamp(0)) is None:
        return None
    first, mark, second, last = match.groups()[:4]
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, last
    elif first.isalpha() or second.isalpha():
        year, month, day = (last, first, second) if first.isalpha() else (last, second, first)
    else:
        order = order or date_order([text]) or ("dmy" if mark == "." or int(first) == int(second) else None)
        if order is None:
            raise AmbiguousDateError(f"'{text}' could be day first or month first", "Give --dates dmy or --dates mdy.")
        year, month, day = (last, second, first) if order == "dmy" else (last, first, second)
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    midnight = datetime(int(year) + 2000 * (len(year) <= 2), number, int(day))
    return Stamp((midnight - _EPOCH) // _SECOND + clock.clock_s, clock.offset_s)


def _clock(text: str) -> Stamp | None:
    if (match := _CLOCK.fullmatch(text)) is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    seconds = 3600 * hour + 60 * minute + second
    offset_s = int(f"{match[6]}1") * (3600 * int(match[7]) + 60 * int(match[8] or 0)) if match[6] else None
    return Stamp(seconds, 0 if match[5] else offset_s) if seconds <= 86_400 and max(minute, second) < 60 else None
