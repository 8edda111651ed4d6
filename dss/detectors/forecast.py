"""Flow a short time past the end of the readings, with an interval and the risk of breakdown."""

from datetime import timedelta, timezone
from typing import Any

import numpy as np

from dss.base.documents import Tabular, rounded
from dss.base.paths import PathLike
from dss.detectors.readings import Readings, Source, as_readings, detector_assumptions, recording_of, study_and_norms
from dss.formats.csv_writing import csv_text
from dss.formats.detectors.stamps import Stamp, moment, place_in_time
from dss.results.assumptions import Assumption
from kb.columns import Record
from kb.language import tr
from kb.norms import Norms
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.study import Study
from solver.detectors.fitting import fit_diagram, phases, speeds
from solver.detectors.forecasting import fit_flow_model, profile_forecast, recent
from solver.detectors.risk import fit_risk_model, loads
from solver.detectors.screening import screen
from solver.detectors.series import DAY_S, Series, steps_in
from solver.model.lorenz import stability
from solver.model.traffic_phases import PHASES

SHORTEST_HORIZON_MIN, LONGEST_HORIZON_MIN = 5, 60


class ForecastRow(Record):
    """The forecast for one detector. A figure that cannot be given is None.

    Attributes:
        id: The detector's id.
        time: The stamp of the interval that is forecast, in ISO form.
        flow: The forecast flow, in veh/h.
        low: The lower end of its prediction interval, in veh/h.
        high: The upper end, in veh/h.
        last_flow: The last usable flow, in veh/h.
        usual_flow: The flow of the daily profile at `time`, in veh/h.
        phase: The traffic phase of the last reading: `"free"`, `"synchronised"` or `"jam"`.
        state: The Lorenz model's state at the last reading: `"stable"`, `"metastable"` or `"broken_down"`.
        risk: The chance, from 0 to 1, that free flow breaks down by `time`.
        note: Why there is no forecast, or why it is weaker than usual.
    """

    id: str
    time: str
    flow: float | None = None
    low: float | None = None
    high: float | None = None
    last_flow: float | None = None
    usual_flow: float | None = None
    phase: str | None = None
    state: str | None = None
    risk: float | None = None
    note: str = ""


class Forecast(Tabular):
    """The short-term forecast that `forecast` made.

    Attributes:
        horizon_min: The minutes ahead that were asked for.
        coverage: The share of outcomes that the prediction intervals are meant to hold.
        detectors: A row for each detector.
        assumptions: What the reading and the forecast took for granted.
    """

    horizon_min: float
    coverage: float
    detectors: tuple[ForecastRow, ...]
    assumptions: tuple[Assumption, ...]

    def to_csv(self) -> str:
        """Return CSV text with a row for each detector."""
        return csv_text(list(ForecastRow.model_fields), (list(row.model_dump().values()) for row in self.detectors))


def forecast(
    readings: Source,
    *,
    horizon_min: float = 15,
    study: Study | PathLike | None = None,
    progress: Progress | None = None,
) -> Forecast:
    """Forecast each detector's flow a short time past the last reading, with the risk of breakdown.

    Args:
        readings: The path of a detector file, several paths, or what `read_detectors` returned.
        horizon_min: How far to look ahead, from 5 to 60 minutes. It is rounded up to whole intervals.
        study: A study, or its path, that lends its norms. None takes the shipped norms.
        progress: A function that is called with a line of text for each detector.

    Returns:
        A flow and a prediction interval for each detector that has enough readings.

    Raises:
        InputError: The horizon is out of range, a file cannot be understood, or the files hold no flow.
    """
    if not SHORTEST_HORIZON_MIN <= horizon_min <= LONGEST_HORIZON_MIN:
        remedy = f"Give {SHORTEST_HORIZON_MIN} to {LONGEST_HORIZON_MIN} minutes."
        raise InputError(Problem(f"a horizon of {horizon_min:g} minutes is out of range", remedy))
    readings = as_readings(readings)
    recording = recording_of(readings)
    _, norms = study_and_norms(study)
    if not any(series.has("flow") for series in recording.series):
        remedy = "Give a file with counts or flows, or name their column: --column count=TITLE."
        raise InputError(Problem("there is no flow to forecast", remedy, recording.files[0]))

    end_s = max(int(series.time_s[-1]) for series in recording.series)
    rows = []
    for number, raw in enumerate(recording.series, 1):
        if progress:
            progress(tr("Forecasting detector {n:,} of {total:,}", n=number, total=len(recording.series)))
        # A detector that stopped early is forecast for the same time as the others.
        steps_behind = round((end_s - raw.time_s[-1]) / raw.interval_s)
        target_s = int(raw.time_s[-1]) + (steps_behind + raw.steps(horizon_min)) * raw.interval_s
        series = screen(recent(raw, norms), norms).series
        figures = _figures(series, target_s, horizon_min, norms)
        rows.append(ForecastRow(id=raw.id, time=_time_text(raw, target_s, readings), **figures))

    notes = list(recording.log.notes)
    for interval_s in sorted({series.interval_s for series in recording.series}):
        if 60 * horizon_min % interval_s:
            minutes = {"interval": interval_s / 60, "ahead": steps_in(horizon_min, interval_s) * interval_s / 60}
            notes.append(tr("Readings every {interval:g} minutes are forecast {ahead:g} minutes ahead.", **minutes))
    return Forecast(
        horizon_min=horizon_min,
        coverage=norms["forecast_coverage"],
        detectors=tuple(rows),
        assumptions=detector_assumptions(notes, norms, {"screening", "calibration", "phases", "forecast"}),
    )


def _figures(series: Series, target_s: int, horizon_min: float, norms: Norms) -> dict[str, Any]:
    """The fields of a detector's `ForecastRow` for the time `target_s`."""
    usable = np.flatnonzero(np.isfinite(series["flow"]))
    if not len(usable):
        return {"note": tr("No usable flow.")}
    series = series.where(series.time_s <= series.time_s[usable[-1]])
    steps = round((target_s - series.time_s[-1]) / series.interval_s)
    stale = steps > series.steps(horizon_min)
    last = f"{moment(series.clock_s[-1]):%Y-%m-%d %H:%M}"
    if stale and target_s - series.time_s[-1] > DAY_S:
        return _from_the_profile(series, target_s, last, norms)
    model = fit_flow_model(series, steps, norms)
    if model is None:
        return {"last_flow": round(series["flow"][-1]), "note": tr("Too few readings to forecast from.")}
    flow, low, high = (round(values[-1]) for values in model.predict(series))
    figures: dict[str, Any] = {"flow": flow, "low": low, "high": high, "last_flow": round(series["flow"][-1])}
    if series.time_s[-1] - series.time_s[0] < DAY_S:
        figures["note"] = tr("Less than a day of readings, so no daily profile.")
    else:
        figures["usual_flow"] = round(model.profile.at(series.clock_s[-1] + steps * series.interval_s))
    if stale:
        return figures | {"note": tr("No usable flow since {time}.", time=last)}
    return figures | _outlook(series, steps, norms)


def _from_the_profile(series: Series, target_s: int, last: str, norms: Norms) -> dict[str, Any]:
    """The fields for a detector whose last flow is too old to say anything of `target_s`."""
    gap_s = target_s - int(series.time_s[-1])
    figures = profile_forecast(series, int(series.clock_s[-1]) + gap_s, norms)
    if figures is None or gap_s > norms["history_days"] * DAY_S:
        return {"note": tr("No usable flow since {time}.", time=last)}
    flow, low, high = map(round, figures)
    note = tr("No usable flow since {time}, so this is the daily profile alone.", time=last)
    return {"flow": flow, "low": low, "high": high, "usual_flow": flow, "note": note}


def _outlook(series: Series, steps: int, norms: Norms) -> dict[str, Any]:
    """The phase and the state of the last reading, and the risk of breakdown within `steps` intervals."""
    fit = fit_diagram(series, norms)
    index = int(phases(series, fit, norms)[-1])
    load = float(loads(series, fit, norms)[-1])
    phase = PHASES[index] if index >= 0 else None
    outlook: dict[str, Any] = {"phase": phase}
    if fit.breakdown_flow and fit.capacity:
        ratio = fit.recovery_ratio or norms["recovery_ratio"]
        outlook["state"] = stability(load * fit.capacity, fit.breakdown_flow, ratio, phase).state
    if phase == "free" and fit.free_speed:
        model = fit_risk_model(series, fit, steps, norms)
        if model:
            speed_ratio = np.nan_to_num(speeds(series, norms)[-1] / fit.free_speed, nan=1)
            outlook["risk"] = rounded(float(model.risk(load, speed_ratio, series.clock_s[-1])), 3)
    return outlook


def _time_text(series: Series, time_s: int, readings: Readings) -> str:
    """A time in the form of the file's own stamps: with an offset from UTC only if that is known."""
    clock_s = time_s + int(series.clock_s[-1] - series.time_s[-1])
    if zone := readings.format.zone:
        clock_s = place_in_time(Stamp(time_s, 0), zone)[1]
    offset = timezone(timedelta(seconds=clock_s - time_s)) if recording_of(readings).has_offsets else None
    return moment(clock_s).replace(tzinfo=offset).isoformat()
