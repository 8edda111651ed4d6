"""Checks of the rule base itself: what could never fire, contradicts, or leaves a hole.

A rule's conditions are intervals on single facts, so every question here is one about boxes. Two
facts compared with each other count as one more fact: their difference.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

from kb.findings import SiteType
from kb.problems import Problem
from kb.rules.base import LAYERS, RuleBase, rule_problem, vocabulary
from kb.rules.facts import FACTS
from kb.rules.rule import Condition, Rule

# An end is (value, side): side +1 lies just above the value and -1 just below it.
_End = tuple[float, int]
_Interval = tuple[_End, _End]
_ALL: _Interval = ((-math.inf, 0), (math.inf, 0))


@dataclass(frozen=True)
class _Way:
    """One way for a rule to fire: the ranges it takes, and what is then concluded or ruled out."""

    ranges: dict[str, _Interval]
    concluded: frozenset[str] = frozenset()
    excluded: frozenset[str] = frozenset()

    def joined(self, other: "_Way") -> "_Way | None":
        ranges = dict(self.ranges)
        for name, (low, high) in other.ranges.items():
            own_low, own_high = ranges.get(name, _ALL)
            ranges[name] = (max(low, own_low), min(high, own_high))
        way = _Way(ranges, self.concluded | other.concluded, self.excluded | other.excluded)
        possible = all(low <= high for low, high in ranges.values()) and not way.concluded & way.excluded
        return way if possible else None

    def lies_within(self, other: "_Way") -> bool:
        inside = all(
            low <= self.ranges.get(name, _ALL)[0] and self.ranges.get(name, _ALL)[1] <= high
            for name, (low, high) in other.ranges.items()
        )
        return inside and other.excluded <= self.excluded


def audit(base: RuleBase) -> list[Problem]:
    """Faults of the rule base, as warnings. Unknown names were refused when it was built."""
    faults: list[tuple[str, str, str]] = []
    for site_type in FACTS:
        rules = base.for_site(site_type)
        ways = _ways(base, rules)
        faults += [*_dead_rules(rules, ways), *_contradictions(rules, ways), *_causes_without_remedy(rules)]
        faults += [*_scale_faults(base, site_type, rules), *_layer_faults(rules)]
    return [rule_problem(*fault, warning=True) for fault in faults]


def _domain(site_type: SiteType, name: str) -> _Interval:
    entry = vocabulary(site_type).get(name)
    if entry is None:
        return _ALL
    low = -math.inf if entry.minimum is None else entry.minimum
    return (low, 0), (math.inf if entry.maximum is None else entry.maximum, 0)


def _range(base: RuleBase, site_type: SiteType, condition: Condition) -> tuple[str, _Interval]:
    name, operand = condition.field, condition.operand
    if isinstance(operand, str) and operand in vocabulary(site_type):
        name, limit = f"{name} - {operand}", 0.0
    else:
        limit = base.norms[operand] if isinstance(operand, str) else float(operand)
    lowest, highest = _domain(site_type, name)
    low = {">": (limit, 1), ">=": (limit, 0), "==": (limit, 0)}.get(condition.operator, lowest)
    high = {"<": (limit, -1), "<=": (limit, 0), "==": (limit, 0)}.get(condition.operator, highest)
    return name, (max(low, lowest), min(high, highest))


def _own_way(base: RuleBase, rule: Rule) -> _Way | None:
    way: _Way | None = _Way({}, frozenset({rule.conclusion}), frozenset(rule.unless))
    for condition in rule.conditions:
        way = way and way.joined(_Way(dict([_range(base, rule.site, condition)])))
    return way


def _ways(base: RuleBase, rules: tuple[Rule, ...]) -> dict[str, list[_Way]]:
    by_rule: dict[str, list[_Way]] = {}
    by_conclusion: dict[str, list[_Way]] = defaultdict(list)
    for rule in rules:
        own = _own_way(base, rule)
        ways = [own] if own else []
        for names in (*((name,) for name in rule.needs), *([rule.needs_any] if rule.needs_any else [])):
            parents = [way for name in names for way in by_conclusion[name]]
            ways = [joined for way in ways for parent in parents if (joined := way.joined(parent))]
        # A way is also shut if something the rule rules out follows from it.
        blockers = [way for name in rule.unless for way in by_conclusion[name]]
        by_rule[rule.id] = [way for way in ways if not any(way.lies_within(other) for other in blockers)]
        by_conclusion[rule.conclusion] += by_rule[rule.id]
    return by_rule


def _dead_rules(rules: tuple[Rule, ...], ways: dict[str, list[_Way]]) -> Iterator[tuple[str, str, str]]:
    for rule in rules:
        if not ways[rule.id]:
            remedy = "Its conditions exclude each other or those of what it needs; loosen one, or disable it."
            yield rule.id, "it can never fire", remedy


def _contradictions(rules: tuple[Rule, ...], ways: dict[str, list[_Way]]) -> Iterator[tuple[str, str, str]]:
    for rule in rules:
        for other in rules:
            if not (rule.proposes and other.vetoes == rule.proposes and ways[rule.id]):
                continue
            if all(any(way.lies_within(veto) for veto in ways[other.id]) for way in ways[rule.id]):
                yield (
                    rule.id,
                    f"it contradicts {other.id}, which vetoes all it proposes",
                    "Narrow one of them.",
                )


def _causes_without_remedy(rules: tuple[Rule, ...]) -> Iterator[tuple[str, str, str]]:
    remedied: set[str] = set()
    for rule in reversed(rules):
        if rule.proposes or rule.conclusion in remedied:
            remedied.update(rule.needs, rule.needs_any)
    for rule in rules:
        if rule.layer == "cause" and not rule.advice and rule.conclusion not in remedied:
            yield rule.id, "this cause has no remedy", "Propose a measure for it, or give it `advice`."


def _layer_faults(rules: tuple[Rule, ...]) -> Iterator[tuple[str, str, str]]:
    for rule in rules:
        for other in rules:
            if other.conclusion in rule.depends_on and LAYERS.index(other.layer) > LAYERS.index(rule.layer):
                yield rule.id, f"it builds on {other.id}, of a later layer", "Move one of them."


def _scale_faults(base: RuleBase, site_type: SiteType, rules: tuple[Rule, ...]) -> Iterator[tuple[str, str, str]]:
    scales: dict[str, dict[str, _Way]] = defaultdict(dict)
    for rule in rules:
        if rule.scale and (way := _own_way(base, rule)):
            scales[rule.scale][rule.id] = way
    for scale, members in scales.items():
        for (first, a), (second, b) in combinations(members.items(), 2):
            if a.joined(b):
                yield (
                    first,
                    f"it overlaps {second} on the scale '{scale}'",
                    "Let one start where the other ends.",
                )
        if gap := _gap(site_type, list(members.values())):
            yield (
                next(iter(members)),
                f"no rule of the scale '{scale}' covers {gap}",
                "Widen a rule or add one.",
            )


def _gap(site_type: SiteType, ways: list[_Way], at: str = "") -> str:
    """A point that none of the boxes covers, found one fact at a time; empty if there is none."""
    if not ways:
        return at
    name = next((name for way in ways for name in way.ranges), None)
    if name is None:
        return ""
    (lowest, _), (highest, _) = _domain(site_type, name)
    ends = sorted({end[0] for way in ways for end in way.ranges.get(name, ()) if math.isfinite(end[0])}) or [0.0]
    points = [ends[0] - 1, *ends, *((a + b) / 2 for a, b in pairwise(ends)), ends[-1] + 1]
    entry = vocabulary(site_type).get(name)
    if entry and entry.kind in ("flag", "integer"):
        points = [0, 1] if entry.kind == "flag" else [point for point in points if point == int(point)]
    for point in (point for point in points if lowest <= point <= highest):
        covering = [
            _Way({other: span for other, span in way.ranges.items() if other != name})
            for way in ways
            if way.ranges.get(name, _ALL)[0] <= (point, 0) <= way.ranges.get(name, _ALL)[1]
        ]
        if found := _gap(site_type, covering, f"{at}, {name} = {point:g}".removeprefix(", ")):
            return found
    return ""
