"""The equilibrium against published optima, against Wardrop's condition checked by listing every route, and more."""

import random
from collections import Counter
from itertools import pairwise, permutations

import numpy as np
import pytest
from scipy.integrate import quad

import dss
from dss.diagnosis.diagnose import assessment_of
from kb.schema.demand import Trips
from kb.schema.tables import Movement, Node
from solver.flows.assignment.traffic import assign_trips
from solver.model.evaluate import link_results
from solver.network.resolve import resolve
from tests.builders import crossroads, link, signalled, study, unsignalised
from tests.networks import braess, linear, random_links, trips
from tests.shared import shared_path

CHICAGO_WEIGHTS = {"toll_weight_min": 0.02, "distance_weight_min_km": 0.04 / 1.609344}


def flows(result):
    return {each.id: each.flow for each in result.links}


@pytest.mark.parametrize(
    ("name", "weights", "published"),
    [
        ("SiouxFalls", {}, 4_231_335.28711),
        ("Anaheim", {}, 1_286_032.17110),
        ("Chicago-Sketch", CHICAGO_WEIGHTS, 17_313_018.73875),
    ],
)
def test_the_best_known_solutions_are_reproduced(name, weights, published):
    result = dss.assign(dss.import_study(shared_path(f"data/tntp/{name}")), gap=1e-10, **weights)
    assert result.relative_gap <= 1e-10
    assert result.objective == pytest.approx(published, rel=1e-8)
    # On a nearly empty street the cost hardly depends on the flow, so flows converge later than the objective.
    assert max(abs(each.flow - each.count) for each in result.links) < 5


def test_braess_has_two_cars_on_each_route_at_92_minutes():
    result = dss.assign(dss.import_study(shared_path("data/tntp/Braess-Example")))
    assert flows(result) == pytest.approx({"1-3": 4, "1-4": 2, "3-2": 2, "3-4": 2, "4-2": 4}, abs=1e-5)
    assert result.periods[0].mean_cost_min == pytest.approx(92)
    assert {each.los for each in result.links} == {None}


def random_study(seed):
    """Every third has a zone, and every other one bans some turns."""
    rng, links = random.Random(seed), random_links(seed)
    nodes = sorted({end for each in links for end in (each.from_node, each.to_node)})
    demand = [
        Trips(origin=a, destination=b, flow=rng.uniform(1, 900))
        for a, b in rng.sample(list(permutations(nodes, 2)), 12)
    ]
    turns = [(a, b) for a in links for b in links if a.to_node == b.from_node == "1"] * (seed % 2)
    movements = [
        Movement(id=f"m{n}", from_link=a.id, to_link=b.id, turn="through")
        for n, (a, b) in enumerate(rng.sample(turns, (len(turns) + 1) // 2))
    ]
    return study(*links, demand=demand, movements=movements, nodes=[Node(id="2", zone=seed % 3 == 0)])


def bpr_study(seed):
    """The same network, with a minute and a BPR curve on every link."""
    a_study = random_study(seed)
    curve = {"bpr_b": 0.15, "capacity": 900, "free_flow_time_s": 60}
    return a_study.model_copy(update={"links": tuple(each.model_copy(update=curve) for each in a_study.links)})


def legal_routes(a_study, origin, destination):
    listed = {(m.from_link, m.to_link) for m in a_study.movements}
    zones = {node.id for node in a_study.nodes if node.zone}

    def may_follow(last, onward):
        if last.to_node == "1" and listed:
            return (last.id, onward.id) in listed
        return onward.to_node != last.from_node

    routes = [[each] for each in a_study.links if each.from_node == origin]
    while routes:
        route = routes.pop()
        if (end := route[-1].to_node) == destination:
            yield route
        elif end not in zones:
            onward = (each for each in a_study.links if each.from_node == end and each not in route)
            routes += [[*route, each] for each in onward if may_follow(route[-1], each)]


@pytest.mark.parametrize("seed", range(40))
def test_on_a_random_network_flow_is_conserved_and_nobody_has_a_cheaper_route(seed):
    a_study = random_study(seed)
    result = dss.assign(a_study, gap=1e-10)
    flow, cost = flows(result), {each.id: each.cost_min for each in result.links}
    balance, cheapest_total, unserved = Counter(), 0.0, set()
    for row in a_study.demand:
        costs = [sum(cost[each.id] for each in route) for route in legal_routes(a_study, row.origin, row.destination)]
        if not costs:
            unserved.add((row.origin, row.destination))
            continue
        cheapest_total += row.flow * min(costs)
        balance.update({row.origin: -row.flow, row.destination: row.flow})
    for each in a_study.links:
        balance.update({each.from_node: flow[each.id], each.to_node: -flow[each.id]})
    assert result.converged
    assert {(row.origin, row.destination) for row in result.unserved} == unserved
    assert max(map(abs, balance.values())) < 1e-4
    assert sum(flow[name] * cost[name] for name in flow) == pytest.approx(cheapest_total, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_objective_is_the_area_under_the_bpr_curves(seed):
    a_study = bpr_study(seed)
    links, result = a_study.links, dss.assign(a_study, gap=1e-10)
    areas = (
        quad(lambda x, power=each.bpr_power: 1 + 0.15 * (x / 900) ** power, 0, flows(result)[each.id])[0]
        for each in links
    )
    assert result.objective == pytest.approx(sum(areas), rel=1e-6)


@pytest.mark.parametrize("pieces", [1, 4])
def test_two_signalled_routes_take_the_same_time_in_the_model_however_one_is_cut(pieces):
    nodes = ["A", *(f"P{n}" for n in range(1, pieces))]
    cut = [link(f"{a}-{b}", length_m=400 / pieces, lanes=1) for a, b in pairwise(nodes)]
    cut.append(signalled(f"{nodes[-1]}-B", length_m=400 / pieces, lanes=1))
    other = signalled("A-B#other", length_m=700, lanes=1, green_s=30)
    diagnosis = dss.diagnose(study(*cut, other, demand=[Trips(origin="A", destination="B", flow=1300)]))
    times_s = {each.id: each.travel_time_s for each in diagnosis.links}
    assert sum(times_s[each.id] for each in cut) == pytest.approx(times_s[other.id], rel=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_a_warm_start_ends_where_a_cold_one_does(seed):
    a_study = bpr_study(seed)
    today = assign_trips(resolve(a_study))["peak"]
    before = today.equilibrium.paths.flow.copy()
    busiest = today.graph.links[today.equilibrium.flow[: len(a_study.links)].argmax()]
    links = [each.model_copy(update={"lanes": seed % 2}) if each.id == busiest else each for each in a_study.links]
    grown = [row.model_copy(update={"flow": 1.2 * row.flow}) for row in a_study.demand]
    changed = resolve(a_study.model_copy(update={"links": links, "demand": grown}))
    warm, cold = today.under(changed, changed.snapshots["peak"], 1.2), assign_trips(changed)["peak"]
    assert warm.equilibrium.objective == pytest.approx(cold.equilibrium.objective, rel=1e-8)
    assert np.array_equal(warm.equilibrium.served, cold.equilibrium.served)
    assert np.array_equal(today.equilibrium.paths.flow, before)


def test_the_order_of_the_rows_changes_nothing():
    a_study = random_study(5)
    backwards = a_study.model_copy(update={"links": a_study.links[::-1], "demand": a_study.demand[::-1]})
    assert dss.assign(a_study).to_json() == dss.assign(backwards).to_json()


def test_a_toll_moves_traffic_by_its_weight():
    a_study = study(linear("A-B", 10, 10, toll=2), linear("A-B#2", 10, 10), demand=trips(A_B=1000))
    # 2 x 2 minutes of toll are matched by 400 pcu/h more on the free road.
    assert flows(dss.assign(a_study, toll_weight_min=2)) == pytest.approx({"A-B": 300, "A-B#2": 700})


def test_a_period_with_rows_of_its_own_ignores_the_general_ones():
    demand = [*trips(A_B=100, B_C=50), Trips(origin="A", destination="C", flow=7, period="pm")]
    result = dss.assign(study(link("A-B"), link("B-C"), demand=demand, settings={"periods": {"am": {}, "pm": {}}}))
    assert [(each.period, each.flow) for each in result.links] == [("am", 100), ("am", 50), ("pm", 7), ("pm", 7)]


def test_a_shorter_green_sends_drivers_round_the_signal():
    def through_the_signal(greens):
        junction = crossroads({"EB.T": None, "NB.T": None}, greens)
        links = (*junction.links, link("W-E", length_m=1200))
        return flows(dss.assign(junction.model_copy(update={"links": links, "demand": trips(W_E=1500, S_N=300)})))[
            "W-X"
        ]

    assert through_the_signal((10, 42)) < through_the_signal((26, 26)) < through_the_signal((42, 10))


def test_streams_count_only_those_who_travel_the_whole_run():
    names = [f"{a}-{b}" for a, b in pairwise("ABCD")] + ["E-B"]
    traffic = assign_trips(resolve(study(*map(link, names), demand=trips(A_C=100, A_D=20, B_D=3, E_D=50))))["peak"]
    assert traffic.routes.flow_along(["B-C", "C-D"], ["A-B", "E-B"], []) == 73
    assert traffic.routes.flow_along(["B-C"], ["A-B"], []) == 100


def test_stopping_early_is_not_called_convergence():
    result = dss.assign(braess(), max_iterations=2)
    assert not result.converged
    assert result.relative_gap > 0.01


def test_route_choice_sees_the_delay_that_an_uncounted_junction_has_at_the_final_flows():
    junction = unsignalised(dict.fromkeys(("EB.T", "EB.R", "WB.T", "WB.L", "NB.L", "NB.R")), lanes=2)
    demand = trips(W_E=700, E_W=650, S_W=300, S_E=200, E_S=150, W_S=100)
    a_study = junction.model_copy(update={"links": (*junction.links, link("S-W", length_m=1500)), "demand": demand})
    result = dss.assign(a_study)
    cost_s = next(60 * each.cost_min for each in result.links if each.id == "S-X")
    minor = link_results(assessment_of(dss.diagnose(a_study)).results["peak"])["S-X"]
    free_s = resolve(a_study).snapshots["peak"].links["S-X"].free_time_s
    assert cost_s == pytest.approx(free_s + minor.junction_delay_s, abs=3)
    # Nobody drives round by W to turn right.
    assert flows(result)["W-X"] == pytest.approx(800)
