"""Finds the columns of a table that give each row's time."""

import re
from typing import NamedTuple

from dss.formats.counts.captions import peak_in
from dss.formats.counts.clocks import DAY_MIN, Stamp, in_the_afternoon, span_min, stamp_in, with_colons
from dss.formats.counts.headings import CountTable
from dss.formats.headers import words
from dss.formats.sheets import Cell, as_text

_TIME_TITLE = re.compile(r"(?:^|_)(?:time|start|starting|begin|beginning|end|ending|hour|hr|час)(?:_|$)")
_END_TITLE = re.compile(r"(?:^|_)(?:end|ends|ending|ended|to|until|finish|кінець|до)(?:_|$)")
_SPAN = re.compile(r"\d{1,2}:\d\d[^()]*")
# Assumption: the hours at which peaks that are only named are shown to start.
PEAK_STARTS_MIN = {"am": 8 * 60, "midday": 12 * 60, "pm": 17 * 60}


class Times(NamedTuple):
    """The stamp of each row of a table, if it has one, and the columns that give them. The first has the time."""

    stamps: list[Stamp | None]
    columns: list[int]
    are_ends: bool


def find_times(table: CountTable) -> Times | None:
    """The times of a table's rows; None if no column holds times of day or names peaks."""
    others = [index for index in range(len(table.titles)) if index not in table.counts and index not in table.totals]
    found = _plain_times(table, others) or _titled_times(table, others)
    if not found:
        return _named_peaks(table, others)
    ends = [index for index in found if _END_TITLE.search(words(table.titles[index]))]
    starts = [index for index in found if index not in ends]
    first = starts[0] if starts else ends[0]

    stamps, columns = found[first], [first]
    if "minute" in table.roles and all(stamp.minutes % 60 == 0 for stamp in stamps if stamp):
        columns.append(table.roles["minute"])
        stamps = list(map(_with_minute, stamps, table.column(table.roles["minute"])))
    if starts and ends:
        columns.append(ends[0])
        stamps = list(map(_with_end, stamps, found[ends[0]]))

    known = [stamp for stamp in stamps if stamp]
    minutes = {stamp.minutes for stamp in known}
    runs_to_24 = DAY_MIN in minutes and 0 not in minutes
    has_spans = any(stamp.length_min for stamp in known)
    return Times(stamps, columns, are_ends=(not starts or runs_to_24) and not has_spans)


def _plain_times(table: CountTable, columns: list[int]) -> dict[int, list[Stamp | None]]:
    """The stamps of those columns whose cells are plainly times."""
    found = {}
    for index in columns:
        stamps = [stamp_in(cell) for cell in table.column(index)]
        # A column of dates may have midnight written after each.
        if any(stamp.minutes or not stamp.day for stamp in stamps if stamp):
            found[index] = stamps
    return found


def _titled_times(table: CountTable, columns: list[int]) -> dict[int, list[Stamp | None]]:
    """The stamps of those columns whose title says that figures such as 0715 are times."""
    found = {}
    for index in columns:
        if not _TIME_TITLE.search(words(table.titles[index])):
            continue
        stamps = [stamp_in(text) for text in with_colons(table.column(index))]
        if any(stamps):
            found[index] = stamps
    return found


def _named_peaks(table: CountTable, columns: list[int]) -> Times | None:
    """The times of a table with one row for each peak hour, such as `AM Peak` or `PM (4:30-5:30)`."""
    for index in columns:
        stamps = [_peak_stamp(as_text(cell)) for cell in table.column(index)]
        if any(stamps):
            return Times(stamps, [index], are_ends=False)
    return None


def _peak_stamp(text: str) -> Stamp | None:
    peak = peak_in(text)
    if not peak:
        return None
    span = _SPAN.search(text)
    if not span:
        return Stamp(PEAK_STARTS_MIN[peak], has_am_pm=True, length_min=60, is_stand_in=True)
    stamp = stamp_in(span[0].strip())
    return in_the_afternoon(stamp) if stamp and peak == "pm" else stamp


def _with_minute(hour: Stamp | None, cell: Cell) -> Stamp | None:
    minute = as_text(cell).removeprefix(":")
    if hour is None or not minute.isdecimal():
        return None
    return hour._replace(minutes=hour.minutes + int(minute))


def _with_end(start: Stamp | None, end: Stamp | None) -> Stamp | None:
    if start is None or end is None:
        return start
    return start._replace(length_min=span_min(start.minutes, end.minutes))
