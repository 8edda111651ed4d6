"""What the blank cells of a count sheet stand for."""

from collections.abc import Sequence

from dss.formats.counts.labels import Stream
from dss.formats.counts.surveys import Interval, Survey

# Assumption: below this mean an interval may well see no vehicle. At it, under 1% do with random arrivals.
_LIGHT_COUNT = 5
# Assumption: totals that add up speak for a zero too, but not in a busy stream, as a formula sums past a missed count.
_LIGHT_COUNT_WITH_TOTALS = 20


class Blanks:
    """Tells what a blank cell counts for.

    A blank is a missed count. But some counters never write 0, and there a blank in light traffic is one.
    """

    def __init__(self, survey: Survey) -> None:
        intervals = survey.intervals
        self._writes_zero = any(0 in interval.counts.values() for interval in intervals)
        self._light_count = _LIGHT_COUNT_WITH_TOTALS if survey.agrees_with_totals else _LIGHT_COUNT
        self._means = {stream: _mean(intervals, stream) for stream in survey.streams}

    def unused(self, stream: Stream) -> bool:
        """Whether the stream is blank throughout, so that there is no such movement."""
        return self._means[stream] is None

    def value(self, hour: Sequence[Interval], stream: Stream) -> float | None:
        """What a blank of this stream counts for in this hour; None if nothing tells."""
        survey_mean = self._means[stream]
        if survey_mean is None or is_listed_when_seen(hour, stream):
            return 0.0
        hour_mean = _mean(hour, stream)
        if hour_mean is None:
            typical_count = survey_mean
        else:
            # The test is of the reading itself: would the stream be light if its blanks were zeros?
            typical_count = sum(interval.counts.get(stream, 0) for interval in hour) / len(hour)
        if not self._writes_zero and typical_count < self._light_count:
            return 0.0
        return hour_mean


def is_listed_when_seen(hour: Sequence[Interval], stream: Stream) -> bool:
    """Whether a class is in too few of an hour's intervals to scale from, as a rare one is in a long table."""
    counted = sum(stream in interval.counts for interval in hour)
    return bool(stream.vehicles) and 0 < 2 * counted <= len(hour)


def _mean(intervals: Sequence[Interval], stream: Stream) -> float | None:
    counted = [interval.counts[stream] for interval in intervals if stream in interval.counts]
    return sum(counted) / len(counted) if counted else None
