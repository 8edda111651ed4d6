"""Scenarios against the same study edited by hand, and the same results however they are run."""

import csv
import io
import os

import pytest
from distributed import LocalCluster

import dss
from dss.base.workers import Failure, Workers
from kb.schema.demand import Trips
from tests.builders import crossroads, link, row, study
from tests.random_studies import random_street

STREET = study(link("A-B", 600, name="High Street"), link("B-C", 600, name="High Street"))


def only(a_study, *changes, **options):
    return dss.what_if(a_study, [dss.Scenario.of("s", *changes, **options)]).scenarios[0]


@pytest.mark.parametrize(
    ("change", "first", "second"),
    [
        ("demand=+50%", {"flow": 900}, {"flow": 900}),
        ("demand.high street=0.5", {"flow": 300}, {"flow": 300}),
        ("demand.A-B=110%", {"flow": 660}, {}),
        ("flow.B-C=800", {}, {"flow": 800}),
        ("close_lanes.A-B=1", {"lanes": 1}, {}),
        ("parking_lanes.B-C=1", {}, {"parking_lanes": 1}),
        ("lanes.C=3", {}, {"lanes": 3}),
    ],
)
def test_a_change_equals_the_edited_study(change, first, second):
    edited = study(link("A-B", **{"flow": 600} | first), link("B-C", **{"flow": 600} | second))
    outcome = only(STREET, change)
    assert outcome.totals == dss.diagnose(edited).totals
    base = dss.diagnose(STREET).totals.delay_veh_h
    assert outcome.difference["delay_veh_h"] == pytest.approx(outcome.totals.delay_veh_h - base, abs=1e-3)


def test_demand_reaches_the_turns_of_a_junction():
    outcome = only(crossroads({"EB.T": 600, "NB.T": 400}), "demand.W-X=2", "demand.X-E=2")
    assert outcome.totals == dss.diagnose(crossroads({"EB.T": 1200, "NB.T": 400})).totals


def test_a_change_keeps_to_its_period(example):
    changed = dss.diagnose(example.study, changes=["occupancy.A2-B2@am=0"])
    assert [row(changed, "A2-B2", period).capacity for period in ("am", "pm")] == [1000, 500]


def test_a_closed_links_traffic_goes_round_and_the_longer_way_is_delay():
    square = study(link("A-B", 300), link("A-M", 0), link("M-B", 0))
    assert [each.flow for each in dss.diagnose(square, changes=["close=A-B"]).links] == [0, 300, 300]
    outcome = only(square, "close=A-B")
    assert outcome.unserved_pcu == 0
    assert outcome.difference["delay_veh_h"] > 300 * 0.4 / 50


def test_traffic_with_no_way_round_is_unserved():
    outcome = only(STREET, "close=A-B")
    assert (outcome.unserved_pcu, outcome.unserved_links) == (600, ("A-B",))
    assert outcome.difference["delay_veh_h"] > 500


@pytest.mark.parametrize("closed", ["A-B,B-A", "B-A,A-B"])
def test_the_two_directions_of_a_closed_street_do_not_cancel(closed):
    triangle = [link("A-B", 700), link("B-A", 480), link("B-C", 700), link("C-B", 0), link("A-C", 100)]
    for links in (triangle, triangle[::-1]):
        diagnosis = dss.diagnose(study(*links), changes=[f"close={closed}"])
        # Nothing else leads to A, so at most the 100 who go on to C can avoid B-A.
        assert row(diagnosis, "A-C").flow >= 700
        assert only(study(*links), f"close={closed}").unserved_pcu >= 370


@pytest.mark.parametrize("closed", ["A-B,B-C,C-D", "C-D,A-B", "B-C,A-B"])
def test_a_trip_is_unserved_once_however_many_closures_lie_on_its_way(closed):
    names = ("A-B", "B-C", "C-D")
    counted = study(*(link(name, 600) for name in names))
    routed = study(*map(link, names), demand=[Trips(origin="A", destination="D", flow=600)])
    for each in (counted, routed):
        outcome = only(each, f"close={closed}")
        assert (outcome.unserved_pcu, outcome.unserved_links) == (600, ("A-B",))
        assert outcome.totals.delay_veh_h == pytest.approx(600, rel=0.02)


def test_an_incident_takes_its_share_of_both_capacities():
    today, hit = (row(dss.diagnose(STREET, changes=changes), "B-C") for changes in ([], ["incident.B-C=25%"]))
    assert hit.capacity == pytest.approx(0.75 * today.capacity)
    assert hit.physical_capacity == pytest.approx(0.75 * today.physical_capacity, abs=0.01)


def grid(main_flow):
    """Three by three, with a busy street from A2 to C2."""
    nodes = [x + y for x in "ABC" for y in "123"]
    rated = {"capacity": 1000, "end_control": "none"}
    pairs = [(a, b) for a in nodes for b in nodes if abs(ord(a[0]) - ord(b[0])) + abs(int(a[1]) - int(b[1])) == 1]
    return study(*(link(f"{a}-{b}", main_flow if a[1] == b[1] == "2" else 100, **rated) for a, b in pairs))


def test_a_closed_junction_with_a_ring_round_it_is_emptied_and_serves_all():
    diagnosis = dss.diagnose(grid(1000), changes=["close=B2"])
    assert max(each.flow for each in diagnosis.links if "B2" in each.id) < 2
    assert only(grid(1000), "close=B2").unserved_pcu == 0


@pytest.mark.parametrize("closed", ["B2-C2", "A1-B1", "A1-B1,B1-A1"])
def test_closing_a_street_of_a_quiet_grid_saves_nothing(closed):
    assert only(grid(100), f"close={closed}").difference["delay_veh_h"] >= 0


def test_all_that_crosses_a_cut_is_unserved():
    assert only(grid(700), "close=B1-C1,B2-C2,B3-C3").unserved_pcu == pytest.approx(900, rel=0.02)


def test_a_narrow_approach_holds_its_traffic_whatever_the_signal_does():
    junction = crossroads({"EB.T": 600, "NB.T": 300})
    # The queue grows by 300 an hour, so the mean car waits half an hour.
    assert only(junction, "capacity.W-X=300").difference["delay_veh_h"] == pytest.approx(300, rel=0.05)
    assert only(junction, "capacity.W-X=3000").difference["delay_veh_h"] == 0


def test_both_directions_of_a_symmetric_street_get_a_detour():
    starts = {measure.run[0] for measure in dss.plan(grid(1100), only=["reroute"]).measures}
    assert starts >= {"A2-B2", "C2-B2"}


@pytest.mark.parametrize("other", ["close_lanes.A-B=1", "lanes.A-B=3", "speed_kmh.A-B=10"])
def test_nothing_else_done_to_a_closed_link_matters(other):
    square = study(link("A-B", 300), link("A-M", 0), link("M-B", 0))
    expected = only(square, "close=A-B").totals
    assert only(square, "close=A-B", other).totals == only(square, other, "close=A-B").totals == expected


def test_a_slower_street_costs_its_extra_time():
    # 600 cars take 400 m at 25 km/h instead of 50.
    assert only(STREET, "speed_kmh.A-B=25").difference["delay_veh_h"] == pytest.approx(600 * 0.4 / 50, rel=0.1)


def test_a_stated_capacity_follows_the_lanes_unless_the_scenario_states_one():
    street = study(link("A-B", 600, capacity=1200))
    assert row(dss.diagnose(street, changes=["lanes.A-B=1"]), "A-B").capacity == 600
    assert row(dss.diagnose(street, changes=["capacity.A-B=900", "lanes.A-B=1"]), "A-B").capacity == 900


def test_limits_imply_a_new_plan_and_force_alone_does_not():
    parked = study(link("A-B", 640, parking_lanes=1), link("C-D", 700, parking_lanes=1))
    assert [m.site for m in only(parked, "budget=1200").measures] == ["C-D"]
    assert [m.site for m in only(parked, "force=parking_ban:A-B").measures] == ["A-B"]
    assert len(only(parked, "force=parking_ban:A-B", plan=True).measures) == 2
    assert only(parked, "force=parking_ban:A-B", "budget=1").status == "infeasible"
    kept = dss.what_if(parked, [dss.Scenario.of("s", "demand=1")], plan=dss.plan(parked))
    assert kept.base.totals == kept.scenarios[0].totals == dss.plan(parked).after


TOML = """\
[[scenario]]
name = "Growth"
demand = 1.125
plan = true

[[scenario]]
name = "Works"
close = [
  "A-B",
  "B-C",
]
incident = { "B-C" = "50%" }
"""
LONG = (
    "Scenario;Change;Site;Value\nGrowth;demand;;1,125\n;plan;;yes\nWorks;close;;A-B\n;close;;B-C\n;incident;B-C;50,0%\n"
)
WIDE = 'name,demand,plan,close,incident.B-C\nGrowth,+12.5%,yes,,\nWorks,,,"A-B,B-C",0.5\n'


def test_toml_and_both_table_layouts_agree(tmp_path):
    results = []
    for name, text in (("a.toml", TOML), ("b.csv", LONG), ("c.csv", WIDE)):
        (tmp_path / name).write_text(text)
        results.append([(s.name, s.status, s.totals) for s in dss.what_if(STREET, tmp_path / name).scenarios])
    assert results[0] == results[1] == results[2]
    assert [status for _, status, _ in results[0]] == ["optimal", "evaluated"]


def test_a_bad_file_names_each_line_and_the_unknown_id_or_field(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(TOML.replace("demand", "demnad").replace('  "B-C",', '  "B-X",').replace("50%", "150%"))
    with pytest.raises(dss.InputError) as caught:
        dss.what_if(STREET, path)
    assert [(p.file, p.row) for p in caught.value.problems] == [("s.toml", 3), ("s.toml", 10), ("s.toml", 12)]
    assert "'demnad'" in str(caught.value)
    assert "'B-X'. Did you mean 'B-C'?" in str(caught.value)


def test_a_sweep_runs_every_combination_and_has_a_limit():
    result = dss.what_if(STREET, sweeps=["demand=-10%:+10%:10%", "lanes.A-B=1,2"])
    assert [each.changes for each in result.scenarios][1::2] == [
        (f"demand={value}", "lanes.A-B=2") for value in ("-10%", "+0%", "+10%")
    ]
    with pytest.raises(dss.InputError, match="limit"):
        dss.what_if(STREET, sweeps=["demand=0:100:0.000001"])


def test_the_csv_is_inert_and_has_the_differences():
    result = dss.what_if(STREET, [dss.Scenario.of("=1+1", "demand=0.5")])
    _, line = csv.DictReader(io.StringIO(result.to_csv()))
    assert line["scenario"] == "'=1+1"
    assert float(line["delay_veh_h_difference"]) == result.scenarios[0].difference["delay_veh_h"] < 0


def test_the_frontier_is_the_plan_at_each_budget(example):
    points = dss.frontier(example).points
    assert len(points) > 5
    for point in points[1:-1:2]:
        assert point.delay_veh_h == dss.plan(example, budget=point.budget).after.delay_veh_h
    assert [point.cost for point in points] == sorted(point.cost for point in points)


def test_with_no_errors_every_draw_gives_the_planned_gain():
    exact = {"norms": {"count_error": 0, "capacity_error": 0, "compliance_low": 0.2, "compliance_high": 0.2}}
    links = (link("A-B", 1000, parking_lanes=1, capacity=1000), link("A-M", 100), link("M-B", 100))
    result = dss.robustness(study(*links, settings=exact), draws=3)
    assert result.saved_veh_h == pytest.approx([result.planned_veh_h] * 3, abs=0.002)
    assert {each.measure: each.share for each in result.measures} == {"parking_ban:A-B": 1, "reroute:A-B": 1}


def test_a_marginal_measure_is_chosen_in_only_some_draws():
    kerbs = study(link("A-B", 800, parking_lanes=1), link("C-D", 350, parking_lanes=1))
    result = dss.robustness(kerbs, draws=40)
    shares = {each.measure: each.share for each in result.measures}
    assert shares["parking_ban:A-B"] == 1
    assert 0.2 < shares["parking_ban:C-D"] < 0.8
    assert result.low_veh_h < result.planned_veh_h < result.high_veh_h
    assert dss.robustness(kerbs, draws=40, seed=2).saved_veh_h != result.saved_veh_h


def test_processes_and_a_cluster_give_the_same_results_and_keep_them_past_a_failure():
    street = random_street(5)
    scenarios = [dss.Scenario.of(str(n), f"demand=+{n}%", plan=True) for n in (0, 10, 20)]
    scenarios.insert(1, dss.Scenario.of("unsound", "parking_lanes.N0-N1=9"))

    def run(**where):
        return dss.what_if(street, scenarios, **where), dss.robustness(street, draws=3, **where)

    here = run()
    assert [each.status for each in here[0].scenarios] == ["optimal", "failed", "optimal", "optimal"]
    assert run(jobs=2) == here
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert run(scheduler=cluster.scheduler_address) == here


def test_a_process_that_dies_loses_only_its_own_task():
    class Dies:
        def __reduce__(self):
            return os._exit, (1,)

    first, second, third = Workers(jobs=2).map(pow, 2, [1, Dies(), 3])
    assert (first, third) == (2, 8)
    assert isinstance(second, Failure)


def test_a_closed_approach_whose_traffic_went_round_does_not_fail_its_junction(example):
    closed = dss.diagnose(example.study, changes=["close=B2-C2"])
    assert not any(group.flow for group in row(closed, "C2", "am").lane_groups if group.approach == "B2-C2")
    assert row(closed, "B2-C2", "am").los != "F"


@pytest.mark.parametrize("change", ["close_lanes.A-B=2", "lanes.A-B=0"])
def test_a_link_left_with_no_lane_is_closed(change):
    parked = study(link("A-B", 300, parking_lanes=1), link("A-M", 100), link("M-B", 100))
    assert only(parked, change).totals == only(parked, "close=A-B").totals


def test_a_row_that_could_be_misread_gets_a_caution():
    (caution,) = dss.what_if(STREET, [dss.Scenario.of("s", "demand=10%")]).cautions
    assert "Growth is +10%" in caution
    assert not dss.what_if(STREET, [dss.Scenario.of("s", "demand=+10%", "incident.A-B=5%")]).cautions
