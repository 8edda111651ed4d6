"""Timings worth trying where delay can be measured: the model fitted to the measurement, and small steps."""

from collections.abc import Mapping
from dataclasses import replace

from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import cycle_needed_s
from solver.network.signal_plan import SignalPlan
from solver.timing.retiming import allowed_cycles_s, keeps_limits, moved, polished, scorer, transfers
from solver.timing.splits import balanced_plan

_SCALES = (0.6, 1.5)
_BISECTIONS = 8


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
    return replace(_scaled(model, scales), aims=model.aims._replace(whole_hour=True))


def _scaled(model: SignalModel, scales: Mapping[str, float]) -> SignalModel:
    groups = [replace(g, through_saturation=g.through_saturation * scales[g.approach.link.id]) for g in model.groups]
    return replace(model, groups=groups)


def plan_at(model: SignalModel, cycle_s: float) -> SignalPlan | None:
    """The best split at the allowed cycle nearest to this one."""
    plan = balanced_plan(model, min(allowed_cycles_s(model), key=lambda allowed_s: abs(allowed_s - cycle_s)))
    return plan and polished(model, plan, scorer(model, plan))


def neighbours(model: SignalModel, plan: SignalPlan, step_s: float) -> list[SignalPlan]:
    """Timings one step away that keep every limit: green moved between phases, added, or taken away."""
    floors = model.floors_s(plan.cycle_s)
    found = [moved(plan, *pair, step_s, floors) for pair in transfers(plan, model.rate(plan), floors)]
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
