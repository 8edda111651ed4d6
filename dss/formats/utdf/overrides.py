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


def saturation_per_base(
    group: Sequence[Movement], counts: Mapping[str, TurnCount], link: Link, *, at_kerb: bool, city_centre: bool
) -> float:
    """The saturation flow that the model gives a lane group for each pcu/h of its base saturation flow.

    Synchro's figure is for the whole group after every factor, and a study's is for one lane before them, so the one
    divided by this is the other. The first movement of `group` owns the lanes, and the others share them.
    """
    owner = group[0]
    lanes_by_turns = Counter(
        "".join(
            letter for turn, letter in LETTERS.items() if any(m.turn == turn and lane in m.lane_numbers for m in group)
        )
        for lane in owner.lane_numbers
    )
    lanes = sum(number * saturation.lane_use_factor(turns, number) for turns, number in lanes_by_turns.items())

    usual_heavy_percent = shipped_norms()["heavy_percent"]
    flow = cars = heavy = 0.0
    for movement in group:
        count = counts.get(movement.id)
        # The owner's figures stand for a group that has no traffic.
        volume = (count.flow if count else None) or (1e-9 if movement is owner else 0.0)
        flow += volume
        cars += volume * _EQUIVALENTS[movement.turn]
        heavy += volume * (usual_heavy_percent if count is None or count.heavy_percent is None else count.heavy_percent)

    factor = saturation.width_factor(owner.lane_width_m)
    factor *= saturation.heavy_and_grade_factor(heavy / flow, link.grade_percent)
    if at_kerb:
        factor *= saturation.bus_factor(len(owner.lane_numbers), link.stopping_buses)
    if city_centre:
        factor *= saturation.CITY_CENTRE_FACTOR
    return lanes * factor * flow / cars
