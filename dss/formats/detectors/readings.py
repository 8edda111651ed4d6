"""The readings of detector files as arrays, and the log of what reading them assumed and left out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dss.formats.detectors.options import Role
from kb.problems import Problem
from solver.detectors.series import Floats, Integers, Mask, Quantity

# So many lines are listed for each fault of each chunk, until the log is full. The rest are only counted.
LISTED_LINES = 200
_FULL_LOG = 50 * LISTED_LINES


@dataclass
class Readings:
    """The readings of a table, in no particular order. Each array has a row for each reading.

    Attributes:
        file: Names the table in messages.
        stem: The name of a detector that the table itself does not name.
        names: The names of the detectors.
        detector: The index of each reading's detector in `names`.
        line: Each reading's line in its file.
        time_s: Each reading's instant.
        clock_s: What the local clock showed then.
        counted: Where the flow is still a count of vehicles.
        ends: Where the time is the end of its interval.
        values: The figures of each quantity; NaN where there is none.
        has_offsets: Whether the file gives its times' offsets from UTC.
        position_km: The position of each detector that has one.
        lanes: The lanes of each detector that has them.
        absent: A fault for each column that the options name and the table lacks.
    """

    file: str
    stem: str
    names: list[str]
    detector: Any
    line: Any
    time_s: Integers
    clock_s: Integers
    counted: Mask
    ends: Mask
    values: dict[Quantity, Floats]
    has_offsets: bool
    position_km: dict[str, float]
    lanes: dict[str, float]
    absent: dict[Role, Problem] = field(default_factory=dict)


@dataclass
class ReadingLog:
    """What reading assumed, and what it left out. `skipped` lists some of the `skipped_count` lines or cells."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    skipped: list[Problem] = field(default_factory=list)
    skipped_count: int = 0
    speed_factors: set[float] = field(default_factory=set)

    def skip(self, fault: tuple[str, str], file: str, lines: Any, column: str = "") -> None:
        """Record that these lines are left out. `fault` is their message and remedy."""
        self.skipped_count += len(lines)
        if len(self.skipped) < _FULL_LOG:
            self.skipped += [Problem(*fault, file, int(line), column, "warning") for line in lines[:LISTED_LINES]]


def numbers_of(names: Iterable[str], numbers: dict[str, int]) -> Any:
    """An array with the number of each name. A name that `numbers` lacks is added to it, with the next number."""
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)


def joined(parts: Sequence[Any]) -> Any:
    """The arrays one after another. A lone one is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def joined_values(parts: Sequence[dict[Quantity, Floats]]) -> dict[Quantity, Floats]:
    """The values of the parts one after another. A quantity that one part lacks is unknown there."""
    quantities = dict.fromkeys(quantity for part in parts for quantity in part)
    return {quantity: joined([_column(part, quantity) for part in parts]) for quantity in quantities}


def _column(part: dict[Quantity, Floats], quantity: Quantity) -> Floats:
    if quantity in part:
        return part[quantity]
    any_column = next(iter(part.values()))
    return np.full(len(any_column), np.nan)
