"""A map's crossings as junctions that can be assessed, and surveys that are attached to them."""

import pytest

import dss
from tests.builders import row
from tests.cli.running import run
from tests.maps import CROSS, arms, imported
from tests.shared import shared_path


def with_flows(study, flow=300):
    links = (link.model_copy(update={"flow": flow, "assumed": (*link.assumed, "flow")}) for link in study.links)
    return study.model_copy(update={"links": tuple(links)})


def dual_carriageways(folder):
    """Two divided roads that cross at the nodes 1 to 4, which are 16 m apart."""
    inner = {1: (-8, -8), 2: (8, -8), 3: (8, 8), 4: (-8, 8)}
    outer = {11: (-200, -8), 12: (200, -8), 13: (200, 8), 14: (-200, 8), 21: (8, -200), 22: (8, 200), 23: (-8, 200)}
    nodes = {ref: (*place, "highway=traffic_signals") for ref, place in inner.items()} | outer | {24: (-8, -200)}
    courses = {(11, 1, 2, 12): "Oak", (13, 3, 4, 14): "Oak", (21, 2, 3, 22): "Elm", (23, 4, 1, 24): "Elm"}
    return imported(
        folder, nodes, [(refs, f"highway=primary oneway=yes lanes=2 name={n}") for refs, n in courses.items()]
    )


def test_two_dual_carriageways_cross_at_one_junction_with_twelve_turns(tmp_path):
    study = dual_carriageways(tmp_path)
    assert sorted(link.length_m for link in study.links) == pytest.approx([203] * 8, abs=1)
    turns = {(m.from_link, m.turn): m.to_link for m in study.movements}
    assert len(turns) == 12
    assert [turns["11-1", turn] for turn in ("left", "through", "right")] == ["3-22", "2-12", "1-24"]


def test_a_map_with_flows_is_assessed_on_assumed_turns_and_an_assumed_plan(tmp_path):
    diagnosis = dss.diagnose(with_flows(dual_carriageways(tmp_path), 600))
    (junction,) = diagnosis.junctions
    assert (junction.name, junction.control, junction.assumed, junction.cycle_s) == ("Oak / Elm", "signal", True, 90)
    assert 10 < junction.delay_s < 35
    plan = dss.plan(diagnosis)
    assert not plan.measures
    assert any("Survey first: Oak / Elm" in caution for caution in plan.cautions)


def test_a_guessed_junction_is_not_convicted_of_a_jam(tmp_path):
    diagnosis = dss.diagnose(with_flows(imported(tmp_path, CROSS, arms()), 600))
    assert diagnosis.totals.jammed == 0


def test_with_no_signs_the_lesser_street_gives_way(tmp_path):
    study = imported(tmp_path, CROSS, arms(east="highway=residential", west="highway=residential"))
    assert {link.id for link in study.links if link.gives_way and "gives_way" in link.assumed} == {"3-1", "5-1"}
    assert [(node.control, node.assumed) for node in study.nodes if node.control] == [("priority", ("control",))]


def test_turn_lanes_give_each_movement_its_lanes_and_a_bay_its_length(tmp_path):
    nodes = CROSS | {6: (0, 60)}
    ways = [((2, 6), "highway=secondary name=North lanes=2"), *arms()[1:]]
    ways.append(((6, 1), "highway=secondary name=North lanes=3 lanes:forward=2 turn:lanes:forward=left|through;right"))
    found = {
        m.turn: (m.lane_numbers, m.bay_length_m)
        for m in imported(tmp_path, nodes, ways).movements
        if m.from_link == "2-1"
    }
    assert found == {"left": ((1,), 60), "through": ((2,), None), "right": ((2,), None)}


def test_an_unnamed_link_is_named_by_its_neighbours(tmp_path):
    nodes = CROSS | {6: (200, 200), 7: (200, -200)}
    ways = [*arms()[::2], ((1, 3), "highway=residential"), ((6, 3, 7), "highway=secondary name=Far~Road")]
    assert (
        row(dss.diagnose(imported(tmp_path, nodes, ways)), "1-3").name == "unnamed street from North Street to Far Road"
    )


@pytest.mark.parametrize("text", ["driving_side=left", "maxspeed:type=GB:nsl_restricted"])
def test_a_map_that_keeps_left_gets_a_warning(tmp_path, text):
    (warning,) = imported(tmp_path, CROSS, arms(*[text] * 4)).warnings
    assert "keeps left" in warning.message


def test_a_count_sheet_replaces_the_guessed_turns(tmp_path):
    dss.save_study(with_flows(dual_carriageways(tmp_path)), tmp_path / "map")
    heads = [f"{way}{turn}" for way in ("NB", "SB", "EB", "WB") for turn in "LTR"]
    rows = [f"08:{minute:02},{','.join(map(str, range(11, 23)))}" for minute in (0, 15, 30, 45)]
    (tmp_path / "sheet.csv").write_text("\n".join([f"Time,{','.join(heads)}", *rows]))
    run("attach", tmp_path / "map", tmp_path / "sheet.csv", "--at", "Elm St & Oak Ave", "--out", tmp_path / "out")
    counts = {count.movement: count.flow for count in dss.load_study(tmp_path / "out").turn_counts}
    # The northbound left and the eastbound right.
    assert (counts["21-2>4-14"], counts["11-1>1-24"]) == (4 * 11, 4 * 19)
    assert row(dss.diagnose(tmp_path / "out"), "21-2").flow_source == "turning counts"


def test_a_synchro_junction_brings_its_plan_and_the_others_are_named(tmp_path):
    synchro = dss.import_study(shared_path("data/utdf/grand_ave.csv"))
    names = {"Oak": "West Grand Avenue", "Elm": "North 99th Avenue"}
    town = with_flows(dual_carriageways(tmp_path))
    town = town.model_copy(update={"links": tuple(k.model_copy(update={"name": names[k.name]}) for k in town.links)})
    attachment = dss.attach_junctions(town, synchro)
    assert [each.node for each in attachment.junctions if each.node] == ["1"]
    assert len(attachment.junctions) >= len(synchro.signals)
    (attached,), own = dss.diagnose(attachment.study).junctions, row(dss.diagnose(synchro), "1")
    assert (attached.assumed, attached.cycle_s) == (False, own.cycle_s)
    assert [group.flow for group in sorted(attached.lane_groups, key=lambda g: g.flow)] == pytest.approx(
        sorted(group.flow for group in own.lane_groups), rel=0.02
    )
