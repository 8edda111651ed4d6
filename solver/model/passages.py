"""Each link of a site taken by itself: its two capacities, and the time that its traffic needs."""

from collections.abc import Sequence

from kb.norms import Norms
from solver.model import links
from solver.model.bottlenecks import Bottleneck, end_bottleneck, street_bottleneck
from solver.model.junctions import junction_result
from solver.model.levels import load_of
from solver.model.links import CapacitySource
from solver.model.results import GroupResult, Passage, SitePassages
from solver.network.network import Network, Site
from solver.network.states import LinkState, Snapshot


def site_passages(network: Network, snapshot: Snapshot, site: Site) -> SitePassages:
    """Rate a site as if all its traffic arrived unhindered and could leave."""
    junction = junction_result(network, snapshot, site.id) if site.type == "junction" else None
    passages = []
    for link_id in network.sites[site]:
        state = snapshot.links[link_id]
        if state.virtual:
            passages.append(Passage(state, state.free_time_s))
            continue
        groups = tuple(group for group in junction.groups if group.approach == link_id) if junction else ()
        street = street_bottleneck(network, snapshot.name, state)
        if groups:
            passages.append(_through_junction(network, snapshot, state, street, groups))
        else:
            end = None if junction else end_bottleneck(network, snapshot, state, street)
            passages.append(_along_street(network, snapshot, state, street, end))
    return SitePassages(tuple(passages), junction)


def mean_by_volume(groups: Sequence[GroupResult], values: Sequence[float]) -> float:
    """The mean of one value for each lane group, over the hour's vehicles."""
    volume = sum(group.volume for group in groups)
    if volume <= 0:
        return 0.0
    return sum(group.volume * value for group, value in zip(groups, values, strict=True)) / volume


def _along_street(
    network: Network, snapshot: Snapshot, state: LinkState, street: Bottleneck | None, end: Bottleneck | None
) -> Passage:
    """The passage of a link with no modelled junction at its end."""
    norms, flow, period_h = network.norms, state.flow, snapshot.period.hours
    running_s = _running_s(state, street, period_h, norms)
    if network.placeholder_capacities:
        return Passage(state, running_s)
    capacity, source = links.link_capacity(state, norms)
    load, excess_pcu = _design_load(flow, capacity, norms)
    if street is None:
        return Passage(state, running_s, capacity, source, load, excess_pcu)
    tightest = end if end and end.capacity < street.capacity else street

    # Two bottlenecks in a row hold one queue. A BPR curve has the street's in its running time.
    flow = flow or 0.0
    wait_s = street.wait_s(flow, period_h) if state.link.bpr_b is None else 0.0
    if end:
        wait_s = max(wait_s, end.wait_s(flow, period_h))
    physical_load = load_of(flow, tightest.capacity)

    steady_queue_m, waiting_queue_m = None, 0.0
    lanes = state.running_lanes
    if state.flow is not None and lanes is not None:
        metres_per_pcu = (norms["car_length_m"] + norms["jam_gap_m"]) / max(1, lanes)
        steady_queue_m = metres_per_pcu * end.steady_queue_pcu if end else 0.0
        if not state.metered:
            left_over_pcu = max(0.0, flow - tightest.capacity) * period_h
            waiting_queue_m = metres_per_pcu * left_over_pcu
    return Passage(
        state,
        running_s,
        capacity,
        source,
        load,
        excess_pcu,
        physical_capacity=tightest.capacity,
        physical_source=tightest.source,
        physical_load=None if state.flow is None else physical_load,
        steady_s=end.steady_delay_s if end else 0.0,
        wait_s=wait_s,
        overflow_s=_overflow_s(wait_s, physical_load, period_h),
        delay_parameter=tightest.delay_parameter,
        steady_queue_m=steady_queue_m,
        waiting_queue_m=waiting_queue_m,
    )


def _through_junction(
    network: Network, snapshot: Snapshot, state: LinkState, street: Bottleneck | None, groups: tuple[GroupResult, ...]
) -> Passage:
    """The passage of an approach to a modelled junction."""
    norms, flow, period_h = network.norms, state.flow, snapshot.period.hours
    # The approach is as full as its worst lane group; a sum would hide a failing turn bay.
    peak_load = max(group.load for group in groups)
    hour_load = max(group.hour_load for group in groups)
    junction_capacity = flow / peak_load if flow and peak_load else sum(group.capacity for group in groups)

    capacity, source = links.link_capacity(state, norms)
    load, excess_pcu = _design_load(flow, capacity, norms)
    if source not in ("study", "detector"):
        capacity, source, load = junction_capacity, "junction", peak_load
        excess_pcu = sum(max(0.0, group.flow - norms["target_load"] * group.capacity) for group in groups)
    elif network.placeholder_capacities:
        capacity, source, load, excess_pcu = None, "unknown", None, 0.0

    steady_s = mean_by_volume(groups, [min(group.steady_delay_s, group.hour_delay_s) for group in groups])
    wait_s = mean_by_volume(groups, [group.hour_delay_s for group in groups]) - steady_s
    overflows_s = []
    for group in groups:
        group_wait_s = max(0.0, group.hour_delay_s - group.steady_delay_s)
        overflows_s.append(_overflow_s(group_wait_s, group.hour_load, period_h))
    overflow_s = mean_by_volume(groups, overflows_s)

    physical_source: CapacitySource = "junction"
    physical_capacity = flow / hour_load if flow and hour_load else junction_capacity
    physical_load = hour_load
    if street and street.capacity <= 0:
        # The lane groups of a closed approach already charge the whole period.
        street = None
    if street and flow and not network.placeholder_capacities:
        if state.link.bpr_b is None:
            wait_s = max(wait_s, street.wait_s(flow, period_h))
            overflow_s = max(overflow_s, _overflow_s(wait_s, flow / street.capacity, period_h))
        if street.capacity < physical_capacity:
            physical_capacity, physical_source = street.capacity, street.source
            physical_load = load_of(flow, street.capacity)
    running_s = _running_s(state, street, period_h, norms)
    return Passage(
        state,
        running_s,
        capacity,
        source,
        load,
        excess_pcu,
        physical_capacity=physical_capacity,
        physical_source=physical_source,
        physical_load=physical_load,
        steady_s=steady_s,
        wait_s=wait_s,
        overflow_s=overflow_s,
        delay_parameter=norms["approach_delay_parameter"],
        steady_queue_m=max(group.queue95_m for group in groups),
        groups=groups,
    )


def _running_s(state: LinkState, street: Bottleneck | None, period_h: float, norms: Norms) -> float:
    """The time along the link with its traffic. With no capacity, each vehicle is charged the whole period."""
    link, flow = state.link, state.flow or 0.0
    running_s = links.running_time_s(state, norms)
    if flow <= 0:
        return running_s
    if street and street.capacity <= 0:
        return running_s + 3600 * period_h
    if street and link.bpr_b is not None:
        return running_s + links.bpr_delay_s(state.free_time_s, flow / street.capacity, link.bpr_b, link.bpr_power)
    return running_s * links.crowding_factor(state, flow)


def _design_load(flow: float | None, capacity: float | None, norms: Norms) -> tuple[float | None, float]:
    """The load, and the pcu/h above the target load."""
    if flow is None or capacity is None:
        return None, 0.0
    return load_of(flow, capacity), max(0.0, flow - norms["target_load"] * capacity)


def _overflow_s(wait_s: float, load: float, period_h: float) -> float:
    """The part of a wait that a queue which grows steadily through the period accounts for."""
    return min(wait_s, 1800 * period_h * max(0.0, load - 1))
