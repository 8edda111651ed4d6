"""Keeps the score of the timings that a search has simulated, and gives further seeds only to those that are ahead."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from dss.simulation.attribution import DelayAttribution
from dss.simulation.runs import Run
from solver.network.signal_plan import SignalPlan

# The signals that get a new timing.
Timings = Mapping[str, SignalPlan]
# A teleport hides a wait; this is SUMO's default wait before one.
_STRANDED_S = 300.0
# How many of the candidates that are ahead get the next seed.
_PROMOTED = 2


@dataclass(frozen=True, eq=False)
class Tried:
    """A set of timings and its vehicle-seconds, as means over the first `seeds` of the race's seeds."""

    timings: Timings
    seeds: int
    cost_s: float
    by_approach: dict[str, float]
    by_signal: dict[str, float]


def cost_s(run: Run) -> float:
    """The delay of a run, with a charge for each vehicle that did not finish its trip."""
    return run.delay_s + _STRANDED_S * run.stranded


def timings_key(timings: Timings) -> Hashable:
    return tuple((name, timings[name].key, timings[name].offset_s) for name in sorted(timings))


@dataclass(eq=False)
class Race:
    """One run flatters or wrongs a timing by chance, so only those that have run on all `seeds` can lead or win.

    `simulate` runs each set of timings on its seed. `allowance` says how many more runs may be made, and `reserved`
    of those are held back. `fee_s` is what a signal's new timing must save to earn its place.
    """

    attribution: DelayAttribution
    simulate: Callable[[Sequence[tuple[Timings, int]]], list[Run]]
    seeds: Sequence[int]
    allowance: Callable[[], int]
    fee_s: Callable[[str, SignalPlan], float]
    reserved: int = 0
    tried: dict[Hashable, Tried] = field(default_factory=dict)
    _runs: dict[Hashable, list[Run]] = field(default_factory=dict)

    @property
    def runs_left(self) -> int:
        return max(0, self.allowance() - self.reserved)

    @property
    def leader(self) -> Tried:
        """The proven timings with least delay."""
        return min(self._proven, key=lambda tried: tried.cost_s)

    @property
    def winner(self) -> Tried:
        """The proven timings with least delay and fees."""
        return min(self._proven, key=self._with_fees_s)

    def prove(self, candidates: Sequence[Timings]) -> list[Tried]:
        """Run the candidates on every seed, whatever the allowance."""
        self._run(candidates, len(self.seeds), most=len(candidates) * len(self.seeds))
        return [self.tried[timings_key(each)] for each in candidates]

    def enter(self, candidates: Sequence[Timings]) -> list[Tried]:
        """Run the candidates, each on one more seed for as long as it is ahead. Returns those that have a result."""
        keys = list(map(timings_key, candidates))
        self._run(candidates, 1, most=self.runs_left)
        for seeds in range(2, len(self.seeds) + 1):
            least_s, least_with_fees_s = self.leader.cost_s, self._with_fees_s(self.winner)
            racing = sorted((self.tried[key] for key in keys if key in self.tried), key=lambda each: each.cost_s)
            ahead = [each for each in racing if each.cost_s < least_s or self._with_fees_s(each) < least_with_fees_s]
            self._run([each.timings for each in ahead[:_PROMOTED]], seeds, most=self.runs_left)
        return [self.tried[key] for key in keys if key in self.tried]

    @property
    def _proven(self) -> list[Tried]:
        return [tried for tried in self.tried.values() if tried.seeds == len(self.seeds)]

    def _with_fees_s(self, tried: Tried) -> float:
        return tried.cost_s + sum(self.fee_s(name, plan) for name, plan in tried.timings.items())

    def _run(self, candidates: Sequence[Timings], seeds: int, most: int) -> None:
        """Run each candidate on those of the first `seeds` seeds that it lacks, in at most `most` runs."""
        distinct = {timings_key(each): each for each in candidates}
        tasks = [(key, seed) for key in distinct for seed in self.seeds[len(self._runs.get(key, ())) : seeds]][:most]
        made = self.simulate([(distinct[key], seed) for key, seed in tasks])
        for (key, _), run in zip(tasks, made, strict=True):
            runs = self._runs.setdefault(key, [])
            runs.append(run)
            losses = list(map(self.attribution.by_approach, runs))
            lost_s = {approach: fmean(each[approach] for each in losses) for approach in losses[0]}
            by_signal = self.attribution.by_signal(lost_s)
            self.tried[key] = Tried(distinct[key], len(runs), fmean(map(cost_s, runs)), lost_s, by_signal)
