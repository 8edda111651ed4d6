"""Detector files as one sorted series for each detector, with repeats and clock changes settled."""

from calendar import SUNDAY
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dss.formats.detectors.files import read_file
from dss.formats.detectors.intervals import own_intervals_s, usual_interval_s
from dss.formats.detectors.options import MOST_LANES, DetectorFormat
from dss.formats.detectors.readings import ReadingLog, Readings, joined, joined_values, numbers_of
from dss.formats.detectors.stamps import Stamp, moment, place_in_time
from dss.formats.detectors.titles import measure_in
from dss.formats.detectors.units import position_in_name_km
from kb.language import later, tr
from kb.problems import InputError, Problem
from kb.study import natural_order
from solver.detectors.series import HOUR_S, Integers, Mask, Quantity, Series

# Clocks go back on a Sunday before this hour, in the autumn of either hemisphere.
_AUTUMN_MONTHS = (3, 4, 9, 10, 11)
_CHANGE_BEFORE_HOUR = 4
# If a larger share of the rows contradict others, a column that tells detectors apart has been missed.
_MOST_CONFLICTS = 0.25
# A detector with fewer readings cannot show its own interval.
_FEWEST_FOR_INTERVAL = 4
# Any time in seconds fits in so many bits.
_TIME_BITS = 34
_BY_ROW = ("line", "time_s", "clock_s", "counted", "ends")
_TELL_APART = "Name the column that tells them apart: --column detector=TITLE, or lane, direction, hour or minute."


@dataclass(frozen=True, eq=False)
class Recording:
    """The series of all the detectors in some files.

    `lines` holds, for each detector, each reading's line in its file. With `has_offsets`, times are real instants.
    """

    files: tuple[str, ...]
    series: tuple[Series, ...]
    lines: dict[str, Any]
    has_offsets: bool
    log: ReadingLog


def read_recording(paths: Sequence[Path], options: DetectorFormat) -> Recording:
    """Read detector files, and join those that name the same detector. Values are not yet screened."""
    log = ReadingLog()
    files = tuple(path.name for path in paths)
    by_measures = _read_by_measures(paths, options, log)
    # Popping each list lets its arrays be freed once they are merged.
    settled = [_without_repeats(by_measures.pop(measures), options, log) for measures in list(by_measures)]
    rows, order = settled[0] if len(settled) == 1 else _side_by_side(settled, log)

    # Each group holds the indexes of one detector's rows, in order of time.
    groups = np.split(order, np.flatnonzero(np.diff(rows.detector[order])) + 1)
    intervals_s = [options.interval_s or usual_interval_s(rows.time_s[group]) for group in groups]
    if not any(intervals_s):
        raise InputError(Problem("no detector has two readings", "Give more, or --interval MINUTES.", files[0]))
    common_s = int(np.median([interval_s for interval_s in intervals_s if interval_s]))
    series, lines = [], {}
    for group, own_s in zip(groups, intervals_s, strict=True):
        interval_s = own_s if own_s and len(group) >= _FEWEST_FOR_INTERVAL else common_s
        detector = _series(rows, group, interval_s, options, log)
        series.append(detector)
        lines[detector.id] = rows.line[group]

    log.notes[:] = dict.fromkeys(log.notes)
    log.skipped.sort(key=lambda problem: (problem.file, problem.row or 0))
    series.sort(key=lambda each: natural_order(each.id))
    return Recording(files, tuple(series), lines, rows.has_offsets or options.zone is not None, log)


def _read_by_measures(
    paths: Sequence[Path], options: DetectorFormat, log: ReadingLog
) -> dict[frozenset[Quantity], list[Readings]]:
    """The tables of all the files, grouped by the quantities that they hold."""
    parts: list[Readings] = []
    for path in paths:
        parts += read_file(path, options, log, is_alone=len(paths) == 1)
    absent_from_all = [fault for role, fault in parts[0].absent.items() if all(role in part.absent for part in parts)]
    if absent_from_all:
        raise InputError(*absent_from_all)
    by_measures = defaultdict(list)
    for part in parts:
        by_measures[frozenset(part.values)].append(part)
    if len(by_measures) > 1:
        _drop_measures_from_names(parts)
    return by_measures


def _drop_measures_from_names(parts: Sequence[Readings]) -> None:
    """Make one detector of `D7 flow.csv` and `D7 speed.csv`, where the files' names are all that names it."""
    for part in parts:
        named = measure_in(part.stem) if part.names == [part.stem] else None
        if named:
            detector, _ = named
            part.names = [detector or "detector"]


def _without_repeats(parts: list[Readings], options: DetectorFormat, log: ReadingLog) -> tuple[Readings, Integers]:
    """The rows of files that hold the same measures, and the order of those that repeat no other."""
    files = [part.file for part in parts]
    file_ends = np.cumsum([len(part.line) for part in parts])
    rows = _merged(parts)
    parts.clear()
    order, repeated = _sorted(rows)
    if repeated.any() and _split_repeated_hours(rows, order, repeated, options, log):
        order, repeated = _sorted(rows)

    differs = _differs(rows, order, repeated)
    if differs.sum() > max(1, _MOST_CONFLICTS * len(order)):
        row = order[repeated][differs][0]
        place = files[np.searchsorted(file_ends, row, "right")], int(rows.line[row])
        raise InputError(Problem("many rows give other figures for the same detector and time", _TELL_APART, *place))

    same = ("the row repeats another", "Remove it.")
    other = ("an earlier row gives other figures for this time", f"Keep one, if both are of one place. {_TELL_APART}")
    for which, fault in ((~differs, same), (differs, other)):
        repeats = np.sort(order[repeated][which])
        file_of_repeat = np.searchsorted(file_ends, repeats, "right")
        for number, file in enumerate(files):
            log.skip(fault, file, rows.line[repeats[file_of_repeat == number]])
    return rows, order[~repeated]


def _side_by_side(settled: Sequence[tuple[Readings, Integers]], log: ReadingLog) -> tuple[Readings, Integers]:
    """Join files of different measures on detector and time. Where both give a measure, the first holds."""
    parts = [_taken(rows, order) for rows, order in settled]
    part_ends = np.cumsum([len(part.line) for part in parts])
    rows = _merged(parts)
    order, repeated = _sorted(rows)

    # Pair each later row of a detector and time with the first, and fill that one's blanks from it.
    others = order[repeated]
    firsts = order[~repeated][np.cumsum(~repeated) - 1][repeated]
    clashes = np.zeros(len(others), bool)
    for quantity, column in rows.values.items():
        fills = np.isnan(column[firsts]) & np.isfinite(column[others])
        column[firsts[fills]] = column[others[fills]]
        if quantity == "flow":
            rows.counted[firsts[fills]] = rows.counted[others[fills]]
        clashes |= np.isfinite(column[others]) & ~np.isclose(column[firsts], column[others])

    fault = ("an earlier file gives another figure for this time", "Keep one of them.")
    part_of_other = np.searchsorted(part_ends, others, "right")
    for number, part in enumerate(parts):
        log.skip(fault, part.file, rows.line[others[clashes & (part_of_other == number)]])
    return rows, order[~repeated]


def _taken(rows: Readings, order: Integers) -> Readings:
    """The rows at these indexes, in their order."""
    values = {quantity: column[order] for quantity, column in rows.values.items()}
    return replace(rows, values=values, **{name: getattr(rows, name)[order] for name in ("detector", *_BY_ROW)})


def _merged(parts: Sequence[Readings]) -> Readings:
    """The rows of all the parts, one after another, with their detectors numbered afresh."""
    names: dict[str, int] = {}
    renumbered = [numbers_of(part.names, names)[part.detector] for part in parts]
    return Readings(
        file=parts[0].file,
        stem=parts[0].stem,
        names=list(names),
        detector=joined(renumbered),
        values=joined_values([part.values for part in parts]),
        has_offsets=all(part.has_offsets for part in parts),
        position_km={name: km for part in parts for name, km in part.position_km.items()},
        lanes={name: lanes for part in parts for name, lanes in part.lanes.items()},
        **{name: joined([getattr(part, name) for part in parts]) for name in _BY_ROW},
    )


def _sorted(rows: Readings) -> tuple[Integers, Mask]:
    """The order by detector and time, and in that order the rows whose time has come before."""
    key = (rows.detector.astype(np.int64) << _TIME_BITS) + rows.time_s
    order = np.argsort(key, kind="stable")
    key = key[order]
    return order, np.concatenate([[False], key[1:] == key[:-1]])


def _differs(rows: Readings, order: Integers, repeated: Mask) -> Mask:
    """For each repeated row, whether any of its values differs from that of the row before it."""
    places = np.flatnonzero(repeated)
    pairs = ((column[order[places]], column[order[places - 1]]) for column in rows.values.values())
    differs: Mask = np.any([~np.isclose(one, other, equal_nan=True) for one, other in pairs], axis=0)
    return differs


def _split_repeated_hours(
    rows: Readings, order: Integers, repeated: Mask, options: DetectorFormat, log: ReadingLog
) -> bool:
    """Make two hours of each that the clock showed twice, and say whether there was any.

    With no time zone, that is a small hour of an autumn Sunday of whose rows a third or more are repeats.
    """
    if rows.has_offsets:
        return False
    changed = False
    repeats = order[repeated]
    hours = rows.clock_s[repeats] // HOUR_S
    for hour in np.unique(hours[_differs(rows, order, repeated)]).tolist():
        start, second_pass = Stamp(hour * HOUR_S), repeats[hours == hour]
        when = moment(start.clock_s)
        step_s = 0
        if options.zone:
            first_s, _ = place_in_time(start, options.zone)
            second_s, _ = place_in_time(start, options.zone, second_pass=True)
            step_s = second_s - first_s
        elif when.weekday() == SUNDAY and when.hour < _CHANGE_BEFORE_HOUR and when.month in _AUTUMN_MONTHS:
            rows_in_hour = np.count_nonzero(rows.clock_s // HOUR_S == hour)
            if 3 * len(second_pass) >= rows_in_hour:
                step_s = HOUR_S
                rows.time_s[rows.clock_s >= start.clock_s + HOUR_S] += step_s
        if step_s > 0:
            rows.time_s[second_pass] += step_s
            changed = True
            log.notes.append(tr("The clock went back: {hour} counts as two hours.", hour=f"{when:%Y-%m-%d %H:%M}"))
    return changed


def _series(rows: Readings, group: Integers, interval_s: int, options: DetectorFormat, log: ReadingLog) -> Series:
    """The series of the detector whose rows are `group`, with counts as hourly flows and times as starts."""
    name = rows.names[rows.detector[group[0]]]
    values = {quantity: column[group] for quantity, column in rows.values.items()}
    time_s, counted, ends = rows.time_s[group], rows.counted[group], rows.ends[group]

    own_s = np.full(len(group), interval_s)
    if counted.any() and not options.interval_s:
        counts = values["flow"]
        # Backwards in time, the end of an interval is its start.
        if ends.all():
            own_s = own_intervals_s(-time_s[::-1], counts[::-1], interval_s)[::-1]
        else:
            own_s = own_intervals_s(time_s, counts, interval_s)
    if "flow" in values:
        values["flow"] *= np.where(counted, HOUR_S / own_s, 1)
    if np.any(own_s != interval_s):
        lengths = ", ".join(f"{each / 60:g}" for each in np.unique(own_s).tolist())
        text = later("The interval changes ({lengths} minutes), so each count is rated over its own (--interval).")
        log.notes.append(tr(text, lengths=lengths))

    back_s: Integers | int = 0
    if ends.all():
        log.notes.append(tr("Each time is taken as the end of its interval."))
        # Wandering stamps would otherwise change places.
        back_s = own_s if np.all(np.diff(time_s - own_s) > 0) else interval_s

    lanes = rows.lanes.get(name, 0)
    measured = {quantity: column for quantity, column in values.items() if np.isfinite(column).any()}
    return Series(
        id=name,
        interval_s=interval_s,
        time_s=time_s - back_s,
        clock_s=rows.clock_s[group] - back_s,
        values=measured or values,
        position_km=rows.position_km.get(name, position_in_name_km(name)),
        lanes=int(lanes) if 1 <= lanes <= MOST_LANES else options.lanes,
    )
