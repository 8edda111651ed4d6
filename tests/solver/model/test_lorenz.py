"""The Lorenz model against the figures of Dmytrychenko and Bakulich (2015), and the three phases."""

import numpy as np
import pytest

from kb.norms import shipped_norms
from solver.model.lorenz import Lorenz, stability
from solver.model.traffic_phases import PHASES, phase_index, phase_of

PAPER = Lorenz()


def test_the_thresholds_are_the_papers():
    assert (PAPER.tau_c0, PAPER.tau_c) == pytest.approx((1.8, 2.0))


@pytest.mark.parametrize(
    ("tau0", "stable", "unstable"),
    [(1.7, None, None), (1.8, 0.4472, 0.4472), (1.9, 0.6754, 0.2094), (2.0, 0.7746, 0), (2.1, 0.8529, None)],
)
def test_stationary_branches(tau0, stable, unstable):
    assert (PAPER.stable_eta(tau0), PAPER.unstable_eta(tau0)) == pytest.approx((stable, unstable), abs=5e-5)


def test_tau_and_speed_on_the_congested_branch():
    assert (PAPER.stationary_tau(1.9), PAPER.speed(1.9)) == pytest.approx((1.3048, 1.1781), abs=5e-5)
    assert PAPER.speed(2.3) == pytest.approx((PAPER.stable_eta(2.3001) - PAPER.stable_eta(2.2999)) / 0.0002)
    assert PAPER.density(1.9, 2) == pytest.approx(1 / (2 - 0.6754), abs=1e-4)


@pytest.mark.parametrize(("eps", "delta"), [(0, 0), (0.05, 0), (0, 0.05), (0.05, 0.05)])
@pytest.mark.parametrize(
    ("tau0", "start", "end"), [(1.9, 0.3, 0.6754), (1.9, 0.1, 0), (2.1, 0.001, 0.8529), (1.7, 1, 0)]
)
def test_integration_ends_on_a_stationary_branch(tau0, start, end, eps, delta):
    assert PAPER.integrate(tau0, start, 400, eps=eps, delta=delta).eta[-1] == pytest.approx(end, abs=1e-4)


def test_a_jam_forms_above_one_threshold_and_clears_below_the_other():
    jammed = [eta > 0 for eta in PAPER.sweep([1.7, 1.9, 1.99, 2.01, 1.9, 1.81, 1.79, 1.9])]
    assert jammed == [False, False, False, True, True, True, False, False]


def test_there_is_no_loop_once_eta0_is_large():
    model = Lorenz(k=1, eta0_squared=0.6)
    assert (model.tau_c0, model.unstable_eta(1.99), model.stable_eta(1.99)) == (2, None, None)
    assert model.integrate(1.99, 1.0, 3000).eta[-1] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("ratio", [0.2, 0.5, 0.75, 0.9, 0.99, 1])
def test_the_model_fitted_to_a_recovery_ratio_has_it(ratio):
    model = Lorenz.with_recovery_ratio(ratio)
    assert model.tau_c0 / model.tau_c == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("flow", "phase", "state", "excess"),
    [
        (1700, None, "stable", 0),
        (1900, None, "metastable", 100),
        (2100, None, "broken_down", 300),
        (2100, "free", "metastable", 300),
        (1900, "synchronised", "broken_down", 100),
        (300, "jam", "broken_down", 0),
    ],
)
def test_the_state_of_a_link(flow, phase, state, excess):
    assert stability(flow, 2000, 0.9, phase) == (state, 1800, excess)


def test_the_state_is_where_the_equations_lead():
    for flow in (1750, 1850, 1950, 2050):
        small, large = (PAPER.integrate(PAPER.tau_c * flow / 2000, eta, 600).eta[-1] > 0.1 for eta in (0.01, 1))
        assert stability(flow, 2000, 0.9).state == ("stable", "metastable", "broken_down")[small + large]


def test_phases_of_numbers_and_of_arrays():
    cases = {(1, 0.95): "free", (0.5, 0.9): "synchronised", (0.1, 0.2): "jam", (0, 0): "jam", (0.4, 0.02): "free"}
    norms = shipped_norms()
    assert {case: phase_of(*case, norms) for case in cases} == cases
    assert [PHASES[n] for n in phase_index(*np.array(list(cases)).T, norms)] == list(cases.values())
    assert [phase_of(ratio, None, norms) for ratio in (0.9, 0.5, 0.1)] == list(PHASES)
