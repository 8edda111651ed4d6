"""What a monitor knows of a detector from its past."""

from dataclasses import dataclass, field, replace

import numpy as np

from kb.norms import Norms
from kb.schema.calibrations import Calibration
from solver.detectors.bands import peaks_of
from solver.detectors.fitting import Fit, fit_diagram, phases
from solver.detectors.profiles import Usual, usual, weekday
from solver.detectors.risk import CONGESTION_SMOOTHING_MIN, RiskModel, fit_risk_model
from solver.detectors.screening import screen
from solver.detectors.series import DAY_S, Series
from solver.model.diagram import Band


@dataclass(frozen=True, eq=False)
class Baseline:
    """The profiles need more than a day of readings."""

    fit: Fit = field(default_factory=Fit)
    band: Band | None = None
    flow: Usual | None = None
    congestion: Usual | None = None
    risk: RiskModel | None = None

    def usual_flow(self, clock_s: int) -> float | None:
        return _on_like_days(self.flow, clock_s)

    def usual_congestion(self, clock_s: int) -> float | None:
        """The share of like days that are congested at this time."""
        return _on_like_days(self.congestion, clock_s)


def learn(raw: Series, stated: Calibration | None, norms: Norms) -> Baseline:
    series = screen(raw, norms).series
    fit = with_stated(fit_diagram(series, norms), stated)
    peaks = peaks_of(series, fit, norms)
    if series.time_s[-1] - series.time_s[0] < DAY_S:
        return Baseline(fit)
    phase = phases(series, fit, norms)
    congested = np.where(phase < 0, np.nan, phase > 0)
    return Baseline(
        fit=fit,
        band=peaks.band if peaks else None,
        flow=usual(series, series["flow"], norms)[0] if series.has("flow") else None,
        congestion=usual(series, congested, norms, CONGESTION_SMOOTHING_MIN)[0] if fit.free_speed else None,
        risk=fit_risk_model(series, fit, series.steps(norms["warning_horizon_min"]), norms),
    )


def with_stated(fit: Fit, stated: Calibration | None) -> Fit:
    """A study's calibration holds until the detector's own readings show a capacity."""
    if stated is None or fit.observed:
        return fit
    own_higher = not stated.capacity_observed and (fit.capacity or 0) > (stated.capacity or 0)
    return replace(
        fit,
        capacity=fit.capacity if own_higher else stated.capacity or fit.capacity,
        observed=stated.capacity_observed and bool(stated.capacity),
        free_speed=stated.free_speed_kmh if stated.free_speed_kmh and fit.metric else fit.free_speed,
        breakdown_flow=stated.breakdown_flow,
        recovery_ratio=stated.recovery_ratio,
    )


def _on_like_days(profile: Usual | None, clock_s: int) -> float | None:
    return float(profile.at(clock_s)) if profile and profile.like_days[weekday(clock_s)] else None
