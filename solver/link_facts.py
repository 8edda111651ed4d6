"""The facts that link rules see: the model's results, with the neighbours' values joined in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kb.rules.facts import LinkFacts
from solver.attraction.facts import centre_facts
from solver.diagram import diagram
from solver.evaluate import evaluate_site
from solver.lanes import lane_numbers
from solver.links import link_capacity, stated_capacity
from solver.lorenz import stability
from solver.measures.parking_ban import cleared
from solver.measures.peak_spreading import quiet_neighbour
from solver.names import names_of
from solver.network import LinkState, Network, Snapshot
from solver.phases import phase_of
from solver.results import LinkResult
from solver.topology import Turning, same_street_upstream, turns_from


def link_facts(turning: Turning, results: Mapping[str, LinkResult]) -> dict[str, LinkFacts]:
    """Facts of every real link of one snapshot. `best_load` waits for the detours."""
    network, snapshot = turning.network, turning.snapshot
    norms, names = network.norms, names_of(network)
    spilling, blocked_by = _spillback(turning, results)
    mismatches = _node_mismatches(network, snapshot)
    centres = centre_facts(network, snapshot)
    facts = {}
    for link_id, state in snapshot.links.items():
        if state.virtual:
            continue
        link, result = state.link, results[link_id]
        shape = diagram(result.capacity, state.free_speed_kmh, state.running_lanes, norms) if result.capacity else None
        limited = result.capacity_source == "junction"
        mismatch, mismatch_flow = mismatches.get(link_id, (None, None))
        crashes, measured_kmh = link.crashes_per_year, state.measured_speed_kmh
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
            no_detour=link.no_detour,
            junction_limited=limited,
            junction=network.site_of_link[link_id].id if limited else None,
            lanes=link.lanes,
            lanes_dropped=_lanes_dropped(network, state),
            incident_loss=1 - (1 - state.incident_loss) * (1 - min(1, state.closed_lanes / (link.lanes or 1))),
            flow_per_lane=flow_per_lane(network, snapshot, state),
            parked_lanes=state.parked_lanes,
            parked_in_bay=state.parked_in_bay,
            protected_kerb=link.protected_kerb,
            occupancy=state.occupancy,
            unparked_load=_unparked_load(network, snapshot, link_id) if state.has_parked_cars else result.load,
            best_load=None,
            queue_m=result.queue_m,
            length_m=link.length_m,
            spills_back=link_id in spilling,
            blocked=link_id in blocked_by,
            blocked_by=names.stretch([blocked_by[link_id]]) if link_id in blocked_by else None,
            queue_growing=state.queue_growing,
            **_measured_facts(network, snapshot, state, result),
            **_left_turn_facts(network, snapshot, result),
            end_node=link.to_node,
            node_mismatch=mismatch,
            node_mismatch_flow=mismatch_flow,
            turn_mismatch=_turn_mismatch(network, snapshot, state),
            crashes_per_year=crashes,
            crashes_per_km=1000 * crashes / link.length_m if crashes is not None and link.length_m else None,
            **centres.get(link_id, {}),
        )
    return facts


def flow_per_lane(network: Network, snapshot: Snapshot, state: LinkState) -> float | None:
    """Over the link's lanes, or over those of its stop line if there are more."""
    link = state.link
    turns = turns_from(network, snapshot, link.id)
    lanes = max(link.lanes or 0, len({lane for turn in turns for lane in lane_numbers(turn, state)}))
    flow = max(state.demand or 0.0, sum((turn.demand or 0.0) * turn.pcu_per_vehicle for turn in turns))
    return flow / lanes if lanes else None


def _measured_facts(network: Network, snapshot: Snapshot, state: LinkState, result: LinkResult) -> dict[str, Any]:
    norms, measured = network.norms, state.measured
    facts: dict[str, Any] = {}
    if len(network.snapshots) > 1 and (other := quiet_neighbour(network, state.link.id, snapshot.name)):
        facts |= {"quiet_neighbour": True, "quiet_period": other}
    if result.capacity_source.startswith("detector") and result.capacity and (stated := stated_capacity(state)[0]):
        seen = link_capacity(replace(state, incident_loss=0.0, capacity_scale=1.0), norms)[0] or 0.0
        facts |= {"stated_capacity": stated, "measured_capacity": seen, "capacity_gap": abs(seen / stated - 1)}
    if state.can_break_down and result.capacity and result.flow is not None and result.capacity_source != "junction":
        breakdown = result.capacity
        if measured and measured.capacity and measured.breakdown_flow:
            breakdown *= measured.breakdown_flow / measured.capacity
        speed_kmh = state.measured_speed_kmh
        phase = None if speed_kmh is None else phase_of(speed_kmh / state.free_speed_kmh, result.load, norms)
        ratio = (measured and measured.recovery_ratio) or norms["recovery_ratio"]
        verdict = stability(result.flow, breakdown, ratio, phase)
        facts |= {"can_break_down": True, "recovery_flow": verdict.recovery_flow, "flow_to_shed": verdict.excess_flow}
        facts |= {verdict.state: True, "phase": phase}
    return facts


def _left_turn_facts(network: Network, snapshot: Snapshot, result: LinkResult) -> dict[str, Any]:
    if (left := result.left_turn) is None:
        return {}
    signalised = snapshot.junctions[network.site_of_link[result.id].id].control == "signal"
    others = [t for t in turns_from(network, snapshot, result.id) if t.movement.turn in ("through", "right") and t.rate]
    return {
        "left_load": left.load,
        "left_give_way_delay_s": None if signalised else left.delay_s,
        "left_shares_lane": left.blocked_share > 0 or any(turn.movement.id in left.movements for turn in others),
        "left_blocking": left.blocked_share,
        "no_widening": network.links[result.id].to_node in network.cramped_nodes,
    }


def _unparked_load(network: Network, snapshot: Snapshot, link_id: str) -> float | None:
    changed = snapshot.editable()
    changed.links[link_id] = cleared(snapshot.links[link_id])
    results = evaluate_site(network, changed, network.site_of_link[link_id]).links
    return next(result.load for result in results if result.id == link_id)


def _lanes_dropped(network: Network, state: LinkState) -> int:
    upstream = same_street_upstream(network, state.link.id) if state.link.lanes else None
    return max(0, (network.links[upstream].lanes or 0) - (state.link.lanes or 0)) if upstream else 0


def _spillback(turning: Turning, results: Mapping[str, LinkResult]) -> tuple[set[str], dict[str, str]]:
    """Links whose queue reaches another, and for each link so reached the one whose queue it is."""
    network, states = turning.network, turning.snapshot.links
    spilling: set[str] = set()
    blocked_by: dict[str, str] = {}
    for head, result in results.items():
        overrun_m = (result.queue_m or 0.0) - network.links[head].length_m
        if (
            overrun_m > 0
            and (flow_per_lane(network, turning.snapshot, states[head]) or 0) > network.norms["plausible_lane_flow"]
        ):
            continue
        frontier = [(head, overrun_m)] if overrun_m > 0 and (result.load or 0) > network.norms["target_load"] else []
        reached = {head}
        while frontier:
            link_id, overrun_m = frontier.pop()
            feeders = turning.feeders(link_id)
            for feeder, flow in feeders.items():
                state = states[feeder]
                if feeder in reached or state.virtual or flow <= network.norms["blocking_share"] * (state.demand or 0):
                    continue
                reached.add(feeder)
                spilling.add(head)
                blocked_by.setdefault(feeder, head)
                # The queue divides among the feeders as their flows do.
                if (rest_m := overrun_m * flow / sum(feeders.values()) - state.link.length_m) > 0:
                    frontier.append((feeder, rest_m))
    return spilling, blocked_by


def _node_mismatches(network: Network, snapshot: Snapshot) -> dict[str, tuple[float, float]]:
    mismatches = {}
    for node, entering in network.entering.items():
        into = [snapshot.links[link] for link in entering]
        out = [snapshot.links[link] for link in network.leaving.get(node, ())]
        neighbours = {state.link.from_node for state in into} | {state.link.to_node for state in out}
        # Traffic may start and end at the edge of the study; sums of turning counts need no check.
        if node in network.zones or not out or len(neighbours) < 2:
            continue
        derived = ("unknown", "turning counts", "assigned")
        if any(state.flow_source in derived or "flow" in state.link.assumed for state in (*into, *out)):
            continue
        inflow, outflow = (sum(state.flow or 0.0 for state in side) for side in (into, out))
        if inflow != outflow:
            busiest = max(into, key=lambda state: (not state.virtual, state.flow or 0.0)).link.id
            mismatches[busiest] = (abs(inflow - outflow) / max(inflow, outflow), abs(inflow - outflow))
    return mismatches


def _turn_mismatch(network: Network, snapshot: Snapshot, state: LinkState) -> float | None:
    turns = turns_from(network, snapshot, state.link.id)
    if not turns or not state.demand or any(turn.demand is None for turn in turns):
        return None
    turned = sum((turn.demand or 0.0) * turn.pcu_per_vehicle for turn in turns)
    return abs(turned - state.demand) / max(turned, state.demand)
