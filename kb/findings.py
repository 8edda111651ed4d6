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
        value = float("inf") if self.value is None and self.holds and ">" in self.operator else self.value
        return f"{self.field} {show(value, self.unit)} {operator} {limit}"


class Finding(Record):
    """One firing of a rule. `parents` are the rules whose conclusions it built on."""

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


class Miss(Record):
    """Why a rule did not fire."""

    rule: str
    title: str
    failed: tuple[Evidence, ...]
    lacking: tuple[str, ...]
    blocked_by: tuple[str, ...]

    @property
    def reasons(self) -> list[str]:
        return [
            *(f"{evidence}{_distance(evidence)}" for evidence in self.failed),
            *(tr("needs {name}", name=name) for name in self.lacking),
            *(tr("ruled out by {name}", name=name) for name in self.blocked_by),
        ]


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
    value = in_units(value, unit)
    if isinstance(value, int) or abs(value) >= 100 or (unit and value == round(value)):
        number = figure(value, ",.0f")
    else:
        number = f"{value:.1f}" if abs(value) >= (1 if unit else 10) else f"{value:.2f}"
    return f"{number} {unit_name(unit).replace('1/', 'per ')}".strip()


def _distance(evidence: Evidence) -> str:
    value, threshold = evidence.value, evidence.threshold
    if value is None or threshold is None or isinstance(value, bool) or not evidence.threshold_name:
        return ""
    return tr(" (off by {amount})", amount=show(abs(value - threshold), evidence.unit))
