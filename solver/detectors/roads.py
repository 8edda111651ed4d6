"""Detectors along one road: which way traffic runs, which detector is odd, and where queues start."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kb.norms import Norms
from solver.detectors.fitting import Fit, episodes
from solver.detectors.series import DAY_S, HOUR_S, Integers, Series, known


@dataclass(frozen=True, eq=False)
class Station:
    """A detector with its fit and the phase of each of its intervals."""

    series: Series
    fit: Fit
    phases: Integers

    def phases_at(self, time_s: Integers) -> Integers:
        """Unknown (-1) where it has no reading within half an interval."""
        own, slack = self.series.time_s, self.series.interval_s / 2
        rows = np.minimum(np.searchsorted(own, time_s - slack), len(own) - 1)
        return np.where(np.abs(own[rows] - time_s) <= slack, self.phases[rows], -1)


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


def odd_ones(road: Sequence[Station], norms: Norms) -> set[str]:
    """Detectors far slower or far emptier than both their neighbours."""
    speeds = [station.fit.free_speed or np.nan for station in road]
    flows = [known(s.series["flow"]).mean() if s.series.has("flow") else np.nan for s in road]
    return {
        road[n].series.id
        for values, ratio in ((speeds, norms["neighbour_speed_ratio"]), (flows, norms["neighbour_flow_ratio"]))
        for n in range(1, len(road) - 1)
        if values[n] < ratio * values[n - 1] and values[n] < ratio * values[n + 1]
    }


def runs_forward(road: Sequence[Station], norms: Norms) -> bool | None:
    """Whether traffic meets the detectors in this order. Queues grow against it, so they reach the first ones later.

    None if the lead of one direction is within two standard deviations of chance.
    """
    onsets = [s.series.time_s[episodes(s.series, s.phases > 0, norms)[0]] for s in road]
    votes: list[int] = []
    for here, there in pairwise(onsets):
        for onset in here if len(there) else ():
            lag_s = onset - there[np.abs(onset - there).argmin()]
            votes += [int(np.sign(lag_s))] if 0 < abs(lag_s) <= HOUR_S else []
    return sum(votes) > 0 if abs(sum(votes)) >= 2 * len(votes) ** 0.5 > 0 else None


def queue_heads(road: Sequence[Station], norms: Norms) -> list[QueueHead]:
    """Recurring bottlenecks, most frequent first: congestion sets in while the next detector still runs free."""
    found = []
    for place, station in enumerate(road):
        series, ahead = station.series, road[place + 1] if place + 1 < len(road) else None
        steps = series.steps(norms["sustained_min"])
        longest: dict[int, tuple[int, int]] = {}
        for start, end in zip(*episodes(series, station.phases > 0, norms), strict=True):
            if ahead is None or (ahead.phases_at(series.time_s[start : start + steps]) == 0).all():
                day = int(series.clock_s[start] // DAY_S)
                longest[day] = max(longest.get(day, (0, 0)), (int(end - start), int(start)))
        days_seen = len(np.unique(series.clock_s[station.phases >= 0] // DAY_S))
        if len(longest) >= max(2, norms["recurring_share"] * days_seen):
            queues = list(longest.values())
            reach = sorted(_reach(road[:place], series.time_s[start : start + length]) for length, start in queues)
            starts_s = sorted(int(series.clock_s[start] % DAY_S) for _, start in queues)
            head = QueueHead(
                detector=series.id,
                next_detector=ahead.series.id if ahead else None,
                days=len(queues),
                days_seen=days_seen,
                start_s=starts_s[len(queues) // 2],
                duration_min=float(np.median([length for length, _ in queues])) * series.interval_s / 60,
                reaches=road[place - reach[len(queues) // 2]].series.id,
            )
            found.append(head)
    return sorted(found, key=lambda head: (-head.days, -head.duration_min))


def _reach(behind: Sequence[Station], time_s: Integers) -> int:
    """How many detectors upstream the queue covers at its longest."""
    unbroken = np.ones(len(time_s), dtype=bool)
    for count, station in enumerate(reversed(behind)):
        unbroken &= station.phases_at(time_s) > 0
        if not unbroken.any():
            return count
    return len(behind)


def most_congested_day(road: Sequence[Station]) -> int | None:
    """Counted from 1970."""
    days = np.concatenate([station.series.clock_s[station.phases > 0] // DAY_S for station in road])
    return int(np.bincount(days).argmax()) if len(days) else None
