"""A study set up in the simulator: sets of measures run in every period, and are compared with doing nothing."""

import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from statistics import fmean, stdev

from dss.formats.sumo.exporter import fit_in_words
from dss.formats.sumo.staging import stagings
from dss.results.summaries import totals
from dss.results.verdict import Simulated, Verdict, Verification, plan_hash
from dss.simulation.runs import Run, Simulator
from kb.language import later, tr
from kb.measures import Measure
from kb.norms import Norms
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.schema.settings import Weights
from solver.diagnosis.assessment import Assessment
from solver.judging.applying import apply_plan

# The runs of one seed, by period.
Day = dict[str, Run]
# One run's delay is this uncertain, so a smaller difference convicts no measure.
NOISE = 0.01
# Flows that SUMO draws at random may fall short of the study by this share.
_VEHICLES_MISSED = 0.05


class Trial:
    def __init__(
        self,
        assessment: Assessment,
        weights: Weights,
        source: Path | None,
        jobs: int | None,
        progress: Progress | None,
        scheduler: str | None = None,
    ) -> None:
        self.trades_delay = any(weight for name, weight in weights if name not in ("delay", "cost"))
        self.assessment, self.network = assessment, assessment.network
        self.simulator = Simulator(jobs, self.network.norms["simulation_time_out_s"], progress, scheduler)
        if progress:
            progress(tr("Preparing the simulation"))
        self.stagings = {name: each for name, each in stagings(self.network, source).items() if each.demand.vehicles}
        if not self.stagings:
            raise InputError(Problem(tr("the study has no traffic to simulate"), tr("Give flows or counts.")))

    def represents(self, measure: Measure) -> bool:
        """Whether SUMO can show what the measure does. An assumed effect on capacity is not among its physics."""
        return not measure.effect_is_assumed and all(
            measure.kind in staging.kinds for staging in self.stagings.values()
        )

    def accepted_rise(self, predicted_veh_h: float, simulated_today_veh_h: float) -> float:
        """Beyond what is excused, only a plan that weighs other criteria may add delay, as far as the model said."""
        traded_veh_h = max(0.0, predicted_veh_h) if self.trades_delay else 0.0
        return traded_veh_h + self.excused_veh_h(simulated_today_veh_h)

    @cached_property
    def today_veh_h(self) -> float:
        """By the model."""
        return totals(self.network, self.assessment.results, self.assessment.set_aside).delay_veh_h

    def reproduces_jam(self, delay_veh_h: float) -> bool:
        """Whether SUMO has today's jam. Its lanes may carry with ease what overloads a stated capacity."""
        return delay_veh_h >= self.network.norms["reproduced_share"] * self.today_veh_h

    def excused_veh_h(self, delay_veh_h: float) -> float:
        """Without the jam, a detour round it can only add a little delay, and that convicts nothing."""
        return 0.0 if self.reproduces_jam(delay_veh_h) else NOISE * self.today_veh_h

    def days(self, plans: Sequence[Sequence[Measure]], seeds: Sequence[int], label: str) -> list[list[Day]]:
        """For each set of measures, a day for each seed."""
        scenarios = [{name: each.scenario(measures) for name, each in self.stagings.items()} for measures in plans]
        tasks = [(scenario, seed) for day in scenarios for seed in seeds for scenario in day.values()]
        runs = iter(self.simulator.run(tasks, label))
        return [[{name: next(runs) for name in day} for _ in seeds] for day in scenarios]

    def repeats(self, period: str) -> float:
        """How many times the simulated stretch fits into its period."""
        return self.network.snapshots[period].period.hours / self.stagings[period].demand.hours

    def delay_veh_h(self, day: Day) -> float:
        return sum(run.delay_s * self.repeats(name) for name, run in day.items()) / 3600

    def verification(self, measures: Sequence[Measure], seeds: Sequence[int], search_runs: int = 0) -> Verification:
        assessment, network = self.assessment, self.network
        simulated = list(filter(self.represents, measures))
        before, after = self.days([(), simulated], seeds, tr("Simulating before and after"))
        changes = [self.delay_veh_h(new) - self.delay_veh_h(old) for old, new in zip(before, after, strict=True)]
        confidence = network.norms["simulation_confidence"]
        low, high = interval(changes, confidence)
        planned = totals(network, apply_plan(assessment, simulated).results, assessment.set_aside).delay_veh_h
        predicted, old, new = planned - self.today_veh_h, self._mean(before), self._mean(after)
        verdict = verdict_of(low, high, self.accepted_rise(predicted, old.delay_veh_h), old, new, network.norms)
        reproduced = self.reproduces_jam(old.delay_veh_h)
        held = sum(len(each.demand.vehicles) for each in self.stagings.values())
        same_vehicles = old.vehicles >= (1 - _VEHICLES_MISSED) * held
        fits = [f"{name}: {fit_in_words(each.fit(), network)}" for name, each in self.stagings.items()]
        if not same_vehicles:
            text = later("SUMO ran {ran:,.0f} vehicles where the study holds {held:,}, so it confirms nothing.")
            fits.append(tr(text, ran=old.vehicles, held=held))
        return Verification(
            verdict="unclear" if verdict == "confirmed" and not (reproduced and same_vehicles) else verdict,
            before=old,
            after=new,
            change_veh_h=round(fmean(changes), 3),
            low_veh_h=round(low, 3),
            high_veh_h=round(high, 3),
            confidence=confidence,
            predicted_before_veh_h=self.today_veh_h,
            predicted_change_veh_h=round(predicted, 3),
            seeds=tuple(seeds),
            search_runs=search_runs,
            jam_reproduced=reproduced,
            rebuilt=any(each.rebuilt for each in self.stagings.values()),
            not_simulated=tuple(measure.key for measure in measures if not self.represents(measure)),
            notes=(*fits, *{note: None for each in self.stagings.values() for note in each.notes}),
            plan_hash=plan_hash(network.original.fingerprint(), network.changes, measures),
        )

    def _mean(self, days: Sequence[Day]) -> Simulated:
        counts = {
            field: round(fmean(sum(getattr(run, field) for run in day.values()) for day in days), 1)
            for field in ("vehicles", "never_entered", "unfinished", "teleported")
        }
        return Simulated(delay_veh_h=round(fmean(map(self.delay_veh_h, days)), 3), **counts)


def interval(differences: Sequence[float], confidence: float) -> tuple[float, float]:
    """Student's interval for the mean of paired differences."""
    from scipy.special import stdtrit

    count = len(differences)
    reach = float(stdtrit(count - 1, (1 + confidence) / 2)) * stdev(differences) / math.sqrt(count)
    return fmean(differences) - reach, fmean(differences) + reach


def verdict_of(low: float, high: float, claimed: float, before: Simulated, after: Simulated, norms: Norms) -> Verdict:
    """The claim on trial is that delay changes by less than `claimed`."""
    if low > claimed or after.stranded - before.stranded > norms["stranded_share"] * before.vehicles:
        return "contradicted"
    return "confirmed" if high < claimed else "unclear"
