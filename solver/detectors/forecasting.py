"""Flow a few intervals ahead: the daily profile, corrected by how today has departed from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import LEAST_READINGS
from solver.detectors.profiles import DailyProfile, fit_profile
from solver.detectors.series import DAY_S, HOUR_S, Floats, Series

# Memories of the running means, in intervals: the last reading, the last few, and the drift of the day.
_MEMORIES = (1, 3, 12)
# The terms are much alike, so each is shrunk by this share of its own weight, and by more where readings are few.
_RIDGE = 0.01
_REWEIGHTINGS = 4
# No error counts as less than this share of the mean departure, or a lucky reading would take all the weight.
_LEAST_ERROR_SHARE = 0.1
# This share of the mean flow is added to both sides of the profile's growth, so that the night does not inflate it.
_QUIET_SHARE = 0.1
# A running mean has faded after a gap of so many memories, so a longer gap need not be filled.
_LONGEST_GAP_MEMORIES = 4


@dataclass(frozen=True, eq=False)
class FlowModel:
    """A forecast of flow `steps` intervals ahead. `bounds` are quantiles of past errors, each over its `_spread`."""

    steps: int
    profile: DailyProfile
    weights: Floats
    bounds: tuple[float, float]

    def predict(self, series: Series) -> tuple[Floats, Floats, Floats]:
        """The flow, and its low and high bound, `steps` intervals after each row, from that row and those before."""
        later = self.profile.at(series.clock_s + self.steps * series.interval_s)
        terms, unrest = _terms(series, self.profile, self.profile.at(series.clock_s), later)
        flow = np.maximum(later + terms @ self.weights, 0)
        spread = _spread(series, flow, unrest)
        low, high = self.bounds
        return flow, np.maximum(flow + low * spread, 0), flow + high * spread


def recent(series: Series, norms: Norms) -> Series:
    """The weeks up to the last known flow."""
    last_s = series.time_s[np.isfinite(series["flow"])][-1] if series.has("flow") else series.time_s[-1]
    return series.where((series.time_s > last_s - norms["history_days"] * DAY_S) & (series.time_s <= last_s))


def fit_flow_model(series: Series, steps: int, norms: Norms) -> FlowModel | None:
    """Fit the model to the least absolute error, by reweighted ridge regression. None with too few readings."""
    flow = series["flow"]
    outcome = series.shifted(flow, steps)
    rows = np.isfinite(flow) & np.isfinite(outcome)
    if rows.sum() < LEAST_READINGS:
        return None
    profile, expected = fit_profile(series, flow, norms)
    later = series.shifted(expected, steps)
    terms, unrest = _terms(series, profile, expected, later)
    terms = terms[rows]
    target = (outcome - later)[rows]
    least_error = _LEAST_ERROR_SHARE * np.abs(target).mean() + 1e-6
    error = np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        weighted = terms.T / np.maximum(np.abs(error), least_error)
        gram = weighted @ terms
        ridge = (_RIDGE + terms.shape[1] / len(target) / 10) * np.diag(gram) + 1e-9
        weights = np.linalg.solve(gram + np.diag(ridge), weighted @ target)
        error = target - terms @ weights
    fitted_flow = np.maximum(outcome[rows] - error, 0)
    scaled_errors = error / _spread(series, fitted_flow, unrest[rows])
    return FlowModel(steps, profile, weights, _bounds(scaled_errors, norms))


def profile_forecast(series: Series, clock_s: int, norms: Norms) -> tuple[float, float, float] | None:
    """The flow and its bounds from the profile alone, for a time that the last readings say nothing about."""
    rows = np.isfinite(series["flow"])
    if rows.sum() < LEAST_READINGS or np.ptp(series.time_s[rows]) < DAY_S:
        return None
    profile, expected = fit_profile(series, series["flow"], norms)
    scaled_errors = (series["flow"] - expected) / _spread(series, expected, 0.0)
    low, high = _bounds(scaled_errors[rows], norms)
    flow = float(profile.at(clock_s))
    spread = float(_spread(series, flow, 0.0))
    return flow, max(0.0, flow + low * spread), flow + high * spread


def _bounds(errors: Floats, norms: Norms) -> tuple[float, float]:
    """The quantiles that hold the wanted share of errors, pushed out by one rank as in conformal prediction."""
    tail = max(0.0, (1 - norms["forecast_coverage"]) / 2 - 1 / len(errors))
    low, high = np.quantile(errors, [tail, 1 - tail])
    return min(float(low), 0.0), max(float(high), 0.0)


def _terms(series: Series, profile: DailyProfile, expected: Floats, later: Floats) -> tuple[Floats, Floats]:
    """The regression's terms, and the unrest: the recent size of surprises.

    The terms are the recent departures from the profile, as they are and grown with it. `expected` is the profile
    at each row, and `later` at the time that is forecast from it.
    """
    departure = series["flow"] - expected
    means = [_running_mean(series, departure, memory) for memory in _MEMORIES]
    quiet = _one_vehicle(series) + _QUIET_SHARE * profile.table.mean()
    grown = [
        mean * (later + quiet) / (_running_mean(series, expected, memory) + quiet)
        for mean, memory in zip(means, _MEMORIES, strict=True)
    ]
    surprise = np.abs(departure - means[1])
    return np.column_stack([*means, *grown]), _running_mean(series, surprise, _MEMORIES[-1])


def _running_mean(series: Series, values: Floats, memory: int) -> Floats:
    """An exponential running mean. Unknown values and gaps in time count as zero, so stale departures fade."""
    from scipy.signal import lfilter

    gaps = np.round(np.diff(series.time_s, prepend=series.time_s[0]) / series.interval_s)
    places = np.cumsum(np.clip(gaps, 1, _LONGEST_GAP_MEMORIES * memory).astype(int)) - 1
    spaced = np.zeros(places[-1] + 1)
    spaced[places] = np.nan_to_num(values)
    means: Floats = lfilter([1 / memory], [1, 1 / memory - 1], spaced)[places]
    return means


def _spread(series: Series, flow: Floats | float, unrest: Floats | float) -> Any:
    """The scale of a forecast's error: the counting noise at this flow, plus the recent surprises."""
    return np.sqrt((flow + _one_vehicle(series)) * _one_vehicle(series)) + 2 * unrest


def _one_vehicle(series: Series) -> float:
    """The veh/h that one vehicle in an interval stands for."""
    return HOUR_S / series.interval_s
