"""The link model against its published worked figures and hand arithmetic."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dss
from solver.model.diagram import diagram, uncertainty_band
from solver.model.levels import level_by_load, level_by_speed
from solver.model.links import akcelik_delay_s
from tests.builders import link, row, study


@pytest.mark.parametrize(
    ("capacity", "speed", "lanes", "critical", "waves", "normal", "jam"),
    [
        (1000, 50, 2, 20, (4.95, 3.76), 901.1, 924.7),
        (500, 50, 1, 10, (4.95, 3.76), 450.5, 462.4),
        (300, 35, 1, 8.57, (2.93, 2.23), 274.9, 280.9),
        (600, 35, 2, 17.14, (2.93, 2.23), 549.8, 561.7),
    ],
)
def test_worked_diagrams(norms, capacity, speed, lanes, critical, waves, normal, jam):
    shape = diagram(capacity, speed, lanes, norms)
    assert shape.critical_density == pytest.approx(critical, abs=0.005)
    assert (shape.wave_speed_kmh, shape.jam_wave_speed_kmh) == pytest.approx(waves, abs=0.006)
    assert (shape.normal_limit, shape.jam_limit) == pytest.approx((normal, jam), abs=0.05)
    assert [shape.regime(flow) for flow in (normal - 1, normal + 1, jam + 1)] == ["normal", "difficult", "jam"]


@pytest.mark.parametrize("lanes", [1, None])
def test_thresholds_keep_their_floors_near_saturation_flow(norms, lanes):
    shape = diagram(1800, 40, lanes, norms)
    assert (shape.normal_limit, shape.jam_limit) == pytest.approx((1260, 1620))


def test_worked_uncertainty_band(norms):
    band = uncertainty_band(300, 450, 50, 1, norms)
    assert (band.off_peak_wave_kmh, band.peak_wave_kmh) == pytest.approx((2.85, 4.41), abs=0.005)
    assert (band.low, band.high, band.admissible_flow) == pytest.approx((282.9, 410.3, 375), abs=0.05)


def test_a_limit_belongs_to_the_better_level_except_for_a(norms):
    loads = (0, 0.199, 0.2, 0.45, 0.451, 0.7, 0.1 * 7, 0.701, 0.9, 1.0, 1.001, float("inf"))
    assert "".join(level_by_load(load, norms) for load in loads) == "AABBCCCDDEFF"


def test_levels_by_speed(norms):
    assert "".join(level_by_speed(ratio, norms) for ratio in (0.95, 0.8, 0.6, 0.45, 0.35, 0.3)) == "ABCDEF"


def test_a_ban_takes_the_parked_arterial_from_f_to_c():
    parked = study(link("2-4", 640, parking_lanes=1))
    before = row(dss.diagnose(parked), "2-4")
    assert (before.capacity, before.load, before.los) == (500, 1.28, "F")
    plan = dss.plan(parked)
    assert [measure.key for measure in plan.measures] == ["parking_ban:2-4"]
    assert (plan.before.overloaded, plan.after.overloaded) == (1, 0)
    after = row(dss.diagnose(study(link("2-4", 640))), "2-4")
    assert (after.load, after.los) == (0.64, "C")
    assert plan.after.delay_veh_h == after.delay_veh_h


def test_the_local_street_stays_over_capacity_with_both_lanes():
    plan = dss.plan(study(link("2-4", 640, category="local_street", parking_lanes=1)))
    (left,) = plan.still_overloaded
    assert left.load_after == pytest.approx(1.07, abs=0.005)
    assert left.gets_through
    assert not left.needs_reconstruction


@pytest.mark.parametrize(("occupancy", "capacity"), [(None, 500), (0.06, 500), (0.05, 1000), (0, 1000)])
def test_a_few_parked_cars_take_the_lane(occupancy, capacity):
    diagnosis = dss.diagnose(study(link("A-B", 300, parking_lanes=1, parking_occupancy=occupancy)))
    assert row(diagnosis, "A-B").capacity == capacity


def test_bpr_is_used_where_its_parameters_are_given():
    road = link("A-B", 2000, capacity=1000, free_flow_time_s=60, bpr_b=0.15)
    assert row(dss.diagnose(study(road)), "A-B").travel_time_s == pytest.approx(60 * (1 + 0.15 * 16))


def test_far_above_capacity_akcelik_is_the_deterministic_queue():
    # The mean wait in a queue that grows for T hours is T (z - 1)/2.
    assert akcelik_delay_s(3, 1000, 0.1, 1) == pytest.approx(3600, rel=1e-3)


@given(st.floats(0, 3), st.floats(0.01, 1), st.floats(100, 5000), st.floats(0.1, 1.6))
def test_vehicle_hours_are_convex_in_flow(load, step, capacity, parameter):
    low, middle, high = (z * akcelik_delay_s(z, capacity, parameter, 1) for z in (load, load + step, load + 2 * step))
    assert low <= middle <= (low + high) / 2 + 1e-9


def test_counts_by_class_become_cars():
    counts = [dss.Count(link="A-B", period="am", vehicle_class=c, flow=n) for c, n in (("car", 400), ("bus", 20))]
    assert row(dss.diagnose(study(link("A-B"), counts=counts)), "A-B", "am").flow == 450


def test_a_study_overrides_any_table():
    settings = {
        "categories": {"district_arterial": {"lane_capacity": 800}},
        "levels": {"load": (0.1, 0.2, 0.3, 0.35, 0.5)},
        "car_equivalents": {"car": 1.25},
        "norms": {"target_load": 0.3},
    }
    counts = [dss.Count(link="A-B", period="peak", flow=512)]
    diagnosis = dss.diagnose(study(link("A-B"), counts=counts, settings=settings))
    assert (row(diagnosis, "A-B").load, row(diagnosis, "A-B").los) == (0.4, "E")
    assert diagnosis.findings[0].evidence[0].source == "set by the study"
