"""Searches for one period's timings with the simulator as judge and the model as guide."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from dss.simulation.race import Race, Timings, Tried, timings_key
from solver.model.signals.analysis import SignalModel
from solver.network.signal_plan import SignalPlan
from solver.timing import proposals

# How far the model is moved towards what the simulator measured.
_TRUSTS = (0.5, 1.0)
_FITTING_ROUNDS = 3
# Steps of green, and shifts of an offset, as shares of the cycle.
_STEP_SHARES = (0.08, 0.04)
_SHIFT_SHARES = (0.2, 0.08)
_SHORTEST_STEP_S = 2
# Candidates that run together. It is fixed, so that the result does not depend on how many cores there are.
_BATCH = 2
# A stage of the search is skipped with fewer runs left than this.
_RUNS_FOR_A_STAGE = 8

# For each signal, a new plan or None.
_Changes = Mapping[str, SignalPlan | None]


@dataclass(eq=False)
class Search:
    """The stages of the search, from bold changes at every signal to small steps.

    The signals in `forced` keep a new timing, and `allowed` says whether a set of timings is within the plan's limits.
    `upstream` holds the signals that send each one its traffic.
    """

    race: Race
    models: Mapping[str, SignalModel]
    forced: frozenset[str]
    allowed: Callable[[Timings], bool]
    upstream: Mapping[str, Sequence[str]]
    _seen: set[Hashable] = field(default_factory=set)

    def best(self, start: Timings) -> Timings:
        """The best timings found. `start`, and its forced part alone, run on every seed first."""
        race = self.race
        kept = {name: plan for name, plan in start.items() if name in self.forced}
        self._today, _ = race.prove([kept, start])
        race.reserved = min(_BATCH * len(race.seeds), race.runs_left // 4)
        self._add_detection()
        self._fit_and_retime()
        for stage in (self._set_detection, self._common_cycles, self._shift_offsets):
            if race.runs_left >= _RUNS_FOR_A_STAGE:
                stage()
        self._step()
        race.reserved = 0
        self._prune()
        self._step()
        return race.winner.timings

    def _add_detection(self) -> None:
        """Try detection at every fixed signal, with maximums a little above today's greens and above the leader's."""
        names = self._worth_trying()
        bases = (self._today, self.race.leader)
        self._try_changes([{n: proposals.detected(self.models[n], self._plan(b, n)) for n in names} for b in bases])

    def _fit_and_retime(self) -> None:
        """Make the model agree with the best run so far, and try what it then advises."""
        for _ in range(_FITTING_ROUNDS):
            leader, names = self.race.leader, self._worth_trying()
            self._try_changes(
                [
                    {
                        name: proposals.advised(self._fitted(leader, name, trust), self._plan(leader, name))
                        for name in names
                    }
                    for trust in _TRUSTS
                ]
            )
            if self.race.leader is leader or self.race.runs_left < _RUNS_FOR_A_STAGE:
                break

    def _set_detection(self) -> None:
        """Try other passage times, minimums and maximums, whose worth the model tells only roughly."""
        for pair in proposals.DETECTION_CHANGES:
            leader, names = self.race.leader, self._worth_trying()
            self._try_changes([{n: change(self.models[n], self._plan(leader, n)) for n in names} for change in pair])

    def _common_cycles(self) -> None:
        """Put neighbours on one cycle, on which they pass platoons on. The model of a lone signal cannot see that."""
        leader, names = self.race.leader, self._worth_trying()
        names = [name for name in names if _keeps_its_cycle(self._plan(leader, name))]
        cycles_s = sorted({self._plan(tried, name).cycle_s for name in names for tried in (leader, self._today)})
        models = {name: self._fitted(leader, name, _TRUSTS[0]) for name in names}
        spread_s = cycles_s[:: max(1, len(cycles_s) // 4)]
        self._try_changes(
            [{n: proposals.plan_at(models[n], self._plan(leader, n), cycle_s) for n in names} for cycle_s in spread_s]
        )

    def _shift_offsets(self) -> None:
        """Start each signal that is in step with a neighbour earlier and later, on up to a third of the runs left."""
        stop_at = self.race.runs_left * 2 // 3
        for share in _SHIFT_SHARES:
            for name in self._worth_trying():
                if self.race.runs_left > stop_at and self._in_step(name):
                    plan = self._plan(self.race.leader, name)
                    shifts_s = (share * plan.cycle_s, -share * plan.cycle_s)
                    self._enter([{name: plan.starting_at(plan.start_s + shift_s)} for shift_s in shifts_s])

    def _step(self) -> None:
        """Move every signal at once, keep the moves that lowered their own signal's delay, and try those together."""
        race = self.race
        winners = self._winners(list(race.tried.values()))
        while race.runs_left > 0:
            batch: list[_Changes] = [winners] if winners else []
            while len(batch) < _BATCH and (moves := self._next_moves(race.leader)):
                batch.append(moves)
            if not batch:
                break
            known = len(race.tried)
            results = self._enter(batch)
            winners = self._winners(results) if len(race.tried) > known else {}

    def _prune(self) -> None:
        """Try without the signals whose own delay has not fallen by their fee: all of them, then the worst half."""
        leader = self.race.leader
        margins_s = {
            name: self._today.by_signal[name] - leader.by_signal[name] - self.race.fee_s(name, plan)
            for name, plan in leader.timings.items()
            if name not in self.forced
        }
        idle = sorted((name for name in margins_s if margins_s[name] < 0), key=margins_s.__getitem__)
        drops = (idle, idle[: len(idle) // 2])
        self.race.enter([{n: plan for n, plan in leader.timings.items() if n not in dropped} for dropped in drops])

    def _try_changes(self, candidates: Sequence[_Changes]) -> None:
        """Try each set of changes to the leader, and then the best of them at each signal together."""
        self._enter([self._winners(self._enter(candidates))])

    def _enter(self, candidates: Sequence[_Changes]) -> list[Tried]:
        leading = self.race.leader.timings
        return self.race.enter([self._changed(leading, changes) for changes in candidates])

    def _changed(self, base: Timings, changes: _Changes) -> Timings:
        """The timings with as many of the changes as the limits allow, in their order."""
        timings = base
        for name, plan in changes.items():
            if plan is None:
                continue
            changed = {**timings, name: plan}
            if name not in self.forced and plan.timing == self.models[name].plan.timing:
                del changed[name]
            if self.allowed(changed):
                timings = changed
        return timings

    def _winners(self, results: Sequence[Tried]) -> dict[str, SignalPlan]:
        """The timings under which a signal lost less than it does in the best run."""
        leader, winners = self.race.leader, {}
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
            self._seen.add(timings_key({name: plan}))
            steps_s = dict.fromkeys(max(_SHORTEST_STEP_S, round(share * plan.cycle_s)) for share in _STEP_SHARES)
            near = (each for step_s in steps_s for each in proposals.neighbours(model, plan, step_s))
            if fresh := [each for each in near if timings_key({name: each}) not in self._seen]:
                moves[name] = min(fresh, key=model.lost_s)
                self._seen.add(timings_key({name: moves[name]}))
        return moves

    def _worth_trying(self) -> list[str]:
        """Signals that lose enough for a retiming to pay, worst first."""
        lost_s, fee_s = self._today.by_signal, self.race.fee_s
        names = [n for n, model in self.models.items() if n in self.forced or lost_s[n] > 2 * fee_s(n, model.plan)]
        return sorted(names, key=lambda name: -lost_s[name])

    def _in_step(self, name: str) -> bool:
        """Whether a neighbour on the same cycle sends the signal platoons, so that its offset matters."""
        leader = self.race.leader
        own = self._plan(leader, name)
        others = (self._plan(leader, other) for other in self.upstream[name] if other in self.models)
        return _keeps_its_cycle(own) and any(_keeps_its_cycle(p) and p.cycle_s == own.cycle_s for p in others)

    def _plan(self, tried: Tried, name: str) -> SignalPlan:
        return tried.timings.get(name, self.models[name].plan)

    def _fitted(self, tried: Tried, name: str, trust: float) -> SignalModel:
        hours = self.race.attribution.staging.demand.hours
        lost_s = {approach: seconds / hours for approach, seconds in tried.by_approach.items()}
        return proposals.fitted_model(self.models[name], self._plan(tried, name), lost_s, trust)


def _keeps_its_cycle(plan: SignalPlan) -> bool:
    return plan.group is not None or not plan.follows_demand
