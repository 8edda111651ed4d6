"""The chance that free flow breaks down within a few intervals, learnt from a detector's own breakdowns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import DiagramFit, episodes, phases, speeds
from solver.detectors.profiles import DailyProfile, fit_profile
from solver.detectors.series import Floats, Mask, Series, covered

# Queues start at somewhat different times on different days.
_CONGESTION_SMOOTHING_MIN = 20
_NEWTON_STEPS = 12
# Breakdowns are few, so the weights are shrunk towards zero; the intercept is left all but free.
_RIDGE = 0.3
_INTERCEPT_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class RiskModel:
    """A logistic regression on load, loss of speed and how usual congestion is at the time looked ahead to."""

    ahead_s: int
    congestion: DailyProfile
    weights: Floats

    def risk(self, load: Any, speed_ratio: Any, clock_s: Any) -> Any:
        """The chance of a breakdown, for numbers or for arrays. `load` is the sustained flow over capacity."""
        terms = _terms(load, speed_ratio, self.congestion.at(clock_s + self.ahead_s))
        return _logistic(sum(weight * term for weight, term in zip(self.weights, terms, strict=True)))


def loads(series: Series, fit: DiagramFit, norms: Norms) -> Floats:
    """Sustained flow over capacity; the flow of one interval where that is all there is."""
    sustained = series.trailing_mean(series["flow"], series.steps(norms["sustained_min"]))
    return np.where(np.isnan(sustained), series["flow"], sustained) / (fit.capacity or np.nan)


def breaks_down(series: Series, fit: DiagramFit, steps: int, norms: Norms) -> tuple[Mask, Mask]:
    """Rows in free flow outside a queue, and rows that a breakdown follows within `steps` intervals."""
    phase = phases(series, fit, norms)
    starts, ends = episodes(series, phase > 0, norms)
    warning_starts = np.searchsorted(series.time_s, series.time_s[starts] - (steps + 0.5) * series.interval_s)
    is_free = (phase == 0) & ~covered(len(series), starts, ends)
    return is_free, covered(len(series), warning_starts, starts)


def fit_congestion_profile(series: Series, fit: DiagramFit, norms: Norms) -> tuple[DailyProfile, Floats]:
    """The share of days that are congested at each time, in the two forms that `fit_profile` gives."""
    phase = phases(series, fit, norms)
    congested = np.where(phase < 0, np.nan, phase > 0)
    return fit_profile(series, congested, norms, _CONGESTION_SMOOTHING_MIN)


def fit_risk_model(series: Series, fit: DiagramFit, steps: int, norms: Norms) -> RiskModel | None:
    """Fit the risk of breakdown within `steps` intervals; None unless the detector has seen enough breakdowns."""
    if not fit.observed or not fit.free_speed or fit.breakdowns < norms["least_breakdowns"]:
        return None
    congestion, expected = fit_congestion_profile(series, fit, norms)
    speed_ratio = speeds(series, norms) / fit.free_speed
    columns = _terms(loads(series, fit, norms), speed_ratio, series.shifted(expected, steps))
    terms = np.column_stack(np.broadcast_arrays(*columns))
    free, outcome = breaks_down(series, fit, steps, norms)
    rows = free & np.isfinite(terms).all(axis=1)
    terms, outcome = terms[rows], outcome[rows]
    if not outcome.any() or outcome.all():
        return None
    weights = np.zeros(terms.shape[1])
    ridge = np.full(len(weights), _RIDGE)
    ridge[0] = _INTERCEPT_RIDGE
    for _ in range(_NEWTON_STEPS):
        chance = _logistic(terms @ weights)
        curvature = (terms.T * chance * (1 - chance)) @ terms + np.diag(ridge)
        weights += np.linalg.solve(curvature, terms.T @ (outcome - chance) - ridge * weights)
    return RiskModel(steps * series.interval_s, congestion, weights)


def _terms(load: Any, speed_ratio: Any, usual_share: Any) -> tuple[Any, ...]:
    """The regression's terms, scaled so that each spans a few units and one ridge suits all."""
    return 1.0, 5 * (load - 1), 10 * (1 - np.minimum(speed_ratio, 1)), 3 * np.sqrt(usual_share)


def _logistic(score: Any) -> Any:
    return 0.5 + 0.5 * np.tanh(score / 2)
