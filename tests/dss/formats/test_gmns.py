"""GMNS folders, in and out. Exports are held against the published schemas by frictionless."""

import csv
import json

import pytest
from frictionless import Resource, Schema

import dss
from dss.formats.gmns.export import export_gmns
from dss.formats.gmns.spec import TABLES
from kb.schema.demand import Trips
from solver.geometry.shapes import geographic_courses
from tests.builders import crossroads, fired, link, study, write
from tests.maps import by_id
from tests.shared import shared_path

CONFIG = "dataset_name,short_length,long_length,speed,crs\nTown,foot,mile,mph,\n"
NODES = "node_id,x_coord,y_coord\nA,0,0\nB,2640,0\nC,5280,0\n"
LINKS = (
    "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed\n"
    "007,A,B,1,0.5,2,1800,30\n"
    "1 2,B,C,1,0.5,1,1800,30\n"
)
SIGNAL = {
    "movement": "mvmt_id,node_id,ib_link_id,ob_link_id,type\nm,B,007,1 2,thru\n",
    "signal_controller": "controller_id\nA\n",
    "signal_timing_plan": "timing_plan_id,controller_id,cycle_length\n1,A,60\n",
    "signal_timing_phase": (
        "timing_phase_id,timing_plan_id,signal_phase_num,min_green,clearance,ring,barrier,position\n"
        "1,1,2,30,5,1,1,1\n2,1,4,20,5,1,2,1\n"
    ),
    "signal_phase_mvmt": "signal_phase_mvmt_id,timing_phase_id,mvmt_id,protection\n1,1,m,protected\n",
}


def town(folder, **files):
    return write(folder / "town", **{"config": CONFIG, "node": NODES, "link": LINKS} | files)


def faults(folder):
    with pytest.raises(dss.InputError) as caught:
        dss.import_study(folder)
    return {(problem.file, problem.row, problem.column) for problem in caught.value.problems}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_capacity_is_per_lane_and_units_come_from_the_config(tmp_path):
    first, second = dss.import_study(town(tmp_path)).links
    assert (first.id, second.id) == ("007", "1 2")
    assert (first.capacity, first.length_m, first.speed_kmh, first.flow) == (3600, 804.67, 48.28, None)


def test_without_a_config_the_unit_is_asked_for(tmp_path):
    folder = write(tmp_path, node=NODES, link=LINKS)
    with pytest.raises(dss.InputError, match=r"miles, kilometres.*--length-unit"):
        dss.import_study(folder)
    first = dss.import_study(folder / "link.csv", length_unit="km").links[0]
    assert (first.length_m, first.speed_kmh) == (500, 30)


def test_a_spreadsheet_copy_reads_the_same(tmp_path):
    resaved = "Links of the town\n\n" + LINKS.replace(",", ";").replace("0.5", "0,5").replace("link_id", "Link ID")
    clean = dss.import_study(town(tmp_path))
    assert dss.import_study(town(tmp_path, link=resaved.encode("utf-16"))).links == clean.links


def test_every_fault_is_reported_once_with_its_place(tmp_path):
    links = LINKS + "007,B,A,1,0.5,1,,\n3,C,D,1,0.5,1,,\n4,C,B,1,-1,1,,\n5,B,A,maybe,0.5,two,,\n"
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,type\n1,C,007,1 2,thru\n2,B,3,1 2,thru\n"
    assert faults(
        town(tmp_path, link=links, movement=movement, demand="o_zone_id,d_zone_id,volume\nA,C,9\nA,Z,5\n")
    ) == {
        ("link.csv", 4, "link_id"),
        ("link.csv", 5, "to_node_id"),
        ("link.csv", 6, "length"),
        ("link.csv", 7, "directed"),
        ("link.csv", 7, "lanes"),
        ("movement.csv", 2, "ib_link_id"),
        ("movement.csv", 2, "ob_link_id"),
        ("demand.csv", 3, "d_zone_id"),
    }


def test_an_undirected_link_runs_both_ways(tmp_path):
    links = LINKS.replace("B,1,", "B,0,").replace("C,1,", "C,false,")
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,type\n1,B,1 2,007,thru\n"
    found = dss.import_study(town(tmp_path, link=links, movement=movement))
    assert {k.from_node + k.to_node for k in found.links} == {"AB", "BA", "BC", "CB"}
    assert (found.movements[0].from_link, found.movements[0].to_link) == ("1 2_r", "007_r")


def test_demand_finds_centroids_whose_ids_are_not_their_zones(tmp_path):
    nodes = "node_id,x_coord,y_coord,node_type,zone_id\nA,0,0,centroid,B\nB,2640,0,,A7\nC,5280,0,centroid,A7\n"
    found = dss.import_study(town(tmp_path, node=nodes, demand="o_zone_id,d_zone_id,volume\nB,A7,10\nB,A7,5\nB,B,3\n"))
    assert found.demand == (Trips(origin="A", destination="C", flow=15),)
    assert {node.id for node in found.nodes if node.zone} == {"A", "C"}


def test_a_controller_does_not_take_the_node_that_shares_its_id(tmp_path):
    coordination = "coordination_id,timing_plan_id,controller_id,coord_phase,coord_ref_to,offset\n"
    found = dss.import_study(
        town(tmp_path, **SIGNAL, signal_coordination=coordination + "1,1,A,2,begin_of_yellow,10\n")
    )
    # A yellow at 10 s follows a green of 30 s that began at 40 s of the cycle before.
    assert [(signal.id, signal.cycle_s, signal.offset_s) for signal in found.signals] == [("B", 60, 40)]
    assert found.movements[0].phases == ("2",)


def test_a_named_time_of_day_becomes_a_period(tmp_path):
    times = "timeday_id,monday,tuesday,wednesday,thursday,Friday,saturday,sunday,holiday,start_time,end_time\n"
    files = SIGNAL | {
        "time_set_definitions": times + "am,1,1,1,1,1,0,0,0,7:30,09:00:00\n",
        "signal_timing_plan": "timing_plan_id,controller_id,cycle_length,timeday_id\n1,A,60,am\n",
    }
    assert dss.import_study(town(tmp_path, **files)).periods == {"am": dss.Period(hours=1.5, start="07:30")}


def test_arlington():
    found = dss.import_study(shared_path("data/gmns/Arlington_Signals"))
    assert dss.check(found).ok
    links, movements = by_id(found.links), by_id(found.movements)
    assert {k.name for k in found.links} == {"Mystic Street", "Mass. Ave", "Pleasant St"}
    assert (links["21"].length_m, links["21"].capacity, links["71"].lanes) == (
        pytest.approx(660 * 0.3048, abs=0.01),
        1000,
        2,
    )
    # The junction as its authors link to it on a web map.
    assert (by_id(found.nodes)["6"].lon, by_id(found.nodes)["6"].lat) == pytest.approx((-71.1525, 42.4153), abs=1e-3)
    # Westbound: a left pocket of 230 ft, two through lanes, a right pocket of 190 ft.
    westbound = [(movements[name].lane_numbers, movements[name].bay_length_m) for name in ("7", "8", "10")]
    assert westbound == [((1,), 70.1), ((2, 3), None), ((4,), 57.9)]
    assert [(signal.cycle_s, found.periods[signal.period].clock) for signal in found.signals] == [
        (120, "06:00-09:00"),
        (120, "15:00-19:00"),
    ]


def test_the_wrong_copy_of_arlington_has_its_errors_named():
    """The places are those at which it differs from the sound copy."""
    assert faults(shared_path("data/gmns/Arlington_Signals_Errors")) >= {
        ("lane.csv", 10, "r_barrier"),
        ("link.csv", 2, "length"),
        ("link.csv", 2, "bike_facility"),
        ("link.csv", 2, "ped_facility"),
        ("location.csv", 1, "ref_node_id"),
        ("movement.csv", 2, "ctrl_type"),
        ("segment_lane.csv", 5, "lane_num"),
        ("signal_phase_mvmt.csv", 1, "timing_phase_id"),
    }


def test_lima():
    folder = shared_path("data/gmns/Lima")
    found = dss.import_study(folder)
    assert dss.check(found).ok
    assert len(found.links) == len(rows(folder / "link.csv"))
    # Its config says miles, but its lengths are the feet between its coordinates.
    assert by_id(found.links)["1 100002"].length_m == pytest.approx(277 * 0.3048, abs=0.01)
    between = [row for row in rows(folder / "demand.csv") if row["orig_taz"] != row["dest_taz"]]
    assert {(t.origin, t.destination): t.flow for t in found.demand} == {
        (row["orig_taz"], row["dest_taz"]): float(row["total"]) for row in between
    }


def with_demand():
    return study(
        link("A-B", 500, name="=1+1", parking_lanes=1),
        link("B-C", lanes=None, category=None, capacity=5000),
        nodes=[dss.Node(id="A", zone=True)],
        demand=[Trips(origin="A", destination="C", flow=120)],
    )


SOURCES = {
    "example": dss.load_study,
    "demand": with_demand,
    "arlington": lambda: dss.import_study(shared_path("data/gmns/Arlington_Signals")),
    "map": lambda: dss.import_study(shared_path("data/osm/neukolln.osm")),
    "synchro": lambda: dss.import_study(shared_path("data/utdf/bullhead.csv")),
}


@pytest.mark.parametrize("source", SOURCES)
def test_an_export_is_valid(tmp_path, source):
    written = export_gmns(SOURCES[source](), tmp_path / "out").files
    tables = {name.removesuffix(".csv"): rows(tmp_path / "out" / name) for name in written}
    for name in tables.keys() - {"demand"}:
        schema = json.loads(shared_path(f"data/gmns/spec/{name}.schema.json").read_text(encoding="utf-8"))
        for key in schema.pop("foreignKeys", ()):
            targets = {row[key["reference"]["fields"]] for row in tables.get(key["reference"]["resource"] or name, ())}
            assert {row[key["fields"]] for row in tables[name]} <= {"", *targets}
        for field in schema["fields"]:
            allowed = [str(each["value"] if isinstance(each, dict) else each) for each in field.get("categories", ())]
            assert not allowed or {row[field["name"]] for row in tables[name]} <= {"", *allowed}
        # The schemas allow further columns (`fieldsMatch`), which frictionless needs to be told one by one.
        schema["fields"] += [{"name": column, "type": "any"} for column in tables[name][0] if column.startswith("opt_")]
        report = Resource(
            f"{name}.csv", basepath=str(tmp_path / "out"), schema=Schema.from_descriptor(schema)
        ).validate()
        assert report.valid, report.flatten(["rowNumber", "fieldName", "note"])[:3]


def test_the_allowed_values_are_those_of_the_schemas():
    for name, spec in TABLES.items():
        for column, listed in spec.choices.items():
            schema = json.loads(shared_path(f"data/gmns/spec/{name}.schema.json").read_text(encoding="utf-8"))
            assert listed.split(", ") == next(f["categories"] for f in schema["fields"] if f["name"] == column)


@pytest.mark.parametrize("source", SOURCES)
def test_a_study_comes_back_from_an_export(tmp_path, source):
    def kept(found):
        return (
            [(k.id, k.name, k.from_node, k.to_node, k.length_m, k.parking_lanes) for k in found.links],
            geographic_courses(found),
            {(m.id, m.from_link, m.to_link, m.turn, m.bay_length_m, frozenset(m.phases)) for m in found.movements},
            {(s.id, s.period, s.cycle_s, s.offset_s) for s in found.signals},
            {(p.signal, p.period, p.id, p.green_s, p.yellow_s, p.all_red_s, p.ring, p.barrier) for p in found.phases},
            found.demand,
        )

    before = SOURCES[source]()
    export_gmns(before, tmp_path / "out")
    after = dss.import_study(tmp_path / "out")
    assert kept(after) == kept(before)
    assert after.warnings == ()


def test_an_export_is_diagnosed_like_its_study(tmp_path):
    before = crossroads({"EB.T": 700, "EB.L": 90, "WB.T": 500, "NB.T": 400, "SB.R": 150})
    volumes = {count.movement: count.flow for count in before.turn_counts}
    movements = tuple(m.model_copy(update={"flow": volumes[m.id]}) for m in before.movements)
    before = before.model_copy(update={"movements": movements, "turn_counts": ()})
    export_gmns(before, tmp_path / "out")
    first, second = dss.diagnose(before), dss.diagnose(dss.import_study(tmp_path / "out"))
    assert second.junctions[0].delay_s == first.junctions[0].delay_s > 0
    assert [(row.id, row.load) for row in second.links] == [(row.id, row.load) for row in first.links]


def test_an_export_replaces_nothing_unasked(tmp_path):
    folder = town(tmp_path, **SIGNAL)
    with pytest.raises(dss.InputError, match="not empty"):
        export_gmns(with_demand(), folder)
    assert (folder / "link.csv").read_text() == LINKS
    written = export_gmns(with_demand(), folder, overwrite=True).files
    assert {path.name for path in folder.iterdir()} == set(written)


def two_periods(own_plans=("am", "pm")):
    base = crossroads({"EB.T": 0, "NB.T": 0})
    flows = {"am": 700, "pm": 300}
    plans = (None, *own_plans)
    return study(
        *base.links,
        movements=base.movements,
        turn_counts=[c.model_copy(update={"period": p, "flow": f}) for c in base.turn_counts for p, f in flows.items()],
        signals=[signal.model_copy(update={"period": p}) for signal in base.signals for p in plans],
        phases=[phase.model_copy(update={"period": p}) for phase in base.phases for p in plans],
        demand=[Trips(origin="W", destination="E", flow=f, period=p) for p, f in flows.items()],
        settings={"periods": {"am": {"start": "07:00"}, "pm": {"start": "16:00"}}},
    )


@pytest.mark.parametrize(("period", "flow"), [(None, 700), ("am", 700), ("pm", 300)])
def test_an_export_has_the_flows_of_the_period_asked_for(tmp_path, period, flow):
    dss.export(two_periods(), to="gmns", out=tmp_path, period=period)
    assert {float(row["opt_flow"]) for row in rows(tmp_path / "movement.csv")} == {flow}


def test_an_unknown_period_is_refused(tmp_path):
    with pytest.raises(dss.InputError, match=r"no period 'noon'.*am, pm"):
        dss.export(two_periods(), to="gmns", out=tmp_path / "out", period="noon")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("own_plans", "plan_kept"), [(("am", "pm"), "pm"), (("am",), None)])
def test_flows_come_back_in_their_own_period_alone(tmp_path, own_plans, plan_kept):
    export_gmns(two_periods(own_plans), tmp_path, period="pm")
    found = dss.import_study(tmp_path)
    assert [(row.id, row.period) for row in dss.diagnose(found).junctions] == [("X", "pm")]
    assert [signal.period for signal in found.signals] == [plan_kept]
    assert [trips.flow for trips in found.demand] == [300]
    assert any("left out: am." in note for note in found.settings.notes)


def test_invented_lanes_do_not_come_back_to_discredit_a_flow(tmp_path):
    export_gmns(study(link("A-B", 3400, lanes=None, category=None, capacity=1800)), tmp_path)
    assert rows(tmp_path / "link.csv")[0]["lanes"] == "1"
    found = dss.import_study(tmp_path)
    assert (found.links[0].lanes, found.links[0].capacity) == (None, 1800)
    assert "implausible_flow" not in fired(dss.diagnose(found), "A-B")
