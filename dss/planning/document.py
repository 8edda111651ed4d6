"""A plan as it is printed and saved."""

from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from dss.base.documents import Document, round_plain, significant
from dss.base.paths import PathLike
from dss.formats.json_files import read_document
from dss.results.appraisal import Appraisal
from dss.results.assumptions import Assumption
from dss.results.summaries import Totals
from dss.results.verdict import Verification
from kb.columns import Record
from kb.language import tr
from kb.measures import Measure, SavedMeasure, Withdrawn
from kb.schema.scenarios import Change, changes_in_words, changes_limits_or_weights
from kb.schema.settings import Limits, Weights
from solver.choice.judged import StatusReason


class Overload(Record):
    """A link that the plan leaves above the target load. A load of None means no capacity at all."""

    id: str
    name: str
    period: str
    load_before: float | None
    load_after: float | None
    needs_reconstruction: bool
    gets_through: bool | None = None


class Plan(Document):
    """The measures chosen for a study, with what they cost and what they gain.

    Attributes:
        status: "optimal" if the optimiser proved its choice best, "feasible" if the plan keeps to the limits but a
            better one may exist, or "infeasible" if no plan that keeps to them was found.
        gap: How far the choice may be from the best, as a share; None if that is not known.
        cost: The cost of all the measures.
        currency: The currency of every sum of money.
        measures: The measures, with the greatest saving of delay first.
        before: The network's totals with no measure.
        after: The network's totals with the plan, by the full model.
        links_assessed: The number of links with a usable flow and capacity.
        spaces_lost: The kerb spaces that the measures take.
        still_overloaded: The links that stay above the target load or jammed, worst first.
        withdrawn: The measures that were chosen and then taken out, each with the reason.
        conflicts: Why an infeasible plan's limits cannot be met.
        cautions: Warnings about how far the plan holds.
        objective: The weighted change from doing nothing, in veh-h a year, by the full model. Lower is better.
        estimate: The optimiser's own figure for `objective`.
        limits: The limits that the plan was made within.
        weights: The weights of the criteria that it was chosen by.
        assumptions: What it rests on that nobody measured and no source backs.
        name: The study's name.
        origin: Where the study's data come from: "measured", "imported" or "illustrative".
        study_hash: The fingerprint of the study without `changes`. It shows whether the study has been edited since.
        clearway_version: The version of Clearway that made the plan.
        changes: The changes of the scenario that it was made for.
        verification: What SUMO found, once the plan has been through `verify` or `refine`.
        status_reason: Why the plan is not optimal: "time_limit", "study_changed", "refined_in_sumo" or
            "limits_conflict". None if it is optimal.
        gain_range_veh_h: The low and the high estimate of the delay saved in a day.
        not_assessed: Sentences that name the sites about which no advice can be given.
        appraisal: The benefits and costs in money, of the plan and of each measure.
    """

    status: Literal["optimal", "feasible", "infeasible"]
    gap: float | None
    cost: float
    currency: str
    measures: tuple[SavedMeasure, ...]
    before: Totals
    after: Totals
    links_assessed: int
    spaces_lost: int
    still_overloaded: tuple[Overload, ...]
    withdrawn: tuple[Withdrawn, ...]
    conflicts: tuple[str, ...]
    cautions: tuple[str, ...]
    objective: float
    estimate: float
    limits: Limits
    weights: Weights
    assumptions: tuple[Assumption, ...]
    name: str
    origin: str
    study_hash: str
    clearway_version: str
    changes: tuple[Change, ...] = ()
    verification: Verification | None = None
    status_reason: StatusReason | None = None
    gain_range_veh_h: tuple[float, float] | None = None
    not_assessed: tuple[str, ...] = ()
    appraisal: Appraisal | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_status_reason(cls, saved: Any) -> Any:
        """Give a plan that was saved without a reason for its status the one that its other fields imply."""
        if not isinstance(saved, dict) or "status_reason" in saved:
            return saved
        verification = saved.get("verification")
        searched = isinstance(verification, dict) and verification.get("search_runs")
        reasons = {"infeasible": "limits_conflict", "feasible": "refined_in_sumo" if searched else "time_limit"}
        return saved | {"status_reason": reasons.get(str(saved.get("status")))}

    @property
    def saved_veh_h(self) -> float:
        """The delay that the plan saves in one day, in vehicle-hours."""
        return self.before.delay_veh_h - self.after.delay_veh_h


def why_nothing(plan: Plan) -> str:
    """The verdict of a plan with no measures. It is "do nothing" only if everything was assessed and weighed."""
    if plan.status_reason == "time_limit":
        return tr("No plan was found within the time limit. Allow more time with --time-limit.")
    if not plan.links_assessed:
        return tr("No advice can be given, as no link has a usable flow and capacity. Add counts first.")
    if plan.not_assessed:
        return tr(
            "No advice can be given for the whole study. {gap} At the other sites no measure earns its place.",
            gap=plan.not_assessed[0],
        )
    return tr("Do nothing: no measure earns its place within the limits.")


def range_in_words(bounds: tuple[float, float] | None) -> str:
    """A range to two significant figures, and at most one decimal; empty if there is none."""
    if bounds is None:
        return ""
    low, high = (round_plain(significant(bound, 2), 1) for bound in bounds)
    return tr("{low} to {high}", low=f"{low:,.10g}", high=f"{high:,.10g}")


def firmness_in_words(measure: Measure) -> str:
    """Whether a measure is firm, and what it is for if that is not time."""
    words = []
    if measure.firm is not None:
        words.append(tr("firm") if measure.firm else tr("survey first"))
    if measure.chosen_for == "norm":
        words.append(tr("for the norm"))
    return ", ".join(words)


def scenario_in_words(plan: Plan) -> str:
    """A sentence on the scenario that a plan was made for; empty for the study as it is.

    Changes of limits and weights are left out, as the plan holds its own, which may have replaced them.
    """
    changes = changes_in_words(change for change in plan.changes if not changes_limits_or_weights(change))
    return tr("For the scenario: {changes}.", changes=changes) if changes else ""


def load_plan(path: PathLike) -> Plan:
    """Open a saved plan.

    Args:
        path: A JSON file written by `Plan.save` or `clearway plan --out`, in this release or an earlier one.

    Returns:
        The plan with its figures as they were saved.

    Raises:
        InputError: The file cannot be read, or does not hold a plan.
    """
    return read_document(Path(path), Plan, "measures", "Give a file written by `clearway plan --out`.")
