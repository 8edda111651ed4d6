"""Conditional tags, such as `no_left_turn @ (Mo-Fr 07:00-09:00)`, as they apply to an ordinary car."""

import re
from typing import NamedTuple

from dss.formats.osm.extract import Tags

# A value, then its condition, which may hold semicolons if it is in brackets.
_CLAUSE = re.compile(r"([^@;]+)@\s*(\([^@]*\)|[^;@]*)")
_COMPARISON = re.compile(r"\w+\s*([<>=])=?\s*\d")
_TIME = re.compile(r"\d|\b(mo|tu|we|th|fr|sa|su|ph|sh|sunrise|sunset|dawn|dusk|summer|winter)\b|\b[a-z]{3}-[a-z]{3}\b")


class Conditional(NamedTuple):
    """A value that applies to a car: always, or for certain hours."""

    value: str
    timed: bool


def conditional_for_cars(tags: Tags, key: str) -> Conditional | None:
    """The last clause of `key:conditional` that a car can meet; None if all are about other vehicles or the weather."""
    found = None
    for value, condition in _CLAUSE.findall(tags.get(f"{key}:conditional", "")):
        comparisons, others = [], []
        for written in condition.casefold().split(" and "):
            part = written.strip("() ")
            if match := _COMPARISON.match(part):
                comparisons.append(match[1])
            else:
                others.append(part)
        # A car is at the small end of every weight, size and number of occupants that signs name.
        if set(comparisons) <= {"<"} and all(_TIME.search(part) for part in others):
            found = Conditional(value.strip(), timed=bool(others))
    return found
