"""New timings go into a copy of the user's file and come back the same."""

import pytest

import dss
from dss.formats.utdf.exporter import with_timings
from dss.studies.building import build_network
from tests.shared import shared_path
from tests.solver.timing.test_retiming import assert_keeps_limits

TIMED = {"cycle length", "offset", "control type", "maxgreen", "start", "end", "yield", "yield170"}


@pytest.mark.parametrize("name", ["grand_ave", "tempe"])
def test_writing_the_present_timings_gives_synchros_own_offsets_and_times(name):
    path = shared_path(f"data/utdf/{name}.csv")
    junctions = build_network(dss.import_study(path), ()).snapshots["peak"].junctions
    written = with_timings(path, {site: junction.plan for site, junction in junctions.items() if junction.plan})
    pairs = zip(path.read_bytes().splitlines(), written.splitlines(), strict=True)
    # A ring that ended before its barrier was levelled on import.
    assert {old.split(b",")[0] for old, new in pairs if old != new} <= {b"MaxGreen"}


@pytest.mark.parametrize("name", ["grand_ave", "tempe"])
def test_a_coordinated_plan_survives_export_and_import(tmp_path, name):
    path = shared_path(f"data/utdf/{name}.csv")
    study = dss.import_study(path)
    plan = dss.plan(study, only=["retime", "coordination"], forbid=[f"retime:{s.id}" for s in study.signals[40:]])
    waves = [measure.waves["peak"] for measure in plan.measures if measure.kind == "coordination"]
    assert waves
    for signal, timing in (entry for wave in waves for entry in wave.timings.items()):
        assert_keeps_limits(study, signal, timing)
    dss.export(study, plan, to="utdf", out=tmp_path)
    pairs = zip(path.read_bytes().splitlines(True), (tmp_path / path.name).read_bytes().splitlines(True), strict=True)
    assert {old.split(b",")[0].decode().lower().removeprefix("local") for old, new in pairs if old != new} <= TIMED | {
        "brp"
    }
    # Turns on red are estimated from the greens, so the counts are held to those the plan was made for.
    again = dss.import_study(tmp_path / path.name).model_copy(update={"turn_counts": study.turn_counts})
    assert dss.diagnose(again).totals.delay_veh_h == pytest.approx(plan.after.delay_veh_h, rel=5e-3)


def test_a_moved_file_is_asked_for_and_the_original_is_never_replaced(tmp_path):
    copy = tmp_path / "city.csv"
    copy.write_bytes(shared_path("data/utdf/bullhead.csv").read_bytes())
    study = dss.import_study(copy)
    with pytest.raises(dss.InputError, match="holds the original"):
        dss.export(study, to="utdf", out=tmp_path, overwrite=True)
    copy.unlink()
    with pytest.raises(dss.InputError, match="--source"):
        dss.export(study, to="utdf", out=tmp_path / "out")


def test_unsignalised_nodes_are_imported():
    junctions = dss.diagnose(dss.import_study(shared_path("data/utdf/tempe.csv"))).junctions
    assert any(row.control == "priority" and row.delay_s for row in junctions)
