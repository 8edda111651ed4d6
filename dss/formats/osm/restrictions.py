"""Turn restrictions, and the ways through a crossing that they leave."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dss.formats.notes import Tally
from dss.formats.osm.conditions import conditional_for_cars
from dss.formats.osm.crossings import Crossing
from dss.formats.osm.extract import Extract, Relation
from dss.formats.osm.roads import Road, Streets
from kb.language import later

_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
# From the most specific key to the most general.
_KEYS = (*(f"restriction:{mode}" for mode in _CAR_MODES), "restriction")
_TIME_KEYS = ("time", "hour_on", "day_on")
_Pair = tuple[Road, Road]


class _Across(NamedTuple):
    """A restriction that runs through other ways. With `only`, it names the one exit that is allowed."""

    from_ways: frozenset[int]
    to_ways: frozenset[int]
    via: frozenset[int]
    only: bool

    def lies_within(self, crossing: Crossing) -> bool:
        return self.via <= {step.way for road in crossing.inner for step in road.steps}

    def bans(self, into: Road, out: Road) -> bool:
        return into.steps[-1].way in self.from_ways and (out.steps[0].way in self.to_ways) != self.only


@dataclass(frozen=True)
class Restrictions:
    """The turns that are `banned` or `prescribed` at one node, and the restrictions `across` several."""

    banned: set[_Pair]
    prescribed: set[_Pair]
    across: list[_Across]

    def exits_from(self, into: Road, crossing: Crossing) -> Iterator[Road]:
        """The roads out of a crossing that a car can reach from an approach, without turning back on itself."""
        own = [rule for rule in self.across if rule.lies_within(crossing)] if crossing.inner else []
        reached = [into]
        for road in reached:
            for onward in () if road in crossing.leaving else (*crossing.inner, *crossing.leaving):
                turns_back = onward.is_reverse_of(road) and (road, onward) not in self.prescribed
                if onward.start != road.end or onward in reached or turns_back or (road, onward) in self.banned:
                    continue
                reached.append(onward)
                if onward in crossing.leaving and not any(rule.bans(into, onward) for rule in own):
                    yield onward


def find_restrictions(streets: Streets, extract: Extract, tally: Tally) -> Restrictions:
    banned: set[_Pair] = set()
    prescribed: set[_Pair] = set()
    across: list[_Across] = []
    for _, relation in sorted(extract.relations.items()):
        if not relation.tags.get("type", "").startswith("restriction"):
            continue
        rule, timed = _rule_for_cars(relation)
        if not rule:
            tally[later("Turn restrictions that bind only other vehicles, or only on red, dropped: {n}.")] += 1
            continue
        if relation.refs("w", "via"):
            start, end, via = (frozenset(relation.refs("w", role)) for role in ("from", "to", "via"))
            across.append(_Across(start, end, via, only=rule.startswith("only_")))
        elif pairs := _named_turns(relation, streets):
            node = pairs[0][0].end
            if rule.startswith("only_"):
                prescribed.update(pairs)
                pairs = [(pairs[0][0], out) for out in streets.leaving[node] if (pairs[0][0], out) not in pairs]
            banned.update(pairs)
            tally[later("Turn restrictions applied: {n}.")] += 1
            tally[later("Turn restrictions for certain hours, assumed to hold in every period: {n}.")] += timed
        else:
            tally[later("Turn restrictions that name no turn between two imported streets, dropped: {n}.")] += 1
    return Restrictions(banned, prescribed, across)


def _rule_for_cars(relation: Relation) -> tuple[str, bool]:
    """The rule, such as `no_left_turn`, and whether it is for certain hours. It is empty if it does not bind cars."""
    tags = relation.tags
    excepted = {mode.strip() for mode in tags.get("except", "").replace(",", ";").split(";")}
    if tags.get("type", "").removesuffix(":conditional") not in _KEYS or excepted.intersection(_CAR_MODES):
        return "", False
    for key in _KEYS:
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
    """None where a way runs on through the node, which leaves open the side that is meant."""
    via = relation.refs("n", "via")
    if len(via) != 1 or via[0] in streets.roundabouts:
        return []
    approaches = [road for road in streets.entering.get(via[0], ()) if road.steps[-1].way in relation.refs("w", "from")]
    exits = [road for road in streets.leaving.get(via[0], ()) if road.steps[0].way in relation.refs("w", "to")]
    if len(approaches) > len(relation.refs("w", "from")) or len(exits) > len(relation.refs("w", "to")):
        return []
    return [(into, out) for into in approaches for out in exits]
