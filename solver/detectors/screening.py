"""Finds outages, stuck sensors and impossible values, and blanks them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from kb.norms import Norms
from solver.detectors.profiles import hourly_expectation
from solver.detectors.series import DAY_S, HOUR_S, Mask, Quantity, Series, covered, known, median, runs

FaultKind = Literal["missing", "impossible", "outage", "stuck"]
# As in a study's parking table: a crowded kerb may hold more cars than it has spaces.
_HIGHEST_PARKING = 5.0
# A loop that is covered for more than this share of the time has a queue standing on it.
STANDING_OCCUPANCY = 0.5
# A spike must clear the usual highest count, which is this quantile, by so many deviations of counting noise.
_TOP_QUANTILE = 0.99
_NOISE_SIGMAS = 5
# Shorter runs of one count, or of one speed or occupancy, come by chance.
_LEAST_STUCK_COUNTS = 5
_LEAST_STUCK_S = 2 * HOUR_S
# The flow on either side of a run of zeros counts in full only for a run of at least so many intervals.
_EDGE_INTERVALS = 3
# A detector's main quantity is the first of these that it has.
_BY_IMPORTANCE: tuple[Quantity, ...] = ("flow", "parking", "occupancy", "speed")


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
    """A series with its faults blanked. `usable_share` is of the file's readings of its main quantity."""

    series: Series
    faults: tuple[Fault, ...]
    usable_share: float


def highest(quantity: Quantity, norms: Norms) -> float:
    """The highest value that a reading of this quantity can have."""
    if quantity == "flow":
        return norms["highest_detector_flow"]
    if quantity == "speed":
        return norms["highest_detector_speed_kmh"]
    return 1.0 if quantity == "occupancy" else _HIGHEST_PARKING


def count_is_stuck(vehicles: Any, length: Any, norms: Norms) -> Any:
    """Whether `length` equal counts running are too unlikely to be chance.

    A Poisson count with a mean near n hits n with the chance 1/sqrt(2 pi n).
    """
    log_chance = -0.5 * (length - 1) * np.log(2 * np.pi * np.maximum(vehicles, 1))
    return (vehicles > 0) & (length >= _LEAST_STUCK_COUNTS) & (np.exp(log_chance) < norms["stuck_chance"])


def level_is_stuck(length: Any, interval_s: int, norms: Norms) -> Any:
    """Whether `length` equal readings of a speed or an occupancy are too many."""
    return (length >= norms["stuck_intervals"]) & (length * interval_s >= _LEAST_STUCK_S)


def screen(raw: Series, norms: Norms) -> Screened:
    """Find a series' faults and blank them in a copy.

    A fault in the main quantity blanks the whole reading, except an impossible value, which goes alone.
    """
    series = replace(raw, values={quantity: column.copy() for quantity, column in raw.values.items()})
    main = _main_quantity(raw)
    faults = {(fault.kind, fault.quantity): fault for fault in _missing(raw, main)}

    def blank(kind: FaultKind, quantity: Quantity, rows: Mask) -> None:
        if not rows.any():
            return
        found = Fault(kind, quantity, int(rows.sum()), int(series.clock_s[rows.argmax()]))
        faults[kind, quantity] = found.joined(faults.get((kind, quantity)))
        if quantity == main and kind != "impossible":
            for column in series.values.values():
                column[rows] = np.nan
        else:
            series.values[quantity][rows] = np.nan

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
        blank("outage", main, _outages(series, main, standing, norms))
    for quantity in series.values:
        blank("stuck", quantity, _stuck(series, quantity, norms))
    if main == "flow":
        blank("impossible", main, _spikes(series, norms))
    usable_share = len(known(series[main])) / max(1, len(known(raw[main])))
    return Screened(series, tuple(faults.values()), usable_share)


def _main_quantity(series: Series) -> Quantity:
    for quantity in _BY_IMPORTANCE:
        if series.has(quantity):
            return quantity
    return next(iter(series.values))


def _missing(series: Series, main: Quantity) -> list[Fault]:
    """One fault for all blank readings and skipped intervals, or none."""
    blank = np.isnan(series[main])
    skipped = np.maximum(np.round(np.diff(series.time_s) / series.interval_s) - 1, 0)
    if main == "parking":
        # A parking survey covers only some hours, so its gaps are no fault.
        skipped[:] = 0
    blanks_s = series.clock_s[blank]
    gaps_s = series.clock_s[:-1][skipped > 0] + series.interval_s
    firsts_s = [*blanks_s[:1], *gaps_s[:1]]
    if not firsts_s:
        return []
    return [Fault("missing", main, int(blank.sum() + skipped.sum()), int(min(firsts_s)))]


def _standing(series: Series, norms: Norms) -> Mask:
    """Zeros that are a queue at rest: the loop is covered, or traffic crawled into a short stop."""
    speed = series["speed"]
    starts, ends = runs((speed == 0) & ~(series["flow"] > 0))
    crawl_kmh = norms["jam_speed_ratio"] * (median(speed[speed > 0]) or 0.0)
    short = (ends - starts) * series.interval_s <= 60 * norms["sustained_min"]
    speed_before = speed[starts - 1]
    stops = short & (starts > 0) & (speed_before > 0) & (speed_before < crawl_kmh)
    loop_covered: Mask = series["occupancy"] > STANDING_OCCUPANCY
    return covered(len(series), starts[stops], ends[stops]) | loop_covered


def _outages(series: Series, quantity: Quantity, standing: Mask, norms: Norms) -> Mask:
    """Zeros that last a whole day, or during which too many vehicles should have passed."""
    values = series[quantity]
    zero: Mask = (values == 0) & ~standing
    if not zero.any():
        return zero
    # Whole days of zeros go first, or they would pass for what is usual.
    _, day = np.unique(series.clock_s // DAY_S, return_inverse=True)
    readings_by_day = np.bincount(day)
    signs_of_life = np.bincount(day, (values > 0) | standing)
    is_dead_day = (signs_of_life == 0) & (readings_by_day >= readings_by_day.max() / 2)
    dead: Mask = zero & is_dead_day[day]
    if quantity != "flow":
        return dead

    starts, ends = runs(zero)
    expected = np.nan_to_num(hourly_expectation(series, np.where(dead, np.nan, values)))
    expected_so_far = np.concatenate([[0], np.cumsum(expected)])
    by_profile = expected_so_far[ends] - expected_so_far[starts]
    # In a file of a day or two an outage is its own hour's mean, so the flow on either side speaks too.
    padded = np.nan_to_num(np.concatenate([[np.nan], values, [np.nan]]))
    edge_flow = np.minimum(padded[starts], padded[ends + 1])
    by_edges = edge_flow * np.minimum(ends - starts, _EDGE_INTERVALS) / _EDGE_INTERVALS
    vehicles = np.maximum(by_profile, by_edges) * series.interval_s / HOUR_S
    outages = vehicles >= norms["outage_vehicles"]
    return dead | covered(len(series), starts[outages], ends[outages])


def _stuck(series: Series, quantity: Quantity, norms: Norms) -> Mask:
    """Runs of one value above zero that are too long to be true."""
    values = series[quantity]
    repeats = np.diff(values, prepend=np.nan) == 0
    starts, ends = runs(values > 0, repeats)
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


def _spikes(series: Series, norms: Norms) -> Mask:
    """Counts far above the detector's usual highest."""
    vehicles = series["flow"] * series.interval_s / HOUR_S
    top = float(np.quantile(known(vehicles), _TOP_QUANTILE, method="lower")) if series.has("flow") else 0.0
    return vehicles > norms["spike_ratio"] * top + _NOISE_SIGMAS * math.sqrt(top + 1)
