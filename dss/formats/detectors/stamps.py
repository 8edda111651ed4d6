"""Dates and times as exports write them, in seconds from 1970."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from dss.formats.cells import CellError

_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SECOND = timedelta(seconds=1)
_DAY_S = 86_400
# Late in the 22nd century. A larger number is no time.
_LATEST_S = 7e9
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
    """The date and time in a text. Raises `CellError` if it holds none.

    `order` is "dmy" or "mdy". Without it, dates with dots are day first and others must settle themselves.
    """
    try:
        stamp = _stamp(" ".join(text.split()), order)
    except CellError:
        raise
    except (ValueError, OverflowError):
        stamp = None
    if stamp is None or not 0 <= stamp.clock_s < _LATEST_S:
        raise CellError(f"'{text[:40]}' is not a date and time", "Write it like 2026-03-04 07:30.")
    return stamp


def parse_time_of_day(text: str) -> int:
    """Seconds from midnight of `7`, `07:30`, `0730`, `7:30 pm` or `07:00-08:00`."""
    bare = re.sub(r"^(\d+)[.,]0$", r"\1", text.strip().casefold())
    span = _SPAN.fullmatch(bare)
    start = span[1] if span else re.sub(r"^(\d{1,2})(\d\d)$", r"\1:\2", bare)
    clock = _clock(start)
    if clock is None:
        raise CellError(f"'{text[:40]}' is not a time of day", "Write it like 7 or 07:30.")
    return clock.clock_s


def date_order(texts: Iterable[str]) -> str | None:
    """The order of day and month, "dmy" or "mdy", that a day above 12 gives away; None if none does."""
    for text in texts:
        match = _DATE.fullmatch(text.strip().casefold())
        if match is None or len(match[1]) > 2 or not match[3].isdigit():
            continue
        first, second = int(match[1]), int(match[3])
        if first > 12 and second <= 12:
            return "dmy"
        if second > 12 and first <= 12:
            return "mdy"
    return None


def is_stamp(text: str) -> bool:
    """Whether the text is plainly a date; a bare number is not."""
    if re.fullmatch(r"[\d.]{1,7}|\d+\.?\d*", text):
        return False
    try:
        parse_stamp(text, date_order([text]) or "dmy")
    except CellError:
        return False
    return True


def is_clock(text: str) -> bool:
    """Whether it is plainly a time of day with no date; a bare number is not."""
    return bool(re.fullmatch(r"\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?(?: ?[-–] ?\d{1,2}:\d\d)?", text.casefold()))


def place_in_time(stamp: Stamp, zone: tzinfo | None, *, second_pass: bool = False) -> tuple[int, int]:
    """The instant of a stamp and the local clock then, both in seconds.

    `second_pass` picks the later of an hour that the zone's clock shows twice.
    """
    if stamp.offset_s is None:
        if zone is None:
            return stamp.clock_s, stamp.clock_s
        offset = moment(stamp.clock_s).replace(tzinfo=zone, fold=second_pass).utcoffset() or timedelta()
        return stamp.clock_s - offset // _SECOND, stamp.clock_s
    time_s = stamp.clock_s - stamp.offset_s
    if zone is None:
        return time_s, stamp.clock_s
    local = moment(time_s).replace(tzinfo=UTC).astimezone(zone)
    return time_s, _clock_s(local)


def moment(clock_s: int) -> datetime:
    """The date and time that a clock shows so many seconds from 1970."""
    return _EPOCH + timedelta(seconds=int(clock_s))


def stamp_text(clock_s: int) -> str:
    return moment(clock_s).isoformat()


def _clock_s(when: datetime) -> int:
    """The inverse of `moment`. Any time zone is ignored."""
    return (when.replace(tzinfo=None) - _EPOCH) // _SECOND


def _stamp(text: str, order: str | None) -> Stamp | None:
    # Unix time, in seconds or in milliseconds.
    if re.fullmatch(r"\d{9,10}(?:\.\d+)?", text):
        return Stamp(int(float(text)), 0)
    if re.fullmatch(r"1\d{12}", text):
        return Stamp(int(text) // 1000, 0)
    # A spreadsheet's serial time.
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        days = float(text.replace(",", "."))
        return Stamp(_clock_s(_SPREADSHEET_EPOCH) + round(days * _DAY_S))
    try:
        parsed = datetime.fromisoformat(re.sub(r"^(\d{8})(\d{4}|\d{6})$", r"\1T\2", text))
    except ValueError:
        return _written_out(text, order)
    offset = parsed.utcoffset()
    return Stamp(_clock_s(parsed), None if offset is None else offset // _SECOND)


def _written_out(text: str, order: str | None) -> Stamp | None:
    """A stamp such as `4 Mar 2026 7:30 pm` or `04.03.26`."""
    match = _DATE.fullmatch(text.casefold())
    if match is None:
        return None
    first, separator, second, last, time = match.groups()
    clock = _clock(time) if time else Stamp(0)
    if clock is None:
        return None
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, last
    elif first.isalpha():
        month, day, year = first, second, last
    elif second.isalpha() or _is_day_first(text, separator, order, are_equal=int(first) == int(second)):
        day, month, year = first, second, last
    else:
        month, day, year = first, second, last
    month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    full_year = int(year) + 2000 if len(year) <= 2 else int(year)
    midnight = datetime(full_year, month_number, int(day))
    return Stamp(_clock_s(midnight) + clock.clock_s, clock.offset_s)


def _is_day_first(text: str, separator: str, order: str | None, *, are_equal: bool) -> bool:
    """Whether a date of numbers starts with its day. Raises `AmbiguousDateError` if that matters and nothing tells."""
    order = order or date_order([text])
    if order:
        return order == "dmy"
    if separator == "." or are_equal:
        return True
    raise AmbiguousDateError(f"'{text}' could be day first or month first", "Give --dates dmy or --dates mdy.")


def _clock(text: str) -> Stamp | None:
    """A time of day, as seconds from midnight with any offset from UTC."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    am_pm, utc, sign, offset_hours, offset_minutes = match.groups()[3:]
    if am_pm:
        hour %= 12
    if am_pm == "p":
        hour += 12
    clock_s = 3600 * hour + 60 * minute + second
    if clock_s > _DAY_S or minute >= 60 or second >= 60:
        return None
    if utc:
        return Stamp(clock_s, 0)
    if not sign:
        return Stamp(clock_s)
    offset_s = 3600 * int(offset_hours) + 60 * int(offset_minutes or 0)
    return Stamp(clock_s, -offset_s if sign == "-" else offset_s)
