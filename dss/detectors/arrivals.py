"""Readings in the order in which a monitor meets them: from a recording, or line by line from a feed."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dss.detectors.events import MonitorEvent
from dss.formats.cells import CellError
from dss.formats.detectors.feed import FeedParser, FeedReading
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.recording import Recording
from dss.formats.detectors.stamps import place_in_time
from kb.language import tr
from kb.problems import InputError, Problem
from solver.detectors.series import DAY_S, HOUR_S, Mask, Series
from solver.detectors.watching import QUANTITIES, Reading

# A feed of garbled names must not fill the memory.
MAX_DETECTORS = 20_000
# With more of its readings behind their time than this, a file is unsorted, not late.
_MOST_LATE = 0.05
_BATCH = 10_000


class Arrival(NamedTuple):
    detector: str
    line: int
    reading: Reading


def replayed(recording: Recording) -> Iterator[Arrival | MonitorEvent]:
    """In time order. What reading the files left out comes first."""
    series, log = [each for each in recording.series if each.values.keys() - {"parking"}], recording.log
    if not series:
        raise InputError(Problem("parking cannot be monitored", "Give flows or speeds.", recording.files[0]))
    yield from (MonitorEvent(event="note", text=str(text)) for text in (*log.warnings, *log.notes))
    yield from (MonitorEvent(event="skipped", line=problem.row, text=f"{problem.message}.") for problem in log.skipped)
    if unlisted := log.skipped_count - len(log.skipped):
        yield MonitorEvent(event="note", text=tr("{count:,} more lines or cells were left out.", count=unlisted))
    lines = np.concatenate([recording.lines[each.id] for each in series])
    late = np.concatenate([_late(recording.lines[each.id]) for each in series])
    if len(recording.files) > 1 or late.sum() > max(1, _MOST_LATE * len(late)):
        late[:] = False
    owner = np.repeat(np.arange(len(series)), list(map(len, series)))
    columns = [np.concatenate(parts) for parts in zip(*map(_columns, series), strict=True)]
    order = np.argsort(columns[0], kind="stable")
    for start in range(0, len(order), _BATCH):
        rows = order[start : start + _BATCH]
        for number, line, is_late, time_s, clock_s, *values in zip(
            *(column[rows].tolist() for column in (owner, lines, late, *columns)), strict=True
        ):
            each = series[number]
            if is_late:
                yield _out_of_turn(each.id, line, repeated=False)
            else:
                yield Arrival(each.id, line, Reading(time_s, clock_s, each.interval_s, *values))


def _columns(series: Series) -> tuple[np.ndarray, ...]:
    return series.time_s, series.clock_s, *(series[quantity] for quantity in QUANTITIES)


def _late(lines: np.ndarray) -> Mask:
    """Of readings in time order, those whose line comes after that of a later reading."""
    late: Mask = lines > np.minimum.accumulate(lines[::-1])[::-1]
    return late


def _out_of_turn(detector: str, line: int, *, repeated: bool) -> MonitorEvent:
    text = tr("this time has come already.") if repeated else tr("it is late: a newer reading has come already.")
    return MonitorEvent(event="skipped", detector=detector, line=line, text=text)


@dataclass
class _Pace:
    """A detector's latest time and recent gaps."""

    time_s: int
    gaps_s: deque[int] = field(default_factory=lambda: deque(maxlen=9))


class LiveFeed:
    """`intervals_s` are those already known; any other detector shows its own from its second reading on."""

    def __init__(self, name: str, options: DetectorFormat, intervals_s: dict[str, int]) -> None:
        self._parser, self._options, self._intervals_s = FeedParser(name, options), options, intervals_s
        self._zone = options.zone
        self._paces: dict[str, _Pace] = {}
        self._newest_s: int | None = None
        self._leap_s: int | None = None

    def arrivals(self, lines: Iterable[str | None]) -> Iterator[Arrival | MonitorEvent | None]:
        """None, for an idle feed, passes through."""
        number, notes_told = 0, 0
        for line in lines:
            if line is None:
                yield None
                continue
            number += 1
            try:
                readings = self._parser.parse(line.rstrip("\r\n"))
            except CellError as error:
                yield MonitorEvent(event="skipped", line=number, text=f"{error.args[0]}. {error.args[1]}")
                continue
            yield from (MonitorEvent(event="note", text=note) for note in self._parser.notes[notes_told:])
            notes_told = len(self._parser.notes)
            for reading in readings:
                yield from self._admit(reading, number)
        self._parser.finish()

    def _admit(self, reading: FeedReading, line: int) -> Iterator[Arrival | MonitorEvent]:
        name, pace = reading.detector, self._paces.get(reading.detector)
        time_s, clock_s = place_in_time(reading.stamp, self._zone)
        if pace and time_s <= pace.time_s and self._zone:
            # A repeated line is not the start of the hour that the clock shows twice.
            again_s = place_in_time(reading.stamp, self._zone, second_pass=True)[0]
            time_s = again_s if 0 < again_s - pace.time_s <= 2 * (self._interval_s(name) or HOUR_S) else time_s
        if pace and time_s <= pace.time_s:
            yield _out_of_turn(name, line, repeated=time_s == pace.time_s)
        elif self._leaps(time_s):
            yield MonitorEvent(event="skipped", detector=name, line=line, text=tr("its time is more than a day ahead."))
        elif pace is None and len(self._paces) >= MAX_DETECTORS:
            yield MonitorEvent(event="skipped", line=line, text=tr("over {most:,} detectors.", most=MAX_DETECTORS))
        else:
            if pace:
                pace.gaps_s.append(time_s - pace.time_s)
            self._paces.setdefault(name, _Pace(time_s)).time_s = time_s
            self._newest_s = max(time_s, self._newest_s or 0)
            flow, speed, occupancy = (reading.values.get(quantity, math.nan) for quantity in QUANTITIES)
            if interval_s := self._interval_s(name):
                flow *= HOUR_S / interval_s if reading.counted else 1
                yield Arrival(name, line, Reading(time_s, clock_s, interval_s, flow, speed, occupancy))

    def _interval_s(self, name: str) -> int | None:
        gaps_s = sorted(self._paces[name].gaps_s)
        own = gaps_s[(len(gaps_s) - 1) // 2] if gaps_s else None
        return self._options.interval_s or self._intervals_s.get(name) or own

    def _leaps(self, time_s: int) -> bool:
        """One mistyped year would make every later line late, so a leap counts only once the next line bears it out."""
        ahead = self._newest_s is not None and time_s - self._newest_s > DAY_S + HOUR_S
        borne_out = self._leap_s is not None and abs(time_s - self._leap_s) <= DAY_S
        self._leap_s = time_s if ahead else None
        return ahead and not borne_out
