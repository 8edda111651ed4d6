"""Spends a number of runs on a plan: first leaving out its measures one by one, then on its timings."""

from collections.abc import Sequence

from dss.planning.document import Plan
from dss.simulation.attribution import DelayAttribution
from dss.simulation.judge import SumoJudge
from dss.simulation.runs import Run
from dss.simulation.search import Search, Timings
from dss.simulation.trial import Trial
from dss.simulation.verification import MAX_SEEDS
from kb.language import tr
from kb.measures import Measure, Retime, Withdrawn
from solver.choice.options import aims_for
from solver.judging.criteria import study_criteria
from solver.judging.judge import leave_one_out
from solver.measures import applied, clash
from solver.model.signals.analysis import SignalModel, aimed, signal_model
from solver.network.network import Site
from solver.timing.retiming import keeps_limits

# The default number of runs simulates about this much driving: a few minutes on two cores.
_DRIVING_S = 36e6
_FEWEST_RUNS, _MOST_RUNS = 16, 200
# A promising timing gets a further seed for every so many runs of its period.
_RUNS_A_SEED, _MOST_SEEDS = 25, 4
_FIRST_SEED = MAX_SEEDS + 1


class Refiner:
    """Improves a plan's measures within `runs` runs of the simulator."""

    def __init__(self, trial: Trial, plan: Plan, runs: int | None) -> None:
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
        if not (weights.pedestrians or weights.buses):
            for done, period in enumerate(self.trial.stagings):
                measures = self._retimed(measures, period, self._runs_left // (periods - done))
        kept = {measure.key for measure in measures}
        reason = tr("in SUMO no new timing of it earns its place")
        lost = (m for m in self.plan.measures if m.is_timing_only and m.key not in kept)
        return measures, withdrawn + [Withdrawn.of(m, reason) for m in lost]

    @property
    def _runs_left(self) -> int:
        return (self.runs or 0) - self.trial.simulator.runs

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
        staging = self.trial.stagings[period]
        retimes = {m.site: m for m in measures if isinstance(m, Retime)}
        others: list[Measure] = [m for m in measures if not m.is_timing_only]
        models = self._models(others, retimes, period)
        # The search needs the start, and the start without its retimings.
        if not models or runs < 2:
            return list(measures)

        def with_timings(timings: Timings) -> list[Measure]:
            changed = (self._retime(name, retimes.get(name), period, timings) for name in {**retimes, **models})
            return [*others, *(retime for retime in changed if retime.periods)]

        def simulate(tasks: Sequence[tuple[Timings, int]]) -> list[Run]:
            label = tr("Searching, {done} of at most {all} runs made", done=self.trial.simulator.runs, all=self.runs)
            return self.trial.simulator.run(
                [(staging.scenario(with_timings(each)), seed) for each, seed in tasks], label
            )

        yearly = self.network.snapshots[period].period.hours_per_year / staging.demand.hours
        fee_s = 3600 * self.criteria.of_measure(self._retime("", None, period, {})) / yearly
        paid = {name for name, retime in retimes.items() if set(retime.periods) - {period}}
        start = {n: models[n].plan.with_timing(m.timings[period]) for n, m in retimes.items() if period in m.periods}
        # A timing that cuts a crossing short is not gone back to, however little delay it causes.
        forced = (
            n for n in start if self.plan.limits.forces(retimes[n]) or not keeps_limits(models[n], models[n].plan)
        )
        search = Search(
            models=models,
            attribution=DelayAttribution(staging),
            simulate=simulate,
            seeds=range(_FIRST_SEED, _FIRST_SEED + min(_MOST_SEEDS, 1 + runs // _RUNS_A_SEED)),
            runs=runs,
            fees_s={name: 0.0 if name in paid else fee_s for name in models},
            forced=frozenset(forced),
            affordable=lambda timings: not self.plan.limits.broken_by(with_timings(timings)),
        )
        return with_timings(search.best(start))

    def _models(self, others: Sequence[Measure], retimes: dict[str, Retime], period: str) -> dict[str, SignalModel]:
        """Of the signals that the rules and the limits allow to be retimed, with the rest of the plan in force."""
        assessment, limits = self.trial.assessment, self.plan.limits
        snapshot, models = applied(self.network, others)[period], {}
        for name, junction in self.network.snapshots[period].junctions.items():
            if not (junction.plan and junction.assessed):
                continue
            draft = self._retime(name, None, period, {})
            barred = assessment.veto("retime", "junction", name) or Site("junction", name) in assessment.set_aside
            free = not barred and limits.allows(draft) and not any(clash(draft, m, self.network) for m in others)
            if free or name in retimes:
                model = signal_model(self.network, snapshot, snapshot.junctions[name])
                models[name] = aimed(model, aims_for(self.criteria, limits))
        return models

    def _retime(self, signal: str, was: Retime | None, period: str, timings: Timings) -> Retime:
        by_period = {name: timing for name, timing in (was.timings if was else {}).items() if name != period}
        by_period |= {period: timings[signal].timing} if signal in timings else {}
        ordered = {name: by_period[name] for name in self.network.snapshots if name in by_period}
        draft = was or Retime(site=signal, cost=self.network.norms.cost("retime"), periods=(), timings={})
        return draft.model_copy(update={"periods": tuple(ordered), "timings": ordered})
