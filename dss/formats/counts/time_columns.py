"""Finds the columns of a table that give each row's time."""

import re
from typing import NamedTuple

from dss.formats.counts.clocks import DAY_MIN, Stamp, span_min, stamp_in, with_colons
from dss.formats.counts.headings import Table
from dss.formats.headers import words
from dss.formats.sheets import Cell, as_text

_TIME_TITLE = re.compile(r"(?:^|_)(?:time|start|starting|begin|beginning|end|ending|hour|hr|час)(?:_|$)")
_END_TITLE = re.compile(r"(?:^|_)(?:end|ends|ending|ended|to|until|finish|кінець|до)(?:_|$)")


class Times(NamedTuple):
    """The stamp of each row of a table, if it has one, and the columns that give them. The first has the time."""

    stamps: list[Stamp | None]
    columns: list[int]
    are_ends: bool


def find_times(table: Table) -> Times | None:
    """None if no column holds times of day."""
    others = [index for index in range(len(table.titles)) if index not in table.counts and index not in table.totals]
    found = {index: list(map(stamp_in, table.column(index))) for index in others}
    # A column of dates may have midnight written after each.
    found = {index: stamps for index, stamps in found.items() if _tells_time(stamps)}
    if not found:
        titled = [index for index in others if _TIME_TITLE.search(words(table.titles[index]))]
        found = {index: list(map(stamp_in, with_colons(table.column(index)))) for index in titled}
        found = {index: stamps for index, stamps in found.items() if any(stamps)}
    if not found:
        return None
    ends = [index for index in found if _END_TITLE.search(words(table.titles[index]))]
    first = next((index for index in found if index not in ends), ends[0] if ends else 0)
    stamps, columns = found[first], [first]
    if "minute" in table.roles and all(stamp.minutes % 60 == 0 for stamp in stamps if stamp):
        columns.append(table.roles["minute"])
        stamps = list(map(_with_minute, stamps, table.column(table.roles["minute"])))
    if first not in ends and ends:
        columns.append(ends[0])
        stamps = list(map(_with_end, stamps, found[ends[0]]))
    known = [stamp for stamp in stamps if stamp]
    minutes = {stamp.minutes for stamp in known}
    runs_to_24 = DAY_MIN in minutes and 0 not in minutes
    has_spans = any(stamp.length_min for stamp in known)
    return Times(stamps, columns, are_ends=(first in ends or runs_to_24) and not has_spans)


def _tells_time(stamps: list[Stamp | None]) -> bool:
    return any(stamp and (stamp.minutes or not stamp.day) for stamp in stamps)


def _with_minute(hour: Stamp | None, cell: Cell) -> Stamp | None:
    minute = as_text(cell).removeprefix(":")
    if hour is None or not minute.isdecimal():
        return None
    return hour._replace(minutes=hour.minutes + int(minute))


def _with_end(start: Stamp | None, end: Stamp | None) -> Stamp | None:
    if start is None or end is None:
        return start
    return start._replace(length_min=span_min(start.minutes, end.minutes))
