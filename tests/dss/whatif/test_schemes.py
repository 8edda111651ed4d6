"""Everyday schemes: what each does, to whom, and when it is refused."""

import json

import pytest

import dss
from kb.schema.tables import Count, Node
from tests.builders import link, row, signalled, study
from tests.networks import grid
from tests.shared import shared_path


def outcome_of(a_study, *changes):
    (outcome,) = dss.what_if(a_study, [dss.Scenario.of("s", *changes)]).scenarios
    return outcome


def verdicts(outcome):
    return {effect.group: effect.verdict for effect in outcome.effects}


def bus_street(**columns):
    counts = [
        Count(link="A-B", period="peak", flow=flow, vehicle_class=kind) for kind, flow in (("car", 650), ("bus", 20))
    ]
    return study(signalled("A-B", name="High Street", **columns), counts=counts)


def placed_grid(**columns):
    """Three by three, 400 m apart, with Middle Street running east through the middle."""
    links = [
        each.model_copy(update={"name": "Middle Street"}) if each.from_node[1] == each.to_node[1] == "1" else each
        for each in grid(3, 200, **columns)
    ]
    return study(*links, nodes=[Node(id=f"{x}{y}", x_m=400 * x, y_m=400 * y) for x in range(3) for y in range(3)])


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("close_lanes.A2-B2=1", "lanes.A2-B2=1"),
        ("close_lanes.B4-C4=1", "lanes.B4-C4=1"),
        ("speed_limit.Ring Road=30", "speed_kmh.Ring Road=30"),
        ("one_way.B2-B3=yes", "close=B3-B2"),
    ],
)
def test_two_spellings_of_one_change_agree(example, one, other):
    first, second = dss.what_if(example.study, [dss.Scenario.of(each, each) for each in (one, other)]).scenarios
    assert first.totals == second.totals != example.totals


def test_where_only_a_parked_lane_would_be_left_the_parking_is_suspended():
    outcome = outcome_of(bus_street(parking_lanes=1, parking_spaces=40), "close_lanes.A-B=1")
    assert outcome.totals.delay_veh_h == pytest.approx(dss.diagnose(bus_street(lanes=1)).totals.delay_veh_h)
    assert [(e.before, e.after) for e in outcome.effects if e.group == "kerb_spaces"] == [(40, 0)]
    assert any("Parking is suspended on High Street" in note for note in outcome.notes)


def test_a_bus_lane_takes_a_lane_from_drivers_and_keeps_buses_out_of_their_queue():
    outcome = outcome_of(bus_street(), "bus_lane.High Street=yes")
    assert outcome.totals.delay_veh_h == outcome_of(bus_street(), "close_lanes.A-B=1").totals.delay_veh_h
    assert (verdicts(outcome)["drivers"], verdicts(outcome)["bus_passengers"]) == ("loses", "gains")


def test_a_lone_bus_waits_only_for_the_red_light(norms):
    hours = outcome_of(bus_street(), "bus_lane.A-B=yes").totals.bus_passenger_delay_h
    assert 3600 * hours / (20 * norms["bus_passengers"]) == pytest.approx((90 - 40) ** 2 / (2 * 90), rel=0.02)


def test_the_buses_of_a_closed_street_go_round_and_lose_time():
    square = bus_street(end_control="none", cycle_s=None, green_s=None)
    square = square.model_copy(update={"links": (*square.links, link("A-M", 0), link("M-B", 0))})
    assert verdicts(outcome_of(square, "close=A-B"))["bus_passengers"] == "loses"


@pytest.mark.parametrize(
    ("columns", "change", "before", "after"),
    [
        # Mekuria, Furth and Nixon's tables: 50 km/h is 30 mph, 30 km/h is 20 and 60 km/h is 35.
        ({}, "bike_lane.A-B=yes", 4, 1),
        ({"parking_lanes": 1}, "bike_lane.A-B=yes", 3, 1),
        ({"lanes": 3, "speed_kmh": 60}, "bike_lane.A-B=yes", 4, 3),
        ({"lanes": 1}, "speed_limit.A-B=30", 3, 2),
        ({"lanes": 1, "category": "local_street", "speed_kmh": 50}, "speed_limit.A-B=30", 2, 1),
    ],
)
def test_cyclists_get_a_level_of_traffic_stress(columns, change, before, after):
    outcome = outcome_of(study(link("A-B", 200, **columns)), change)
    assert [(each.before, each.after) for each in outcome.cycling] == [(before, after)]


def test_a_speed_limit_cuts_crashes_by_the_power_model_as_the_same_measure_does(norms):
    street = study(link("A-B", 600, crashes_per_year=4))
    plan = dss.plan(street, force=["speed_control:A-B"])
    (measure,) = plan.measures
    totals = outcome_of(street, f"speed_limit.A-B={measure.speed_kmh}").totals
    assert totals == plan.after
    assert totals.crashes_per_year == pytest.approx(
        4 * (measure.speed_kmh / 50) ** norms["crash_exponent_urban"], abs=1e-3
    )


def test_a_scheme_keeps_to_its_period(example):
    changed = dss.diagnose(example.study, changes=["bus_lane.B4-C4@am=yes"])
    assert row(changed, "B4-C4", "am").capacity < row(example, "B4-C4", "am").capacity
    assert row(changed, "B4-C4", "pm") == row(example, "B4-C4", "pm")


@pytest.mark.parametrize(("value", "shut"), [("east", {"11-01", "21-11"}), ("westbound", {"01-11", "11-21"})])
def test_a_one_way_street_keeps_the_direction_named(value, shut):
    diagnosis = dss.diagnose(placed_grid(), changes=[f"one_way.Middle Street={value}"])
    assert {each.id for each in diagnosis.links if not each.flow} == shut


def test_a_one_way_street_keeps_its_busier_direction():
    busier = placed_grid()
    links = [each.model_copy(update={"flow": 300}) if each.id == "21-11" else each for each in busier.links]
    diagnosis = dss.diagnose(busier.model_copy(update={"links": tuple(links)}), changes=["one_way.Middle Street=yes"])
    assert {each.id for each in diagnosis.links if not each.flow} == {"01-11", "11-21"}


def test_an_area_is_a_list_or_a_polygon_and_a_saved_plan_holds_the_polygon(tmp_path):
    ring = [[-50, -50], [450, -50], [450, 50], [-50, 50], [-50, -50]]
    file = tmp_path / "zone.geojson"
    file.write_text(
        json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": {}})
    )
    town = placed_grid()
    assert outcome_of(town, f"speed_limit.{file}=30").totals == outcome_of(town, "speed_limit.00-10,10-00=30").totals
    plan = dss.plan(dss.diagnose(town, changes=[f"speed_limit.{file}=30"]))
    file.unlink()
    assert dss.report(town, plan, draws=0).scheme.difference["crashes_per_year"] < 0


def test_roadworks_have_a_total_cost_and_a_diversion_on_main_streets():
    quiet = {"category": "local_street", "length_m": 250}
    links = [link("A-B", 500), link("A-L", 0, **quiet), link("L-B", 0, **quiet), link("A-M", 100), link("M-B", 100)]
    outcome = outcome_of(study(*links), "roadworks.A-B=2 weeks")
    # The peak hour occurs on 250 days a year.
    assert outcome.works.total_veh_h == pytest.approx(outcome.difference["delay_veh_h"] * 14 * 250 / 365, abs=0.2)
    assert [each.links for each in outcome.works.diversions] == [("A-M", "M-B")]
    assert verdicts(outcome)["residents"] == "loses"


def test_a_closure_that_lowers_delay_names_the_site_that_it_relieves():
    links = [
        signalled("A-B", 1650, name="High Street"),
        link("A-M", 0, end_control="none"),
        link("M-B", 0, end_control="none"),
    ]
    outcome = outcome_of(study(*links), "close=A-B")
    assert outcome.difference["delay_veh_h"] < 0
    assert any(note.startswith("Delay falls because High Street") for note in outcome.notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("bus_lane.High Street=yes", r"High Street \(B-C\).*bus_lane.A-B,B-A=yes"),
        ("bike_lane.B-C=yes", "no lane would be left"),
        ("one_way.A-B=yes", r"cuts off an area.*B-A.*two-way"),
        ("one_way.B-C=yes", "one-way already"),
        ("one_way.A-B=up", "not a direction"),
        ("speed_limit.A-B=300", "out of range"),
        ("roadworks.A-B=soon", "not a duration"),
        ("speed_limit.POLYGON((0 0, 1 1))=30", "holds no polygon"),
    ],
)
def test_a_scheme_that_cannot_apply_names_the_links_and_the_remedy(change, words):
    lanes = {"A-B": 2, "B-A": 2, "B-C": 1}
    street = study(*(link(name, 300, lanes=count, name="High Street") for name, count in lanes.items()))
    with pytest.raises(dss.InputError, match=words):
        dss.diagnose(street, changes=[change])


@pytest.mark.parametrize("side_street", [{"category": "local_street"}, {"speed_kmh": 30}])
def test_no_signed_detour_runs_through_a_quiet_street_unless_the_study_allows_it(side_street):
    links = [signalled("A-B", 1650), *(link(name, 50, length_m=250, **side_street) for name in ("A-M", "M-B"))]
    assert not dss.plan(study(*links), only=["reroute"]).measures
    assert dss.plan(study(*links, settings={"norms": {"protect_quiet_streets": 0}}), only=["reroute"]).measures


def test_a_real_map_gets_no_rat_run_and_no_retiming_of_a_guess():
    imported = dss.import_study(shared_path("data/osm/neukolln.osm"))
    counted = dss.estimate_flows(imported, shared_path("cases/advice/rat-run/counts.csv")).study
    diagnosis = dss.diagnose(counted, changes=["demand=1.3"])
    assert all(junction.delay_s and junction.assumed for junction in diagnosis.junctions)
    assert not [measure for measure in dss.plan(diagnosis).measures if measure.rerouting or measure.retimed_signals]
