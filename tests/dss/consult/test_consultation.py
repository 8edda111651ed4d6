import pytest

import dss
from dss.consult.interview import Interview
from tests.builders import crossroads, link, row, study

# Each ban costs more than half of 2,500, however short it is.
KERBS = study(
    link("A-B", 700, parking_lanes=1),
    link("C-D", 560, parking_lanes=1),
    settings={"costs": {"parking_ban": 1300, "parking_ban_per_km": 1000}},
)


def sites(consultation):
    return [measure.site for measure in consultation.plan().measures]


def interviewed(topic, **answers):
    interview = Interview(topic)
    while asking := interview.next():
        interview.answer(asking.question, answers.get(asking.question.key, ""))
    return interview


def test_decisions_change_the_plan_and_undo_restores_it():
    consultation = dss.Consultation(KERBS)
    consultation.change("budget=2500")
    assert sites(consultation) == ["A-B"]
    consultation.accept("parking_ban:C-D")
    assert sites(consultation) == ["C-D"]
    consultation.reject("parking_ban:C-D")
    assert sites(consultation) == ["A-B"]
    assert [consultation.undo().note for _ in range(3)][-1] == "budget=2500"
    assert (sites(consultation), consultation.undo()) == (["A-B", "C-D"], None)


def test_a_pinned_timing_stays_while_an_accepted_one_follows_the_traffic():
    kept = {}
    for verb in ("accept", "pin"):
        consultation = dss.Consultation(
            crossroads({"EB.T": 1700, "NB.T": 300}, settings={"limits": {"only": ["retime"]}})
        )
        first = consultation.plan().measures[0].timings
        getattr(consultation, verb)("retime:X")
        consultation.change("demand.S-X=4")
        kept[verb] = consultation.plan().measures[0].timings == first
    assert kept == {"accept": False, "pin": True}


def test_a_refused_step_leaves_the_position_as_it_was():
    consultation = dss.Consultation(KERBS)
    for change in ("close=nowhere", "weights.delay=0", "parking_lanes.A-B=7"):
        with pytest.raises(dss.InputError):
            consultation.change(change)
    assert len(consultation.steps) == 1


def test_a_saved_consultation_resumes_whole(tmp_path):
    consultation = dss.Consultation(KERBS)
    consultation.pin("parking_ban:C-D")
    consultation.change("demand=+10%", "budget=2500")
    consultation.interview = Interview("street", {"name": "Січ", "flow": "700"})
    consultation.save(tmp_path / "work.json")
    resumed = dss.Consultation.load(tmp_path / "work.json")
    assert (resumed.study, resumed.steps, resumed.interview) == (KERBS, consultation.steps, consultation.interview)
    assert resumed.plan() == consultation.plan()


def test_the_interview_asks_only_what_a_rule_still_needs():
    follow_ups = {"lanes_before", "protected_kerb", "parking_spaces", "parallel_flow"}
    assert not follow_ups & set(interviewed("street", flow="200", parking_lanes="1").answers)
    assert follow_ups <= set(interviewed("street", flow="640", parking_lanes="1").answers)
    assert "parking_spaces" not in interviewed("street", flow="640", parking_lanes="1", protected_kerb="yes").answers
    assert "lanes" not in interviewed("street", flow="unknown").answers


def test_answers_make_the_worked_study_and_defaults_are_marked():
    made = interviewed("street", flow="640", lanes="2", category="5", parking_lanes="1", length_m="unknown").study()
    assert row(dss.diagnose(made), "street").load == 1.28
    assert any("How long is the stretch? 400 m" in note for note in made.settings.notes)


@pytest.mark.parametrize(("key", "text"), [("flow", "lots"), ("flow", "-5"), ("lanes", "1.5"), ("parking_lanes", "3")])
def test_a_bad_answer_is_refused(key, text):
    with pytest.raises(dss.InputError):
        interviewed("street", **{"flow": "640", key: text})


def test_a_junction_from_answers_equals_the_same_one_from_tables():
    quiet = dict.fromkeys(("east_flows", "north_flows"), "0 0 0")
    timing = {"main_green": "26", "side_green": "26", "intergreen": "4", "west_lanes": "2", "south_lanes": "2"}
    made = interviewed("junction", west_flows="0 1500 0", south_flows="0, 300, 0", **quiet, **timing).study()
    flat = {"norms": {"peak_hour_factor": 1, "heavy_percent": 0}}
    asked = dss.diagnose(made.model_copy(update={"settings": dss.Settings(**flat)}))
    assert asked.junctions[0].delay_s == dss.diagnose(crossroads({"EB.T": 1500, "NB.T": 300})).junctions[0].delay_s
