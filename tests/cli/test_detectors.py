"""`calibrate`, `forecast` and `monitor` as commands."""

import json
import subprocess

import pytest

from tests.builders import write
from tests.cli.running import COMMAND, run, run_json, run_process
from tests.detector_data import Road, lines, saved

ROWS = lines(Road().series(4, name="[red]x[/]"), Road().series(4, peak=0.6, name="quiet"))


@pytest.fixture
def readings(tmp_path):
    return saved(tmp_path, ROWS)


def test_calibrate(readings):
    document = run_json("calibrate", readings)
    keys = {"id", "free_speed_kmh", "capacity", "capacity_observed", "critical_density", "wave_speed_kmh"}
    assert document["schema"] == 1
    assert [(keys <= row.keys(), row["capacity_observed"]) for row in document["detectors"]] == [
        (True, True),
        (True, False),
    ]
    text = run("calibrate", readings).stdout
    assert all(words in text for words in ("[red]x[/]", "never saw congestion", "--flow-unit"))


def test_options_reach_the_reader(readings):
    plain, changed = (
        run_json("calibrate", readings, "--detector", "quiet", *options)["detectors"][0]
        for options in ((), ("--flow-unit", "hourly", "--speed-unit", "mph"))
    )
    assert changed["capacity"] == pytest.approx(plain["capacity"] / 12, abs=1)
    assert changed["free_speed_kmh"] == pytest.approx(plain["free_speed_kmh"] * 1.609, abs=0.2)


def test_diagnose_sees_the_peak_that_calibrate_wrote(tmp_path, readings):
    study = write(tmp_path / "study", links="id,from,to,length_m,lanes,category\nA,1,2,900,2,expressway\n")
    run("calibrate", readings, "--study", study, "--link", "quiet=A", "--write")
    assert run_json("diagnose", study)["links"][0]["flow"] == pytest.approx(0.6 * 4000, rel=0.04)


def test_forecast(readings):
    rows = run_json("forecast", readings, "--horizon", 30)["detectors"]
    assert [(row["time"], row["low"] < row["flow"] < row["high"]) for row in rows] == [
        ("2026-03-06T00:25:00", True)
    ] * 2
    assert "[red]x[/]" in run("forecast", readings).stdout


def test_monitor_prints_a_log_and_a_table(readings):
    text = run("monitor", readings, "--no-advice").stdout
    assert all(words in text for words in ("[red]x[/]  congestion", "Trend", "Intervals: 1,152"))


def test_monitor_answers_while_its_pipe_is_still_open():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "monitor", "--json", "--no-advice"], **pipes) as process:
        process.stdin.write("\n".join(ROWS[:220]) + "\n")
        process.stdin.flush()
        alert = next(event for event in map(json.loads, process.stdout) if event["event"] == "alert")
        process.communicate()
    assert (alert["detector"], alert["kind"], process.returncode) == ("[red]x[/]", "congestion", 0)


def test_the_same_file_gives_the_same_output(readings):
    first, second = (run_process("calibrate", readings, "--json", PYTHONHASHSEED=seed).stdout for seed in "12")
    assert first == second != b""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["calibrate", "missing.csv"], "cannot be read"),
        (["calibrate", "FILE", "--out", "FILE"], "part of the input"),
        (["calibrate", "FILE", "--out", "page.pdf"], ".html"),
        (["calibrate", "FILE", "--write"], "--study"),
        (["calibrate", "FILE", "--detector", "quiett"], "Did you mean 'quiet'"),
        (["calibrate", "FILE", "--column", "count=cuont"], "Did you mean 'count'"),
        (["forecast", "FILE", "--timezone", "Mars/Olympus"], "--timezone"),
        (["forecast", "FILE", "--speed-unit", "knots"], "--speed-unit"),
        (["monitor", "missing.csv", "--follow"], "cannot be read"),
        (["monitor"], "no table of dated readings"),
    ],
)
def test_bad_input_ends_with_a_remedy(readings, arguments, message):
    arguments = [readings if each == "FILE" else each for each in arguments]
    assert message in run(*arguments, code=2, typed="a,b\n1,2\n").stderr
