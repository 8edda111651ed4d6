"""A triangular diagram with a capacity drop, fitted to one detector."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.series import DAY_S, Floats, Integers, Mask, Series, covered, known, median, runs
from solver.model.traffic_phases import phase_index

LEAST_READINGS = 12
_LEAST_CONGESTED = 6
_SPEED_GROUPS = 8
UNKNOWN_PHASE = -1


@dataclass(frozen=True)
class Fit:
    """Flows in veh/h over all lanes. What the readings cannot show is None.

    Speeds are in km/h and densities in veh/km if `metric`. If not, occupancy stood in for density with the lanes
    unknown, so both are right only up to a common factor. Unless `observed`, `capacity` is a lower bound.
    """

    capacity: float | None = None
    observed: bool = False
    metric: bool = True
    from_occupancy: bool = False
    free_speed: float | None = None
    wave_speed: float | None = None
    jam_density: float | None = None
    capacity_drop: float | None = None
    breakdowns: int = 0
    breakdown_flow: float | None = None
    recovery_ratio: float | None = None
    rmse: float | None = None
    r_squared: float | None = None

    @property
    def critical_density(self) -> float | None:
        return self.capacity / self.free_speed if self.capacity and self.free_speed else None

    def flow_at(self, density: Floats) -> Floats:
        """The diagram. Without a congested branch it stays level at capacity."""
        capacity = self.capacity or 0.0
        free = (self.free_speed or 0.0) * density
        falling = self.wave_speed * (self.jam_density - density) if self.wave_speed and self.jam_density else capacity
        return np.where(free <= capacity, free, np.clip(falling, 0, capacity))


def density_of(occupancy: Any, lanes: int | None, norms: Norms) -> Any:
    """veh/km = occupancy x lanes/detection length; one lane if they are unknown."""
    return 1000 * occupancy * (lanes or 1) / norms["detection_length_m"]


def speeds(series: Series, norms: Norms) -> Floats:
    """As measured, or else flow over the density that occupancy gives."""
    if series.has("speed"):
        return series["speed"]
    density = density_of(series["occupancy"], series.lanes, norms)
    speed: Floats = series["flow"] / np.where(density > 0, density, np.nan)
    return speed


def phases(series: Series, fit: Fit, norms: Norms) -> Integers:
    """Each interval's place in `PHASES`, or `UNKNOWN_PHASE`."""
    if not fit.free_speed:
        return np.full(len(series), UNKNOWN_PHASE)
    speed, flow = speeds(series, norms), series["flow"]
    index = phase_index(speed / fit.free_speed, flow / fit.capacity if fit.capacity else None, norms)
    readable = np.isfinite(speed) & (np.isfinite(flow) | (not fit.capacity))
    return np.where(readable, index, np.where(flow == 0, 0, UNKNOWN_PHASE))


def episodes(series: Series, congested: Mask, norms: Norms) -> tuple[Integers, Integers]:
    """Starts and ends of sustained congestion. A lull too short to be sustained does not end it."""
    steps, follows = series.steps(norms["sustained_min"]), series.follows()
    starts, ends = runs(~congested)
    lulls = (ends - starts < steps) & (starts > 0) & (ends < len(series))
    starts, ends = runs(congested | covered(len(series), starts[lulls], ends[lulls]), follows)
    total = np.concatenate([[0], np.cumsum(congested)])
    lasting = total[ends] - total[starts] >= steps
    return starts[lasting], ends[lasting]


def fit_diagram(series: Series, norms: Norms) -> Fit:
    """Of a screened series."""
    flow, speed = series["flow"], speeds(series, norms)
    sustained = series.trailing_mean(flow, series.steps(norms["sustained_min"]))
    fit = Fit(
        capacity=_highest_flow(series, sustained, norms),
        metric=series.has("speed") or series.lanes is not None,
        from_occupancy=series.has("occupancy") and not series.has("speed"),
        free_speed=_free_speed(speed, norms),
    )
    if not fit.free_speed:
        return fit
    congested = phases(series, fit, norms) > 0
    starts, ends = episodes(series, congested, norms)
    fit = replace(fit, breakdowns=len(starts))
    if not fit.capacity:
        return fit
    density = flow / np.where(speed > 0, speed, np.nan)
    queued = congested & covered(len(series), starts, ends) & np.isfinite(density)
    before = series.shifted(sustained, -1)[starts]
    from_high_flow = before >= norms["high_flow_ratio"] * fit.capacity
    days = max(1, round(len(series) * series.interval_s / DAY_S))
    if queued.sum() >= _LEAST_CONGESTED and from_high_flow.sum() >= min(norms["least_breakdowns"], days):
        after = series.shifted(sustained, series.steps(norms["sustained_min"]))[ends - 1]
        fit = _with_hysteresis(fit, before[from_high_flow], after[from_high_flow])
        fit = _with_congested_branch(fit, series, density, queued, norms)
    return _with_quality(fit, density, flow)


def _highest_flow(series: Series, sustained: Floats, norms: Norms) -> float | None:
    """A high quantile, or the median day's high where the peak is too brief to reach the quantile."""
    if len(known(series["flow"])) < LEAST_READINGS:
        return None
    flow = sustained if len(known(sustained)) >= LEAST_READINGS // 2 else series["flow"]
    _, midnights = np.unique(series.clock_s // DAY_S, return_index=True)
    daily_high = median(np.fmax.reduceat(flow, midnights)) or 0.0
    return max(float(np.quantile(known(flow), norms["capacity_quantile"])), daily_high) or None


def _free_speed(speed: Floats, norms: Norms) -> float | None:
    """The median of the speeds that are not slow beside it, starting from the fast ones."""
    moving = speed[speed > 0]
    if len(moving) < LEAST_READINGS:
        return None
    free = float(np.quantile(moving, 0.85))
    for _ in range(2):
        free = float(np.median(moving[moving >= norms["free_speed_ratio"] * free]))
    return free


def _with_hysteresis(fit: Fit, before: Floats, after: Floats) -> Fit:
    breakdown, recovery = float(np.median(before)), median(after)
    ratio = min(1.0, recovery / breakdown) if recovery else None
    capacity = max(fit.capacity or 0.0, breakdown)
    return replace(fit, capacity=capacity, observed=True, breakdown_flow=breakdown, recovery_ratio=ratio)


def _with_congested_branch(fit: Fit, series: Series, density: Floats, queued: Mask, norms: Norms) -> Fit:
    """A line through the medians of groups of like speed. Where it meets the free branch is the queue's discharge.

    Density is flow over speed, so a plain regression on it would take noise in the flow for a slope.
    """
    assert fit.capacity and fit.free_speed
    k, q = density[queued], series["flow"][queued]
    by_speed = np.argsort(q / np.maximum(k, 1e-9), kind="stable")
    groups = np.array_split(by_speed, min(_SPEED_GROUPS, len(q) // 3))
    k, q = (np.array([np.median(values[group]) for group in groups]) for values in (k, q))
    # A queue seen in one state only has no slope of its own.
    wave = -float(np.polyfit(k, q, 1)[0]) if np.ptp(k) > 0.25 * k.mean() else 0.0
    if wave > 0 and _is_physical(fit, wave, jam_density := float(k.mean() + q.mean() / wave), norms):
        discharge = fit.free_speed * wave * jam_density / (fit.free_speed + wave)
        capacity = max(fit.capacity, min(discharge, float(np.nanmax(series["flow"]))))
        drop = max(0.0, 1 - discharge / capacity)
        return replace(fit, capacity=capacity, wave_speed=wave, jam_density=jam_density, capacity_drop=drop)
    # Failing that, the line is drawn from the peak of the diagram.
    critical = fit.capacity / fit.free_speed
    wave = float((fit.capacity - q) @ (k - critical)) / max(float((k - critical) @ (k - critical)), 1e-9)
    if wave > 0 and _is_physical(fit, wave, jam_density := critical + fit.capacity / wave, norms):
        return replace(fit, wave_speed=wave, jam_density=jam_density)
    return fit


def _is_physical(fit: Fit, wave: float, jam_density: float, norms: Norms) -> bool:
    """Long intervals mix free and queued traffic, and can give a branch that no road has."""
    lanes = 1 if fit.metric else math.ceil((fit.capacity or 1) / norms["base_saturation_flow"])
    plausible_wave = norms["slowest_wave_kmh"] <= wave / lanes <= norms["fastest_wave_kmh"]
    return plausible_wave and lanes * jam_density >= norms["least_jam_density"]


def _with_quality(fit: Fit, density: Floats, flow: Floats) -> Fit:
    rows = np.isfinite(density)
    if not rows.any():
        return fit
    error, variance = float(np.mean((fit.flow_at(density[rows]) - flow[rows]) ** 2)), float(flow[rows].var())
    return replace(fit, rmse=error**0.5, r_squared=1 - error / variance if variance else None)
