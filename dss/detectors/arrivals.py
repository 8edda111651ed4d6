"""Readings in the order in which a monitor meets them: from a recording, or line by line from a feed."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from statistics import median_low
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
from solver.detectors.series import DAY_S, HOUR_S, Mask
from solver.detectors.watching import QUANTITIES, Reading

# A feed of garbled names must not fill the memory.
MAX_DETECTORS = 20_000
# With more of its readings behind their time than this, a file is unsorted, not late.
_MOST_LATE = 0.05
# A recording is turned into Python objects so many readings at a time, to bound the memory.
_BATCH = 10_000
# A detector's interval is the median of so many of its latest gaps.
_GAPS_KEPT = 9


class Arrival(NamedTuple):
    """A reading, with its detector and the line of the file or feed that it came on."""

    detector: str
    line: int
    reading: Reading


def replayed(recording: Recording) -> Iterator[Arrival | MonitorEvent]:
    """The readings of a recording in time order, after events for what reading its files left out."""
    series = [each for each in recording.series if each.values.keys() - {"parking"}]
    if not series:
        raise InputError(Problem("parking cannot be monitored", "Give flows or speeds.", recording.files[0]))
    yield from _log_events(recording)

    lines = np.concatenate([recording.lines[each.id] for each in series])
    late = np.concatenate([_late(recording.lines[each.id]) for each in series])
    # Line numbers say nothing of lateness across several files, or in an unsorted one.
    if len(recording.files) > 1 or late.sum() > max(1, _MOST_LATE * len(late)):
        late[:] = False
    owner = np.repeat(np.arange(len(series)), [len(each) for each in series])
    times_s = np.concatenate([each.time_s for each in series])
    columns = [owner, lines, late, times_s, np.concatenate([each.clock_s for each in series])]
    for quantity in QUANTITIES:
        columns.append(np.concatenate([each[quantity] for each in series]))

    order = np.argsort(times_s, kind="stable")
    for start in range(0, len(order), _BATCH):
        rows = order[start : start + _BATCH]
        batch = [column[rows].tolist() for column in columns]
        for number, line, is_late, time_s, clock_s, *values in zip(*batch, strict=True):
            each = series[number]
            if is_late:
                yield _out_of_turn(each.id, line, repeated=False)
            else:
                yield Arrival(each.id, line, Reading(time_s, clock_s, each.interval_s, *values))


def _log_events(recording: Recording) -> Iterator[MonitorEvent]:
    log = recording.log
    for text in (*log.warnings, *log.notes):
        yield MonitorEvent(event="note", text=str(text))
    for problem in log.skipped:
        yield MonitorEvent(event="skipped", line=problem.row, text=f"{problem.message}.")
    if unlisted := log.skipped_count - len(log.skipped):
        yield MonitorEvent(event="note", text=tr("{count:,} more lines or cells were left out.", count=unlisted))


def _late(lines: np.ndarray) -> Mask:
    """Which of the readings, given in time order, have a line that comes after that of a later reading."""
    late: Mask = lines > np.minimum.accumulate(lines[::-1])[::-1]
    return late


def _out_of_turn(detector: str, line: int, *, repeated: bool) -> MonitorEvent:
    text = tr("this time has come already.") if repeated else tr("it is late: a newer reading has come already.")
    return MonitorEvent(event="skipped", detector=detector, line=line, text=text)


@dataclass
class _RecentTimes:
    """A detector's latest time and recent gaps."""

    time_s: int
    gaps_s: deque[int] = field(default_factory=lambda: deque(maxlen=_GAPS_KEPT))


class LiveFeed:
    """Turns the lines of a feed into readings, and skips those that are repeated, late or far ahead.

    `intervals_s` are the intervals already known. Any other detector shows its own from its second reading on.
    """

    def __init__(self, name: str, options: DetectorFormat, intervals_s: dict[str, int]) -> None:
        self._parser = FeedParser(name, options)
        self._options = options
        self._intervals_s = intervals_s
        self._zone = options.zone
        self._recent: dict[str, _RecentTimes] = {}
        self._newest_s: int | None = None
        self._leap_s: int | None = None

    def arrivals(self, lines: Iterable[str | None]) -> Iterator[Arrival | MonitorEvent | None]:
        """The readings and events of these lines. None, for an idle feed, passes through."""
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
        """The reading as an arrival, or the event that skips it; nothing while its interval is unknown."""
        name = reading.detector
        recent = self._recent.get(name)
        time_s, clock_s = self._time_and_clock_s(reading)
        if recent and time_s <= recent.time_s:
            yield _out_of_turn(name, line, repeated=time_s == recent.time_s)
            return
        if self._is_unconfirmed_leap(time_s):
            yield MonitorEvent(event="skipped", detector=name, line=line, text=tr("its time is more than a day ahead."))
            return
        if recent is None and len(self._recent) >= MAX_DETECTORS:
            yield MonitorEvent(event="skipped", line=line, text=tr("over {most:,} detectors.", most=MAX_DETECTORS))
            return

        if recent:
            recent.gaps_s.append(time_s - recent.time_s)
            recent.time_s = time_s
        else:
            self._recent[name] = _RecentTimes(time_s)
        self._newest_s = max(time_s, self._newest_s or 0)

        if interval_s := self._interval_s(name):
            flow, speed, occupancy = (reading.values.get(quantity, math.nan) for quantity in QUANTITIES)
            if reading.counted:
                flow *= HOUR_S / interval_s
            yield Arrival(name, line, Reading(time_s, clock_s, interval_s, flow, speed, occupancy))

    def _time_and_clock_s(self, reading: FeedReading) -> tuple[int, int]:
        """When a reading was taken. A stamp that has come already may be in the hour that the clock shows twice."""
        time_s, clock_s = place_in_time(reading.stamp, self._zone)
        recent = self._recent.get(reading.detector)
        if recent and time_s <= recent.time_s and self._zone:
            second_pass_s, _ = place_in_time(reading.stamp, self._zone, second_pass=True)
            interval_s = self._interval_s(reading.detector) or HOUR_S
            # Unless the second pass follows on closely, the line is merely repeated.
            if 0 < second_pass_s - recent.time_s <= 2 * interval_s:
                time_s = second_pass_s
        return time_s, clock_s

    def _interval_s(self, name: str) -> int | None:
        gaps_s = self._recent[name].gaps_s
        usual_gap_s = median_low(gaps_s) if gaps_s else None
        return self._options.interval_s or self._intervals_s.get(name) or usual_gap_s

    def _is_unconfirmed_leap(self, time_s: int) -> bool:
        """Whether this time is over a day ahead, and the line before did not leap there too. Remembers the leap.

        One mistyped year would otherwise make every later line late.
        """
        ahead = self._newest_s is not None and time_s - self._newest_s > DAY_S + HOUR_S
        borne_out = self._leap_s is not None and abs(time_s - self._leap_s) <= DAY_S
        self._leap_s = time_s if ahead else None
        return ahead and not borne_out
