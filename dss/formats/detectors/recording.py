"""Detector files as one sorted series for each detector, with repeats and clock changes settled."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dss.formats.detectors.files import read_file
from dss.formats.detectors.intervals import own_intervals_s, usual_interval_s
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.rows import Log, Rows, joined, joined_values
from dss.formats.detectors.stamps import Stamp, moment, place_in_time
from dss.formats.detectors.titles import measure_in
from dss.formats.detectors.units import position_in_name_km
from kb.language import later, tr
from kb.problems import InputError, Problem
from kb.study import natural_order
from solver.detectors.series import HOUR_S, Integers, Mask, Series

_AUTUMN_MONTHS = (3, 4, 9, 10, 11)
_MOST_CONFLICTS = 0.25
_BY_ROW = ("line", "time_s", "clock_s", "counted", "ends")
_TELL_APART = "Name the column that tells them apart: --column detector=TITLE, or lane, direction, hour or minute."


@dataclass(frozen=True, eq=False)
class Recording:
    """`lines` holds each reading's line in its file. With `has_offsets`, times are real instants."""

    files: tuple[str, ...]
    series: tuple[Series, ...]
    lines: dict[str, Any]
    has_offsets: bool
    log: Log


def read_recording(paths: Sequence[Path], options: DetectorFormat) -> Recording:
    """Files that name the same detector are joined. Values are as the files give them: not yet screened."""
    log = Log()
    parts = [part for path in paths for part in read_file(path, options, log, is_alone=len(paths) == 1)]
    files = tuple(path.name for path in paths)
    if nowhere := [fault for role, fault in parts[0].absent.items() if all(role in part.absent for part in parts)]:
        raise InputError(*nowhere)
    by_measures = defaultdict(list)
    for part in parts:
        by_measures[frozenset(part.values)].append(part)
    if len(by_measures) > 1:
        _drop_measures_from_names(parts)
    del parts, part
    settled = [_without_repeats(by_measures.pop(measures), options, log) for measures in list(by_measures)]
    rows, order = settled[0] if len(settled) == 1 else _side_by_side(settled, log)
    groups = np.split(order, np.flatnonzero(np.diff(rows.detector[order])) + 1)
    intervals = [options.interval_s or usual_interval_s(rows.time_s[group]) for group in groups]
    if not any(intervals):
        raise InputError(Problem("no detector has two readings", "Give more, or --interval MINUTES.", files[0]))
    # A detector with a reading or two cannot show its own interval.
    common = int(np.median([interval for interval in intervals if interval]))
    series = [
        _series(rows, group, interval if interval and len(group) > 3 else common, options, log)
        for group, interval in zip(groups, intervals, strict=True)
    ]
    lines = {each.id: rows.line[group] for each, group in zip(series, groups, strict=True)}
    log.notes[:] = dict.fromkeys(log.notes)
    log.skipped.sort(key=lambda problem: (problem.file, problem.row or 0))
    series.sort(key=lambda each: natural_order(each.id))
    return Recording(files, tuple(series), lines, rows.has_offsets or options.zone is not None, log)


def _drop_measures_from_names(parts: Sequence[Rows]) -> None:
    """`D7 flow.csv` and `D7 speed.csv` are one detector, where the files' names are all that names it."""
    for part in parts:
        if part.names == [part.stem] and (named := measure_in(part.stem)):
            part.names = [named[0] or "detector"]


def _without_repeats(parts: list[Rows], options: DetectorFormat, log: Log) -> tuple[Rows, Integers]:
    """The rows of files that hold the same measures, and the order of those that repeat no other."""
    files, ends = [part.file for part in parts], np.cumsum([len(part.line) for part in parts])
    rows = _merged(parts)
    parts.clear()
    order, repeated = _sorted(rows)
    if repeated.any() and _part_repeated_hours(rows, order, repeated, options, log):
        order, repeated = _sorted(rows)
    differs = _differs(rows, order, repeated)
    if differs.sum() > max(1, _MOST_CONFLICTS * len(order)):
        row = order[repeated][differs][0]
        place = files[np.searchsorted(ends, row, "right")], int(rows.line[row])
        raise InputError(Problem("many rows give other figures for the same detector and time", _TELL_APART, *place))
    for which, fault in (
        (~differs, ("the row repeats another", "Remove it.")),
        (
            differs,
            ("an earlier row gives other figures for this time", f"Keep one, if both are of one place. {_TELL_APART}"),
        ),
    ):
        repeats = np.sort(order[repeated][which])
        for number, file in enumerate(files):
            log.skip(fault, file, rows.line[repeats[np.searchsorted(ends, repeats, "right") == number]])
    return rows, order[~repeated]


def _side_by_side(settled: Sequence[tuple[Rows, Integers]], log: Log) -> tuple[Rows, Integers]:
    """Joins files of different measures on detector and time. Where both give a measure, the first holds."""
    parts = [_taken(rows, order) for rows, order in settled]
    ends = np.cumsum([len(part.line) for part in parts])
    rows = _merged(parts)
    order, repeated = _sorted(rows)
    first = order[~repeated][np.cumsum(~repeated) - 1][repeated]
    others = order[repeated]
    clashes = np.zeros(len(others), bool)
    for quantity, column in rows.values.items():
        fills = np.isnan(column[first]) & np.isfinite(column[others])
        column[first[fills]] = column[others[fills]]
        if quantity == "flow":
            rows.counted[first[fills]] = rows.counted[others[fills]]
        clashes |= np.isfinite(column[others]) & ~np.isclose(column[first], column[others])
    owner = np.searchsorted(ends, others, "right")
    for number, part in enumerate(parts):
        fault = ("an earlier file gives another figure for this time", "Keep one of them.")
        log.skip(fault, part.file, rows.line[others[clashes & (owner == number)]])
    return rows, order[~repeated]


def _taken(rows: Rows, order: Integers) -> Rows:
    values = {quantity: column[order] for quantity, column in rows.values.items()}
    return replace(rows, values=values, **{name: getattr(rows, name)[order] for name in ("detector", *_BY_ROW)})


def _merged(parts: Sequence[Rows]) -> Rows:
    names: dict[str, int] = {}
    renumbered = [np.array([names.setdefault(n, len(names)) for n in p.names], np.int32)[p.detector] for p in parts]
    return Rows(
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


def _sorted(rows: Rows) -> tuple[Integers, Mask]:
    """The order by detector and time, and in that order the rows whose time has come before."""
    key = (rows.detector.astype(np.int64) << 34) + rows.time_s
    order = np.argsort(key, kind="stable")
    key = key[order]
    return order, np.concatenate([[False], key[1:] == key[:-1]])


def _differs(rows: Rows, order: Integers, repeated: Mask) -> Mask:
    places = np.flatnonzero(repeated)
    pairs = ((column[order[places]], column[order[places - 1]]) for column in rows.values.values())
    differs: Mask = np.any([~np.isclose(one, other, equal_nan=True) for one, other in pairs], axis=0)
    return differs


def _part_repeated_hours(rows: Rows, order: Integers, repeated: Mask, options: DetectorFormat, log: Log) -> bool:
    """Makes two hours of one that the clock showed twice: with no time zone, a small hour of an autumn Sunday."""
    if rows.has_offsets:
        return False
    repeats, changed = order[repeated], False
    hours = rows.clock_s[repeats] // HOUR_S
    for hour in np.unique(hours[_differs(rows, order, repeated)]).tolist():
        start, second_pass = Stamp(hour * HOUR_S), repeats[hours == hour]
        when = moment(start.clock_s)
        if options.zone:
            step_s = place_in_time(start, options.zone, second_pass=True)[0] - place_in_time(start, options.zone)[0]
        elif when.weekday() == 6 and when.hour < 4 and when.month in _AUTUMN_MONTHS:
            step_s = HOUR_S * bool(3 * len(second_pass) >= np.count_nonzero(rows.clock_s // HOUR_S == hour))
            rows.time_s[rows.clock_s >= start.clock_s + HOUR_S] += step_s
        else:
            continue
        if step_s > 0:
            rows.time_s[second_pass] += step_s
            changed = True
            log.notes.append(tr("The clock went back: {hour} counts as two hours.", hour=f"{when:%Y-%m-%d %H:%M}"))
    return changed


def _series(rows: Rows, group: Integers, interval_s: int, options: DetectorFormat, log: Log) -> Series:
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
    return Series(
        id=name,
        interval_s=interval_s,
        time_s=time_s - back_s,
        clock_s=rows.clock_s[group] - back_s,
        values={quantity: column for quantity, column in values.items() if np.isfinite(column).any()} or values,
        position_km=rows.position_km.get(name, position_in_name_km(name)),
        lanes=int(lanes) if 1 <= lanes <= 20 else options.lanes,
    )
