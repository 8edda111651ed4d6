"""Searches for one period's timings with the simulator as judge and the model as guide."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from dss.simulation.race import Race, Score, Timings, timings_key
from solver.model.signals.analysis import SignalModel
from solver.network.signal_plan import SignalPlan
from solver.timing import proposals

# How far the model is moved towards what the simulator measured.
_TRUSTS = (0.5, 1.0)
# The most times that the model is fitted to the best run and asked for new timings.
_FITTING_ROUNDS = 3
# Steps of green, and shifts of an offset, as shares of the cycle.
_STEP_SHARES = (0.08, 0.04)
_SHIFT_SHARES = (0.2, 0.08)
_SHORTEST_STEP_S = 2
# Candidates that run together. It is fixed, so that the result does not depend on how many cores there are.
_BATCH = 2
# A stage of the search is skipped with fewer runs left than this.
_RUNS_FOR_A_STAGE = 8
# About how many of the cycles in use are tried as a common one.
_COMMON_CYCLES = 4
# A signal is worth retiming if today it loses more than so many times the fee of a new timing.
_WORTHWHILE_FEES = 2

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
        only_forced = {name: plan for name, plan in start.items() if name in self.forced}
        self._today, _ = race.prove([only_forced, start])
        # Some runs are held back for the pruning at the end.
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
        candidates = []
        for base in (self._today, self.race.leader):
            candidates.append({name: proposals.detected(self.models[name], self._plan(base, name)) for name in names})
        self._try_changes(candidates)

    def _fit_and_retime(self) -> None:
        """Make the model agree with the best run so far, and try what it then advises."""
        for _ in range(_FITTING_ROUNDS):
            leader, names = self.race.leader, self._worth_trying()
            self._try_changes([self._advice(leader, names, trust) for trust in _TRUSTS])
            if self.race.leader is leader or self.race.runs_left < _RUNS_FOR_A_STAGE:
                break

    def _advice(self, score: Score, names: Sequence[str], trust: float) -> _Changes:
        """The timing that each signal's model advises once it is fitted to a run."""
        return {name: proposals.advised(self._fitted(score, name, trust), self._plan(score, name)) for name in names}

    def _set_detection(self) -> None:
        """Try other passage times, minimums and maximums, whose worth the model tells only roughly."""
        for pair in proposals.DETECTION_CHANGES:
            leader, names = self.race.leader, self._worth_trying()
            candidates = []
            for change in pair:
                candidates.append({name: change(self.models[name], self._plan(leader, name)) for name in names})
            self._try_changes(candidates)

    def _common_cycles(self) -> None:
        """Put neighbours on one cycle, on which they pass platoons on. The model of a lone signal cannot see that."""
        leader, names = self.race.leader, self._worth_trying()
        names = [name for name in names if _keeps_its_cycle(self._plan(leader, name))]
        cycles_s = sorted({self._plan(score, name).cycle_s for name in names for score in (leader, self._today)})
        models = {name: self._fitted(leader, name, _TRUSTS[0]) for name in names}
        candidates = []
        for cycle_s in cycles_s[:: max(1, len(cycles_s) // _COMMON_CYCLES)]:
            plans = {name: proposals.plan_at(models[name], self._plan(leader, name), cycle_s) for name in names}
            candidates.append(plans)
        self._try_changes(candidates)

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
        winners = self._winners(list(race.scores.values()))
        while race.runs_left > 0:
            batch: list[_Changes] = [winners] if winners else []
            while len(batch) < _BATCH:
                moves = self._next_moves(race.leader)
                if not moves:
                    break
                batch.append(moves)
            if not batch:
                break
            scored_before = len(race.scores)
            results = self._enter(batch)
            # A batch with nothing new in it must not be tried again.
            winners = self._winners(results) if len(race.scores) > scored_before else {}

    def _prune(self) -> None:
        """Try without the signals whose own delay has not fallen by their fee: all of them, then the worst half."""
        leader = self.race.leader
        margins_s = {
            name: self._today.by_signal[name] - leader.by_signal[name] - self.race.fee_s(name, plan)
            for name, plan in leader.timings.items()
            if name not in self.forced
        }
        unprofitable = [name for name, margin_s in margins_s.items() if margin_s < 0]
        unprofitable.sort(key=lambda name: margins_s[name])
        worst_half = unprofitable[: len(unprofitable) // 2]
        candidates = []
        for dropped in (unprofitable, worst_half):
            candidates.append({name: plan for name, plan in leader.timings.items() if name not in dropped})
        self.race.enter(candidates)

    def _try_changes(self, candidates: Sequence[_Changes]) -> None:
        """Try each set of changes to the leader, and then the best of them at each signal together."""
        results = self._enter(candidates)
        self._enter([self._winners(results)])

    def _enter(self, candidates: Sequence[_Changes]) -> list[Score]:
        """Race the leader with each of these sets of changes made."""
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

    def _winners(self, results: Sequence[Score]) -> dict[str, SignalPlan]:
        """The timings under which a signal lost less than it does in the best run."""
        leader = self.race.leader
        winners = {}
        for name in self.models:
            best_here = min([leader, *results], key=lambda score: score.by_signal[name])
            plan = self._plan(best_here, name)
            if plan.timing != self._plan(leader, name).timing:
                winners[name] = plan
        return winners

    def _next_moves(self, leader: Score) -> dict[str, SignalPlan]:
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
        lost_s = self._today.by_signal
        names = []
        for name, model in self.models.items():
            if name in self.forced or lost_s[name] > _WORTHWHILE_FEES * self.race.fee_s(name, model.plan):
                names.append(name)
        return sorted(names, key=lambda name: -lost_s[name])

    def _in_step(self, name: str) -> bool:
        """Whether a neighbour on the same cycle sends the signal platoons, so that its offset matters."""
        leader = self.race.leader
        own = self._plan(leader, name)
        others = (self._plan(leader, other) for other in self.upstream[name] if other in self.models)
        if not _keeps_its_cycle(own):
            return False
        return any(_keeps_its_cycle(other) and other.cycle_s == own.cycle_s for other in others)

    def _plan(self, score: Score, name: str) -> SignalPlan:
        return score.timings.get(name, self.models[name].plan)

    def _fitted(self, score: Score, name: str, trust: float) -> SignalModel:
        """A signal's model, moved by the share `trust` towards the delays that were simulated."""
        hours = self.race.attribution.staging.demand.hours
        lost_s = {approach: seconds / hours for approach, seconds in score.by_approach.items()}
        return proposals.fitted_model(self.models[name], self._plan(score, name), lost_s, trust)


def _keeps_its_cycle(plan: SignalPlan) -> bool:
    return plan.group is not None or not plan.follows_demand
