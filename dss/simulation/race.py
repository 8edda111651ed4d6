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
class Score:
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
    """A key that is equal for two sets of timings that would be simulated alike."""
    return tuple((name, timings[name].key, timings[name].offset_s) for name in sorted(timings))


@dataclass(eq=False)
class Race:
    """Scores sets of timings, and spends runs only on those that are ahead.

    One run flatters or wrongs a timing by chance, so only those that are proven, by a run on each of the `seeds`,
    can lead or win. `simulate` runs each set of timings on its seed. `allowance` says how many more runs may be made,
    and `reserved` of those are held back. `fee_s` is what a signal's new timing must save to earn its place.
    """

    attribution: DelayAttribution
    simulate: Callable[[Sequence[tuple[Timings, int]]], list[Run]]
    seeds: Sequence[int]
    allowance: Callable[[], int]
    fee_s: Callable[[str, SignalPlan], float]
    reserved: int = 0
    scores: dict[Hashable, Score] = field(default_factory=dict)
    _runs: dict[Hashable, list[Run]] = field(default_factory=dict)

    @property
    def runs_left(self) -> int:
        return max(0, self.allowance() - self.reserved)

    @property
    def leader(self) -> Score:
        """The proven timings with least delay."""
        return min(self._proven, key=lambda score: score.cost_s)

    @property
    def winner(self) -> Score:
        """The proven timings with least delay and fees."""
        return min(self._proven, key=self._with_fees_s)

    def prove(self, candidates: Sequence[Timings]) -> list[Score]:
        """Run the candidates on every seed, whatever the allowance."""
        self._run(candidates, len(self.seeds), most=len(candidates) * len(self.seeds))
        return self._scores_of(candidates)

    def enter(self, candidates: Sequence[Timings]) -> list[Score]:
        """Run the candidates, each on one more seed for as long as it is ahead. Returns those that have a result."""
        self._run(candidates, 1, most=self.runs_left)
        for seed_count in range(2, len(self.seeds) + 1):
            least_s = self.leader.cost_s
            least_with_fees_s = self._with_fees_s(self.winner)
            ranked = sorted(self._scores_of(candidates), key=lambda score: score.cost_s)
            ahead = [each for each in ranked if each.cost_s < least_s or self._with_fees_s(each) < least_with_fees_s]
            self._run([each.timings for each in ahead[:_PROMOTED]], seed_count, most=self.runs_left)
        return self._scores_of(candidates)

    def _scores_of(self, candidates: Sequence[Timings]) -> list[Score]:
        return [self.scores[key] for key in map(timings_key, candidates) if key in self.scores]

    @property
    def _proven(self) -> list[Score]:
        return [score for score in self.scores.values() if score.seeds == len(self.seeds)]

    def _with_fees_s(self, score: Score) -> float:
        return score.cost_s + sum(self.fee_s(signal, plan) for signal, plan in score.timings.items())

    def _run(self, candidates: Sequence[Timings], seed_count: int, most: int) -> None:
        """Run each candidate on those of the first `seed_count` seeds that it lacks, in at most `most` runs."""
        distinct = {timings_key(each): each for each in candidates}
        tasks = []
        for key in distinct:
            already_run = len(self._runs.get(key, ()))
            tasks += [(key, seed) for seed in self.seeds[already_run:seed_count]]
        tasks = tasks[:most]
        made = self.simulate([(distinct[key], seed) for key, seed in tasks])
        for (key, _), run in zip(tasks, made, strict=True):
            runs = self._runs.setdefault(key, [])
            runs.append(run)
            losses = list(map(self.attribution.by_approach, runs))
            lost_s = {approach: fmean(each[approach] for each in losses) for approach in losses[0]}
            by_signal = self.attribution.by_signal(lost_s)
            self.scores[key] = Score(distinct[key], len(runs), fmean(map(cost_s, runs)), lost_s, by_signal)
