"""Flows from a few counts: invariants, an independent optimiser, and networks whose flows are known."""

import random
from statistics import mean

import numpy as np
import pytest
from scipy.optimize import minimize

import dss
from solver.flows.estimation.balance import balanced, node_incidence
from solver.flows.estimation.routes import sample_routes, through_nodes
from solver.flows.estimation.spread import FlowEstimator, relative_error
from solver.network.resolve import resolve
from tests.builders import legs, link, movement, study
from tests.shared import shared_path


def estimator_of(*links, **tables):
    network = resolve(study(*links, **tables))
    return network, FlowEstimator(network, network.snapshots["peak"])


def random_streets(seed):
    """A ring of two-way streets with dead ends and one-way chords."""
    chance = random.Random(seed)
    size = chance.randint(4, 9)
    pairs = {(n, (n + 1) % size) for n in range(size)} | {(n, size + n) for n in chance.sample(range(size), 2)}
    pairs |= {(b, a) for a, b in pairs} | {tuple(chance.sample(range(size), 2)) for _ in range(3)}
    return [link(f"{a}-{b}", lanes=chance.randint(1, 3), length_m=chance.randint(0, 500)) for a, b in sorted(pairs)]


@pytest.mark.parametrize("seed", range(6))
def test_counts_are_kept_and_flow_is_conserved(seed):
    network, estimator = estimator_of(*random_streets(seed))
    counts = {"0-1": 600, "3-2": 250}
    flows = estimator.estimate(counts)
    assert {name: flows[name] for name in counts} == counts
    assert min(flows.values()) > 0
    for node in through_nodes(network):
        inflow, outflow = (sum(flows[k] for k in side[node]) for side in (network.entering, network.leaving))
        assert inflow == pytest.approx(outflow, abs=2)


def test_the_balance_is_the_optimum_that_a_general_solver_finds():
    network = resolve(study(*random_streets(1)))
    incidence, chance = node_incidence(network), np.random.default_rng(1)
    flows, freedom = chance.uniform(1, 9, len(network.links)), chance.uniform(0.3, 2, len(network.links))
    optimum = minimize(
        lambda x: ((x * np.log(x / flows) - x) / freedom).sum(),
        flows,
        bounds=[(1e-6, None)] * len(flows),
        constraints={"type": "eq", "fun": lambda x: incidence @ x},
        tol=1e-10,
    )
    assert balanced(incidence, 100 * flows, freedom) == pytest.approx(100 * optimum.x, rel=0.01)


def test_a_count_carries_along_a_street_with_no_side_roads():
    _, estimator = estimator_of(link("A-B"), link("B-C", lanes=1), link("C-D", lanes=3))
    assert list(estimator.estimate({"B-C": 480}).values()) == pytest.approx([480] * 3, abs=1)


def test_counts_that_contradict_each_other_are_both_kept():
    _, estimator = estimator_of(link("A-B"), link("B-C"), link("C-D"), link("D-E"))
    flows = estimator.estimate({"A-B": 1000, "B-C": 900, "D-E": 600})
    assert (flows["A-B"], flows["B-C"], flows["D-E"]) == (1000, 900, 600)
    assert 600 < flows["C-D"] < 900


def test_a_closed_link_and_a_banned_turn_carry_nothing():
    network, estimator = estimator_of(
        *legs(X_N={"lanes": 0}), movements=[movement(m) for m in ("EB.T", "EB.L", "WB.L")]
    )
    assert estimator.estimate({"W-X": 500})["X-N"] == 0
    uses = sample_routes(network, network.snapshots["peak"]).uses.toarray()
    on = dict(zip(network.links, uses.T, strict=True))
    assert on["W-X"] @ on["X-E"] > 0
    assert on["W-X"] @ on["X-S"] == 0


def test_a_held_out_site_does_not_see_its_own_counts():
    _, estimator = estimator_of(*random_streets(2))
    counts = {"0-1": 600, "1-0": 550, "2-3": 250}
    held_out = estimator.cross_validate(counts)
    assert held_out["0-1"].estimate == pytest.approx(estimator.estimate({"2-3": 250})["0-1"])
    assert estimator.cross_validate({"0-1": 600, "1-0": 550}) == {}


def test_the_next_count_goes_where_nothing_is_known():
    _, estimator = estimator_of(link("A-B"), link("B-C"), link("P-Q"), link("Q-R"))
    counts = {"A-B": 500}
    advice = estimator.next_counts(counts, estimator.estimate(counts), ["B-C", "P-Q", "Q-R"], 5)
    assert advice[0][0] in ("P-Q", "Q-R")
    assert len(advice) == 3
    assert 0.9 < sum(share for _, share in advice) < 1


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Chicago-Sketch"])
def test_hidden_flows_are_told_better_than_by_the_baseline_and_the_stated_error_is_honest(name):
    network = resolve(dss.import_study(shared_path(f"data/tntp/{name}")))
    snapshot = network.snapshots["peak"]
    truth = {k: state.demand for k, state in snapshot.links.items() if not state.virtual}
    estimator = FlowEstimator(network, snapshot)
    errors = []
    for seed in range(100, 105):
        counts = {k: truth[k] for k in random.Random(seed).sample(list(truth), 20)}
        hidden = {k: flow for k, flow in truth.items() if k not in counts}
        stated = relative_error({k: each.estimate for k, each in estimator.cross_validate(counts).items()}, counts)
        errors.append(
            [relative_error(way(counts), hidden) for way in (estimator.estimate, estimator.baseline)] + [stated]
        )
    method, baseline, stated = map(mean, zip(*errors, strict=True))
    assert method < baseline
    assert stated == pytest.approx(method, abs=0.15)


@pytest.mark.parametrize("columns", [{"lanes": 0}, {"length_m": 0}, {"category": "expressway"}, {"capacity": 1}])
def test_a_degenerate_network_still_gets_numbers(columns):
    _, estimator = estimator_of(*(link(name, **columns) for name in ("A-B", "B-C", "C-A", "P-Q")))
    flows = estimator.estimate({"A-B": 300, "P-Q": 0})
    assert list(flows.values()) == pytest.approx([300, 300, 300, 0], abs=2)
