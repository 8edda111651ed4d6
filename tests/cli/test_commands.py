"""The commands' contract: JSON keys, exit codes, and output that survives any pipe."""

import subprocess
import sys

import pytest

from tests.builders import write
from tests.cli.running import COMMAND, run, run_json, run_process

HEADER = "id,from,to,length_m,lanes,category,flow,parking_lanes,name\n"


@pytest.fixture
def street(tmp_path):
    return write(tmp_path / "my street", links=HEADER + "a,1,2,400,2,district_arterial,640,1,[red]Січ[/]\x1b[2J\n")


def test_the_json_keys_that_scripts_depend_on():
    diagnosis, plan = run_json("diagnose"), run_json("plan")
    assert diagnosis["schema"] == plan["schema"] == 1
    assert {"id", "period", "flow", "capacity", "load", "los"} <= set(diagnosis["links"][0])
    assert {"id", "period", "control", "delay_s", "los"} <= set(diagnosis["junctions"][0])
    assert {"rule", "site", "period", "severity"} <= set(diagnosis["findings"][0])
    assert (plan["status"], plan["gap"]) == ("optimal", 0)
    assert plan["cost"] == sum(measure["cost"] for measure in plan["measures"])
    assert {"kind", "site", "cost"} <= set(plan["measures"][0])
    assert all({"delay_veh_h", "overloaded"} <= set(plan[when]) for when in ("before", "after"))


@pytest.mark.parametrize("command", [["check"], ["rules"], ["explain", "--site", "a"]])
def test_every_command_takes_json(street, command):
    assert run_json(*command, street)["schema"] == 1


@pytest.mark.parametrize("command", ["diagnose", "plan"])
def test_the_first_screen_fits_and_all_shows_more(command):
    short, whole = (run(command, *more).stdout.splitlines() for more in ([], ["--all"]))
    assert len(short) <= 24 < len(whole)
    assert max(map(len, whole)) <= 80


def test_the_example_can_be_written_and_planned(tmp_path):
    run("example", tmp_path / "town")
    assert run_json("plan", tmp_path / "town", "--budget", 5000, "--only", "parking_ban")["cost"] <= 5000
    assert "not empty" in run("example", tmp_path / "town", code=2).stderr


def test_bad_input_exits_with_2_and_writes_nothing(tmp_path):
    study = write(tmp_path / "bad", links=HEADER + "a,1,2,400,2,district_arterial,-1,0,\n")
    result = run("plan", study, "--out", tmp_path / "plan.json", code=2)
    assert "links.csv, row 2, column flow" in result.stderr
    assert not result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["bad"]


def test_a_plan_for_a_scenario_keeps_it_down_to_the_report(street, tmp_path):
    saved, page = tmp_path / "plan.json", tmp_path / "report.md"
    assert "demand=+50%" in run("plan", street, "--set", "demand=+50%", "--out", saved).stdout
    reported = run_json("report", street, "--plan", saved, "--out", page, "--draws", 0)["plan"]
    assert reported == run_json("report", street, "--set", "demand=+50%", "--out", page, "--draws", 0)["plan"]
    assert reported["before"]["delay_veh_h"] > run_json("plan", street)["before"]["delay_veh_h"]


def test_limits_that_cannot_be_met_exit_with_3(street):
    assert run_json("plan", street, "--force", "parking_ban:a", "--budget", 1, code=3)["status"] == "infeasible"


def test_an_output_never_replaces_an_input(street):
    before = (street / "links.csv").read_bytes()
    run("plan", street, "--out", street / "links.csv", code=2)
    assert (street / "links.csv").read_bytes() == before


@pytest.mark.parametrize("command", [["diagnose"], ["plan", "--all"], ["explain", "--site", "a", "--all"]])
def test_a_name_stays_text(street, command):
    output = run(*command, street).stdout
    assert "[red]Січ[/]" in output
    assert "\x1b" not in output


def test_cyrillic_survives_a_western_pipe(street):
    result = run_process("plan", street, PYTHONIOENCODING="cp1252")
    assert (result.returncode, result.stderr) == (0, b"")
    assert b"Ban parking" in result.stdout


def test_a_closed_pipe_gives_no_traceback():
    with subprocess.Popen([*COMMAND, "diagnose", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()


def test_the_hash_seed_changes_nothing():
    first, second = (run_process("plan", "--json", PYTHONHASHSEED=seed).stdout for seed in ("1", "2"))
    assert first == second
    assert b"parking_ban" in first


def test_help_loads_nothing_heavy():
    code = "import sys, cli.main; print({'numpy', 'pydantic', 'experta', 'pulp', 'dss'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_whatif_prints_and_saves(street, tmp_path):
    result = run("whatif", street, "--set", "demand=+10%", "--sweep", "budget=0,5000", "--out", tmp_path / "out.csv")
    assert "demand=+10%, budget=5000" in result.stdout
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 4
    assert run_json("whatif", street, "--frontier")["points"][-1]["added"] == ["parking_ban:a"]
    assert run_json("whatif", street, "--robustness", 3)["draws"] == 3
    assert "no link, street or node 'b'" in run("whatif", street, "--set", "close=b", code=2).stderr


def test_report_takes_a_saved_plan_and_refuses_an_unknown_format(street, tmp_path):
    run("plan", street, "--budget", 0, "--out", tmp_path / "plan.json")
    run("report", street, "--plan", tmp_path / "plan.json", "--out", tmp_path / "report.md")
    assert "Do nothing" in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert ".geojson" in run("report", street, "--out", tmp_path / "report.pdf", code=2).stderr
