"""What Synchro's records mean: overridden values, offset references, free turns, and what is left over."""

import re

import pytest

import dss
from tests.maps import by_id
from tests.shared import shared_path


def case(name, folder=None, *edits):
    """The study of a case, after each (old, new) replacement in its text."""
    path = shared_path(f"cases/files/utdf-{name}/u.csv")
    if edits:
        text = path.read_text(encoding="utf-8")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path = folder / "u.csv"
        path.write_text(text, encoding="utf-8")
    return dss.import_study(path)


def lane_groups(study):
    return {tuple(sorted(group.movements)): group for group in dss.diagnose(study).junctions[0].lane_groups}


def test_a_free_channel_is_held_by_no_phase():
    study = case("free-channel")
    assert by_id(study.movements)["1:EBR"].free
    assert ("1:EBR",) not in lane_groups(study)


def test_a_channel_with_a_sign_is_noted(tmp_path):
    study = case("free-channel", tmp_path, ("Channeled,1,,,2", "Channeled,1,,,1"))
    assert not by_id(study.movements)["1:EBR"].free
    assert any("give-way or stop sign" in note for note in study.settings.notes)


def test_an_overridden_saturation_flow_is_the_lane_groups(tmp_path):
    assert lane_groups(case("starred-satflow"))["1:EBT",].saturation_flow == pytest.approx(1200, abs=1)
    edits = [("Lanes,1,1,1,1,1,1", "Lanes,1,1,1,1,3,1\nWidth,1,,,,2.9,"), ("1583,1863,1770", "*900,*4000,*1500")]
    groups = lane_groups(case("starred-satflow", tmp_path, *edits))
    # The diagnosis gives the flow of one lane.
    flows = [groups[f"1:{column}",].saturation_flow for column in ("EBR", "WBT", "WBL")]
    assert flows == pytest.approx([900, 4000 / 3, 1500], abs=2)


def test_an_override_holds_for_a_shared_lane(tmp_path):
    study = case("starred-satflow", tmp_path, ("Lanes,1,1,1,1,1,1", "Lanes,1,1,1,0,1,1\nShared,1,,2,,,"))
    assert lane_groups(study)["1:EBR", "1:EBT"].saturation_flow == pytest.approx(1200, rel=0.005)


# Phases 2 and 6 start together. Phase 2 is green for 36 s and ends after 40 s, and phase 6 for 51 s.
@pytest.mark.parametrize(("code", "start_s"), [(0, 36), (1, 0), (2, 86), (3, 36)])
def test_without_start_times_the_offset_is_read_by_its_reference(tmp_path, code, start_s):
    study = case("offset-without-start", tmp_path, ("Referenced To,1,1", f"Referenced To,1,{code}"))
    assert study.signals[0].offset_s == start_s


def test_offsets_alone_give_the_start_times_that_synchro_wrote(tmp_path):
    path = shared_path("data/utdf/grand_ave.csv")
    (tmp_path / "u.csv").write_bytes(re.sub(rb"(?m)^(Local)?Start,.*\n", b"", path.read_bytes()))
    assert dss.import_study(tmp_path / "u.csv").signals == dss.import_study(path).signals


def test_an_offset_to_red_is_written_for_the_first_phase_that_ends(tmp_path):
    study = case("referenced-to-red")
    dss.export(study, dss.plan(study, only=["retime"]), to="utdf", out=tmp_path)
    rows = dict(line.split(",", 1) for line in (tmp_path / "u.csv").read_text().splitlines() if "," in line)
    _, _, end_2, _, end_6 = rows["End"].split(",")
    assert float(rows["Offset"].split(",")[1]) == float(end_2) < float(end_6)


def test_what_is_not_read_is_named(tmp_path):
    more = "Bicycles,1,0,30,0,0,0\nMidblock,1,0,0,0,0,0\nSatFlowPerm,1,,,,,*400\nVolume,1,9,9,9,9,9\nVolume,1,"
    edits = [("WBT,WBL\n", "WBT,WBL,WBX\n"), ("Volume,1,", more), ("500,60", "500,60,75")]
    notes = " ".join(case("starred-satflow", tmp_path, *edits).settings.notes)
    for words in ("Bicycles", "SatFlowPerm 1 WBL", "1 WBX", "same record): 35."):
        assert words in notes
    assert "Midblock" not in notes


def test_units_are_never_presumed(tmp_path):
    with pytest.raises(dss.InputError, match="the units are not stated"):
        case("free-channel", tmp_path, ("Metric,1\n", ""))


def test_rows_with_no_header_and_overrides_of_results_are_named(tmp_path):
    edits = [
        ("[Lanes]\n", "[Lanes]\nLane Group Data\nPeds,1,20\n"),
        ("PHF,1,", "Lane Group Flow,1,200,*600,50,500,60\nPHF,1,"),
    ]
    notes = case("starred-satflow", tmp_path, *edits).settings.notes
    assert "Rows not used (no header above them): 29." in notes
    assert any(note.endswith("Lane Group Flow 1 EBT.") for note in notes)
    assert not any("adds up to" in note for note in notes)


def test_volumes_are_held_against_synchros_lane_group_flows(tmp_path):
    study = case("starred-satflow", tmp_path, ("PHF,1,", "Lane Group Flow,1,200,900,50,500,60\nPHF,1,"))
    assert "[Lanes] 1: Lane Group Flow is given as 1,710, but what was read adds up to 1,410." in study.settings.notes
    real = dss.import_study(shared_path("data/utdf/grand_ave.csv"))
    assert not any("adds up to" in note for note in real.settings.notes)


def test_a_file_with_no_upstream_nodes_names_the_record(tmp_path):
    with pytest.raises(dss.InputError, match="Up ID"):
        case("free-channel", tmp_path, ("Up ID,", "Upstream,"))
