"""Saturation flows that the user typed over Synchro's own."""

from collections import Counter
from collections.abc import Mapping, Sequence

from kb.norms import shipped_norms
from kb.schema.tables import Link, Movement, TurnCount
from solver.model.signals import saturation
from solver.network.lanes import LETTERS

_EQUIVALENTS = {
    "u_turn": saturation.LEFT_EQUIVALENT,
    "left": saturation.LEFT_EQUIVALENT,
    "through": 1.0,
    "right": saturation.RIGHT_EQUIVALENT,
}


# A flow too small to weigh beside any other, so that the owner's figures stand for a group that has no traffic.
_TOKEN_FLOW = 1e-9


def saturation_per_base(
    group: Sequence[Movement], counts: Mapping[str, TurnCount], link: Link, *, at_kerb: bool, city_centre: bool
) -> float:
    """The saturation flow that the model gives a lane group for each pcu/h of its base saturation flow.

    Synchro's figure is for the whole group after every factor, and a study's is for one lane before them, so the one
    divided by this is the other. The first movement of `group` owns the lanes, and the others share them.
    """
    owner = group[0]
    lanes_by_turns = Counter(_turn_letters(group, lane) for lane in owner.lane_numbers)
    effective_lanes = sum(
        number * saturation.lane_use_factor(turns, number) for turns, number in lanes_by_turns.items()
    )

    flow = through_car_flow = weighted_heavy_percent = 0.0
    for movement in group:
        count = counts.get(movement.id)
        volume = count.flow if count and count.flow else 0.0
        if not volume and movement is owner:
            volume = _TOKEN_FLOW
        heavy_percent = count.heavy_percent if count else None
        if heavy_percent is None:
            heavy_percent = shipped_norms()["heavy_percent"]
        flow += volume
        through_car_flow += volume * _EQUIVALENTS[movement.turn]
        weighted_heavy_percent += volume * heavy_percent

    factor = saturation.width_factor(owner.lane_width_m)
    factor *= saturation.heavy_and_grade_factor(weighted_heavy_percent / flow, link.grade_percent)
    if at_kerb:
        factor *= saturation.bus_factor(len(owner.lane_numbers), link.stopping_buses)
    if city_centre:
        factor *= saturation.CITY_CENTRE_FACTOR
    return effective_lanes * factor * flow / through_car_flow


def _turn_letters(group: Sequence[Movement], lane: int) -> str:
    """The letters of the turns that are made from a lane, in the model's order."""
    turns = {movement.turn for movement in group if lane in movement.lane_numbers}
    return "".join(letter for turn, letter in LETTERS.items() if turn in turns)
