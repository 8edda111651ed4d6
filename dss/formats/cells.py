"""Numbers and yes-or-no values as people type them."""

import math
import re
from collections.abc import Iterable

from dss.formats.sheets import Cell, as_text

_UNKNOWN = frozenset({"", "-", "–", "—", "?", "na", "n/a", "#n/a", "null", "none", "unknown", "н/д", "невідомо"})
_YES = frozenset({"1", "1.0", "true", "t", "yes", "y", "x", "так", "істина"})
_NO = frozenset({"0", "0.0", "false", "f", "no", "n", "ні", "хибність"})
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u2009\u202f'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Digits with perhaps a point that cannot mark thousands. Most cells are so.
_EVIDENT = re.compile(r"\d{1,15}(?:\.(?:\d{1,2}|\d{4,}))?")
# Such as 1.200 and 1,200, in which the mark may be of decimals or of thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]")
# Numbers with their thousands marked, by their decimal mark.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


class CellError(ValueError):
    """A cell that cannot be read: `args` are the message and the remedy."""


def is_unknown(cell: Cell) -> bool:
    """Whether the cell is blank or says that the value is not known."""
    return isinstance(cell, str) and cell.casefold() in _UNKNOWN


def decimal_mark(cells: Iterable[Cell], delimiter: str) -> str | None:
    """The decimal mark that the numbers of a file show, or else the one its delimiter implies.

    The result is a `mark` for `parse_number`. A bare `1.200` is a decimal in a comma-separated file; nothing settles a
    bare `1,200`.
    """
    marks: set[str | None] = set()
    for cell in cells:
        if not isinstance(cell, str) or ("," not in cell and "." not in cell):
            continue
        if _EVIDENT.fullmatch(cell):
            marks.add(".")
            continue
        text = _without_spacing(cell.removesuffix("%"))
        if not _AMBIGUOUS.fullmatch(text):
            marks.add(_own_mark(text))
    marks.discard(None)
    if len(marks) == 1:
        return marks.pop()
    if marks or delimiter == ";":
        return None
    return ""


def maybe_thousands(cells: Iterable[Cell]) -> set[Cell]:
    """The cells such as `1.200`, if no other number among them has a fraction."""
    found: set[Cell] = set()
    for cell in cells:
        if isinstance(cell, float) and not cell.is_integer():
            return set()
        if isinstance(cell, str) and "." in cell:
            if _AMBIGUOUS.fullmatch(cell):
                found.add(cell)
            elif _PLAIN.fullmatch(cell):
                return set()
    return found


def parse_number(cell: Cell, mark: str | None) -> float:
    """The number in a cell. Raises `CellError` if there is none, or if it could be read in two ways.

    `mark` settles a number such as 1.200. It is from `decimal_mark` or the user: "." or ",", "" to trust only a point,
    or None to trust neither.
    """
    if isinstance(cell, float) and math.isfinite(cell):
        return cell
    if isinstance(cell, str) and _EVIDENT.fullmatch(cell):
        return float(cell)
    text = _without_spacing(as_text(cell))
    if _FORMULA_ERROR.fullmatch(text):
        raise CellError(f"its formula gives {text}", "Mend the formula, or leave the cell blank if it is unknown.")
    ambiguous = _AMBIGUOUS.fullmatch(text)
    if not ambiguous:
        mark = _own_mark(text)
    elif mark is None or (mark == "" and ambiguous[1] == ","):
        as_thousands = text.replace(ambiguous[1], "")
        as_decimal = float(text.replace(",", "."))
        remedy = "Give --decimal point or --decimal comma, or set `decimal` under [files] in study.toml."
        raise CellError(f"'{cell}' could be {as_thousands} or {as_decimal:g}", remedy)
    mark = mark or "."
    if _GROUPED[mark].fullmatch(text):
        thousands_mark = "," if mark == "." else "."
        text = text.replace(thousands_mark, "")
    text = text.replace(mark, ".")
    number = float(text) if _PLAIN.fullmatch(text) else math.nan
    if not math.isfinite(number):
        raise CellError(f"'{cell}' is not a number", "Write a number, or leave the cell blank if it is unknown.")
    return number


def says_no(text: str) -> bool:
    """Whether the text is one of the ways of writing no."""
    return text.casefold() in _NO


def parse_flag(cell: Cell) -> bool:
    """Whether the cell says yes. Raises `CellError` if it says neither yes nor no."""
    text = as_text(cell).casefold()
    if text not in _YES | _NO:
        raise CellError(f"'{cell}' is neither yes nor no", "Write yes or no.")
    return text in _YES


def _without_spacing(text: str) -> str:
    """The text without spaces or apostrophes between its thousands, and with a plain minus sign."""
    if text.isdigit():
        return text
    return _GROUP_SPACE.sub("", text.strip()).replace("−", "-")


def _own_mark(text: str) -> str | None:
    """The decimal mark of a number that leaves no doubt; None if it has none or is no number."""
    for mark, grouped in _GROUPED.items():
        has_decimals = mark in text and _PLAIN.fullmatch(text.replace(mark, "."))
        if has_decimals or grouped.fullmatch(text):
            return mark
    return None
