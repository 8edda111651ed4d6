"""What a release saved opens whole. The files in tests/frozen are never edited."""

import json
from pathlib import Path

import pytest

import dss

FORMATS = sorted((Path(__file__).parent / "frozen").iterdir())
pytestmark = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def holds(new, old):
    """Keys may be added; none may go or change."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_study_opens_with_every_value(folder):
    study = dss.load_study(folder / "study")
    assert not study.warnings
    assert study == dss.Consultation.load(folder / "consultation.json").study
    assert study.fingerprint() == read(folder / "plan.json")["study_hash"]


def test_every_form_of_the_study_is_the_same(folder):
    forms = folder.glob("study*")
    assert {dss.load_study(form).fingerprint() for form in forms} == {read(folder / "plan.json")["study_hash"]}


def test_the_plan_opens_whole_and_still_applies(folder):
    plan = dss.load_plan(folder / "plan.json")
    assert holds(plan.to_dict(), read(folder / "plan.json"))
    base = dss.what_if(folder / "study", [dss.Scenario.of("same", "demand=1")], plan=plan).base
    assert [measure.key for measure in base.measures] == [measure.key for measure in plan.measures]
    assert base.totals.delay_veh_h < base.untreated.delay_veh_h


def test_the_consultation_resumes_whole(folder, tmp_path):
    consultation = dss.Consultation.load(folder / "consultation.json")
    consultation.save(tmp_path / "again.json")
    assert holds(read(tmp_path / "again.json"), read(folder / "consultation.json"))
    [pinned] = consultation.now.pinned
    assert pinned.key in [measure.key for measure in consultation.plan().measures]


@pytest.mark.parametrize(
    ("status", "reason"), [("optimal", None), ("feasible", "time_limit"), ("infeasible", "limits_conflict")]
)
def test_a_plan_saved_without_a_reason_for_its_status_gets_one(folder, tmp_path, status, reason):
    saved = read(folder / "plan.json") | {"status": status}
    saved.pop("status_reason", None)
    (tmp_path / "plan.json").write_text(json.dumps(saved), encoding="utf-8")
    assert dss.load_plan(tmp_path / "plan.json").status_reason == reason
