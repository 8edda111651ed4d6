"""Several count sheets attached to a study in one run."""

import dss
from tests.builders import legs, movement, study
from tests.cli.running import run_json

PLACES = {"N": (0, 400), "E": (400, 0), "S": (0, -400), "W": (-400, 0), "X": (0, 0)}


def test_the_files_of_two_peaks_are_attached_with_their_notes(tmp_path):
    links = [link.model_copy(update={"flow": 300}) for link in legs()]
    nodes = [{"id": name, "x_m": x, "y_m": y} for name, (x, y) in PLACES.items()]
    turns = [movement(name, lane_numbers=(1, 2)) for name in ("NB.T", "EB.T", "SB.T", "WB.T")]
    dss.save_study(study(*links, nodes=nodes, movements=turns), tmp_path / "map")
    for peak, hour, count in (("am", 7, 100), ("pm", 16, 200)):
        (tmp_path / f"{peak}.csv").write_text(f"Time,NBT,EBT,SBT,WBT,Driveway\n{hour}:00,{count},50,50,50,9")
    sheets = (tmp_path / "am.csv", tmp_path / "pm.csv")
    result = run_json("attach", tmp_path / "map", *sheets, "--at", "X", "--out", tmp_path / "out")
    assert {count.flow for count in dss.load_study(tmp_path / "out").turn_counts if count.flow} == {200, 50}
    assert "Columns not used (pm.csv): Driveway." in result["notes"]
