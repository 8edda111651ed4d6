"""Detectors along one road: which way traffic runs, which detector is an outlier, and where queues start."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import UNKNOWN_PHASE, DiagramFit, episodes
from solver.detectors.series import DAY_S, HOUR_S, Integers, Series, known

# Queues that reach two neighbouring detectors further apart in time than this are not one queue.
_LONGEST_LAG_S = HOUR_S
# A queue on a single day is not recurring, however few days were seen.
_LEAST_DAYS = 2


@dataclass(frozen=True, eq=False)
class Station:
    """A detector with its fit and the phase of each of its intervals."""

    series: Series
    fit: DiagramFit
    phases: Integers

    def phases_at(self, time_s: Integers) -> Integers:
        """Its phase at each of these times; unknown where it has no reading within half an interval."""
        own_s = self.series.time_s
        slack_s = self.series.interval_s / 2
        rows = np.minimum(np.searchsorted(own_s, time_s - slack_s), len(own_s) - 1)
        return np.where(np.abs(own_s[rows] - time_s) <= slack_s, self.phases[rows], UNKNOWN_PHASE)

    def queues(self, norms: Norms) -> tuple[Integers, Integers]:
        """The rows at which its spells of sustained congestion start and end."""
        return episodes(self.series, self.phases > 0, norms)


@dataclass(frozen=True)
class QueueHead:
    """Queues start between `detector` and `next_detector`, or beyond the last detector if that is None."""

    detector: str
    next_detector: str | None
    days: int
    days_seen: int
    start_s: int
    duration_min: float
    reaches: str


def outlying_detectors(road: Sequence[Station], norms: Norms) -> set[str]:
    """Detectors far slower or far emptier than both their neighbours."""
    speeds = [station.fit.free_speed or np.nan for station in road]
    flows = [known(each.series["flow"]).mean() if each.series.has("flow") else np.nan for each in road]
    outliers = set()
    for values, ratio in ((speeds, norms["neighbour_speed_ratio"]), (flows, norms["neighbour_flow_ratio"])):
        for place in range(1, len(road) - 1):
            if values[place] < ratio * values[place - 1] and values[place] < ratio * values[place + 1]:
                outliers.add(road[place].series.id)
    return outliers


def runs_forward(road: Sequence[Station], norms: Norms) -> bool | None:
    """Whether traffic meets the detectors in this order. Queues grow against it, so they reach the first ones later.

    None if the lead of one direction is within two standard deviations of chance.
    """
    onsets_s = [station.series.time_s[station.queues(norms)[0]] for station in road]
    votes = []
    for here_s, next_s in pairwise(onsets_s):
        if not len(next_s):
            continue
        for onset_s in here_s:
            lag_s = onset_s - next_s[np.abs(onset_s - next_s).argmin()]
            if 0 < abs(lag_s) <= _LONGEST_LAG_S:
                votes.append(1 if lag_s > 0 else -1)
    lead = sum(votes)
    if not votes or abs(lead) < 2 * len(votes) ** 0.5:
        return None
    return lead > 0


def queue_heads(road: Sequence[Station], norms: Norms) -> list[QueueHead]:
    """Recurring bottlenecks, most frequent first: congestion sets in while the next detector still runs free."""
    found = []
    for place, station in enumerate(road):
        series = station.series
        ahead = road[place + 1] if place + 1 < len(road) else None
        queues = _longest_queue_each_day(station, ahead, norms)
        days_seen = len(np.unique(series.clock_s[station.phases >= 0] // DAY_S))
        if len(queues) < max(_LEAST_DAYS, norms["recurring_share"] * days_seen):
            continue
        reaches = [_reach(road[:place], series.time_s[start : start + length]) for length, start in queues]
        head = QueueHead(
            detector=series.id,
            next_detector=ahead.series.id if ahead else None,
            days=len(queues),
            days_seen=days_seen,
            start_s=median_high(int(series.clock_s[start] % DAY_S) for _, start in queues),
            duration_min=float(np.median([length for length, _ in queues])) * series.interval_s / 60,
            reaches=road[place - median_high(reaches)].series.id,
        )
        found.append(head)
    return sorted(found, key=lambda head: (-head.days, -head.duration_min))


def _longest_queue_each_day(station: Station, ahead: Station | None, norms: Norms) -> list[tuple[int, int]]:
    """The length in rows and the first row of each day's longest queue that set in while `ahead` ran free."""
    series = station.series
    steps = series.steps(norms["sustained_min"])
    longest: dict[int, tuple[int, int]] = {}
    for start, end in zip(*station.queues(norms), strict=True):
        if ahead is None or (ahead.phases_at(series.time_s[start : start + steps]) == 0).all():
            day = int(series.clock_s[start] // DAY_S)
            longest[day] = max(longest.get(day, (0, 0)), (int(end - start), int(start)))
    return list(longest.values())


def _reach(behind: Sequence[Station], time_s: Integers) -> int:
    """How many detectors upstream the queue covers at its longest."""
    unbroken = np.ones(len(time_s), dtype=bool)
    for count, station in enumerate(reversed(behind)):
        unbroken &= station.phases_at(time_s) > 0
        if not unbroken.any():
            return count
    return len(behind)


def most_congested_day(road: Sequence[Station]) -> int | None:
    """The day, counted from 1970, with the most congested readings; None if there is no congestion."""
    days = np.concatenate([station.series.clock_s[station.phases > 0] // DAY_S for station in road])
    return int(np.bincount(days).argmax()) if len(days) else None
