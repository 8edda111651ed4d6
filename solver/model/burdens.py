"""Turns a site's passages, and the queues that reach it, into its times and what its traffic costs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from solver.model import links
from solver.model.junctions import with_groups
from solver.model.levels import level_by_load, level_by_speed
from solver.model.passages import mean_by_volume
from solver.model.queues import own_wait_s
from solver.model.results import Burden, GroupResult, LinkResult, Passage, Queueing, SitePassages, SiteResult
from solver.network.network import Network, Site
from solver.network.states import LinkState, Snapshot

# An overloaded lane group discharges for no more than this share of the cycle.
_FULLEST_GREEN = 0.6


class Timed(NamedTuple):
    """A link's travel time today, as it was measured and as the model gives it."""

    measured_s: float
    modelled_s: float


def site_result(
    network: Network,
    snapshot: Snapshot,
    site: Site,
    alone: SitePassages,
    queueing: Sequence[Queueing],
    timed: Callable[[str], Timed | None],
) -> SiteResult:
    """The result of a site whose links have these passages and this queueing, in the same order."""
    junction = alone.junction
    waiting_s = sum(crossing.pedestrians * crossing.delay_s for crossing in junction.crossings) if junction else 0.0
    burden = Burden(pedestrian_h=waiting_s / 3600)
    results = []
    groups: list[GroupResult] = []
    for passage, queues in zip(alone.links, queueing, strict=True):
        own_groups = _groups_among_queues(passage, queues)
        result, link_burden = _link_result(network, passage, queues, own_groups, timed(passage.state.link.id))
        if unserved := passage.state.unserved:
            # A trip that cannot be made is charged its whole period.
            lost_veh_h = unserved / passage.state.pcu_per_vehicle * snapshot.period.hours
            result = result._replace(delay_veh_h=result.delay_veh_h + lost_veh_h)
            link_burden = link_burden.plus(Burden(lost_veh_h))
        results.append(result)
        groups += own_groups
        burden = burden.plus(link_burden)
    if junction and (factor := snapshot.junctions[site.id].crash_factor) != 1:
        at_junction = network.norms["junction_crash_share"] * burden.crashes
        burden = burden.plus(Burden(crashes=at_junction), factor - 1)
    if junction and any(queues.waited.total_s or queues.held_s for queues in queueing):
        changed = dict(zip((group for passage in alone.links for group in passage.groups), groups, strict=True))
        in_order = tuple(changed[group] for group in junction.groups)
        junction = with_groups(junction, in_order, snapshot.junctions[site.id].control, network.norms)
    return SiteResult(tuple(results), junction, burden, alone)


def _groups_among_queues(passage: Passage, queueing: Queueing) -> tuple[GroupResult, ...]:
    """An approach's lane groups without the wait that their traffic has had, and with that for a blocked exit."""
    if not passage.groups or not (queueing.waited.total_s or queueing.held_s):
        return passage.groups
    own_share = own_wait_s(passage, queueing.waited) / passage.wait_s if passage.wait_s > 0 else 1.0

    def among_queues(delay_s: float, steady_s: float) -> float:
        return min(delay_s, steady_s + own_share * (delay_s - steady_s)) + queueing.held_s

    return tuple(
        group._replace(
            delay_s=among_queues(group.delay_s, group.steady_delay_s),
            hour_delay_s=among_queues(group.hour_delay_s, group.steady_delay_s),
        )
        for group in passage.groups
    )


def _link_result(
    network: Network, passage: Passage, queueing: Queueing, groups: Sequence[GroupResult], timed: Timed | None
) -> tuple[LinkResult, Burden]:
    state = passage.state
    if state.virtual:
        return _connector_result(network, passage)
    wait_s = own_wait_s(passage, queueing.waited)
    modelled_s = passage.running_s + passage.steady_s + wait_s + queueing.held_s
    if groups:
        end_s = mean_by_volume(groups, [group.hour_delay_s for group in groups])
    else:
        end_s = modelled_s - passage.running_s if passage.steady_s else 0.0

    total_s, reference_s = modelled_s, state.reference_time_s
    if timed and state.is_open:
        # Traffic that was measured above the free speed loses no time, and gains none either.
        reference_s = min(reference_s, timed.measured_s)
        total_s = _from_measured_time_s(modelled_s, timed, state)
    burden = _burden(network, passage, groups, total_s - end_s, end_s, reference_s)

    queue_m = passage.steady_queue_m
    if queue_m is not None:
        queue_m += passage.waiting_queue_m * (wait_s / passage.wait_s if passage.wait_s else 1.0)
    end_s = min(end_s, max(0.0, total_s - reference_s))
    result = LinkResult(
        id=state.link.id,
        flow=state.flow,
        capacity=passage.capacity,
        capacity_source=passage.capacity_source,
        load=passage.load,
        level=_level(network, passage, total_s if timed else None),
        time_s=total_s - end_s,
        junction_delay_s=end_s,
        modelled_s=modelled_s,
        delay_veh_h=burden.delay_veh_h,
        queue_m=queue_m,
        passage=passage,
        queueing=queueing,
    )
    return result, burden._replace(excess_pcu=passage.excess_pcu)


def _connector_result(network: Network, passage: Passage) -> tuple[LinkResult, Burden]:
    """A connector is not assessed, but assigned trips may change to a longer one, which is part of a change's price."""
    state, time_s = passage.state, passage.running_s
    moved = state.displaced if network.study.demand else 0.0
    lost_h = moved * time_s / state.pcu_per_vehicle / 3600
    result = LinkResult(
        state.link.id, state.flow, None, "unknown", None, None, time_s, 0.0, time_s, lost_h, None, passage, Queueing()
    )
    return result, Burden(lost_h)


def _from_measured_time_s(modelled_s: float, timed: Timed, state: LinkState) -> float:
    """The measured time, moved by the change that the model finds.

    Where the model sees more delay than was measured, it can win back only its share of the measured delay.
    """
    change_s = modelled_s - timed.modelled_s
    measured_delay_s = max(0.0, timed.measured_s - state.free_time_s)
    modelled_delay_s = timed.modelled_s - state.free_time_s
    if change_s < 0 and modelled_delay_s > measured_delay_s:
        change_s *= measured_delay_s / modelled_delay_s
    return timed.measured_s + change_s


def _burden(
    network: Network, passage: Passage, groups: Sequence[GroupResult], along_s: float, end_s: float, reference_s: float
) -> Burden:
    """What an hour of the link's traffic costs. A modelled junction charges its own volumes, not the link's flow."""
    norms, state = network.norms, passage.state
    flow = state.flow or 0.0
    vehicles = flow / state.pcu_per_vehicle
    at_end_veh_s = sum(group.volume * group.hour_delay_s for group in groups) if groups else vehicles * end_s
    # Against today's flow at free speed, so that a detour's extra distance counts as delay.
    today = (state.demand or 0.0) - state.displaced
    lost_pcu_s = flow * along_s - today * reference_s + state.retimed_flow * norms["shifted_trip_s"]
    delay_veh_h = (lost_pcu_s / state.pcu_per_vehicle + at_end_veh_s) / 3600

    extra_free_s = (state.diverted + state.displaced + today) * state.free_time_s - today * state.reference_time_s
    extra_free_h = extra_free_s / state.pcu_per_vehicle / 3600
    co2_kg = norms["co2_running_kg_km"] * flow * state.link.length_m / 1000
    co2_kg += norms["co2_delay_kg_h"] * (delay_veh_h - extra_free_h)
    crashes = state.crashes_per_pcu * flow * links.crash_factor(state, norms)

    bus_s = state.buses * (along_s - reference_s + end_s)
    if turning_buses := sum(group.buses for group in groups):
        # Buses that were counted by turn wait with their own lane.
        bus_s = turning_buses * (along_s - reference_s) + sum(group.buses * group.hour_delay_s for group in groups)
    if state.has_closure:
        bus_s = (turning_buses or state.buses) * state.bus_detour_s
    elif state.bus_lane:
        bus_s = (turning_buses or state.buses) * _bus_lane_delay_s(passage, reference_s)
    return Burden(delay_veh_h, 0.0, co2_kg, crashes, 0.0, norms["bus_passengers"] * bus_s / 3600)


def _bus_lane_delay_s(passage: Passage, reference_s: float) -> float:
    """What a bus loses in a lane of its own: the limit's extra time and the wait for green, but no queue."""
    state = passage.state
    red_share = 1.0
    if passage.groups:
        # The wait at a red light is (1 - y) times that behind a queue, where y is the flow over the saturation flow.
        ratios = [
            g.flow / (g.lanes * g.saturation_flow) if g.lanes and g.saturation_flow else 0.0 for g in passage.groups
        ]
        red_share = 1 - min(_FULLEST_GREEN, mean_by_volume(passage.groups, ratios))
    elif state.end and state.end.control == "signal":
        red_share = 1 - min(1.0, passage.physical_load or 0.0) * state.end.green_s / state.end.cycle_s
    return (
        state.free_time_s * state.free_speed_kmh / state.allowed_speed_kmh - reference_s + red_share * passage.steady_s
    )


def _level(network: Network, passage: Passage, timed_s: float | None) -> str | None:
    """The worse of the levels by load and by speed: a queue can pass few cars, and a full road can still be fast.

    `timed_s` is the travel time where it rests on a measured speed.
    """
    state, norms = passage.state, network.norms
    levels = [] if passage.load is None else [level_by_load(passage.load, norms)]
    if timed_s:
        levels.append(
            level_by_speed(state.free_time_s * state.free_speed_kmh / state.allowed_speed_kmh / timed_s, norms)
        )
    elif state.measured_speed_kmh == 0:
        levels.append(level_by_speed(0.0, norms))
    return max(levels, default=None)
