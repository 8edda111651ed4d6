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
# A shorter gap is the interval if more than this share of the gaps are multiples of it, and enough are just it.
_SHARE_OF_MULTIPLES = 0.95
_SHORT_GAP_SHARE = 0.1
# Gaps within this share of the median are averaged for the interval.
_WANDER_SHARE = 0.3
# Counts have grown with their gaps if the two ratios agree this well. Smaller counts are too random to tell.
_GROWTH_RANGE = (0.75, 1.33)
_LEAST_TELLING_COUNT = 10


def usual_interval_s(time_s: Integers) -> int | None:
    """The usual gap between these times, to the minute where the stamps wander; None if there is no gap."""
    if len(time_s) < 2:
        return None
    gaps_s = np.diff(time_s)
    # With many readings missing, the median is a multiple of the interval.
    short_s = int(np.quantile(gaps_s, _SHORT_GAP_SHARE, method="lower"))
    if np.mean(gaps_s % short_s == 0) > _SHARE_OF_MULTIPLES and np.mean(gaps_s == short_s) > _SHORT_GAP_SHARE:
        return short_s
    median_s = int(np.quantile(gaps_s, 0.5, method="lower"))
    is_near_median = np.abs(gaps_s - median_s) <= _WANDER_SHARE * median_s
    mean_s = round(float(gaps_s[is_near_median].mean()))
    # Between one minute and two, an interval such as 90 s is real.
    is_whole_minutes = mean_s > 120 or 55 < mean_s < 65
    return 60 * round(mean_s / 60) if is_whole_minutes else mean_s


def own_intervals_s(time_s: Integers, counts: Floats, usual_s: int) -> Integers:
    """The interval of each reading, where a detector changes from one to another. A stamp starts its interval."""
    intervals_s = np.full(len(time_s), usual_s, np.int64)
    gaps_s = np.diff(time_s)
    whole_minutes_s = 60 * np.round(gaps_s / 60).astype(np.int64)
    gaps_s = np.where(gaps_s > 55, whole_minutes_s, gaps_s)

    # Find the runs of equal gaps that differ from the usual one.
    differs = (gaps_s > usual_s * _LEAST_CHANGE) | (gaps_s < usual_s / _LEAST_CHANGE)
    could_be_interval = gaps_s <= max(HOUR_S, usual_s)
    equals_last = np.diff(gaps_s, prepend=0) == 0
    starts, ends = runs(differs & could_be_interval, equals_last)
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
    if not own or not usual or usual < _LEAST_TELLING_COUNT:
        return False
    low, high = _GROWTH_RANGE
    return bool(low < own / usual / factor < high)
