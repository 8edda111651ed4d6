"""Searches for one period's timings with the simulator as judge and the model as guide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from dss.simulation.blame import Blame
from dss.simulation.runs import Run
from solver.signals.analysis import SignalModel
from solver.signals.plan import SignalPlan
from solver.signals.proposals import fitted_model, neighbours, plan_at
from solver.signals.retiming import best_plan

# The signals that get a new timing.
Timings = Mapping[str, SignalPlan]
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
    """Vehicle-seconds, as means over the search's seeds."""

    timings: Timings
    cost_s: float
    by_approach: dict[str, float]
    by_signal: dict[str, float]


def cost_s(run: Run) -> float:
    return run.delay_s + _STRANDED_S * run.stranded


@dataclass(eq=False)
class Search:
    """`simulate` gives the runs of each set of timings, and is asked for at most `tries` new ones.

    `fees_s` is what a signal's new timing must save to earn its place; those in `forced` keep one.
    """

    models: Mapping[str, SignalModel]
    blame: Blame
    simulate: Callable[[Sequence[Timings]], list[list[Run]]]
    tries: int
    fees_s: Mapping[str, float]
    forced: frozenset[str]
    affordable: Callable[[Timings], bool]

    def best(self, start: Timings) -> Timings:
        """Simulating `start`, and its forced part alone, uses none of the tries."""
        self._tried: dict[tuple[object, ...], Tried] = {}
        self._seen: set[tuple[object, ...]] = set()
        kept = {name: plan for name, plan in start.items() if name in self.forced}
        self.tries += len({_key(kept), _key(start)})
        self._today = self._try([kept, start])[0]
        reserved = min(_BATCH, self.tries // 4)
        self.tries -= reserved
        self._fit_and_retime()
        if self.tries >= 6 * _BATCH:
            self._common_cycles()
        self._step()
        self.tries += reserved
        self._prune()
        self._step()
        return min(self._tried.values(), key=self._with_fees_s).timings

    @property
    def _leader(self) -> Tried:
        return min(self._tried.values(), key=lambda tried: tried.cost_s)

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
        """Those that have been simulated, now or before."""
        new = {_key(each): each for each in candidates if _key(each) not in self._tried}
        new = dict(list(new.items())[: max(0, self.tries)])
        self.tries -= len(new)
        for (key, timings), runs in zip(new.items(), self.simulate(list(new.values())), strict=True):
            losses = list(map(self.blame.by_approach, runs))
            lost_s = {approach: fmean(each[approach] for each in losses) for approach in losses[0]}
            self._tried[key] = Tried(timings, fmean(map(cost_s, runs)), lost_s, self.blame.by_signal(lost_s))
        return [self._tried[key] for key in map(_key, candidates) if key in self._tried]

    def _fitted(self, tried: Tried, name: str, trust: float) -> SignalModel:
        hours = self.blame.staging.demand.hours
        lost_s = {approach: seconds / hours for approach, seconds in tried.by_approach.items()}
        return fitted_model(self.models[name], self._plan(tried, name), lost_s, trust)

    def _fit_and_retime(self) -> None:
        """Make the model agree with the best run so far, and try what it then advises."""
        for _ in range(_FITTING_ROUNDS):
            leader = self._leader
            advice = ({n: best_plan(self._fitted(leader, n, t)) for n in self._worth_trying()} for t in _TRUSTS)
            self._try([self._changed(leader.timings, changes) for changes in advice])
            if self._leader is leader or self.tries < 4 * _BATCH:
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
        while self.tries > 0:
            leader, left = self._leader, self.tries
            batch = [self._changed(leader.timings, winners)] if winners else []
            while len(batch) < _BATCH and (moves := self._next_moves(leader)):
                batch.append(self._changed(leader.timings, moves))
            if not batch:
                break
            results = self._try(batch)
            winners = self._winners(results) if self.tries < left else {}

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
            for share in _STEP_SHARES:
                near = neighbours(model, plan, max(_SHORTEST_STEP_S, round(share * plan.cycle_s)))
                if fresh := [each for each in near if _key({name: each}) not in self._seen]:
                    delays = [sum(r.group.volume * r.delay_s for r in model.rate(each)) for each in fresh]
                    moves[name] = fresh[delays.index(min(delays))]
                    self._seen.add(_key({name: moves[name]}))
                    break
        return moves

    def _prune(self) -> None:
        """Try without the signals whose own delay has not fallen by their fee: all of them, then the worst half."""
        leader = self._leader
        margins = {n: self._today.by_signal[n] - leader.by_signal[n] - self.fees_s[n] for n in leader.timings}
        idle = sorted((n for n in margins if margins[n] < 0 and n not in self.forced), key=margins.__getitem__)
        drops = (idle, idle[: len(idle) // 2])
        self._try([{n: plan for n, plan in leader.timings.items() if n not in dropped} for dropped in drops])


def _key(timings: Timings) -> tuple[object, ...]:
    return tuple((name, *sorted(timings[name].greens_s.items())) for name in sorted(timings))
