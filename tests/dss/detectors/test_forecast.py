"""Forecasts beat their plain rivals, keep their promise of coverage, and never see the future."""

import numpy as np
import pytest

from dss.detectors.forecast import forecast
from dss.detectors.readings import read_detectors, recording_of
from kb.norms import shipped_norms
from kb.problems import InputError
from solver.detectors.forecasting import fit_flow_model
from tests.detector_data import Road, lines, saved, series, stamp
from tests.shared import shared_path

NORMS = shipped_norms()


def drifting(days=20):
    """A daily wave plus an AR(1) departure, whose best forecast is known."""
    random, departure = np.random.default_rng(1), np.zeros(288 * days)
    for n in range(1, len(departure)):
        departure[n] = 0.9 * departure[n - 1] + random.normal(0, 100)
    wave = 3000 + 1500 * np.sin(2 * np.pi * np.arange(len(departure)) / 288)
    return series(flow=wave + departure), np.roll(wave, -3) + 0.9**3 * departure


def held_out(readings, train_days):
    past = np.arange(len(readings)) < 288 * train_days
    model = fit_flow_model(readings.where(past), 3, NORMS)
    outcome = readings.shifted(readings["flow"], 3)
    return model, outcome, ~past & np.isfinite(outcome)


def test_it_comes_near_the_best_possible_forecast_and_covers_what_it_claims():
    readings, best = drifting()
    model, outcome, rows = held_out(readings, 15)
    flow, low, high = model.predict(readings)
    assert np.abs(flow - outcome)[rows].mean() < 1.1 * np.abs(best - outcome)[rows].mean()
    assert ((low <= outcome) & (outcome <= high))[rows].mean() == pytest.approx(0.9, abs=0.04)


def test_later_readings_do_not_change_a_forecast():
    readings, _ = drifting(6)
    model = held_out(readings, 4)[0]
    early = readings.where(np.arange(len(readings)) < 1300)
    assert np.array(model.predict(early)) == pytest.approx(np.array(model.predict(readings))[:, :1300])


def test_on_i15_it_errs_a_fifth_less_than_same_as_now():
    errors = []
    for readings in recording_of(read_detectors(shared_path("data/detectors/i15.csv"))).series:
        model, outcome, rows = held_out(readings, 9)
        guesses = (model.predict(readings)[0], readings["flow"], model.profile.at(readings.clock_s + 900))
        errors.append([np.abs(guess - outcome)[rows].mean() for guess in guesses])
    own, same, profile = np.mean(errors, axis=0)
    assert own < min(0.8 * same, profile)


def test_risk_is_high_before_the_peak_and_nil_at_night(tmp_path):
    road = Road().series(9)
    onset = 8 * 288 + int(np.argmax(road["speed"][8 * 288 :] < 70))
    night, brink, jam = (
        forecast(saved(tmp_path, lines(road, stop=stop))).detectors[0] for stop in (8 * 288 + 24, onset - 1, onset + 3)
    )
    assert (night.state, brink.state, jam.state) == ("stable", "metastable", "broken_down")
    assert (night.risk < 0.01, brink.risk > 0.3, jam.risk) == (True, True, None)
    assert (night.time, night.flow) == (stamp(8 * 288 + 26, "%Y-%m-%dT%H:%M:00"), pytest.approx(1200, rel=0.05))


def test_a_detector_that_stopped_or_barely_began_says_so(tmp_path):
    road = Road().series(4)
    rows = [*lines(road), *lines(Road().series(1, name="old"))[1:], f"new,{stamp(len(road) - 1)},5,90"]
    notes = {row.id: (row.flow is None, row.note[:7]) for row in forecast(saved(tmp_path, rows)).detectors}
    assert notes == {"D": (False, ""), "old": (True, "No usab"), "new": (True, "Too few")}


def test_hourly_readings_are_forecast_an_hour_ahead_in_their_own_offset(tmp_path):
    rows = ["time,flow", *(f"{stamp(12 * hour)}+02:00,{500 + hour % 24}" for hour in range(72))]
    (row,) = forecast(saved(tmp_path, rows)).detectors
    assert (row.time, row.flow) == ("2026-03-05T00:00:00+02:00", 500)


@pytest.mark.parametrize("minutes", [4, 61, float("nan")])
def test_the_horizon_has_limits(minutes):
    with pytest.raises(InputError, match="5 to 60"):
        forecast("unread.csv", horizon_min=minutes)
