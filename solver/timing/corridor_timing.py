"""The timing of a corridor in one period: MAXBAND gives the cycle and offsets, and delay judges them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kb.caching import cached_on_owner
from kb.measures import Corridor
from solver.model.signals.aims import Aims
from solver.model.signals.analysis import SignalModel, isolated_model, signal_model, with_aims
from solver.model.signals.limits import cycle_range_s
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, Snapshot
from solver.timing.corridors import CorridorDirection
from solver.timing.maxband import Bands, Green, Street, maxband
from solver.timing.phasing import swappable_phases
from solver.timing.retiming import keeps_limits, shortest_cycle_s, with_tuned_splits
from solver.timing.scoring import Scorer, overloads
from solver.timing.splits import balanced_plan, critical_path, phase_flow_ratios, webster_cycle_s

# The changes of offset that are tried between two signals, coarse ones first.
_NUDGES_S = (8, -8, 3, -3)
# Drivers are advised to slow down only if that makes the bands this many times wider.
_MUCH_WIDER = 1.25
# About this many signals are tried as the one that keeps its offset.
_ANCHORS = 3
# Drivers know the order of the phases, so it changes only if delay falls to this share.
_SWAP_DELAY_SHARE = 0.97
Plans = list[SignalPlan]


class CorridorTimer:
    """Times the signals of one corridor. `snapshot` already carries any speed advice and the rest of the bundle."""

    def __init__(self, network: Network, snapshot: Snapshot, corridor: Corridor, aims: Aims) -> None:
        self.network, self.snapshot, self.corridor, self.aims = network, snapshot, corridor, aims
        junctions = [snapshot.junctions[name] for name in corridor.signals]
        self.models = [with_aims(isolated_model(network, snapshot, junction), aims) for junction in junctions]
        self.passages = [CorridorDirection.of(network, snapshot, course) for course in corridor.courses]

    def best(self, *, keep_cycle: bool = True, new_cycle: bool = True) -> Plans | None:
        """The plans on a new common cycle or the present one, whichever gives less delay; None if neither fits."""
        candidates: list[Plans] = []
        if new_cycle and (splits := self._at_new_cycle()):
            candidates += self._with_offsets(splits)
        if keep_cycle and (splits := self._at_present_cycle()):
            candidates += self._with_offsets(splits)
        if not candidates:
            return None
        plans = min(candidates, key=self._delay_veh_s)
        plans = self._nudged(plans)
        plans = self._with_leads_and_lags(plans)
        return self._polished(plans)

    def helpful_slowing(self, most: float) -> float:
        """How many times longer travel should take for a much wider band; 1 if slowing does not give one."""
        splits = self._at_new_cycle() or self._at_present_cycle()
        if not splits:
            return 1.0
        street, cycle_s = self._street(splits), splits[0].cycle_s
        free = maxband(street, (cycle_s, cycle_s))
        slowed = maxband(street, (cycle_s, cycle_s), most)
        if slowed and _width(slowed) > _MUCH_WIDER * _width(free):
            return slowed.slowing
        return 1.0

    def bands_s(self, plans: Plans) -> list[float]:
        """The width of the green band in each direction under these plans."""
        return [passage.band_s() for passage in self._passages(plans)]

    def _at_new_cycle(self) -> Plans | None:
        """Balanced splits on the cycle that gives the widest bands, among those near what the busiest signal needs."""
        norms = self.network.norms
        ranges = [cycle_range_s(model.plan, norms) for model in self.models]
        longest_s = min(high for _, high in ranges)
        allowed_s = max(low for low, _ in ranges)
        shortest_s = max(allowed_s, *(shortest_cycle_s(model) for model in self.models))
        if shortest_s > longest_s:
            return None
        wanted_s = max(_wanted_cycle_s(model, longest_s) for model in self.models)
        low_s = min(longest_s, max(shortest_s, wanted_s))
        high_s = min(longest_s, low_s * norms["corridor_cycle_stretch"])
        nominal = self._balanced(min(longest_s, math.ceil(low_s)))
        if not nominal:
            return None
        bands = maxband(self._street(nominal), (low_s, high_s))
        if bands is None:
            return nominal
        return self._balanced(min(longest_s, math.ceil(bands.cycle_s - 1e-6)))

    def _at_present_cycle(self) -> Plans | None:
        """Today's splits, or balanced ones if those break a limit; None unless all signals share a cycle."""
        present = [model.plan for model in self.models]
        if len({plan.cycle_s for plan in present}) > 1:
            return None
        if all(keeps_limits(model, model.plan) for model in self.models):
            return self._grouped(present)
        return self._balanced(present[0].cycle_s)

    def _balanced(self, cycle_s: float) -> Plans | None:
        """Balanced splits on this cycle; None if they do not fit at some signal, or overload one."""
        plans = []
        for model in self.models:
            plan = balanced_plan(model, float(cycle_s))
            if plan is None:
                return None
            plans.append(plan)
        plans = self._grouped(plans)
        if any(overloads(model, model, plan) for model, plan in zip(self.models, plans, strict=True)):
            return None
        return plans

    def _grouped(self, plans: Plans) -> Plans:
        """The plans in one group. Signals on one cycle share a clock, so a group that already runs it is joined."""
        cycle_s = plans[0].cycle_s
        kept = (model.plan.group for model in self.models if model.plan.group and model.plan.cycle_s == cycle_s)
        group = next(kept, f"cycle {cycle_s:g}")
        return [replace(plan, group=group) for plan in plans]

    def _passages(self, plans: Plans) -> list[CorridorDirection]:
        """The way out under these plans, and the way back if there is one."""
        as_driven = (plans, plans[::-1])
        return [replace(passage, plans=own) for passage, own in zip(self.passages, as_driven, strict=False)]

    def _street(self, plans: Plans) -> Street:
        """The corridor as MAXBAND takes it: greens in cycles, and both directions in the order of the way out."""
        cycle_s = plans[0].cycle_s

        def greens(passage: CorridorDirection) -> list[Green]:
            return [(start / cycle_s, (end - start) / cycle_s) for start, end in passage.greens()]

        passages = self._passages(plans)
        outbound = passages[0]
        if len(passages) == 1:
            return Street(greens(outbound), outbound.times_s)
        inbound = passages[1]
        weight = inbound.flow / (outbound.flow or 1.0)
        return Street(greens(outbound), outbound.times_s, greens(inbound)[::-1], inbound.times_s[::-1], weight)

    def _with_offsets(self, plans: Plans) -> Iterator[Plans]:
        """The plans with the widest band, as one signal after another keeps its place among the cross streets."""
        cycle_s, street = plans[0].cycle_s, self._street(plans)
        if bands := maxband(street, (cycle_s, cycle_s)):
            starts_s = [start * cycle_s for start in bands.starts]
        else:
            starts_s = self._one_way_starts_s(plans)
        in_group = [
            index
            for index, model in enumerate(self.models)
            if model.plan.cycle_s == cycle_s and model.plan.group == plans[0].group
        ]
        stride = max(1, len(in_group) // _ANCHORS)
        anchors = in_group[::stride] if in_group else [0]
        for anchor in anchors:
            shift_s = self.models[anchor].plan.start_s - starts_s[anchor]
            yield [plan.starting_at(start_s + shift_s) for plan, start_s in zip(plans, starts_s, strict=True)]

    def _one_way_starts_s(self, plans: Plans) -> list[float]:
        """When each signal's cycle must start for a wave in the busier direction alone."""
        passages = self._passages(plans)
        busier = max(passages, key=lambda passage: passage.flow)
        starts_s = [sum(busier.times_s[:index]) - start for index, (start, _) in enumerate(busier.greens())]
        return starts_s if busier is passages[0] else starts_s[::-1]

    def _snapshot_with(self, plans: Plans) -> Snapshot:
        changed = self.snapshot.editable()
        for name, plan in zip(self.corridor.signals, plans, strict=True):
            changed.junctions[name] = self._junction_with(name, plan)
        return changed

    @cached_on_owner
    def _junction_with(self, name: str, plan: SignalPlan) -> JunctionState:
        """The junction under this plan. It is cached, so that a signal which a trial leaves alone keeps its model."""
        return replace(self.snapshot.junctions[name], plan=plan)

    def _delay_veh_s(self, plans: Plans, signals: Sequence[str] = ()) -> float:
        """The delay in an hour at these signals; by default the corridor's and those it sends platoons to."""
        snapshot = self._snapshot_with(plans)
        delays_veh_s = []
        for name in signals or self._affected_signals():
            junction = snapshot.junctions[name]
            if junction.plan and junction.assessed:
                model = signal_model(self.network, snapshot, junction)
                delays_veh_s += [rating.group.volume * rating.delay_s for rating in model.rate(model.plan)]
        return sum(delays_veh_s)

    def _affected_signals(self) -> list[str]:
        names = list(self.corridor.signals)
        for name in self.corridor.signals:
            names += [site.id for site in self.network.downstream.get(Site("junction", name), ())]
        return list(dict.fromkeys(names))

    def _total_band_s(self, plans: Plans) -> float:
        return sum(self.bands_s(plans))

    def _least_band_s(self, plans: Plans) -> float:
        """How much of these plans' bands must remain after a change that lowers the delay."""
        return self.network.norms["band_kept"] * self._total_band_s(plans)

    def _nudged(self, plans: Plans) -> Plans:
        """The plans with each link's offset moved where that lowers the delay, since MAXBAND ignores queues."""
        least_band_s = self._least_band_s(plans)
        for index in range(1, len(plans)):
            pair = self.corridor.signals[index - 1 : index + 1]
            best_veh_s = self._delay_veh_s(plans, pair)
            for nudge_s in _NUDGES_S:
                moved = plans[:index] + [plan.starting_at(plan.start_s + nudge_s) for plan in plans[index:]]
                if self._total_band_s(moved) < least_band_s:
                    continue
                delay_veh_s = self._delay_veh_s(moved, pair)
                if delay_veh_s < best_veh_s:
                    plans, best_veh_s = moved, delay_veh_s
        return plans

    def _with_leads_and_lags(self, plans: Plans) -> Plans:
        """Let a left turn lag instead of lead, or the other way round, where that is safe and lowers the delay."""
        least_band_s = self._least_band_s(plans)
        for index, model in enumerate(self.models):
            near = self.corridor.signals[max(0, index - 1) : index + 2]
            for first in swappable_phases(model.junction, plans[index]):
                plan = plans[index]
                swapped = replace(plan, swapped=(*plan.swapped, first)).starting_at(plan.start_s)
                tried = [*plans[:index], swapped, *plans[index + 1 :]]
                if self._total_band_s(tried) < least_band_s:
                    continue
                if self._delay_veh_s(tried, near) < _SWAP_DELAY_SHARE * self._delay_veh_s(plans, near):
                    plans = tried
        return plans

    def _polished(self, plans: Plans) -> Plans:
        """The plans with their splits tuned to the platoons that now arrive."""
        least_band_s = self._least_band_s(plans)
        for index, alone in enumerate(self.models):
            snapshot = self._snapshot_with(plans)
            model = with_aims(signal_model(self.network, snapshot, snapshot.junctions[alone.junction.id]), self.aims)
            plan = with_tuned_splits(model, model.plan, Scorer(model, model.plan))
            tuned = [*plans[:index], plan, *plans[index + 1 :]]
            if self._total_band_s(tuned) >= least_band_s and not overloads(alone, model, plan):
                plans = tuned
        return plans


def _width(bands: Bands | None) -> float:
    return bands.outbound + bands.inbound if bands else 0.0


def _wanted_cycle_s(model: SignalModel, longest_s: float) -> float:
    """Webster's cycle for the signal by itself."""
    plan = balanced_plan(model, longest_s) or model.plan
    flow_ratio, lost_s = critical_path(phase_flow_ratios(model, plan), plan)
    return webster_cycle_s(lost_s, flow_ratio)
