"""Levels of service from the tables of the norms."""

from bisect import bisect_left

from kb.norms import Norms

LEVELS = "ABCDEF"
# A load that equals a limit but for rounding must not fall on the wrong side of it.
DIGITS = 9


def level_by_load(load: float, norms: Norms) -> str:
    """The level of a load. A limit belongs to the better level, except that A ends just below its own."""
    limits, load = norms.levels["load"].limits, round(load, DIGITS)
    return "B" if load == limits[0] else LEVELS[bisect_left(limits, load)]


def level_by_speed(speed_ratio: float, norms: Norms) -> str:
    """The level of a measured over the free speed. A limit belongs to the better level, but for the first and last."""
    first, *middle, last = norms.levels["speed"].limits
    ratio = round(speed_ratio, DIGITS)
    limits_missed = [ratio <= first, *(ratio < limit for limit in middle), ratio <= last]
    return LEVELS[sum(limits_missed)]


def level_by_delay(delay_s: float, table: str, norms: Norms, *, load: float = 0.0) -> str:
    """The level of a control delay in one of the norms' tables. A lane group above capacity is F in any case."""
    return "F" if load > 1 else LEVELS[bisect_left(norms.levels[table].limits, delay_s)]


def load_of(flow: float, capacity: float) -> float:
    """Flow over capacity; infinite where there is demand and no capacity."""
    if capacity > 0:
        return round(flow / capacity, DIGITS)
    return float("inf") if flow > 0 else 0.0
