"""Timings worth trying where delay can be measured: the model fitted to the measurement, and small steps."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import cycle_needed_s
from solver.network.signal_plan import SignalPlan
from solver.timing.phasing import with_detection
from solver.timing.retiming import (
    allowed_cycles_s,
    best_plan,
    first_plan,
    keeps_limits,
    moved,
    transfers,
    with_tuned_splits,
)
from solver.timing.scoring import Scorer
from solver.timing.splits import balanced_plan, share_cycle

# The range of factors on a saturation flow that the fit searches, and how often it halves that range.
_SCALES = (0.6, 1.5)
_BISECTIONS = 8
# A first try at how far maximums lie above fixed greens, and a step for the search.
_MAXIMUM_SCALE = 1.3


def fitted_model(model: SignalModel, plan: SignalPlan, lost_s: Mapping[str, float], trust: float) -> SignalModel:
    """The model with each approach's saturation flow fitted to the veh-s an hour that were measured under `plan`.

    Each moves only by the share `trust` of the way to its fit.
    """
    scales = {}
    for approach in dict.fromkeys(group.approach.link.id for group in model.groups):
        own = replace(model, groups=[group for group in model.groups if group.approach.link.id == approach])
        low, high = _SCALES
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            modelled_s = _scaled(own, {approach: middle}).lost_s(plan)
            if modelled_s > lost_s.get(approach, 0.0):
                low = middle
            else:
                high = middle
        scales[approach] = 1 + trust * ((low + high) / 2 - 1)
    return _scaled(model, scales)


def _scaled(model: SignalModel, scales: Mapping[str, float]) -> SignalModel:
    """The model with the saturation flow of each approach multiplied."""
    groups = [
        replace(group, through_saturation=group.through_saturation * scales[group.approach.link.id])
        for group in model.groups
    ]
    return replace(model, groups=groups)


def advised(model: SignalModel, like: SignalPlan) -> SignalPlan | None:
    """The model's best timing with the detection and the offset of `like`."""
    plan = first_plan(_with_detection_of(model, like), model) if like.actuation else best_plan(model)
    if plan is None:
        return None
    return replace(plan, offset_s=like.offset_s % plan.cycle_s)


def plan_at(model: SignalModel, like: SignalPlan, cycle_s: float) -> SignalPlan | None:
    """The best split at the allowed cycle nearest to this one, with the detection of `like`."""
    model = _with_detection_of(model, like)
    plan = balanced_plan(model, _nearest_allowed_cycle_s(model, cycle_s))
    if plan is None:
        return None
    return with_tuned_splits(model, plan, Scorer(model, plan))


def detected(model: SignalModel, plan: SignalPlan) -> SignalPlan | None:
    """A fixed timing with detection, and maximums above its greens where the cycle may grow; None if actuated."""
    if plan.actuated:
        return None
    with_detectors = with_detection(model, plan)
    return _with_maximums(model, with_detectors, scale=_MAXIMUM_SCALE) or _with_maximums(model, with_detectors, scale=1)


def _nearest_allowed_cycle_s(model: SignalModel, cycle_s: float) -> float:
    return min(allowed_cycles_s(model), key=lambda allowed_s: abs(allowed_s - cycle_s))


def _with_detection_of(model: SignalModel, like: SignalPlan) -> SignalModel:
    return replace(model, plan=replace(model.plan, actuation=like.actuation))


def _with_maximums(model: SignalModel, plan: SignalPlan, *, scale: float) -> SignalPlan | None:
    """An actuated plan with every maximum scaled, as far as the allowed cycles and the minimums let it."""
    cycle_s = _nearest_allowed_cycle_s(model, scale * plan.cycle_s)
    floors_s = _with_detection_of(model, plan).floors_s(cycle_s)
    if not plan.follows_demand or cycle_needed_s(plan, floors_s) > cycle_s:
        return None
    return share_cycle(plan, cycle_s, floors_s, {name: green_s / cycle_s for name, green_s in plan.greens_s.items()})


def _with_passage(model: SignalModel, plan: SignalPlan, *, change_s: float) -> SignalPlan | None:
    """A plan with new detection whose passage time is changed by this much."""
    if plan.actuation is None:
        return None
    passage_s = plan.actuation.passage_s + change_s
    if passage_s <= 0:
        return None
    return replace(plan, actuation=plan.actuation.model_copy(update={"passage_s": passage_s}))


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
    found = [moved(plan, donors, takers, step_s, floors) for donors, takers in transfers(model, plan, floors)]
    for change_s in (step_s, -step_s):
        for barrier in plan.barriers:
            if len(barrier) == 1:
                found += [_stretched(plan, {phase.id: change_s}) for phase in barrier[0]]
            else:
                # Rings side by side must stay level, so the longest phase of each changes.
                longest = [max(ring, key=lambda phase: plan.greens_s[phase.id]).id for ring in barrier]
                found.append(_stretched(plan, dict.fromkeys(longest, change_s)))
    cycles_s = allowed_cycles_s(model)
    in_range = [each for each in found if each and cycles_s[0] <= each.cycle_s <= cycles_s[-1]]
    return [each for each in in_range if keeps_limits(model, each)]


def _stretched(plan: SignalPlan, changes_s: Mapping[str, float]) -> SignalPlan | None:
    """The plan with these changes to its greens, and the cycle that follows; None if a green would vanish."""
    greens_s = {name: round(green_s + changes_s.get(name, 0.0), 6) for name, green_s in plan.greens_s.items()}
    if min(greens_s.values()) <= 0:
        return None
    cycle_s = round(cycle_needed_s(plan, greens_s), 6)
    return replace(plan, greens_s=greens_s, cycle_s=cycle_s, offset_s=plan.offset_s % cycle_s)
