"""A triangular diagram with a capacity drop, fitted to one detector."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kb.norms import Norms
from solver.detectors.series import DAY_S, Floats, Integers, Mask, Series, covered, known, median, runs
from solver.model.traffic_phases import PHASES, phase_index

UNKNOWN_PHASE = -1
# Nothing is fitted to fewer readings, and no congested branch to fewer congested ones.
LEAST_READINGS = 12
_LEAST_CONGESTED = 6
# Congested readings are pooled into at most so many groups, each of at least so many readings.
_SPEED_GROUPS = 8
_LEAST_GROUP_SIZE = 3
# A queue whose densities span less than this share of their mean was seen in one state only, and has no slope.
_LEAST_DENSITY_SPAN = 0.25
# The search for the free speed starts from this quantile, which congestion seldom reaches.
_FAST_QUANTILE = 0.85


@dataclass(frozen=True)
class DiagramFit:
    """A detector's diagram, with flows in veh/h over all lanes. What the readings cannot show is None.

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
        """The diagram's flow at each density. Without a congested branch it stays level at capacity."""
        capacity = self.capacity or 0.0
        free = (self.free_speed or 0.0) * density
        falling: Floats | float = capacity
        if self.wave_speed and self.jam_density:
            falling = self.wave_speed * (self.jam_density - density)
        return np.where(free <= capacity, free, np.clip(falling, 0, capacity))


def density_of(occupancy: Any, lanes: int | None, norms: Norms) -> Any:
    """The density in veh/km: occupancy x lanes / detection length, for one lane if they are unknown."""
    return 1000 * occupancy * (lanes or 1) / norms["detection_length_m"]


def speeds(series: Series, norms: Norms) -> Floats:
    """Each interval's speed: as measured, or else flow over the density that occupancy gives."""
    if series.has("speed"):
        return series["speed"]
    density = density_of(series["occupancy"], series.lanes, norms)
    speed: Floats = series["flow"] / np.where(density > 0, density, np.nan)
    return speed


def phases(series: Series, fit: DiagramFit, norms: Norms) -> Integers:
    """Each interval's place in `PHASES`, or `UNKNOWN_PHASE`."""
    if not fit.free_speed:
        return np.full(len(series), UNKNOWN_PHASE)
    speed, flow = speeds(series, norms), series["flow"]
    index = phase_index(speed / fit.free_speed, flow / fit.capacity if fit.capacity else None, norms)
    readable = np.isfinite(speed)
    if fit.capacity:
        readable &= np.isfinite(flow)
    # An empty road shows no speed, but is free.
    return np.where(readable, index, np.where(flow == 0, PHASES.index("free"), UNKNOWN_PHASE))


def episodes(series: Series, congested: Mask, norms: Norms) -> tuple[Integers, Integers]:
    """Starts and ends of sustained congestion. A lull too short to be sustained does not end it."""
    steps = series.steps(norms["sustained_min"])
    lull_starts, lull_ends = runs(~congested)
    is_brief = (lull_ends - lull_starts < steps) & (lull_starts > 0) & (lull_ends < len(series))
    bridged = congested | covered(len(series), lull_starts[is_brief], lull_ends[is_brief])
    starts, ends = runs(bridged, series.follows())
    congested_so_far = np.concatenate([[0], np.cumsum(congested)])
    lasting = congested_so_far[ends] - congested_so_far[starts] >= steps
    return starts[lasting], ends[lasting]


def fit_diagram(series: Series, norms: Norms) -> DiagramFit:
    """Fit a screened series: the free branch, and the congested one if it broke down often enough from a high flow."""
    flow, speed = series["flow"], speeds(series, norms)
    steps = series.steps(norms["sustained_min"])
    sustained = series.trailing_mean(flow, steps)
    fit = DiagramFit(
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
    flow_before = series.shifted(sustained, -1)[starts]
    from_high_flow = flow_before >= norms["high_flow_ratio"] * fit.capacity
    days = max(1, round(len(series) * series.interval_s / DAY_S))
    if queued.sum() >= _LEAST_CONGESTED and from_high_flow.sum() >= min(norms["least_breakdowns"], days):
        flow_after = series.shifted(sustained, steps)[ends - 1]
        fit = _with_hysteresis(fit, flow_before[from_high_flow], flow_after[from_high_flow])
        fit = _with_congested_branch(fit, series, density, queued, norms)
    return _with_quality(fit, density, flow)


def _highest_flow(series: Series, sustained: Floats, norms: Norms) -> float | None:
    """A high quantile, or the median day's high where the peak is too brief to reach the quantile."""
    if len(known(series["flow"])) < LEAST_READINGS:
        return None
    flow = sustained if len(known(sustained)) >= LEAST_READINGS // 2 else series["flow"]
    _, midnights = np.unique(series.clock_s // DAY_S, return_index=True)
    daily_high = median(np.fmax.reduceat(flow, midnights)) or 0.0
    high_quantile = float(np.quantile(known(flow), norms["capacity_quantile"]))
    return max(high_quantile, daily_high) or None


def _free_speed(speed: Floats, norms: Norms) -> float | None:
    """The median of the speeds that are not slow beside it, starting from the fast ones."""
    moving = speed[speed > 0]
    if len(moving) < LEAST_READINGS:
        return None
    free = float(np.quantile(moving, _FAST_QUANTILE))
    for _ in range(2):
        free = float(np.median(moving[moving >= norms["free_speed_ratio"] * free]))
    return free


def _with_hysteresis(fit: DiagramFit, flow_before: Floats, flow_after: Floats) -> DiagramFit:
    """The fit with its breakdown flow and recovery ratio, from the flows just before and just after its queues."""
    breakdown = float(np.median(flow_before))
    recovery = median(flow_after)
    ratio = min(1.0, recovery / breakdown) if recovery else None
    capacity = max(fit.capacity or 0.0, breakdown)
    return replace(fit, capacity=capacity, observed=True, breakdown_flow=breakdown, recovery_ratio=ratio)


def _with_congested_branch(fit: DiagramFit, series: Series, density: Floats, queued: Mask, norms: Norms) -> DiagramFit:
    """The fit with a line through the medians of groups of like speed. It meets the free branch at the discharge.

    Density is flow over speed, so a plain regression on it would take noise in the flow for a slope.
    """
    assert fit.capacity and fit.free_speed
    densities, flows = _group_medians(density[queued], series["flow"][queued])
    wave = 0.0
    if np.ptp(densities) > _LEAST_DENSITY_SPAN * densities.mean():
        wave = -float(np.polyfit(densities, flows, 1)[0])
    if wave > 0:
        jam_density = float(densities.mean() + flows.mean() / wave)
        if _is_physical(fit, wave, jam_density, norms):
            discharge = fit.free_speed * wave * jam_density / (fit.free_speed + wave)
            capacity = max(fit.capacity, min(discharge, float(np.nanmax(series["flow"]))))
            drop = max(0.0, 1 - discharge / capacity)
            return replace(fit, capacity=capacity, wave_speed=wave, jam_density=jam_density, capacity_drop=drop)

    # Failing that, the line is drawn from the peak of the diagram, by least squares.
    critical_density = fit.capacity / fit.free_speed
    excess_density = densities - critical_density
    wave = float((fit.capacity - flows) @ excess_density) / max(float(excess_density @ excess_density), 1e-9)
    if wave > 0:
        jam_density = critical_density + fit.capacity / wave
        if _is_physical(fit, wave, jam_density, norms):
            return replace(fit, wave_speed=wave, jam_density=jam_density)
    return fit


def _group_medians(density: Floats, flow: Floats) -> tuple[Floats, Floats]:
    """The median density and the median flow of each group of readings of like speed."""
    by_speed = np.argsort(flow / np.maximum(density, 1e-9), kind="stable")
    groups = np.array_split(by_speed, min(_SPEED_GROUPS, len(flow) // _LEAST_GROUP_SIZE))
    densities = np.array([np.median(density[group]) for group in groups])
    flows = np.array([np.median(flow[group]) for group in groups])
    return densities, flows


def _is_physical(fit: DiagramFit, wave: float, jam_density: float, norms: Norms) -> bool:
    """Whether a road can have this branch. Long intervals mix free and queued traffic, and give some that none has."""
    lanes = 1 if fit.metric else math.ceil((fit.capacity or 1) / norms["base_saturation_flow"])
    plausible_wave = norms["slowest_wave_kmh"] <= wave / lanes <= norms["fastest_wave_kmh"]
    return plausible_wave and lanes * jam_density >= norms["least_jam_density"]


def _with_quality(fit: DiagramFit, density: Floats, flow: Floats) -> DiagramFit:
    """The fit with the figures of how well its diagram matches the readings."""
    rows = np.isfinite(density)
    if not rows.any():
        return fit
    squared_error = float(np.mean((fit.flow_at(density[rows]) - flow[rows]) ** 2))
    variance = float(flow[rows].var())
    return replace(fit, rmse=squared_error**0.5, r_squared=1 - squared_error / variance if variance else None)
