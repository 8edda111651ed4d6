"""Timing from cars per green and per red."""

import pytest

import dss
from tests.builders import crossroads, fired

CELLS, INTERVALS = (5, 5, 4, 4), (6, 8, 6, 10)
FLOWS = {"EB.T": 1200, "NB.T": 600}


def column(timing, name):
    return [getattr(phase, name) for phase in timing.phases]


def test_the_papers_example():
    timing = dss.four_phase_timing(CELLS, INTERVALS, cars_per_green=5, cars_per_red=23)
    assert column(timing, "paper_green_s") == column(timing, "green_s") == [30, 38, 29, 45]
    assert column(timing, "paper_red_s") == [112, 104, 113, 97]
    assert column(timing, "paper_longest_red_s") == [115, 161, 115, 207]
    assert timing.cycle_s == timing.paper_cycle_s == 142


def test_a_conflict_gives_the_nearest_criteria():
    timing = dss.four_phase_timing(CELLS, INTERVALS, cars_per_green=5, cars_per_red=22)
    assert (timing.feasible, timing.largest_cars_per_green, timing.smallest_cars_per_red) == (False, 4, 23)


def cars_through(cells, interval, steps):
    road, passed = [False] * cells, 0
    for step in range(steps):
        *road, leaving = step % interval == 0, *road
        passed += leaving
    return passed


@pytest.mark.parametrize("cars", [1, 3, 8])
def test_a_cell_simulation_passes_m_cars_in_that_green_and_no_sooner(cars):
    greens = column(dss.four_phase_timing(CELLS, INTERVALS, cars_per_green=cars), "green_s")
    for cells, interval, green in zip(CELLS, INTERVALS, map(int, greens), strict=True):
        assert (cars_through(cells, interval, green - 1), cars_through(cells, interval, green)) == (cars - 1, cars)


def test_the_usable_plan_keeps_intergreens_crossings_and_a_load_below_one():
    study = crossroads(FLOWS, phase={"walk_s": 7, "pedestrian_clear_s": 13})
    timing = dss.criteria_timing(study, site="X", cars_per_green=2, cars_per_red=10)
    greens = column(timing, "green_s")
    assert (min(greens), sum(greens) + 8) == (20, pytest.approx(timing.cycle_s, abs=0.1))
    assert dss.diagnose(crossroads(FLOWS, greens)).junctions[0].worst_load <= 0.901


def retimed(study, **limits):
    return dss.plan(study, only=["retime"], limits=limits).measures[0].timings["peak"]


def test_the_criteria_limit_any_retiming():
    study = crossroads(FLOWS, (50, 62))
    free, held = (retimed(study, **terms) for terms in ({}, {"cars_per_green": 3}))
    # 300 veh/h a lane is a car every 12 s: 6 + 2 x 12.
    assert free.greens_s["2"] < 30 <= held.greens_s["2"]
    tight = retimed(study, cars_per_red=3)
    assert tight.cycle_s - tight.greens_s["1"] <= (6 - 1) * 3


def test_rules_and_explain_know_the_studys_criteria():
    missed = crossroads(FLOWS, settings={"limits": {"cars_per_green": 3}})
    impossible = crossroads(FLOWS, settings={"limits": {"cars_per_green": 9, "cars_per_red": 5}})
    assert "misses_timing_criteria" in fired(dss.diagnose(missed), "X")
    assert "timing_criteria_conflict" in fired(dss.diagnose(impossible), "X")
    assert not dss.explain(impossible, site="X").periods[0].timing.feasible
