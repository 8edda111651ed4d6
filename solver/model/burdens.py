"""Turns a site's passages, and the queues that reach it, into its times and what its traffic costs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from solver.model import links
from solver.model.junctions import with_groups
from solver.model.levels import level_by_load, level_by_speed
from solver.model.passages import mean_by_volume
from solver.model.queues import own_wait_s
from solver.model.results import (
    Burden,
    GroupResult,
    JunctionResult,
    LinkResult,
    Passage,
    Queueing,
    SitePassages,
    SiteResult,
)
from solver.network.network import Network, Site
from solver.network.states import LinkState, Snapshot

# An overloaded lane group discharges for no more than this share of the cycle.
_MOST_FLOW_RATIO = 0.6


class SurveyedTime(NamedTuple):
    """A link's travel time today, as it was measured and as the model gives it."""

    measured_s: float
    modelled_s: float


def site_result(
    network: Network,
    snapshot: Snapshot,
    site: Site,
    alone: SitePassages,
    queueing: Sequence[Queueing],
    surveyed_times: Mapping[str, SurveyedTime],
) -> SiteResult:
    """The result of a site whose links have these passages and this queueing, in the same order."""
    junction = alone.junction
    burden = Burden(pedestrian_h=_pedestrian_h(junction)) if junction else Burden()
    results = []
    groups: list[GroupResult] = []
    for passage, link_queueing in zip(alone.links, queueing, strict=True):
        state = passage.state
        link_groups = _groups_among_queues(passage, link_queueing)
        surveyed = surveyed_times.get(state.link.id)
        result, link_burden = _link_result(network, passage, link_queueing, link_groups, surveyed)
        if state.unserved:
            # A trip that cannot be made is charged its whole period.
            lost_veh_h = state.unserved / state.pcu_per_vehicle * snapshot.period.hours
            result = result._replace(delay_veh_h=result.delay_veh_h + lost_veh_h)
            link_burden = link_burden.plus(Burden(delay_veh_h=lost_veh_h))
        results.append(result)
        groups += link_groups
        burden = burden.plus(link_burden)
    if junction is None:
        return SiteResult(tuple(results), None, burden, alone)

    junction_state = snapshot.junctions[site.id]
    if junction_state.crash_factor != 1:
        at_junction = network.norms["junction_crash_share"] * burden.crashes
        burden = burden.plus(Burden(crashes=at_junction), junction_state.crash_factor - 1)
    if any(_changes_waits(link_queueing) for link_queueing in queueing):
        groups_alone = [group for passage in alone.links for group in passage.groups]
        among_queues = dict(zip(groups_alone, groups, strict=True))
        in_order = tuple(among_queues[group] for group in junction.groups)
        junction = with_groups(junction, in_order, junction_state.control, network.norms)
    return SiteResult(tuple(results), junction, burden, alone)


def _pedestrian_h(junction: JunctionResult) -> float:
    """The hours that people wait at the junction's crossings in one hour."""
    return sum(crossing.pedestrians * crossing.delay_s for crossing in junction.crossings) / 3600


def _changes_waits(queueing: Queueing) -> bool:
    """Whether a link's traffic has queued before, or is held up by a queue ahead."""
    return bool(queueing.waited.total_s or queueing.held_s)


def _groups_among_queues(passage: Passage, queueing: Queueing) -> tuple[GroupResult, ...]:
    """An approach's lane groups without the wait that their traffic has had, and with that for a blocked exit."""
    if not passage.groups or not _changes_waits(queueing):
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
    network: Network, passage: Passage, queueing: Queueing, groups: Sequence[GroupResult], surveyed: SurveyedTime | None
) -> tuple[LinkResult, Burden]:
    """The times of a link among the queues of others, and what an hour of its traffic costs."""
    state = passage.state
    if state.virtual:
        return _connector_result(network, passage)
    wait_s = own_wait_s(passage, queueing.waited)
    modelled_s = passage.running_s + passage.steady_s + wait_s + queueing.held_s
    if groups:
        end_s = mean_by_volume(groups, [group.hour_delay_s for group in groups])
    elif passage.steady_s:
        end_s = modelled_s - passage.running_s
    else:
        # With no stop line, any wait belongs to the street.
        end_s = 0.0

    total_s, reference_s = modelled_s, state.reference_time_s
    if surveyed and state.is_open:
        # Traffic that was measured above the free speed loses no time, and gains none either.
        reference_s = min(reference_s, surveyed.measured_s)
        total_s = _from_measured_time_s(modelled_s, surveyed, state)
    burden = _burden(network, passage, groups, total_s - end_s, end_s, reference_s)

    queue_m = passage.steady_queue_m
    if queue_m is not None:
        own_share = wait_s / passage.wait_s if passage.wait_s else 1.0
        queue_m += passage.waiting_queue_m * own_share
    end_s = min(end_s, max(0.0, total_s - reference_s))
    result = LinkResult(
        id=state.link.id,
        flow=state.flow,
        capacity=passage.capacity,
        capacity_source=passage.capacity_source,
        load=passage.load,
        level=_level(network, passage, total_s if surveyed else None),
        time_s=total_s - end_s,
        junction_delay_s=end_s,
        modelled_s=modelled_s,
        delay_veh_h=burden.delay_veh_h,
        queue_m=queue_m,
        passage=passage,
        queueing=queueing,
    )
    return result, burden


def _connector_result(network: Network, passage: Passage) -> tuple[LinkResult, Burden]:
    """The result of a connector. It is not assessed, but trips that change to a longer one are charged for that."""
    state, time_s = passage.state, passage.running_s
    moved = state.displaced if network.study.demand else 0.0
    lost_h = moved * time_s / state.pcu_per_vehicle / 3600
    result = LinkResult(
        id=state.link.id,
        flow=state.flow,
        capacity=None,
        capacity_source="unknown",
        load=None,
        level=None,
        time_s=time_s,
        junction_delay_s=0.0,
        modelled_s=time_s,
        delay_veh_h=lost_h,
        queue_m=None,
        passage=passage,
        queueing=Queueing(),
    )
    return result, Burden(delay_veh_h=lost_h)


def _from_measured_time_s(modelled_s: float, surveyed: SurveyedTime, state: LinkState) -> float:
    """The measured time, moved by the change that the model finds.

    Where the model sees more delay than was measured, it can win back only its share of the measured delay.
    """
    change_s = modelled_s - surveyed.modelled_s
    measured_delay_s = max(0.0, surveyed.measured_s - state.free_time_s)
    modelled_delay_s = surveyed.modelled_s - state.free_time_s
    if change_s < 0 and modelled_delay_s > measured_delay_s:
        change_s *= measured_delay_s / modelled_delay_s
    return surveyed.measured_s + change_s


def _burden(
    network: Network, passage: Passage, groups: Sequence[GroupResult], along_s: float, end_s: float, reference_s: float
) -> Burden:
    """What an hour of the link's traffic costs. A modelled junction charges its own volumes, not the link's flow."""
    norms, state = network.norms, passage.state
    flow = state.flow or 0.0
    if groups:
        at_end_veh_s = sum(group.volume * group.hour_delay_s for group in groups)
    else:
        at_end_veh_s = flow / state.pcu_per_vehicle * end_s
    # Against today's flow at free speed, so that a detour's extra distance counts as delay.
    flow_today = (state.demand or 0.0) - state.displaced
    lost_pcu_s = flow * along_s - flow_today * reference_s + state.retimed_flow * norms["shifted_trip_s"]
    delay_veh_h = (lost_pcu_s / state.pcu_per_vehicle + at_end_veh_s) / 3600

    # The part of the delay that is only extra driving is charged by distance, and not again as idling.
    free_pcu_s = (state.diverted + state.displaced + flow_today) * state.free_time_s
    extra_driving_h = (free_pcu_s - flow_today * state.reference_time_s) / state.pcu_per_vehicle / 3600
    co2_kg = norms["co2_running_kg_km"] * flow * state.link.length_m / 1000
    co2_kg += norms["co2_delay_kg_h"] * (delay_veh_h - extra_driving_h)

    bus_delay_s = _bus_delay_s(passage, groups, along_s, end_s, reference_s)
    return Burden(
        delay_veh_h=delay_veh_h,
        excess_pcu=passage.excess_pcu,
        co2_kg=co2_kg,
        crashes=state.crashes_per_pcu * flow * links.crash_factor(state, norms),
        bus_passenger_h=norms["bus_passengers"] * bus_delay_s / 3600,
    )


def _bus_delay_s(
    passage: Passage, groups: Sequence[GroupResult], along_s: float, end_s: float, reference_s: float
) -> float:
    """The seconds that all of the link's buses lose in an hour."""
    state = passage.state
    turning_buses = sum(group.buses for group in groups)
    buses = turning_buses or state.buses
    if state.has_closure:
        return buses * state.bus_detour_s
    if state.bus_lane:
        return buses * _bus_lane_delay_s(passage, reference_s)
    if turning_buses:
        # Buses that were counted by turn wait with their own lane.
        return buses * (along_s - reference_s) + sum(group.buses * group.hour_delay_s for group in groups)
    return buses * (along_s - reference_s + end_s)


def _bus_lane_delay_s(passage: Passage, reference_s: float) -> float:
    """What a bus loses in a lane of its own: the limit's extra time and the wait for green, but no queue."""
    state = passage.state
    red_share = 1.0
    if passage.groups:
        # The wait at a red light is (1 - y) times that behind a queue, where y is the flow over the saturation flow.
        ratios = [_flow_ratio(group) for group in passage.groups]
        red_share = 1 - min(_MOST_FLOW_RATIO, mean_by_volume(passage.groups, ratios))
    elif state.end and state.end.control == "signal":
        red_share = 1 - min(1.0, passage.physical_load or 0.0) * state.end.green_s / state.end.cycle_s
    return _time_at_limit_s(state) - reference_s + red_share * passage.steady_s


def _flow_ratio(group: GroupResult) -> float:
    """The flow over the saturation flow; 0 where there is none, as at a junction without signals."""
    if not group.lanes or not group.saturation_flow:
        return 0.0
    return group.flow / (group.lanes * group.saturation_flow)


def _time_at_limit_s(state: LinkState) -> float:
    """The time along the empty link at the speed that is allowed on it."""
    return state.free_time_s * state.free_speed_kmh / state.allowed_speed_kmh


def _level(network: Network, passage: Passage, measured_s: float | None) -> str | None:
    """The worse of the levels by load and by speed: a queue can pass few cars, and a full road can still be fast.

    `measured_s` is the travel time where it rests on a measured speed.
    """
    state, norms = passage.state, network.norms
    levels = [] if passage.load is None else [level_by_load(passage.load, norms)]
    if measured_s:
        levels.append(level_by_speed(_time_at_limit_s(state) / measured_s, norms))
    elif state.measured_speed_kmh == 0:
        levels.append(level_by_speed(0.0, norms))
    return max(levels, default=None)
