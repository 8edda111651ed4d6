"""What the junctions without signals share: their approaches, and the result of one lane."""

from collections.abc import Iterator, Mapping

from kb.norms import Norms
from solver.model.gaps import SLOWING_S, queue95_veh
from solver.model.levels import level_by_delay, load_of
from solver.model.results import GroupResult
from solver.network.lanes import queued_vehicle_m, turn_letters
from solver.network.states import JunctionState, LinkState, Snapshot, TurnState


def approaches(snapshot: Snapshot, junction: JunctionState) -> Iterator[tuple[LinkState, list[TurnState]]]:
    """Each approach that has a count, with its turns."""
    for link in dict.fromkeys(turn.movement.from_link for turn in junction.turns):
        turns = [turn for turn in junction.turns if turn.movement.from_link == link]
        if any(turn.demand is not None for turn in turns):
            yield snapshot.links[link], turns


def open_share(approach: LinkState) -> float:
    """What closures and incidents leave of a lane's capacity."""
    if approach.running_lanes == 0:
        return 0.0
    return (1 - approach.incident_loss) * approach.capacity_scale


def lane_result(
    approach: LinkState,
    flows: Mapping[TurnState, float],
    capacity: float,
    delay_s: float,
    period_h: float,
    norms: Norms,
    *,
    lanes: int = 1,
    yields: bool = True,
) -> GroupResult:
    """The result of one lane, or of several alike. A lane that never `yields` queues only if it is overloaded."""
    flow = sum(flows.values())
    load = load_of(flow, capacity)
    # Nobody is charged more than the whole period, which is also the charge where there is no capacity.
    delay_s = min(delay_s, 3600 * max(1.0, period_h)) if flow > 0 or capacity > 0 else 0.0
    queue_veh = queue95_veh(flow, capacity, norms["analysis_period_h"]) if yields or load > 1 else 0.0
    bays = [turn.movement.bay_length_m for turn in flows]
    return GroupResult(
        approach=approach.link.id,
        turns=turn_letters(flows),
        movements=tuple(turn.movement.id for turn in flows),
        lanes=lanes,
        volume=sum(rate * turn.peak_hour_factor for turn, rate in flows.items()),
        flow=flow,
        saturation_flow=0.0,
        capacity=capacity,
        load=load,
        delay_s=delay_s,
        hour_delay_s=delay_s,
        level=level_by_delay(delay_s, "give_way_delay", norms, load=load),
        queue_veh=queue_veh,
        queue95_m=queue_veh * queued_vehicle_m(flows, norms) / lanes,
        bay_length_m=bays[0] if all(bays) else None,
        steady_delay_s=min(delay_s, SLOWING_S + 3600 * lanes / capacity) if capacity > 0 else delay_s,
        buses=sum(turn.buses * rate / turn.rate for turn, rate in flows.items() if turn.rate),
    )
