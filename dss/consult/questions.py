"""A question of the interview. Its type, unit and range are those of the column it fills."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dss.formats.cells import CellError
from dss.formats.headers import UNITS, Header, simplified
from dss.formats.tables import cell_reader
from kb.columns import Column, Record, columns_of
from kb.findings import SiteType, show
from kb.language import later, tr
from kb.problems import InputError, Problem, suggest
from kb.study import Study
from kb.units import in_units, unit_name

Values = Mapping[str, Any]

# What a choice means, where its name does not say.
_MEANINGS = {
    "expressway": later("a motorway through the city"),
    "controlled_road": later("a main road with signals and little frontage"),
    "continuous_arterial": later("a main street with flyovers and no signals"),
    "controlled_arterial": later("a main street of the city, with signals"),
    "district_arterial": later("the main street of a district"),
    "local_street": later("a residential street"),
    "access_lane": later("a service road or a back lane"),
    "priority": later("the minor road gives way"),
}


@dataclass(frozen=True)
class Question:
    """`facts` are those of `site` that the answer bears on; `serves` is a kind of measure that needs it.

    A `default` of None is "unknown". `parts` figures are given in one answer.
    """

    key: str
    text: str
    column: Column
    default: Any
    site: tuple[SiteType, str]
    facts: tuple[str, ...] = ()
    serves: str = ""
    applies: Callable[[Values], bool] = lambda _: True
    choices: tuple[str, ...] = ()
    parts: int = 1
    minimum: float | None = None

    @property
    def unit(self) -> str:
        if self.choices:
            return tr("number or name")
        named = {"flag": tr("yes or no"), "share": "%", "text": tr("text"), "integer": tr("number")}
        return named.get(self.column.kind) or unit_name(self.column.unit) or tr("number")

    @property
    def explained_choices(self) -> list[str]:
        """Each choice's name, with its meaning where that helps."""
        return [f"{tr(name)}: {tr(_MEANINGS[name])}" if name in _MEANINGS else tr(name) for name in self.choices]

    @property
    def shown_default(self) -> str:
        figures = self.default if isinstance(self.default, tuple) else [self.default]
        return " ".join(map(self._shown, figures))

    def _shown(self, value: Any) -> str:
        if self.choices and value:
            return tr(value)
        if self.column.kind == "share":
            return show(value, "share")
        return show(in_units(value, self.column.unit), " ")

    def read(self, text: str) -> Any:
        try:
            if self.choices:
                return self._choice(text)
            words = text.replace(";", " ").replace(", ", " ").replace("/", " ").split() if self.parts > 1 else [text]
            words = words[0].split(",") if len(words) == 1 < self.parts else words
            if len(words) != self.parts:
                raise CellError(tr("{n} figures are needed", n=self.parts), tr("Separate them with spaces."))
            values = tuple(self._bounded(typed_value(self.column, w)) for w in words)
        except CellError as error:
            # The remedies of a file's cell speak of blanks and options, which a dialogue does not have.
            remedy = (
                error.args[1]
                if not any(w in error.args[1] for w in ("cell", "--"))
                else tr("Type a plain number, or `unknown`.")
            )
            raise InputError(Problem(error.args[0], remedy)) from error
        return values if self.parts > 1 else values[0]

    def _choice(self, text: str) -> str:
        if text.isdecimal() and 1 <= int(text) <= len(self.choices):
            return self.choices[int(text) - 1]
        word = simplified(text)
        matches = [
            choice
            for choice in self.choices
            if word and any(simplified(s).startswith(word) for s in (choice, tr(choice)))
        ]
        if len(matches) != 1 and word not in self.choices:
            raise CellError(tr("'{text}' is not one of the choices", text=text), suggest(word, self.choices))
        return word if word in self.choices else matches[0]

    def _bounded(self, value: Any) -> Any:
        low = self.column.minimum if self.minimum is None else self.minimum
        high = self.column.maximum
        if value is not None and low is not None and value < low:
            raise CellError(tr("{value:g} is too low", value=value), tr("Give {low:g} or more.", low=low))
        if value is not None and high is not None and value > high:
            raise CellError(tr("{value:g} is too high", value=value), tr("Give {high:g} or less.", high=high))
        return value


@dataclass(frozen=True)
class Topic:
    """What an interview can be about: its questions in order, and the study that their values make."""

    questions: Callable[[], Sequence[Question]]
    study: Callable[[Values], Study]


def typed_value(column: Column, text: str) -> Any:
    """The value that a text gives a column. It may end in a unit, such as ft or mph. Raises `CellError`."""
    with_unit = re.fullmatch(r"(.*\d)\s*([^\d\s.,]+)", text)
    factor = UNITS.get(column.unit, {}).get(simplified(with_unit[2])) if with_unit else None
    if with_unit and factor and column.kind == "number":
        value = cell_reader(Header(column, factor), 0, [], "")(with_unit[1])
        return round(value, 3)
    return cell_reader(Header(column), 0, [(0, [text])], "")(text)


def column_of(record: type[Record], field: str) -> Column:
    return next(column for column in columns_of(record) if column.field == field)
