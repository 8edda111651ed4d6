"""Searches for one period's timings with the simulator as judge and the model as guide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from dss.simulation.attribution import DelayAttribution
from dss.simulation.runs import Run
from solver.model.signals.analysis import SignalModel
from solver.network.signal_plan import SignalPlan
from solver.timing.proposals import fitted_model, neighbours, plan_at
from solver.timing.retiming import best_plan

# The signals that get a new timing.
Timings = Mapping[str, SignalPlan]
_Key = tuple[object, ...]
# A teleport hides a wait; this is SUMO's default wait before one.
_STRANDED_S = 300.0
_TRUSTS = (0.5, 1.0)
_FITTING_ROUNDS = 3
_STEP_SHARES = (0.08, 0.04)
_SHORTEST_STEP_S = 2
# Fixed, so that the result does not depend on how many cores there are.
_BATCH = 2


@dataclass(frozen=True, eq=False)
class Tried:
    """Vehicle-seconds, as means over the first `seeds` of the search's seeds."""

    timings: Timings
    seeds: int
    cost_s: float
    by_approach: dict[str, float]
    by_signal: dict[str, float]


def cost_s(run: Run) -> float:
    return run.delay_s + _STRANDED_S * run.stranded


@dataclass(eq=False)
class Search:
    """`simulate` runs each set of timings on its seed, and is asked for at most `runs` new runs.

    One run flatters or wrongs a timing by chance, so only those that have run on all `seeds` can lead or win.

    `fees_s` is what a signal's new timing must save to earn its place; those in `forced` keep one.
    """

    models: Mapping[str, SignalModel]
    attribution: DelayAttribution
    simulate: Callable[[Sequence[tuple[Timings, int]]], list[Run]]
    seeds: Sequence[int]
    runs: int
    fees_s: Mapping[str, float]
    forced: frozenset[str]
    affordable: Callable[[Timings], bool]

    def best(self, start: Timings) -> Timings:
        """`runs` must allow for `start`, and for its forced part alone, on every seed."""
        self._tried: dict[_Key, Tried] = {}
        self._made: dict[_Key, list[Run]] = {}
        self._seen: set[_Key] = set()
        kept = {name: plan for name, plan in start.items() if name in self.forced}
        self._run([kept, start], len(self.seeds))
        self._today = self._tried[_key(kept)]
        reserved = min(_BATCH * len(self.seeds), self.runs // 4)
        self.runs -= reserved
        self._fit_and_retime()
        if self.runs >= 6 * _BATCH:
            self._common_cycles()
        self._step()
        self.runs += reserved
        self._prune()
        self._step()
        return min(self._proven, key=self._with_fees_s).timings

    @property
    def _proven(self) -> list[Tried]:
        return [tried for tried in self._tried.values() if tried.seeds == len(self.seeds)]

    @property
    def _leader(self) -> Tried:
        return min(self._proven, key=lambda tried: tried.cost_s)

    def _with_fees_s(self, tried: Tried) -> float:
        return tried.cost_s + sum(self.fees_s[name] for name in tried.timings)

    def _plan(self, tried: Tried, name: str) -> SignalPlan:
        return tried.timings.get(name, self.models[name].plan)

    def _worth_trying(self) -> list[str]:
        """Signals that lose enough for a retiming to pay, worst first."""
        lost_s = self._today.by_signal
        names = (name for name in self.models if name in self.forced or lost_s[name] > 2 * self.fees_s[name])
        return sorted(names, key=lambda name: -lost_s[name])

    def _changed(self, base: Timings, changes: Mapping[str, SignalPlan | None]) -> Timings:
        timings = dict(base)
        for name, plan in changes.items():
            if plan and (name in timings or self.affordable({**timings, name: plan})):
                timings[name] = plan
        return {n: plan for n, plan in timings.items() if n in self.forced or plan.timing != self.models[n].plan.timing}

    def _try(self, candidates: Sequence[Timings]) -> list[Tried]:
        """Those that have been simulated, now or before. Each gets one more seed for as long as it is ahead."""
        keys = list(map(_key, candidates))
        self._run(candidates, 1)
        for seeds in range(2, len(self.seeds) + 1):
            least_s, least_with_fees_s = self._leader.cost_s, min(map(self._with_fees_s, self._proven))
            racing = sorted((self._tried[key] for key in keys if key in self._tried), key=lambda each: each.cost_s)
            ahead = [each for each in racing if each.cost_s < least_s or self._with_fees_s(each) < least_with_fees_s]
            self._run([each.timings for each in ahead[:_BATCH]], seeds)
        return [self._tried[key] for key in keys if key in self._tried]

    def _run(self, candidates: Sequence[Timings], seeds: int) -> None:
        """Each on the first `seeds` seeds, as far as the runs last."""
        distinct = {_key(each): each for each in candidates}
        tasks = [(key, seed) for key in distinct for seed in self.seeds[len(self._made.get(key, ())) : seeds]]
        tasks = tasks[: max(0, self.runs)]
        self.runs -= len(tasks)
        for (key, _), run in zip(tasks, self.simulate([(distinct[key], seed) for key, seed in tasks]), strict=True):
            runs = self._made[key] = [*self._made.get(key, ()), run]
            losses = list(map(self.attribution.by_approach, runs))
            lost_s = {approach: fmean(each[approach] for each in losses) for approach in losses[0]}
            by_signal = self.attribution.by_signal(lost_s)
            self._tried[key] = Tried(distinct[key], len(runs), fmean(map(cost_s, runs)), lost_s, by_signal)

    def _fitted(self, tried: Tried, name: str, trust: float) -> SignalModel:
        hours = self.attribution.staging.demand.hours
        lost_s = {approach: seconds / hours for approach, seconds in tried.by_approach.items()}
        return fitted_model(self.models[name], self._plan(tried, name), lost_s, trust)

    def _fit_and_retime(self) -> None:
        """Make the model agree with the best run so far, and try what it then advises."""
        for _ in range(_FITTING_ROUNDS):
            leader = self._leader
            advice = ({n: best_plan(self._fitted(leader, n, t)) for n in self._worth_trying()} for t in _TRUSTS)
            self._try([self._changed(leader.timings, changes) for changes in advice])
            if self._leader is leader or self.runs < 4 * _BATCH:
                break

    def _common_cycles(self) -> None:
        """Neighbours on one cycle pass platoons on, which the model of a lone signal cannot see."""
        leader, names = self._leader, self._worth_trying()
        cycles_s = sorted({self._plan(tried, name).cycle_s for name in names for tried in (leader, self._today)})
        models = {name: self._fitted(leader, name, _TRUSTS[0]) for name in names}
        spread_s = cycles_s[:: max(1, len(cycles_s) // 4)]
        self._try([self._changed(leader.timings, {n: plan_at(models[n], c) for n in names}) for c in spread_s])

    def _step(self) -> None:
        """Move every signal at once, keep the moves that lowered their own signal's delay, and try those together."""
        winners = self._winners(list(self._tried.values()))
        while self.runs > 0:
            leader, left = self._leader, self.runs
            batch = [self._changed(leader.timings, winners)] if winners else []
            while len(batch) < _BATCH and (moves := self._next_moves(leader)):
                batch.append(self._changed(leader.timings, moves))
            if not batch:
                break
            results = self._try(batch)
            winners = self._winners(results) if self.runs < left else {}

    def _winners(self, results: Sequence[Tried]) -> dict[str, SignalPlan]:
        """The timings under which a signal lost less than it does in the best run."""
        leader, winners = self._leader, {}
        for name in self.models:
            plan = self._plan(min([leader, *results], key=lambda tried: tried.by_signal[name]), name)
            if plan.timing != self._plan(leader, name).timing:
                winners[name] = plan
        return winners

    def _next_moves(self, leader: Tried) -> dict[str, SignalPlan]:
        """For each signal, the untried step that the fitted model likes best."""
        moves = {}
        for name in self._worth_trying():
            plan, model = self._plan(leader, name), self._fitted(leader, name, _TRUSTS[0])
            self._seen.add(_key({name: plan}))
            steps_s = dict.fromkeys(max(_SHORTEST_STEP_S, round(share * plan.cycle_s)) for share in _STEP_SHARES)
            near = (each for step_s in steps_s for each in neighbours(model, plan, step_s))
            if fresh := [each for each in near if _key({name: each}) not in self._seen]:
                moves[name] = min(fresh, key=model.lost_s)
                self._seen.add(_key({name: moves[name]}))
        return moves

    def _prune(self) -> None:
        """Try without the signals whose own delay has not fallen by their fee: all of them, then the worst half."""
        leader = self._leader
        margins = {n: self._today.by_signal[n] - leader.by_signal[n] - self.fees_s[n] for n in leader.timings}
        idle = sorted((n for n in margins if margins[n] < 0 and n not in self.forced), key=margins.__getitem__)
        drops = (idle, idle[: len(idle) // 2])
        self._try([{n: plan for n, plan in leader.timings.items() if n not in dropped} for dropped in drops])


def _key(timings: Timings) -> _Key:
    return tuple((name, *sorted(timings[name].greens_s.items())) for name in sorted(timings))
