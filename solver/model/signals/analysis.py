"""Rates a signalised junction: capacity, delay, queue and level of service of each lane group."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from kb.caching import Keyed, cached_on_owner
from kb.norms import Norms
from solver.model.kerbs import at_stop_line
from solver.model.levels import level_by_delay, load_of
from solver.model.links import running_time_s
from solver.model.peaking import hour_delay_s, hour_mean, off_peak_flow
from solver.model.pedestrians import signal_crossings
from solver.model.results import CrossingResult, GroupResult, JunctionResult, mean_delay_s
from solver.model.signals import delay, platoons
from solver.model.signals.actuated import PhaseDemand, mean_plan, phase_demands
from solver.model.signals.aims import NO_AIMS, Aims, Stream
from solver.model.signals.groups import LaneGroup, lane_groups
from solver.model.signals.limits import minimum_greens_s
from solver.model.signals.platoons import Profile
from solver.model.signals.service import Service, service
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, LinkState, Snapshot


@dataclass(slots=True)
class Rating:
    """A lane group under one timing. Delays are the peak's, but for `hour_delay_s`.

    `service` is that of the mean cycle, and `capacity` what the group can pass when its green runs to its maximum.
    """

    group: LaneGroup
    service: Service
    capacity: float
    load: float
    uniform_delay_s: float
    incremental_delay_s: float
    overload_delay_s: float
    hour_delay_s: float

    @property
    def delay_s(self) -> float:
        return self.uniform_delay_s + self.incremental_delay_s + self.overload_delay_s


@dataclass(frozen=True, eq=False)
class SignalModel:
    """A junction's lane groups and arrivals, ready to be rated under any timing.

    `arrivals` holds the pattern on each approach that a coordinated neighbour feeds, on `plan`'s cycle.
    """

    junction: JunctionState
    plan: SignalPlan
    groups: Sequence[LaneGroup]
    arrivals: Mapping[str, Profile]
    period_h: float
    norms: Norms
    aims: Aims = NO_AIMS

    def floors_s(self, cycle_s: float) -> dict[str, float]:
        """The shortest green of each phase at this cycle, with the criteria of cars per green and per red."""
        floors = minimum_greens_s(self.junction, self.plan, cycle_s, self.norms)
        for name, stream in self.streams.items() if self.aims.cars_per_green or self.aims.cars_per_red else ():
            floors[name] = max(floors[name], math.ceil(stream.least_green_s(self.aims, cycle_s) - 1e-9))
        return floors

    @cached_property
    def streams(self) -> dict[str, Stream]:
        """The busiest lane of each phase that has traffic of its own."""
        flows: dict[str, float] = {}
        for group in self.groups:
            if group.flow > 0 and group.lanes and group.own_phases:
                longest = max(group.own_phases, key=lambda name: self.plan.phases[name].green_s)
                flows[longest] = max(flows.get(longest, 0.0), group.flow / group.lanes)
        step_s, usual = self.norms["cell_step_s"], self.norms["junction_cells"]
        return {
            name: Stream(usual if phase.cells is None else phase.cells, 3600 / flows[name] / step_s, step_s)
            for name, phase in self.plan.phases.items()
            if name in flows
        }

    def crossings(self, plan: SignalPlan) -> list[CrossingResult]:
        return signal_crossings(self.junction, self.as_it_runs(plan), self.norms)

    def as_it_runs(self, plan: SignalPlan) -> SignalPlan:
        """The plan itself, or the mean cycle of an actuated one."""
        if not plan.follows_demand:
            return plan
        mean = _mean_plan(Keyed(tuple(self.groups), self), plan.whatever_offset, plan.group)
        return mean if plan.group is None else _moved(mean, plan)

    @cached_property
    def demands(self) -> dict[str, PhaseDemand]:
        return phase_demands(self.junction, self.groups, self.plan, self.norms)

    def red_arrivals(self, rating: Rating) -> float:
        """Share of a lane group's traffic that arrives on red."""
        served, plan = rating.service, self.as_it_runs(self.plan)
        if (pattern := self._pattern(rating.group, plan)) is None:
            return 1 - served.green_s / plan.cycle_s
        greens = [discharge._replace(rate=1.0, at_end=0.0) for discharge in served.discharges]
        return (
            1
            - float(pattern @ platoons.supply_profile(greens, plan.start_s, plan.cycle_s)) * len(pattern) / plan.cycle_s
        )

    def rate(self, plan: SignalPlan) -> list[Rating]:
        running = self.as_it_runs(plan)
        return [self._rate(group, plan, running) for group in self.groups]

    def rate_as_fixed(self, plan: SignalPlan) -> list[Rating]:
        """The ratings if every green ran to its maximum."""
        return [self._rate(group, plan, plan) for group in self.groups]

    def lost_s(self, plan: SignalPlan) -> float:
        """Vehicle-seconds in an hour."""
        return sum(rating.group.volume * rating.hour_delay_s for rating in self.rate(plan))

    @cached_on_owner
    def result(self) -> JunctionResult:
        groups = tuple(self._group_result(rating) for rating in self.rate(self.plan))
        delay_s = mean_delay_s(groups)
        level = level_by_delay(delay_s, "signal_delay", self.norms)
        return JunctionResult(groups, delay_s, level, tuple(self.crossings(self.plan)), self.as_it_runs(self.plan))

    def _pattern(self, group: LaneGroup, plan: SignalPlan) -> Profile | None:
        return self.arrivals.get(group.approach.link.id) if plan.cycle_s == self.plan.cycle_s else None

    def _rate(self, group: LaneGroup, plan: SignalPlan, running: SignalPlan) -> Rating:
        served = _service(group, running, self.norms)
        capacity = served.capacity if running is plan else self._available(group, plan, running, served)
        load = load_of(group.flow, capacity)
        if capacity <= 0:
            stuck_s = 3600 * self.period_h if group.flow > 0 else 0.0
            return Rating(group, served, capacity, load, 0.0, stuck_s, 0.0, stuck_s)
        uniform_s = self._uniform_delay_s(group, running, served)
        incremental_s, overload_s, queueing_s = self.queueing_delays_s(group, plan, capacity)
        return Rating(group, served, capacity, load, uniform_s, incremental_s, overload_s, uniform_s + queueing_s)

    def queueing_delays_s(self, group: LaneGroup, plan: SignalPlan, capacity: float) -> tuple[float, float, float]:
        """What random arrivals and overload add at this capacity: in the peak, by outlasting it, and in the hour."""
        load, analysis_h = load_of(group.flow, capacity), self.norms["analysis_period_h"]
        k = self._k(group, plan, capacity)
        incremental_s = delay.incremental_delay_s(load, capacity, analysis_h, k)
        # Left-turners find more gaps after the peak, which counts only where it leaves them a queue.
        later = capacity
        if load > 1 and group.finds_gaps:
            later *= max(
                1.0,
                _service(group.off_peak, plan, self.norms).capacity
                / (_service(group, plan, self.norms).capacity or math.inf),
            )
        calm_s = delay.incremental_delay_s(off_peak_flow(group.volume, group.flow) / capacity, capacity, analysis_h, k)
        random_s = hour_delay_s(group.volume, group.flow, (capacity, later), (incremental_s, calm_s))
        overload_s = 0.0
        if load > 1:
            lasting_h = min(self.period_h, self.norms["sustained_demand_h"])
            overload_s = delay.lasting_overload_delay_s(
                group.volume / hour_mean(capacity, later), lasting_h, analysis_h
            )
        return incremental_s, overload_s, random_s + overload_s

    def _uniform_delay_s(self, group: LaneGroup, running: SignalPlan, served: Service) -> float:
        if served.capacity <= 0:
            # A phase that is hardly ever called comes when the cycle next reaches it.
            return running.cycle_s / 2
        flow, pattern = min(group.flow, served.capacity), self._pattern(group, running)
        if pattern is None:
            return delay.uniform_delay_s(served.discharges, flow, running.cycle_s)
        supply = platoons.supply_profile(served.discharges, running.start_s, running.cycle_s)
        return platoons.platoon_delay_s(pattern, supply, flow, running.cycle_s)

    def _available(self, group: LaneGroup, plan: SignalPlan, running: SignalPlan, served: Service) -> float:
        """The capacity with the group's own greens at their maximums, and the others at their means."""
        stretch_s = sum(max(0.0, plan.greens_s[name] - running.greens_s[name]) for name in group.own_phases)
        cycle_s = plan.cycle_s if plan.group else min(plan.cycle_s, running.cycle_s + stretch_s)
        at_most = _service(group, plan, self.norms).capacity
        return max(served.capacity, at_most * plan.cycle_s / cycle_s)

    def _k(self, group: LaneGroup, plan: SignalPlan, capacity: float) -> float:
        """The HCM's k, which is lower than a fixed signal's where the study gives a surveyed mean and a maximum."""
        phase = plan.phases[group.own_phases[0]]
        if phase.passage_s is None or phase.max_green_s is None:
            return delay.FIXED_TIME_K
        stretch_s = max(0.0, phase.max_green_s - plan.greens_s[phase.id])
        saturation_flow = _service(group, plan, self.norms).saturation_flow
        available = capacity + group.lanes * saturation_flow * stretch_s / plan.cycle_s
        return delay.actuated_k(phase.passage_s, group.flow / available)

    def _group_result(self, rating: Rating) -> GroupResult:
        group, served, norms = rating.group, rating.service, self.norms
        queue_veh = self._queue_veh(rating)
        heavy = sum(flow * turn.heavy_percent for turn, flow in group.flows.items()) / 100 / (group.flow or 1)
        spacing_m = norms["queued_car_m"] * (1 - heavy) + norms["queued_heavy_m"] * heavy
        return GroupResult(
            approach=group.approach.link.id,
            turns=group.layout.letters,
            movements=tuple(turn.movement.id for turn in group.layout.turns),
            lanes=group.lanes,
            volume=group.volume,
            flow=group.flow,
            saturation_flow=served.saturation_flow,
            capacity=rating.capacity,
            load=rating.load,
            delay_s=rating.delay_s,
            hour_delay_s=rating.hour_delay_s,
            level=level_by_delay(rating.delay_s, "signal_delay", norms, load=rating.load),
            queue_veh=queue_veh,
            queue95_m=spacing_m
            * delay.queue95_veh(queue_veh, rating.load, served.green_s / self.as_it_runs(self.plan).cycle_s),
            bay_length_m=group.layout.bay_length_m,
            left_yields=group.finds_gaps and not group.left_protected,
            buses=group.buses,
            steady_delay_s=rating.uniform_delay_s,
            hour_load=load_of(group.volume, rating.capacity),
        )

    def _queue_veh(self, rating: Rating) -> float:
        """Q1 + Q2 in one lane."""
        group, served, plan = rating.group, rating.service, self.as_it_runs(self.plan)
        if served.capacity <= 0:
            return group.flow * (self.period_h if rating.capacity <= 0 else plan.cycle_s / 3600)
        on_green = 1 - self.red_arrivals(rating)
        flow, capacity = group.flow / group.lanes, served.capacity / group.lanes
        speed_kmh = group.approach.free_speed_kmh
        uniform = delay.uniform_queue_veh(flow, capacity, served.green_s, plan.cycle_s, on_green, speed_kmh)
        return max(0.0, uniform) + capacity * rating.incremental_delay_s / 3600


def _service(group: LaneGroup, plan: SignalPlan, norms: Norms) -> Service:
    """Kept, since it does not depend on the offsets that a green wave tries."""
    return _kept_service(group, plan.whatever_offset, norms)


@lru_cache(maxsize=8192)
def _mean_plan(model: Keyed[SignalModel], plan: Keyed[SignalPlan], group: str | None) -> SignalPlan:
    """Kept by the lane groups and for an offset of zero, since neither arrivals nor offsets change it."""
    return mean_plan(replace(plan.value, offset_s=0.0, group=group), model.value.demands, model.value.norms)


def _moved(mean: SignalPlan, plan: SignalPlan) -> SignalPlan:
    return replace(mean, offset_s=(mean.offset_s + plan.offset_s) % mean.cycle_s)


@lru_cache(maxsize=16384)
def _kept_service(group: LaneGroup, plan: Keyed[SignalPlan], norms: Norms) -> Service:
    return service(group, plan.value, norms)


def signal_model(network: Network, snapshot: Snapshot, junction: JunctionState) -> SignalModel:
    """The model of an assessed signal, with the platoons its coordinated neighbours send.

    The same states give the same object, so callers can cache on it.
    """

    def alone(state: JunctionState) -> SignalModel:
        return isolated_model(network, snapshot, state)

    model = alone(junction)
    sources = []
    for link_id in dict.fromkeys(group.approach.link.id for group in model.groups):
        feed = network.feeds.get(link_id)
        upstream = snapshot.junctions[feed.upstream] if feed else None
        if feed and upstream and upstream.assessed and in_step(upstream.plan, model.plan):
            sources.append((alone(upstream), tuple(snapshot.links[link] for link in feed.links)))
    return _with_platoons(model, tuple(sources)) if sources else model


def isolated_model(network: Network, snapshot: Snapshot, junction: JunctionState) -> SignalModel:
    """The model of an assessed signal with random arrivals."""
    legs = tuple(
        at_stop_line(network, snapshot, state.link.id, parking_only=True)
        if state.link.id in network.previous and state.link.to_node in junction.nodes
        else state
        for state in network.leg_states(snapshot, junction)
    )
    return _isolated(junction, legs, snapshot.period.hours, network.norms)


@lru_cache(maxsize=4096)
def aimed(model: SignalModel, aims: Aims) -> SignalModel:
    return model if aims == model.aims else replace(model, aims=aims)


def in_step(upstream: SignalPlan | None, plan: SignalPlan) -> bool:
    if upstream is None or upstream.cycle_s != plan.cycle_s:
        return False
    if plan.follows_demand and plan.group is None:
        return False
    return upstream.signal.id == plan.signal.id or (plan.group is not None and upstream.group == plan.group)


@lru_cache(maxsize=4096)
def _isolated(junction: JunctionState, legs: tuple[LinkState, ...], period_h: float, norms: Norms) -> SignalModel:
    assert junction.plan is not None
    plan = junction.plan
    # Lane groups do not depend on the offset.
    groups = _groups(Keyed(junction.turns, junction), plan.whatever_offset, legs, norms)
    return SignalModel(junction, plan, groups, {}, period_h, norms)


@lru_cache(maxsize=4096)
def _groups(
    junction: Keyed[JunctionState], plan: Keyed[SignalPlan], legs: tuple[LinkState, ...], norms: Norms
) -> list[LaneGroup]:
    return lane_groups(junction.value, plan.value, legs, norms)


@lru_cache(maxsize=4096)
def _with_platoons(model: SignalModel, sources: tuple[tuple[SignalModel, tuple[LinkState, ...]], ...]) -> SignalModel:
    patterns = {road[-1].link.id: arrival_pattern(upstream, road) for upstream, road in sources}
    return replace(model, arrivals={link: shares for link, shares in patterns.items() if shares is not None})


def arrival_pattern(upstream: SignalModel, road: tuple[LinkState, ...]) -> Profile | None:
    """How traffic reaches the end of `road` over the cycle of the signal at its start."""
    running_s = sum(running_time_s(state, upstream.norms) for state in road)
    pattern, volume = _platoon(upstream, road[0].link.id, running_s)
    if pattern is None:
        return None
    # Whatever joined on the way, or turned on red, arrives evenly.
    share = min(1.0, volume / (road[-1].flow or volume))
    return share * pattern + (1 - share) / len(pattern)


@lru_cache(maxsize=4096)
def _platoon(upstream: SignalModel, link_id: str, running_s: float) -> tuple[Profile | None, float]:
    """The pattern of what a signal releases into a link, `running_s` on, and its pcu/h."""
    plan = upstream.as_it_runs(upstream.plan)
    steady = platoons.steady_profile(plan.cycle_s)
    released, volume = 0 * steady, 0.0
    for group in upstream.groups:
        entering = {turn: flow for turn, flow in group.flows.items() if turn.movement.to_link == link_id}
        if (flow := sum(entering.values())) > 0:
            served = _service(group, plan, upstream.norms)
            supply = platoons.supply_profile(served.discharges, plan.start_s, plan.cycle_s)
            arriving = steady * min(group.flow, served.capacity) * plan.cycle_s / 3600
            released += platoons.departure_profile(arriving, supply) * flow / group.flow
            volume += sum(rate * turn.peak_hour_factor * turn.pcu_per_vehicle for turn, rate in entering.items())
    if released.sum() <= 0:
        return None, 0.0
    return platoons.dispersed(released / released.sum(), running_s, plan.cycle_s), volume
