"""The optimiser's step: values what the rules propose, and selects the best set within the limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from kb.caching import Keyed, cached_on_owner
from kb.cores import on_all_cores
from kb.language import tr
from kb.measures import Measure
from kb.progress import Progress, silent
from kb.schema.settings import Limits, Weights
from solver.choice import milp
from solver.choice.chains import chain_options
from solver.choice.corridors import corridor_options
from solver.choice.options import aims_for, drafts_by_site, site_options, valued
from solver.choice.problem import Displacement, Option, Problem, identity
from solver.choice.routes import add_curves, candidate_routes
from solver.diagnosis.assessment import Assessment
from solver.judging.criteria import Criteria, study_criteria
from solver.lp import Verdict
from solver.measures import clash
from solver.measures.parking_ban import free_spaces_near, parked_cars
from solver.network.network import Site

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
    budget = math.inf if limits.budget is None else limits.budget
    forced_kinds = {name.partition(":")[0] for name in limits.force}
    too_dear = [kind for kind in _BUILDING if norms.cost(kind) > budget and kind not in forced_kinds]
    unrationed = limits.model_copy(
        update={"budget": None, "parking_spaces": None, "measures": None, "forbid": (*limits.forbid, *too_dear)}
    )
    return replace(_problem(assessment, unrationed, weights, pinned, Keyed(None, progress)), limits=limits)


@cached_on_owner
def _problem(
    assessment: Assessment, limits: Limits, weights: Weights, pinned: tuple[Measure, ...], listener: Keyed[Progress]
) -> Problem:
    criteria, progress = study_criteria(assessment, weights), listener.value
    drafts, aims = drafts_by_site(assessment, limits, pinned), aims_for(criteria, limits)
    own_options = on_all_cores(
        lambda variants: site_options(assessment, criteria, variants, pinned, aims),
        list(drafts.values()),
        lambda done: progress(tr("Valuing options: site {done:,} of {all:,}", done=done + 1, all=len(drafts))),
    )
    options = dict(zip(drafts, own_options, strict=True))
    joint = corridor_options(assessment, criteria, limits, options, pinned, progress)
    joint += chain_options(assessment, criteria, options)
    progress(tr("Valuing detours"))
    return _with_detours(assessment, criteria, limits, options, joint, pinned)


def revalued(problem: Problem, assessment: Assessment, weights: Weights) -> Problem:
    """The same choice on the same streets with other traffic. The rules propose again, but no signal is timed again."""
    criteria, limits = study_criteria(assessment, weights), problem.limits
    drafts = drafts_by_site(assessment, limits)
    proposed = {variants[0].key for at_site in drafts.values() for variants in at_site}
    offered = {measure.key for measure in problem.offered()}

    def still_open(options: Sequence[Option]) -> list[Option]:
        kept = []
        for option in options:
            # A green wave is drafted for its corridor, and not at a site.
            if option.measures and all(m.key in proposed or len(m.timed_signals) > 1 for m in option.measures):
                kept.append(Option(option.measures, valued(assessment, criteria, option.measures).value, option.spans))
        return kept

    def is_new(draft: Measure) -> bool:
        is_affordable = limits.budget is None or draft.cost <= limits.budget
        return is_affordable and draft.key not in offered and not draft.timed_signals

    options = {}
    for site, at_site in drafts.items():
        new_drafts = [variants for variants in at_site if is_new(variants[0])]
        options[site] = site_options(assessment, criteria, new_drafts, (), aims_for(criteria, limits))
        options[site] += still_open(problem.options.get(site, ()))
    return _with_detours(assessment, criteria, limits, options, still_open(problem.joint))


def _with_detours(
    assessment: Assessment,
    criteria: Criteria,
    limits: Limits,
    options: dict[Site, list[Option]],
    joint: list[Option],
    pinned: tuple[Measure, ...] = (),
) -> Problem:
    """The whole problem: these valued options, the detours, and what ties them to each other."""
    network = assessment.network
    routes = candidate_routes(assessment, criteria, limits, options, pinned)
    add_curves(assessment, criteria, options, joint, routes)

    problem = Problem(options, routes, {}, limits, network.norms["min_diverted_flow"], joint=joint)
    measures = problem.offered()
    problem.charges = {identity(measure): criteria.of_measure(measure) for measure in measures}
    bans = [measure for measure in measures if measure.banned_turn]
    for ban, other in product(bans, measures):
        if other is not ban and clash(ban, other, network):
            problem.clashes.append((identity(ban), identity(other)))
    if limits.displaced_cars_must_fit:
        for link, period in dict.fromkeys((m.site, period) for m in measures for period in m.parking_banned_in):
            snapshot = network.snapshots[period]
            cars = parked_cars(network, snapshot.links[link])
            problem.displacements.append(Displacement(link, period, cars, free_spaces_near(network, snapshot, link)))
    return problem
