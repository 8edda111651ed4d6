"""Moves a flow from one path to another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from solver.network.network import Network
from solver.network.states import Snapshot
from solver.network.topology import listed_turns, onward_links, turning_flows


def divert(
    network: Network,
    snapshot: Snapshot,
    run: Sequence[str],
    detour: Sequence[str],
    flow: float,
    *,
    arriving: bool = True,
) -> None:
    """Move `flow` pcu/h from `run` to `detour`, on the links and on every turn they use.

    Unless `arriving`, the flow is only taken off the run.
    """
    today = network.snapshots[snapshot.name]
    feeder_shares = _feeder_shares(network, today, run, detour)
    exit_shares = _exit_shares(network, today, run, detour)
    changes = [(run, -flow)]
    if arriving:
        changes.append((detour, flow))
    for path, change in changes:
        for link in path:
            state = snapshot.links[link]
            snapshot.links[link] = replace(state, diverted=state.diverted + change)
        turns = dict.fromkeys(pairwise(path), 1.0)
        turns |= {(feeder, path[0]): share for feeder, share in feeder_shares.items()}
        turns |= {(path[-1], onward): share for onward, share in exit_shares.items()}
        for (from_link, to_link), share in turns.items():
            _add_to_turn(network, snapshot, from_link, to_link, share * change)


def _feeder_shares(network: Network, today: Snapshot, run: Sequence[str], detour: Sequence[str]) -> dict[str, float]:
    """The share of the moved traffic that comes by each approach from which the detour can be entered."""
    start = network.links[run[0]].from_node
    if start not in network.junction_at:
        return {}
    flows = {}
    for feeder in network.entering.get(start, ()):
        if detour[0] in onward_links(network, today, feeder):
            flows[feeder] = turning_flows(network, today, feeder).get(run[0], 0.0)
    return _shares(flows)


def _exit_shares(network: Network, today: Snapshot, run: Sequence[str], detour: Sequence[str]) -> dict[str, float]:
    """The share of the moved traffic that leaves by each exit that the detour leads to."""
    if network.links[run[-1]].to_node not in network.junction_at:
        return {}
    reachable = onward_links(network, today, detour[-1])
    flows = turning_flows(network, today, run[-1])
    return _shares({link: flow for link, flow in flows.items() if link in reachable})


def _shares(flows: Mapping[str, float]) -> dict[str, float]:
    total = sum(flows.values())
    return {link: flow / total for link, flow in flows.items() if flow > 0}


def _add_to_turn(network: Network, snapshot: Snapshot, from_link: str, to_link: str, flow: float) -> None:
    node = network.links[from_link].to_node
    for turn in listed_turns(network, snapshot, node):
        if (turn.movement.from_link, turn.movement.to_link) == (from_link, to_link):
            junction = snapshot.junctions[network.junction_at[node]]
            changed = replace(turn, diverted=turn.diverted + flow / turn.pcu_per_vehicle)
            turns = tuple(changed if other is turn else other for other in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)
            return
