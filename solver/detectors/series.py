"""One detector's readings in time order."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Quantity = Literal["flow", "speed", "occupancy", "parking"]
HOUR_S, DAY_S = 3600, 86_400
# Two readings further apart than so many intervals have a gap between them.
GAP_INTERVALS = 1.5


@dataclass(frozen=True, eq=False)
class Series:
    """One detector's readings. Flow is in veh/h, speed in km/h, and the two occupancies are shares. NaN is unknown.

    `time_s` rises strictly. `clock_s` is what the local clock showed, so it steps at a clock change.
    Both count from 1970.
    """

    id: str
    interval_s: int
    time_s: Integers
    clock_s: Integers
    values: dict[Quantity, Floats]
    position_km: float | None = None
    lanes: int | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, quantity: Quantity) -> Floats:
        return self.values[quantity] if quantity in self.values else np.full(len(self), np.nan)

    def has(self, quantity: Quantity) -> bool:
        """Whether any value of this quantity is known."""
        return quantity in self.values and bool(np.isfinite(self.values[quantity]).any())

    def where(self, rows: Mask) -> "Series":
        values = {quantity: column[rows] for quantity, column in self.values.items()}
        return replace(self, time_s=self.time_s[rows], clock_s=self.clock_s[rows], values=values)

    def steps(self, minutes: float) -> int:
        """The number of its intervals that cover this time."""
        return steps_in(minutes, self.interval_s)

    def follows(self) -> Mask:
        """Rows that come one interval after the row before."""
        gaps_s = np.diff(self.time_s, prepend=self.time_s[:1] - 2 * self.interval_s)
        return gaps_s < GAP_INTERVALS * self.interval_s

    def shifted(self, values: Floats, steps: int) -> Floats:
        """For each row, the value `steps` intervals later; NaN where there is no such row."""
        wanted_s = self.time_s + steps * self.interval_s
        slack_s = self.interval_s / 2
        rows = np.minimum(np.searchsorted(self.time_s, wanted_s - slack_s), len(self) - 1)
        return np.where(np.abs(self.time_s[rows] - wanted_s) <= slack_s, values[rows], np.nan)

    def trailing_mean(self, values: Floats, steps: int) -> Floats:
        """The mean of each row and those just before it; NaN unless all `steps` are there."""
        means = np.full(len(self), np.nan)
        if len(self) >= steps:
            span_s = self.time_s[steps - 1 :] - self.time_s[: len(self) - steps + 1]
            whole = span_s < (steps - 0.5) * self.interval_s
            means[steps - 1 :] = np.where(whole, np.convolve(values, np.ones(steps), "valid") / steps, np.nan)
        return means


def steps_in(minutes: float, interval_s: int) -> int:
    """Whole intervals that cover this time; at least one."""
    return max(1, math.ceil(round(60 * minutes) / interval_s))


def runs(rows: Mask, joined: Mask | None = None) -> tuple[Integers, Integers]:
    """Starts and ends (exclusive) of the runs of true rows. A run also breaks before a row that is not `joined`."""
    continues = np.zeros(len(rows) + 1, dtype=bool)
    continues[1:-1] = rows[1:] & rows[:-1]
    if joined is not None:
        continues[1:-1] &= joined[1:]
    starts = np.flatnonzero(rows & ~continues[:-1])
    ends = np.flatnonzero(rows & ~continues[1:]) + 1
    return starts, ends


def covered(length: int, starts: Integers, ends: Integers) -> Mask:
    """The rows that lie in any of these runs."""
    edges = np.bincount(starts, minlength=length + 1) - np.bincount(ends, minlength=length + 1)
    return np.cumsum(edges[:length]) > 0


def known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def median(values: Floats) -> float | None:
    """The median of the known values; None if there is none."""
    present = known(values)
    return float(np.median(present)) if len(present) else None
