"""The MILP against exhaustive search, and plans against their limits."""

import math
from collections import Counter, defaultdict
from itertools import combinations

import pytest
from scipy.optimize import linprog

import dss
from dss.diagnosis.diagnose import assessment_of
from solver.choice import milp
from solver.choice.choose import problem_for
from solver.choice.problem import identity
from solver.measures import applied
from solver.model.evaluate import evaluate, link_results
from tests.random_studies import random_signal, random_street


def problem_of(study):
    return problem_for(assessment_of(study), study.settings.limits, study.settings.weights)


def within(measures, limits):
    used = (
        (sum(measure.cost for measure in measures), limits.budget),
        (sum(getattr(measure, "spaces_lost", 0) for measure in measures), limits.parking_spaces),
        (len(measures), limits.measures),
    )
    return all(most is None or amount <= most for amount, most in used)


def best_flows(problem, options, routes):
    """The value of the best flows on these routes, by SciPy and with no binaries."""
    if not routes:
        return 0.0
    flows = [(route, period) for route in routes for period in route.measure.flows]
    loads = list(dict.fromkeys(load for route in routes for load in route.effects))
    parts = [(load, segment) for load in loads for segment in options[load.site].curves[load]]
    balance = [
        [route.effects.get(load, 0) * (period == load.period) for route, period in flows]
        + [-segment.sign * (owner == load) for owner, segment in parts]
        for load in loads
    ]
    result = linprog(
        [route.interplay[period] for route, period in flows] + [segment.slope for _, segment in parts],
        A_ub=[[-float(owner is route) for owner, _ in flows] + [0] * len(parts) for route in routes],
        b_ub=[-problem.min_diverted_flow] * len(routes),
        A_eq=balance,
        b_eq=[0] * len(loads),
        bounds=[(0, route.measure.flows[period]) for route, period in flows] + [(0, s.width) for _, s in parts],
    )
    return result.fun if result.success else math.inf


def every_choice(problem):
    """Each set of options that gives every site exactly one, with the option of each site."""

    def extended(bundle, options):
        site = next((site for site in problem.options if site not in options), None)
        if site is None:
            yield bundle, options
            return
        joint = [each for each in problem.joint if site in each.spans and options.keys().isdisjoint(each.spans)]
        for option in (*problem.options[site], *joint):
            yield from extended([*bundle, option], options | dict.fromkeys(option.spans or [site], option))

    return extended([], {})


def exhaustive(problem):
    """The least objective over every combination of options and routes."""
    sets = [chosen for size in range(len(problem.routes) + 1) for chosen in combinations(problem.routes, size)]
    sets = [routes for routes in sets if max(Counter(c for r in routes for c in r.claims).values(), default=0) <= 1]
    best, known = math.inf, {}
    for bundle, options in every_choice(problem):
        for routes in sets:
            measures = [m for option in bundle for m in option.measures] + [route.measure for route in routes]
            if within(measures, problem.limits):
                key = (*map(id, routes), *(id(options[load.site]) for route in routes for load in route.effects))
                if key not in known:
                    known[key] = best_flows(problem, options, routes)
                charges = sum(problem.charges[identity(measure)] for measure in measures)
                best = min(best, sum(option.value for option in bundle) + charges + known[key])
    return best


def test_the_milp_matches_exhaustive_search():
    chosen = Counter()
    studies = [*map(random_street, range(300)), *map(random_signal, range(20))]
    for number, study in enumerate(studies):
        problem = problem_of(study)
        verdict, measures = milp.solve(problem)
        assert verdict.status == "optimal"
        assert verdict.objective == pytest.approx(exhaustive(problem), rel=1e-6, abs=1e-3), number
        assert within(measures, problem.limits), number
        chosen.update({"timing" if measure.is_timing_only else measure.kind for measure in measures})
        chosen["joint"] += any(set(option.measures) <= set(measures) for option in problem.joint)
    # The comparison means little unless every kind of measure takes part.
    assert min(chosen[kind] for kind in ("parking_ban", "speed_control", "timing", "reroute", "joint")) >= 10


def test_no_plan_breaks_a_limit_or_overfills_a_detour():
    detours = 0
    for seed in range(300, 450):
        study = random_street(seed)
        diagnosis = dss.diagnose(study)
        plan = dss.plan(diagnosis)
        assert within(plan.measures, study.settings.limits), seed
        assert plan.objective <= 0, seed
        network = assessment_of(diagnosis).network
        after = evaluate(network, applied(network, plan.measures))
        before = {(row.id, row.period): row for row in diagnosis.links}
        taken = defaultdict(float)
        for measure in (measure for measure in plan.measures if measure.kind == "reroute"):
            detours += 1
            for period, flow in measure.flows.items():
                for link in measure.detour:
                    assert link_results(after[period])[link].load <= max(0.7, before[link, period].load) + 1e-6, seed
                for link in measure.run:
                    taken[link, period] += flow
        assert all(flow <= 0.2 * before[key].flow + 1e-6 for key, flow in taken.items()), seed
    assert detours >= 20


@pytest.mark.parametrize("seed", range(450, 490))
def test_a_larger_budget_never_gives_a_worse_objective(seed):
    diagnosis = dss.diagnose(random_street(seed))
    plans = [dss.plan(diagnosis, budget=budget) for budget in (0, 2000, 4000, 7000, 12_000, 25_000, math.inf)]
    assert not plans[0].measures
    for field in ("estimate", "objective"):
        values = [getattr(plan, field) for plan in plans]
        assert values == pytest.approx(sorted(values, reverse=True), abs=0.01)
