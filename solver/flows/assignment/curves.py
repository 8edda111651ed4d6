"""What each arc costs a driver: the link model's travel time, junction delay, tolls and distance."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import cast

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

# The columns of `solver.assignment.arrays`.
_Curve = tuple[float, float, float, float, float, float]
_FREE: _Curve = (0.0, 0.0, 1.0, 1.0, 0.0, 0.0)
_CLOSED: _Curve = (np.inf, *_FREE[1:])


def cost_curves(
    network: Network, graph: Graph, snapshot: Snapshot, reference: Snapshot, banned: Collection[Turn] = ()
) -> Floats:
    """A row for each arc. What is no simple function of an arc's own flow is taken at the flows of `reference`."""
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
        if state.is_open:
            rows.append(fitted.get(link) or _own_curve(network, snapshot.name, state, reference.links[link].demand))
        else:
            rows.append(_CLOSED)
    curves = np.array(rows, float)
    per_toll, per_m = norms["toll_weight_min"], norms["distance_weight_min_km"] / 1000
    curves[:, FIXED] += [per_toll * state.link.toll + per_m * state.link.length_m for state in states]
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
    link, running_min = state.link, running_time_s(state, network.norms) / 60
    capacity = None if link.bpr_b is None else street_capacity(network, period, state)[0]
    if not capacity or link.bpr_b is None:
        return (running_min, *_FREE[1:])
    capacity = discharge(state, usual_flow or 0.0, capacity, network.norms)
    return running_min, state.free_time_s / 60 * link.bpr_b, capacity, link.bpr_power, 0.0, state.diverted


def _fitted_curves(
    network: Network, snapshot: Snapshot, reference: Snapshot, banned: Collection[Turn]
) -> Iterator[tuple[str, _Curve]]:
    """A link's time depends on the flows round it, but an arc's cost may depend on its own alone.

    So each link gets Akcelik's curve for its physical capacity, raised to meet its time at the reference flows.
    """
    sites = [
        site
        for site, links in network.sites.items()
        if site.type == "junction" or not has_own_curve(snapshot.links[links[0]])
    ]
    trial = with_flows_of(reference, snapshot, banned) if sites else snapshot
    passages = {each.state.link.id: each for site in sites for each in site_passages(network, trial, site).links}
    queueing = _tightest_pieces(network, passages)
    period_h = snapshot.period.hours
    for link, passage in passages.items():
        state, capacity, flow = snapshot.links[link], passage.physical_capacity, passage.state.flow or 0.0
        if state.virtual:
            continue
        if state.link.bpr_b is not None and not passage.groups:
            fixed_min, *curve = _own_curve(network, snapshot.name, state, flow)
            yield link, cast(_Curve, (fixed_min + (passage.steady_s + passage.wait_s) / 60, *curve))
        elif capacity and link in queueing:
            parameter = passage.delay_parameter
            on_curve_s = akcelik_delay_s(flow / capacity, capacity, parameter, period_h)
            fixed_s = passage.running_s + max(0.0, passage.steady_s + passage.wait_s - on_curve_s)
            yield (
                link,
                (fixed_s / 60, 15 * period_h, capacity, 0.0, 8 * parameter / (capacity * period_h), state.diverted),
            )
        else:
            yield link, ((passage.running_s + passage.steady_s) / 60, *_FREE[1:])


def _tightest_pieces(network: Network, passages: Mapping[str, Passage]) -> set[str]:
    """The links that hold the queue of their street, which is a single link unless it is cut into pieces."""
    tightest = set()
    for last in passages:
        if network.following.get(last) not in passages:
            pieces = [last, *takewhile(passages.__contains__, network.pieces_before(last))]
            tightest.add(min(pieces, key=lambda piece: passages[piece].physical_capacity or np.inf))
    return tightest


def with_flows_of(reference: Snapshot, snapshot: Snapshot, banned: Collection[Turn] = ()) -> Snapshot:
    """The streets and signals of `snapshot` with the flows of `reference`, but none on a banned turn."""
    trial = snapshot.copy()
    for name, state in trial.links.items():
        if state is not (known := reference.links[name]):
            trial.links[name] = replace(state, demand=known.demand, diverted=0.0)
    for name, junction in trial.junctions.items():
        volumes = {turn.movement.id: turn.demand for turn in reference.junctions[name].turns}
        shut = {t.movement.id: 0.0 for t in junction.turns if (t.movement.from_link, t.movement.to_link) in banned}
        if shut or junction is not reference.junctions[name]:
            volumes |= shut
            turns = (replace(t, demand=volumes.get(t.movement.id, t.demand), diverted=0.0) for t in junction.turns)
            trial.junctions[name] = replace(junction, turns=tuple(turns))
    return trial
