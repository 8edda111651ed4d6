"""A question of the interview. Its type, unit and range are those of the column it fills."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dss.formats.cell_readers import cell_reader
from dss.formats.cells import CellError
from dss.formats.headers import UNITS, Header, simplified
from kb.columns import Column, Record, columns_of
from kb.findings import SiteType, show
from kb.language import later, tr
from kb.problems import InputError, Problem, suggest
from kb.study import Study
from kb.units import in_units, unit_name

# The value for each question, by its key.
Values = Mapping[str, Any]

_FIGURE_AND_UNIT = re.compile(r"(?P<figure>.*\d)\s*(?P<unit>[^\d\s.,]+)")
# A figure that is converted from feet or miles is rounded, so that the saved study stays readable.
_CONVERTED_DECIMALS = 3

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
    """A question of an interview.

    Attributes:
        key: The name under which its answer is kept.
        text: The question, in the user's language.
        column: The column whose type, unit and range the answer has.
        default: The value if the user gives none; None stands for "unknown".
        site: The type and the id of the site that it is about.
        facts: The facts of that site that the answer bears on.
        serves: A kind of measure that needs the answer.
        applies: Says from the values so far whether the question makes sense.
        choices: The answers on offer, if it is a choice.
        parts: How many figures one answer holds.
        minimum: The lowest answer, where that is not the column's.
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
    def bears_on_rules(self) -> bool:
        """Whether a rule can wait for the answer. Any other question is always asked."""
        return bool(self.facts or self.serves)

    @property
    def unit(self) -> str:
        """What to type, as the prompt shows it."""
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
        # A blank unit rounds the figure as a quantity, not as a ratio, and prints nothing after it.
        return show(in_units(value, self.column.unit), " ")

    def read(self, text: str) -> Any:
        """The value of an answer: a tuple if it has several parts. Raises `InputError` if it cannot be used."""
        try:
            if self.choices:
                return self._choice(text)
            if self.parts == 1:
                return self._bounded(typed_value(self.column, text))
            return tuple(self._bounded(typed_value(self.column, word)) for word in self._split(text))
        except CellError as error:
            message, remedy = error.args
            # The remedies of a file's cell speak of blanks and options, which a dialogue does not have.
            if "cell" in remedy or "--" in remedy:
                remedy = tr("Type a plain number, or `unknown`.")
            raise InputError(Problem(message, remedy)) from error

    def _split(self, text: str) -> list[str]:
        """The figures of an answer. A bare comma separates them only if nothing else does: it may be a decimal mark."""
        words = text.replace(";", " ").replace(", ", " ").replace("/", " ").split()
        if len(words) == 1:
            words = words[0].split(",")
        if len(words) != self.parts:
            raise CellError(tr("{n} figures are needed", n=self.parts), tr("Separate them with spaces."))
        return words

    def _choice(self, text: str) -> str:
        """The choice meant by its number, its name, or the start of its name in English or in the user's language."""
        if text.isdecimal() and 1 <= int(text) <= len(self.choices):
            return self.choices[int(text) - 1]
        word = simplified(text)
        if word in self.choices:
            return word

        def is_begun(choice: str) -> bool:
            return simplified(choice).startswith(word) or simplified(tr(choice)).startswith(word)

        matches = [choice for choice in self.choices if is_begun(choice)]
        if not word or len(matches) != 1:
            raise CellError(tr("'{text}' is not one of the choices", text=text), suggest(word, self.choices))
        return matches[0]

    def _bounded(self, value: Any) -> Any:
        """The value itself. Raises `CellError` if it is out of range."""
        if value is None:
            return None
        low = self.column.minimum if self.minimum is None else self.minimum
        high = self.column.maximum
        if low is not None and value < low:
            raise CellError(tr("{value:g} is too low", value=value), tr("Give {low:g} or more.", low=low))
        if high is not None and value > high:
            raise CellError(tr("{value:g} is too high", value=value), tr("Give {high:g} or less.", high=high))
        return value


@dataclass(frozen=True)
class Topic:
    """What an interview can be about: its questions in order, and the study that their values make."""

    questions: Callable[[], Iterable[Question]]
    study: Callable[[Values], Study]


def typed_value(column: Column, text: str) -> Any:
    """The value that a text gives a column. It may end in a unit, such as ft or mph. Raises `CellError`."""
    match = _FIGURE_AND_UNIT.fullmatch(text)
    if match and column.kind == "number":
        factor = UNITS.get(column.unit, {}).get(simplified(match["unit"]))
        if factor:
            read_converted = cell_reader(Header(column, factor), 0, [], "")
            return round(read_converted(match["figure"]), _CONVERTED_DECIMALS)
    # The text is read as the only cell of a table, which then also shows its decimal mark.
    read = cell_reader(Header(column), 0, [(0, [text])], "")
    return read(text)


def column_of(record: type[Record], field: str) -> Column:
    return next(column for column in columns_of(record) if column.field == field)
