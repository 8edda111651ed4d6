"""What a monitor knows of a detector from its past."""

from dataclasses import dataclass, field, replace

from kb.norms import Norms
from kb.schema.calibrations import Calibration
from solver.detectors.bands import peaks_of
from solver.detectors.fitting import DiagramFit, fit_diagram
from solver.detectors.profiles import DailyProfile, fit_profile, weekday
from solver.detectors.risk import RiskModel, fit_congestion_profile, fit_risk_model
from solver.detectors.screening import screen
from solver.detectors.series import DAY_S, Series
from solver.model.diagram import Band


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is normal at a detector. All but the fit need more than a day of readings."""

    fit: DiagramFit = field(default_factory=DiagramFit)
    band: Band | None = None
    flow: DailyProfile | None = None
    congestion: DailyProfile | None = None
    risk: RiskModel | None = None

    def usual_flow(self, clock_s: int) -> float | None:
        return _on_like_days(self.flow, clock_s)

    def usual_congestion(self, clock_s: int) -> float | None:
        """The share of like days that are congested at this time."""
        return _on_like_days(self.congestion, clock_s)


def learn_baseline(raw: Series, stated: Calibration | None, norms: Norms) -> Baseline:
    """The baseline of unscreened readings, with what the study's calibration states of the link."""
    series = screen(raw, norms).series
    fit = with_stated(fit_diagram(series, norms), stated)
    if series.time_s[-1] - series.time_s[0] < DAY_S:
        return Baseline(fit)
    peaks = peaks_of(series, fit, norms)
    return Baseline(
        fit=fit,
        band=peaks.band if peaks else None,
        flow=fit_profile(series, series["flow"], norms)[0] if series.has("flow") else None,
        congestion=fit_congestion_profile(series, fit, norms)[0] if fit.free_speed else None,
        risk=fit_risk_model(series, fit, series.steps(norms["warning_horizon_min"]), norms),
    )


def with_stated(fit: DiagramFit, stated: Calibration | None) -> DiagramFit:
    """The fit with the figures of a study's calibration, which hold until the readings show a capacity."""
    if stated is None or fit.observed:
        return fit
    # Of two lower bounds, the higher is the better.
    own_is_better = not stated.capacity_observed and (fit.capacity or 0) > (stated.capacity or 0)
    capacity = fit.capacity
    if stated.capacity and not own_is_better:
        capacity = stated.capacity
    return replace(
        fit,
        capacity=capacity,
        observed=stated.capacity_observed and bool(stated.capacity),
        free_speed=stated.free_speed_kmh if stated.free_speed_kmh and fit.metric else fit.free_speed,
        breakdown_flow=stated.breakdown_flow,
        recovery_ratio=stated.recovery_ratio,
    )


def _on_like_days(profile: DailyProfile | None, clock_s: int) -> float | None:
    """The profile's value at this time; None until a day of this type has been seen."""
    if profile is None or not profile.like_days[weekday(clock_s)]:
        return None
    return float(profile.at(clock_s))
