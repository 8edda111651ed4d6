"""Finds outages, stuck sensors and impossible values, and blanks them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from kb.norms import Norms
from solver.detectors.profiles import hourly_expectation
from solver.detectors.series import DAY_S, HOUR_S, Floats, Mask, Quantity, Series, covered, known, median, runs

FaultKind = Literal["missing", "impossible", "outage", "stuck"]
# As in a study's parking table: a crowded kerb may hold more cars than it has spaces.
_HIGHEST_PARKING = 5.0
STANDING_OCCUPANCY = 0.5
_NOISE_SIGMAS = 5


@dataclass(frozen=True)
class Fault:
    """Intervals of one quantity that were left out for one reason."""

    kind: FaultKind
    quantity: Quantity
    intervals: int
    first_clock_s: int

    def joined(self, other: "Fault | None") -> "Fault":
        if other is None:
            return self
        first_s = min(self.first_clock_s, other.first_clock_s)
        return replace(self, intervals=self.intervals + other.intervals, first_clock_s=first_s)


@dataclass(frozen=True, eq=False)
class Screened:
    """`usable_share` is of the readings that the file has of the detector's main quantity."""

    series: Series
    faults: tuple[Fault, ...]
    usable_share: float


def highest(quantity: Quantity, norms: Norms) -> float:
    if quantity in ("flow", "speed"):
        return norms["highest_detector_flow" if quantity == "flow" else "highest_detector_speed_kmh"]
    return 1.0 if quantity == "occupancy" else _HIGHEST_PARKING


def count_is_stuck(vehicles: Any, length: Any, norms: Norms) -> Any:
    """A Poisson count near n hits n with chance 1/sqrt(2 pi n). Has it done so `length` times too often?"""
    log_chance = -0.5 * (length - 1) * np.log(2 * np.pi * np.maximum(vehicles, 1))
    return (vehicles > 0) & (length > 4) & (np.exp(log_chance) < norms["stuck_chance"])


def level_is_stuck(length: Any, interval_s: int, norms: Norms) -> Any:
    return (length >= norms["stuck_intervals"]) & (length * interval_s >= 2 * HOUR_S)


def screen(raw: Series, norms: Norms) -> Screened:
    """A fault in the main quantity blanks the whole reading, except an impossible value, which goes alone."""
    series = replace(raw, values={quantity: column.copy() for quantity, column in raw.values.items()})
    order: tuple[Quantity, ...] = ("flow", "parking", "occupancy", "speed")
    main = next((quantity for quantity in order if raw.has(quantity)), next(iter(raw.values)))
    faults = {(fault.kind, fault.quantity): fault for fault in _missing(raw, main)}

    def blank(kind: FaultKind, quantity: Quantity, rows: Mask) -> None:
        if rows.any():
            found = Fault(kind, quantity, int(rows.sum()), int(series.clock_s[rows.argmax()]))
            faults[kind, quantity] = found.joined(faults.get((kind, quantity)))
            for each in series.values if quantity == main and kind != "impossible" else [quantity]:
                series.values[each][rows] = np.nan

    standing = _standing(raw, norms)
    if "speed" in series.values:
        # With no vehicle there is no speed, whatever the detector writes in its place.
        series["speed"][(series["flow"] == 0) & ~standing] = np.nan
    for quantity, column in series.values.items():
        impossible = (column < 0) | (column > highest(quantity, norms))
        if quantity == "speed":
            impossible |= (column == 0) & ~standing
        blank("impossible", quantity, impossible)
    if main != "speed":
        blank("outage", main, _dead(series, main, standing, norms))
    for quantity in series.values:
        blank("stuck", quantity, _stuck(series, quantity, norms))
    if main == "flow":
        blank("impossible", main, _spikes(series, norms))
    return Screened(series, tuple(faults.values()), len(known(series[main])) / max(1, len(known(raw[main]))))


def _missing(series: Series, main: Quantity) -> list[Fault]:
    blank = np.isnan(series[main])
    # A parking survey covers only some hours, so its gaps are no fault.
    gaps = np.maximum(np.round(np.diff(series.time_s) / series.interval_s) - 1, 0) * (main != "parking")
    firsts = [*series.clock_s[blank][:1], *series.clock_s[:-1][gaps > 0][:1] + series.interval_s]
    return [Fault("missing", main, int(blank.sum() + gaps.sum()), int(min(firsts)))] if firsts else []


def _standing(series: Series, norms: Norms) -> Mask:
    """Zeros that are a queue at rest: the loop is covered, or traffic crawled into a short stop."""
    speed = series["speed"]
    starts, ends = runs((speed == 0) & ~(series["flow"] > 0))
    crawl_kmh = norms["jam_speed_ratio"] * (median(speed[speed > 0]) or 0.0)
    short = (ends - starts) * series.interval_s <= 60 * norms["sustained_min"]
    stops = short & (starts > 0) & (speed[starts - 1] > 0) & (speed[starts - 1] < crawl_kmh)
    loop_covered: Mask = series["occupancy"] > STANDING_OCCUPANCY
    return covered(len(series), starts[stops], ends[stops]) | loop_covered


def _dead(series: Series, quantity: Quantity, standing: Mask, norms: Norms) -> Mask:
    values = series[quantity]
    zero: Mask = (values == 0) & ~standing
    if not zero.any():
        return zero
    # Whole days of zeros go first, or they would pass for what is usual.
    _, day = np.unique(series.clock_s // DAY_S, return_inverse=True)
    rows, alive = np.bincount(day), np.bincount(day, (values > 0) | standing)
    dead: Mask = zero & ((alive == 0) & (rows >= rows.max() / 2))[day]
    if quantity != "flow":
        return dead
    expected = np.nan_to_num(hourly_expectation(series, np.where(dead, np.nan, values)))
    # In a file of a day or two an outage is its own hour's mean, so the flow on either side speaks too.
    starts, ends = runs(zero)
    edges = np.nan_to_num(np.concatenate([[np.nan], values, [np.nan]]))
    around = np.minimum(edges[starts], edges[ends + 1]) * np.minimum(ends - starts, 3) / 3
    passed = np.concatenate([[0], np.cumsum(expected)])
    vehicles = np.maximum(passed[ends] - passed[starts], around) * series.interval_s / HOUR_S
    outages = vehicles >= norms["outage_vehicles"]
    return dead | covered(len(series), starts[outages], ends[outages])


def _stuck(series: Series, quantity: Quantity, norms: Norms) -> Mask:
    values = series[quantity]
    starts, ends = runs(values > 0, _repeats(values))
    lengths = ends - starts
    if quantity == "flow":
        stuck = count_is_stuck(values[starts] * series.interval_s / HOUR_S, lengths, norms)
    else:
        stuck = level_is_stuck(lengths, series.interval_s, norms)
    if quantity == "parking":
        # A full car park, or one at night, rightly stays the same for hours.
        stuck &= lengths * series.interval_s >= DAY_S
    elif quantity != "flow" and series.has("flow"):
        # Where counts go on changing, a steady speed may be only a rounded one.
        stuck &= lengths * series.interval_s >= DAY_S / 2
    return covered(len(series), starts[stuck], ends[stuck])


def _repeats(values: Floats) -> Mask:
    same: Mask = np.diff(values, prepend=np.nan) == 0
    return same


def _spikes(series: Series, norms: Norms) -> Mask:
    vehicles = series["flow"] * series.interval_s / HOUR_S
    top = float(np.quantile(known(vehicles), 0.99, method="lower")) if series.has("flow") else 0.0
    return vehicles > norms["spike_ratio"] * top + _NOISE_SIGMAS * math.sqrt(top + 1)
