"""What the blank cells of a count sheet stand for."""

from collections.abc import Mapping, Sequence
from statistics import fmean

# Assumption: below this mean an interval may well see no vehicle. At it, under 1% do with random arrivals.
LIGHT_COUNT = 5

# The counts of one interval by column; None is a blank.
Row = Mapping[int, float | None]


class Blanks:
    """A blank is a missed count. But some counters never write 0, and there a blank in light traffic is one."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._writes_zero = any(count == 0 for row in rows for count in row.values())
        self._means = {index: _mean(rows, index) for index in (rows[0] if rows else ())}

    def unused(self, index: int) -> bool:
        """The column is blank throughout: there is no such movement."""
        return self._means[index] is None

    def value(self, hour: Sequence[Row], index: int) -> float | None:
        """What a blank of this column counts for in this hour; None if nothing tells."""
        mean = _mean(hour, index)
        typical = self._means[index] if mean is None else mean
        return 0.0 if typical is None or (typical < LIGHT_COUNT and not self._writes_zero) else mean


def _mean(rows: Sequence[Row], index: int) -> float | None:
    counted = [count for row in rows if (count := row[index]) is not None]
    return fmean(counted) if counted else None
