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
from solver.model.signals.analysis import SignalModel, signal_model, with_aims
from solver.network.network import Site
from solver.network.signal_plan import SignalPlan
from solver.timing.retiming import keeps_limits

# The default number of runs simulates about this much driving: a few minutes on two cores.
_DRIVING_S = 36e6
_FEWEST_RUNS, _MOST_RUNS = 16, 300
# A promising timing gets a further seed for every so many runs of its period.
_RUNS_A_SEED, _MOST_SEEDS = 25, 4
# The search keeps clear of the seeds that a verdict may use.
_FIRST_SEED = MAX_SEEDS + 1

_Timed = Retime | Actuate


class Refiner:
    """Improves a plan's measures within `runs` runs of the simulator.

    It stops in time for `verdict_runs` more to end by `deadline`, a time on the monotonic clock.
    """

    def __init__(self, trial: Trial, plan: Plan, runs: int | None, deadline: float, verdict_runs: int) -> None:
        self.trial = trial
        self.network = trial.network
        self.plan = plan
        self.runs = runs
        self.deadline = deadline
        self.verdict_runs = verdict_runs
        self.criteria = study_criteria(trial.assessment, plan.weights)

    def may_withdraw(self, measure: Measure) -> bool:
        """Whether SUMO may judge a measure. It knows only delay, so not one that was chosen for something else."""
        return (
            self.trial.represents(measure)
            and not self.plan.limits.forces(measure)
            and not self._for_other_ends(measure)
        )

    def refined(self) -> tuple[list[Measure], list[Withdrawn]]:
        """The measures after the search, and those that it withdrew."""
        measures = list(self.plan.measures)
        period_count = len(self.trial.stagings)
        if self.runs is not None and self.runs < 2 * period_count:
            return measures, []

        # The search starts from the plan with and without its retimings. These runs also show the scenario's size.
        untimed = [measure for measure in measures if not measure.is_timing_only or self.plan.limits.forces(measure)]
        _, (day,) = self.trial.days([untimed, measures], [_FIRST_SEED], tr("Simulating the model's plan"))
        if self.runs is None:
            driven_s = sum(run.driven_s for run in day.values()) / period_count
            affordable = round(_DRIVING_S / max(1.0, driven_s))
            self.runs = max(_FEWEST_RUNS * period_count, min(_MOST_RUNS, affordable))

        measures, withdrawn = self._without_harmful(measures)
        # The search counts only vehicles' delay, so it would undo timings that were chosen for other people.
        weights = self.plan.weights
        if not (weights.pedestrians or weights.buses or weights.net_benefit):
            for done, period in enumerate(self.trial.stagings):
                measures = self._retimed(measures, period, self._runs_left // (period_count - done))

        still_retimed = {measure.site for measure in measures if measure.is_timing_only}
        for measure in self.plan.measures:
            if measure.is_timing_only and measure.site not in still_retimed:
                withdrawn.append(Withdrawn.of(measure, tr("in SUMO no new timing of it earns its place")))
        return measures, withdrawn

    @property
    def _runs_left(self) -> int:
        simulator = self.trial.simulator
        in_time = simulator.runs_within(self.deadline - time.monotonic()) - self.verdict_runs
        return int(min((self.runs or 0) - simulator.runs, in_time))

    def _for_other_ends(self, measure: Measure) -> bool:
        """Whether the plan has the measure although it adds delay, for the sake of another criterion."""
        adds_delay = any(chosen.key == measure.key and chosen.gain_veh_h < 0 for chosen in self.plan.measures)
        return self.trial.trades_delay and adds_delay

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
        runs_left = (self._runs_left + periods) // 2
        tested = []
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
        timed = {measure.site: measure for measure in measures if isinstance(measure, _Timed)}
        others = [measure for measure in measures if not measure.is_timing_only]
        models = self._models(others, timed, period)
        # The search needs the start, and the start without its retimings.
        if not models or runs < 2:
            return list(measures)

        def with_timings(timings: Timings) -> list[Measure]:
            """The whole plan, with these timings in this period."""
            signals = dict.fromkeys([*timed, *models])
            retimings = (self._measure(name, timed.get(name), period, timings.get(name)) for name in signals)
            return [*others, *(measure for measure in retimings if measure.periods)]

        def allowed(timings: Timings) -> bool:
            candidate = with_timings(timings)
            retimings = (measure for measure in candidate if measure.is_timing_only)
            return all(map(self._may_have, retimings)) and not limits.broken_by(candidate)

        def simulate(tasks: Sequence[tuple[Timings, int]]) -> list[Run]:
            label = tr("Searching, {done} of at most {all} runs made", done=self.trial.simulator.runs, all=self.runs)
            return self.trial.simulator.run(
                [(staging.scenario(with_timings(each)), seed) for each, seed in tasks], label
            )

        def fee_s(name: str, plan: SignalPlan) -> float:
            """What the timing adds to the measure's hurdle. Work that another period pays for is free."""
            with_it = self._measure(name, timed.get(name), period, plan)
            without_it = self._measure(name, timed.get(name), period, None)
            paid = self.criteria.of_measure(without_it) if without_it.periods else 0.0
            times_a_year = self.network.snapshots[period].period.hours_per_year / staging.demand.hours
            return 3600 * (self.criteria.of_measure(with_it) - paid) / times_a_year

        for_later_periods = self._runs_left - runs
        seed_count = min(_MOST_SEEDS, 1 + runs // _RUNS_A_SEED)
        seeds = range(_FIRST_SEED, _FIRST_SEED + seed_count)
        race = Race(DelayAttribution(staging), simulate, seeds, lambda: self._runs_left - for_later_periods, fee_s)
        start = {}
        forced = set()
        for name, measure in timed.items():
            if period not in measure.periods:
                continue
            model = models[name]
            start[name] = model.plan.with_timing(measure.timings[period])
            # A timing that cuts a crossing short is not gone back to, however little delay it causes.
            if limits.forces(measure) or not keeps_limits(model, model.plan):
                forced.add(name)
        search = Search(race, models, frozenset(forced), allowed, self._upstream(models))
        return with_timings(search.best(start))

    def _upstream(self, models: dict[str, SignalModel]) -> dict[str, list[str]]:
        """The signals that feed each of these."""
        feeds = self.network.feeds
        upstream = {}
        for name, model in models.items():
            approaches = {group.approach.link.id for group in model.groups}
            upstream[name] = [feeds[link].upstream for link in approaches if link in feeds]
        return upstream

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
        snapshot = applied(self.network, others)[period]
        models = {}
        for name, junction in self.network.snapshots[period].junctions.items():
            if not (junction.plan and junction.assessed):
                continue
            retime, actuate = self._draft(Retime, name), self._draft(Actuate, name)
            clashes = any(clash(retime, other, self.network) for other in others)
            may_be_retimed = not clashes and (self._may_have(retime) or self._may_have(actuate))
            if name in timed or may_be_retimed:
                model = signal_model(self.network, snapshot, snapshot.junctions[name])
                models[name] = with_aims(model, aims_for(self.criteria, self.plan.limits))
        return models

    def _measure(self, signal: str, former: _Timed | None, period: str, plan: SignalPlan | None) -> _Timed:
        """A signal's measure with this timing, or none, in one period. It adds detection if any of its timings does."""
        by_period = dict(former.timings) if former else {}
        if plan:
            by_period[period] = plan.timing
        else:
            by_period.pop(period, None)
        ordered = {name: by_period[name] for name in self.network.snapshots if name in by_period}
        kind = Actuate if any(timing.actuation for timing in ordered.values()) else Retime
        draft = former if isinstance(former, kind) else self._draft(kind, signal)
        return draft.model_copy(update={"periods": tuple(ordered), "timings": ordered})

    def _draft(self, kind: type[_Timed], signal: str) -> _Timed:
        """A measure of this kind at a signal, with its cost and no timings yet."""
        cost = self.network.norms.cost(kind.model_fields["kind"].default)
        return kind(site=signal, cost=cost, periods=(), timings={})
