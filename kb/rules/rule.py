"""The form of a rule and of a rule file. Conditions are parsed, never evaluated as code."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from kb.columns import Record
from kb.findings import Layer, Severity, SiteType
from kb.norms import ASSUMPTION, UNBOUNDED, Norm, sources

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}
# What can be vetoed besides a kind of measure: use as part of a detour, and everything at the site.
DETOUR = "detour"
EVERYTHING = "everything"

_NAME = r"[a-z][a-z0-9_]*"
_CONDITION = re.compile(rf"\s*({_NAME})\s*(<=|>=|==|<|>)\s*({_NAME}|-?\d+(?:\.\d+)?)\s*")
_FLAG = re.compile(rf"\s*(not\s+)?({_NAME})\s*")
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


@dataclass(frozen=True)
class Condition:
    """One test of a rule: `field operator operand`. A text operand names a threshold or another field."""

    field: str
    operator: str
    operand: str | float | bool


@cache
def parse_condition(text: str) -> Condition:
    """Read `load > target_load`, `lanes >= 2`, `blocked` or `not blocked`."""
    if match := _CONDITION.fullmatch(text):
        field, symbol, operand = match.groups()
        is_name = operand[0].isalpha()
        return Condition(field, symbol, operand if is_name else float(operand))
    if match := _FLAG.fullmatch(text):
        negation, field = match.groups()
        return Condition(field, "==", negation is None)
    raise ValueError(f"Write '{text}' as `field > threshold` (with <, <=, ==, >= or >), `flag` or `not flag`.")


class Rule(Record):
    """A rule of the rule base.

    It fires if every condition in `when` holds, all of `needs` and one of `needs_any` are concluded, and none of
    `unless` is.
    """

    id: str = Field(pattern=f"^{_NAME}$")
    layer: Layer
    site: SiteType
    title: str
    when: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    needs_any: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    concludes: str = ""
    proposes: str = ""
    vetoes: str = ""
    severity: Severity = "info"
    about_data: bool = False
    scale: str = ""
    says: str
    advice: str = ""
    rationale: str
    source: str = ""

    @field_validator("when")
    @classmethod
    def _conditions_parse(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            parse_condition(text)
        return texts

    @model_validator(mode="after")
    def _has_one_outcome(self) -> Self:
        outcomes = [outcome for outcome in (self.concludes, self.proposes, self.vetoes) if outcome]
        if len(outcomes) > 1:
            raise ValueError("Give only one of concludes, proposes and vetoes.")
        if not (self.when or self.needs or self.needs_any):
            raise ValueError("Give the rule a condition: when, needs or needs_any.")
        return self

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(map(parse_condition, self.when))

    @property
    def conclusion(self) -> str:
        """The name other rules use for its outcome; its id unless it says otherwise."""
        if self.proposes:
            return f"propose:{self.proposes}"
        if self.vetoes:
            return f"veto:{self.vetoes}"
        return self.concludes or self.id

    @property
    def depends_on(self) -> tuple[str, ...]:
        """Every conclusion that it looks at."""
        return (*self.needs, *self.needs_any, *self.unless)

    @property
    def citation(self) -> str:
        """Its source in full, or "assumption" if it has none."""
        return sources().get(self.source, self.source) or ASSUMPTION


class Threshold(Record):
    """A named figure that a rule file brings along."""

    value: float
    meaning: str = ""
    unit: str = ""
    source: str = ""


class RuleFile(Record):
    """Rules to add (or to replace, by id), ids to switch off, and new thresholds."""

    rule: tuple[Rule, ...] = ()
    disable: tuple[str, ...] = ()
    thresholds: dict[str, Threshold] = Field(default_factory=dict)

    def norms(self) -> list[Norm]:
        """Its thresholds as norms, which a study may override with any value."""
        return [
            Norm(
                name=name,
                value=threshold.value,
                meaning=threshold.meaning,
                unit=threshold.unit,
                topic="links",
                range=(-UNBOUNDED, UNBOUNDED),
                source=threshold.source or ASSUMPTION,
            )
            for name, threshold in self.thresholds.items()
        ]

    def followed_by(self, other: "RuleFile") -> "RuleFile":
        """Both files as one, the later winning."""
        replaced = {rule.id for rule in other.rule}
        kept_rules = [rule for rule in self.rule if rule.id not in replaced]
        still_disabled = [name for name in self.disable if name not in replaced]
        return RuleFile(
            rule=(*kept_rules, *other.rule),
            disable=(*still_disabled, *other.disable),
            thresholds=self.thresholds | other.thresholds,
        )
