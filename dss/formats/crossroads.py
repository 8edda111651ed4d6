"""A study of one junction with no network round it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kb.language import tr
from kb.schema.settings import Settings
from kb.schema.tables import Link, Movement, Node, Turn
from kb.study import Study

# For each side that traffic comes from: where its left, through and right lead.
APPROACHES = {
    "west": ("north", "east", "south"),
    "east": ("south", "west", "north"),
    "south": ("west", "north", "east"),
    "north": ("east", "south", "west"),
}
TURNS: tuple[Turn, ...] = ("left", "through", "right")
ARM_LENGTH_M = 200
_BAY_LENGTH_M = 50
_PLACES = {"west": (-1, 0), "east": (1, 0), "south": (0, -1), "north": (0, 1)}
_LANE_CAPACITY = 1800


class Arm(NamedTuple):
    """`flows` are left, through and right in veh/h, or None if they were not counted."""

    flows: Sequence[float | None] | None
    lanes: int = 1
    left_bay: bool = False
    parked: bool = False
    gives_way: bool = False


def crossroads(centre: Node, arms: Mapping[str, Arm]) -> Study:
    """Turns go in stage 1 from the east and west, and else in stage 2. One with no traffic is taken not to exist."""
    node, name = centre.id, centre.name
    movements = [
        _movement(side, turn, exit_side, flow, arm)
        for side, arm in arms.items()
        for turn, exit_side, flow in zip(TURNS, APPROACHES[side], arm.flows or (None,) * 3, strict=True)
        if flow != 0
    ]
    used = {link for movement in movements for link in (movement.from_link, movement.to_link)} or {"from-west"}
    links = []
    for side, arm in arms.items():
        shape = {"length_m": ARM_LENGTH_M, "lanes": arm.lanes, "assumed": ("length_m",)}
        approach = {"id": f"from-{side}", "from_node": side, "to_node": node, "parking_lanes": int(arm.parked)}
        exit_link = {"id": f"to-{side}", "from_node": node, "to_node": side, "capacity": arm.lanes * _LANE_CAPACITY}
        approach |= {"gives_way": arm.gives_way}
        approach |= {} if movements else {"capacity": _LANE_CAPACITY}
        links += [Link.model_validate(shape | link) for link in (approach, exit_link) if link["id"] in used]
    nodes = [Node(id=side, x_m=x * ARM_LENGTH_M, y_m=y * ARM_LENGTH_M, zone=True) for side, (x, y) in _PLACES.items()]
    note = tr(
        "Each arm is taken as {arm} m long, each turn bay as {bay} m, and each exit lane as carrying {flow} pcu/h.",
        arm=ARM_LENGTH_M,
        bay=_BAY_LENGTH_M,
        flow=_LANE_CAPACITY,
    )
    return Study(
        links=tuple(links),
        nodes=(centre.model_copy(update={"x_m": 0.0, "y_m": 0.0}), *nodes),
        movements=tuple(movements),
        settings=Settings(name=name, notes=(note,)),
    )


def _movement(side: str, turn: Turn, exit_side: str, flow: float | None, arm: Arm) -> Movement:
    first = 1 + arm.left_bay
    lanes = {"left": (1,), "through": tuple(range(first, first + arm.lanes)), "right": (first + arm.lanes - 1,)}
    stage = ("1" if side in ("west", "east") else "2",)
    return Movement(
        id=f"{side}-{turn}",
        from_link=f"from-{side}",
        to_link=f"to-{exit_side}",
        turn=turn,
        lane_numbers=lanes[turn],
        flow=flow,
        phases=() if turn == "left" else stage,
        permitted_phases=stage if turn == "left" else (),
        bay_length_m=_BAY_LENGTH_M if turn == "left" and arm.left_bay else None,
    )
