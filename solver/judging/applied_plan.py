"""A set of measures in force in the traffic model: what the model's two judges share."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence

from kb.language import tr
from kb.measures import Measure, Withdrawn
from kb.schema.settings import Weights
from solver.diagnosis.assessment import Assessment, load_ceiling
from solver.judging.criteria import Added, added, study_criteria
from solver.measures import changed_sites
from solver.model.evaluate import Evaluation
from solver.model.results import SiteResult
from solver.network.network import Site
from solver.network.states import Snapshot

_TOLERANCE = 1e-6


class AppliedPlan(ABC):
    """A `Judge` that keeps the states and results of the whole network current as measures are withdrawn."""

    snapshots: dict[str, Snapshot]
    results: Evaluation

    def __init__(self, assessment: Assessment, measures: Sequence[Measure], weights: Weights) -> None:
        self.assessment, self.network, self.weights = assessment, assessment.network, weights
        self.criteria = study_criteria(assessment, weights)
        # Each measure with its place in the order in which they are applied.
        self._places = {measure: place for place, measure in enumerate(measures)}
        self._measures_at: dict[Site, list[Measure]] = defaultdict(list)
        for measure in self._places:
            for site in changed_sites(self.network, [measure]):
                self._measures_at[site].append(measure)

    @abstractmethod
    def results_without(self, measure: Measure) -> Evaluation:
        """The results with one measure left out, at every site where they may differ."""

    @abstractmethod
    def _adopt_without(self, measure: Measure) -> None:
        """Make `snapshots` and `results` those with one measure left out."""

    @abstractmethod
    def _reason(self, without_it: Evaluation, worth: float) -> str:
        """Say why a measure of this worth to the objective does not earn its place."""

    @property
    def measures(self) -> list[Measure]:
        return list(self._places)

    @property
    def objective(self) -> float:
        """The weighted change from doing nothing, with what each measure must earn."""
        change = self.criteria.of_change(self.assessment.results, self.results)
        return change + sum(map(self.criteria.of_measure, self._places))

    def objection(self, measure: Measure) -> str | None:
        without_it = self.results_without(measure)
        worth = self.criteria.of_change(self.results, without_it)
        if worth >= self.criteria.of_measure(measure) - _TOLERANCE:
            return None
        makes_room_for_a_detour = any(other != measure for other in self._overfilled_detours(without_it))
        return None if makes_room_for_a_detour else self._reason(without_it, worth)

    def withdraw(self, measure: Measure) -> None:
        self._adopt_without(measure)
        for site in changed_sites(self.network, [measure]):
            self._measures_at[site].remove(measure)
        del self._places[measure]

    def withdraw_overfilled_detours(self) -> list[Withdrawn]:
        """Take out detours, forced or not, until none loads a link above its ceiling."""
        withdrawn = []
        while overfilled := self._overfilled_detours(self.results):
            self.withdraw(overfilled[-1])
            withdrawn.append(Withdrawn.of(overfilled[-1], tr("with the rest of the plan its detour is overloaded")))
        return withdrawn

    def gain_veh_h(self, measure: Measure) -> float:
        """The daily delay that would return if this measure alone were left out."""
        return self.gain(measure).daily_veh_h

    def gain(self, measure: Measure) -> Added:
        """All that would return if this measure alone were left out."""
        return added(self.network, self.results, self.results_without(measure))

    def with_gains(self) -> list[Measure]:
        """The measures, each with its `gain_veh_h` filled in."""
        return [each.model_copy(update={"gain_veh_h": round(self.gain_veh_h(each), 3)}) for each in self._places]

    def _overfilled_detours(self, results: Evaluation) -> list[Measure]:
        """The signed detours that are above their ceiling somewhere in `results`."""
        overfilled: dict[Measure, None] = {}
        for period, by_site in results.items():
            for site, result in by_site.items():
                for measure in self._measures_at.get(site, ()):
                    if period in measure.signed_flows and self._overfills(measure, period, result):
                        overfilled[measure] = None
        return list(overfilled)

    def _overfills(self, measure: Measure, period: str, result: SiteResult) -> bool:
        """Whether a link of this site lies on the measure's detour and is above its ceiling."""
        detour = measure.rerouting.detour if measure.rerouting else ()
        on_detour = (link for link in result.links if link.id in detour)
        return any((link.load or 0) > load_ceiling(self.assessment, period, link.id) + _TOLERANCE for link in on_detour)
