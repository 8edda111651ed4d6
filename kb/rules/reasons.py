"""Turns a firing into a finding, and a rule that did not fire into the reason why."""

import math
import re
from collections.abc import Sequence

from kb.findings import Evidence, Finding, UnfiredRule, show
from kb.language import tr
from kb.rules.engine import Engine
from kb.rules.facts import SiteFacts
from kb.rules.rule import PLACEHOLDER, Condition, Rule


def finding(engine: Engine, rule: Rule, facts: SiteFacts, fired: Sequence[Rule], site: str, period: str) -> Finding:
    """The record of `rule` firing among `fired`."""

    def fill(match: re.Match[str]) -> str:
        name = match[1]
        if name in engine.fields:
            return show(getattr(facts, name), engine.fields[name].unit)
        return show(engine.norms[name], engine.norms.values[name].unit)

    needed = (*rule.needs, *rule.needs_any)
    parents = tuple(other.id for other in fired if other.conclusion in needed) if needed else ()
    return Finding(
        rule=rule.id,
        site=site,
        site_type=rule.site,
        period=period,
        severity=rule.severity,
        layer=rule.layer,
        about_data=rule.about_data,
        conclusion=rule.conclusion,
        title=tr(rule.title),
        text=PLACEHOLDER.sub(fill, tr(rule.says)),
        advice=tr(rule.advice),
        evidence=tuple(_evidence(engine, condition, facts) for condition in rule.conditions),
        parents=parents,
        source=rule.citation,
    )


def miss(engine: Engine, rule: Rule, facts: SiteFacts, fired: Sequence[Rule]) -> UnfiredRule:
    """Why `rule` is not among `fired`."""
    concluded = {other.conclusion for other in fired}
    lacking = [name for name in rule.needs if name not in concluded]
    if rule.needs_any and concluded.isdisjoint(rule.needs_any):
        lacking.append(tr(" or ").join(rule.needs_any))
    failed = [condition for condition in rule.conditions if not engine.holds(condition, facts)]
    return UnfiredRule(
        rule=rule.id,
        title=tr(rule.title),
        failed=tuple(_evidence(engine, condition, facts) for condition in failed),
        lacking=tuple(lacking),
        blocked_by=tuple(name for name in rule.unless if name in concluded),
    )


def _evidence(engine: Engine, condition: Condition, facts: SiteFacts) -> Evidence:
    value, threshold = engine.operands(condition, facts)
    column = engine.fields[condition.field]
    if column.kind == "integer" and threshold is not None and threshold == int(threshold):
        threshold = int(threshold)
    name = condition.operand if isinstance(condition.operand, str) else ""
    is_norm = bool(name) and name not in engine.fields
    return Evidence(
        field=condition.field,
        # JSON has no infinity; the finding's sentence says that the link is closed.
        value=None if value == math.inf else value,
        unit=column.unit,
        operator=condition.operator,
        threshold=threshold,
        threshold_name=name,
        source=engine.norms.values[name].source if is_norm else "",
        holds=engine.holds(condition, facts),
    )
