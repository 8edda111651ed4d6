"""The facts that link rules see: the model's results, with the neighbours' values joined in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kb.rules.facts import LinkFacts
from solver.diagnosis.centre_facts import centre_facts
from solver.diagnosis.neighbours import lanes_dropped, node_mismatches, turn_mismatch
from solver.measures.parking_ban import without_parking
from solver.measures.peak_spreading import quiet_neighbour
from solver.model.bottlenecks import ASSUMED_SOURCES, street_capacity
from solver.model.diagram import diagram
from solver.model.junctions import counted_loads
from solver.model.levels import load_of
from solver.model.links import (
    breakdown_flow,
    is_quiet_street,
    link_capacity,
    measured_delay_veh_h,
    recovery_ratio,
    stated_capacity,
)
from solver.model.lorenz import stability
from solver.model.passages import site_passages
from solver.model.results import LinkResult, Passage
from solver.model.traffic_phases import phase_of
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.streams import flow_per_lane, streams_from
from solver.network.topology import TurningFlows, turns_from

# An exit matters to a stop line if it takes more than this share of the traffic.
_MAIN_STREAM = 0.5


def link_facts(turning: TurningFlows, results: Mapping[str, LinkResult]) -> dict[str, LinkFacts]:
    """Facts of every real link of one snapshot. `best_load` waits for the detours."""
    network, snapshot = turning.network, turning.snapshot
    norms, names = network.norms, names_of(network)
    spilling = {result.queueing.held_by for result in results.values()}
    choking = _choking_links(network, snapshot, results)
    mismatches = node_mismatches(network, snapshot)
    centres = centre_facts(network, snapshot)
    facts = {}
    for link_id, state in snapshot.links.items():
        if state.virtual:
            continue
        link, result = state.link, results[link_id]
        shape = diagram(result.capacity, state.free_speed_kmh, state.running_lanes, norms) if result.capacity else None
        limited = result.capacity_source == "junction"
        mismatch, mismatch_flow = mismatches.get(link_id, (None, None))
        unparked = _unparked(network, snapshot, link_id) if state.has_parked_cars else result.passage
        blocked_by = result.queueing.held_by
        crashes, measured_kmh = link.crashes_per_year, state.measured_speed_kmh
        closed_share = min(1, state.closed_lanes / (link.lanes or 1))
        facts[link_id] = LinkFacts(
            flow_known=result.flow is not None,
            capacity_known=result.capacity is not None,
            flow=result.flow,
            capacity=result.capacity,
            load=result.load,
            level=result.level,
            normal_limit=shape.normal_limit if shape else None,
            jam_limit=shape.jam_limit if shape else None,
            speed_kmh=state.free_speed_kmh,
            speed_ratio=None if measured_kmh is None else measured_kmh / state.free_speed_kmh,
            speed_room_kmh=state.free_speed_kmh - norms["lowest_speed_kmh"],
            uninterrupted=state.uninterrupted,
            through_traffic=state.category is None or state.category.through_traffic,
            quiet_street=is_quiet_street(state, norms),
            no_detour=link.no_detour,
            junction_limited=limited,
            junction=network.site_of_link[link_id].id if limited else None,
            lanes=link.lanes,
            lanes_dropped=lanes_dropped(network, state),
            incident_loss=1 - (1 - state.incident_loss) * (1 - closed_share),
            flow_per_lane=flow_per_lane(network, snapshot, state),
            parked_lanes=state.parked_lanes,
            parked_in_bay=state.parked_in_bay,
            protected_kerb=link.protected_kerb,
            occupancy=state.occupancy,
            unparked_load=unparked.load,
            **_physical_facts(network, snapshot, result.passage, unparked),
            best_load=None,
            queue_m=result.queue_m,
            length_m=link.length_m,
            delay_s=max(0.0, result.time_s + result.junction_delay_s - state.reference_time_s),
            chokes_stop_line=state.parked_lanes > 0 and link_id in choking,
            spills_back=link_id in spilling,
            blocked=blocked_by is not None,
            blocked_by=names.stretch([blocked_by]) if blocked_by else None,
            queue_growing=state.queue_growing,
            **_measured_facts(network, snapshot, state, result),
            **_left_turn_facts(network, snapshot, result),
            end_node=link.to_node,
            node_mismatch=mismatch,
            node_mismatch_flow=mismatch_flow,
            turn_mismatch=turn_mismatch(network, snapshot, state),
            crashes_per_year=crashes,
            crashes_per_km=1000 * crashes / link.length_m if crashes is not None and link.length_m else None,
            **centres.get(link_id, {}),
        )
    return facts


def _choking_links(network: Network, snapshot: Snapshot, results: Mapping[str, LinkResult]) -> set[str]:
    """The links just before and just after each stop line that is nearly full, whose parked cars can narrow it."""
    choking: set[str] = set()
    for link, result in results.items():
        passage = result.passage
        if passage.steady_s and (passage.physical_load or 0.0) > network.norms["junction_load"]:
            streams = streams_from(network, snapshot.name, link)
            choking.update(stream.target for stream in streams if stream.leaving_share > _MAIN_STREAM)
            choking.update(network.pieces_before(link))
    return choking


def _measured_facts(network: Network, snapshot: Snapshot, state: LinkState, result: LinkResult) -> dict[str, Any]:
    """What detectors and measured speeds show, and whether the flow can break down."""
    norms = network.norms
    facts: dict[str, Any] = {
        "capacity_observed": result.capacity_source == "detector",
        "measured_delay_veh_h": measured_delay_veh_h(state, snapshot.period.hours),
    }
    if len(network.snapshots) > 1 and (other := quiet_neighbour(network, state.link.id, snapshot.name)):
        facts |= {"quiet_neighbour": True, "quiet_period": other}
    has_detector = result.capacity_source.startswith("detector")
    if has_detector and result.capacity and (stated := stated_capacity(state)[0]):
        seen = link_capacity(replace(state, incident_loss=0.0, capacity_scale=1.0), norms)[0] or 0.0
        facts |= {"stated_capacity": stated, "measured_capacity": seen, "capacity_gap": abs(seen / stated - 1)}
    capacity = street_capacity(network, snapshot.name, state)[0] if state.can_break_down else None
    if capacity and result.flow is not None and result.capacity is not None and result.capacity_source != "junction":
        load = load_of(result.flow, capacity)
        speed_kmh = state.measured_speed_kmh
        phase = None if speed_kmh is None else phase_of(speed_kmh / state.free_speed_kmh, load, norms)
        verdict = stability(result.flow, breakdown_flow(state, capacity), recovery_ratio(state, norms), phase)
        facts |= {
            "can_break_down": True,
            "street_load": load,
            "recovery_flow": verdict.recovery_flow,
            "flow_to_shed": verdict.excess_flow,
        }
        facts |= {verdict.state: True, "phase": phase, "counted_in_queue": phase in ("synchronised", "jam")}
    return facts


def _left_turn_facts(network: Network, snapshot: Snapshot, result: LinkResult) -> dict[str, Any]:
    if (left := result.left_turn) is None:
        return {}
    signalised = snapshot.junctions[network.site_of_link[result.id].id].control == "signal"
    turns = turns_from(network, snapshot, result.id)
    others = [turn for turn in turns if turn.movement.turn in ("through", "right") and turn.rate]
    return {
        "left_load": left.load,
        "left_give_way_delay_s": None if signalised else left.delay_s,
        "left_shares_lane": left.blocked_share > 0 or any(turn.movement.id in left.movements for turn in others),
        "left_blocking": left.blocked_share,
        "no_widening": network.links[result.id].to_node in network.cramped_nodes,
    }


def _physical_facts(network: Network, snapshot: Snapshot, passage: Passage, unparked: Passage) -> dict[str, Any]:
    state = passage.state
    assumed = passage.physical_source in ASSUMED_SOURCES
    return {
        "physical_capacity": passage.physical_capacity,
        "physical_load": passage.physical_load,
        "unparked_physical_load": unparked.physical_load,
        "guessed": assumed or state.is_guessed or state.flow_source == "assigned",
        "ends_at_stop_line": state.end is not None and not passage.groups,
        "capacity_raised": passage.physical_source == "count",
        "count_contradicted": not assumed and _count_exceeds_capacity(network, snapshot, passage),
    }


def _count_exceeds_capacity(network: Network, snapshot: Snapshot, passage: Passage) -> bool:
    """Whether more was counted than the link, as it was then, can pass."""
    link = passage.state.link
    # A BPR capacity only scales a curve, and the volumes of a study that says how long they last are a demand.
    lasting = passage.groups and "sustained_demand_h" in network.study.settings.norms
    if (passage.physical_load or 0.0) <= 1 or link.bpr_b is not None or lasting or "flow" in link.assumed:
        return False
    survey, site = network.surveyed, network.site_of_link[link.id]
    if passage.physical_source == "junction":
        return counted_loads(survey, snapshot.name, site.id).get(link.id, 0.0) > 1
    counted = site_passages(survey, survey.snapshots[snapshot.name], site).links[network.sites[site].index(link.id)]
    return not counted.state.flow_is_demand and (counted.physical_load or 0.0) > 1


def _unparked(network: Network, snapshot: Snapshot, link_id: str) -> Passage:
    """The link's passage if its kerb were cleared."""
    changed = snapshot.editable()
    changed.links[link_id] = without_parking(snapshot.links[link_id])
    site = network.site_of_link[link_id]
    return site_passages(network, changed, site).links[network.sites[site].index(link_id)]
