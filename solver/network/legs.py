"""The order of a junction's legs, worked out from its turns, so that no coordinates are needed."""

import math
from collections.abc import Mapping, Sequence

from kb.schema.tables import Link, Movement, Node, Turn

# Legs passed anticlockwise, with traffic keeping right.
STEPS: dict[Turn, int] = {"u_turn": 0, "right": 1, "through": 2, "left": 3}


def number_legs(
    movements: Sequence[Movement], links: Mapping[str, Link], nodes: Mapping[str, Node], control: str
) -> dict[str, int]:
    """Leg 0 to 3 of each link. Empty if the turns contradict each other or the major road is not straight."""
    approaches = sorted(dict.fromkeys(m.from_link for m in movements), key=lambda name: links[name].gives_way)
    far = {m.to_link: links[m.to_link].to_node for m in movements} | {a: links[a].from_node for a in approaches}
    ties = [(m.from_link, m.to_link, STEPS[m.turn]) for m in movements]
    ties += [(a, b, 0) for a in approaches for b in far if b not in approaches and far[a] == far[b]]
    ties += [(b, a, -steps) for a, b, steps in ties]
    legs: dict[str, int] = {}
    for start in approaches:
        if start in legs:
            continue
        legs[start] = _free_leg(links[start], links[approaches[0]], {legs[a] for a in approaches if a in legs}, nodes)
        while found := {b: (legs[a] + steps) % 4 for a, b, steps in ties if a in legs and b not in legs}:
            legs |= found
    sound = all((legs[a] + steps - legs[b]) % 4 == 0 for a, b, steps in ties)
    sound &= len({legs[name] for name in approaches}) == len(approaches)
    if control == "priority":
        sound &= all(links[name].gives_way == bool(legs[name] % 2) for name in approaches)
    return legs if sound else {}


def _free_leg(link: Link, first: Link, taken: set[int], nodes: Mapping[str, Node]) -> int:
    """For an approach that no turn ties to the others: by its bearing, else across or facing the first."""
    own, base = _bearing(link, nodes), _bearing(first, nodes)
    guess = int(link.gives_way != first.gives_way) if own is None or base is None else round((own - base) / 90)
    return next((leg % 4 for leg in (guess, guess + 2, guess + 1, guess + 3) if leg % 4 not in taken), 0)


def _bearing(link: Link, nodes: Mapping[str, Node]) -> float | None:
    start, end = nodes.get(link.from_node), nodes.get(link.to_node)
    for fields in (("x_m", "y_m"), ("lon", "lat")):
        ax, ay, bx, by = (getattr(node, field, None) for node in (start, end) for field in fields)
        if ax is not None and ay is not None and bx is not None and by is not None:
            return math.degrees(math.atan2(by - ay, bx - ax))
    return None
