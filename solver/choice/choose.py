"""From an assessment to a checked set of measures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from kb.language import tr
from kb.measures import Measure
from kb.settings import Limits, Weights
from solver.assessment import Assessment, Progress
from solver.choice import milp
from solver.choice.conflicts import why_infeasible
from solver.choice.corridors import corridor_options
from solver.choice.criteria import Criteria, criteria_for, total_burden
from solver.choice.options import aims_for, drafts_by_site, site_options
from solver.choice.problem import Displacement, Problem, identity, signature
from solver.choice.recheck import AppliedPlan, Dropped, broken_limits, recheck
from solver.choice.routes import add_curves, candidate_routes
from solver.lp import Status
from solver.measures import clash
from solver.measures.parking_ban import free_spaces_near, parked_cars

# Times that the money freed by withdrawn measures is offered to others.
MAX_REPAIRS = 2


@dataclass(frozen=True)
class Choice:
    """`estimate` is the MILP's objective."""

    status: Status
    gap: float | None
    estimate: float
    applied: AppliedPlan
    dropped: Sequence[Dropped] = ()
    conflicts: Sequence[str] = ()
    # The measures or the study changed after the optimiser ran: feasible for that reason, not for a time limit.
    altered: bool = False


def choose(
    assessment: Assessment,
    limits: Limits,
    weights: Weights,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    pinned: Sequence[Measure] = (),
    progress: Progress = lambda _: None,
) -> Choice:
    """`pinned` measures, which `limits` must force, enter the plan exactly as they are.

    The MILP holds routes fixed. With demand, what fails at the new equilibrium is barred and the choice is made again.
    """
    best = last = _checked_choice(assessment, limits, weights, gap, time_limit_s, pinned, progress)
    dropped, barred = list(best.dropped), limits.forbid
    for _ in range(MAX_REPAIRS if assessment.network.traffic and _is_rationed(limits) else 0):
        failed = [each.measure.key for each in last.dropped if not any(map(each.measure.is_named, limits.force))]
        if not failed:
            break
        barred = (*barred, *failed)
        narrowed = limits.model_copy(update={"forbid": barred})
        last = _checked_choice(assessment, narrowed, weights, gap, time_limit_s, pinned, progress)
        dropped += last.dropped
        if last.status != "infeasible" and objective(last.applied, weights) < objective(best.applied, weights):
            best = last
    kept = list(best.applied.measures.values())
    return replace(best, dropped=[each for each in dropped if each.measure not in kept])


def _is_rationed(limits: Limits) -> bool:
    """Whether a withdrawn measure can have kept another out."""
    return any(most is not None for most in (limits.budget, limits.parking_spaces, limits.measures))


def _checked_choice(
    assessment: Assessment,
    limits: Limits,
    weights: Weights,
    gap: float | None,
    time_limit_s: float | None,
    pinned: Sequence[Measure],
    progress: Progress,
) -> Choice:
    criteria = study_criteria(assessment, weights)
    problem = problem_for(assessment, limits, weights, pinned, progress)
    progress(tr("Choosing measures"))
    verdict, measures = milp.solve(problem, gap=gap, time_limit_s=time_limit_s)
    progress(tr("Checking the plan in the full model"))
    plan = AppliedPlan(assessment, measures)
    dropped = recheck(plan, criteria, limits, progress)
    if assessment.network.traffic and objective(plan, weights) > 0:
        plan, together = _without_joint_harm(plan, limits, weights)
        dropped += together
    status, conflicts = verdict.status, []
    if broken := broken_limits(list(plan.measures.values()), limits):
        status, plan = "infeasible", AppliedPlan(assessment, [])
        if verdict.status == "infeasible":
            conflicts = list(why_infeasible(assessment, problem, time_limit_s))
        elif not verdict.solved:
            conflicts = [tr("the time limit passed before any plan with the forced measures was found")]
        else:
            conflicts = [
                tr("recomputed in the full model, the plan breaks the limit: {name}", name=name) for name in broken
            ]
    estimate = verdict.objective if verdict.solved else 0.0
    return Choice(status, verdict.gap, estimate, plan, dropped, conflicts)


def _without_joint_harm(plan: AppliedPlan, limits: Limits, weights: Weights) -> tuple[AppliedPlan, list[Dropped]]:
    """Measures can cover for each other, so that leaving out any one gains nothing and leaving out all does."""
    forced = [measure for measure in plan.measures.values() if any(map(measure.is_named, limits.force))]
    bare = AppliedPlan(plan.assessment, forced)
    if objective(bare, weights) >= objective(plan, weights):
        return plan, []
    reason = tr("once drivers change route, the plan as a whole is no better than doing nothing")
    return bare, [Dropped(measure, reason) for measure in plan.measures.values() if measure not in forced]


def objective(plan: AppliedPlan, weights: Weights) -> float:
    """The weighted change from doing nothing, by the full model."""
    assessment = plan.assessment
    criteria = study_criteria(assessment, weights)
    sites = [site for site in assessment.network.sites if site not in assessment.set_aside]
    change = criteria.of_results(plan.results, sites) - criteria.of_results(assessment.results, sites)
    return change + sum(map(criteria.of_measure, plan.measures.values()))


def problem_for(
    assessment: Assessment,
    limits: Limits,
    weights: Weights,
    pinned: Sequence[Measure] = (),
    progress: Progress = lambda _: None,
) -> Problem:
    """Valuing the options is the slow part, and it does not depend on the budget, so it is kept."""
    shaping = limits.model_dump_json(exclude={"budget", "parking_spaces", "measures"})
    problem = assessment.remembered(
        ("problem", shaping, weights, signature(*pinned)),
        lambda: build_problem(assessment, study_criteria(assessment, weights), limits, pinned, progress),
    )
    return replace(problem, limits=limits)


def study_criteria(assessment: Assessment, weights: Weights) -> Criteria:
    network = assessment.network
    today = partial(total_burden, network, assessment.results, assessment.set_aside, yearly=True)
    return criteria_for(network, weights, assessment.remembered("today", today))


def build_problem(
    assessment: Assessment, criteria: Criteria, limits: Limits, pinned: Sequence[Measure], progress: Progress
) -> Problem:
    network = assessment.network
    drafts = drafts_by_site(assessment, limits, pinned)
    options = {}
    for done, (site, variants) in enumerate(drafts.items()):
        progress(tr("Valuing options: site {done:,} of {all:,}", done=done + 1, all=len(drafts)))
        options[site] = site_options(assessment, criteria, variants, pinned, aims_for(criteria, limits))
    corridors = corridor_options(assessment, criteria, limits, options, pinned, progress)
    progress(tr("Valuing detours"))
    routes = candidate_routes(assessment, criteria, limits, options, pinned)
    add_curves(assessment, criteria, options, routes)
    problem = Problem(options, routes, {}, limits, network.norms["min_diverted_flow"], corridors=corridors)
    measures = problem.offered()
    problem.charges = {identity(measure): criteria.of_measure(measure) for measure in measures}
    bans = (measure for measure in measures if measure.kind == "turn_ban")
    problem.clashes = [
        (identity(b), identity(m)) for b in bans for m in measures if m is not b and clash(b, m, network)
    ]
    if limits.displaced_cars_must_fit:
        for link, period in dict.fromkeys((m.site, p) for m in measures if m.kind == "parking_ban" for p in m.periods):
            snapshot = network.snapshots[period]
            cars = parked_cars(network, snapshot.links[link])
            problem.displacements.append(Displacement(link, period, cars, free_spaces_near(network, snapshot, link)))
    return problem
