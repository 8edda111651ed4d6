"""Screening and fitting recover what was put into synthetic readings."""

from dataclasses import replace

import numpy as np
import pytest

from kb.norms import shipped_norms
from solver.detectors.bands import peaks_of
from solver.detectors.fitting import fit_diagram, phases
from solver.detectors.profiles import period_means
from solver.detectors.screening import screen
from tests.detector_data import Road, series

NORMS = shipped_norms()


def fitted(readings):
    return fit_diagram(screen(readings, NORMS).series, NORMS)


def faults(readings):
    return {(fault.kind, fault.quantity): fault.intervals for fault in screen(readings, NORMS).faults}


@pytest.mark.parametrize("seed", range(12))
def test_a_known_diagram_is_recovered_from_noisy_readings(seed):
    draw = np.random.default_rng(seed).uniform
    road = Road(draw(60, 120), draw(1800, 8000), draw(12, 24), draw(0, 0.15), draw(0.7, 0.9))
    fit = fitted(road.series(seed=seed, noise=0.04))
    assert fit.observed
    assert fit.free_speed == pytest.approx(road.free_speed, rel=0.01)
    assert fit.capacity == pytest.approx(road.capacity, rel=0.04)
    assert fit.wave_speed == pytest.approx(road.wave, rel=0.1)
    assert fit.jam_density == pytest.approx(road.jam_density, rel=0.06)
    assert fit.capacity_drop == pytest.approx(road.drop, abs=0.05)
    assert fit.recovery_ratio == pytest.approx(road.recovery, abs=0.05)
    assert fit.r_squared > 0.9


def test_points_in_no_order_give_the_diagram_too():
    random = np.random.default_rng(1)
    density = random.uniform(2, 130, 3000)
    flow = np.minimum(60 * density, 15 * (150 - density))
    noisy = {key: each * random.normal(1, 0.03, 3000) for key, each in (("flow", flow), ("speed", flow / density))}
    fit = fitted(series(**noisy))
    assert fit.observed
    assert (fit.free_speed, fit.capacity, fit.wave_speed) == pytest.approx((60, 1800, 15), rel=0.05)


def test_a_road_that_never_jams_gives_a_lower_bound():
    fit = fitted(Road().series(peak=0.7))
    assert (fit.observed, fit.wave_speed, fit.capacity_drop, fit.breakdowns) == (False, None, None, 0)
    assert 0.65 * 4000 < fit.capacity < 4000


def test_one_incident_does_not_show_capacity():
    readings = Road().series(peak=0.7)
    readings["speed"][96:108] = 20
    assert (fitted(readings).breakdowns, fitted(readings).observed) == (1, False)


def test_occupancy_stands_in_for_speed():
    measured = Road().series()
    occupancy = measured["flow"] / measured["speed"] * NORMS["detection_length_m"] / 1000 / 2
    loops = series(flow=measured["flow"], occupancy=occupancy)
    with_lanes, without = fitted(replace(loops, lanes=2)), fitted(loops)
    assert (with_lanes.free_speed, with_lanes.wave_speed) == pytest.approx((100, 18), rel=0.05)
    assert (without.metric, without.observed, without.capacity) == (False, True, pytest.approx(with_lanes.capacity))


def test_flow_alone_or_speed_alone_gives_what_it_can():
    measured = Road().series()
    flow, speed = fitted(series(flow=measured["flow"])), fitted(series(speed=measured["speed"]))
    assert (flow.free_speed, flow.observed, flow.capacity) == (None, False, pytest.approx(4000, rel=0.05))
    assert (speed.capacity, speed.breakdowns, speed.free_speed) == (None, 10, pytest.approx(100, rel=0.01))


def test_faults_are_counted_left_out_and_never_free_flow():
    readings, clean = Road().series(), fitted(Road().series())
    readings["flow"][90:110], readings["speed"][90:110] = 0, 0
    readings["flow"][400:430], readings["speed"][400:430] = 2400, 88
    readings["flow"][[600, 700]] = -12, 25_000
    readings["speed"][800:805] = -1
    readings = readings.where(np.arange(len(readings)) // 10 != 100)
    assert faults(readings) == {
        ("missing", "flow"): 10,
        ("outage", "flow"): 20,
        ("stuck", "flow"): 30,
        ("impossible", "flow"): 2,
        ("impossible", "speed"): 5,
    }
    screened = screen(readings, NORMS).series
    assert fitted(readings).capacity == pytest.approx(clean.capacity, rel=0.01)
    assert set(phases(screened, clean, NORMS)[np.r_[90:110, 400:430, 800:805]]) == {-1}


@pytest.mark.parametrize("mean", [0.05, 0.5, 3, 40, 400])
def test_honest_counts_are_left_alone_however_sparse(mean):
    assert faults(series(flow=12 * np.random.default_rng(1).poisson(mean, 8000))) == {}


def test_a_queue_at_rest_is_a_jam_and_no_outage():
    readings = Road().series()
    readings["speed"][99], readings["flow"][100:102], readings["speed"][100:102] = 8, 0, 0
    assert faults(readings) == {}
    assert list(phases(screen(readings, NORMS).series, fitted(readings), NORMS)[100:102]) == [2, 2]


def test_the_band_is_the_published_one():
    flow = np.tile([100] * 7 + [450] + [300] * 11 + [100] * 5, 3)
    readings = replace(series(interval_s=3600, flow=flow, speed=np.full(72, 50)), lanes=1)
    band = peaks_of(readings, fit_diagram(readings, NORMS), NORMS).band
    assert (band.low, band.high, band.admissible_flow) == pytest.approx((282.9, 410.3, 375), abs=0.05)


def test_a_period_weighs_each_interval_by_its_overlap():
    readings = series(interval_s=3600, flow=np.tile(100 * np.arange(24), 2))
    assert period_means(readings, 7 * 3600 + 1800, 1.5, working_days=True) == {"flow": pytest.approx((350 + 800) / 1.5)}
    assert period_means(readings, 23 * 3600, 2, working_days=True) == {"flow": 1150}
