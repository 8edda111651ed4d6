"""Lanes whose movements have different greens, and overloads that last."""

from itertools import product, takewhile
from math import prod

import pytest

from kb.schema.tables import Phase, Signal
from solver.model.signals.delay import lasting_overload_delay_s
from solver.model.signals.saturation import cars_before_blocking
from solver.timing.proposals import fitted_model, neighbours
from solver.timing.retiming import keeps_limits
from tests.builders import crossroads, model_of


def with_arrow(flows):
    """One eastbound lane, and a stage of 10 s after its green in which only its left turn goes."""
    base = crossroads(flows, links={"W_X": {"lanes": 1}})
    movements = [m.model_copy(update={"phases": ("3",)}) if m.id == "EB.L" else m for m in base.movements]
    order = (("1", 26), ("3", 10), ("2", 26))
    phases = [Phase(signal="X", id=n, green_s=g, yellow_s=4, position=at) for at, (n, g) in enumerate(order, 1)]
    return base.model_copy(update={"movements": movements, "phases": phases, "signals": [Signal(id="X", cycle_s=74)]})


def cars_a_cycle(a_study):
    model = model_of(a_study)
    (rating,) = (r for r in model.rate(model.plan) if r.group.approach.link.id == "W-X")
    return rating.service.capacity * model.plan.cycle_s / 3600


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9, 1.0])
def test_blocking_equals_the_mean_over_every_queue(share):
    queues = product((True, False), repeat=6)
    mean = sum(prod(share if car else 1 - share for car in q) * len(list(takewhile(bool, q))) for q in queues)
    assert cars_before_blocking(share, 6) == pytest.approx(mean)


def test_an_arrow_helps_a_shared_lane_as_far_as_its_cars_turn():
    gains = []
    for left, through in ((30, 270), (270, 30)):
        flows = {"EB.L": left, "EB.T": through, "WB.T": 600, "NB.T": 100}
        plain = crossroads(flows, (26, 40), links={"W_X": {"lanes": 1}})
        gains.append(cars_a_cycle(with_arrow(flows)) - cars_a_cycle(plain))
    assert 0 < gains[0] < 1 < gains[1] < 14 * 1900 / 3600


def test_drivers_even_out_the_load_of_a_lane_that_a_red_arrow_blocks():
    base = with_arrow({"EB.L": 330, "EB.T": 900, "NB.T": 100})
    ways = {"EB.L": {"phases": ("3",), "lane_numbers": (1, 2)}, "EB.T": {"phases": ("1", "3"), "lane_numbers": (2, 3)}}
    movements = [
        m.model_copy(update={"permitted_phases": (), **ways[m.id]}) if m.id in ways else m for m in base.movements
    ]
    links = [each.model_copy(update={"lanes": 3}) for each in base.links]
    model = model_of(base.model_copy(update={"movements": movements, "links": links}))
    loads = [r.load for r in model.rate(model.plan) if r.group.approach.link.id == "W-X"]
    assert len(loads) == 3
    assert max(loads) < 1.15 * min(loads)


def test_a_lasting_overload_adds_the_growth_of_its_queue():
    def mean_wait_s(hours):
        # Car n arrives at n/1200 h and leaves at n/1000 h.
        cars = range(round(1200 * hours))
        return 3600 * sum(n / 1000 - n / 1200 for n in cars) / len(cars)

    assert lasting_overload_delay_s(1.2, 1, 0.25) == pytest.approx(mean_wait_s(1) - mean_wait_s(0.25))


def test_the_fitted_model_gives_the_measured_delay():
    model = model_of(crossroads({"EB.T": 1200, "NB.T": 900}))
    measured_s = {"W-X": 1200 * 30.0, "S-X": 900 * 14.0}
    ratings = fitted_model(model, model.plan, measured_s, trust=1).rate(model.plan)
    assert [rating.delay_s for rating in ratings] == pytest.approx([30, 14], rel=0.03)


def test_steps_keep_the_limits_and_a_coordinated_cycle():
    model = model_of(crossroads({"EB.T": 900, "NB.T": 100}, (44, 8), signal={"group": "g"}))
    steps = neighbours(model, model.plan, 4)
    assert steps
    assert all(keeps_limits(model, plan) and sum(plan.greens_s.values()) + 8 == plan.cycle_s == 60 for plan in steps)
