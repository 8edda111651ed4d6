"""Flow a few intervals ahead: the daily profile, corrected by how today has departed from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import LEAST_READINGS
from solver.detectors.profiles import Usual, usual
from solver.detectors.series import DAY_S, HOUR_S, Floats, Series

# Memories of the running means, in intervals: the last reading, the last few, and the drift of the day.
_MEMORIES = (1, 3, 12)
_RIDGE = 0.01
_REWEIGHTINGS = 4


@dataclass(frozen=True, eq=False)
class FlowModel:
    """`bounds` are quantiles of past errors, each over the `_spread` of its moment."""

    steps: int
    profile: Usual
    weights: Floats
    bounds: tuple[float, float]

    def predict(self, series: Series) -> tuple[Floats, Floats, Floats]:
        """(flow, low, high) `steps` intervals after each row, from that row and those before it."""
        later = self.profile.at(series.clock_s + self.steps * series.interval_s)
        terms, unrest = _terms(series, self.profile, self.profile.at(series.clock_s), later)
        flow = np.maximum(later + terms @ self.weights, 0)
        spread = _spread(series, flow, unrest)
        return flow, np.maximum(flow + self.bounds[0] * spread, 0), flow + self.bounds[1] * spread


def recent(series: Series, norms: Norms) -> Series:
    return series.where(series.time_s > series.time_s[-1] - norms["history_days"] * DAY_S)


def fit_flow_model(series: Series, steps: int, norms: Norms) -> FlowModel | None:
    """Least absolute error, by reweighted ridge regression. None with too few readings."""
    flow = series["flow"]
    outcome = series.shifted(flow, steps)
    rows = np.isfinite(flow) & np.isfinite(outcome)
    if rows.sum() < LEAST_READINGS:
        return None
    profile, expected = usual(series, flow, norms)
    later = series.shifted(expected, steps)
    terms, unrest = _terms(series, profile, expected, later)
    terms, target = terms[rows], (outcome - later)[rows]
    floor, error = 0.1 * np.abs(target).mean() + 1e-6, np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        weighted = terms.T / np.maximum(np.abs(error), floor)
        gram = weighted @ terms
        ridge = (_RIDGE + terms.shape[1] / len(target) / 10) * np.diag(gram) + 1e-9
        weights = np.linalg.solve(gram + np.diag(ridge), weighted @ target)
        error = target - terms @ weights
    scaled = error / _spread(series, np.maximum(outcome[rows] - error, 0), unrest[rows])
    # The tails are pushed out by one rank, as in conformal prediction.
    tail = max(0.0, (1 - norms["forecast_coverage"]) / 2 - 1 / len(scaled))
    low, high = np.quantile(scaled, [tail, 1 - tail])
    return FlowModel(steps, profile, weights, (min(float(low), 0.0), max(float(high), 0.0)))


def _terms(series: Series, profile: Usual, expected: Floats, later: Floats) -> tuple[Floats, Floats]:
    """Recent departures from the profile, as they are and grown with it; and the recent size of surprises."""
    departure = series["flow"] - expected
    means = [_running_mean(series, departure, memory) for memory in _MEMORIES]
    quiet = _one_vehicle(series) + 0.1 * profile.table.mean()
    grown = [
        mean * (later + quiet) / (_running_mean(series, expected, memory) + quiet)
        for mean, memory in zip(means, _MEMORIES, strict=True)
    ]
    return np.column_stack([*means, *grown]), _running_mean(series, np.abs(departure - means[1]), _MEMORIES[-1])


def _running_mean(series: Series, values: Floats, memory: int) -> Floats:
    """Exponential. Unknown values and gaps in time count as zero, so stale departures fade."""
    from scipy.signal import lfilter

    gaps = np.round(np.diff(series.time_s, prepend=series.time_s[0]) / series.interval_s)
    places = np.cumsum(np.clip(gaps, 1, 4 * memory).astype(int)) - 1
    spaced = np.zeros(places[-1] + 1)
    spaced[places] = np.nan_to_num(values)
    means: Floats = lfilter([1 / memory], [1, 1 / memory - 1], spaced)[places]
    return means


def _spread(series: Series, flow: Floats, unrest: Floats) -> Any:
    """Counting noise at this flow, plus the recent surprises."""
    return np.sqrt((flow + _one_vehicle(series)) * _one_vehicle(series)) + 2 * unrest


def _one_vehicle(series: Series) -> float:
    return HOUR_S / series.interval_s
