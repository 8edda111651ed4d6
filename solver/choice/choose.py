"""The optimiser's step: values what the rules propose, and selects the best set within the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from kb.caching import Keyed, cached_on_owner
from kb.language import tr
from kb.measures import Measure
from kb.progress import Progress, silent
from kb.schema.settings import Limits, Weights
from solver.choice import milp
from solver.choice.chains import chain_options
from solver.choice.corridors import corridor_options
from solver.choice.options import aims_for, drafts_by_site, site_options
from solver.choice.problem import Displacement, Problem, identity
from solver.choice.routes import add_curves, candidate_routes
from solver.diagnosis.assessment import Assessment
from solver.judging.criteria import study_criteria
from solver.lp import Verdict
from solver.measures import clash
from solver.measures.parking_ban import free_spaces_near, parked_cars

_BUILDING = ("turn_lane", "signalise", "roundabout")


@dataclass(frozen=True)
class Terms:
    """What the optimiser is asked for. `pinned` measures, which `limits` must force, enter exactly as they are."""

    limits: Limits
    weights: Weights
    gap: float | None = None
    time_limit_s: float | None = None
    pinned: tuple[Measure, ...] = ()


@dataclass(frozen=True)
class Selection:
    """The optimiser's answer, before any judge has seen it."""

    assessment: Assessment
    terms: Terms
    problem: Problem
    verdict: Verdict
    measures: Sequence[Measure]


def choose(assessment: Assessment, terms: Terms, progress: Progress = silent) -> Selection:
    """Select the best measures by the MILP, which holds the drivers' routes fixed."""
    problem = problem_for(assessment, terms.limits, terms.weights, terms.pinned, progress)
    return solved(assessment, terms, problem, progress)


def solved(assessment: Assessment, terms: Terms, problem: Problem, progress: Progress = silent) -> Selection:
    """The best selection from a problem that is already valued."""
    progress(tr("Choosing measures"))
    verdict, measures = milp.solve(problem, gap=terms.gap, time_limit_s=terms.time_limit_s)
    return Selection(assessment, terms, problem, verdict, measures)


def problem_for(
    assessment: Assessment,
    limits: Limits,
    weights: Weights,
    pinned: tuple[Measure, ...] = (),
    progress: Progress = silent,
) -> Problem:
    """The choice as numbers. Valuing the options is slow, so it is kept for all resources that offer the same ones."""
    norms = assessment.network.norms
    # Building doubles the bundles of its site, so a kind of it that the budget cannot buy is not valued.
    too_dear = [kind for kind in _BUILDING if limits.budget is not None and norms.cost(kind) > limits.budget]
    too_dear = [kind for kind in too_dear if not any(name.partition(":")[0] == kind for name in limits.force)]
    unrationed = limits.model_copy(
        update={"budget": None, "parking_spaces": None, "measures": None, "forbid": (*limits.forbid, *too_dear)}
    )
    return replace(_problem(assessment, unrationed, weights, pinned, Keyed(None, progress)), limits=limits)


@cached_on_owner
def _problem(
    assessment: Assessment, limits: Limits, weights: Weights, pinned: tuple[Measure, ...], listener: Keyed[Progress]
) -> Problem:
    network, criteria, progress = assessment.network, study_criteria(assessment, weights), listener.value
    drafts = drafts_by_site(assessment, limits, pinned)
    options = {}
    for done, (site, variants) in enumerate(drafts.items()):
        progress(tr("Valuing options: site {done:,} of {all:,}", done=done + 1, all=len(drafts)))
        options[site] = site_options(assessment, criteria, variants, pinned, aims_for(criteria, limits))
    joint = corridor_options(assessment, criteria, limits, options, pinned, progress)
    joint += chain_options(assessment, criteria, options)
    progress(tr("Valuing detours"))
    routes = candidate_routes(assessment, criteria, limits, options, pinned)
    add_curves(assessment, criteria, options, joint, routes)

    problem = Problem(options, routes, {}, limits, network.norms["min_diverted_flow"], joint=joint)
    measures = problem.offered()
    problem.charges = {identity(measure): criteria.of_measure(measure) for measure in measures}
    bans = (measure for measure in measures if measure.banned_turn)
    problem.clashes = [
        (identity(b), identity(m)) for b in bans for m in measures if m is not b and clash(b, m, network)
    ]
    if limits.displaced_cars_must_fit:
        for link, period in dict.fromkeys((m.site, period) for m in measures for period in m.parking_banned_in):
            snapshot = network.snapshots[period]
            cars = parked_cars(network, snapshot.links[link])
            problem.displacements.append(Displacement(link, period, cars, free_spaces_near(network, snapshot, link)))
    return problem
