"""What is usual at each time of day."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.series import DAY_S, HOUR_S, Floats, Quantity, Series

DAY_TYPES = ("working_day", "saturday", "sunday")
_TYPE_OF_WEEKDAY = np.array([0, 0, 0, 0, 0, 1, 2])
_SATURDAY, _SUNDAY = 5, 6
# A finer profile than this would be mostly noise.
_SHORTEST_SLOT_S = 300
# Unlike days count for next to nothing, yet stand in until a like day has been seen.
_OTHER_WEEKEND_DAY_WEIGHT = 0.1
_UNLIKE_DAY_WEIGHT = 1e-4
# A day counts as seen if it has this share of the readings of the fullest day.
_SEEN_DAY_SHARE = 0.5


def weekday(clock_s: Any) -> Any:
    """The day of the week, with Monday as 0. 1970 began on a Thursday."""
    return (clock_s // DAY_S + 3) % 7


def hourly_profiles(series: Series, values: Floats) -> Floats:
    """Means by day type and hour of the day; NaN where there is no reading."""
    present = np.isfinite(values)
    cells = _hour_cells(series)[present]
    counts = np.bincount(cells, minlength=len(DAY_TYPES) * 24)
    sums = np.bincount(cells, values[present], minlength=len(DAY_TYPES) * 24)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(len(DAY_TYPES), 24)


def main_day_profile(series: Series, quantity: Quantity) -> Floats | None:
    """The hourly means of a working day, or of the weekend if there is none; None without readings."""
    profiles = hourly_profiles(series, series[quantity])
    return next((means for means in profiles if np.isfinite(means).any()), None)


def hourly_expectation(series: Series, values: Floats) -> Floats:
    """For each row, the mean of its day type and hour."""
    expected: Floats = hourly_profiles(series, values).ravel()[_hour_cells(series)]
    return expected


def period_means(series: Series, start_s: int, hours: float, *, working_days: bool) -> dict[Quantity, float]:
    """The mean of each quantity in this part of the day. An interval counts by how much of it lies there."""
    # It is negative for the interval that begins just before the start and reaches into the period.
    since_s = (series.clock_s - start_s + series.interval_s) % DAY_S - series.interval_s
    overlap_s = np.minimum(since_s + series.interval_s, hours * HOUR_S) - np.maximum(since_s, 0)
    weights = np.ones(len(series)) if hours >= 24 else np.maximum(overlap_s, 0)
    if working_days:
        weights = np.where(weekday(series.clock_s) < _SATURDAY, weights, 0)
    means = {}
    for quantity, values in series.values.items():
        rows = np.isfinite(values) & (weights > 0)
        if rows.any():
            means[quantity] = float(np.average(values[rows], weights=weights[rows]))
    return means


def _hour_cells(series: Series) -> Any:
    """Each row's place in the flattened table of `hourly_profiles`."""
    return 24 * _TYPE_OF_WEEKDAY[weekday(series.clock_s)] + series.clock_s % DAY_S // HOUR_S


@dataclass(frozen=True, eq=False)
class DailyProfile:
    """A smooth profile for each weekday. `like_days` counts the days of its type that each rests on."""

    table: Floats
    like_days: tuple[int, ...]

    def at(self, clock_s: Any) -> Any:
        """The usual value at a clock time, or at each of an array of them."""
        return self.table[weekday(clock_s), clock_s % DAY_S * self.table.shape[1] // DAY_S]


def fit_profile(
    series: Series, values: Floats, norms: Norms, smoothing_min: float | None = None
) -> tuple[DailyProfile, Floats]:
    """The profile of these values, and for each row what the other days alone would have led one to expect.

    A model fitted to the second does not mistake a day's own noise for something it could have foreseen.
    """
    from scipy.ndimage import gaussian_filter1d

    slots = max(1, DAY_S // max(series.interval_s, _SHORTEST_SLOT_S))
    days, day = np.unique(series.clock_s // DAY_S, return_inverse=True)
    slot = series.clock_s % DAY_S * slots // DAY_S
    present = np.isfinite(values)
    width_slots = 60 * (smoothing_min or norms["profile_smoothing_min"]) * slots / DAY_S

    def smoothed_totals(by_row: Floats) -> Any:
        totals = np.bincount((day * slots + slot)[present], by_row[present], minlength=len(days) * slots)
        return gaussian_filter1d(totals.reshape(len(days), slots).astype(float), width_slots, mode="wrap")

    # Both have a row for each day and a column for each slot.
    sums = smoothed_totals(values)
    counts = smoothed_totals(np.ones(len(values)))
    overall_mean = float(values[present].mean()) if present.any() else 0.0

    def means(day_weights: Floats) -> Floats:
        weight = day_weights @ counts
        return np.where(weight > 1e-9, day_weights @ sums / np.maximum(weight, 1e-9), overall_mean)

    # How much each day of the week says about each other.
    alike = _TYPE_OF_WEEKDAY[:, None] == _TYPE_OF_WEEKDAY
    weights = np.where(alike, 1.0, _UNLIKE_DAY_WEIGHT)
    weights[_SATURDAY, _SUNDAY] = weights[_SUNDAY, _SATURDAY] = _OTHER_WEEKEND_DAY_WEIGHT
    np.fill_diagonal(weights, norms["same_weekday_weight"])

    weekdays = weekday(days * DAY_S)
    readings_by_day = counts.sum(axis=1)
    seen = weekdays[readings_by_day >= _SEEN_DAY_SHARE * readings_by_day.max()]
    like_days = tuple(alike[:, seen].sum(axis=1).tolist())

    profile_weights = weights[:, weekdays]
    if series.time_s[-1] - series.time_s[0] < DAY_S:
        # A lone day is no profile: it would only repeat itself.
        profile_weights = np.zeros_like(profile_weights)
    other_days_weights = weights[np.ix_(weekdays, weekdays)] * (1 - np.eye(len(days)))
    return DailyProfile(means(profile_weights), like_days), means(other_days_weights)[day, slot]
