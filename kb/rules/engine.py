"""Compiles rules to experta and runs them, one site at a time.

experta's joins are quadratic, so it never sees two sites together. And since conditions are data,
numpy tests them for all sites at once, and experta runs once for each distinct pattern of outcomes.
"""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from kb.findings import SiteType
from kb.rules import experta_compat as experta
from kb.rules.base import RuleBase, vocabulary
from kb.rules.facts import SiteFacts
from kb.rules.rule import OPERATORS, Condition, Rule

Operands = tuple[Any, Any]


def _comparison(symbol: str) -> Callable[[Operands], bool]:
    """The test for an operator. It fails if either side is unknown."""
    return lambda pair: None not in pair and bool(OPERATORS[symbol](*pair))


# Made once: experta keeps every predicate it is given for the life of the process.
_TESTS = {symbol: _comparison(symbol) for symbol in OPERATORS}


class _Site(experta.Fact):  # type: ignore[misc]
    """The site at hand: a (value, threshold) pair for each condition."""


class _Concluded(experta.Fact):  # type: ignore[misc]
    """The conclusion of a rule that has fired."""


class _Compiled:
    """An experta engine for a list of rules, whatever the thresholds."""

    def __init__(self, rules: tuple[Rule, ...]) -> None:
        conditions = dict.fromkeys(condition for rule in rules for condition in rule.conditions)
        self.slots = {condition: f"c{index}" for index, condition in enumerate(conditions)}
        self.by_pattern: dict[bytes, tuple[Rule, ...]] = {}
        # Salience follows the base's order, so an `unless` is tested only once it is settled.
        members = {f"rule_{rule.id}": self._compile(rule, -rank) for rank, rule in enumerate(rules)}
        members["__strategy__"] = experta.TotalOrderStrategy
        self._engine = type("SiteRules", (experta.KnowledgeEngine,), members)()
        self._lock = threading.Lock()

    def run(self, operands: dict[str, Operands]) -> tuple[Rule, ...]:
        with self._lock:
            self._engine.fired = {}
            self._engine.reset()
            self._engine.declare(_Site(**operands))
            self._engine.run()
            return tuple(self._engine.fired.values())

    def _compile(self, rule: Rule, salience: int) -> Any:
        tests = {self.slots[condition]: experta.P(_TESTS[condition.operator]) for condition in rule.conditions}
        patterns = [_Site(**tests)]
        patterns += [_Concluded(name=name) for name in rule.needs]
        if rule.needs_any:
            patterns.append(experta.OR(*(_Concluded(name=name) for name in rule.needs_any)))
        patterns += [experta.NOT(_Concluded(name=name)) for name in rule.unless]

        def fire(engine: Any) -> None:
            # `declare` drops a repeated conclusion, so each rule's firing is recorded apart.
            engine.fired[rule.id] = rule
            engine.declare(_Concluded(name=rule.conclusion))

        fire.__name__ = rule.id
        return experta.Rule(*patterns, salience=salience)(fire)


_compiled = lru_cache(maxsize=8)(_Compiled)


class Engine:
    """The rules for one type of site, with a study's thresholds."""

    def __init__(self, base: RuleBase, site_type: SiteType) -> None:
        self.site_type = site_type
        self.rules = base.for_site(site_type)
        self.norms = base.norms
        self.fields = vocabulary(site_type)

    def run(self, facts: SiteFacts) -> tuple[Rule, ...]:
        """The rules that fire at one site, in order."""
        compiled = _compiled(self.rules)
        operands = {slot: self.operands(condition, facts) for condition, slot in compiled.slots.items()}
        return compiled.run(operands)

    def run_all(self, sites: Sequence[SiteFacts]) -> list[tuple[Rule, ...]]:
        """What `run` gives for each site, without running it for each."""
        if not sites or not self.rules:
            return [()] * len(sites)
        compiled = _compiled(self.rules)
        tested = {name for condition in compiled.slots for name in (condition.field, condition.operand)}
        names = [name for name in self.fields if name in tested]
        # None becomes NaN, which fails every comparison, as an unknown value does in `holds`.
        values = np.array(list(map(attrgetter(*names), sites)), dtype=float).reshape(len(sites), len(names))
        columns: dict[object, Any] = dict(zip(names, values.T, strict=True))
        outcomes = []
        for condition in compiled.slots:
            other_side = columns[condition.operand] if condition.operand in columns else self._constant(condition)
            outcomes.append(OPERATORS[condition.operator](columns[condition.field], other_side))

        fired = []
        for site, row in zip(sites, np.packbits(np.column_stack(outcomes), axis=1), strict=True):
            pattern = row.tobytes()
            if pattern not in compiled.by_pattern:
                compiled.by_pattern[pattern] = self.run(site)
            fired.append(compiled.by_pattern[pattern])
        return fired

    def operands(self, condition: Condition, facts: SiteFacts) -> Operands:
        """The two sides of a condition at this site."""
        value = getattr(facts, condition.field)
        if isinstance(condition.operand, str) and condition.operand in self.fields:
            return value, getattr(facts, condition.operand)
        return value, self._constant(condition)

    def holds(self, condition: Condition, facts: SiteFacts) -> bool:
        return _TESTS[condition.operator](self.operands(condition, facts))

    def _constant(self, condition: Condition) -> float:
        return self.norms[condition.operand] if isinstance(condition.operand, str) else condition.operand
