"""The rule base of a study: the shipped rules, changed by its own file, in an order that can run."""

import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.resources import files
from typing import get_args

from kb.columns import Column, columns_of
from kb.findings import Layer, SiteType
from kb.measures import MEASURE_SITES
from kb.norms import Norms
from kb.problems import InputError, Problem, raise_errors, suggest
from kb.rules.facts import FACTS
from kb.rules.rule import DETOUR, EVERYTHING, PLACEHOLDER, Rule, RuleFile

LAYERS: tuple[Layer, ...] = get_args(Layer)

# Rules of a release that no longer fire. A saved study may still name them.
_RETIRED = ("actuated_as_fixed", "phases_on_call")


@dataclass(frozen=True)
class RuleBase:
    """Rules in firing order: each stands after every rule whose conclusion it looks at."""

    rules: tuple[Rule, ...]
    norms: Norms

    def for_site(self, site_type: SiteType) -> tuple[Rule, ...]:
        return tuple(rule for rule in self.rules if rule.site == site_type)


@cache
def shipped_rules() -> tuple[Rule, ...]:
    """The rules that come with Clearway, in the order of their files."""
    rules: list[Rule] = []
    for file in sorted((files("kb.rules") / "data").iterdir(), key=lambda file: file.name):
        content = tomllib.loads(file.read_text(encoding="utf-8"))
        rules += RuleFile.model_validate(content).rule
    return tuple(rules)


@cache
def vocabulary(site_type: SiteType) -> dict[str, Column]:
    """The facts that rules on this type of site can name."""
    return {entry.field: entry for entry in columns_of(FACTS[site_type])}


def build_rule_base(norms: Norms, own: RuleFile) -> RuleBase:
    """Merge and order the rules. Raises `InputError` on a rule that cannot run."""
    merged = {rule.id: rule for rule in (*shipped_rules(), *own.rule)}
    problems = []
    for name, count in Counter(rule.id for rule in own.rule).items():
        if count > 1:
            problems.append(rule_problem(name, "the id is used twice", "Rename one of the rules."))
    for name in own.disable:
        if name not in merged and name not in _RETIRED:
            message = f"there is no rule '{name}' to disable"
            problems.append(Problem(message, suggest(name, merged), "rules", column="disable"))

    # A conclusion whose rule is switched off is still a known name; the audit reports what it strands.
    known = [*shipped_rules(), *own.rule]
    rules = [rule for rule in merged.values() if rule.id not in own.disable]
    for rule in rules:
        for message, remedy in (*_fact_faults(rule, norms), *_conclusion_faults(rule, known)):
            problems.append(rule_problem(rule.id, message, remedy))
    raise_errors(problems)
    return RuleBase(_ordered(rules), norms)


def rule_problem(rule_id: str, message: str, remedy: str, *, warning: bool = False) -> Problem:
    return Problem(message, remedy, "rules", column=f"rule {rule_id}", severity="warning" if warning else "error")


def _fact_faults(rule: Rule, norms: Norms) -> Iterator[tuple[str, str]]:
    """The message and the remedy for each fact or threshold that a rule names wrongly."""
    fields = vocabulary(rule.site)
    numeric = {name for name, entry in fields.items() if entry.kind in ("number", "integer", "share")}
    for condition in rule.conditions:
        name, operand = condition.field, condition.operand
        if name not in fields:
            yield f"a {rule.site} has no field '{name}'", suggest(name, fields, "See rules_docs/facts.md.")
        elif isinstance(operand, bool):
            if fields[name].kind != "flag":
                yield f"'{name}' is not a yes-or-no field", "Compare it with a threshold."
        elif name not in numeric:
            yield f"'{name}' is not a number", f"Write a yes-or-no field as `{name}` or `not {name}`."
        if isinstance(operand, str) and operand not in numeric and operand not in norms.values:
            remedy = suggest(operand, [*numeric, *norms.values], "Define it under [thresholds].")
            yield f"there is no threshold or field '{operand}'", remedy
    for name in PLACEHOLDER.findall(rule.says):
        if name not in fields and name not in norms.values:
            remedy = suggest(name, fields, "See rules_docs/facts.md.")
            yield f"the sentence names an unknown field '{name}'", remedy


def _conclusion_faults(rule: Rule, known: Sequence[Rule]) -> Iterator[tuple[str, str]]:
    """The message and the remedy for each conclusion or kind of measure that a rule names wrongly."""
    conclusions = {*_RETIRED, *(other.conclusion for other in known if other.site == rule.site)}
    for name in rule.depends_on:
        if name not in conclusions:
            yield f"no {rule.site} rule concludes '{name}'", suggest(name, conclusions)
    kinds = [kind for kind, site in MEASURE_SITES.items() if site == rule.site]
    vetoable = [*kinds, EVERYTHING]
    if rule.site == "link":
        vetoable.append(DETOUR)
    for verb, name, allowed in (("proposed", rule.proposes, kinds), ("vetoed", rule.vetoes, vetoable)):
        if name and name not in allowed:
            yield f"'{name}' cannot be {verb} at a {rule.site}", suggest(name, allowed)


def _ordered(rules: Sequence[Rule]) -> tuple[Rule, ...]:
    """Sort rules so that each follows those that it depends on. Raises `InputError` on a circle."""
    by_id = {rule.id: rule for rule in rules}
    parents: dict[str, list[str]] = {}
    for rule in sorted(rules, key=lambda rule: LAYERS.index(rule.layer)):
        same_site = (other for other in rules if other.site == rule.site)
        parents[rule.id] = [other.id for other in same_site if other.conclusion in rule.depends_on]
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        loop = error.args[1]
        message = f"the rules depend on each other in a circle: {' -> '.join(loop)}"
        raise InputError(rule_problem(loop[0], message, "Remove one of those dependencies.")) from error
    # Depth first, so that rules keep the order of their files wherever dependencies allow.
    ordered: dict[str, Rule] = {}

    def place(name: str) -> None:
        if name not in ordered:
            for parent in parents[name]:
                place(parent)
            ordered[name] = by_id[name]

    for name in parents:
        place(name)
    return tuple(ordered.values())
