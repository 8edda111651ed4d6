"""Rates a priority junction lane by lane."""

from collections.abc import Iterator, Sequence

import numpy as np

from kb.norms import Norms
from solver.model.gaps import SLOWING_S, shared_capacity, waiting_s
from solver.model.pedestrians import gap_crossings
from solver.model.results import GroupResult, JunctionResult, mean_delay_s
from solver.model.signals.analysis import arrival_pattern, in_step, isolated_model
from solver.model.unsignalised.lanes import approaches, lane_result, open_share
from solver.model.unsignalised.streams import (
    Key,
    Layout,
    Streams,
    conflicting_flows,
    flared_capacity,
    gaps_s,
    platoon_limit,
)
from solver.network.lanes import LaneSet, lane_sets
from solver.network.network import Network
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState

_LEFTWARD = ("left", "u_turn")


def key_of(junction: JunctionState, turn: TurnState) -> Key:
    """A U-turn on the minor road counts as a left turn."""
    leg, kind = junction.legs[turn.movement.from_link], turn.movement.turn
    return leg, "left" if leg % 2 and kind == "u_turn" else kind


def priority_streams(network: Network, snapshot: Snapshot, junction: JunctionState) -> Streams:
    norms = network.norms
    layout = Layout(
        three_legs=len(set(junction.legs.values())) < 4,
        lane_width_m=norms["lane_width_m"],
        saturation_flows=(norms["major_through_saturation"], norms["major_right_saturation"]),
    )
    for crossing in junction.crossings:
        layout.pedestrians[junction.legs.get(crossing.link, -1)] += crossing.pedestrians
    for state, turns in approaches(snapshot, junction):
        leg = junction.legs[state.link.id]
        layout.grades_percent[leg], layout.median_spaces[leg] = state.link.grade_percent, state.link.median_spaces
        for turn in turns:
            key, movement = key_of(junction, turn), turn.movement
            layout.flows[key] += 0.0 if leg % 2 and movement.free else turn.rate
            layout.heavy_shares[key] = turn.heavy_percent / 100
            layout.surveyed[key] = (movement.critical_gap_s, movement.follow_up_s)
        if leg % 2 == 0:
            _describe_major(layout, leg, state, turns, norms)
    _add_platoons(layout, network, snapshot, junction)
    return Streams(layout)


def priority_result(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionResult:
    streams, norms = priority_streams(network, snapshot, junction), network.norms
    groups: list[GroupResult] = []
    for state, turns in approaches(snapshot, junction):
        rate = _minor_lanes if junction.legs[state.link.id] % 2 else _major_lanes
        groups += rate(streams, junction, state, turns, snapshot.period.hours, norms)
    level = max((group.level for group in groups if group.flow > 0), default="A")
    crossings = gap_crossings(junction, network.leg_states(snapshot, junction), norms)
    return JunctionResult(tuple(groups), mean_delay_s(groups), level, crossings)


def _stop_line(turns: Sequence[TurnState], state: LinkState) -> list[LaneSet]:
    stopping = [turn for turn in turns if not (turn.movement.free or turn.movement.slip)]
    slips = [LaneSet((turn,), 1, False, None) for turn in turns if turn.movement.slip and not turn.movement.free]
    return (lane_sets(stopping, state) if stopping else []) + slips


def _describe_major(layout: Layout, leg: int, state: LinkState, turns: Sequence[TurnState], norms: Norms) -> None:
    sets = _stop_line(turns, state)
    layout.major_lanes = min(3, max(layout.major_lanes, sum(each.lanes for each in sets if "T" in each.letters)))
    if any(turn.movement.turn == "right" and (turn.movement.free or turn.movement.slip) for turn in turns):
        layout.slip_lanes.add(leg)
    if not any("R" in each.letters and each.letters != "R" for each in sets):
        layout.right_lanes.add(leg)
    for each in (each for each in sets if each.letters[0] in "UL"):
        if each.letters[-1] in "TR":
            layout.pockets[leg] = 0
        elif each.bay_length_m:
            layout.pockets[leg] = max(1, int(each.bay_length_m / norms["queued_car_m"]))


def _add_platoons(layout: Layout, network: Network, snapshot: Snapshot, junction: JunctionState) -> None:
    """A movement is blocked while the platoons it must cross are denser than one car a critical gap."""
    rates, plans = {}, []
    for link, leg in junction.legs.items():
        feed = network.feeds.get(link) if leg % 2 == 0 and network.links[link].to_node == junction.id else None
        upstream = snapshot.junctions[feed.upstream] if feed else None
        if feed and upstream and upstream.plan and upstream.assessed:
            road = tuple(snapshot.links[name] for name in feed.links)
            if (shares := arrival_pattern(isolated_model(network, snapshot, upstream), road)) is not None:
                rates[leg] = shares * len(shares) * (layout.flows[leg, "through"] + layout.flows[leg, "right"])
                plans.append(upstream.plan)
    for key, flows in conflicting_flows(layout).items() if rates else ():
        leg, kind = key
        crossed = [(leg + 2) % 4] if leg % 2 == 0 else [leg - 1] if kind == "right" else [0, 2]
        dense = [rates[other] > 3600 / gaps_s(layout, key)[0] for other in crossed if other in rates]
        if len(dense) == 2 and in_step(*plans):
            dense = [dense[0] | dense[1]]
        blocked = 1 - float(np.prod([1 - each.mean() for each in dense]))
        # Steady heavy traffic is dense all the time, yet has gaps: platoons cannot hold more cars than there are.
        layout.blocked_shares[key] = min(blocked, platoon_limit(layout, sum(flows)))
    for turn in junction.turns:
        if turn.movement.blocked_share is not None:
            layout.blocked_shares[key_of(junction, turn)] = turn.movement.blocked_share
    for leg in (0, 2):
        layout.blocked_shares[leg, "u_turn"] = layout.blocked_shares[leg, "left"]


def _minor_lanes(
    streams: Streams, junction: JunctionState, state: LinkState, turns: list[TurnState], period_h: float, norms: Norms
) -> Iterator[GroupResult]:
    sets = _stop_line(turns, state)
    for each in sets:
        lanes = max(1, each.lanes)
        flows = {t: t.rate * lanes / sum(max(1, other.lanes) for other in sets if t in other.turns) for t in each.turns}
        pairs = {turn: (flow, streams[key_of(junction, turn)].capacity) for turn, flow in flows.items()}
        right = [pair for turn, pair in pairs.items() if turn.movement.turn == "right"]
        others = [pair for turn, pair in pairs.items() if turn.movement.turn != "right"]
        capacity = shared_capacity(pairs.values())
        if state.link.flare_spaces and right and others:
            rest = (sum(flow for flow, _ in others), shared_capacity(others))
            capacity = flared_capacity(right[0], rest, state.link.flare_spaces)
        capacity *= open_share(state)
        delay_s = waiting_s(sum(flows.values()) / lanes, capacity, norms["analysis_period_h"]) + SLOWING_S
        result = lane_result(state, flows, capacity * lanes, delay_s, period_h, norms, lanes=lanes)
        yield result._replace(left_yields=any(flow and t.movement.turn in _LEFTWARD for t, flow in flows.items()))


def _major_lanes(
    streams: Streams, junction: JunctionState, state: LinkState, turns: list[TurnState], period_h: float, norms: Norms
) -> Iterator[GroupResult]:
    """The left turns, and then the traffic that has priority, which waits only behind them."""
    layout, leg, analysis_h = streams.layout, junction.legs[state.link.id], norms["analysis_period_h"]
    lefts = {turn: turn.rate for turn in turns if turn.movement.turn in _LEFTWARD}
    ahead = {turn: turn.rate for turn in turns if turn not in lefts}
    held_s = 0.0
    if lefts:
        capacity = streams.left_capacity(leg) * open_share(state)
        delay_s = waiting_s(layout.lefts(leg), capacity, analysis_h) + SLOWING_S
        result = lane_result(state, lefts, capacity, delay_s, period_h, norms)
        blocked = 1 - streams.left_free(leg) if layout.pockets.get(leg) == 0 and result.flow else 0.0
        inner = layout.inner_flow(leg)
        held_s = blocked * result.delay_s * (1 if layout.major_lanes == 1 else inner / (result.flow + inner or 1))
        yield result._replace(left_yields=result.flow > 0, blocked_share=blocked * bool(sum(ahead.values())))
    if ahead:
        lanes = max(1, sum(each.lanes for each in _stop_line(turns, state) if each.letters[-1] in "TR"))
        lanes += any(turn.movement.free for turn in ahead)
        pairs = ((flow, layout.saturation_flows[turn.movement.turn == "right"]) for turn, flow in ahead.items())
        capacity, flow = lanes * shared_capacity(pairs) * open_share(state), sum(ahead.values())
        # Past capacity even priority traffic queues: the mean wait in a queue that grows for T.
        held_s += 1800 * analysis_h * max(0.0, flow / capacity - 1) if capacity else float("inf")
        yield lane_result(state, ahead, capacity, held_s, period_h, norms, lanes=lanes, yields=False)
