"""Puts the optimiser's selection before the full model, and keeps what holds up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from kb.language import tr
from kb.measures import Withdrawn
from kb.progress import Progress, silent
from kb.schema.settings import Limits
from solver.choice.choose import Selection, Terms, solved
from solver.choice.conflicts import why_infeasible
from solver.choice.problem import identity
from solver.judging.applied_plan import AppliedPlan
from solver.judging.applying import apply_plan
from solver.judging.judge import leave_one_out
from solver.lp import Status

# Why a plan is not proven best.
StatusReason = Literal["time_limit", "study_changed", "refined_in_sumo", "limits_conflict"]
# Times that the optimiser chooses again.
MAX_REPAIRS = 2
# A plan that falls short of the optimiser's estimate by a smaller share is not chosen again.
_NOTICEABLE_SHARE = 0.002
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Choice:
    """Measures in force that have been judged. `estimate` is the MILP's objective."""

    status: Status
    status_reason: StatusReason | None
    gap: float | None
    estimate: float
    applied: AppliedPlan
    withdrawn: Sequence[Withdrawn] = ()
    conflicts: Sequence[str] = ()


def judge(selection: Selection, progress: Progress = silent) -> Choice:
    """Withdraw what fails in the full model. What misled the optimiser is then barred, and it chooses again."""
    assessment, terms = selection.assessment, selection.terms
    first = best = last = _judged_once(selection, progress)
    withdrawn = list(best.withdrawn)
    for _ in range(MAX_REPAIRS):
        misleading = [key for key in _misleading(selection, last) if key not in terms.limits.force]
        if not misleading:
            break
        selection = solved(assessment, terms, selection.problem.without(misleading), progress)
        last = _judged_once(selection, progress)
        withdrawn += last.withdrawn
        if last.status != "infeasible" and last.applied.objective < best.applied.objective:
            best = last
    # One round may have withdrawn what another keeps.
    kept = {measure.key for measure in best.applied.measures}
    return replace(best, estimate=first.estimate, withdrawn=[each for each in withdrawn if each.key not in kept])


def _misleading(selection: Selection, choice: Choice) -> list[str]:
    """The measures that the optimiser overrated, and that may so have kept better ones out.

    With demand, they are those that failed at the new equilibrium. Without, they are the detours whose worth hangs on
    queues elsewhere, since the optimiser values that with today's queues, which the plan may have cleared.
    """
    if selection.assessment.network.traffic:
        if not _is_rationed(selection.terms.limits):
            return []
        return [each.key for each in choice.withdrawn]
    if choice.applied.objective <= choice.estimate + _NOTICEABLE_SHARE * abs(choice.estimate):
        return []
    chosen = {identity(measure) for measure in selection.measures}
    routes = [route for route in selection.problem.routes if identity(route.measure) in chosen]
    return [route.measure.key for route in routes if any(abs(cost) > _ROUNDING for cost in route.interplay.values())]


def _is_rationed(limits: Limits) -> bool:
    """Whether a withdrawn measure can have kept another out."""
    return any(most is not None for most in (limits.budget, limits.parking_spaces, limits.measures))


def _judged_once(selection: Selection, progress: Progress) -> Choice:
    assessment, terms, verdict = selection.assessment, selection.terms, selection.verdict
    progress(tr("Checking the plan in the full model"))
    plan = apply_plan(assessment, selection.measures, terms.weights)
    withdrawn = plan.withdraw_overfilled_detours()
    withdrawn += leave_one_out(plan, terms.limits, progress)
    if plan.objective > 0:
        plan, together = _without_joint_harm(plan, terms)
        withdrawn += together

    estimate = verdict.objective if verdict.solved else 0.0
    stopped: StatusReason | None = "time_limit" if verdict.status == "feasible" else None
    if broken := terms.limits.broken_by(plan.measures):
        nothing, conflicts = apply_plan(assessment, [], terms.weights), _conflicts(selection, broken)
        reason: StatusReason = "time_limit" if stopped and not verdict.solved else "limits_conflict"
        return Choice("infeasible", reason, verdict.gap, estimate, nothing, withdrawn, conflicts)
    return Choice(verdict.status, stopped, verdict.gap, estimate, plan, withdrawn)


def _conflicts(selection: Selection, broken: Sequence[str]) -> list[str]:
    if selection.verdict.status == "infeasible":
        return list(why_infeasible(selection.assessment, selection.problem, selection.terms.time_limit_s))
    if not selection.verdict.solved:
        return [tr("the time limit passed before any plan with the forced measures was found")]
    return [tr("recomputed in the full model, the plan breaks the limit: {name}", name=name) for name in broken]


def _without_joint_harm(plan: AppliedPlan, terms: Terms) -> tuple[AppliedPlan, list[Withdrawn]]:
    """Drop all but the forced measures if that is better. Harmful measures can cover for each other."""
    forced = list(filter(terms.limits.forces, plan.measures))
    bare = apply_plan(plan.assessment, forced, terms.weights)
    if bare.objective >= plan.objective:
        return plan, []
    reason = tr("recomputed in the full model, the plan as a whole is no better than doing nothing")
    return bare, [Withdrawn.of(measure, reason) for measure in plan.measures if measure not in forced]
