"""A crossing as a junction that can be assessed: its control, who gives way, and its movements."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from dss.formats.notes import Tally
from dss.formats.osm.access import is_roundabout
from dss.formats.osm.controls import Controls
from dss.formats.osm.crossings import Crossing
from dss.formats.osm.extract import Extract
from dss.formats.osm.links import main_highway, road_rank
from dss.formats.osm.restrictions import Restrictions
from dss.formats.osm.roads import Road
from dss.formats.osm.turn_lanes import with_turn_lanes
from dss.formats.turns import turn_by_angle
from kb.language import later
from kb.norms import shipped_norms
from kb.norms.map_defaults import map_defaults
from kb.schema.tables import Movement, Node, Turn
from solver.geometry.shapes import Plane, heading_deg, point_along, turn_deg
from solver.network.legs import STEPS

# Headings are taken over this distance, so that a kink at the stop line does not decide the turn.
_SIGHT_M = 20
_TURN_OF_STEPS = {steps: turn for turn, steps in STEPS.items()}
# Where the nodes of one crossing differ, the first of these counts.
_CONTROLS = ("signal", "roundabout", "all_way_stop", "priority")


@dataclass(frozen=True)
class Junction:
    """A crossing's rows. `giving_way` holds the approaches that give way, each with whether that is a guess."""

    node: Node
    movements: Sequence[Movement]
    giving_way: Mapping[str, bool]


@dataclass(frozen=True)
class JunctionBuilder:
    """Makes the junctions of one map."""

    extract: Extract
    plane: Plane
    controls: Controls
    restrictions: Restrictions
    tally: Tally

    def junction_at(self, crossing: Crossing) -> Junction:
        """The junction at a crossing. Where streams meet with no sign on the map, the lesser street gives way."""
        bearings_deg = self._bearings_deg(crossing)
        legs = _legs(crossing, bearings_deg)
        tagged = {self.controls.of_node.get(member) for member in crossing.members}
        control = next((each for each in _CONTROLS if each in tagged), None)
        is_guessed = control is None and _needs_control(crossing)
        if is_guessed:
            control = "priority"
            note = later("Junctions with no signs on the map, where the lesser street is assumed to give way: {n}.")
            self.tally[note] += 1
        lon, lat = crossing.place
        row = {"id": str(crossing.node), "lon": lon, "lat": lat, "control": control}
        node = Node.model_validate(row | {"assumed": ("control",) if is_guessed else ()})
        movements = self._movements(crossing, bearings_deg, legs, has_control=control is not None)
        giving_way = self._giving_way(crossing, legs) if control == "priority" else {}
        return Junction(node, movements, giving_way)

    def _bearings_deg(self, crossing: Crossing) -> dict[Road, float]:
        """The direction in which each road lies from the crossing."""
        lines = {road: self.plane.line(reversed(road.course)) for road in crossing.entering}
        lines |= {road: self.plane.line(road.course) for road in crossing.leaving}
        return {road: heading_deg(line[0], point_along(line, _SIGHT_M)) for road, line in lines.items()}

    def _giving_way(self, crossing: Crossing, legs: Mapping[Road, int]) -> dict[str, bool]:
        """The signed approaches, and with them the rest of the lesser street."""
        signs = self.controls.giving_way
        signed = {road.id: signs[road.id] for road in crossing.entering if road.id in signs}
        signed_axes = {legs[road] % 2 for road in crossing.entering if road.id in signed} if legs else set()
        on_a_ring = any(is_roundabout(self.extract.ways[road.steps[-1].way].tags) for road in crossing.entering)
        if signed and (on_a_ring or len(signed_axes) != 1):
            return signed
        if not legs:
            major = min(crossing.entering, key=road_rank)
            return {
                road.id: True for road in crossing.entering if road is not major and road_rank(road) >= road_rank(major)
            }
        minor_axis = signed_axes.pop() if signed_axes else 1 - _major_axis(legs)
        return {road.id: True for road in crossing.entering if legs[road] % 2 == minor_axis} | signed

    def _movements(
        self, crossing: Crossing, bearings_deg: Mapping[Road, float], legs: Mapping[Road, int], *, has_control: bool
    ) -> list[Movement]:
        """Every turn that can be made; none at a node without a control where the usual ones can."""
        movements: list[Movement] = []
        for into in crossing.entering:
            own = [
                Movement(id=f"{into.id}>{out.id}", from_link=into.id, to_link=out.id, turn=turn, assumed=("flow",))
                for out, turn in self._turns_from(into, crossing, bearings_deg, legs).items()
            ]
            movements += with_turn_lanes(own, into, self.extract, self.tally) if has_control else own
        if has_control:
            return movements
        listed = {(movement.from_link, movement.to_link) for movement in movements if movement.turn != "u_turn"}
        pairs = product(crossing.entering, crossing.leaving)
        usual = {(into.id, out.id) for into, out in pairs if not out.is_reverse_of(into)}
        return [] if listed == usual else movements

    def _turns_from(
        self, into: Road, crossing: Crossing, bearings_deg: Mapping[Road, float], legs: Mapping[Road, int]
    ) -> dict[Road, Turn]:
        """The turn into each exit of an approach. A U-turn counts only if it is prescribed or nothing else is left."""
        exits = sorted(self.restrictions.exits_from(into, crossing), key=lambda road: road.id)
        if not exits:
            # A node that lists nothing allows everything, so where no turn is left it lists the way back.
            return {out: "u_turn" for out in crossing.leaving if out.is_reverse_of(into)}
        turns = {out: _turn(into, out, bearings_deg, legs) for out in exits}
        prescribed = self.restrictions.prescribed
        usual = {out: turn for out, turn in turns.items() if turn != "u_turn" or (into, out) in prescribed}
        return usual or turns


def _legs(crossing: Crossing, bearings_deg: Mapping[Road, float]) -> dict[Road, int]:
    """The leg of each road, from 0 to 3 anticlockwise; empty if the crossing has no such plain shape."""
    # The grid of right angles that lies closest to the roads. Multiplied by four, its directions are one and the same.
    resultant = sum(cmath.rect(1, 4 * math.radians(bearing_deg)) for bearing_deg in bearings_deg.values())
    grid_deg = math.degrees(cmath.phase(resultant)) / 4
    legs = {road: round((bearing_deg - grid_deg) / 90) % 4 for road, bearing_deg in bearings_deg.items()}
    for roads in (crossing.entering, crossing.leaving):
        if len({legs[road] for road in roads}) < len(roads):
            return {}
    return legs


def _turn(into: Road, out: Road, bearings_deg: Mapping[Road, float], legs: Mapping[Road, int]) -> Turn:
    """The turn between two roads: by their legs where the crossing has some, and else by their angle."""
    if legs:
        return _TURN_OF_STEPS[(legs[out] - legs[into]) % 4]
    turn = turn_by_angle(turn_deg(bearings_deg[into] + 180, bearings_deg[out]))
    return "u_turn" if turn != "through" and out.is_reverse_of(into) else turn


def _needs_control(crossing: Crossing) -> bool:
    """Whether streams cross or merge there at grade."""
    roads = (*crossing.entering, *crossing.leaving)
    categories = (shipped_norms().categories[map_defaults().highways[main_highway(road)].category] for road in roads)
    neighbours = {road.start for road in crossing.entering} | {road.end for road in crossing.leaving}
    return len(crossing.entering) > 1 and len(neighbours) > 2 and not any(each.uninterrupted for each in categories)


def _major_axis(legs: Mapping[Road, int]) -> int:
    """The axis of the street that runs through, or of the more important one if both do."""

    def importance(axis: int) -> tuple[int, int, float]:
        roads = [road for road, leg in legs.items() if leg % 2 == axis]
        leg_count = len({legs[road] for road in roads})
        best_rank = min(map(road_rank, roads), default=len(map_defaults().highways))
        return leg_count, -best_rank, sum(road.length_m for road in roads)

    return max((0, 1), key=importance)
