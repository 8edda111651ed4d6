"""What a plan says of its own worth: ranges, surveys, purposes, and when it may say "do nothing"."""

import pytest

import dss
from dss.planning.document import why_nothing
from tests.builders import crossroads, link, signalled, study
from tests.cli.running import run
from tests.random_studies import random_street
from tests.shared import shared_path


@pytest.mark.parametrize("seed", range(20))
def test_every_range_holds_its_own_figure_and_only_a_firm_measure_has_no_survey(seed):
    plan = dss.plan(random_street(seed))
    low, high = plan.gain_range_veh_h
    assert low - 0.002 <= plan.saved_veh_h <= high + 0.002
    for measure in plan.measures:
        low, high = measure.gain_range_veh_h
        assert low <= measure.gain_veh_h <= high
        assert measure.firm != bool(measure.survey)


def test_an_assumed_end_widens_the_range_and_asks_for_a_look_at_it():
    (known,) = dss.plan(study(signalled("A-B", 700, parking_lanes=1))).measures
    (guessed,) = dss.plan(study(link("A-B", 700, parking_lanes=1))).measures
    assert guessed.gain_range_veh_h[0] < 0.6 * known.gain_range_veh_h[0]
    assert (known.firm, guessed.firm) == (True, False)
    assert "controls the end" in guessed.survey


def test_an_assumed_effect_ranges_from_nothing():
    plan = dss.plan(study(link("A-B", 3700, category="continuous_arterial", capacity=3600)))
    (signs,) = plan.measures
    assert (signs.kind, signs.firm) == ("speed_control", False)
    assert max(signs.gain_range_veh_h[0], plan.gain_range_veh_h[0]) <= 0 < signs.gain_veh_h


def test_a_measure_says_when_it_serves_the_norm_and_not_time():
    free = dss.plan(study(link("A-B", 640, parking_lanes=1, end_control="none")))
    held = dss.plan(study(signalled("A-B", 640, parking_lanes=1)))
    assert [plan.measures[0].chosen_for for plan in (free, held)] == ["norm", "time"]
    assert any("meet the norm" in reason for reason in free.measures[0].reasons)


def test_a_ban_on_the_last_stretch_wins_most_of_the_gain_for_few_spaces():
    jammed = study(signalled("A-B", 900, parking_lanes=1, parking_spaces=48))
    whole, short = dss.plan(jammed), dss.plan(jammed, limits={"parking_spaces": 6})
    assert (short.measures[0].last_m, short.spaces_lost) == (50, 6)
    assert short.saved_veh_h > 0.8 * whole.saved_veh_h


def test_do_nothing_is_said_only_of_a_study_that_was_assessed():
    assert why_nothing(dss.plan(study(signalled("A-B", 300)))).startswith("Do nothing")
    assert "1 of 2 links" in why_nothing(dss.plan(study(signalled("A-B", 300), link("C-D"))))
    signal = crossroads({"EB.T": 300, "NB.T": 300})
    movements = tuple(each.model_copy(update={"phases": ()}) for each in signal.movements)
    uncontrolled = signal.model_copy(update={"signals": (), "phases": (), "movements": movements})
    assert "no known control" in why_nothing(dss.plan(uncontrolled))


def test_a_solver_that_ran_out_of_time_says_so():
    links = shared_path("cases/files/plan-time-limit-wording/links.csv")
    output = run("plan", links, "--budget", 301234, "--max-spaces", 7001, "--time-limit", 0.001).stdout
    assert "No plan was found within the time limit" in output
    assert "Do nothing" not in output


def test_a_map_of_guesses_is_not_condemned(tmp_path):
    run("import", shared_path("data/osm/ivano-frankivsk.osm"), "--out", tmp_path / "map")
    run("counts", tmp_path / "map", shared_path("cases/advice/map-empty-trust/counts.csv"), "--out", tmp_path / "study")
    run("report", tmp_path / "study", "--budget", 10000, "--draws", 0, "--out", tmp_path / "report.md")
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    first_page = report.split("\n## ")[1]
    assert "needs reconstruction" not in report.casefold()
    assert "flows are guesses" in first_page
    assert "Survey first" in first_page
