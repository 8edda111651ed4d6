"""The legs and lanes that a junction's counts imply."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from dss.formats.crossroads import APPROACHES, SIDES, STAGES, Arm, Way
from kb.language import tr
from kb.schema.tables import Turn

# Each turn's kind, and how many eighths of a circle its exit lies clockwise from its own leg.
_TURNS: dict[str, tuple[Turn, int]] = {
    "hard_left": ("left", 1),
    "left": ("left", 2),
    "bear_left": ("left", 3),
    "through": ("through", 4),
    "bear_right": ("right", 5),
    "right": ("right", 6),
    "hard_right": ("right", 7),
}
_ALL_SIDES = [side for sides in STAGES.values() for side in sides]
# Assumptions on the lanes, which `lanes_note` tells the user.
_LANE_FLOW_VEH_H = 700
_LEFTS_FOR_BAY_VEH_H = 100
_MOST_LANES = 6


def ways_of(flows: Mapping[tuple[str, str], float | None]) -> list[Way]:
    """The way of each side and turn. A turn leads to the leg nearest its direction, or else to a one-way exit."""
    legs = {side for side, _ in flows}
    # Straight on is the surest sign of a leg that has no approach.
    for side in _ALL_SIDES:
        if (side, "through") in flows:
            legs.update(_exits(side, ["through"], legs))
    ways = []
    for side in _ALL_SIDES:
        names = [name for name in _TURNS if (side, name) in flows]
        exits = _exits(side, names, legs)
        legs.update(exits)
        for name, exit_side in zip(names, exits, strict=True):
            ways.append(Way(side, name, _TURNS[name][0], exit_side, flows[side, name]))
    return ways


def turn_between(side: str, exit_side: str) -> str:
    """The name of the turn from one leg to another."""
    eighths = (SIDES.index(exit_side) - SIDES.index(side)) % len(SIDES)
    return next((name for name, (_, own) in _TURNS.items() if own == eighths), "u_turn")


def arms_of(ways: Sequence[Way]) -> dict[str, Arm]:
    """The lanes of each leg, assumed from its flows. The busiest road has priority."""
    legs = {side for way in ways for side in (way.side, way.exit_side)}
    if legs <= APPROACHES.keys():
        legs = set(APPROACHES)

    def traffic(sides: Collection[str]) -> float:
        return sum(way.flow or 0 for way in ways if way.side in sides)

    # A road may bend at the junction, so that its through movements join legs that are not opposite.
    bent_roads = [(way.side, way.exit_side) for way in ways if way.turn == "through"]
    major = max([*reversed(STAGES.values()), *bent_roads], key=traffic)
    arms = {}
    for side in _ALL_SIDES:
        if side not in legs:
            continue
        lefts = sum(way.flow or 0 for way in ways if way.side == side and way.turn == "left")
        others = traffic([side]) - lefts
        has_bay = lefts >= _LEFTS_FOR_BAY_VEH_H and others > 0
        in_lanes = others if has_bay else others + lefts
        lanes = min(_MOST_LANES, max(1, math.ceil(in_lanes / _LANE_FLOW_VEH_H)))
        arms[side] = Arm(lanes=lanes, left_bay=has_bay, gives_way=side not in major)
    return arms


def lanes_note() -> str:
    return tr(
        "The sheet has no lanes. Assumed: one for each {flow} veh/h, a bay from {lefts} left turns an hour, and "
        "priority for the busier road. Correct them in links.csv and movements.csv.",
        flow=_LANE_FLOW_VEH_H,
        lefts=_LEFTS_FOR_BAY_VEH_H,
    )


def _exits(side: str, names: Sequence[str], legs: Collection[str]) -> list[str]:
    """A different exit for each turn, in their order from left to right, with as few new legs as may be."""
    wanted = [_TURNS[name][1] for name in names]

    def side_at(eighths: int) -> str:
        return SIDES[(SIDES.index(side) + eighths) % len(SIDES)]

    def misfit(places: Sequence[int]) -> tuple[bool, int, int]:
        askew = [abs(place - eighths) for place, eighths in zip(places, wanted, strict=True)]
        is_far_askew = max(askew, default=0) > 1
        new_legs = sum(side_at(place) not in legs for place in places)
        return is_far_askew, new_legs, sum(askew)

    best = min(combinations(range(1, len(SIDES)), len(names)), key=misfit)
    return [side_at(place) for place in best]
