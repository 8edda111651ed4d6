"""What the simulator says of a plan, as it is saved with that plan."""

import hashlib
from collections.abc import Sequence
from typing import Literal

from dss.base.documents import Document
from dss.results.assumptions import Assumption, norm_assumptions
from kb.columns import Record
from kb.language import later, tr, trn
from kb.measures import DESCRIPTIVE, Measure
from kb.schema.scenarios import Change
from solver.network.network import Network

Verdict = Literal["confirmed", "unclear", "contradicted"]
_LEADS: dict[Verdict, str] = {
    "confirmed": later("Confirmed in SUMO"),
    "unclear": later("Unclear in SUMO"),
    "contradicted": later("Contradicted in SUMO"),
}


class Simulated(Record):
    """A simulation's means over its seeds. Delay is for a day, and the vehicles are those of the simulated hours."""

    delay_veh_h: float
    vehicles: float
    never_entered: float
    unfinished: float
    teleported: float

    @property
    def stranded(self) -> float:
        """The vehicles that did not drive their whole trip."""
        return self.never_entered + self.unfinished + self.teleported


class Verification(Document):
    """What SUMO found when it simulated the study with and without a plan.

    Delay is in vehicle-hours a day. A change is after minus before, so a saving is negative.

    Attributes:
        verdict: "confirmed" if the whole interval shows a saving, "contradicted" if it shows harm or the plan strands
            vehicles, and otherwise "unclear". A plan that weighs other criteria may add the delay that was predicted.
        before: The simulated delay and vehicles without the plan, as means over the seeds.
        after: The same with the plan.
        change_veh_h: The mean simulated change in delay.
        low_veh_h: The lower end of its confidence interval.
        high_veh_h: The upper end.
        confidence: The confidence level of that interval, as a share.
        predicted_before_veh_h: The delay without the plan, by Clearway's own model.
        predicted_change_veh_h: The change that the model predicts for the simulated measures alone.
        seeds: The random seeds of the runs.
        search_runs: The runs that `refine` spent, on other seeds, to choose the plan.
        jam_reproduced: Whether SUMO shows enough of today's delay to confirm a plan.
        rebuilt: Whether a network built from the study's tables stood in for the imported SUMO scenario.
        not_simulated: The measures that SUMO cannot represent.
        notes: How well the simulated demand matches the counts, and what was assumed to simulate it.
        plan_hash: The fingerprint of the study and the measures. The verdict lapses when either is edited.
    """

    verdict: Verdict
    before: Simulated
    after: Simulated
    change_veh_h: float
    low_veh_h: float
    high_veh_h: float
    confidence: float
    predicted_before_veh_h: float
    predicted_change_veh_h: float
    seeds: tuple[int, ...]
    search_runs: int = 0
    jam_reproduced: bool = True
    rebuilt: bool = False
    not_simulated: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    plan_hash: str

    @property
    def change_share(self) -> float:
        """The simulated change as a share of the simulated delay without the plan."""
        return self.change_veh_h / self.before.delay_veh_h if self.before.delay_veh_h else 0.0

    @property
    def predicted_share(self) -> float:
        """The predicted change as a share of the model's delay without the plan."""
        return self.predicted_change_veh_h / self.predicted_before_veh_h if self.predicted_before_veh_h else 0.0

    def in_words(self) -> str:
        """Return the verdict, its figures and its caveats as one paragraph."""
        if tested_nothing(self):
            return tr("SUMO cannot represent this plan's measures, so it has not been put to the test.")
        text = tr(
            "{lead}: delay changes by {change:+,.1f} veh-h a day ({share:+.0%}; {confidence:.0%} interval "
            "{low:+,.1f} to {high:+,.1f}, {seeds} seeds). The model predicts {predicted:+,.1f} ({expected:+.0%}).",
            lead=tr(_LEADS[self.verdict]),
            change=self.change_veh_h,
            share=self.change_share,
            confidence=self.confidence,
            low=self.low_veh_h,
            high=self.high_veh_h,
            seeds=len(self.seeds),
            predicted=self.predicted_change_veh_h,
            expected=self.predicted_share,
        )
        if not self.jam_reproduced:
            text += tr(
                " SUMO does not reproduce the jam: today's delay is {simulated:,.1f} there and {modelled:,.1f} in the "
                "model. Measure the capacities before you trust either figure.",
                simulated=self.before.delay_veh_h,
                modelled=self.predicted_before_veh_h,
            )
        if self.rebuilt:
            text += tr(" The study differs from its SUMO scenario, so a network built from its tables was simulated.")
        if round(self.before.stranded) or round(self.after.stranded):
            stranded = {"before": self.before.stranded, "after": self.after.stranded}
            text += tr(" Vehicles stranded or teleported: {before:,.0f} before, {after:,.0f} after.", **stranded)
        if left := len(self.not_simulated):
            text += trn(" {n} measure could not be simulated.", " {n} measures could not be simulated.", left)
        return text


def tested_nothing(verification: Verification) -> bool:
    """Whether SUMO could represent none of what the plan changes."""
    unchanged = verification.before == verification.after and not verification.predicted_change_veh_h
    return unchanged and bool(verification.not_simulated)


def simulation_in_words(verification: Verification | None) -> str:
    if verification is None:
        return tr("The figures come from Clearway's own model. The plan has not been simulated.")
    return verification.in_words()


def verified_fields(
    verification: Verification | None, assumptions: Sequence[Assumption], network: Network
) -> dict[str, object]:
    """What a verdict changes in its plan: it brings its own assumptions, in place of an earlier verdict's."""
    norms = norm_assumptions(network, ["simulation"])
    merged = [each for each in assumptions if each.name != "simulation" and each not in norms]
    if verification:
        merged += [Assumption(name="simulation", text=note) for note in verification.notes]
        merged += norms
    return {"verification": verification, "assumptions": tuple(merged)}


def plan_hash(study_hash: str, changes: Sequence[Change], measures: Sequence[Measure]) -> str:
    """A hash of all that a verdict depends on, so that it lapses when the study or a measure is edited."""
    wording = {*DESCRIPTIVE, "cost"}
    parts = sorted(measure.model_dump_json(exclude=wording, exclude_defaults=True) for measure in measures)
    return hashlib.sha256("\n".join([study_hash, *map(str, changes), *parts]).encode()).hexdigest()
