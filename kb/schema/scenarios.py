"""A what-if scenario: named changes to a study. Files, `--set` and the dialogue share this one form."""

import re
from collections.abc import Iterable

from pydantic import Field

from kb.columns import Record, columns_of
from kb.problems import InputError, Problem
from kb.schema.settings import Limits

# The keys that set a limit of the plan, each with its column.
LIMIT_KEYS = {column.field: column for column in columns_of(Limits)}
LIMIT_KEYS |= {"max_measures": LIMIT_KEYS.pop("measures"), "max_spaces": LIMIT_KEYS.pop("parking_spaces")}
_ALIASES = {
    "occupancy": "parking_occupancy",
    "weight": "weights",
    "closure": "close",
    "close_lane": "close_lanes",
    "center": "centre",
    "oneway": "one_way",
    "cycle_lane": "bike_lane",
}
_CHANGE = re.compile(r"\s*(?P<key>[^\W\d][\w-]*)(?:[.:](?P<site>.+?))?(?:@(?P<periods>[^=@]+))?\s*=(?P<value>[^=]*)")


class Change(Record):
    """`key.site@periods=value`. The value stays text until it is checked against a study."""

    key: str
    site: str = ""
    value: str
    periods: tuple[str, ...] = ()
    file: str = Field(default="", exclude=True)
    row: int | None = Field(default=None, exclude=True)

    @classmethod
    def parse(cls, text: str) -> "Change":
        match = _CHANGE.fullmatch(text)
        if match is None:
            remedy = "Write KEY=VALUE or KEY.SITE=VALUE, such as demand=+10% or incident.A2-B2=50%."
            raise InputError(Problem(f"'{text}' is not a change", remedy))
        return cls(
            key=match["key"].casefold().replace("-", "_"),
            site=(match["site"] or "").strip().strip("\"'"),
            value=match["value"].strip(),
            periods=tuple(name.strip() for name in (match["periods"] or "").split(",") if name.strip()),
        )

    def __str__(self) -> str:
        site, periods = f".{self.site}" * bool(self.site), f"@{','.join(self.periods)}" * bool(self.periods)
        return f"{self.key}{site}{periods}={self.value}"

    def fault(self, message: str, remedy: str) -> InputError:
        return InputError(Problem(message, remedy, self.file, self.row, self.key))


class Scenario(Record):
    """With `plan` unset, it is planned anew if it changes a limit or a weight, and else taken as it is."""

    name: str
    changes: tuple[Change, ...] = ()
    plan: bool | None = None

    @classmethod
    def of(cls, name: str, *changes: str, plan: bool | None = None) -> "Scenario":
        """From changes as `--set` takes them."""
        return cls(name=name, changes=tuple(map(Change.parse, changes)), plan=plan)


def canonical_key(change: Change) -> str:
    return _ALIASES.get(change.key, change.key)


def is_about_terms(change: Change) -> bool:
    """Whether it changes only the limits or the weights of a plan."""
    return canonical_key(change) in (*LIMIT_KEYS, "weights")


def is_about_streets(change: Change) -> bool:
    """Whether it changes streets or traffic, and not just how they are judged."""
    return not is_about_terms(change) and canonical_key(change) not in ("costs", "norms")


def may_slow_streets(change: Change) -> bool:
    """Whether it changes the streets themselves, and not only their traffic."""
    return is_about_streets(change) and canonical_key(change) not in ("demand", "flow", "centre")


def changes_in_words(changes: Iterable[Change]) -> str:
    """The changes as they are typed, but without the points of an area."""
    return "; ".join(re.sub(r"(?i)(MULTI)?POLYGON\s*\(.*\)", "AREA", str(change)) for change in changes)
