"""A study set up in the simulator: sets of measures run in every period, and are compared with doing nothing."""

import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from statistics import fmean, stdev

from dss.formats.sumo.exporter import fit_in_words
from dss.formats.sumo.staging import scenarios_by_period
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
RUN_NOISE_SHARE = 0.01
# Flows that SUMO draws at random may fall short of the study by this share.
_VEHICLES_MISSED = 0.05


class Trial:
    """A study's periods staged in SUMO, with the simulator that runs them and the rules for reading its results."""

    def __init__(
        self,
        assessment: Assessment,
        weights: Weights,
        source: Path | None,
        jobs: int | None,
        progress: Progress | None,
        scheduler: str | None = None,
    ) -> None:
        # Whether the plan may give up time for the sake of another criterion.
        self.trades_delay = any(weight for name, weight in weights if name not in ("delay", "cost"))
        self.assessment, self.network = assessment, assessment.network
        self.simulator = Simulator(jobs, self.network.norms["simulation_time_out_s"], progress, scheduler)
        if progress:
            progress(tr("Preparing the simulation"))
        self.stagings = {
            name: each for name, each in scenarios_by_period(self.network, source).items() if each.demand.vehicles
        }
        if not self.stagings:
            raise InputError(Problem(tr("the study has no traffic to simulate"), tr("Give flows or counts.")))

    def represents(self, measure: Measure) -> bool:
        """Whether SUMO can show what the measure does. An assumed effect on capacity is not among its physics."""
        if measure.effect_is_assumed:
            return False
        return all(measure.kind in staging.kinds for staging in self.stagings.values())

    def accepted_rise(self, predicted_veh_h: float, simulated_today_veh_h: float) -> float:
        """The rise in delay that does not count against a plan, in veh-h a day.

        Beyond what is excused, only a plan that weighs other criteria may add delay, and as much as the model said.
        """
        traded_veh_h = max(0.0, predicted_veh_h) if self.trades_delay else 0.0
        return traded_veh_h + self.excused_veh_h(simulated_today_veh_h)

    def shows_harm(self, verification: Verification) -> bool:
        """Whether a plan is contradicted, or on average adds more delay than is accepted."""
        if verification.verdict == "contradicted":
            return True
        accepted_veh_h = self.accepted_rise(verification.predicted_change_veh_h, verification.before.delay_veh_h)
        return verification.change_veh_h > accepted_veh_h

    @cached_property
    def today_veh_h(self) -> float:
        """Today's delay by Clearway's own model, in veh-h a day."""
        return totals(self.network, self.assessment.results, self.assessment.set_aside).delay_veh_h

    def reproduces_jam(self, delay_veh_h: float) -> bool:
        """Whether SUMO has today's jam. Its lanes may carry with ease what overloads a stated capacity."""
        return delay_veh_h >= self.network.norms["reproduced_share"] * self.today_veh_h

    def excused_veh_h(self, delay_veh_h: float) -> float:
        """The rise in delay to overlook if SUMO lacks today's jam, since a detour round it can then only add time."""
        return 0.0 if self.reproduces_jam(delay_veh_h) else RUN_NOISE_SHARE * self.today_veh_h

    def days(self, plans: Sequence[Sequence[Measure]], seeds: Sequence[int], label: str) -> list[list[Day]]:
        """Simulate each set of measures on each seed. The result has, for each set, a day for each seed."""
        tasks = []
        for measures in plans:
            scenarios = [staging.scenario(measures) for staging in self.stagings.values()]
            for seed in seeds:
                tasks += [(scenario, seed) for scenario in scenarios]
        runs = iter(self.simulator.run(tasks, label))

        def next_day() -> Day:
            return {period: next(runs) for period in self.stagings}

        return [[next_day() for _ in seeds] for _ in plans]

    def repeats(self, period: str) -> float:
        """How many times the simulated stretch fits into its period."""
        return self.network.snapshots[period].period.hours / self.stagings[period].demand.hours

    def delay_veh_h(self, day: Day) -> float:
        return sum(run.delay_s * self.repeats(name) for name, run in day.items()) / 3600

    def verification(self, measures: Sequence[Measure], seeds: Sequence[int], search_runs: int = 0) -> Verification:
        """Simulate the study with and without the measures on the same seeds, and give the verdict."""
        assessment, network = self.assessment, self.network
        simulated = list(filter(self.represents, measures))
        days_before, days_after = self.days([(), simulated], seeds, tr("Simulating before and after"))
        changes_veh_h = [
            self.delay_veh_h(new) - self.delay_veh_h(old) for old, new in zip(days_before, days_after, strict=True)
        ]
        confidence = network.norms["simulation_confidence"]
        low_veh_h, high_veh_h = interval(changes_veh_h, confidence)
        before, after = self._mean(days_before), self._mean(days_after)

        planned_veh_h = totals(network, apply_plan(assessment, simulated).results, assessment.set_aside).delay_veh_h
        predicted_veh_h = planned_veh_h - self.today_veh_h
        accepted_veh_h = self.accepted_rise(predicted_veh_h, before.delay_veh_h)
        verdict = verdict_of(low_veh_h, high_veh_h, accepted_veh_h, before, after, network.norms)

        # A simulation confirms nothing unless it has today's jam and the study's vehicles.
        jam_reproduced = self.reproduces_jam(before.delay_veh_h)
        study_vehicles = sum(len(staging.demand.vehicles) for staging in self.stagings.values())
        has_the_vehicles = before.vehicles >= (1 - _VEHICLES_MISSED) * study_vehicles
        if verdict == "confirmed" and not (jam_reproduced and has_the_vehicles):
            verdict = "unclear"

        notes = [f"{period}: {fit_in_words(staging.fit(), network)}" for period, staging in self.stagings.items()]
        if not has_the_vehicles:
            text = later("SUMO ran {ran:,.0f} vehicles where the study holds {held:,}, so it confirms nothing.")
            notes.append(tr(text, ran=before.vehicles, held=study_vehicles))
        notes += dict.fromkeys(note for staging in self.stagings.values() for note in staging.notes)
        return Verification(
            verdict=verdict,
            before=before,
            after=after,
            change_veh_h=round(fmean(changes_veh_h), 3),
            low_veh_h=round(low_veh_h, 3),
            high_veh_h=round(high_veh_h, 3),
            confidence=confidence,
            predicted_before_veh_h=self.today_veh_h,
            predicted_change_veh_h=round(predicted_veh_h, 3),
            seeds=tuple(seeds),
            search_runs=search_runs,
            jam_reproduced=jam_reproduced,
            rebuilt=any(each.rebuilt for each in self.stagings.values()),
            not_simulated=tuple(measure.key for measure in measures if not self.represents(measure)),
            notes=tuple(notes),
            plan_hash=plan_hash(network.original.fingerprint(), network.changes, measures),
        )

    def _mean(self, days: Sequence[Day]) -> Simulated:
        counts = {}
        for field in ("vehicles", "never_entered", "unfinished", "teleported"):
            by_day = [sum(getattr(run, field) for run in day.values()) for day in days]
            counts[field] = round(fmean(by_day), 1)
        return Simulated(delay_veh_h=round(fmean(map(self.delay_veh_h, days)), 3), **counts)


def interval(differences: Sequence[float], confidence: float) -> tuple[float, float]:
    """Student's interval for the mean of paired differences."""
    from scipy.special import stdtrit

    count = len(differences)
    half_width = float(stdtrit(count - 1, (1 + confidence) / 2)) * stdev(differences) / math.sqrt(count)
    return fmean(differences) - half_width, fmean(differences) + half_width


def verdict_of(low: float, high: float, claimed: float, before: Simulated, after: Simulated, norms: Norms) -> Verdict:
    """Judge the claim that delay changes by less than `claimed`, given the interval from `low` to `high`.

    A plan that strands too many more vehicles is contradicted, whatever its delay.
    """
    if low > claimed or after.stranded - before.stranded > norms["stranded_share"] * before.vehicles:
        return "contradicted"
    return "confirmed" if high < claimed else "unclear"
