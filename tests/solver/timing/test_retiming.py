"""What every new timing must keep, and how near the search comes to the best one."""

from dataclasses import replace

import pytest

import dss
from solver.model.signals.analysis import signal_model
from solver.network.resolve import resolve
from solver.network.signal_plan import intergreen_s
from solver.timing.retiming import best_plan, keeps_limits
from solver.timing.scoring import Scorer
from tests.builders import crossroads, model_of
from tests.random_studies import random_signal

UNEVEN = {"EB.T": 1500, "WB.T": 1200, "NB.T": 250, "SB.T": 300}


def assert_keeps_limits(study, site, timing):
    """Checked from the study's rows alone."""
    signal = next(signal for signal in study.signals if signal.id == site)
    phases = [phase for phase in study.phases if phase.signal == site]
    assert set(timing.greens_s) == {phase.id for phase in phases}
    total_s = 0
    for barrier in {phase.barrier for phase in phases}:
        rings = [
            sum(timing.greens_s[p.id] + intergreen_s(p) for p in phases if (p.barrier, p.ring) == (barrier, ring))
            for ring in {phase.ring for phase in phases if phase.barrier == barrier}
        ]
        assert max(rings) - min(rings) < 0.06
        total_s += max(rings)
    assert total_s == pytest.approx(timing.cycle_s, abs=1e-3)
    for phase in phases:
        crossing_s = (phase.walk_s or 0) + (phase.pedestrian_clear_s or 0)
        crossing_s = min(crossing_s, phase.green_s) if signal.actuated else crossing_s
        assert timing.greens_s[phase.id] >= max(phase.min_green_s or 0, crossing_s) - 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_a_retiming_keeps_every_limit(seed):
    study = random_signal(seed)
    timing = best_plan(model_of(study)).timing
    assert_keeps_limits(study, "X", timing)
    if study.signals[0].group:
        assert (timing.cycle_s, timing.offset_s) == (study.signals[0].cycle_s, study.signals[0].offset_s)
    else:
        assert 40 <= timing.cycle_s <= max(120, study.signals[0].cycle_s)


@pytest.mark.parametrize("flows", [UNEVEN, {"EB.T": 700, "EB.L": 150, "WB.T": 800, "NB.T": 900, "SB.T": 400}])
def test_the_search_comes_within_a_per_cent_of_trying_every_timing(flows):
    model = model_of(crossroads(flows))
    found = best_plan(model)
    score = Scorer(model, found)
    every = (
        replace(model.plan, cycle_s=cycle, greens_s={"1": green, "2": cycle - 8 - green})
        for cycle in range(40, 121, 5)
        for green in range(7, cycle - 14)
    )
    assert score(found) <= 1.01 * min(map(score, every))


def test_flow_ratios_above_one_get_the_best_plan_and_a_warning():
    # Two lanes at 1900 x 0.952 carry 3618 an hour of green: 0.63 + 0.42.
    study = crossroads({"EB.T": 2279, "NB.T": 1520}, settings={"norms": {"sustained_demand_h": 1}})
    diagnosis = dss.diagnose(study)
    finding = next(found for found in diagnosis.findings if found.rule == "junction_excess_demand")
    assert "Retiming alone cannot clear this" in finding.text
    assert "1.05" in finding.text
    (retiming,) = dss.plan(diagnosis).measures
    assert retiming.timings["peak"].cycle_s <= 120
    assert_keeps_limits(study, "X", retiming.timings["peak"])


def test_crossings_that_do_not_fit_are_named_and_never_cut():
    crossing = {"walk_s": 7, "pedestrian_clear_s": 18}
    study = crossroads(UNEVEN, phase=crossing, signal={"max_cycle_s": 40})
    diagnosis = dss.diagnose(study)
    finding = next(found for found in diagnosis.findings if found.rule == "crossings_do_not_fit")
    assert "58 s" in finding.text
    assert "40 s" in finding.text
    assert not dss.plan(diagnosis, only=["retime"]).measures


def test_timing_uses_the_peak_rate():
    flat = crossroads({"EB.T": 900, "NB.T": 900})
    counts = [flat.turn_counts[0].model_copy(update={"peak_hour_factor": 0.5}), flat.turn_counts[1]]
    greens = best_plan(model_of(flat.model_copy(update={"turn_counts": counts}))).greens_s
    # The hourly flows are equal, and the peak rates are as two to one.
    assert 1.3 < greens["1"] / greens["2"] <= 2.3


def test_an_uncounted_movement_keeps_its_green():
    study = crossroads({"EB.T": 2200, "NB.T": None})
    assert best_plan(model_of(study)).greens_s["2"] >= 26


def test_a_retiming_sets_the_maximums_of_an_actuated_signal():
    (measure,) = dss.plan(crossroads(UNEVEN, (12, 40), signal={"actuated": True})).measures
    (sheet,) = measure.sheets
    assert [row.maximum.new for row in sheet.rows] == list(measure.timings["peak"].greens_s.values())
    assert [(row.maximum.old, row.green.new) for row in sheet.rows] == [(12, None), (40, None)]


@pytest.mark.parametrize("seed", range(25))
def test_no_new_timing_overloads_a_lane_group_or_spends_a_safety_time(seed):
    study = random_signal(seed)
    before = dss.diagnose(study)
    plan = dss.plan(before, only=["retime", "actuate"])
    after = dss.what_if(study, [dss.Scenario.of("same", "demand=1")], plan=plan).base
    assert after.totals.delay_veh_h <= before.totals.delay_veh_h or not keeps_limits(
        model_of(study), model_of(study).plan
    )
    for measure in plan.measures:
        for period, timing in measure.timings.items():
            network = resolve(study)
            snapshot = network.snapshots[period]
            model = signal_model(network, snapshot, snapshot.junctions["X"])
            for old, new in zip(model.rate(model.plan), model.rate(model.plan.with_timing(timing)), strict=True):
                assert old.load > 1 or new.load <= 1
        for row in (row for sheet in measure.sheets for row in sheet.rows):
            assert (row.yellow.new, row.all_red.new) == (row.yellow.old, row.all_red.old)
