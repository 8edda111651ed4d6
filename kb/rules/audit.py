"""Checks of the rule base itself: what could never fire, contradicts, or leaves a hole.

A rule's conditions are intervals on single facts, so every question here is one about boxes. Two
facts compared with each other count as one more fact: their difference.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise, product

from kb.findings import SiteType
from kb.problems import Problem
from kb.rules.base import LAYERS, RuleBase, rule_problem, vocabulary
from kb.rules.facts import FACTS
from kb.rules.rule import Condition, Rule

# An end is (value, side): side +1 lies just above the value and -1 just below it.
_End = tuple[float, int]
_Interval = tuple[_End, _End]
_ANY_VALUE: _Interval = ((-math.inf, 0), (math.inf, 0))


@dataclass(frozen=True)
class _Case:
    """One way for a rule to fire: the range of each fact, and what is then concluded or ruled out."""

    ranges: dict[str, _Interval]
    concluded: frozenset[str] = frozenset()
    excluded: frozenset[str] = frozenset()

    def range_of(self, fact: str) -> _Interval:
        return self.ranges.get(fact, _ANY_VALUE)

    def intersection(self, other: "_Case") -> "_Case | None":
        """The case in which both hold; None if they exclude each other."""
        ranges = dict(self.ranges)
        for fact, (low, high) in other.ranges.items():
            own_low, own_high = self.range_of(fact)
            ranges[fact] = (max(low, own_low), min(high, own_high))
        concluded = self.concluded | other.concluded
        excluded = self.excluded | other.excluded
        if concluded & excluded or any(low > high for low, high in ranges.values()):
            return None
        return _Case(ranges, concluded, excluded)

    def implies_any(self, others: Iterable["_Case"]) -> bool:
        """Whether one of the other cases holds whenever this one does."""
        return any(self._implies(other) for other in others)

    def _implies(self, other: "_Case") -> bool:
        for fact, (low, high) in other.ranges.items():
            own_low, own_high = self.range_of(fact)
            if own_low < low or own_high > high:
                return False
        return other.excluded <= self.excluded


def audit(base: RuleBase) -> list[Problem]:
    """Faults of the rule base, as warnings. Unknown names were refused when it was built."""
    problems: list[Problem] = []
    for site_type in FACTS:
        rules = base.for_site(site_type)
        cases = _cases_by_rule(base, rules)
        problems += _dead_rules(rules, cases)
        problems += _contradictions(rules, cases)
        problems += _causes_without_remedy(rules)
        problems += _scale_faults(base, site_type, rules)
        problems += _layer_faults(rules)
    return problems


def _warning(rule_id: str, message: str, remedy: str) -> Problem:
    return rule_problem(rule_id, message, remedy, warning=True)


def _domain(site_type: SiteType, fact: str) -> _Interval:
    """The values that a fact can take at all."""
    column = vocabulary(site_type).get(fact)
    if column is None:
        return _ANY_VALUE
    low = -math.inf if column.minimum is None else column.minimum
    high = math.inf if column.maximum is None else column.maximum
    return (low, 0), (high, 0)


def _condition_case(base: RuleBase, site_type: SiteType, condition: Condition) -> _Case:
    """The case in which one condition holds."""
    fact, operand = condition.field, condition.operand
    if not isinstance(operand, str):
        limit = float(operand)
    elif operand in vocabulary(site_type):
        fact, limit = f"{fact} - {operand}", 0.0
    else:
        limit = base.norms[operand]

    low, high = _domain(site_type, fact)
    if condition.operator == ">":
        low = max(low, (limit, 1))
    if condition.operator in (">=", "=="):
        low = max(low, (limit, 0))
    if condition.operator == "<":
        high = min(high, (limit, -1))
    if condition.operator in ("<=", "=="):
        high = min(high, (limit, 0))
    return _Case({fact: (low, high)})


def _own_case(base: RuleBase, rule: Rule) -> _Case | None:
    """The case in which a rule's own conditions hold, whatever it needs; None if they exclude each other."""
    case = _Case({}, frozenset({rule.conclusion}), frozenset(rule.unless))
    for condition in rule.conditions:
        narrowed = case.intersection(_condition_case(base, rule.site, condition))
        if narrowed is None:
            return None
        case = narrowed
    return case


def _cases_by_rule(base: RuleBase, rules: tuple[Rule, ...]) -> dict[str, list[_Case]]:
    """Every way in which each rule can fire, given the ways of the rules that it builds on."""
    by_rule: dict[str, list[_Case]] = {}
    by_conclusion: dict[str, list[_Case]] = defaultdict(list)

    def concluding_any(conclusions: Iterable[str]) -> list[_Case]:
        return [case for name in conclusions for case in by_conclusion[name]]

    for rule in rules:
        own = _own_case(base, rule)
        cases = [own] if own else []
        for name in rule.needs:
            cases = _intersections(cases, by_conclusion[name])
        if rule.needs_any:
            cases = _intersections(cases, concluding_any(rule.needs_any))
        # A case is also impossible if something that the rule rules out follows from it.
        blockers = concluding_any(rule.unless)
        by_rule[rule.id] = [case for case in cases if not case.implies_any(blockers)]
        by_conclusion[rule.conclusion] += by_rule[rule.id]
    return by_rule


def _intersections(cases: list[_Case], others: list[_Case]) -> list[_Case]:
    joined = (case.intersection(other) for case, other in product(cases, others))
    return [case for case in joined if case is not None]


def _dead_rules(rules: tuple[Rule, ...], cases: dict[str, list[_Case]]) -> Iterator[Problem]:
    for rule in rules:
        if not cases[rule.id]:
            remedy = "Its conditions exclude each other or those of what it needs; loosen one, or disable it."
            yield _warning(rule.id, "it can never fire", remedy)


def _contradictions(rules: tuple[Rule, ...], cases: dict[str, list[_Case]]) -> Iterator[Problem]:
    """Find rules whose proposal is vetoed whenever they make it."""
    for rule in rules:
        if not rule.proposes or not cases[rule.id]:
            continue
        for veto in rules:
            if veto.vetoes == rule.proposes and all(case.implies_any(cases[veto.id]) for case in cases[rule.id]):
                message = f"it contradicts {veto.id}, which vetoes all it proposes"
                yield _warning(rule.id, message, "Narrow one of them.")


def _causes_without_remedy(rules: tuple[Rule, ...]) -> Iterator[Problem]:
    """Find causes that give no advice and lead to no proposal."""
    remedied: set[str] = set()
    for rule in reversed(rules):
        if rule.proposes or rule.conclusion in remedied:
            remedied.update(rule.needs, rule.needs_any)
    for rule in rules:
        if rule.layer == "cause" and not rule.advice and rule.conclusion not in remedied:
            yield _warning(rule.id, "this cause has no remedy", "Propose a measure for it, or give it `advice`.")


def _layer_faults(rules: tuple[Rule, ...]) -> Iterator[Problem]:
    for rule, other in product(rules, rules):
        if other.conclusion in rule.depends_on and LAYERS.index(other.layer) > LAYERS.index(rule.layer):
            yield _warning(rule.id, f"it builds on {other.id}, of a later layer", "Move one of them.")


def _scale_faults(base: RuleBase, site_type: SiteType, rules: tuple[Rule, ...]) -> Iterator[Problem]:
    """Find overlaps and gaps among the rules of a scale, of which exactly one should fire."""
    scales: dict[str, dict[str, _Case]] = defaultdict(dict)
    for rule in rules:
        if rule.scale and (case := _own_case(base, rule)):
            scales[rule.scale][rule.id] = case

    for scale, cases in scales.items():
        for first, second in combinations(cases, 2):
            if cases[first].intersection(cases[second]):
                message = f"it overlaps {second} on the scale '{scale}'"
                yield _warning(first, message, "Let one start where the other ends.")
        if gap := _uncovered_point(site_type, list(cases.values())):
            first_rule = next(iter(cases))
            yield _warning(first_rule, f"no rule of the scale '{scale}' covers {gap}", "Widen a rule or add one.")


def _uncovered_point(site_type: SiteType, cases: list[_Case], fixed: tuple[str, ...] = ()) -> str:
    """A point that none of the cases covers, in words; empty if there is none.

    The search fixes one fact at a time and keeps the cases that allow its value. `fixed` holds the values so far.
    """
    if not cases:
        return ", ".join(fixed)
    open_facts = [fact for case in cases for fact in case.ranges]
    if not open_facts:
        return ""

    fact = open_facts[0]
    for value in _trial_values(site_type, fact, cases):
        covering = []
        for case in cases:
            low, high = case.range_of(fact)
            if low <= (value, 0) <= high:
                covering.append(_Case({other: span for other, span in case.ranges.items() if other != fact}))
        if point := _uncovered_point(site_type, covering, (*fixed, f"{fact} = {value:g}")):
            return point
    return ""


def _trial_values(site_type: SiteType, fact: str, cases: list[_Case]) -> list[float]:
    """The values of a fact at which coverage can differ: on, between and beyond the ends of the cases' ranges."""
    finite_ends: set[float] = set()
    for case in cases:
        finite_ends.update(value for value, _ in case.range_of(fact) if math.isfinite(value))
    ends = sorted(finite_ends) or [0.0]
    middles = [(lower + upper) / 2 for lower, upper in pairwise(ends)]
    values = [ends[0] - 1, *ends, *middles, ends[-1] + 1]

    column = vocabulary(site_type).get(fact)
    if column and column.kind == "flag":
        values = [0, 1]
    elif column and column.kind == "integer":
        values = [value for value in values if value == int(value)]
    (lowest, _), (highest, _) = _domain(site_type, fact)
    return [value for value in values if lowest <= value <= highest]
