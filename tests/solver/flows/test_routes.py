"""The laws of moving traffic, on seeded grids with counts and with demand."""

import random
from collections import Counter
from dataclasses import replace

import pytest

import dss
from dss.studies.building import build_network
from kb.schema.demand import Trips
from solver.flows.rerouting import rerouting_of
from solver.flows.routes.today import all_routes
from tests.builders import link, row, study
from tests.networks import grid, trips

SIZE = 4


def town(seed, *, counted):
    """A grid with random trips, or with their equilibrium flows as counts and no demand."""
    rng = random.Random(seed)
    curve = {"bpr_b": 0.5, "bpr_power": 3, "capacity": 1400}
    links = [each.model_copy(update={"length_m": rng.randint(200, 500)}) for each in grid(SIZE, None, **curve)]
    nodes = sorted({each.from_node for each in links})
    pairs = {tuple(rng.sample(nodes, 2)) for _ in range(40)}
    routed = study(*links, demand=[Trips(origin=a, destination=b, flow=rng.randint(40, 250)) for a, b in sorted(pairs)])
    if not counted:
        return routed
    today = flows(routed)
    return study(*(each.model_copy(update={"flow": today[each.id]}) for each in links))


def flows(a_study, *changes):
    network = build_network(a_study, [dss.Change.parse(change) for change in changes])
    return {name: state.flow for name, state in network.snapshots["peak"].links.items()}


def balance(by_link):
    net = Counter()
    for name, flow in by_link.items():
        start, end = name.split("-")
        net[start] -= flow
        net[end] += flow
    return dict(net)


def random_changes(a_study, seed, count):
    """Changes to inner streets, so that no corner is cut off."""
    rng = random.Random(seed)
    inner = [each.id for each in a_study.links if {"11", "12", "21", "22"} & {each.from_node, each.to_node}]
    forms = (
        "close={}",
        "close_lanes.{}=1",
        "incident.{}=70%",
        "speed_limit.{}=10",
        "bus_lane.{}=yes",
        "one_way.{}=yes",
    )
    return [rng.choice(forms).format(name) for name in rng.sample(inner, count)]


either_kind = pytest.mark.parametrize("counted", [True, False], ids=["counts", "demand"])
seeds = pytest.mark.parametrize("seed", range(6))


@either_kind
@seeds
def test_an_empty_scenario_and_an_undone_change_leave_every_flow_as_it_is(seed, counted):
    a_study = town(seed, counted=counted)
    today = flows(a_study)
    assert flows(a_study, "demand=1") == today
    for key, changed, back in (("lanes", 1, 2), ("speed_limit", 10, 50), ("incident", "80%", 0), ("speed_kmh", 5, 50)):
        assert flows(a_study, f"{key}.11-12={changed}", f"{key}.11-12={back}") == pytest.approx(today), key


@either_kind
@pytest.mark.parametrize("count", [1, 3])
@seeds
def test_vehicles_are_conserved_at_every_node(seed, count, counted):
    a_study = town(seed, counted=counted)
    changes = random_changes(a_study, seed, count)
    assert balance(flows(a_study, *changes)) == pytest.approx(balance(flows(a_study)), abs=0.01), changes


@seeds
def test_fitted_routes_add_up_to_the_counts_and_none_loops(seed):
    network = build_network(town(seed, counted=True))
    snapshot = network.snapshots["peak"]
    routes = all_routes(network, snapshot)
    assert list(routes.on_links()) == pytest.approx(
        [snapshot.links[name].flow for name in routes.links], rel=0.02, abs=1
    )
    closed = network.editable()
    for name in ("11-12", "22-21"):
        state = closed.snapshots["peak"].links[name]
        closed.snapshots["peak"].links[name] = replace(state, closed_lanes=2)
    for links, _ in (*routes, *rerouting_of(closed, closed.snapshots["peak"]).change):
        nodes = [links[0].split("-")[0], *(name.split("-")[1] for name in links)]
        assert len(set(nodes)) == len(nodes)


@either_kind
@seeds
def test_extra_traffic_on_a_closed_link_takes_the_same_ways_round(seed, counted):
    a_study = town(seed, counted=counted)
    today = flows(a_study)
    busiest = max(("11-12", "12-11", "21-22", "11-21"), key=today.__getitem__)
    usual, more = flows(a_study, f"close={busiest}"), flows(a_study, f"close={busiest}", f"demand.{busiest}=1.2")
    start, end = busiest.split("-")
    extra = {node: balance(more)[node] - balance(usual)[node] for node in balance(today)}
    # All of it still gets from the one end to the other, and none is lost or found elsewhere.
    assert extra == pytest.approx(
        dict.fromkeys(extra, 0) | {start: -0.2 * today[busiest], end: 0.2 * today[busiest]}, abs=0.01
    )


@seeds
def test_counts_alone_find_most_of_the_true_shift(seed):
    routed, counted = (town(seed, counted=each) for each in (False, True))
    today = flows(routed)
    closing = f"close={max(('11-12', '12-11', '21-22', '11-21'), key=today.__getitem__)}"
    true, estimated = flows(routed, closing), flows(counted, closing)
    missed = sum(abs(estimated[name] - true[name]) for name in today)
    assert missed < 0.75 * sum(abs(true[name] - today[name]) for name in today)


@either_kind
def test_drivers_leave_a_street_that_has_become_slow(counted):
    flow = {"A-B": 900, "A-M": 0, "M-B": 0} if counted else dict.fromkeys(("A-B", "A-M", "M-B"))
    links = (link(name, each, end_control="none") for name, each in flow.items())
    after = flows(study(*links, demand=[] if counted else trips(A_B=900)), "incident.A-B=90%")
    # A tenth of two lanes passes under 400 an hour, and the way round takes only half a minute more.
    assert 250 < after["A-B"] < 400
    assert after["A-M"] == pytest.approx(900 - after["A-B"])


@either_kind
def test_an_unserved_trip_leaves_its_whole_route(counted):
    links = (link(name, 600 if counted else None) for name in ("A-B", "B-C", "C-D"))
    diagnosis = dss.diagnose(study(*links, demand=[] if counted else trips(A_D=600)), changes=["close=B-C"])
    assert [each.flow for each in diagnosis.links] == pytest.approx([0, 0, 0], abs=3)
    assert row(diagnosis, "B-C").delay_veh_h == pytest.approx(600)


def test_extra_traffic_on_a_closed_street_of_the_example_is_all_served(example):
    (outcome,) = dss.what_if(example.study, [dss.Scenario.of("s", "close=B2-C2", "demand.B2-C2=1.2")]).scenarios
    assert outcome.unserved_pcu == 0
