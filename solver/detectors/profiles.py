"""What is usual at each time of day."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.series import DAY_S, HOUR_S, Floats, Quantity, Series

DAY_TYPES = ("working_day", "saturday", "sunday")
_TYPE_OF_WEEKDAY = np.array([0, 0, 0, 0, 0, 1, 2])
_SHORTEST_SLOT_S = 300
# Unlike days count for next to nothing, yet stand in until a like day has been seen.
_OTHER_WEEKEND_DAY, _UNLIKE_DAY = 0.1, 1e-4


def weekday(clock_s: Any) -> Any:
    """Monday is 0; 1970 began on a Thursday."""
    return (clock_s // DAY_S + 3) % 7


def hourly_profiles(series: Series, values: Floats) -> Floats:
    """Means by day type and hour of the day; NaN where there is no reading."""
    present = np.isfinite(values)
    cells = _hour_cells(series)[present]
    counts = np.bincount(cells, minlength=72)
    sums = np.bincount(cells, values[present], minlength=72)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(3, 24)


def hourly_expectation(series: Series, values: Floats) -> Floats:
    """For each row, the mean of its day type and hour."""
    expected: Floats = hourly_profiles(series, values).ravel()[_hour_cells(series)]
    return expected


def period_means(series: Series, start_s: int, hours: float, *, working_days: bool) -> dict[Quantity, float]:
    """Of each quantity in this part of the day. An interval counts by how much of it lies there."""
    since_s = (series.clock_s - start_s + series.interval_s) % DAY_S - series.interval_s
    overlap_s = np.minimum(since_s + series.interval_s, hours * HOUR_S) - np.maximum(since_s, 0)
    weights = np.ones(len(series)) if hours >= 24 else np.maximum(overlap_s, 0)
    weights = weights * (weekday(series.clock_s) < 5 if working_days else 1)
    means = {}
    for quantity, values in series.values.items():
        if (rows := np.isfinite(values) & (weights > 0)).any():
            means[quantity] = float(np.average(values[rows], weights=weights[rows]))
    return means


def _hour_cells(series: Series) -> Any:
    return 24 * _TYPE_OF_WEEKDAY[weekday(series.clock_s)] + series.clock_s % DAY_S // HOUR_S


@dataclass(frozen=True, eq=False)
class Usual:
    """A smooth profile for each weekday. `like_days` counts the days of its type that each rests on."""

    table: Floats
    like_days: tuple[int, ...]

    def at(self, clock_s: Any) -> Any:
        return self.table[weekday(clock_s), clock_s % DAY_S * self.table.shape[1] // DAY_S]


def usual(series: Series, values: Floats, norms: Norms, smoothing_min: float | None = None) -> tuple[Usual, Floats]:
    """The profile, and for each row what the other days alone would have led one to expect.

    A model fitted to the second does not mistake a day's own noise for something it could have foreseen.
    """
    from scipy.ndimage import gaussian_filter1d

    slots = max(1, DAY_S // max(series.interval_s, _SHORTEST_SLOT_S))
    days, day = np.unique(series.clock_s // DAY_S, return_inverse=True)
    slot, present = series.clock_s % DAY_S * slots // DAY_S, np.isfinite(values)
    width = 60 * (smoothing_min or norms["profile_smoothing_min"]) * slots / DAY_S

    def smoothed(weights: Floats) -> Any:
        totals = np.bincount((day * slots + slot)[present], weights[present], minlength=len(days) * slots)
        return gaussian_filter1d(totals.reshape(len(days), slots).astype(float), width, mode="wrap")

    sums, counts = smoothed(values), smoothed(np.ones(len(values)))
    overall = float(values[present].mean()) if present.any() else 0.0

    def means(weights: Floats) -> Floats:
        weight = weights @ counts
        return np.where(weight > 1e-9, weights @ sums / np.maximum(weight, 1e-9), overall)

    weekdays = weekday(days * DAY_S)
    alike = _TYPE_OF_WEEKDAY[:, None] == _TYPE_OF_WEEKDAY
    weights = np.where(alike, 1.0, _UNLIKE_DAY)
    weights[5, 6] = weights[6, 5] = _OTHER_WEEKEND_DAY
    np.fill_diagonal(weights, norms["same_weekday_weight"])
    others = weights[np.ix_(weekdays, weekdays)] * (1 - np.eye(len(days)))
    seen = weekdays[counts.sum(axis=1) >= 0.5 * counts.sum(axis=1).max()]
    like_days = tuple(alike[:, seen].sum(axis=1).tolist())
    # A lone day is no profile: it would only repeat itself.
    table = means(weights[:, weekdays] * (series.time_s[-1] - series.time_s[0] >= DAY_S))
    return Usual(table, like_days), means(others)[day, slot]
