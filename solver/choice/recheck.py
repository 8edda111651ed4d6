"""Applies the MILP's answer, runs the full model again, and keeps only what holds up.

In a study with demand, the full model includes the drivers' new choice of routes.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from kb.language import tr
from kb.measures import Measure, Reroute
from kb.settings import Limits
from solver.assessment import Assessment, Progress
from solver.assignment.reassignment import Settled, settle
from solver.assignment.traffic import Traffic
from solver.choice.criteria import Criteria
from solver.choice.options import affected_sites
from solver.choice.problem import spaces_lost
from solver.choice.routes import load_ceiling
from solver.choice.withdrawal import reason_at_equilibrium
from solver.evaluate import Evaluation, evaluate
from solver.measures import KINDS, applied
from solver.network import Site, Snapshot

_LOAD_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Dropped:
    measure: Measure
    reason: str


def broken_limits(measures: Sequence[Measure], limits: Limits) -> list[str]:
    """The stated limits that these measures break."""
    used = {
        "budget": sum(measure.cost for measure in measures),
        "parking_spaces": sum(map(spaces_lost, measures)),
        "measures": len(measures),
    }
    broken = [
        name for name, amount in used.items() if (most := getattr(limits, name)) is not None and amount > most + 1e-6
    ]
    return broken + [f"force {name}" for name in limits.force if not any(m.is_named(name) for m in measures)]


class AppliedPlan:
    """A set of measures in force, with results that are kept current as measures are taken out."""

    def __init__(self, assessment: Assessment, measures: Sequence[Measure]) -> None:
        self.assessment, self.network = assessment, assessment.network
        self.measures = dict(enumerate(measures))
        self._at: dict[Site, list[int]] = defaultdict(list)
        for number in self.measures:
            for site in self._changed(number):
                self._at[site].append(number)
        self.results: Evaluation = {name: dict(by_site) for name, by_site in assessment.results.items()}
        self.snapshots: dict[str, Snapshot]
        self._traffic: dict[str, Traffic] = {}
        # An equilibrium is dear, so the last trial, and the gains that trials have shown, last until the plan changes.
        self._trial: tuple[int, Settled] | None = None
        self._gains_veh_h: dict[int, float] = {}
        if self.network.traffic:
            self._adopt(settle(assessment, measures))
        else:
            self.snapshots = {name: snapshot.copy() for name, snapshot in applied(self.network, measures).items()}
            self._keep(evaluate(self.network, self.snapshots, affected_sites(assessment, list(self._at))))

    def without(self, number: int) -> tuple[dict[str, Snapshot], Evaluation]:
        """States and results, where they would differ, with one measure left out."""
        if self.network.traffic:
            settled = self._settled_without(number)
            return settled.snapshots, settled.results
        sites = self._changed(number)
        others = sorted({other for site in sites for other in self._at[site]} - {number})
        rebuilt = applied(self.network, (self.measures[other] for other in others))
        trial = {name: snapshot.editable() for name, snapshot in self.snapshots.items()}
        for name, snapshot in trial.items():
            self.network.take_sites(snapshot, rebuilt[name], sites)
        return trial, evaluate(self.network, trial, affected_sites(self.assessment, sites))

    def remove(self, number: int) -> None:
        sites = self._changed(number)
        if self.network.traffic:
            self._adopt(self._settled_without(number))
        else:
            trial, results = self.without(number)
            for name, snapshot in self.snapshots.items():
                self.network.take_sites(snapshot, trial[name], sites)
            self._keep(results)
        for site in sites:
            self._at[site].remove(number)
        del self.measures[number]

    def overfilled(self, results: Evaluation, *, ignoring: int | None = None) -> list[int]:
        """Reroutings whose detour is above its ceiling somewhere in `results`."""
        guilty: dict[int, None] = {}
        for period, by_site in results.items():
            for site, result in by_site.items():
                for number in self._at.get(site, ()):
                    measure = self.measures[number]
                    if number == ignoring or not isinstance(measure, Reroute) or period not in measure.flows:
                        continue
                    for link in result.links:
                        ceiling = load_ceiling(self.assessment, period, link.id) + _LOAD_TOLERANCE
                        if link.id in measure.detour and (link.load or 0) > ceiling:
                            guilty[number] = None
        return list(guilty)

    def with_gains(self) -> list[Measure]:
        """The measures, each with the daily delay that would return if it alone were left out."""
        measures = []
        for number, measure in self.measures.items():
            if (gain_veh_h := self._gains_veh_h.get(number)) is None:
                gain_veh_h = self._added_delay_veh_h(self.without(number)[1])
            measures.append(measure.model_copy(update={"gain_veh_h": round(gain_veh_h, 3)}))
        return measures

    def _added_delay_veh_h(self, results: Evaluation) -> float:
        return sum(
            self.snapshots[name].period.hours
            * (result.burden.delay_veh_h - self.results[name][site].burden.delay_veh_h)
            for name, by_site in results.items()
            for site, result in by_site.items()
        )

    def _settled_without(self, number: int) -> Settled:
        if self._trial is None or self._trial[0] != number:
            others = [measure for other, measure in self.measures.items() if other != number]
            self._trial = number, settle(self.assessment, others, self._traffic if others else None)
            self._gains_veh_h[number] = self._added_delay_veh_h(self._trial[1].results)
        return self._trial[1]

    def _adopt(self, settled: Settled) -> None:
        self.snapshots, self.results, self._traffic = settled.snapshots, settled.results, settled.traffic
        self._trial, self._gains_veh_h = None, {}

    def _changed(self, number: int) -> list[Site]:
        measure = self.measures[number]
        return KINDS[measure.kind].changed_sites(measure, self.network)

    def _keep(self, results: Evaluation) -> None:
        for name, by_site in results.items():
            self.results[name].update(by_site)


def recheck(
    plan: AppliedPlan, criteria: Criteria, limits: Limits, progress: Progress = lambda _: None
) -> list[Dropped]:
    """Take out detours that overfill a link, then measures that do not earn their place after all."""
    dropped = []
    while guilty := plan.overfilled(plan.results):
        dropped.append(Dropped(plan.measures[guilty[-1]], tr("with the rest of the plan its detour is overloaded")))
        plan.remove(guilty[-1])
    settled = False
    while not settled:
        settled = True
        for number, measure in list(plan.measures.items()):
            if any(map(measure.is_named, limits.force)):
                continue
            if plan.network.traffic:
                progress(tr("Checking {measure} at the new equilibrium", measure=measure.key))
            results = plan.without(number)[1]
            sites = list(next(iter(results.values())))
            worth = criteria.of_results(results, sites) - criteria.of_results(plan.results, sites)
            if worth < criteria.of_measure(measure) - 1e-6 and not plan.overfilled(results, ignoring=number):
                dropped.append(Dropped(measure, _reason(plan, results, worth)))
                plan.remove(number)
                settled = False
    return dropped


def _reason(plan: AppliedPlan, without_it: Evaluation, worth: float) -> str:
    if plan.network.traffic:
        return reason_at_equilibrium(plan.network, plan.results, without_it)
    if worth < 0:
        return tr("recomputed with the rest of the plan, it makes things worse")
    return tr("recomputed with the rest of the plan, it gains too little")
