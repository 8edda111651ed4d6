"""What a report is made of, whatever its format. Every string is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from kb.language import figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Number(NamedTuple):
    """A number in a cell, with its decimals. None shows as a dash."""

    value: float | None
    digits: int = 0
    percent: bool = False

    def __str__(self) -> str:
        if self.value is None:
            return "-"
        style = "%" if self.percent else "f"
        return figure(self.value, f",.{self.digits}{style}")


class Level(NamedTuple):
    """A level of service in a cell, which a format may colour."""

    letter: str | None

    def __str__(self) -> str:
        return self.letter or "-"


Cell = str | Number | Level


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["body", "lead", "heading", "note", "warning"] = "body"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Tiles:
    """Headline figures, each a value and what it is."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Points:
    """Short paragraphs, each with a few opening words that stand out."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """A table. One with a `folded` title is shown on demand and not printed."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    folded: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    """A picture, which is drawn only if the format shows it."""

    draw: Callable[[], "Figure"]
    caption: str


@dataclass(frozen=True)
class Card:
    """Blocks that belong on one page."""

    title: str
    blocks: Sequence["Block"]


Block = Text | Bullets | Tiles | Points | Table | Picture | Card


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Pages:
    """A whole report, laid out."""

    title: str
    subtitle: str
    sections: Sequence[Section]


def amount(value: float) -> Number:
    """A number with one decimal, or with none from 100 up."""
    return Number(value, 0 if abs(value) >= 100 else 1)


def pictures_of(pages: Pages) -> list[Picture]:
    """Every picture of a report, those inside cards included."""
    blocks = [block for section in pages.sections for block in section.blocks]
    cards = [block for block in blocks if isinstance(block, Card)]
    for card in cards:
        blocks += card.blocks
    return [block for block in blocks if isinstance(block, Picture)]
