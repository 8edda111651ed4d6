"""A verdict must say when the simulator has not run the study that the plan was made for."""

import shutil

import pytest

import dss
from dss.formats.sumo.staging import ImportedScenarios, scenarios_by_period
from dss.studies.building import build_network
from kb.schema.scenarios import Change
from tests.builders import link, study
from tests.cli.running import run
from tests.shared import shared_path
from tests.sumo_files import needs_sumo, write_scenario

pytestmark = needs_sumo


@pytest.fixture(scope="module")
def configuration(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def town(configuration):
    return dss.import_study(configuration)


def staged(a_study, *changes, source=None):
    return scenarios_by_period(build_network(a_study, [*map(Change.parse, changes)]), source)["peak"]


def edited(a_study, table, key, name, **update):
    rows = tuple(row.model_copy(update=update) if getattr(row, key) == name else row for row in getattr(a_study, table))
    return a_study.model_copy(update={table: rows})


@pytest.mark.parametrize(("change", "kept"), [("budget=5000", True), ("costs.retime=1", True), ("demand=2", False)])
def test_only_a_change_of_streets_or_traffic_gives_up_the_original(town, change, kept):
    assert isinstance(staged(town, change), ImportedScenarios) == kept


@pytest.mark.parametrize(
    ("edit", "update", "words"),
    [
        (("links", "id", "WX"), {"speed_kmh": 30}, "WX has other lanes or another speed"),
        (("links", "id", "XE"), {"lanes": 2}, "XE has other lanes or another speed"),
        (("turn_counts", "movement", "NX>XS"), {"flow": 400}, "does not match the count at NX>XS"),
    ],
)
def test_an_edited_study_is_simulated_as_edited(town, edit, update, words):
    staging = staged(edited(town, *edit, **update))
    assert staging.rebuilt
    assert words in next(iter(staging.notes))


def test_a_stale_plan_stays_stale_when_it_is_verified(town, tmp_path):
    folder, file, page = tmp_path / "study", tmp_path / "plan.json", tmp_path / "report.md"
    dss.plan(town, only=["retime"]).save(file)
    dss.save_study(edited(town, "links", "id", "WX", speed_kmh=30), folder)
    assert "The study has changed" in run("verify", folder, "--plan", file, "--seeds", 2).stderr
    run("report", folder, "--plan", file, "--draws", 0, "--out", page)
    text = page.read_text(encoding="utf-8")
    assert "The study has changed" in text
    assert "differs from its SUMO scenario" in text
    assert "time limit" not in text


def test_loose_files_are_found_by_their_folder_or_by_one_of_them(configuration, tmp_path):
    old = shutil.copytree(configuration.parent, tmp_path / "old")
    loose = dss.import_study(*(old / f"town.{kind}.xml" for kind in ("net", "rou", "add")))
    new = old.rename(tmp_path / "new")
    with pytest.raises(dss.InputError, match="is not there"):
        staged(loose)
    assert all(isinstance(staged(loose, source=source), ImportedScenarios) for source in (new, new / "town.net.xml"))


def test_another_networks_scenario_is_refused(configuration):
    with pytest.raises(dss.InputError, match="came from another SUMO scenario"):
        staged(study(link("A-B", 300)), source=configuration)


def test_a_jam_that_only_a_stated_capacity_makes_confirms_and_convicts_nothing():
    parked = {"lanes": 2, "parking_lanes": 1, "capacity": 620, "end_control": "none"}
    street = study(link("A-B", 640, **parked), link("A-B#back", 90, lanes=1, length_m=600, end_control="none"))
    plan = dss.plan(street)
    assert {measure.kind for measure in plan.measures} == {"parking_ban", "reroute"}
    refined = dss.refine(street, plan, runs=6, seeds=2)
    found = refined.verification
    assert [measure.key for measure in refined.measures] == [measure.key for measure in plan.measures]
    assert (found.verdict, found.jam_reproduced) == ("unclear", False)
    assert 0 < found.after.delay_veh_h < found.before.delay_veh_h


def test_a_real_network_rebuilt_from_its_tables_keeps_its_counts_and_raises_no_doubt():
    cologne = dss.import_study(shared_path("data/sumo/cologne1/cologne1.sumocfg"))
    assert not any(found.rule == "turn_counts_disagree" for found in dss.diagnose(cologne).findings)
    staging = staged(cologne, "demand=+10%")
    assert staging.rebuilt
    assert staging.fit().matched == staging.fit().counts
