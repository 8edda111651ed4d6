"""Turn restrictions, and the ways through a crossing that they leave."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from dss.formats.notes import Tally
from dss.formats.osm.conditions import conditional_for_cars
from dss.formats.osm.crossings import Crossing
from dss.formats.osm.extract import Extract, Relation
from dss.formats.osm.roads import Road, Streets
from kb.language import later

_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
# From the most specific key to the most general.
_RESTRICTION_KEYS = (*(f"restriction:{mode}" for mode in _CAR_MODES), "restriction")
_TIME_KEYS = ("time", "hour_on", "day_on")
_Pair = tuple[Road, Road]


class _ViaWays(NamedTuple):
    """A restriction that runs through other ways. With `only`, it names the one exit that is allowed."""

    from_ways: frozenset[int]
    to_ways: frozenset[int]
    via: frozenset[int]
    only: bool

    def lies_within(self, crossing: Crossing) -> bool:
        return self.via <= {step.way for road in crossing.inner for step in road.steps}

    def bans(self, into: Road, out: Road) -> bool:
        """Whether it forbids going from one road to the other."""
        if into.steps[-1].way not in self.from_ways:
            return False
        is_named_exit = out.steps[0].way in self.to_ways
        return not is_named_exit if self.only else is_named_exit


@dataclass(frozen=True)
class Restrictions:
    """The turns that are `banned` or `prescribed` at one node, and the restrictions that run through `via_ways`."""

    banned: set[_Pair]
    prescribed: set[_Pair]
    via_ways: list[_ViaWays]

    def exits_from(self, into: Road, crossing: Crossing) -> Iterator[Road]:
        """The roads out of a crossing that a car can reach from an approach, without turning back on itself."""
        within = [rule for rule in self.via_ways if rule.lies_within(crossing)] if crossing.inner else []
        # A breadth-first search: the list grows while it is walked.
        reached = [into]
        for road in reached:
            if road in crossing.leaving:
                continue
            for onward in (*crossing.inner, *crossing.leaving):
                if onward in reached or not self._allows(road, onward):
                    continue
                reached.append(onward)
                if onward in crossing.leaving and not any(rule.bans(into, onward) for rule in within):
                    yield onward

    def _allows(self, road: Road, onward: Road) -> bool:
        """Whether a car may go straight from one road to the other."""
        if onward.start != road.end or (road, onward) in self.banned:
            return False
        return not onward.is_reverse_of(road) or (road, onward) in self.prescribed


def find_restrictions(streets: Streets, extract: Extract, tally: Tally) -> Restrictions:
    """The turn restrictions of a map that bind cars."""
    banned: set[_Pair] = set()
    prescribed: set[_Pair] = set()
    via_ways: list[_ViaWays] = []
    for _, relation in sorted(extract.relations.items()):
        if not relation.tags.get("type", "").startswith("restriction"):
            continue
        rule, timed = _rule_for_cars(relation)
        if not rule:
            tally[later("Turn restrictions that bind only other vehicles, or only on red, dropped: {n}.")] += 1
            continue
        if relation.refs("w", "via"):
            start, end, via = (frozenset(relation.refs("w", role)) for role in ("from", "to", "via"))
            via_ways.append(_ViaWays(start, end, via, only=rule.startswith("only_")))
        elif pairs := _named_turns(relation, streets):
            if rule.startswith("only_"):
                approach, _ = pairs[0]
                prescribed.update(pairs)
                banned |= {(approach, out) for out in streets.leaving[approach.end]}.difference(pairs)
            else:
                banned.update(pairs)
            tally[later("Turn restrictions applied: {n}.")] += 1
            if timed:
                tally[later("Turn restrictions for certain hours, assumed to hold in every period: {n}.")] += 1
        else:
            tally[later("Turn restrictions that name no turn between two imported streets, dropped: {n}.")] += 1
    return Restrictions(banned, prescribed, via_ways)


def _rule_for_cars(relation: Relation) -> tuple[str, bool]:
    """The rule, such as `no_left_turn`, and whether it is for certain hours. It is empty if it does not bind cars."""
    tags = relation.tags
    excepted = {mode.strip() for mode in tags.get("except", "").replace(",", ";").split(";")}
    if tags.get("type", "").removesuffix(":conditional") not in _RESTRICTION_KEYS or excepted.intersection(_CAR_MODES):
        return "", False
    for key in _RESTRICTION_KEYS:
        rule, timed = tags.get(key, ""), any(name in tags for name in _TIME_KEYS)
        if conditional := conditional_for_cars(tags, key):
            timed = conditional.timed
            # A rule that is lifted for certain hours still holds in the others.
            if conditional.value != "none" or not timed:
                rule = conditional.value
        if rule:
            binds = rule.startswith(("no_", "only_")) and not rule.endswith("_on_red")
            return (rule, timed) if binds else ("", False)
    return "", False


def _named_turns(relation: Relation, streets: Streets) -> list[_Pair]:
    """The turns that a restriction names; none if a way runs on through its node, as either side may be meant."""
    via = relation.refs("n", "via")
    if len(via) != 1 or via[0] in streets.roundabouts:
        return []
    from_ways, to_ways = relation.refs("w", "from"), relation.refs("w", "to")
    approaches = [road for road in streets.entering.get(via[0], ()) if road.steps[-1].way in from_ways]
    exits = [road for road in streets.leaving.get(via[0], ()) if road.steps[0].way in to_ways]
    if len(approaches) > len(from_ways) or len(exits) > len(to_ways):
        return []
    return list(product(approaches, exits))
