"""Why no plan exists. Doing nothing meets every limit, so a forced measure is always part of the reason."""

from collections.abc import Iterator
from dataclasses import replace

from kb.language import tr
from kb.measures import MEASURE_SITES
from solver.choice import milp
from solver.choice.problem import Problem
from solver.diagnosis.assessment import Assessment
from solver.measures import KINDS


def why_infeasible(assessment: Assessment, problem: Problem, time_limit_s: float | None) -> Iterator[str]:
    """Sentences that name the forced measures which cannot be had, or else the limits that keep them out."""
    limits, on_offer = problem.limits, problem.offered()
    missing = [name for name in limits.force if not any(measure.is_named(name) for measure in on_offer)]
    for name in missing:
        kind, _, site = name.partition(":")
        if veto := assessment.veto(kind, MEASURE_SITES[kind], site):
            yield tr("{name} is forced, but rule {rule} vetoes it", name=name, rule=veto[1].id)
        elif name in limits.forbid or kind in limits.forbid:
            yield tr("{name} is both forced and forbidden", name=name)
        else:
            yield tr("{name} is forced, but {obstacle}", name=name, obstacle=tr(KINDS[kind].obstacle))
    if missing:
        return
    relaxations = {
        f"{name} = {most:.12g}": replace(problem, limits=limits.model_copy(update={name: None}))
        for name in ("budget", "parking_spaces", "measures")
        if (most := getattr(limits, name)) is not None
    }
    if problem.displacements:
        relaxations["displaced_cars_must_fit"] = replace(problem, displacements=[])
    binding = []
    for name, relaxed in relaxations.items():
        # Any plan at all shows that this limit is the obstacle.
        verdict, _ = milp.solve(relaxed, gap=1.0, time_limit_s=time_limit_s)
        if verdict.solved:
            binding.append(name)
    if binding:
        yield tr("the forced measures do not fit within {limits}", limits=tr(" or ").join(binding))
    else:
        yield tr("the forced measures exclude each other, find no room on a detour, or break several limits at once")
