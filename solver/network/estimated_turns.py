"""Turning flows that nobody has counted, estimated from the flows of a junction's links (Furness's method)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.norms import Norms
from solver.network.states import LinkState, TurnState

_ROUNDS = 15
# pcu/h. Keeps an exit with no flow from leaving an approach nowhere to go.
_TRICKLE = 1e-3
_U_TURN_LIKELIHOOD = 0.05


def with_estimated_turns(turns: Sequence[TurnState], links: Mapping[str, LinkState], norms: Norms) -> list[TurnState]:
    """The turns, with a volume for each that asks for an estimate and whose two links have flows."""
    wanted: dict[str, list[TurnState]] = defaultdict(list)
    left = {name: [state.demand or 0.0] * 2 for name, state in links.items()} if any(map(_is_wanted, turns)) else {}
    for turn in turns if left else ():
        approach, exit_link = turn.movement.from_link, turn.movement.to_link
        if turn.demand is not None:
            left[approach][0] -= turn.demand * turn.pcu_per_vehicle
            left[exit_link][1] -= turn.demand * turn.pcu_per_vehicle
        elif _is_wanted(turn) and None not in (links[approach].demand, links[exit_link].demand):
            wanted[turn.node].append(turn)
    flows = {turn: flow for at_node in wanted.values() for turn, flow in _balanced(at_node, left, norms).items()}
    return [replace(t, demand=round(flows[t] / t.pcu_per_vehicle, 2)) if t in flows else t for t in turns]


def _is_wanted(turn: TurnState) -> bool:
    return turn.demand is None and "flow" in turn.movement.assumed


def _balanced(turns: Sequence[TurnState], left: Mapping[str, Sequence[float]], norms: Norms) -> dict[TurnState, float]:
    """pcu/h that add up to what is `left` to leave each approach, and nearly to what is left to enter each exit."""
    likelihoods = {"through": norms["through_likelihood"], "u_turn": _U_TURN_LIKELIHOOD}
    flows = [likelihoods.get(turn.movement.turn, 1.0) for turn in turns]
    approaches, exits = [turn.movement.from_link for turn in turns], [turn.movement.to_link for turn in turns]
    for _ in range(_ROUNDS):
        flows = _scaled(flows, exits, {link: max(_TRICKLE, left[link][1]) for link in exits})
        flows = _scaled(flows, approaches, {link: max(_TRICKLE, left[link][0]) for link in approaches})
    return dict(zip(turns, flows, strict=True))


def _scaled(flows: Sequence[float], links: Sequence[str], totals: Mapping[str, float]) -> list[float]:
    sums: dict[str, float] = defaultdict(float)
    for link, flow in zip(links, flows, strict=True):
        sums[link] += flow
    return [flow * totals[link] / sums[link] for link, flow in zip(links, flows, strict=True)]
