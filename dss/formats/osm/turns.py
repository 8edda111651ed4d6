"""Turn restrictions as movements: a node with a ban lists every turn that is left."""

from collections import defaultdict
from collections.abc import Iterator

from dss.formats.notes import Tally
from dss.formats.osm.extract import Extract, Relation
from dss.formats.osm.roads import Road, Streets
from kb.language import later
from kb.norms.map_defaults import map_defaults
from kb.schema.tables import Movement, Turn
from solver.geometry.shapes import Plane, heading_deg, point_along, turn_deg

_KEYS = ("restriction:motorcar", "restriction:motor_vehicle", "restriction")
_TIME_KEYS = ("restriction:conditional", "time", "hour_on", "day_on")
# Headings are taken over this distance, so that a kink at the stop line does not decide the turn.
_SIGHT_M = 20
_U_TURN_DEG = 160
_Pair = tuple[Road, Road]


def find_movements(streets: Streets, extract: Extract, plane: Plane, tally: Tally) -> Iterator[Movement]:
    banned: dict[int, set[_Pair]] = defaultdict(set)
    prescribed: set[_Pair] = set()
    for _, relation in sorted(extract.relations.items()):
        rule = _rule_for_cars(relation)
        if not rule:
            continue
        if relation.refs("w", "via"):
            tally[later("Turn restrictions that span several junctions, dropped: {n}.")] += 1
        elif pairs := _named_turns(relation, streets):
            node = pairs[0][0].end
            if rule.startswith("only_"):
                prescribed.update(pairs)
                pairs = [(pairs[0][0], out) for out in streets.leaving[node] if (pairs[0][0], out) not in pairs]
            banned[node].update(pairs)
            tally[later("Turn restrictions applied: {n}.")] += 1
            timed = any(key in relation.tags for key in _TIME_KEYS)
            tally[later("Turn restrictions for certain hours, assumed to hold in every period: {n}.")] += timed
        else:
            tally[later("Turn restrictions that name no turn between two imported streets, dropped: {n}.")] += 1
    for node, bans in sorted(banned.items()):
        every = [(into, out) for into in streets.entering[node] for out in streets.leaving[node]]
        usual = [(into, out) for into, out in every if not out.is_reverse_of(into)]
        allowed = [pair for pair in every if (pair in usual or pair in prescribed) and pair not in bans]
        # A node that lists nothing allows everything, so where no turn is left it lists the way back.
        allowed = allowed or [pair for pair in every if pair not in bans]
        for into, out in allowed if allowed != usual else ():
            yield Movement(id=f"{into.id}>{out.id}", from_link=into.id, to_link=out.id, turn=_turn(into, out, plane))


def _rule_for_cars(relation: Relation) -> str:
    """Such as `no_left_turn`; empty if the relation does not bind cars."""
    tags = relation.tags
    if tags.get("type") not in _KEYS or {"motorcar", "motor_vehicle"} & set(tags.get("except", "").split(";")):
        return ""
    rule = next((tags[key] for key in (*_KEYS, "restriction:conditional") if key in tags), "").partition("@")[0].strip()
    return rule if rule.startswith(("no_", "only_")) and not rule.endswith("_on_red") else ""


def _named_turns(relation: Relation, streets: Streets) -> list[_Pair]:
    """None where a way runs on through the node, which leaves open the side that is meant."""
    via = relation.refs("n", "via")
    if len(via) != 1 or via[0] in streets.roundabouts:
        return []
    approaches = [road for road in streets.entering.get(via[0], ()) if road.steps[-1].way in relation.refs("w", "from")]
    exits = [road for road in streets.leaving.get(via[0], ()) if road.steps[0].way in relation.refs("w", "to")]
    if len(approaches) > len(relation.refs("w", "from")) or len(exits) > len(relation.refs("w", "to")):
        return []
    return [(into, out) for into in approaches for out in exits]


def _turn(into: Road, out: Road, plane: Plane) -> Turn:
    back, ahead = plane.line(reversed(into.course)), plane.line(out.course)
    angle_deg = turn_deg(
        heading_deg(point_along(back, _SIGHT_M), back[0]), heading_deg(ahead[0], point_along(ahead, _SIGHT_M))
    )
    if abs(angle_deg) <= map_defaults().through_angle_deg:
        return "through"
    if out.is_reverse_of(into) or abs(angle_deg) > _U_TURN_DEG:
        return "u_turn"
    return "left" if angle_deg > 0 else "right"
