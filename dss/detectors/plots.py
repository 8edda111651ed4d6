"""Pictures of a calibration: the diagram over its points, daily profiles, the speed map and the Lorenz model."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from dss.detectors.results import Bottleneck, DetectorRow, Profiles
from dss.reports.charts import ACCENT, INK, LEVEL_COLOURS, MUTED, NOT_ASSESSED, new_figure
from kb.language import later, tr
from kb.norms import Norms
from kb.units import in_units, unit_name
from solver.detectors.fitting import density_of, speeds
from solver.detectors.roads import Station
from solver.detectors.series import DAY_S, Floats, Integers
from solver.model.lorenz import Lorenz

_PHASE_COLOURS = (LEVEL_COLOURS["C"], LEVEL_COLOURS["D"], LEVEL_COLOURS["F"])
_SHADE = "#dfe3e9"
# More than these would only blur a picture.
_MOST_POINTS = 6000
_MOST_LABELS = 50
_MAP_DAYS = 14


def detector_plot(row: DetectorRow, station: Station, norms: Norms) -> Figure:
    """A detector's diagram, if it has one, beside the daily profiles of its first quantity."""
    figure = new_figure(2.5)
    has_diagram = bool(station.fit.free_speed and station.fit.capacity)
    panels = figure.subplots(1, 2 if has_diagram else 1, squeeze=False)[0]
    if has_diagram:
        _diagram(panels[0], station, norms)
    units = {"flow": later("veh/h"), "speed_kmh": "km/h", "occupancy": later("occupancy")}
    if row.profiles:
        quantity = next(iter(row.profiles))
        _profiles(panels[-1], row.profiles[quantity], units[quantity])
    if row.band and row.band.low is not None and row.band.high is not None:
        panels[-1].axhspan(row.band.low, row.band.high, color=_SHADE, zorder=0, label=tr("control band"))
    if row.profiles:
        panels[-1].legend(fontsize=6.5)
    return figure


def parking_plot(profiles: Profiles) -> Figure:
    figure = new_figure(1.8)
    axes = figure.subplots()
    _profiles(axes, profiles, later("share of spaces taken"))
    axes.legend(fontsize=6.5)
    return figure


def speed_map(
    road: Sequence[Station], bottlenecks: Sequence[Bottleneck], norms: Norms, day: int | None = None
) -> Figure:
    """Speed along the road over one day, counted from 1970, or else over the last two weeks."""
    edges_s = _time_edges_s(road, day)
    grid = [_mean_speed_ratios(station, edges_s, norms) for station in road]
    figure = new_figure(min(8.0, 1.2 + 0.14 * len(road)))
    axes = figure.subplots()
    axes.set_facecolor(NOT_ASSESSED)
    times, places = edges_s.astype("datetime64[s]"), np.arange(len(road) + 1) - 0.5
    mesh = axes.pcolormesh(times, places, grid, cmap="inferno", vmin=0, vmax=1, rasterized=True)
    heads = {each.detector for each in bottlenecks}
    ids = [station.series.id for station in road]
    names = [f"▶ {name}" if name in heads else name for name in ids]
    every = math.ceil(len(road) / _MOST_LABELS)
    axes.set_yticks(range(0, len(road), every), names[::every], fontsize=6.5)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=day is None))  # type: ignore[no-untyped-call]
    figure.colorbar(mesh, label=tr("speed over free speed"), pad=0.01)
    return figure


def _time_edges_s(road: Sequence[Station], day: int | None) -> Integers:
    """The clock times between the columns of a speed map."""
    step_s = max(station.series.interval_s for station in road)
    if day is not None:
        return np.arange(day * DAY_S, (day + 1) * DAY_S + 1, step_s)
    first_s = min(int(station.series.clock_s[0]) for station in road)
    last_s = max(int(station.series.clock_s[-1]) for station in road) + step_s
    return np.arange(max(first_s, last_s - _MAP_DAYS * DAY_S), last_s + 1, step_s)


def _mean_speed_ratios(station: Station, edges_s: Integers, norms: Norms) -> Floats:
    """Speed over free speed in each column of a speed map; NaN where there is no reading."""
    ratios = speeds(station.series, norms) / (station.fit.free_speed or np.nan)
    is_known = np.isfinite(ratios)
    clock_s = station.series.clock_s[is_known]
    counts, _ = np.histogram(clock_s, edges_s)
    sums, _ = np.histogram(clock_s, edges_s, weights=ratios[is_known])
    means: Floats = sums / np.where(counts, counts, np.nan)
    return means


def lorenz_plot(model: Lorenz) -> Figure:
    """Four views of the model: its hysteresis, its time to accelerate, some disturbances, and its diagram."""
    figure = new_figure(4.2)
    (branches, relaxing), (motion, diagram) = figure.subplots(2, 2)
    width = max(model.tau_c - model.tau_c0, 0.1)
    controls = np.linspace(model.tau_c0 - width, model.tau_c + 2 * width, 400).tolist()
    loop = np.linspace(model.tau_c0, model.tau_c, 100).tolist()

    falling = model.sweep(controls[::-1])[::-1]
    branches.plot(controls, model.sweep(controls), color=LEVEL_COLOURS["F"], label=tr("rising flow"))
    branches.plot(controls, falling, "--", color=ACCENT, label=tr("falling flow"))
    branches.plot(loop, [model.unstable_eta(tau0) for tau0 in loop], ":", color=INK, label=tr("tipping point"))
    branches.set(title=tr("Hysteresis"), xlabel="τ₀", ylabel=tr("shortfall of headway η"))
    branches.legend(fontsize=6.5)

    free_taus = [tau0 if tau0 <= model.tau_c else np.nan for tau0 in controls]
    congested_taus = [model.stationary_tau(tau0) if tau0 >= model.tau_c0 else np.nan for tau0 in controls]
    relaxing.plot(controls, free_taus, color=LEVEL_COLOURS["C"])
    relaxing.plot(controls, congested_taus, color=ACCENT)
    relaxing.set(title=tr("Time to accelerate, free and congested"), xlabel="τ₀", ylabel="τ")
    for axes in (branches, relaxing):
        axes.axvspan(model.tau_c0, model.tau_c, color=_SHADE, zorder=0)

    # Disturbances below the tipping point die out, and those above it grow.
    middle = (model.tau_c0 + model.tau_c) / 2
    for share in (0.5, 0.9, 1.1, 2, 4):
        path = model.integrate(middle, share * (model.unstable_eta(middle) or 0.1), 8 / width)
        motion.plot(path.time, path.eta, color=ACCENT if share > 1 else LEVEL_COLOURS["C"], linewidth=1)
    motion.set(title=tr("Disturbances at τ₀ = {tau0:.2f}", tau0=middle), xlabel=tr("scaled time"), ylabel="η")

    jammed = [tau0 for tau0 in controls if tau0 > model.tau_c0 + 0.02 * width]
    diagram.plot([model.density(tau0, 2) for tau0 in jammed], [model.speed(tau0) for tau0 in jammed], color=ACCENT)
    diagram.set(title=tr("Congested branch, h = 2"), xlabel=tr("scaled density"), ylabel=tr("scaled speed"))
    return figure


def _diagram(axes: Axes, station: Station, norms: Norms) -> None:
    """Draw the readings, coloured by phase, and the fitted diagram over them."""
    series, fit = station.series, station.fit
    assert fit.critical_density and fit.capacity and fit.free_speed
    speed = speeds(series, norms)
    flow = series["flow"]
    density = flow / np.where(speed > 0, speed, np.nan)
    every = math.ceil(len(series) / _MOST_POINTS)
    # Without a lane count the true density is unknown, so the axis shows occupancy in per cent.
    scale = in_units(1.0, "veh/km") if fit.metric else 100 / density_of(1, series.lanes, norms)
    for index, label in enumerate((tr("free"), tr("synchronised"), tr("jam"))):
        rows = np.flatnonzero(station.phases == index)[::every]
        axes.plot(
            scale * density[rows],
            flow[rows],
            ".",
            color=_PHASE_COLOURS[index],
            markersize=1.5,
            label=label,
            rasterized=True,
        )
    densest = float(np.nanquantile(density, 0.999)) if np.isfinite(density).any() else 0
    right = 1.15 * max(densest, fit.critical_density)
    axes.plot([0, scale * fit.critical_density], [0, fit.capacity], color=INK, linewidth=1)
    if fit.wave_speed:
        dense = np.linspace(1.0001 * fit.critical_density, right, 60)
        axes.plot(scale * dense, fit.flow_at(dense), color=INK, linewidth=1)
    axes.axhline(fit.capacity, color=MUTED, linewidth=0.7, linestyle=":")
    label = tr("capacity") if fit.observed else tr("capacity is at least this")
    axes.annotate(label, (scale * right, fit.capacity), ha="right", va="bottom", fontsize=6.5, color=MUTED)
    axes.set(
        xlabel=unit_name("veh/km") if fit.metric else tr("occupancy, %"),
        ylabel=tr("veh/h"),
        xlim=(0, scale * right),
        ylim=(0, None),
    )
    axes.legend(fontsize=6.5, markerscale=4, loc="lower right")


def _profiles(axes: Axes, profiles: Profiles, unit: str) -> None:
    looks = {"working_day": (tr("working day"), "-"), "saturday": (tr("Saturday"), "--"), "sunday": (tr("Sunday"), ":")}
    for day, means in profiles.items():
        label, line = looks[day]
        axes.plot(
            np.arange(24) + 0.5,
            in_units(1.0, unit) * np.array(means, dtype=float),
            line,
            color=ACCENT,
            linewidth=1.2,
            label=label,
        )
    axes.set(xlabel=tr("hour of the day"), ylabel=unit_name(unit), xlim=(0, 24), ylim=(0, None), xticks=range(0, 25, 6))
