"""A study of one junction with no network round it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kb.language import tr
from kb.schema.settings import Settings
from kb.schema.tables import Link, Movement, Node, Turn
from kb.study import Study

# The sides on which a junction may have a leg, clockwise.
SIDES = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
# For each side of a crossroads that traffic comes from: where its left, through and right lead.
APPROACHES = {
    "west": ("north", "east", "south"),
    "east": ("south", "west", "north"),
    "south": ("west", "north", "east"),
    "north": ("east", "south", "west"),
}
# Opposite legs share a stage of a signal.
STAGES = {
    "1": ("west", "east"),
    "2": ("south", "north"),
    "3": ("southwest", "northeast"),
    "4": ("southeast", "northwest"),
}
TURNS: tuple[Turn, ...] = ("left", "through", "right")
# Assumptions on the streets round the junction, which `shape_note` tells the user.
ARM_LENGTH_M = 200
_BAY_LENGTH_M = 50
_LANE_CAPACITY_PCU_H = 1800


class Arm(NamedTuple):
    """A leg's approach. `flows` are a crossroads' left, through and right in veh/h, or None if not counted."""

    flows: Sequence[float | None] | None = None
    lanes: int = 1
    left_bay: bool = False
    parked: bool = False
    gives_way: bool = False


class Way(NamedTuple):
    """A way through the junction from `side` to `exit_side`. `name` tells it from the others of its approach."""

    side: str
    name: str
    turn: Turn
    exit_side: str
    flow: float | None


def crossroads(centre: Node, arms: Mapping[str, Arm]) -> Study:
    """A junction of four legs at right angles. A turn with no traffic is taken not to exist."""
    ways = []
    for side, arm in arms.items():
        flows = arm.flows or (None, None, None)
        for turn, exit_side, flow in zip(TURNS, APPROACHES[side], flows, strict=True):
            if flow != 0:
                ways.append(Way(side, turn, turn, exit_side, flow))
    return lone_junction(centre, arms, ways)


def lone_junction(centre: Node, arms: Mapping[str, Arm], ways: Sequence[Way], prefix: str = "") -> Study:
    """A junction with legs on any of the `SIDES`. `prefix` starts the id of everything but its centre."""
    centre = centre.model_copy(update={"x_m": centre.x_m or 0.0, "y_m": centre.y_m or 0.0})
    entries = {way.side for way in ways} or {"west"}
    exits = {way.exit_side for way in ways}
    links = []
    for side, arm in arms.items():
        shape = {"length_m": ARM_LENGTH_M, "lanes": arm.lanes, "assumed": ("length_m",)}
        if side in entries:
            ends = {"id": f"{prefix}from-{side}", "from_node": prefix + side, "to_node": centre.id}
            # With no turns, no junction gives the approach a capacity.
            capacity = None if ways else _LANE_CAPACITY_PCU_H
            street = {"parking_lanes": 1 if arm.parked else 0, "gives_way": arm.gives_way, "capacity": capacity}
            links.append(Link.model_validate(shape | ends | street))
        if side in exits:
            ends = {"id": f"{prefix}to-{side}", "from_node": centre.id, "to_node": prefix + side}
            links.append(Link.model_validate(shape | ends | {"capacity": arm.lanes * _LANE_CAPACITY_PCU_H}))
    return Study(
        links=tuple(links),
        nodes=(centre, *(_end_of_leg(centre, side, prefix) for side in arms)),
        movements=tuple(_movement(way, arms[way.side], prefix) for way in ways),
        settings=Settings(name=centre.name, notes=(shape_note(),)),
    )


def shape_note() -> str:
    """The note that says what is assumed of every such junction."""
    return tr(
        "Each arm is taken as {arm} m long, each turn bay as {bay} m, and each exit lane as carrying {flow} pcu/h.",
        arm=ARM_LENGTH_M,
        bay=_BAY_LENGTH_M,
        flow=_LANE_CAPACITY_PCU_H,
    )


def _end_of_leg(centre: Node, side: str, prefix: str) -> Node:
    bearing = math.tau * SIDES.index(side) / len(SIDES)
    x_m = (centre.x_m or 0) + round(ARM_LENGTH_M * math.sin(bearing))
    y_m = (centre.y_m or 0) + round(ARM_LENGTH_M * math.cos(bearing))
    return Node(id=prefix + side, x_m=x_m, y_m=y_m, zone=True)


def _movement(way: Way, arm: Arm, prefix: str) -> Movement:
    # Lanes are numbered from the left, so a bay is lane 1.
    first_lane = 2 if arm.left_bay else 1
    last_lane = first_lane + arm.lanes - 1
    lanes = {"left": (1,), "through": tuple(range(first_lane, last_lane + 1)), "right": (last_lane,)}
    stage = tuple(name for name, sides in STAGES.items() if way.side in sides)
    is_left = way.turn == "left"
    return Movement(
        id=f"{prefix}{way.side}-{way.name}",
        from_link=f"{prefix}from-{way.side}",
        to_link=f"{prefix}to-{way.exit_side}",
        turn=way.turn,
        lane_numbers=lanes[way.turn],
        flow=way.flow,
        phases=() if is_left else stage,
        permitted_phases=stage if is_left else (),
        bay_length_m=_BAY_LENGTH_M if is_left and arm.left_bay else None,
    )
