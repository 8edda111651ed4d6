"""Diagnoses, scenarios and plans of studies with demand."""

import subprocess
import sys

import pytest

import dss
from dss.diagnosis.diagnose import assessment_of
from kb.measures import PeakSpreading, Shift, TurnBan
from kb.schema.tables import Node
from solver.flows.detours import Detour
from solver.judging.applying import apply_plan
from tests.builders import crossroads, link, row, study
from tests.networks import braess, linear, trips
from tests.shared import shared_path


def flows(a_study, *changes):
    return {each.id: each.flow for each in dss.diagnose(a_study, changes=changes).links}


def two_roads(first=None, second=None):
    """At equilibrium the roads carry 600 and 400."""
    return study(linear("A-B", 10, 10, flow=first), linear("A-B#2", 12, 10, flow=second), demand=trips(A_B=1000))


def test_links_without_counts_get_assigned_flows_and_say_so():
    diagnosis = dss.diagnose(two_roads(first=650))
    assert [(each.flow, each.flow_source) for each in diagnosis.links] == [(650, "measured"), (400, "assigned")]
    assert any("assigned from the demand" in each.text for each in diagnosis.assumptions)


def test_a_signal_without_counts_is_assessed_on_assigned_turns():
    volumes = {"EB.T": 700, "EB.R": 100, "NB.T": 400}
    uncounted = crossroads(dict.fromkeys(volumes)).model_copy(update={"demand": trips(W_E=700, W_S=100, S_N=400)})
    assert row(dss.diagnose(uncounted), "X").delay_s == row(dss.diagnose(crossroads(volumes)), "X").delay_s


def test_a_scenario_adds_the_assigned_difference_to_the_counts():
    counted = two_roads(650, 380)
    assert flows(counted, "toll.A-B=1", "norms.toll_weight_min=2") == {"A-B": 550, "A-B#2": 480}
    # Twice the trips split 1,100 to 900, and what the counts hold beyond them doubles too.
    assert flows(counted, "demand=2") == {"A-B": 1200, "A-B#2": 860}
    assert flows(counted, "close=A-B") == {"A-B": 0, "A-B#2": 1030}
    assert flows(counted, "budget=5") == {"A-B": 650, "A-B#2": 380}


def test_trips_that_a_closure_cuts_off_are_unserved_not_saved():
    a_study = study(*map(link, ("A-B", "B-C", "A-D", "D-E", "E-C")), demand=trips(A_B=100, A_C=300))
    outcome = dss.what_if(a_study, [dss.Scenario.of("shut", "close=A-B")]).scenarios[0]
    assert (outcome.unserved_pcu, outcome.unserved_links) == (100, ("A-B",))
    assert outcome.difference["delay_veh_h"] > 100
    assert flows(a_study, "close=A-B") == {"A-B": 0, "A-D": 300, "B-C": 0, "D-E": 300, "E-C": 300}


def test_check_names_demand_against_a_one_way_street():
    (warning,) = dss.check(study(link("A-B"), demand=trips(A_B=5, B_A=40))).problems
    assert "40.0 pcu/h have no route and are unserved: B to A" in warning.message


def test_check_doubts_demand_that_the_counts_contradict():
    assert not dss.check(two_roads(650, 380)).problems
    assert "miss the counts by 50%" in dss.check(two_roads(1200, 800)).problems[0].message
    assert "miss the counts" in dss.what_if(two_roads(1200, 800), sweeps=["demand=1,2"]).cautions[0]


def test_a_closed_approach_keeps_no_turning_traffic():
    junction = crossroads({"EB.T": 300, "EB.R": 300, "NB.T": 400})
    bypass = link("W-E", 0, length_m=3000)
    a_study = junction.model_copy(update={"links": (*junction.links, bypass), "demand": trips(W_E=700, S_N=400)})
    groups = row(dss.diagnose(a_study, changes=["close=W-X"]), "X").lane_groups
    assert [group.approach for group in groups if group.flow] == ["S-X"]


def test_the_change_in_delay_is_the_change_in_total_travel_time_connectors_included():
    connector = {"category": "connector", "lanes": None}
    links = [link("Z-A", length_m=100, **connector), link("Z-C", length_m=900, **connector)]
    a_study = study(
        *links, linear("A-B", 5, 4), linear("C-B", 5, 4), demand=trips(Z_B=1000), nodes=[Node(id="Z", zone=True)]
    )
    narrower = [each.model_copy(update={"capacity": 2000}) if each.id == "A-B" else each for each in a_study.links]
    before, after = (dss.assign(each).periods[0] for each in (a_study, a_study.model_copy(update={"links": narrower})))
    outcome = dss.what_if(a_study, [dss.Scenario.of("narrow", "capacity.A-B=2000")]).scenarios[0]
    expected = 1000 * (after.mean_cost_min - before.mean_cost_min) / 60
    assert outcome.difference["delay_veh_h"] == pytest.approx(expected, abs=0.01)


def test_a_detour_is_offered_only_to_those_who_drive_the_whole_run():
    links = [link("A-B"), link("B-C"), link("B-E"), link("F-B"), link("A-D", length_m=450), link("D-C", length_m=450)]
    links = [each.model_copy(update={"end_control": "none"}) for each in links]

    def willing(**demand):
        assessment = assessment_of(study(*links, demand=trips(**demand)))
        detour = Detour(("A-B", "B-C"), ("A-D", "D-C"))
        return assessment.finders["peak"].willing_flow(detour) / assessment.network.norms["compliance"]

    # The links carry the same flows in both cases.
    assert willing(A_C=400, F_E=400) == pytest.approx(400)
    assert willing(A_E=400, F_C=400) == 0


def test_more_capacity_on_braesss_middle_link_is_refused_with_the_reason():
    counted = dss.assign(braess()).study.model_copy(update={"demand": ()})
    assert [m.key for m in dss.plan(counted, only=["parking_ban"]).measures] == ["parking_ban:B-C"]
    plan = dss.plan(braess(), only=["parking_ban"])
    assert not plan.measures
    assert plan.after == plan.before
    (withdrawn,) = plan.withdrawn
    assert withdrawn.site == "B-C"
    assert "makes things worse" in withdrawn.reason
    assert any(withdrawn.reason in caution for caution in plan.cautions)


def test_a_forced_measure_shows_its_harm_at_equilibrium():
    a_study = braess(settings={"norms": {"parking_speed_loss_kmh": 0}})
    plan = dss.plan(a_study, only=["parking_ban"], force=["parking_ban:B-C"])
    # With slope s on the middle link, x = 13/(5.5 + s) take it and a trip lasts 83 + 4.5 x minutes.
    added_min = 4.5 * (13 / 6.5 - 13 / 7.5)
    assert plan.saved_veh_h == pytest.approx(-6000 * added_min / 60, rel=1e-3)
    assert plan.measures[0].gain_veh_h == pytest.approx(plan.saved_veh_h, abs=0.01)


def test_random_draws_find_the_harm_too():
    plan = dss.plan(braess(), only=["parking_ban"], force=["parking_ban:B-C"])
    assert dss.robustness(braess(), plan, draws=3, replans=0).harmful_share == 1


def test_the_money_of_a_refused_measure_goes_to_the_next_best():
    a_study = braess(linear("P-Q", 1, 0.2, capacity=2000, parking_lanes=1), demand=trips(P_Q=900))
    plan = dss.plan(a_study, only=["parking_ban"], limits={"measures": 1})
    assert [m.site for m in plan.measures] == ["P-Q"]
    assert [each.site for each in plan.withdrawn] == ["B-C"]


def test_a_widening_that_feeds_the_next_bottleneck_only_moves_the_jam():
    links = [linear("A-B", 1, 1, capacity=2000, parking_lanes=1), linear("B-C", 1, 10), linear("A-C", 14, 0)]
    (withdrawn,) = dss.plan(study(*links, demand=trips(A_C=3000)), only=["parking_ban"]).withdrawn
    assert withdrawn.reason == "once drivers change route it only moves the jam, to link B-C"


def test_drivers_who_lose_a_turn_find_their_own_way():
    junction = crossroads({"EB.T": None, "EB.L": None, "WB.T": None})
    links = (*junction.links, link("E-N", length_m=900), link("W-N", length_m=1200))
    a_study = junction.model_copy(update={"links": links, "demand": trips(W_N=100, W_E=300, E_W=300)})
    ban = TurnBan(site="W-X", cost=0, periods=("peak",), to_link="X-N", detour=("W-X", "X-E", "E-N"))
    assessment = assessment_of(a_study)
    after = apply_plan(assessment, [ban]).snapshots["peak"]
    assert assessment.network.snapshots["peak"].links["X-N"].flow == pytest.approx(100)
    assert [after.links[name].flow for name in ("X-N", "E-N", "W-N")] == pytest.approx([0, 0, 100])


def test_the_room_that_peak_spreading_frees_is_taken_by_other_drivers():
    a_study = two_roads().model_copy(update={"settings": dss.Settings(periods={"am": {}, "later": {}})})
    shift = Shift(source="am", target="later", vehicles=100)
    spreading = PeakSpreading(site="A-B", cost=0, periods=("am", "later"), shifts=(shift,))
    links = apply_plan(assessment_of(a_study), [spreading]).snapshots["am"].links
    assert [state.flow for state in links.values()] == pytest.approx([550, 350])


def test_a_plan_for_anaheim_saves_the_same_when_replayed():
    diagnosis = dss.diagnose(dss.import_study(shared_path("data/tntp/Anaheim")))
    plan = dss.plan(diagnosis, budget=20_000)
    base = dss.what_if(diagnosis.study, [dss.Scenario.of("same", "demand=1")], plan=plan).base
    assert plan.objective < 0
    assert base.totals.delay_veh_h == pytest.approx(plan.after.delay_veh_h, abs=0.05)


def test_a_study_without_demand_never_imports_numba():
    program = "import sys, dss; dss.plan(dss.diagnose(changes=['close=B2-C2']), only=['parking_ban']); "
    subprocess.run([sys.executable, "-c", program + "sys.exit('numba' in sys.modules)"], check=True)


@pytest.mark.parametrize(("count", "turned", "doubted"), [(None, None, False), (900, None, False), (900, 100, True)])
def test_only_counted_turns_can_disagree_with_their_link(count, turned, doubted):
    turn = dss.Movement(id="on", from_link="A-B", to_link="B-C", turn="through", flow=turned)
    a_study = study(link("A-B", count), link("B-C"), movements=[turn], demand=trips(A_B=900))
    assert any("turning counts" in doubt.text for doubt in dss.check(a_study).doubts) is doubted
