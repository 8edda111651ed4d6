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
_EVIDENT = re.compile(r"\d{1,15}(?:\.(?:\d{1,2}|\d{4,}))?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


class CellError(ValueError):
    """A cell that cannot be read: `args` are the message and the remedy."""


def is_unknown(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _UNKNOWN


def decimal_mark(cells: Iterable[Cell], delimiter: str) -> str | None:
    """The decimal mark that the numbers of a file show, or else the one its delimiter implies.

    A bare `1.200` is a decimal in a comma-separated file; nothing settles a bare `1,200`.
    """
    marks: set[str | None] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            if _EVIDENT.fullmatch(cell):
                marks.add(".")
            elif not _EITHER.fullmatch(text := _bare(cell.removesuffix("%"))):
                marks.add(_own_mark(text))
    marks.discard(None)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return None if delimiter == ";" else ""


def maybe_thousands(cells: Iterable[Cell]) -> set[Cell]:
    """The cells such as `1.200`, if no other number among them has a fraction."""
    found: set[Cell] = set()
    for cell in cells:
        if isinstance(cell, float) and not cell.is_integer():
            return set()
        if isinstance(cell, str) and "." in cell:
            if _EITHER.fullmatch(cell):
                found.add(cell)
            elif _PLAIN.fullmatch(cell):
                return set()
    return found


def parse_number(cell: Cell, mark: str | None) -> float:
    """`mark` is from `decimal_mark` or the user: "." or ",", "" to trust only a point, None for neither."""
    if isinstance(cell, float) and math.isfinite(cell):
        return cell
    if isinstance(cell, str) and _EVIDENT.fullmatch(cell):
        return float(cell)
    text = _bare(as_text(cell))
    if _FORMULA_ERROR.fullmatch(text):
        raise CellError(f"its formula gives {text}", "Mend the formula, or leave the cell blank if it is unknown.")
    if either := _EITHER.fullmatch(text):
        if mark is None or (not mark and either[1] == ","):
            whole, part = text.replace(either[1], ""), f"{float(text.replace(',', '.')):g}"
            remedy = "Give --decimal point or --decimal comma, or set `decimal` under [files] in study.toml."
            raise CellError(f"'{cell}' could be {whole} or {part}", remedy)
    else:
        mark = _own_mark(text)
    mark = mark or "."
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    text = text.replace(mark, ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(number := float(text)):
        raise CellError(f"'{cell}' is not a number", "Write a number, or leave the cell blank if it is unknown.")
    return number


def parse_flag(cell: Cell) -> bool:
    text = as_text(cell).casefold()
    if text not in _YES | _NO:
        raise CellError(f"'{cell}' is neither yes nor no", "Write yes or no.")
    return text in _YES


def _bare(text: str) -> str:
    return text if text.isdigit() else _GROUP_SPACE.sub("", text.strip()).replace("−", "-")


def _own_mark(text: str) -> str | None:
    """The decimal mark of a number that leaves no doubt; None if it has none or is no number."""
    for mark, grouped in _GROUPED.items():
        if (mark in text and _PLAIN.fullmatch(text.replace(mark, "."))) or grouped.fullmatch(text):
            return mark
    return None
