"""US units reach every screen and report, and never the figures that are stored."""

import re

import pytest

import dss
from tests.builders import signalled, study
from tests.cli.running import run, run_json
from tests.shared import shared_path

METRIC = re.compile(r"\d ?(?:m|km|km/h)\b|/km\b|veh-km|\bkm/h")


@pytest.fixture
def folder(tmp_path):
    street = study(signalled("A-B", 700, length_m=304.8, speed_kmh=48.28, parking_lanes=1, name="Mill Road"))
    dss.save_study(street, tmp_path / "mill")
    return tmp_path / "mill"


@pytest.mark.parametrize("command", [("plan", "--all"), ("explain", "--site", "A-B", "--all"), ("diagnose", "--all")])
def test_no_screen_shows_a_metric_unit(folder, command):
    text = " ".join(run(*command, folder, "--units", "us").stdout.split())
    assert METRIC.findall(text) == []
    assert command[0] != "plan" or "1,000 ft" in text


def test_json_is_the_same_in_either(folder):
    assert run_json("plan", folder, "--units", "us") == run_json("plan", folder)


def test_a_report_follows_the_study_unless_other_units_are_asked_for(folder, tmp_path):
    metric = dss.load_study(folder)
    american = metric.model_copy(update={"settings": metric.settings.model_copy(update={"units": "us"})})
    dss.report(american, draws=0).save(tmp_path / "us.md")
    with dss.use_units("metric"):
        report = dss.report(american, draws=0)
    report.save(tmp_path / "metric.md")
    assert METRIC.findall((tmp_path / "us.md").read_text(encoding="utf-8")) == []
    assert "305 m" in (tmp_path / "metric.md").read_text(encoding="utf-8")
    assert american.fingerprint() == metric.fingerprint()


@pytest.mark.parametrize("source", ["utdf/grand_ave.csv", "gmns/Arlington_Signals"])
def test_a_file_in_feet_and_mph_starts_in_us_units(source):
    assert dss.import_study(shared_path(f"data/{source}")).settings.units == "us"
