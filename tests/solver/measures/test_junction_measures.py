"""New control, turn lanes and turn bans, and what plans do to other road users."""

import json

import pytest
import transportations_library as peer

import dss
from dss.consult.interview import Interview
from solver.model.pedestrians import gap_delay_s, signal_delay_s
from solver.model.unsignalised.warrants import Volumes, peak_hour_threshold
from tests.builders import crossroads, fired, link, row, unsignalised

BUSY = {"EB.T": 650, "EB.R": 50, "WB.T": 550, "WB.L": 150, "NB.L": 150, "NB.R": 150}


def kinds(plan):
    return [measure.kind for measure in plan.measures]


def test_a_busy_t_junction_has_too_few_gaps_and_meets_a_warrant():
    diagnosis = dss.diagnose(unsignalised(BUSY))
    assert {"too_few_gaps", "peak_hour_warrant"} <= fired(diagnosis, "X")
    assert "left_turns_hold_minor_lane" in fired(diagnosis, "S-X")
    assert fired(dss.diagnose(unsignalised({name: flow / 3 for name, flow in BUSY.items()})), "X") == set()


def test_the_warrants_follow_the_published_tables():
    cases = (Volumes(1000, 0), Volumes(1100, 0, True), Volumes(2500, 0, True, True), Volumes(2500, 0, False, True))
    assert [peak_hour_threshold(case) for case in cases] == [200, 252.5, 150, 150]
    for hours, met in ((8, True), (7.5, False)):
        steady = unsignalised({"EB.T": 500, "NB.R": 150}, settings={"periods": {"peak": {"hours": hours}}})
        assert ("eight_hour_warrant" in fired(dss.diagnose(steady), "X")) == met


def same_but_for_crashes(planned, built):
    """A plan changes the crashes by a published factor, of which a study built that way knows nothing."""
    return planned.model_dump(exclude={"crashes_per_year"}) == built.model_dump(exclude={"crashes_per_year"})


def test_each_cure_equals_the_junction_built_that_way():
    diagnosis = dss.diagnose(unsignalised(BUSY))
    ring, lane, signal = (dss.plan(diagnosis, only=[kind]) for kind in ("roundabout", "turn_lane", "signalise"))
    assert same_but_for_crashes(ring.after, dss.diagnose(unsignalised(BUSY, "roundabout")).totals)
    # The approaches have half of all crashes. Half of theirs are at the junction, where a roundabout leaves 0.47.
    assert ring.after.crashes_per_year == pytest.approx((0.75 + 0.25 * 0.47) * ring.before.crashes_per_year, abs=1e-3)
    bays = {"NB.L": {"lane_numbers": (1,), "bay_length_m": 50}, "NB.R": {"lane_numbers": (2,)}}
    bays |= {"WB.L": bays["NB.L"], "WB.T": bays["NB.R"]} if len(lane.measures) == 2 else {}
    assert same_but_for_crashes(lane.after, dss.diagnose(unsignalised(BUSY, movements=bays)).totals)
    one_lane = {f"{a}_{b}": {"lanes": 1} for leg in "NESW" for a, b in ((leg, "X"), ("X", leg))}
    built = crossroads(BUSY, tuple(signal.measures[0].timings["peak"].greens_s.values()), links=one_lane)
    longer = {"signals": (dss.Signal(id="X", cycle_s=built.signals[0].cycle_s + 2),)}
    longer |= {"phases": tuple(phase.model_copy(update={"all_red_s": 2}) for phase in built.phases)}
    assert same_but_for_crashes(signal.after, dss.diagnose(built.model_copy(update=longer)).totals)


def test_one_form_of_control_is_chosen_and_a_cramped_site_gets_no_building():
    assert len({"roundabout", "signalise"} & set(kinds(dss.plan(unsignalised(BUSY))))) == 1
    assert kinds(dss.plan(unsignalised(BUSY, node={"no_widening": True}))) == ["signalise"]
    assert set(kinds(dss.plan(unsignalised(BUSY), budget=100_000))) == {"turn_lane"}


def test_a_banned_turns_traffic_goes_round_the_block_or_the_ban_is_not_offered():
    lone = unsignalised(BUSY, links={"X_E": {"lanes": 3}})
    assert not dss.plan(lone, only=["turn_ban"]).measures
    block = lone.model_copy(update={"links": (*lone.links, link("E-W", 50, length_m=900))})
    result = dss.report(block, dss.plan(block, only=["turn_ban"]), draws=0)
    assert [measure.detour for measure in result.plan.measures] == [("S-X", "X-E", "E-W")]
    moved = {
        old.id: new.flow - old.flow
        for old, new in zip(result.before.links, result.after.links, strict=True)
        if old.flow != new.flow
    }
    assert moved == {"X-W": -150, "X-E": 150, "E-W": 150}


def test_pedestrian_delay_agrees_with_an_independent_program():
    stage = {"crossing_length_ft": 24, "conflicting_flow_veh_h": 800, "through_lanes": 2}
    crossing = {
        "stages": [stage],
        "walk_speed_fps": 4,
        "startup_clearance_s": 1,
        "motorist_yield_rate": 0,
        "aadt_veh": 9000,
    }
    assert gap_delay_s(800, 7) == pytest.approx(json.loads(peer.analyze_twsc_pedestrian(json.dumps(crossing)))["delay"])
    # The mean wait of arrivals spread evenly over a cycle of 90 s with 30 s of walk.
    assert signal_delay_s(90, 30) == pytest.approx(sum(max(0, 60 - (t + 0.5)) for t in range(90)) / 90)


def test_a_plan_that_costs_pedestrians_says_so_and_a_weight_spares_them():
    study = crossroads({"EB.T": 1900, "NB.T": 200})
    phases = (study.phases[0], study.phases[1].model_copy(update={"pedestrians": 600, "crossing_m": 6}))
    study = study.model_copy(update={"phases": phases})
    for_cars, for_all = dss.plan(study), dss.plan(study, weights={"pedestrians": 3}, force=["retime:X"])
    assert for_all.after.pedestrian_delay_h < for_cars.after.pedestrian_delay_h > for_cars.before.pedestrian_delay_h
    assert any("pedestrians' waiting, at X" in caution for caution in for_cars.cautions)


def test_bus_passengers_are_counted_where_buses_are_given_and_can_be_favoured():
    study = crossroads({"EB.T": 1900, "NB.T": 200})
    assert dss.diagnose(study).totals.bus_passenger_delay_h == 0
    counts = (study.turn_counts[0], study.turn_counts[1].model_copy(update={"buses": 40}))
    diagnosis = dss.diagnose(study.model_copy(update={"turn_counts": counts}))
    lane = next(group for group in row(diagnosis, "X").lane_groups if group.approach == "S-X")
    assert diagnosis.totals.bus_passenger_delay_h == pytest.approx(40 * 30 * lane.delay_s / 3600, rel=0.03)
    for_cars, for_all = dss.plan(diagnosis), dss.plan(diagnosis, weights={"buses": 1}, force=["retime:X"])
    assert for_all.after.bus_passenger_delay_h < for_cars.after.bus_passenger_delay_h
    assert any("bus passengers" in caution for caution in for_cars.cautions)


@pytest.mark.parametrize("control", ["priority", "roundabout"])
def test_from_the_dialogues_answers_to_a_report(tmp_path, control):
    answers = {"control": control, "west_flows": "0 650 50", "east_flows": "150 550 0", "south_flows": "150 0 150"}
    answers |= {"north_flows": "0 0 0", "pedestrians": "60"}
    interview = Interview("junction")
    while asking := interview.next():
        interview.answer(asking.question, answers.get(asking.question.key, ""))
    assert "main_green" not in interview.answers
    dss.report(interview.study(), draws=2).save(tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "## Pedestrians" in text
    assert ("Its constants are unconfirmed" in text) == (control == "priority")
