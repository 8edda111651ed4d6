"""The judge of a study with counts alone: drivers keep their routes, so only what a measure reaches is run again."""

from collections.abc import Mapping, Sequence

from kb.language import tr
from kb.measures import Measure
from kb.schema.settings import Weights
from solver.diagnosis.assessment import Assessment, reassessed
from solver.judging.applied_plan import AppliedPlan
from solver.measures import applied, changed_sites
from solver.model.evaluate import Evaluation
from solver.network.states import Snapshot


class SiteModelJudge(AppliedPlan):
    """Judges measures at today's routes. `today` are the states of the assessment's results, if not the network's."""

    def __init__(
        self,
        assessment: Assessment,
        measures: Sequence[Measure],
        weights: Weights,
        today: Mapping[str, Snapshot] | None = None,
    ) -> None:
        super().__init__(assessment, measures, weights)
        self._today = today
        # The results without each measure, which hold until one is withdrawn.
        self._trials: dict[Measure, Evaluation] = {}
        self.snapshots = {name: snapshot.copy() for name, snapshot in applied(self.network, measures, today).items()}
        changed = reassessed(assessment, self.snapshots, self._measures_at)
        self.results = {period: by_site | changed[period] for period, by_site in assessment.results.items()}

    def results_without(self, measure: Measure) -> Evaluation:
        if measure not in self._trials:
            sites, snapshots = changed_sites(self.network, [measure]), self._snapshots_without(measure)
            self._trials[measure] = reassessed(self.assessment, snapshots, sites, self.results)
        return self._trials[measure]

    def _adopt_without(self, measure: Measure) -> None:
        trial, results = self._snapshots_without(measure), self.results_without(measure)
        for period, snapshot in self.snapshots.items():
            self.network.take_sites(snapshot, trial[period], changed_sites(self.network, [measure]))
            self.results[period].update(results[period])
        self._trials.clear()

    def _reason(self, without_it: Evaluation, worth: float) -> str:
        if worth < 0:
            return tr("recomputed with the rest of the plan, it makes things worse")
        return tr("recomputed with the rest of the plan, it gains too little")

    def _snapshots_without(self, measure: Measure) -> dict[str, Snapshot]:
        """The present states, with those of the measure's sites built again from the other measures there."""
        sites = changed_sites(self.network, [measure])
        others = {other for site in sites for other in self._measures_at[site]} - {measure}
        rebuilt = applied(self.network, sorted(others, key=self._places.__getitem__), self._today)
        trial = {period: snapshot.editable() for period, snapshot in self.snapshots.items()}
        for period, snapshot in trial.items():
            self.network.take_sites(snapshot, rebuilt[period], sites)
        return trial
