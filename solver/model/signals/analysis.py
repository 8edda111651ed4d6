"""Rates a signalised junction: capacity, delay, queue and level of service of each lane group."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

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
from solver.model.signals.aims import NO_AIMS, Aims, CellLane
from solver.model.signals.groups import LaneGroup, lane_groups
from solver.model.signals.limits import minimum_greens_s
from solver.model.signals.platoons import Profile
from solver.model.signals.service import Discharge, Service, service
from solver.network.lanes import queued_vehicle_m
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
        if self.aims.cars_per_green or self.aims.cars_per_red:
            for name, stream in self.streams.items():
                floors[name] = max(floors[name], math.ceil(stream.least_green_s(self.aims, cycle_s) - 1e-9))
        return floors

    @cached_property
    def streams(self) -> dict[str, CellLane]:
        """The busiest lane of each phase that has traffic of its own."""
        flows: dict[str, float] = {}
        for group in self.groups:
            if group.flow > 0 and group.lanes and group.own_phases:
                longest = max(group.own_phases, key=lambda name: self.plan.phases[name].green_s)
                flows[longest] = max(flows.get(longest, 0.0), group.flow / group.lanes)
        step_s = self.norms["cell_step_s"]
        streams = {}
        for name, phase in self.plan.phases.items():
            if name in flows:
                cells = self.norms["junction_cells"] if phase.cells is None else phase.cells
                streams[name] = CellLane(cells, interval=3600 / flows[name] / step_s, step_s=step_s)
        return streams

    def crossings(self, plan: SignalPlan) -> list[CrossingResult]:
        return signal_crossings(self.junction, self.as_it_runs(plan), self.norms)

    def as_it_runs(self, plan: SignalPlan) -> SignalPlan:
        """The plan itself, or the mean cycle of an actuated one."""
        if not plan.follows_demand:
            return plan
        mean = _mean_plan(Keyed(tuple(self.groups), self), plan.whatever_offset, plan.group)
        if plan.group is None:
            return mean
        return replace(mean, offset_s=(mean.offset_s + plan.offset_s) % mean.cycle_s)

    @cached_property
    def demands(self) -> dict[str, PhaseDemand]:
        return phase_demands(self.junction, self.groups, self.plan, self.norms)

    def red_arrivals(self, rating: Rating) -> float:
        """The share of a lane group's traffic that arrives on red."""
        return self._red_arrivals(rating, self.as_it_runs(self.plan))

    def rate(self, plan: SignalPlan) -> list[Rating]:
        """The rating of each lane group under this timing."""
        running = self.as_it_runs(plan)
        return [self._rate(group, plan, running) for group in self.groups]

    def rate_as_fixed(self, plan: SignalPlan) -> list[Rating]:
        """The ratings if every green ran to its maximum."""
        return [self._rate(group, plan, plan) for group in self.groups]

    def lost_s(self, plan: SignalPlan) -> float:
        """The vehicle-seconds that are lost in an hour under this timing."""
        return sum(rating.group.volume * rating.hour_delay_s for rating in self.rate(plan))

    @cached_on_owner
    def result(self) -> JunctionResult:
        """The junction's result under its own plan."""
        running = self.as_it_runs(self.plan)
        groups = tuple(self._group_result(self._rate(group, self.plan, running), running) for group in self.groups)
        delay_s = mean_delay_s(groups)
        level = level_by_delay(delay_s, "signal_delay", self.norms)
        crossings = signal_crossings(self.junction, running, self.norms)
        return JunctionResult(groups, delay_s, level, tuple(crossings), running)

    def _red_arrivals(self, rating: Rating, running: SignalPlan) -> float:
        pattern = self._pattern(rating.group, running)
        if pattern is None:
            return 1 - rating.service.green_s / running.cycle_s
        # At one vehicle a second, the supply of each step is its seconds of green.
        greens = [Discharge(each.start_s, each.end_s, rate=1.0) for each in rating.service.discharges]
        green_s = platoons.supply_profile(greens, running.start_s, running.cycle_s)
        return 1 - float(pattern @ green_s) * len(pattern) / running.cycle_s

    def _pattern(self, group: LaneGroup, plan: SignalPlan) -> Profile | None:
        """How the group's traffic arrives over the cycle; None if at random, as on any cycle but its neighbours'."""
        return self.arrivals.get(group.approach.link.id) if plan.cycle_s == self.plan.cycle_s else None

    def _rate(self, group: LaneGroup, plan: SignalPlan, running: SignalPlan) -> Rating:
        served = _service(group, running, self.norms)
        capacity = served.capacity if running is plan else self._available_capacity(group, plan, running, served)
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
        k = self._incremental_k(group, plan, capacity)
        incremental_s = delay.incremental_delay_s(load, capacity, analysis_h, k)
        later_load = off_peak_flow(group.volume, group.flow) / capacity
        later_s = delay.incremental_delay_s(later_load, capacity, analysis_h, k)

        later_capacity, overload_s = capacity, 0.0
        if load > 1:
            # Left-turners find more gaps after the peak, which counts only where it leaves them a queue.
            if group.finds_gaps:
                later_capacity *= self._off_peak_gain(group, plan)
            hour_load = group.volume / hour_mean(capacity, later_capacity)
            lasting_h = min(self.period_h, self.norms["sustained_demand_h"])
            overload_s = delay.lasting_overload_delay_s(hour_load, lasting_h, analysis_h)
        random_s = hour_delay_s(group.volume, group.flow, (capacity, later_capacity), (incremental_s, later_s))
        return incremental_s, overload_s, random_s + overload_s

    def _off_peak_gain(self, group: LaneGroup, plan: SignalPlan) -> float:
        """How many times more the group can pass against the opposing traffic after the peak; at least 1."""
        peak_capacity = _service(group, plan, self.norms).capacity
        if not peak_capacity:
            return 1.0
        return max(1.0, _service(group.off_peak, plan, self.norms).capacity / peak_capacity)

    def _uniform_delay_s(self, group: LaneGroup, running: SignalPlan, served: Service) -> float:
        if served.capacity <= 0:
            # A phase that is hardly ever called comes when the cycle next reaches it.
            return running.cycle_s / 2
        flow, pattern = min(group.flow, served.capacity), self._pattern(group, running)
        if pattern is None:
            return delay.uniform_delay_s(served.discharges, flow, running.cycle_s)
        supply = platoons.supply_profile(served.discharges, running.start_s, running.cycle_s)
        return platoons.platoon_delay_s(pattern, supply, flow, running.cycle_s)

    def _available_capacity(self, group: LaneGroup, plan: SignalPlan, running: SignalPlan, served: Service) -> float:
        """The capacity with the group's own greens at their maximums, and the others at their means."""
        stretch_s = sum(max(0.0, plan.greens_s[name] - running.greens_s[name]) for name in group.own_phases)
        cycle_s = plan.cycle_s if plan.group else min(plan.cycle_s, running.cycle_s + stretch_s)
        at_most = _service(group, plan, self.norms).capacity
        return max(served.capacity, at_most * plan.cycle_s / cycle_s)

    def _incremental_k(self, group: LaneGroup, plan: SignalPlan, capacity: float) -> float:
        """The HCM's k, which is lower than a fixed signal's where the study gives a surveyed mean and a maximum."""
        phase = plan.phases[group.own_phases[0]]
        if phase.passage_s is None or phase.max_green_s is None:
            return delay.FIXED_TIME_K
        stretch_s = max(0.0, phase.max_green_s - plan.greens_s[phase.id])
        saturation_flow = _service(group, plan, self.norms).saturation_flow
        available = capacity + group.lanes * saturation_flow * stretch_s / plan.cycle_s
        return delay.actuated_k(phase.passage_s, group.flow / available)

    def _group_result(self, rating: Rating, running: SignalPlan) -> GroupResult:
        group, served, norms = rating.group, rating.service, self.norms
        queue_veh = self._queue_veh(rating, running)
        queue95_veh = delay.queue95_veh(queue_veh, rating.load, served.green_s / running.cycle_s)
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
            queue95_m=queued_vehicle_m(group.flows, norms) * queue95_veh,
            bay_length_m=group.layout.bay_length_m,
            left_yields=group.finds_gaps and not group.left_protected,
            buses=group.buses,
            steady_delay_s=rating.uniform_delay_s,
            hour_load=load_of(group.volume, rating.capacity),
        )

    def _queue_veh(self, rating: Rating, running: SignalPlan) -> float:
        """The mean back of queue in one lane: the HCM's Q1 from even arrivals, and Q2 from random ones and overload."""
        group, served = rating.group, rating.service
        if served.capacity <= 0:
            waiting_h = self.period_h if rating.capacity <= 0 else running.cycle_s / 3600
            return group.flow * waiting_h
        on_green = 1 - self._red_arrivals(rating, running)
        flow, capacity = group.flow / group.lanes, served.capacity / group.lanes
        speed_kmh = group.approach.free_speed_kmh
        uniform_veh = delay.uniform_queue_veh(flow, capacity, served.green_s, running.cycle_s, on_green, speed_kmh)
        return max(0.0, uniform_veh) + capacity * rating.incremental_delay_s / 3600


def _service(group: LaneGroup, plan: SignalPlan, norms: Norms) -> Service:
    """The group's service, which is cached whatever the offset, since a green wave tries many."""
    return _cached_service(group, plan.whatever_offset, norms)


@lru_cache(maxsize=8192)
def _mean_plan(model: Keyed[SignalModel], plan: Keyed[SignalPlan], group: str | None) -> SignalPlan:
    """The mean cycle at an offset of zero. It is cached by the lane groups, since arrivals do not change it."""
    return mean_plan(replace(plan.value, offset_s=0.0, group=group), model.value.demands, model.value.norms)


@lru_cache(maxsize=16384)
def _cached_service(group: LaneGroup, plan: Keyed[SignalPlan], norms: Norms) -> Service:
    return service(group, plan.value, norms)


def signal_model(network: Network, snapshot: Snapshot, junction: JunctionState) -> SignalModel:
    """The model of an assessed signal, with the platoons its coordinated neighbours send.

    The same states give the same object, so callers can cache on it.
    """
    model = isolated_model(network, snapshot, junction)
    sources = []
    for link_id in dict.fromkeys(group.approach.link.id for group in model.groups):
        feed = network.feeds.get(link_id)
        if feed is None:
            continue
        upstream = snapshot.junctions[feed.upstream]
        if in_step(upstream.plan, model.plan) and upstream.assessed:
            road = tuple(snapshot.links[link] for link in feed.links)
            sources.append((isolated_model(network, snapshot, upstream), road))
    return _with_platoons(model, tuple(sources)) if sources else model


def isolated_model(network: Network, snapshot: Snapshot, junction: JunctionState) -> SignalModel:
    """The model of an assessed signal with random arrivals."""
    legs = []
    for state in network.leg_states(snapshot, junction):
        if state.link.id in network.previous and state.link.to_node in junction.nodes:
            # Cars that park on an earlier piece of the approach count too.
            legs.append(at_stop_line(network, snapshot, state.link.id, parking_only=True))
        else:
            legs.append(state)
    return _cached_isolated_model(junction, tuple(legs), snapshot.period.hours, network.norms)


@lru_cache(maxsize=4096)
def with_aims(model: SignalModel, aims: Aims) -> SignalModel:
    """The model with these aims. The same arguments give the same object, so callers can cache on it."""
    return model if aims == model.aims else replace(model, aims=aims)


def in_step(upstream: SignalPlan | None, plan: SignalPlan) -> bool:
    """Whether the two signals keep one clock, so that platoons arrive at the same point of every cycle."""
    if upstream is None or upstream.cycle_s != plan.cycle_s:
        return False
    if plan.follows_demand and plan.group is None:
        return False
    return upstream.signal.id == plan.signal.id or (plan.group is not None and upstream.group == plan.group)


@lru_cache(maxsize=4096)
def _cached_isolated_model(
    junction: JunctionState, legs: tuple[LinkState, ...], period_h: float, norms: Norms
) -> SignalModel:
    assert junction.plan is not None
    plan = junction.plan
    # Lane groups do not depend on the offset.
    groups = _cached_lane_groups(Keyed(junction.turns, junction), plan.whatever_offset, legs, norms)
    return SignalModel(junction, plan, groups, {}, period_h, norms)


@lru_cache(maxsize=4096)
def _cached_lane_groups(
    junction: Keyed[JunctionState], plan: Keyed[SignalPlan], legs: tuple[LinkState, ...], norms: Norms
) -> list[LaneGroup]:
    return lane_groups(junction.value, plan.value, legs, norms)


@lru_cache(maxsize=4096)
def _with_platoons(model: SignalModel, sources: tuple[tuple[SignalModel, tuple[LinkState, ...]], ...]) -> SignalModel:
    """The model with the arrivals from these sources, each a signal upstream and the road from it."""
    patterns = {road[-1].link.id: arrival_pattern(upstream, road) for upstream, road in sources}
    return replace(model, arrivals={link: shares for link, shares in patterns.items() if shares is not None})


def arrival_pattern(upstream: SignalModel, road: tuple[LinkState, ...]) -> Profile | None:
    """How traffic reaches the end of `road` over the cycle of the signal at its start."""
    running_s = sum(running_time_s(state, upstream.norms) for state in road)
    pattern, volume = _released_platoon(upstream, road[0].link.id, running_s)
    if pattern is None:
        return None
    # Whatever joined on the way, or turned on red, arrives evenly.
    share = min(1.0, volume / (road[-1].flow or volume))
    return share * pattern + (1 - share) / len(pattern)


@lru_cache(maxsize=4096)
def _released_platoon(upstream: SignalModel, link_id: str, running_s: float) -> tuple[Profile | None, float]:
    """The pattern of what a signal releases into a link, `running_s` on, and its pcu/h."""
    plan = upstream.as_it_runs(upstream.plan)
    steady = platoons.steady_profile(plan.cycle_s)
    released, volume = np.zeros_like(steady), 0.0
    for group in upstream.groups:
        entering = {turn: flow for turn, flow in group.flows.items() if turn.movement.to_link == link_id}
        flow = sum(entering.values())
        if flow > 0:
            served = _service(group, plan, upstream.norms)
            supply = platoons.supply_profile(served.discharges, plan.start_s, plan.cycle_s)
            arriving = steady * min(group.flow, served.capacity) * plan.cycle_s / 3600
            released += platoons.departure_profile(arriving, supply) * flow / group.flow
            volume += sum(rate * turn.peak_hour_factor * turn.pcu_per_vehicle for turn, rate in entering.items())
    if released.sum() <= 0:
        return None, 0.0
    return platoons.dispersed(released / released.sum(), running_s, plan.cycle_s), volume
