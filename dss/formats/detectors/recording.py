"""Detector files as one sorted series for each detector, with repeats and clock changes settled."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.rows import Log, Rows, joined, joined_values, read_rows
from dss.formats.detectors.stamps import Stamp, moment, place_in_time
from dss.formats.detectors.units import position_in_name_km
from kb.language import tr
from kb.problems import InputError, Problem
from kb.study import natural_order
from solver.detectors.series import HOUR_S, Integers, Mask, Series

_AUTUMN_MONTHS = (3, 4, 9, 10, 11)
_MOST_CONFLICTS = 0.25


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
    parts = [read_rows(path, options, log) for path in paths]
    files, ends = tuple(part.file for part in parts), np.cumsum([len(part.line) for part in parts])
    rows = _merged(parts)
    del parts
    order, repeated = _sorted(rows)
    if repeated.any() and _part_repeated_hours(rows, order, repeated, options, log):
        order, repeated = _sorted(rows)
    differs = _differs(rows, order, repeated)
    if differs.sum() > max(10, _MOST_CONFLICTS * len(order)):
        remedy = "Name the column that tells them apart: --column detector=TITLE, or lane, direction, hour or minute."
        row = order[repeated][differs][0]
        place = files[np.searchsorted(ends, row, "right")], int(rows.line[row])
        raise InputError(Problem("many rows give other figures for the same detector and time", remedy, *place))
    for which, fault in (
        (~differs, ("the row repeats another", "Remove it.")),
        (differs, ("an earlier row gives other figures for this time", "Keep one of them.")),
    ):
        repeats = np.sort(order[repeated][which])
        for number, file in enumerate(files):
            log.skip(fault, file, rows.line[repeats[np.searchsorted(ends, repeats, "right") == number]])
    order = order[~repeated]
    groups = np.split(order, np.flatnonzero(np.diff(rows.detector[order])) + 1)
    intervals = [options.interval_s or _interval_s(rows.time_s[group]) for group in groups]
    if not any(intervals):
        raise InputError(Problem("no detector has two readings", "Give more, or --interval MINUTES.", files[0]))
    # A detector with a reading or two cannot show its own interval.
    common = int(np.median([interval for interval in intervals if interval]))
    series = [
        _series(rows, group, interval if interval and len(group) > 3 else common, options)
        for group, interval in zip(groups, intervals, strict=True)
    ]
    lines = {each.id: rows.line[group] for each, group in zip(series, groups, strict=True)}
    log.notes[:] = dict.fromkeys(log.notes)
    log.skipped.sort(key=lambda problem: (problem.file, problem.row or 0))
    series.sort(key=lambda each: natural_order(each.id))
    return Recording(files, tuple(series), lines, rows.has_offsets or options.zone is not None, log)


def _merged(parts: Sequence[Rows]) -> Rows:
    names: dict[str, int] = {}
    renumbered = [np.array([names.setdefault(n, len(names)) for n in p.names], np.int32)[p.detector] for p in parts]
    return Rows(
        file=parts[0].file,
        names=list(names),
        detector=joined(renumbered),
        values=joined_values([part.values for part in parts]),
        has_offsets=all(part.has_offsets for part in parts),
        position_km={name: km for part in parts for name, km in part.position_km.items()},
        lanes={name: lanes for part in parts for name, lanes in part.lanes.items()},
        **{name: joined([getattr(part, name) for part in parts]) for name in ("line", "time_s", "clock_s", "counted")},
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


def _interval_s(time_s: Integers) -> int | None:
    """The usual gap; to the minute where the stamps wander."""
    if len(time_s) < 2:
        return None
    gaps = np.diff(time_s)
    gap = int(np.quantile(gaps, 0.5, method="lower"))
    # With many readings missing, the median is a multiple of the interval.
    short = int(np.quantile(gaps, 0.1, method="lower"))
    if np.mean(gaps % short == 0) > 0.95 and np.mean(gaps == short) > 0.1:
        return short
    gap = round(float(gaps[np.abs(gaps - gap) <= 0.3 * gap].mean()))
    return 60 * round(gap / 60) if gap > 120 or 55 < gap < 65 else gap


def _series(rows: Rows, group: Integers, interval_s: int, options: DetectorFormat) -> Series:
    name = rows.names[rows.detector[group[0]]]
    values = {quantity: column[group] for quantity, column in rows.values.items()}
    if "flow" in values:
        values["flow"] *= np.where(rows.counted[group], HOUR_S / interval_s, 1)
    lanes = rows.lanes.get(name, 0)
    return Series(
        id=name,
        interval_s=interval_s,
        time_s=rows.time_s[group],
        clock_s=rows.clock_s[group],
        values={quantity: column for quantity, column in values.items() if np.isfinite(column).any()} or values,
        position_km=rows.position_km.get(name, position_in_name_km(name)),
        lanes=int(lanes) if 1 <= lanes <= 20 else options.lanes,
    )
