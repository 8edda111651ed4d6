"""From a map to a plan, by the commands."""

import json
import re
from pathlib import Path

import pytest

import dss
from dss.diagnosis.diagnose import assessment_of
from dss.results.drawing import drawing_of
from solver.geometry.shapes import line_length
from tests.builders import write
from tests.cli.running import run, run_json, run_process
from tests.maps import CROSS, arms, by_id, lon_lat, osm
from tests.shared import shared_path

GUIDE = Path(__file__).parents[2] / "docs/guides/map.md"


@pytest.fixture
def folder(tmp_path):
    """A study of a crossroads whose north arm has a bend, and two counts."""
    ways = [((2, 6, 1), "highway=secondary name=[red]Галицька[/]"), *arms()[1:]]
    (tmp_path / "my map.osm").write_text(osm(CROSS | {6: (100, 100)}, ways), encoding="utf-8")
    assert "clearway counts" in run("import", tmp_path / "my map.osm", "--out", tmp_path / "map").stdout
    return write(tmp_path, counts="link,flow\n2-1,650\n3-1,300\n")


def test_counts_are_the_same_in_any_process(folder):
    arguments = ("counts", folder / "map", folder / "counts.csv", "--out", folder / "out", "--overwrite", "--json")
    first, second = (run_process(*arguments, PYTHONHASHSEED=seed).stdout for seed in "12")
    assert first == second
    assert json.loads(first)["estimated_links"] == 6


def test_names_stay_text(folder):
    assert "[red]Галицька[/]" in run("counts", folder / "map", folder / "counts.csv", "--out", folder / "out").stdout


def test_bad_counts_write_nothing_and_no_input_is_replaced(folder):
    run("counts", folder / "map", folder / "counts.csv", "--out", folder, "--overwrite", code=2)
    assert (folder / "counts.csv").read_text().startswith("link,flow\n")
    write(folder, counts="link,flow\n9-9,650\n")
    assert "row 2" in run("counts", folder / "map", folder / "counts.csv", "--out", folder / "out", code=2).stderr
    assert not (folder / "out").exists()


def test_a_study_is_not_written_over_a_gmns_network(tmp_path):
    links = "link_id,from_node_id,to_node_id\n1,A,B\n"
    write(
        tmp_path, node="node_id,x_coord,y_coord\nA,0,0\nB,900,0\n", link=links, demand="orig_taz,dest_taz,total\nA,B,1"
    )
    run("import", tmp_path, "--length-unit", "m", "--out", tmp_path, "--overwrite", code=2)
    assert (tmp_path / "demand.csv").read_text().startswith("orig_taz")


def test_links_are_drawn_along_their_geometry(folder):
    run("counts", folder / "map", folder / "counts.csv", "--out", folder / "out")
    diagnosis = dss.diagnose(folder / "out")
    strokes = by_id(drawing_of(assessment_of(diagnosis).network, diagnosis.links, diagnosis.junctions).links)
    assert line_length(strokes["2-1"].points) == pytest.approx(2 * 141.4, rel=0.01)
    assert strokes["2-1"].points[-1] == pytest.approx(strokes["1-3"].points[0])
    run("report", folder / "out", "--draws", 0, "--out", folder / "plan.geojson")
    lines = {
        f["properties"]["id"]: f["geometry"] for f in json.loads((folder / "plan.geojson").read_text())["features"]
    }
    assert lines["2-1"]["coordinates"][1] == pytest.approx(lon_lat(100, 100), abs=1e-6)


def test_the_guide_leaves_only_the_doubts_of_a_map(tmp_path):
    text = GUIDE.read_text(encoding="utf-8")
    write(tmp_path, counts=re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    run("import", shared_path("data/osm/helsinki.osm.pbf"), "--out", tmp_path / "map")
    result = run_json("counts", tmp_path / "map", tmp_path / "counts.csv", "--out", tmp_path / "study")
    assert f"missed by {result['error']:.0%}" in text
    assert {doubt["rule"] for doubt in run_json("check", tmp_path / "study")["doubts"]} <= {
        "count_here",
        "assumed_plan",
        "junction_not_assessed",
        "odd_layout",
    }
    plan = run_json("plan", tmp_path / "study", "--budget", 10000)
    assert plan["after"]["delay_veh_h"] < plan["before"]["delay_veh_h"]
