"""A what-if scenario: named changes to a study. Files, `--set` and the dialogue share this one form."""

import re
from collections.abc import Iterable

from pydantic import Field

from kb.columns import Record, columns_of
from kb.problems import InputError, Problem
from kb.schema.settings import Limits

# The keys that set a limit of the plan, each with its column.
LIMIT_KEYS = {column.field: column for column in columns_of(Limits)}
LIMIT_KEYS["max_measures"] = LIMIT_KEYS.pop("measures")
LIMIT_KEYS["max_spaces"] = LIMIT_KEYS.pop("parking_spaces")
_ALIASES = {
    "occupancy": "parking_occupancy",
    "weight": "weights",
    "closure": "close",
    "close_lane": "close_lanes",
    "center": "centre",
    "oneway": "one_way",
    "cycle_lane": "bike_lane",
}
_CHANGE = re.compile(
    r"\s*(?P<key>[^\W\d][\w-]*)"
    r"(?:[.:](?P<site>.+?))?"
    r"(?:@(?P<periods>[^=@]+))?"
    r"\s*=(?P<value>[^=]*)"
)


class Change(Record):
    """One change of a scenario, written `key.site@periods=value`.

    Attributes:
        key: What is changed, such as "demand", "close" or "budget".
        site: Where it is changed, or the entry that is meant, such as a weight's name; may be empty.
        value: The new value. It stays text until it is checked against a study.
        periods: The periods in which the change holds; all if empty.
        file: The file that it was read from, for messages. It is not saved.
        row: Its row in that file, for messages. It is not saved.
    """

    key: str
    site: str = ""
    value: str
    periods: tuple[str, ...] = ()
    file: str = Field(default="", exclude=True)
    row: int | None = Field(default=None, exclude=True)

    @classmethod
    def parse(cls, text: str) -> "Change":
        """Read a change as `--set` takes it.

        Args:
            text: The change, such as `demand=+10%` or `incident.A2-B2=50%`.

        Returns:
            The change. Its key, site and value are not checked until it is applied to a study.

        Raises:
            InputError: The text does not have the form of a change.
        """
        match = _CHANGE.fullmatch(text)
        if match is None:
            remedy = "Write KEY=VALUE or KEY.SITE=VALUE, such as demand=+10% or incident.A2-B2=50%."
            raise InputError(Problem(f"'{text}' is not a change", remedy))
        periods = [name.strip() for name in (match["periods"] or "").split(",")]
        return cls(
            key=match["key"].casefold().replace("-", "_"),
            site=(match["site"] or "").strip().strip("\"'"),
            value=match["value"].strip(),
            periods=tuple(name for name in periods if name),
        )

    def __str__(self) -> str:
        site = f".{self.site}" if self.site else ""
        periods = f"@{','.join(self.periods)}" if self.periods else ""
        return f"{self.key}{site}{periods}={self.value}"

    def fault(self, message: str, remedy: str) -> InputError:
        """Make the error for a fault in this change.

        Args:
            message: What is wrong.
            remedy: What to do about it.

        Returns:
            An error, for the caller to raise, that names the change's file, row and key.
        """
        return InputError(Problem(message, remedy, self.file, self.row, self.key))


class Scenario(Record):
    """A named set of changes to a study.

    Attributes:
        name: The name under which its results are shown.
        changes: The changes, in the order in which they are made.
        plan: Whether measures are chosen anew for it. With None they are if it changes a limit, a weight or a cost,
            or if the comparison is asked to replan.
    """

    name: str
    changes: tuple[Change, ...] = ()
    plan: bool | None = None

    @classmethod
    def of(cls, name: str, *changes: str, plan: bool | None = None) -> "Scenario":
        """Make a scenario from changes as `--set` takes them.

        Args:
            name: The name under which its results are shown.
            *changes: The changes, such as `demand=+10%`.
            plan: Whether measures are chosen anew for it; see the attribute `plan`.

        Returns:
            The scenario.

        Raises:
            InputError: A text does not have the form of a change.
        """
        return cls(name=name, changes=tuple(map(Change.parse, changes)), plan=plan)


def canonical_key(change: Change) -> str:
    """The key of a change, with another spelling of it replaced by the usual one."""
    return _ALIASES.get(change.key, change.key)


def changes_limits_or_weights(change: Change) -> bool:
    """Whether it changes only the limits or the weights of a plan."""
    return canonical_key(change) in (*LIMIT_KEYS, "weights")


def is_about_streets(change: Change) -> bool:
    """Whether it changes streets or traffic, and not just how they are judged."""
    return not changes_limits_or_weights(change) and canonical_key(change) not in ("costs", "norms")


def may_slow_streets(change: Change) -> bool:
    """Whether it changes the streets themselves, and not only their traffic."""
    return is_about_streets(change) and canonical_key(change) not in ("demand", "flow", "centre")


def changes_in_words(changes: Iterable[Change]) -> str:
    """The changes as they are typed, but without the points of an area."""
    return "; ".join(re.sub(r"(?i)(MULTI)?POLYGON\s*\(.*\)", "AREA", str(change)) for change in changes)
