"""Plans: what is chosen, what is refused, and what is saved."""

import json
import math

import pytest

import dss
from tests.builders import crossroads, link, row, signalled, study

PARKED = study(signalled("A-B", 640, parking_lanes=1, parking_spaces=40, parking_occupancy=0.5))


def bypassed(*extra, main=None, side=None, **tables):
    """An overloaded link with a way round through M."""
    return study(
        signalled("A-B", 1000, green_s=25, **main or {}),
        link("A-M", 100, **side or {}),
        link("M-B", 100, length_m=100),
        *extra,
        **tables,
    )


def keys(plan):
    return {measure.key for measure in plan.measures}


def test_the_example_needs_all_four_measures_and_one_street_is_past_saving(example, example_plan):
    assert 60 <= len(example.study.links) <= 100
    assert example.origin == "illustrative"
    assert {"parking_ban", "speed_control", "retime", "reroute"} <= {m.kind for m in example_plan.measures}
    assert any(left.needs_reconstruction and left.load_after > 1 for left in example_plan.still_overloaded)
    assert example_plan.before == example.totals
    assert all(measure.reasons and measure.details for measure in example_plan.measures)


def test_after_is_what_the_changed_study_would_be_diagnosed_as():
    before = crossroads({"EB.T": 1300, "WB.T": 900, "NB.T": 300}, links={"W_X": {"parking_lanes": 1}})
    plan = dss.plan(before)
    assert keys(plan) == {"parking_ban:W-X", "retime:X"}
    timing = next(measure for measure in plan.measures if measure.kind == "retime").timings["peak"]
    rebuilt = crossroads({"EB.T": 1300, "WB.T": 900, "NB.T": 300}, tuple(timing.greens_s.values()))
    assert plan.after == dss.diagnose(rebuilt).totals


def test_doing_nothing_is_an_answer():
    plan = dss.plan(study(link("A-B", 300, parking_lanes=1)))
    assert (plan.status, plan.measures, plan.cost, plan.after) == ("optimal", (), 0, plan.before)


@pytest.mark.parametrize(("midday", "all_day"), [(200, False), (640, True)])
def test_a_ban_lasts_all_day_only_where_that_is_needed(midday, all_day):
    counts = [dss.Count(link="A-B", period=name, flow=flow) for name, flow in (("am", 640), ("midday", midday))]
    periods = {"am": {}, "midday": {"peak": False, "hours": 4}}
    (ban,) = dss.plan(study(*PARKED.links, counts=counts, settings={"periods": periods})).measures
    assert (ban.all_day, ban.periods) == (all_day, ("am", "midday") if all_day else ("am",))


def test_a_detour_takes_at_most_the_compliant_share_over_a_real_path():
    (detour,) = dss.plan(bypassed()).measures
    assert (detour.run, detour.detour) == (("A-B",), ("A-M", "M-B"))
    assert 20 <= detour.flows["peak"] <= 200


@pytest.mark.parametrize(
    "blocked",
    [
        {"side": {"no_detour": True}},
        {"side": {"category": "access_lane", "lanes": 4}},
        {"side": {"capacity": 140}},
        {"nodes": [dss.Node(id="M", zone=True)]},
        {"counts": [dss.Count(link="A-M", period="peak")]},
    ],
)
def test_no_detour_uses_a_school_street_a_full_link_a_zone_or_an_uncounted_one(blocked):
    assert not dss.plan(bypassed(**blocked)).measures


def test_a_speed_limit_needs_a_weight_on_crashes():
    risky = study(link("A-B", 300, crashes_per_year=6), link("C-D", 950))
    assert not dss.plan(risky).measures
    plan = dss.plan(risky, weights={"crash": 5})
    (limit,) = plan.measures
    assert limit.speed_kmh == 40
    assert plan.before.crashes_per_year - plan.after.crashes_per_year == pytest.approx(6 * (1 - 0.8**1.2), abs=0.002)
    assert plan.after.delay_veh_h - plan.before.delay_veh_h == pytest.approx(300 * (0.4 / 40 - 0.4 / 50), rel=0.02)


def test_forbidding_and_forcing():
    assert not dss.plan(PARKED, forbid=["parking_ban"]).measures
    assert not dss.plan(PARKED, only=["retime"]).measures
    assert not dss.plan(PARKED, limits={"parking_spaces": 4}).measures
    assert keys(dss.plan(PARKED, force=["speed_control:A-B"])) == {"parking_ban:A-B", "speed_control:A-B"}


@pytest.mark.parametrize(
    ("a_study", "terms", "conflict"),
    [
        (PARKED, {"budget": 100}, "budget = 100"),
        (PARKED, {"forbid": ["parking_ban"]}, "both forced and forbidden"),
        (study(link("A-B", 640, parking_lanes=1, protected_kerb=True)), {}, "protected_kerb"),
        (study(link("A-B", 640)), {}, "nobody parks there"),
    ],
)
def test_limits_that_cannot_be_met_are_named(a_study, terms, conflict):
    plan = dss.plan(a_study, force=["parking_ban:A-B"], **terms)
    assert (plan.status, plan.measures) == ("infeasible", ())
    assert conflict in plan.conflicts[0]


@pytest.mark.parametrize(("spare", "banned"), [(2, []), (3, [50]), (19, [100]), (20, [None])])
def test_displaced_cars_need_room_nearby(spare, banned):
    # Twenty cars are parked along 400 m.
    with_car_park = PARKED.model_copy(update={"nodes": (dss.Node(id="B", spare_parking=spare),)})
    plan = dss.plan(with_car_park, limits={"displaced_cars_must_fit": True})
    assert [measure.last_m for measure in plan.measures] == banned


def test_a_stop_on_the_time_limit_is_never_optimal(example):
    plan = dss.plan(example, time_limit_s=0)
    assert plan.status == "feasible"
    assert plan.cost <= plan.limits.budget
    assert "time limit" in plan.cautions[0]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"budget": -1}, "budget"),
        ({"budget": math.nan}, "budget"),
        ({"only": ["retiming"]}, "Did you mean 'retime'"),
        ({"force": ["parking_ban:A-C"]}, "Did you mean 'A-B'"),
        ({"weights": {"crashes": 1}}, "Did you mean 'crash'"),
        ({"weights": {"delay": 0}}, "no criterion"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(dss.InputError, match=message):
        dss.plan(PARKED, **terms)


def test_assumed_costs_are_listed_until_the_study_sets_them():
    own = study(*PARKED.links, settings={"costs": {"parking_ban": 100, "parking_ban_per_km": 0}})
    assert "costs.parking_ban" in {assumption.name for assumption in dss.plan(PARKED).assumptions}
    assert "costs.parking_ban" not in {assumption.name for assumption in dss.plan(own).assumptions}
    assert dss.plan(own).cost == 100


def test_a_saved_plan_opens_whole_and_a_newer_one_is_refused(example_plan, tmp_path):
    path = tmp_path / "plan.json"
    example_plan.save(path)
    assert dss.load_plan(path) == example_plan
    path.write_text(json.dumps(example_plan.to_dict() | {"schema": 99}))
    with pytest.raises(dss.InputError, match="newer"):
        dss.load_plan(path)


def test_a_kerb_that_the_plan_clears_is_no_refuge_for_displaced_cars():
    kerb = {"parking_lanes": 1, "parking_spaces": 40, "parking_occupancy": 0.5}
    both_sides = study(link("A-B", 640, **kerb), link("B-A", 640, **kerb))
    assert ["; 0 free spaces" in m.details[1] for m in dss.plan(both_sides).measures] == [True, True]
    assert "; 0 free spaces" not in dss.plan(both_sides, forbid=["parking_ban:B-A"]).measures[0].details[1]


def test_a_saved_measure_that_no_longer_helps_is_named():
    report = dss.report(study(link("A-B", 640)), dss.plan(PARKED), draws=0)
    assert any("no longer save any delay: parking_ban:A-B" in text for text in report.plan.cautions)


def test_placeholder_costs_in_another_currency_get_a_caution():
    assert any("UAH" in text for text in dss.plan(study(*PARKED.links, settings={"currency": "UAH"})).cautions)
    assert not dss.plan(PARKED).cautions


def test_with_no_flows_nothing_is_assessed():
    assert (dss.plan(study(link("A-B"))).links_assessed, dss.plan(PARKED).links_assessed) == (0, 1)


def test_a_missing_plan_is_called_missing(tmp_path):
    with pytest.raises(dss.InputError, match="no such file"):
        dss.load_plan(tmp_path / "plan.json")


def test_an_exit_above_its_design_flow_loses_only_seconds():
    exit_link = row(dss.diagnose(crossroads({"EB.T": 700, "NB.T": 100}, links={"X_E": {"lanes": 1}})), "X-E")
    assert exit_link.los == "F"
    # SUMO loses 6 s over 500 m of one free lane at this flow.
    assert 0 < exit_link.travel_time_s - 28.8 < 6


@pytest.mark.parametrize(("phase", "warned"), [({}, True), ({"crossing_m": 7}, False)])
def test_a_retiming_says_when_no_crossing_time_was_checked(phase, warned):
    plan = dss.plan(crossroads({"EB.T": 1700, "NB.T": 300}, (20, 20), phase=phase), only=["retime"])
    assert plan.measures
    assert any("too short for pedestrians" in caution for caution in plan.cautions) == warned
