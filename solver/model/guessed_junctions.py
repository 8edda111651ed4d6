"""Takes a junction whose turns or plan are assumed to pass today's traffic, since a guess proves no overload."""

import math
from collections.abc import Mapping
from dataclasses import replace

from solver.model.junctions import junction_result
from solver.network.network import Network
from solver.network.states import JunctionState

# A period and an approach.
Approach = tuple[str, str]
# Where estimated turns need more than this many times the capacity, the guess is too far off to assess.
_MOST_RAISED = 2.0


def is_assumed(junction: JunctionState) -> bool:
    """Whether the junction's signal plan, or any of its turning flows, is assumed."""
    has_assumed_plan = junction.plan is not None and junction.plan.signal.assumed
    return has_assumed_plan or any("flow" in turn.movement.assumed for turn in junction.turns)


def capacity_raises(survey: Network) -> dict[Approach, float]:
    """The factor by which each approach of such a junction must pass more than the model says it can."""
    raises: dict[Approach, float] = {}
    for period, snapshot in survey.snapshots.items():
        for name, junction in snapshot.junctions.items():
            result = junction_result(survey, snapshot, name) if is_assumed(junction) else None
            if result is None:
                continue
            for group in result.groups:
                factor = group.load / survey.norms["counted_load"]
                if factor > 1 and not snapshot.links[group.approach].flow_is_demand:
                    raises[period, group.approach] = max(factor, raises.get((period, group.approach), 1.0))
    return raises


def raise_capacities(network: Network, raises: Mapping[Approach, float]) -> Network:
    """Apply the factors to an editable network, and return it. A junction that is far off loses its estimates."""
    too_far = set()
    for (period, link), factor in raises.items():
        if factor > _MOST_RAISED:
            too_far.add((period, network.site_of_link[link].id))
    for (period, link), factor in raises.items():
        snapshot, name = network.snapshots[period], network.site_of_link[link].id
        junction = snapshot.junctions[name]
        if (period, name) in too_far and any(turn.is_guessed for turn in junction.turns):
            turns = (replace(turn, demand=None) if turn.is_guessed else turn for turn in junction.turns)
            snapshot.junctions[name] = replace(junction, turns=tuple(turns))
        elif math.isfinite(factor):
            state = snapshot.links[link]
            snapshot.links[link] = replace(state, capacity_scale=factor * state.capacity_scale)
    return network
