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
    """Move `flow` pcu/h from one path to another, on the links and on every turn they use, or only take it off."""
    today = network.snapshots[snapshot.name]
    links = network.links
    feeders = {
        feeder: turning_flows(network, today, feeder).get(run[0], 0.0)
        for feeder in network.entering.get(links[run[0]].from_node, ())
        if links[feeder].to_node in network.junction_at and detour[0] in onward_links(network, today, feeder)
    }
    exits = turning_flows(network, today, run[-1]) if links[run[-1]].to_node in network.junction_at else {}
    exits = {link: share for link, share in exits.items() if link in onward_links(network, today, detour[-1])}
    for path, change in [(run, -flow), *[(detour, flow)] * arriving]:
        for link in path:
            state = snapshot.links[link]
            snapshot.links[link] = replace(state, diverted=state.diverted + change)
        turns = dict.fromkeys(pairwise(path), 1.0)
        turns |= {(feeder, path[0]): share for feeder, share in _shares(feeders).items()}
        turns |= {(path[-1], onward): share for onward, share in _shares(exits).items()}
        for (from_link, to_link), share in turns.items():
            _add_to_turn(network, snapshot, from_link, to_link, share * change)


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
