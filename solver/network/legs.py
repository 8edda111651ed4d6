"""The order of a junction's legs, worked out from its turns, so that no coordinates are needed."""

import math
from collections.abc import Mapping, Sequence

from kb.schema.tables import Link, Movement, Node, Turn

# Legs passed anticlockwise, with traffic keeping right.
STEPS: dict[Turn, int] = {"u_turn": 0, "right": 1, "through": 2, "left": 3}
# Two links, and the legs passed anticlockwise from that of the first to that of the second.
_Relation = tuple[str, str, int]


def number_legs(
    movements: Sequence[Movement], links: Mapping[str, Link], nodes: Mapping[str, Node], control: str
) -> dict[str, int]:
    """Leg 0 to 3 of each link. Empty if the turns contradict each other or the major road is not straight."""
    # The major road comes first, so that it gets leg 0.
    approaches = list(dict.fromkeys(movement.from_link for movement in movements))
    approaches.sort(key=lambda name: links[name].gives_way)
    relations = _relations(movements, approaches, links)

    legs: dict[str, int] = {}
    for approach in approaches:
        if approach not in legs:
            taken = {legs[name] for name in approaches if name in legs}
            legs[approach] = _free_leg(links[approach], links[approaches[0]], taken, nodes)
            _number_related(legs, relations)

    if any((legs[first] + steps) % 4 != legs[second] for first, second, steps in relations):
        return {}
    if len({legs[name] for name in approaches}) < len(approaches):
        return {}
    if control == "priority" and any(links[name].gives_way != is_minor_leg(legs[name]) for name in approaches):
        return {}
    return legs


def is_minor_leg(leg: int) -> bool:
    """Whether the leg belongs to the minor road. The major road has legs 0 and 2."""
    return leg % 2 == 1


def _relations(movements: Sequence[Movement], approaches: Sequence[str], links: Mapping[str, Link]) -> list[_Relation]:
    """What the turns and the two-way streets say about the legs, each relation in both directions."""
    relations = [(movement.from_link, movement.to_link, STEPS[movement.turn]) for movement in movements]
    exits = dict.fromkeys(movement.to_link for movement in movements if movement.to_link not in approaches)
    for approach in approaches:
        for exit_link in exits:
            if links[exit_link].to_node == links[approach].from_node:
                relations.append((approach, exit_link, 0))
    return relations + [(second, first, -steps) for first, second, steps in relations]


def _number_related(legs: dict[str, int], relations: Sequence[_Relation]) -> None:
    """Add to `legs` every link that a chain of relations ties to one already there."""
    while True:
        found = {}
        for first, second, steps in relations:
            if first in legs and second not in legs:
                found[second] = (legs[first] + steps) % 4
        if not found:
            return
        legs.update(found)


def _free_leg(link: Link, first: Link, taken: set[int], nodes: Mapping[str, Node]) -> int:
    """The leg of an approach that no turn ties to the others: by its bearing, else across or facing the first."""
    own_deg, first_deg = _bearing_deg(link, nodes), _bearing_deg(first, nodes)
    if own_deg is not None and first_deg is not None:
        guess = round((own_deg - first_deg) / 90)
    else:
        guess = 0 if link.gives_way == first.gives_way else 1
    for steps in (0, 2, 1, 3):
        leg = (guess + steps) % 4
        if leg not in taken:
            return leg
    return 0


def _bearing_deg(link: Link, nodes: Mapping[str, Node]) -> float | None:
    """The link's direction, anticlockwise from east; None unless both its nodes have coordinates of one kind."""
    start, end = nodes.get(link.from_node), nodes.get(link.to_node)
    if start is None or end is None:
        return None
    planar = (start.x_m, start.y_m, end.x_m, end.y_m)
    geographic = (start.lon, start.lat, end.lon, end.lat)
    # A degree of longitude is shorter than one of latitude.
    degree_east = math.cos(math.radians(start.lat or 0.0))
    for (start_x, start_y, end_x, end_y), unit_east in ((planar, 1.0), (geographic, degree_east)):
        if start_x is not None and start_y is not None and end_x is not None and end_y is not None:
            return math.degrees(math.atan2(end_y - start_y, unit_east * (end_x - start_x)))
    return None
