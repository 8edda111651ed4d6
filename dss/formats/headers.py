"""Matches a header to a column of the schema, whatever its case, language or unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from kb.columns import Column, Record, columns_of
from kb.units import FOOT_M, MILE_M

_PER_HOUR = dict.fromkeys(("pcu_h", "pcu", "veh_h", "veh_hr", "vph", "per_h", "од_год", "авт_год", "прив_од_год"), 1.0)
# For each unit of the schema: what a header may say instead, and the factor that converts it.
UNITS: dict[str, dict[str, float]] = {
    "m": {"m": 1, "м": 1, "metres": 1, "meters": 1, "km": 1000, "км": 1000, "ft": FOOT_M, "feet": FOOT_M}
    | {"mi": MILE_M, "miles": MILE_M},
    "km/h": {"kmh": 1, "km_h": 1, "kph": 1, "км_год": 1, "mph": MILE_M / 1000},
    "s": {"s": 1, "sec": 1, "с": 1, "ms": 0.001, "min": 60, "хв": 60},
    "share": {"share": 1, "percent": 0.01, "pct": 0.01},
    "%": {"percent": 1, "pct": 1},
    "pcu/h": _PER_HOUR,
    "veh/h": _PER_HOUR,
    "1/h": _PER_HOUR,
}


@dataclass(frozen=True)
class Header:
    """The column that a title names, and the factor from the title's unit to the column's."""

    column: Column
    factor: float = 1.0


def simplified(text: str) -> str:
    """The text in lower case, with one underscore between words."""
    return re.sub(r"[\W_]+", "_", text.casefold().replace("%", " percent ")).strip("_")


def words(title: str) -> str:
    """The title `simplified`, with words also parted at a capital: `avgSpeed` and `Avg. speed` are both avg_speed."""
    return simplified(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", "_", unicodedata.normalize("NFKC", title)))


@cache
def known_headers(record: type[Record]) -> dict[str, Header]:
    """The header that each simplified spelling of a column's title stands for."""
    spellings: dict[str, Header] = {}
    for column in columns_of(record):
        units = UNITS.get(column.unit, {})
        for name in map(simplified, (*column.aliases, _stem(column))):
            spellings |= {f"{name}_{unit}": Header(column, factor) for unit, factor in units.items()}
            spellings[name] = Header(column)
    # A column's own name outranks another's alias.
    for column in columns_of(record):
        own_units = [unit for unit, factor in UNITS.get(column.unit, {}).items() if factor == 1]
        spellings |= dict.fromkeys([column.name, *(f"{column.name}_{unit}" for unit in own_units)], Header(column))
    return spellings


def rename_remedy(title: str, column: Column) -> str:
    """The remedy for a misspelt header."""
    if column.unit in UNITS:
        return f"Rename '{title}' to '{column.name}' if its values are in {column.unit}."
    return f"Rename '{title}' to '{column.name}'."


def unit_remedy(titles: Sequence[str], column: Column) -> str | None:
    """The remedy if a title names the column with an unknown unit, which renaming alone would misread."""
    if column.unit not in UNITS:
        return None
    stems = tuple(f"{simplified(name)}_" for name in (*column.aliases, _stem(column)))
    title = next((title for title in titles if simplified(title).startswith(stems)), None)
    if title is None:
        return None
    first_spellings = {1.0: column.unit}
    for spelling, factor in UNITS[column.unit].items():
        first_spellings.setdefault(factor, spelling)
    understood = ", ".join(first_spellings.values())
    return (
        f"If '{title}' holds it, convert the values to {column.unit} and name the column "
        f"'{column.name}'. Units understood in a header: {understood}."
    )


def _stem(column: Column) -> str:
    """The column's name without its unit: `length` for `length_m`."""
    stem, _, suffix = column.name.rpartition("_")
    return stem if suffix in UNITS.get(column.unit, {}) else column.name
