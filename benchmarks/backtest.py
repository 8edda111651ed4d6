"""Forecasts and breakdown warnings on I-15 and Berlin, from the past alone.

Each test day is predicted by models fitted at the midnight before it. Only the scoring knows the whole file: it
leaves out the outcomes that screening rejects. A warning is a run of intervals above a threshold, with no hysteresis.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from harness import DATA, machine

from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.recording import read_recording
from kb.norms import shipped_norms
from solver.detectors.fitting import episodes, fit_diagram, phases, speeds
from solver.detectors.forecasting import fit_flow_model
from solver.detectors.risk import breaks_down, fit_risk_model, loads
from solver.detectors.screening import screen
from solver.detectors.series import DAY_S, Mask, Series, runs
from solver.model.lorenz import stability

NORMS = shipped_norms()
# File, test days, and horizons in minutes; warnings are scored at the first.
CASES = (("i15.csv", 4, (15, 5, 30, 60)), ("berlin_2023_10.csv.gz", 10, (60,)))
LOADS = np.arange(0.7, 1.1, 0.01)


def held_out_days(recorded: list[Series], days: int) -> Iterator[tuple[Series, Series, Mask]]:
    """(the unscreened series, its screened past, the rows of one test day)"""
    end = max(series.clock_s[-1] for series in recorded) // DAY_S + 1
    for raw in recorded:
        for day in range(end - days, end):
            past, today = raw.clock_s < day * DAY_S, raw.clock_s // DAY_S == day
            if past.any() and today.any():
                yield raw, screen(raw.where(past), NORMS).series, today


def score_forecasts(recorded: list[Series], days: int, minutes: int) -> None:
    truth = {raw.id: screen(raw, NORMS).series["flow"] for raw in recorded}
    scores = []
    for raw, past, today in held_out_days(recorded, days):
        steps = raw.steps(minutes)
        if model := fit_flow_model(past, steps, NORMS):
            flow, low, high = model.predict(raw)
            outcome = raw.shifted(truth[raw.id], steps)
            rivals = (flow, raw["flow"], model.profile.at(raw.clock_s + steps * raw.interval_s))
            columns = [*(np.abs(guess - outcome) for guess in rivals), (low <= outcome) & (outcome <= high)]
            scores.append(np.column_stack(columns)[today & np.isfinite(outcome + truth[raw.id])])
    own, same, profile, covered = (every := np.vstack(scores)).mean(axis=0)
    print(
        f"  {minutes} min, {len(every):,} forecasts: mean absolute error {own:.0f} veh/h; same as now {same:.0f} "
        f"({1 - own / same:.0%} less), profile {profile:.0f} ({1 - own / profile:.0%} less); "
        f"interval holds {covered:.1%}"
    )


def score_warnings(recorded: list[Series], days: int, minutes: int) -> None:
    tallies: dict[str, list[np.ndarray]] = defaultdict(list)
    leads: dict[str, list[float]] = defaultdict(list)
    for raw, past, today in held_out_days(recorded, days):
        steps, fit = raw.steps(minutes), fit_diagram(past, NORMS)
        if (model := fit_risk_model(past, fit, steps, NORMS)) is None:
            continue
        load, ratio = loads(raw, fit, NORMS), fit.recovery_ratio or NORMS["recovery_ratio"]
        risk = model.risk(load, speeds(raw, NORMS) / fit.free_speed, raw.clock_s)
        cues = {f"risk >= {limit}": risk >= limit for limit in (0.1, NORMS["warning_risk"], 0.5)}
        cues["Lorenz metastable"] = load * fit.capacity > stability(0, fit.breakdown_flow, ratio).recovery_flow
        cues |= {f"load >= {limit:.2f}": load >= limit for limit in LOADS}
        free, followed = breaks_down(raw, fit, steps, NORMS)
        onsets = [n for n in episodes(raw, phases(raw, fit, NORMS) > 0, NORMS)[0] if today[n]]
        for name, cue in cues.items():
            starts, ends = runs(cue & free & today, raw.follows())
            useful = sum(followed[start:end].any() for start, end in zip(starts, ends, strict=True))
            warned = [(n, starts[(starts < n) & (ends > n - steps)]) for n in onsets]
            ahead = [(n - earlier[0]) * raw.interval_s / 60 for n, earlier in warned if len(earlier)]
            leads[name] += ahead
            counts = (
                len(ahead),
                len(onsets),
                len(starts) - useful,
                len(starts),
                (ends - starts).sum(),
                (free & today).sum(),
            )
            tallies[name].append(np.array(counts))
    totals = {name: np.sum(rows, axis=0) for name, rows in tallies.items()}
    shown = [name for name in totals if not name.startswith("load")] + ["load >= 0.90"]
    for rival in (f"risk >= {NORMS['warning_risk']}", "Lorenz metastable"):
        # The plain threshold that warns for as much of the time, picked with hindsight.
        shown.append(
            min((n for n in totals if n.startswith("load")), key=lambda n: abs(totals[n][4] - totals[rival][4]))
        )
    print(f"  warnings {minutes} min ahead: {totals[shown[0]][1]} breakdowns in {len(tallies[shown[0]])} detector-days")
    for name in dict.fromkeys(shown):
        hits, breakdowns, false, warnings, on, free_rows = totals[name]
        print(
            f"    {name:<18} hits {hits / breakdowns:4.0%}  false {false:4} of {warnings:4}"
            f" ({false / max(warnings, 1):.0%})"
            f"  on {on / free_rows:5.1%} of free time  median lead {np.median(leads[name] or [np.nan]):.0f} min"
        )


def main() -> None:
    print(machine())
    for name, days, horizons in CASES:
        recorded = list(read_recording([DATA / "detectors" / name], DetectorFormat()).series)
        print(f"{name}, last {days} days")
        for minutes in horizons:
            score_forecasts(recorded, days, minutes)
        score_warnings(recorded, days, horizons[0])


if __name__ == "__main__":
    main()
