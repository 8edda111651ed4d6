"""What each arc costs a driver: the link model's travel time, junction delay, tolls and distance."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from kb.norms import Norms
from solver.flows.assignment.arrays import FIXED, Floats
from solver.flows.assignment.graph import Graph, Turn
from solver.model.evaluate import evaluate_site
from solver.model.links import akcelik_delay_s, discharge, link_capacity, running_time_s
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
    norms, hours = network.norms, snapshot.period.hours
    approaches = dict(_approach_curves(network, snapshot, reference, banned))
    curves = np.tile(_FREE, (len(graph.arcs.tail), 1))
    states = [snapshot.links[link] for link in graph.links]
    curves[: len(states)] = [
        _CLOSED
        if not state.is_open
        else approaches.get(link) or _link_curve(state, reference.links[link].demand, hours, norms)
        for link, state in zip(graph.links, states, strict=True)
    ]
    per_toll, per_m = norms["toll_weight_min"], norms["distance_weight_min_km"] / 1000
    curves[: len(states), FIXED] += [per_toll * state.link.toll + per_m * state.link.length_m for state in states]
    curves[[graph.turns[turn] for turn in banned if turn in graph.turns]] = _CLOSED
    return curves


def _link_curve(state: LinkState, usual_flow: float | None, period_h: float, norms: Norms) -> _Curve:
    """The running time and `solver.links.congestion_delay_s`."""
    link, running_min, capacity = state.link, running_time_s(state, norms) / 60, link_capacity(state, norms)[0]
    capacity = capacity and discharge(state, usual_flow or 0.0, capacity, norms)
    if capacity and link.bpr_b is not None:
        return running_min, state.free_time_s / 60 * link.bpr_b, capacity, link.bpr_power, 0.0, state.diverted
    if not capacity or state.virtual:
        return (running_min, *_FREE[1:])
    parameter = (state.category.delay_parameter if state.category else None) or norms["default_delay_parameter"]
    return _akcelik(running_min, capacity, parameter, period_h, state.diverted)


def _akcelik(fixed_min: float, capacity: float, delay_parameter: float, period_h: float, preload: float) -> _Curve:
    return fixed_min, 15 * period_h, capacity, 0.0, 8 * delay_parameter / (capacity * period_h), preload


def _approach_curves(
    network: Network, snapshot: Snapshot, reference: Snapshot, banned: Collection[Turn]
) -> Iterator[tuple[str, _Curve]]:
    """A junction's delay depends on all its flows, but an arc's cost may depend on its own alone.

    So each approach gets Akcelik's curve for the capacity that the junction gives it, raised to meet the junction's
    delay at the reference flows.
    """
    sites = [site for site in network.sites if site.type == "junction"]
    norms, hours = network.norms, snapshot.period.hours
    parameter = norms["approach_delay_parameter"]
    trial = _with_flows_of(reference, snapshot, banned) if sites else snapshot
    for site in sites:
        result = evaluate_site(network, trial, site)
        for link in result.links if result.junction else ():
            if link.capacity and link.junction_delay_s:
                state = snapshot.links[link.id]
                queueing_s = akcelik_delay_s((link.flow or 0.0) / link.capacity, link.capacity, parameter, hours)
                fixed_s = running_time_s(state, norms) + max(0.0, link.junction_delay_s - queueing_s)
                yield link.id, _akcelik(fixed_s / 60, link.capacity, parameter, hours, state.diverted)


def _with_flows_of(reference: Snapshot, snapshot: Snapshot, banned: Collection[Turn]) -> Snapshot:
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
