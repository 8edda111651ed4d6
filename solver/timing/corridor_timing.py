"""The timing of a corridor in one period: MAXBAND gives the cycle and offsets, and delay judges them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from kb.measures import Corridor
from solver.model.signals.aims import Aims
from solver.model.signals.analysis import SignalModel, aimed, isolated_model, signal_model
from solver.model.signals.limits import cycle_range_s
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan
from solver.network.states import Snapshot
from solver.timing.corridors import Passage
from solver.timing.maxband import Bands, Street, maxband
from solver.timing.phasing import swappable_phases
from solver.timing.retiming import keeps_limits, polished, shortest_cycle_s
from solver.timing.scoring import Scorer, overloads
from solver.timing.splits import balanced_plan, critical_path, phase_flow_ratios, webster_cycle_s

_NUDGES_S = (8, -8, 3, -3)
# Drivers know the order of the phases, so it changes only if delay falls to this share.
_CLEARLY = 0.97
Plans = list[SignalPlan]


class CorridorTimer:
    """`snapshot` already carries any speed advice and the rest of the bundle."""

    def __init__(self, network: Network, snapshot: Snapshot, corridor: Corridor, aims: Aims) -> None:
        self.network, self.snapshot, self.corridor, self.aims = network, snapshot, corridor, aims
        junctions = [snapshot.junctions[name] for name in corridor.signals]
        self.models = [aimed(isolated_model(network, snapshot, junction), aims) for junction in junctions]
        self.passages = [Passage.of(network, snapshot, course) for course in corridor.courses]

    def best(self, *, keep_cycle: bool = True, new_cycle: bool = True) -> Plans | None:
        """Of a new common cycle and the present one, whichever gives less delay; None if none fits without overload."""
        splits = [*(self._at_new_cycle() if new_cycle else ()), *(self._at_present_cycle() if keep_cycle else ())]
        candidates = [plans for each in splits for plans in self._offsets(each)]
        if not candidates:
            return None
        return self._polished(self._with_leads_and_lags(self._nudged(min(candidates, key=self._delay))))

    def helpful_slowing(self, most: float) -> float:
        """How many times longer travel should take for a much wider band; 1 if slowing does not give one."""
        for splits in chain(self._at_new_cycle(), self._at_present_cycle()):
            cycles_s = (splits[0].cycle_s,) * 2
            free, slowed = (maxband(self._street(splits), cycles_s, limit) for limit in (1.0, most))
            if slowed and _width(slowed) > 1.25 * (_width(free) if free else 0.0):
                return slowed.slowing
            break
        return 1.0

    def bands_s(self, plans: Plans) -> list[float]:
        return [passage.band_s() for passage in self._passages(plans)]

    def _at_new_cycle(self) -> Iterator[Plans]:
        norms = self.network.norms
        ranges = [cycle_range_s(model.plan, norms) for model in self.models]
        longest_s = min(high for _, high in ranges)
        shortest_s = max(*(low for low, _ in ranges), *map(shortest_cycle_s, self.models))
        if shortest_s <= longest_s:
            low_s = min(longest_s, max(shortest_s, *(_wanted_cycle_s(model, longest_s) for model in self.models)))
            high_s = min(longest_s, low_s * norms["corridor_cycle_stretch"])
            nominal = self._balanced(min(longest_s, math.ceil(low_s)))
            bands = nominal and maxband(self._street(nominal), (low_s, high_s))
            if plans := self._balanced(min(longest_s, math.ceil(bands.cycle_s - 1e-6))) if bands else nominal:
                yield plans

    def _at_present_cycle(self) -> Iterator[Plans]:
        present = [model.plan for model in self.models]
        if len({plan.cycle_s for plan in present}) > 1:
            return
        if all(map(keeps_limits, self.models, present)):
            yield self._grouped(present)
        elif plans := self._balanced(present[0].cycle_s):
            yield plans

    def _balanced(self, cycle_s: float) -> Plans | None:
        plans = [plan for model in self.models if (plan := balanced_plan(model, float(cycle_s)))]
        if len(plans) < len(self.models):
            return None
        plans = self._grouped(plans)
        return None if any(map(overloads, self.models, self.models, plans)) else plans

    def _grouped(self, plans: Plans) -> Plans:
        """Signals on one cycle share a clock, so a group that already runs this cycle is joined."""
        cycle_s = plans[0].cycle_s
        kept = (model.plan.group for model in self.models if model.plan.group and model.plan.cycle_s == cycle_s)
        group = next(kept, f"cycle {cycle_s:g}")
        return [replace(plan, group=group) for plan in plans]

    def _passages(self, plans: Plans) -> list[Passage]:
        return [replace(passage, plans=plans[::way]) for passage, way in zip(self.passages, (1, -1), strict=False)]

    def _street(self, plans: Plans) -> Street:
        cycle_s, passages = plans[0].cycle_s, self._passages(plans)
        greens = [[(start / cycle_s, (end - start) / cycle_s) for start, end in each.greens()] for each in passages]
        if len(passages) == 1:
            return Street(greens[0], passages[0].times_s)
        weight = passages[1].flow / (passages[0].flow or 1.0)
        return Street(greens[0], passages[0].times_s, greens[1][::-1], passages[1].times_s[::-1], weight)

    def _offsets(self, plans: Plans) -> Iterator[Plans]:
        """The widest band, with one signal after another keeping its place among the cross streets."""
        cycle_s, street = plans[0].cycle_s, self._street(plans)
        if bands := maxband(street, (cycle_s, cycle_s)):
            starts_s = [start * cycle_s for start in bands.starts]
        else:
            starts_s = self._one_way_starts_s(plans)
        kept = [
            i
            for i, model in enumerate(self.models)
            if (model.plan.cycle_s, model.plan.group) == (cycle_s, plans[0].group)
        ]
        for anchor in kept[:: max(1, len(kept) // 3)] or [0]:
            shift_s = self.models[anchor].plan.start_s - starts_s[anchor]
            yield [plan.starting_at(start_s + shift_s) for plan, start_s in zip(plans, starts_s, strict=True)]

    def _one_way_starts_s(self, plans: Plans) -> list[float]:
        """With no two-way band, the busier direction gets the wave."""
        way, passage = max(zip((1, -1), self._passages(plans), strict=False), key=lambda pair: pair[1].flow)
        return [sum(passage.times_s[:i]) - green[0] for i, green in enumerate(passage.greens())][::way]

    def _with(self, plans: Plans) -> Snapshot:
        changed = self.snapshot.editable()
        for model, plan in zip(self.models, plans, strict=True):
            changed.junctions[model.junction.id] = replace(model.junction, plan=plan)
        return changed

    def _delay(self, plans: Plans, signals: Sequence[str] = ()) -> float:
        """Veh-s an hour at these signals; by default the corridor's and those it sends platoons to."""
        snapshot, network = self._with(plans), self.network
        fed = (site.id for name in self.corridor.signals for site in network.downstream.get(Site("junction", name), ()))
        junctions = (snapshot.junctions[name] for name in signals or dict.fromkeys([*self.corridor.signals, *fed]))
        models = [signal_model(network, snapshot, each) for each in junctions if each.plan and each.assessed]
        return sum(rating.group.volume * rating.delay_s for model in models for rating in model.rate(model.plan))

    def _nudged(self, plans: Plans) -> Plans:
        """MAXBAND ignores flows and queues, so each link's offset may give up some band for less delay."""
        least_s = self.network.norms["band_kept"] * sum(self.bands_s(plans))
        for index in range(1, len(plans)):
            pair = self.corridor.signals[index - 1 : index + 1]
            best = self._delay(plans, pair)
            for nudge_s in _NUDGES_S:
                moved = plans[:index] + [plan.starting_at(plan.start_s + nudge_s) for plan in plans[index:]]
                if sum(self.bands_s(moved)) >= least_s and (delay := self._delay(moved, pair)) < best:
                    plans, best = moved, delay
        return plans

    def _with_leads_and_lags(self, plans: Plans) -> Plans:
        """Let a left turn lag instead of lead, or the other way round, where that is safe and lowers the delay."""
        least_s = self.network.norms["band_kept"] * sum(self.bands_s(plans))
        for index, model in enumerate(self.models):
            near = self.corridor.signals[max(0, index - 1) : index + 2]
            for first in swappable_phases(model.junction, plans[index]):
                plan = plans[index]
                swapped = replace(plan, swapped=(*plan.swapped, first)).starting_at(plan.start_s)
                tried = [*plans[:index], swapped, *plans[index + 1 :]]
                if sum(self.bands_s(tried)) >= least_s and self._delay(tried, near) < _CLEARLY * self._delay(
                    plans, near
                ):
                    plans = tried
        return plans

    def _polished(self, plans: Plans) -> Plans:
        """Splits tuned to the platoons that now arrive."""
        least_s = self.network.norms["band_kept"] * sum(self.bands_s(plans))
        for index, alone in enumerate(self.models):
            snapshot = self._with(plans)
            model = aimed(signal_model(self.network, snapshot, snapshot.junctions[alone.junction.id]), self.aims)
            plan = polished(model, model.plan, Scorer(model, model.plan))
            tuned = [*plans[:index], plan, *plans[index + 1 :]]
            if sum(self.bands_s(tuned)) >= least_s and not overloads(alone, model, plan):
                plans = tuned
        return plans


def _width(bands: Bands) -> float:
    return bands.outbound + bands.inbound


def _wanted_cycle_s(model: SignalModel, longest_s: float) -> float:
    plan = balanced_plan(model, longest_s) or model.plan
    flow_ratio, lost_s = critical_path(phase_flow_ratios(model, plan), plan)
    return webster_cycle_s(lost_s, flow_ratio)
