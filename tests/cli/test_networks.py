"""`assign` and `impact`."""

import pytest

import dss
from tests.builders import write
from tests.cli.running import run, run_json

LINKS = "id,from,to,length_m,lanes,category,parking_lanes\nab,A,B,400,2,district_arterial,1\n"
DEMAND = "origin,destination,flow\nA,B,300\nB,A,20\n"


@pytest.mark.parametrize("periods", ["", "[periods.am]\n[periods.pm]\n"])
def test_assign_names_unserved_trips_and_writes_a_study_with_the_flows(tmp_path, periods):
    folder = write(tmp_path / "in", links=LINKS, demand=DEMAND, study=periods)
    assert "B to A" in run("assign", folder).stdout
    result = run_json("assign", folder, "--out", tmp_path / "out")
    assert {"schema", "relative_gap", "objective", "links"} <= set(result)
    copy = dss.load_study(tmp_path / "out").model_copy(update={"demand": ()})
    links = dss.diagnose(copy).links
    assert [(each.id, each.flow) for each in links] == [(each["id"], each["flow"]) for each in result["links"]]
    assert "measured" not in {each.flow_source for each in links}


def test_assign_refuses_what_it_cannot_do_and_writes_nothing(tmp_path):
    folder = write(tmp_path / "in", links=LINKS, demand=DEMAND)
    assert "no demand" in run("assign", code=2).stderr
    assert "out of range" in run("assign", folder, "--gap", "nan", code=2).stderr
    assert "part of the input" in run("assign", folder, "--out", folder, "--overwrite", code=2).stderr
    write(folder, links=LINKS + "ab2,A,B,410,2,district_arterial,1\n", demand=DEMAND.replace("300", "1200"))
    run("assign", folder, "--max-iterations", 1, "--out", tmp_path / "out", code=3)
    assert not (tmp_path / "out").exists()


def test_impact_answers_as_a_command_and_in_the_dialogue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    centres = "id,kind,links,name,size,open\nc1,retail,ab,[red]Big[/] Shop,9000,no\n"
    folder = write(tmp_path / "in", links=LINKS, demand=DEMAND, centres=centres)
    assert run_json("impact", folder, "--centre", "c1=0.5")["centres"][0]["scale"] == 0.5
    assert "[red]Big[/] Shop: +" in run("impact", folder).stdout
    assert "centre.c1=2" in run("consult", folder, typed="impact [red]Big[/] Shop 2\nquit\n").stdout
