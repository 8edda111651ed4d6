"""Signals on which advice once did harm: safety times, coordinated systems and left turns."""

from xml.etree import ElementTree

import pytest

import dss
from tests.builders import crossroads
from tests.cli.running import run
from tests.shared import shared_path
from tests.sumo_files import needs_sumo


def sumo_case(name, *files):
    return dss.import_study(*(shared_path(f"cases/files/{name}/{file}") for file in files))


def exported_steps_s(study, folder):
    """The seconds of each state in the program that a retiming exports."""
    plan = dss.plan(study, only=["retime"])
    assert plan.measures
    dss.export(study, plan, to="sumo", out=folder)
    steps = ElementTree.parse(folder / "signals.add.xml").iter("phase")
    return [(step.get("state"), float(step.get("duration"))) for step in steps]


def test_grand_avenue_keeps_its_minimum_splits_and_says_who_leaves_the_system():
    study = dss.import_study(shared_path("data/utdf/grand_ave.csv"))
    plan = dss.plan(study)
    least_s = {(p.signal, p.id): min(p.min_split_s, p.green_s + p.yellow_s + p.all_red_s) for p in study.phases}
    assert plan.measures
    for measure in plan.measures:
        assert {sheet.signal for sheet in measure.sheets} == set(measure.timed_signals)
        for sheet in measure.sheets:
            assert all(row.split.new >= least_s[sheet.signal, row.phase] - 0.05 for row in sheet.rows)
            if sheet.group and sheet.cycle.new != sheet.cycle.old:
                assert "leaving their coordinated system" in measure.summary


def test_a_locked_signal_keeps_its_timing():
    flows = {"EB.T": 1700, "NB.T": 300}
    assert dss.plan(crossroads(flows)).measures
    assert not dss.plan(crossroads(flows, signal={"locked": True})).measures


def test_a_left_turn_short_of_gaps_gets_an_arrow_and_no_approach_is_overloaded_for_it():
    plan = dss.plan(shared_path("cases/advice/no-protected-left/study"))
    assert [m.approaches for m in plan.measures if m.kind == "protect_left"] == [("from-south",)]
    assert all(left.load_after <= max(1, left.load_before + 0.05) for left in plan.still_overloaded)


@pytest.mark.parametrize("kind", ["retime", "actuate"])
def test_a_crossing_gets_its_walk_and_its_clearance(kind):
    (measure,) = dss.plan(shared_path("cases/advice/short-walk/study"), force=[f"{kind}:junction"]).measures
    for row in measure.sheets[0].rows:
        # The crossing is 14 m long, and is walked at 1.2 m/s.
        assert (row.walk.new, row.clearance.new) == (7, 12)
        assert (row.green.new or row.minimum.new) >= 19


@needs_sumo
def test_a_pedestrian_clearance_that_looks_like_a_stage_is_kept(tmp_path):
    steps_s = exported_steps_s(sumo_case("sumo-crossing-stage", "s.sumocfg"), tmp_path)
    assert ("GGrrrr", 15) in steps_s


@needs_sumo
def test_an_all_red_beside_a_free_turn_is_kept(tmp_path):
    steps_s = exported_steps_s(sumo_case("sumo-all-red-with-slip", "s.sumocfg"), tmp_path)
    assert [seconds for state, seconds in steps_s if state == "rrgr"] == [9, 9]


@needs_sumo
def test_a_nema_signal_is_assessed():
    study = sumo_case("sumo-nema-signal", "t.net.xml", "t.rou.xml")
    assert {phase.ring for phase in study.phases} == {1, 2}
    (junction,) = (row for row in dss.diagnose(study).junctions if row.control == "signal")
    assert junction.delay_s > 0


@needs_sumo
def test_unsorted_routes_are_all_simulated():
    study = sumo_case("sumo-unsorted", "s.sumocfg")
    assert dss.verify(study, dss.plan(study, only=["retime"]), seeds=2).verification.before.vehicles == 900


@needs_sumo
def test_an_export_can_be_imported_and_verified_again():
    study = sumo_case("sumo-reimport", "scenario.sumocfg")
    assert dss.verify(study, dss.plan(study, only=["retime"]), seeds=2).verification.verdict == "confirmed"


def test_a_count_sheet_gets_an_assumed_plan(tmp_path):
    sheet = tmp_path / "counts.csv"
    heads = [f"{way}{turn}" for way in ("NB", "SB", "EB", "WB") for turn in "LTR"]
    rows = [f"08:{minute:02},{','.join(['10,60,10'] * 2 + ['15,150,15'] * 2)}" for minute in (0, 15, 30, 45)]
    sheet.write_text("\n".join([f"Time,{','.join(heads)}", *rows]))
    run("import", sheet, "--control", "signal", "--out", tmp_path / "study")
    diagnosis = dss.diagnose(tmp_path / "study")
    assert 5 < diagnosis.junctions[0].delay_s < 40
    assert [signal.assumed for signal in diagnosis.study.signals] == [True]
    assert any("plan is assumed" in caution for caution in dss.plan(diagnosis).cautions)
