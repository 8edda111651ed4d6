"""Calibrations in a study, the rules on breakdown, metering and peak spreading."""

from dataclasses import replace

import pytest

import dss
from kb.schema.calibrations import Calibration
from solver.model.links import link_capacity
from solver.network.resolve import resolve
from tests.builders import fired, link, row, study

MEASURED = Calibration(link="B-C", capacity=4000, capacity_observed=True, capacity_drop=0.1, recovery_ratio=0.8)


def motorway(flow, *, ramp_m=1500, calibration=MEASURED, **tables):
    road = {"category": "expressway", "name": "Ring", "length_m": 1000}
    links = (
        link("A-B", flow - 600, lanes=5, **road),
        link("B-C", flow, **road),
        link("R-B", 600, length_m=ramp_m, capacity=1500),
    )
    return study(*links, calibrations=[calibration], **tables)


def test_a_measured_capacity_is_used_and_its_gap_to_the_norm_is_shown():
    diagnosis = dss.diagnose(motorway(2000))
    assert (row(diagnosis, "B-C").capacity, row(diagnosis, "B-C").capacity_source) == (4000, "detector")
    (finding,) = (found for found in diagnosis.findings if found.rule == "norm_differs_from_measurement")
    assert "4,000 pcu/h" in finding.text
    assert "2,400 pcu/h" in finding.text


@pytest.mark.parametrize(("seen", "capacity", "source"), [(1000, 2400, "norm"), (3000, 3000, "detector (at least)")])
def test_a_lower_bound_can_only_raise_the_capacity(seen, capacity, source):
    result = row(dss.diagnose(motorway(900, calibration=Calibration(link="B-C", capacity=seen))), "B-C")
    assert (result.capacity, result.capacity_source) == (capacity, source)


@pytest.mark.parametrize(
    ("changes", "capacity"),
    [
        (["lanes.B-C=1"], 2000),
        (["lanes.B-C=3"], 6000),
        (["parking_lanes.B-C=1"], 2000),
        (["capacity.B-C=3000"], 3000),
        (["capacity.B-C=3000", "lanes.B-C=3"], 3000),
    ],
)
def test_a_scenario_scales_a_measured_capacity_by_the_lane_or_replaces_it(changes, capacity):
    assert row(dss.diagnose(motorway(2000), changes=changes), "B-C").capacity == capacity


def test_a_scenarios_speed_adds_its_change_to_the_measured_time():
    counts = [dss.Count(link="B-C", period="peak", flow=700, speed_kmh=100)]
    fast = motorway(700, calibration=MEASURED.model_copy(update={"free_speed_kmh": 120}), counts=counts)
    # The kilometre takes 36 s today, and 30 s more at 60 km/h than at 120.
    assert row(dss.diagnose(fast, changes=["speed_kmh.B-C=60"]), "B-C").travel_time_s == pytest.approx(66, abs=1.5)


def test_the_rules_tell_stable_from_metastable_and_broken_down():
    states = {"flow_metastable", "flow_broken_down"}
    found = [fired(dss.diagnose(motorway(flow)), "B-C") & states for flow in (3000, 3500, 4200)]
    assert found == [set(), {"flow_metastable"}, {"flow_broken_down"}]
    slow = motorway(3500, counts=[dss.Count(link="B-C", period="peak", flow=3500, speed_kmh=35)])
    (finding,) = (each for each in dss.diagnose(slow).findings if each.rule == "flow_broken_down")
    assert "fall by 300 pcu/h" in finding.text


def timed(flow, speed_kmh, **calibration):
    counts = [dss.Count(link="B-C", period="peak", flow=flow, speed_kmh=speed_kmh)]
    return motorway(flow, calibration=MEASURED.model_copy(update={"free_speed_kmh": 100, **calibration}), counts=counts)


def test_a_count_in_a_queue_is_doubted_and_the_delay_of_its_speed_is_stated():
    # 3,000 cars take 1/50 h over the kilometre in place of 1/100 h.
    diagnosis = dss.diagnose(timed(3000, 50))
    (finding,) = (each for each in diagnosis.findings if each.rule == "count_taken_in_queue")
    assert "30 veh-h" in finding.text
    (caution,) = diagnosis.cautions
    assert "understated" in caution
    assert row(diagnosis, "B-C").delay_veh_h == pytest.approx(30)
    assert caution in dss.plan(diagnosis).cautions
    assert not dss.diagnose(timed(3000, 95)).cautions


def test_a_measured_speed_never_betters_the_level_of_the_load():
    assert [row(dss.diagnose(timed(flow, 95)), "B-C").los for flow in (3800, 4200)] == ["E", "F"]


def test_fast_traffic_casts_doubt_on_a_stated_capacity_but_not_on_an_observed_one():
    assert "speed_contradicts_load" not in fired(dss.diagnose(timed(3800, 80)), "B-C")
    counts = [dss.Count(link="A-B", period="peak", flow=950, speed_kmh=45)]
    stated = dss.diagnose(study(link("A-B", capacity=1000), counts=counts))
    assert "speed_contradicts_load" in fired(stated, "A-B")


def test_metering_avoids_the_drop_and_counts_the_wait_at_the_gate():
    plan = dss.plan(motorway(4200), only=["metering"])
    (gate,) = plan.measures
    assert (gate.gates, gate.rates) == (("R-B",), {"peak": 4000 * (1 - 0.1 * 0.2)})

    def queue_veh_h(rate):
        return 4200 * (4200 / rate - 1) / 2

    assert plan.saved_veh_h == pytest.approx(queue_veh_h(3600) - queue_veh_h(3920), rel=0.02)
    assert plan.after.delay_veh_h > queue_veh_h(3920)


def test_a_queue_that_does_not_fit_on_the_ramp_holds_a_street_too_but_never_a_motorway():
    assert not dss.plan(motorway(4200, ramp_m=100), only=["metering"]).measures
    street = dss.diagnose(
        motorway(4200, ramp_m=100), changes=["category.A-B=controlled_arterial", "end_control.A-B=none"]
    )
    assert dss.plan(street, only=["metering"]).measures[0].gates == ("A-B", "R-B")


def test_a_gate_admits_no_more_than_the_breakdown_flow_and_names_the_recovery_flow():
    seen = MEASURED.model_copy(update={"breakdown_flow": 3850})
    (gate,) = dss.plan(motorway(4200, calibration=seen), only=["metering"]).measures
    assert gate.rates == {"peak": 3850}
    assert "only below 3,080 pcu/h" in gate.details[-1]


@pytest.mark.parametrize(("flow", "calibration"), [(3800, MEASURED), (2450, Calibration(link="B-C"))])
def test_a_gate_that_holds_nobody_is_not_offered(flow, calibration):
    assert not dss.plan(motorway(flow, calibration=calibration), only=["metering"]).measures


def test_there_is_no_gate_on_a_connector():
    zone = dss.diagnose(motorway(4200), changes=["category.R-B=connector"])
    assert not dss.plan(zone, only=["metering"]).measures


@pytest.mark.parametrize(("flow", "capacity"), [(2300, 2400), (3000, 2400 * (1 + 0.07 * 0.8))])
def test_a_gate_raises_a_norms_capacity_only_where_traffic_does_not_fit(flow, capacity):
    network = resolve(study(link("B-C", flow, category="expressway")))
    state = replace(network.snapshots["peak"].links["B-C"], metered=True)
    assert link_capacity(state, network.norms)[0] == pytest.approx(capacity)


def two_periods(later_flow, start="09:00"):
    counts = [dss.Count(link="A-B", period=name, flow=flow) for name, flow in (("am", 1200), ("late", later_flow))]
    periods = {"am": {"start": "08:00"}, "late": {"start": start, "hours": 2}}
    return study(link("A-B", capacity=1000), counts=counts, settings={"periods": periods})


@pytest.mark.parametrize(("later_flow", "moved"), [(400, 60), (680, 40)])
def test_spreading_moves_a_limited_share_and_loses_no_vehicle(later_flow, moved):
    result = dss.report(two_periods(later_flow), draws=0)
    assert [measure.kind for measure in result.plan.measures] == ["peak_spreading"]
    assert [each.flow for each in result.after.links] == [1200 - moved, later_flow + moved / 2]
    assert "one campaign, though each is charged" in result.plan.measures[0].details[-1]


@pytest.mark.parametrize("a_study", [two_periods(750), two_periods(400, start="14:00")])
def test_there_is_no_spreading_into_a_full_or_distant_period(a_study):
    assert not dss.plan(a_study).measures
