"""The time that each reading covers, from the gaps between a detector's readings."""

import numpy as np

from solver.detectors.series import HOUR_S, Floats, Integers, median, runs

# Assumptions: so many equal gaps running are a new interval and not lost readings; so are fewer, if the counts grow.
_SURE_RUN = 12
_SHORTEST_RUN = 3
# Even one gap is, if it is so many times the usual one and a count this large has grown with it.
_PLAIN_FACTOR = 3
_PLAIN_COUNT = 100
# Stamps wander, so gaps that differ by less than this factor are of one interval.
_LEAST_CHANGE = 1.45


def usual_interval_s(time_s: Integers) -> int | None:
    """The usual gap; to the minute where the stamps wander."""
    if len(time_s) < 2:
        return None
    gaps = np.diff(time_s)
    gap = int(np.quantile(gaps, 0.5, method="lower"))
    # With many readings missing, the median is a multiple of the interval.
    short = int(np.quantile(gaps, 0.1, method="lower"))
    if np.mean(gaps % short == 0) > 0.95 and np.mean(gaps == short) > 0.1:
        return short
    gap = round(float(gaps[np.abs(gaps - gap) <= 0.3 * gap].mean()))
    return 60 * round(gap / 60) if gap > 120 or 55 < gap < 65 else gap


def own_intervals_s(time_s: Integers, counts: Floats, usual_s: int) -> Integers:
    """The interval of each reading, where a detector changes from one to another. A stamp starts its interval."""
    intervals_s = np.full(len(time_s), usual_s, np.int64)
    gaps_s = np.diff(time_s)
    gaps_s = np.where(gaps_s > 55, 60 * np.round(gaps_s / 60).astype(np.int64), gaps_s)
    differs = (gaps_s > usual_s * _LEAST_CHANGE) | (gaps_s < usual_s / _LEAST_CHANGE)
    starts, ends = runs(differs & (gaps_s <= max(HOUR_S, usual_s)), np.diff(gaps_s, prepend=0) == 0)
    is_plain = (gaps_s[starts] >= _PLAIN_FACTOR * usual_s) & (counts[starts] >= _PLAIN_COUNT)
    long_enough = (ends - starts >= _SHORTEST_RUN) | is_plain
    usual_rows = np.flatnonzero(~differs)
    for start, end in zip(starts[long_enough].tolist(), ends[long_enough].tolist(), strict=True):
        gap_s = int(gaps_s[start])
        place = int(np.searchsorted(usual_rows, start))
        neighbours = counts[usual_rows[max(0, place - _SHORTEST_RUN) : place + _SHORTEST_RUN]]
        if gap_s < usual_s or end - start >= _SURE_RUN or _grows_with(gap_s / usual_s, counts[start:end], neighbours):
            # The interval holds over lost readings, until the usual one comes back.
            following = usual_rows[place] if place < len(usual_rows) else len(time_s)
            intervals_s[start:following] = gap_s
    return intervals_s


def _grows_with(factor: float, counts: Floats, neighbours: Floats) -> bool:
    """Whether counts are larger than their neighbours by about the factor by which their gaps are longer."""
    own, usual = median(counts), median(neighbours)
    return bool(own and usual and usual >= 10 and 0.75 < own / usual / factor < 1.33)
