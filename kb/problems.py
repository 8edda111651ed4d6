"""Faults in input, each with its place and its remedy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from pydantic import ValidationError

from kb.language import some, tr

# How many choices a remedy lists before it breaks off.
_CHOICES_LISTED = 16


@dataclass(frozen=True)
class Problem:
    """One fault in the input, with its place and its remedy.

    Attributes:
        message: What is wrong.
        remedy: What to do about it.
        file: The file or table in which it lies; empty if there is none.
        row: The number of its row in that file; None if it is not about a row.
        column: Its column, or the key of a setting; empty if there is none.
        severity: An "error" stops the work, and a "warning" does not.
    """

    message: str
    remedy: str
    file: str = ""
    row: int | None = None
    column: str = ""
    severity: Literal["error", "warning"] = "error"

    @property
    def place(self) -> str:
        """The file, the row and the column in words; empty if none is known."""
        parts = []
        if self.file:
            parts.append(self.file)
        if self.row is not None:
            parts.append(f"row {self.row}")
        if self.column:
            parts.append(f"at {self.column}" if self.row is None else f"column {self.column}")
        return ", ".join(parts)

    def __str__(self) -> str:
        text = f"{self.message}. {self.remedy}"
        return f"{self.place}: {text}" if self.place else text


class InputError(ValueError):
    """The error raised for input that cannot be used.

    Args:
        *problems: The faults that were found.

    Attributes:
        problems: Every fault found, not only the first. Warnings may be among them, as they often name the cause.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def raise_errors(problems: Iterable[Problem]) -> None:
    """Raise if any problem is an error. Warnings travel with them: they often name the cause."""
    found = list(problems)
    if any(problem.severity == "error" for problem in found):
        raise InputError(*found)


def nearest(word: str, known: Iterable[str], *, cutoff: float = 0.6) -> str | None:
    """The known word that `word` most likely misspells."""
    by_folded = {name.casefold(): name for name in sorted(known)}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy for an unknown name: the near miss, else `otherwise`, else the choices."""
    names = sorted(known)
    if match := nearest(word, names):
        return tr("Did you mean '{match}'?", match=match)
    if otherwise:
        return otherwise
    return tr("Use one of: {names}.", names=some(names, _CHOICES_LISTED))


# For each of pydantic's errors about a bound: the key under which it gives the bound, and the remedy's words.
_BOUNDS = {
    "greater_than": ("gt", "above {:g}"),
    "greater_than_equal": ("ge", "of {:g} or more"),
    "less_than": ("lt", "below {:g}"),
    "less_than_equal": ("le", "of {:g} or less"),
}


def describe_invalid(error: ValidationError) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """Pydantic's complaints as (path to the field, message, remedy)."""
    for item in error.errors():
        path = tuple(str(part) for part in item["loc"])
        kind, value = item["type"], item["input"]
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        if kind == "missing":
            yield path, "a value is required", "Fill it in."
        elif kind == "extra_forbidden":
            yield path, f"'{path[-1]}' is not a known setting", "Check its spelling, or remove it."
        elif kind in _BOUNDS:
            key, wording = _BOUNDS[kind]
            yield path, f"{shown} is out of range", f"Give a value {wording.format(item['ctx'][key])}."
        elif kind == "value_error":
            yield path, f"{shown} cannot be used", str(item["ctx"]["error"])
        else:
            yield path, f"{shown} cannot be used", f"{item['msg']}."
