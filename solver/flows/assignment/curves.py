"""What each arc costs a driver: the link model's travel time, junction delay, tolls and distance."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from solver.flows.assignment.arrays import BEND, CAPACITY, FIXED, POWER, PRELOAD, SCALE, Floats
from solver.flows.assignment.graph import Graph
from solver.flows.routes.route_flows import Turn
from solver.model.bottlenecks import street_capacity
from solver.model.links import akcelik_delay_s, discharge, running_time_s
from solver.model.passages import site_passages
from solver.model.results import Passage
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot

# A row of the table of curves, whose columns are explained in `arrays`.
_Curve = tuple[float, float, float, float, float, float]


def _constant_curve(cost_min: float) -> _Curve:
    """The curve of an arc that costs the same at any flow."""
    return cost_min, 0.0, 1.0, 1.0, 0.0, 0.0


_FREE = _constant_curve(0.0)
_CLOSED = _constant_curve(np.inf)


def cost_curves(
    network: Network, graph: Graph, snapshot: Snapshot, reference: Snapshot, banned: Collection[Turn] = ()
) -> Floats:
    """The cost curve of each arc. What is no simple function of an arc's own flow is taken at `reference`'s flows."""
    curves = np.tile(_FREE, (len(graph.arcs.tail), 1))
    curves[: len(graph.links)] = link_curves(network, graph.links, snapshot, reference, banned)
    curves[[graph.turns[turn] for turn in banned if turn in graph.turns]] = _CLOSED
    return curves


def link_curves(
    network: Network, links: Sequence[str], snapshot: Snapshot, reference: Snapshot, banned: Collection[Turn] = ()
) -> Floats:
    """The rows of `cost_curves` for these links."""
    norms = network.norms
    fitted = dict(_fitted_curves(network, snapshot, reference, banned))
    states = [snapshot.links[link] for link in links]
    rows = []
    for link, state in zip(links, states, strict=True):
        if not state.is_open:
            rows.append(_CLOSED)
        elif link in fitted:
            rows.append(fitted[link])
        else:
            rows.append(_own_curve(network, snapshot.name, state, reference.links[link].demand))
    curves = np.array(rows, float)
    min_per_toll = norms["toll_weight_min"]
    min_per_m = norms["distance_weight_min_km"] / 1000
    curves[:, FIXED] += [min_per_toll * state.link.toll + min_per_m * state.link.length_m for state in states]
    return curves


def times_s(curves: Floats, flow: Floats) -> Floats:
    """The cost of each row at this flow, in seconds."""
    load = np.maximum(0.0, flow + curves[:, PRELOAD]) / curves[:, CAPACITY]
    akcelik = load - 1 + np.sqrt((load - 1) ** 2 + curves[:, BEND] * load)
    rise = np.where(curves[:, POWER] == 0, akcelik, load ** curves[:, POWER])
    costs_s: Floats = 60 * (curves[:, FIXED] + curves[:, SCALE] * rise)
    return costs_s


def has_own_curve(state: LinkState) -> bool:
    """Whether the link's time is a function of its own flow that an arc can hold exactly."""
    return state.virtual or (state.link.bpr_b is not None and state.end is None)


def _own_curve(network: Network, period: str, state: LinkState, usual_flow: float | None) -> _Curve:
    """The BPR curve of a link, or its bare running time."""
    link = state.link
    running_min = running_time_s(state, network.norms) / 60
    if link.bpr_b is None:
        return _constant_curve(running_min)
    capacity, _ = street_capacity(network, period, state)
    if not capacity:
        return _constant_curve(running_min)
    capacity = discharge(state, usual_flow or 0.0, capacity, network.norms)
    scale_min = state.free_time_s / 60 * link.bpr_b
    return running_min, scale_min, capacity, link.bpr_power, 0.0, state.diverted


def _fitted_curves(
    network: Network, snapshot: Snapshot, reference: Snapshot, banned: Collection[Turn]
) -> Iterator[tuple[str, _Curve]]:
    """The curves of the links whose time depends on the flows round them, as an arc's cost may not.

    Each gets Akcelik's curve for its physical capacity, raised to meet its time at the reference flows.
    """
    sites = [
        site
        for site, links in network.sites.items()
        if site.type == "junction" or not has_own_curve(snapshot.links[links[0]])
    ]
    trial = with_flows_of(reference, snapshot, banned) if sites else snapshot
    passages = {}
    for site in sites:
        for passage in site_passages(network, trial, site).links:
            passages[passage.state.link.id] = passage
    queueing = _tightest_pieces(network, passages)
    for link, passage in passages.items():
        state = snapshot.links[link]
        if state.virtual:
            continue
        if state.link.bpr_b is not None and not passage.groups:
            curve = _own_curve(network, snapshot.name, state, passage.state.flow)
            yield link, (curve[0] + (passage.steady_s + passage.wait_s) / 60, *curve[1:])
        elif passage.physical_capacity and link in queueing:
            yield link, _akcelik_curve(passage, passage.physical_capacity, snapshot.period.hours, state.diverted)
        else:
            yield link, _constant_curve((passage.running_s + passage.steady_s) / 60)


def _akcelik_curve(passage: Passage, capacity: float, period_h: float, preload: float) -> _Curve:
    """Akcelik's curve for this capacity, raised to meet the passage's time at its flow."""
    flow = passage.state.flow or 0.0
    on_curve_s = akcelik_delay_s(flow / capacity, capacity, passage.delay_parameter, period_h)
    fixed_s = passage.running_s + max(0.0, passage.steady_s + passage.wait_s - on_curve_s)
    scale_min = 15 * period_h  # A quarter of the period.
    bend = 8 * passage.delay_parameter / (capacity * period_h)
    return fixed_s / 60, scale_min, capacity, 0.0, bend, preload


def _tightest_pieces(network: Network, passages: Mapping[str, Passage]) -> set[str]:
    """The links that hold the queue of their street, which is a single link unless it is cut into pieces."""
    tightest = set()
    for last in passages:
        if network.following.get(last) not in passages:
            pieces = [last, *takewhile(lambda piece: piece in passages, network.pieces_before(last))]
            tightest.add(min(pieces, key=lambda piece: passages[piece].physical_capacity or np.inf))
    return tightest


def with_flows_of(reference: Snapshot, snapshot: Snapshot, banned: Collection[Turn] = ()) -> Snapshot:
    """The streets and signals of `snapshot` with the flows of `reference`, but none on a banned turn."""
    trial = snapshot.copy()
    for name, state in trial.links.items():
        known = reference.links[name]
        if state is not known:
            trial.links[name] = replace(state, demand=known.demand, diverted=0.0)
    for name, junction in trial.junctions.items():
        movements = [turn.movement for turn in junction.turns]
        shut = {each.id: 0.0 for each in movements if (each.from_link, each.to_link) in banned}
        if shut or junction is not reference.junctions[name]:
            volumes = {turn.movement.id: turn.demand for turn in reference.junctions[name].turns} | shut
            turns = tuple(
                replace(turn, demand=volumes.get(turn.movement.id, turn.demand), diverted=0.0)
                for turn in junction.turns
            )
            trial.junctions[name] = replace(junction, turns=turns)
    return trial
