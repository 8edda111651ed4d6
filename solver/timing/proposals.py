"""Timings worth trying where delay can be measured: the model fitted to the measurement, and small steps."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import cycle_needed_s
from solver.network.signal_plan import SignalPlan
from solver.timing.phasing import with_detection
from solver.timing.retiming import allowed_cycles_s, best_plan, first_plan, keeps_limits, moved, polished, transfers
from solver.timing.scoring import Scorer
from solver.timing.splits import balanced_plan, share_cycle

_SCALES = (0.6, 1.5)
_BISECTIONS = 8
# A first try at how far maximums lie above fixed greens, and a step for the search.
_MAXIMUM_SCALE = 1.3


def fitted_model(model: SignalModel, plan: SignalPlan, lost_s: Mapping[str, float], trust: float) -> SignalModel:
    """Each approach's saturation flow moved, by the share `trust`, to where `plan` gives the measured veh-s an hour."""
    scales = {}
    for approach in dict.fromkeys(group.approach.link.id for group in model.groups):
        own = replace(model, groups=[group for group in model.groups if group.approach.link.id == approach])
        low, high = _SCALES
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            modelled_s = _scaled(own, {approach: middle}).lost_s(plan)
            low, high = (middle, high) if modelled_s > lost_s.get(approach, 0.0) else (low, middle)
        scales[approach] = 1 + trust * ((low + high) / 2 - 1)
    return _scaled(model, scales)


def _scaled(model: SignalModel, scales: Mapping[str, float]) -> SignalModel:
    groups = [replace(g, through_saturation=g.through_saturation * scales[g.approach.link.id]) for g in model.groups]
    return replace(model, groups=groups)


def advised(model: SignalModel, like: SignalPlan) -> SignalPlan | None:
    """The model's best timing with the detection and the offset of `like`."""
    plan = first_plan(_with_detection_of(model, like), model) if like.actuation else best_plan(model)
    return plan and replace(plan, offset_s=like.offset_s % plan.cycle_s)


def plan_at(model: SignalModel, like: SignalPlan, cycle_s: float) -> SignalPlan | None:
    """The best split at the allowed cycle nearest to this one, with the detection of `like`."""
    model = _with_detection_of(model, like)
    plan = balanced_plan(model, min(allowed_cycles_s(model), key=lambda allowed_s: abs(allowed_s - cycle_s)))
    return plan and polished(model, plan, Scorer(model, plan))


def detected(model: SignalModel, plan: SignalPlan) -> SignalPlan | None:
    """A fixed timing with detection, and maximums above its greens where the cycle may grow; None if actuated."""
    if plan.actuated:
        return None
    with_detectors = with_detection(model, plan)
    return _with_maximums(model, with_detectors, scale=_MAXIMUM_SCALE) or _with_maximums(model, with_detectors, scale=1)


def _with_detection_of(model: SignalModel, like: SignalPlan) -> SignalModel:
    return replace(model, plan=replace(model.plan, actuation=like.actuation))


def _with_maximums(model: SignalModel, plan: SignalPlan, *, scale: float) -> SignalPlan | None:
    """An actuated plan with every maximum scaled, as far as the allowed cycles and the minimums let it."""
    model, cycles_s = _with_detection_of(model, plan), allowed_cycles_s(model)
    cycle_s = min(cycles_s, key=lambda allowed_s: abs(allowed_s - scale * plan.cycle_s))
    floors_s = model.floors_s(cycle_s)
    if not plan.follows_demand or cycle_needed_s(plan, floors_s) > cycle_s:
        return None
    return share_cycle(plan, cycle_s, floors_s, {name: green_s / cycle_s for name, green_s in plan.greens_s.items()})


def _with_passage(model: SignalModel, plan: SignalPlan, *, change_s: float) -> SignalPlan | None:
    if plan.actuation is None:
        return None
    passage_s = plan.actuation.passage_s + change_s
    return (
        replace(plan, actuation=plan.actuation.model_copy(update={"passage_s": passage_s})) if passage_s > 0 else None
    )


def _with_minimums(model: SignalModel, plan: SignalPlan, *, share: float) -> SignalPlan | None:
    """A plan with new detection whose minimums are this share of the way from the shortest allowed to its maximums."""
    shortest = with_detection(model, model.plan).actuation
    if plan.actuation is None or shortest is None:
        return None
    minimums_s = {
        name: least_s + math.floor(share * max(0.0, plan.greens_s[name] - least_s))
        for name, least_s in shortest.minimums_s.items()
    }
    return replace(plan, actuation=plan.actuation.model_copy(update={"minimums_s": minimums_s}))


# Pairs of changes to an actuated plan. Each gives None where it does not apply.
DETECTION_CHANGES = (
    (partial(_with_passage, change_s=-1.0), partial(_with_passage, change_s=1.0)),
    (partial(_with_maximums, scale=_MAXIMUM_SCALE), partial(_with_maximums, scale=1 / _MAXIMUM_SCALE)),
    (partial(_with_minimums, share=0.2), partial(_with_minimums, share=0.5)),
)


def neighbours(model: SignalModel, plan: SignalPlan, step_s: float) -> list[SignalPlan]:
    """Timings one step away that keep every limit: green moved between phases, added, or taken away."""
    model = _with_detection_of(model, plan)
    floors = model.floors_s(plan.cycle_s)
    found = [moved(plan, *pair, step_s, floors) for pair in transfers(model, plan, floors)]
    for change_s in (step_s, -step_s):
        for barrier in plan.barriers:
            # Rings side by side must stay level, so there the longest phase of each changes.
            longest = [max(ring, key=lambda phase: plan.greens_s[phase.id]).id for ring in barrier]
            sets = [[phase.id] for phase in barrier[0]] if len(barrier) == 1 else [longest]
            found += [_stretched(plan, dict.fromkeys(names, change_s)) for names in sets]
    cycles_s = allowed_cycles_s(model)
    return [p for p in found if p and cycles_s[0] <= p.cycle_s <= cycles_s[-1] and keeps_limits(model, p)]


def _stretched(plan: SignalPlan, changes_s: Mapping[str, float]) -> SignalPlan | None:
    greens_s = {name: round(green_s + changes_s.get(name, 0.0), 6) for name, green_s in plan.greens_s.items()}
    if min(greens_s.values()) <= 0:
        return None
    cycle_s = round(cycle_needed_s(plan, greens_s), 6)
    return replace(plan, greens_s=greens_s, cycle_s=cycle_s, offset_s=plan.offset_s % cycle_s)
