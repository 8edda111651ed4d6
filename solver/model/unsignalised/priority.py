"""Rates a priority junction lane by lane."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kb.norms import Norms
from solver.model.gaps import SLOWING_S, shared_capacity, waiting_s
from solver.model.pedestrians import gap_crossings
from solver.model.results import GroupResult, JunctionResult, mean_delay_s, worst_level
from solver.model.signals.analysis import arrival_pattern, in_step, isolated_model
from solver.model.signals.platoons import Profile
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
from solver.network.lanes import LEFTWARD, LaneSet, lane_sets
from solver.network.legs import is_minor_leg
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState

# The manual's tables end at this many through lanes in each direction.
_MOST_MAJOR_LANES = 3


def key_of(junction: JunctionState, turn: TurnState) -> Key:
    """The leg and the kind of a turn. A U-turn on the minor road counts as a left turn."""
    leg, kind = junction.legs[turn.movement.from_link], turn.movement.turn
    if is_minor_leg(leg) and kind == "u_turn":
        return leg, "left"
    return leg, kind


def priority_streams(network: Network, snapshot: Snapshot, junction: JunctionState) -> Streams:
    """The gaps and the capacity of every movement that gives way at the junction."""
    norms = network.norms
    layout = Layout(
        three_legs=len(set(junction.legs.values())) < 4,
        lane_width_m=norms["lane_width_m"],
        through_saturation=norms["major_through_saturation"],
        right_saturation=norms["major_right_saturation"],
    )
    for crossing in junction.crossings:
        if crossing.link in junction.legs:
            layout.pedestrians[junction.legs[crossing.link]] += crossing.pedestrians
    for state, turns in approaches(snapshot, junction):
        leg = junction.legs[state.link.id]
        layout.grades_percent[leg] = state.link.grade_percent
        layout.median_spaces[leg] = state.link.median_spaces
        for turn in turns:
            key, movement = key_of(junction, turn), turn.movement
            bypasses_junction = is_minor_leg(leg) and movement.free
            layout.flows[key] += 0.0 if bypasses_junction else turn.rate
            layout.heavy_shares[key] = turn.heavy_percent / 100
            layout.surveyed[key] = (movement.critical_gap_s, movement.follow_up_s)
        if not is_minor_leg(leg):
            _describe_major(layout, leg, state, turns, norms)
    _add_platoons(layout, network, snapshot, junction)
    return Streams(layout)


def priority_result(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionResult:
    """The capacity, delay and queue of each lane. The junction has the level of its worst lane."""
    streams, norms = priority_streams(network, snapshot, junction), network.norms
    groups: list[GroupResult] = []
    for state, turns in approaches(snapshot, junction):
        rate_lanes = _minor_lanes if is_minor_leg(junction.legs[state.link.id]) else _major_lanes
        groups += rate_lanes(streams, junction, state, turns, snapshot.period.hours, norms)
    crossings = gap_crossings(junction, network.leg_states(snapshot, junction), norms)
    return JunctionResult(tuple(groups), mean_delay_s(groups), worst_level(groups), crossings)


def _stop_line(turns: Sequence[TurnState], state: LinkState) -> list[LaneSet]:
    """The lane sets of an approach, and then a lane for each slip road that gives way."""
    stopping = [turn for turn in turns if not (turn.movement.free or turn.movement.slip)]
    sets = lane_sets(stopping, state) if stopping else []
    for turn in turns:
        if turn.movement.slip and not turn.movement.free:
            sets.append(LaneSet((turn,), lanes=1, at_kerb=False, bay_length_m=None))
    return sets


def _has_priority_traffic(lane_set: LaneSet) -> bool:
    """Whether lanes of the major road serve through traffic or right turns."""
    return "T" in lane_set.letters or "R" in lane_set.letters


def _describe_major(layout: Layout, leg: int, state: LinkState, turns: Sequence[TurnState], norms: Norms) -> None:
    """Enter a major approach's through lanes, and the lanes of its turns, in the layout."""
    sets = _stop_line(turns, state)
    through_lanes = sum(each.lanes for each in sets if "T" in each.letters)
    layout.major_lanes = min(_MOST_MAJOR_LANES, max(layout.major_lanes, through_lanes))
    if any(turn.movement.turn == "right" and (turn.movement.free or turn.movement.slip) for turn in turns):
        layout.slip_lanes.add(leg)
    right_turn_shares_lane = any("R" in each.letters and each.letters != "R" for each in sets)
    if not right_turn_shares_lane:
        layout.right_lanes.add(leg)
    for each in sets:
        if "L" not in each.letters and "U" not in each.letters:
            continue
        if _has_priority_traffic(each):
            layout.pockets[leg] = 0
        elif each.bay_length_m:
            layout.pockets[leg] = max(1, int(each.bay_length_m / norms["queued_car_m"]))


def _add_platoons(layout: Layout, network: Network, snapshot: Snapshot, junction: JunctionState) -> None:
    """Enter the share of the time in which platoons block each movement. A share that the study states prevails."""
    rates, plans = _platoon_rates(layout, network, snapshot, junction)
    if rates:
        for key, flows in conflicting_flows(layout).items():
            # A movement is blocked while the platoons it must cross are denser than one car a critical gap.
            critical_s, _ = gaps_s(layout, key)
            dense = [rates[leg] > 3600 / critical_s for leg in _major_legs_crossed(key) if leg in rates]
            if len(dense) == 2 and in_step(*plans):
                dense = [dense[0] | dense[1]]
            blocked = 1 - float(np.prod([1 - steps.mean() for steps in dense]))
            # Steady heavy traffic is dense all the time, yet has gaps: platoons cannot hold more cars than there are.
            layout.blocked_shares[key] = min(blocked, platoon_limit(layout, sum(flows)))
    for turn in junction.turns:
        if turn.movement.blocked_share is not None:
            layout.blocked_shares[key_of(junction, turn)] = turn.movement.blocked_share
    for leg in (0, 2):
        layout.blocked_shares[leg, "u_turn"] = layout.blocked_shares[leg, "left"]


def _platoon_rates(
    layout: Layout, network: Network, snapshot: Snapshot, junction: JunctionState
) -> tuple[dict[int, Profile], list[SignalPlan]]:
    """The veh/h over the cycle on each major leg that a signal feeds, and the plans of those signals."""
    rates, plans = {}, []
    for link, leg in junction.legs.items():
        feed = network.feeds.get(link)
        if feed is None or is_minor_leg(leg) or network.links[link].to_node != junction.id:
            continue
        upstream = snapshot.junctions[feed.upstream]
        if upstream.plan is None or not upstream.assessed:
            continue
        road = tuple(snapshot.links[name] for name in feed.links)
        shares = arrival_pattern(isolated_model(network, snapshot, upstream), road)
        if shares is not None:
            rates[leg] = shares * len(shares) * (layout.flows[leg, "through"] + layout.flows[leg, "right"])
            plans.append(upstream.plan)
    return rates, plans


def _major_legs_crossed(key: Key) -> list[int]:
    """The major legs whose traffic a movement must cross or join."""
    leg, kind = key
    if not is_minor_leg(leg):
        return [(leg + 2) % 4]
    if kind == "right":
        return [leg - 1]
    return [0, 2]


def _minor_lanes(
    streams: Streams, junction: JunctionState, state: LinkState, turns: list[TurnState], period_h: float, norms: Norms
) -> Iterator[GroupResult]:
    """The result of each lane set of a minor approach. A turn with several lanes is shared equally among them."""
    sets = _stop_line(turns, state)
    for each in sets:
        lanes = max(1, each.lanes)
        flows = {}
        for turn in each.turns:
            lanes_of_turn = sum(max(1, other.lanes) for other in sets if turn in other.turns)
            flows[turn] = turn.rate * lanes / lanes_of_turn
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
        has_left_turns = any(flow > 0 and turn.movement.turn in LEFTWARD for turn, flow in flows.items())
        yield result._replace(left_yields=has_left_turns)


def _major_lanes(
    streams: Streams, junction: JunctionState, state: LinkState, turns: list[TurnState], period_h: float, norms: Norms
) -> Iterator[GroupResult]:
    """The results of a major approach: its left turns, and then the priority traffic, which waits only behind them."""
    layout, leg, analysis_h = streams.layout, junction.legs[state.link.id], norms["analysis_period_h"]
    lefts = {turn: turn.rate for turn in turns if turn.movement.turn in LEFTWARD}
    ahead = {turn: turn.rate for turn in turns if turn not in lefts}
    flow_ahead = sum(ahead.values())
    held_s = 0.0
    if lefts:
        capacity = streams.left_capacity(leg) * open_share(state)
        delay_s = waiting_s(layout.lefts(leg), capacity, analysis_h) + SLOWING_S
        result = lane_result(state, lefts, capacity, delay_s, period_h, norms)
        shares_lane = layout.pockets.get(leg) == 0
        blocked_share = 1 - streams.left_free(leg) if shares_lane and result.flow else 0.0
        held_s = blocked_share * result.delay_s
        if layout.major_lanes > 1:
            # Only the traffic of the inner lane is held up.
            inner_flow = layout.inner_flow(leg)
            held_s *= inner_flow / (result.flow + inner_flow or 1)
        yield result._replace(left_yields=result.flow > 0, blocked_share=blocked_share if flow_ahead else 0.0)
    if ahead:
        lanes = max(1, sum(each.lanes for each in _stop_line(turns, state) if _has_priority_traffic(each)))
        if any(turn.movement.free for turn in ahead):
            lanes += 1
        pairs = [
            (flow, layout.right_saturation if turn.movement.turn == "right" else layout.through_saturation)
            for turn, flow in ahead.items()
        ]
        capacity = lanes * shared_capacity(pairs) * open_share(state)
        if capacity:
            # Past capacity even priority traffic queues: the mean wait in a queue that grows for T.
            held_s += 1800 * analysis_h * max(0.0, flow_ahead / capacity - 1)
        else:
            held_s = math.inf
        yield lane_result(state, ahead, capacity, held_s, period_h, norms, lanes=lanes, yields=False)
