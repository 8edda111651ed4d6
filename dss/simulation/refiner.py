"""Spends a number of runs on a plan: first leaving out its measures one by one, then on its timings."""

import time
from collections.abc import Sequence

from dss.planning.document import Plan
from dss.simulation.attribution import DelayAttribution
from dss.simulation.judge import SumoJudge
from dss.simulation.race import Race, Timings
from dss.simulation.runs import Run
from dss.simulation.search import Search
from dss.simulation.trial import Trial
from dss.simulation.verification import MAX_SEEDS
from kb.language import tr
from kb.measures import Actuate, Measure, Retime, Withdrawn
from solver.choice.options import aims_for
from solver.judging.criteria import study_criteria
from solver.judging.judge import leave_one_out
from solver.measures import applied, clash
from solver.model.signals.analysis import SignalModel, aimed, signal_model
from solver.network.network import Site
from solver.network.signal_plan import SignalPlan
from solver.timing.retiming import keeps_limits

# The default number of runs simulates about this much driving: a few minutes on two cores.
_DRIVING_S = 36e6
_FEWEST_RUNS, _MOST_RUNS = 16, 300
# A promising timing gets a further seed for every so many runs of its period.
_RUNS_A_SEED, _MOST_SEEDS = 25, 4
_FIRST_SEED = MAX_SEEDS + 1

_Timed = Retime | Actuate


class Refiner:
    """Improves a plan's measures within `runs` runs of the simulator.

    It stops in time for `verdict_runs` more to end by `deadline`, a time on the monotonic clock.
    """

    def __init__(self, trial: Trial, plan: Plan, runs: int | None, deadline: float, verdict_runs: int) -> None:
        self.deadline, self.verdict_runs = deadline, verdict_runs
        self.trial, self.plan, self.network, self.runs = trial, plan, trial.network, runs
        self.criteria = study_criteria(trial.assessment, plan.weights)

    def may_withdraw(self, measure: Measure) -> bool:
        """The simulator knows only delay, so it does not judge a measure that was chosen for something else."""
        return (
            self.trial.represents(measure)
            and not self.plan.limits.forces(measure)
            and not self._for_other_ends(measure)
        )

    def refined(self) -> tuple[list[Measure], list[Withdrawn]]:
        measures, periods = list(self.plan.measures), len(self.trial.stagings)
        if self.runs is not None and self.runs < 2 * periods:
            return measures, []
        untimed = [measure for measure in measures if not measure.is_timing_only or self.plan.limits.forces(measure)]
        _, (day,) = self.trial.days([untimed, measures], [_FIRST_SEED], tr("Simulating the model's plan"))
        if self.runs is None:
            driven_s = sum(run.driven_s for run in day.values()) / periods
            self.runs = max(_FEWEST_RUNS * periods, min(_MOST_RUNS, round(_DRIVING_S / max(1.0, driven_s))))
        measures, withdrawn = self._without_harmful(measures)
        weights = self.plan.weights
        if not (weights.pedestrians or weights.buses or weights.net_benefit):
            for done, period in enumerate(self.trial.stagings):
                measures = self._retimed(measures, period, self._runs_left // (periods - done))
        kept = {measure.site for measure in measures if measure.is_timing_only}
        reason = tr("in SUMO no new timing of it earns its place")
        lost = (m for m in self.plan.measures if m.is_timing_only and m.site not in kept)
        return measures, withdrawn + [Withdrawn.of(m, reason) for m in lost]

    @property
    def _runs_left(self) -> int:
        simulator = self.trial.simulator
        in_time = simulator.runs_within(self.deadline - time.monotonic()) - self.verdict_runs
        return int(min((self.runs or 0) - simulator.runs, in_time))

    def _for_other_ends(self, measure: Measure) -> bool:
        return self.trial.trades_delay and any(m.key == measure.key and m.gain_veh_h < 0 for m in self.plan.measures)

    def _excused_veh_h(self) -> float:
        """The rise in delay that convicts no measure, because SUMO does not have today's jam."""
        ((today,),) = self.trial.days([()], [_FIRST_SEED], tr("Simulating today"))
        return self.trial.excused_veh_h(self.trial.delay_veh_h(today))

    def _without_harmful(self, measures: list[Measure]) -> tuple[list[Measure], list[Withdrawn]]:
        """Leave measures out on up to half of the runs, starting with those that the model expects least of."""
        suspects = [measure for measure in measures if not measure.is_timing_only and self.may_withdraw(measure)]
        periods = len(self.trial.stagings)
        if not suspects or self._runs_left < 2 * periods:
            return measures, []
        excused_veh_h = self._excused_veh_h()
        runs_left, tested = (self._runs_left + periods) // 2, []
        for measure in sorted(suspects, key=lambda measure: measure.gain_veh_h):
            runs_left -= len(measure.periods)
            if runs_left >= 0:
                tested.append(measure)
        judge = SumoJudge(self.trial, measures, tested, _FIRST_SEED, excused_veh_h)
        withdrawn = leave_one_out(judge, self.plan.limits)
        return [measure for measure in measures if measure not in tested or measure in judge.measures], withdrawn

    def _retimed(self, measures: Sequence[Measure], period: str, runs: int) -> list[Measure]:
        """The measures with the best timings found for one period."""
        staging, limits = self.trial.stagings[period], self.plan.limits
        timed = {m.site: m for m in measures if isinstance(m, _Timed)}
        others: list[Measure] = [m for m in measures if not m.is_timing_only]
        models = self._models(others, timed, period)
        # The search needs the start, and the start without its retimings.
        if not models or runs < 2:
            return list(measures)

        def with_timings(timings: Timings) -> list[Measure]:
            changed = (self._measure(name, timed.get(name), period, timings.get(name)) for name in {**timed, **models})
            return [*others, *(measure for measure in changed if measure.periods)]

        def allowed(timings: Timings) -> bool:
            changed = with_timings(timings)
            return all(self._may_have(m) for m in changed if m.is_timing_only) and not limits.broken_by(changed)

        def simulate(tasks: Sequence[tuple[Timings, int]]) -> list[Run]:
            label = tr("Searching, {done} of at most {all} runs made", done=self.trial.simulator.runs, all=self.runs)
            return self.trial.simulator.run(
                [(staging.scenario(with_timings(each)), seed) for each, seed in tasks], label
            )

        def fee_s(name: str, plan: SignalPlan) -> float:
            """What the timing adds to the measure's hurdle. Work that another period pays for is free."""
            with_it, without_it = (self._measure(name, timed.get(name), period, each) for each in (plan, None))
            paid = self.criteria.of_measure(without_it) if without_it.periods else 0.0
            times_a_year = self.network.snapshots[period].period.hours_per_year / staging.demand.hours
            return 3600 * (self.criteria.of_measure(with_it) - paid) / times_a_year

        for_later_periods = self._runs_left - runs
        seeds = range(_FIRST_SEED, _FIRST_SEED + min(_MOST_SEEDS, 1 + runs // _RUNS_A_SEED))
        race = Race(DelayAttribution(staging), simulate, seeds, lambda: self._runs_left - for_later_periods, fee_s)
        start = {n: models[n].plan.with_timing(m.timings[period]) for n, m in timed.items() if period in m.periods}
        # A timing that cuts a crossing short is not gone back to, however little delay it causes.
        forced = frozenset(n for n in start if limits.forces(timed[n]) or not keeps_limits(models[n], models[n].plan))
        search = Search(race, models, forced, allowed, self._upstream(models))
        return with_timings(search.best(start))

    def _upstream(self, models: dict[str, SignalModel]) -> dict[str, list[str]]:
        """The signals that feed each of these."""
        feeds = self.network.feeds
        approaches = {name: {group.approach.link.id for group in model.groups} for name, model in models.items()}
        return {name: [feeds[link].upstream for link in own if link in feeds] for name, own in approaches.items()}

    def _may_have(self, measure: Measure) -> bool:
        """Whether the optimiser chose such a measure, or the rules and the limits allow it."""
        if any(chosen.key == measure.key for chosen in self.plan.measures):
            return True
        assessment = self.trial.assessment
        if assessment.veto(measure.kind, "junction", measure.site):
            return False
        return Site("junction", measure.site) not in assessment.set_aside and self.plan.limits.allows(measure)

    def _models(self, others: Sequence[Measure], timed: dict[str, _Timed], period: str) -> dict[str, SignalModel]:
        """The models of the signals that may get a new timing, with the rest of the plan in force."""
        snapshot, models = applied(self.network, others)[period], {}
        for name, junction in self.network.snapshots[period].junctions.items():
            if not (junction.plan and junction.assessed):
                continue
            drafts = [self._draft(kind, name) for kind in (Retime, Actuate)]
            taken = any(clash(drafts[0], other, self.network) for other in others)
            if name in timed or (not taken and any(map(self._may_have, drafts))):
                model = signal_model(self.network, snapshot, snapshot.junctions[name])
                models[name] = aimed(model, aims_for(self.criteria, self.plan.limits))
        return models

    def _measure(self, signal: str, was: _Timed | None, period: str, plan: SignalPlan | None) -> _Timed:
        """A signal's measure with this timing, or none, in one period. It adds detection if any of its timings does."""
        by_period = {name: timing for name, timing in (was.timings if was else {}).items() if name != period}
        if plan:
            by_period[period] = plan.timing
        ordered = {name: by_period[name] for name in self.network.snapshots if name in by_period}
        kind = Actuate if any(timing.actuation for timing in ordered.values()) else Retime
        draft = was if isinstance(was, kind) else self._draft(kind, signal)
        return draft.model_copy(update={"periods": tuple(ordered), "timings": ordered})

    def _draft(self, kind: type[_Timed], signal: str) -> _Timed:
        cost = self.network.norms.cost(kind.model_fields["kind"].default)
        return kind(site=signal, cost=cost, periods=(), timings={})
