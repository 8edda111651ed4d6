"""Turning flows that nobody has counted, estimated from the flows of a junction's links (Furness's method)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.norms import Norms
from solver.network.states import LinkState, TurnState

# How often the flows are scaled to the exits and then to the approaches.
_ROUNDS = 15
# pcu/h. Keeps an exit with no flow from leaving an approach nowhere to go.
_TRICKLE = 1e-3
# The first guess of a U-turn's flow, where that of a left or right turn is 1.
_U_TURN_LIKELIHOOD = 0.05


def with_estimated_turns(turns: Sequence[TurnState], links: Mapping[str, LinkState], norms: Norms) -> list[TurnState]:
    """The turns, with a volume for each that asks for an estimate and whose two links have flows."""
    if not any(_needs_estimate(turn) for turn in turns):
        return list(turns)

    # The pcu/h of each link that no counted turn accounts for, at its end and at its start.
    to_leave = {name: state.demand or 0.0 for name, state in links.items()}
    to_enter = dict(to_leave)
    uncounted_at: dict[str, list[TurnState]] = defaultdict(list)
    for turn in turns:
        approach, exit_link = turn.movement.from_link, turn.movement.to_link
        if turn.demand is not None:
            to_leave[approach] -= turn.demand * turn.pcu_per_vehicle
            to_enter[exit_link] -= turn.demand * turn.pcu_per_vehicle
        elif _needs_estimate(turn) and links[approach].demand is not None and links[exit_link].demand is not None:
            uncounted_at[turn.node].append(turn)

    estimated = {}
    for uncounted in uncounted_at.values():
        flows = _balanced_flows(uncounted, to_leave, to_enter, norms)
        for turn, flow in zip(uncounted, flows, strict=True):
            estimated[turn] = replace(turn, demand=round(flow / turn.pcu_per_vehicle, 2))
    return [estimated.get(turn, turn) for turn in turns]


def _needs_estimate(turn: TurnState) -> bool:
    return turn.demand is None and "flow" in turn.movement.assumed


def _balanced_flows(
    turns: Sequence[TurnState], to_leave: Mapping[str, float], to_enter: Mapping[str, float], norms: Norms
) -> list[float]:
    """The pcu/h of each turn. They match what is to leave each approach, and nearly what is to enter each exit."""
    likelihoods = {"through": norms["through_likelihood"], "u_turn": _U_TURN_LIKELIHOOD}
    flows = [likelihoods.get(turn.movement.turn, 1.0) for turn in turns]
    approaches = [turn.movement.from_link for turn in turns]
    exits = [turn.movement.to_link for turn in turns]
    for _ in range(_ROUNDS):
        flows = _scaled(flows, exits, to_enter)
        flows = _scaled(flows, approaches, to_leave)
    return flows


def _scaled(flows: Sequence[float], links: Sequence[str], totals: Mapping[str, float]) -> list[float]:
    """The flows, each of the link at the same index, scaled so that those of a link add up to its total."""
    sums: dict[str, float] = defaultdict(float)
    for link, flow in zip(links, flows, strict=True):
        sums[link] += flow
    return [flow * max(_TRICKLE, totals[link]) / sums[link] for link, flow in zip(links, flows, strict=True)]
