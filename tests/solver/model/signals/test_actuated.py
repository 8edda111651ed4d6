"""What must hold of any actuated signal's mean cycle."""

import math

import pytest

from tests.builders import crossroads, model_of


def mean_plan(flows, *, signal=None, **phase):
    model = model_of(crossroads(flows, (40, 30), signal={"actuated": True, **(signal or {})}, phase=phase))
    return model.as_it_runs(model.plan)


def test_a_green_grows_with_its_traffic_from_its_minimum_to_its_maximum():
    flows = (10, 300, 700, 1100, 3000)
    greens_s = [mean_plan({"EB.T": 600, "NB.T": flow}, recall="min", min_green_s=8).greens_s["2"] for flow in flows]
    assert greens_s == sorted(greens_s)
    assert (greens_s[0], greens_s[-1]) == (8, 30)


def test_a_phase_with_no_recall_is_skipped_when_nobody_comes():
    mean = mean_plan({"EB.T": 1500, "NB.T": 40})
    assert 1 - mean.served["2"] == pytest.approx(math.exp(-40 / 3600 * mean.cycle_s), abs=0.01)


def test_maximum_recall_makes_a_fixed_signal():
    assert mean_plan({"EB.T": 100, "NB.T": 100}, recall="max").greens_s == {"1": 40, "2": 30}


def test_in_a_group_the_main_phase_gets_what_the_other_leaves():
    mean = mean_plan({"EB.T": 600, "NB.T": 100}, signal={"group": "wave"}, recall="min")
    assert mean.cycle_s == 78
    assert mean.greens_s["1"] - 40 == pytest.approx(30 - mean.greens_s["2"])
    assert mean.greens_s["2"] < 15


def test_a_push_button_lengthens_the_green_as_often_as_it_is_pressed():
    quiet, busy = (mean_plan({"EB.T": 300, "NB.T": 50}, crossing_m=18, pedestrians=n).greens_s["2"] for n in (2, 900))
    # The walk is 7 s, and 18 m take 15 s.
    assert quiet < 10 < 21 < busy <= 22
