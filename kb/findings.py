"""What a rule concluded at a site, with the whole of its reason."""

from typing import Literal

from kb.columns import Record
from kb.language import figure, tr
from kb.units import in_units, unit_name

SiteType = Literal["link", "junction"]
Layer = Literal["state", "cause", "candidate"]
Severity = Literal["info", "note", "minor", "major", "critical"]

SEVERITIES: tuple[Severity, ...] = ("info", "note", "minor", "major", "critical")


class Evidence(Record):
    """One condition of a rule, with the values it was tested on."""

    field: str
    value: float | int | bool | None
    unit: str
    operator: str
    threshold: float | int | bool | None
    threshold_name: str
    source: str
    holds: bool

    def __str__(self) -> str:
        if isinstance(self.threshold, bool):
            return f"{self.field}: {show(self.value)}"
        limit = f"{self.threshold_name} {show(self.threshold, self.unit)}".strip()
        operator = self.operator if self.holds else tr("is not {operator}", operator=self.operator)
        # JSON has no infinity, so the load of a lane with no capacity is kept as None.
        is_unbounded = self.value is None and self.holds and self.operator in (">", ">=")
        value = float("inf") if is_unbounded else self.value
        return f"{self.field} {show(value, self.unit)} {operator} {limit}"


class Finding(Record):
    """One firing of a rule at a site in a period, with the whole of its reason.

    Attributes:
        rule: The id of the rule.
        site: The id of the link or junction.
        site_type: "link" or "junction".
        period: The period in which the rule fired.
        severity: From "info" through "note", "minor" and "major" to "critical".
        layer: Whether the rule describes a "state", finds a "cause", or proposes or vetoes a "candidate" measure.
        about_data: Whether it doubts the data instead of describing the traffic.
        conclusion: The name by which other rules refer to its outcome.
        title: The rule's short title.
        text: What was found, with the site's own figures.
        advice: What the engineer can do about it; may be empty.
        evidence: Each condition of the rule, with the values that it was tested on.
        parents: The ids of the rules whose conclusions it built on.
        source: The rule's citation, or "assumption" if it has none.
    """

    rule: str
    site: str
    site_type: SiteType
    period: str
    severity: Severity
    layer: Layer
    about_data: bool
    conclusion: str
    title: str
    text: str
    advice: str
    evidence: tuple[Evidence, ...]
    parents: tuple[str, ...]
    source: str


class UnfiredRule(Record):
    """Why a rule did not fire.

    Attributes:
        rule: The id of the rule.
        title: The rule's short title.
        failed: Its conditions that do not hold.
        lacking: The conclusions that it needs and that were not reached.
        blocked_by: The conclusions that were reached and rule it out.
    """

    rule: str
    title: str
    failed: tuple[Evidence, ...]
    lacking: tuple[str, ...]
    blocked_by: tuple[str, ...]

    @property
    def reasons(self) -> list[str]:
        """Each obstacle in words."""
        reasons = [f"{evidence}{_shortfall_in_words(evidence)}" for evidence in self.failed]
        reasons += [tr("needs {name}", name=name) for name in self.lacking]
        reasons += [tr("ruled out by {name}", name=name) for name in self.blocked_by]
        return reasons


def show(value: float | bool | str | None, unit: str = "") -> str:
    """A value as an engineer would write it."""
    if value is None:
        return tr("unknown")
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    if isinstance(value, str):
        return value
    if value == float("inf"):
        return tr("unbounded")
    if unit == "share":
        return f"{value * 100:.3g} %"
    number = _rounded(in_units(value, unit), has_unit=bool(unit))
    shown_unit = unit_name(unit).replace("1/", "per ")
    return f"{number} {shown_unit}".strip()


def _rounded(value: float, *, has_unit: bool) -> str:
    """A number with fewer decimals the larger it is. One with no unit is a ratio, which keeps two for longer."""
    is_whole = isinstance(value, int) or abs(value) >= 100 or (has_unit and value == round(value))
    if is_whole:
        return figure(value, ",.0f")
    one_decimal_from = 1 if has_unit else 10
    return f"{value:.1f}" if abs(value) >= one_decimal_from else f"{value:.2f}"


def _shortfall_in_words(evidence: Evidence) -> str:
    """How far a value is from its named threshold; empty where that means nothing."""
    value, threshold = evidence.value, evidence.threshold
    if value is None or threshold is None or isinstance(value, bool) or not evidence.threshold_name:
        return ""
    return tr(" (off by {amount})", amount=show(abs(value - threshold), evidence.unit))
