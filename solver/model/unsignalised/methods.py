"""A priority junction's movements by four methods, side by side. Only the HCM's figures drive decisions."""

import math
from dataclasses import dataclass

from kb.norms import Norms, junction_tables
from solver.model.gaps import (
    SLOWING_S,
    both_queue_free,
    harders_capacity,
    lobanov_capacity,
    queue_free,
    siegloch_capacity,
    waiting_s,
)
from solver.model.levels import level_by_delay, load_of
from solver.model.unsignalised.priority import key_of, priority_streams
from solver.model.unsignalised.streams import SIDES, Key, Layout, kind_of
from solver.network.network import Network
from solver.network.states import JunctionState, Snapshot


@dataclass(frozen=True)
class MovementMethods:
    """One movement's capacity by each method, in veh/h and as if it had a lane to itself.

    `gaps_from` is "survey" or "manual".
    """

    movement: str
    approach: str
    turn: str
    flow: float
    conflicting_flow: float
    critical_gap_s: float
    follow_up_s: float
    gaps_from: str
    theoretical: float
    lobanov: float
    hcm: float
    hcm_los: str
    hbs: float
    hbs_los: str


def lobanov_parts(norms: Norms) -> list[tuple[float, float]]:
    """The share and the density of free, partly constrained and platooned vehicles.

    Free vehicles, with the share A, have the density 1 + 1.28 lg A.
    """
    free = norms["free_vehicle_share"]
    constrained = min(1 - free, norms["constrained_vehicle_share"])
    return [
        (free, 1 + 1.28 * math.log10(free)),
        (constrained, norms["lobanov_b2"]),
        (1 - free - constrained, norms["lobanov_b3"]),
    ]


def hbs_capacities(layout: Layout) -> dict[Key, float]:
    """Siegloch's capacity against the priority flows of HBS 2001, with impedance by rank."""
    flows = layout.flows
    capacities: dict[Key, float] = {}

    def basic(key: Key, priority_flow: float) -> float:
        critical_s, follow_up_s = junction_tables()["hbs"][kind_of(key)]
        surveyed_critical_s, surveyed_follow_up_s = layout.surveyed.get(key, (None, None))
        return siegloch_capacity(priority_flow, surveyed_critical_s or critical_s, surveyed_follow_up_s or follow_up_s)

    def free(key: Key) -> float:
        return queue_free(flows[key], capacities[key])

    def near_lane(near: int) -> float:
        return flows[near, "through"] + 0.5 * flows[near, "right"]

    def major_road(near: int, far: int) -> float:
        return near_lane(near) + flows[far, "through"] + layout.lefts(near) + layout.lefts(far)

    for near, minor, far, _ in SIDES:
        capacities[near, "left"] = basic((near, "left"), flows[far, "through"] + flows[far, "right"])
        capacities[minor, "right"] = basic((minor, "right"), near_lane(near))
    lefts_free = free((0, "left")) * free((2, "left"))
    for near, minor, far, _ in SIDES:
        priority_flow = major_road(near, far) + flows[far, "right"]
        capacities[minor, "through"] = basic((minor, "through"), priority_flow) * lefts_free
    for near, minor, far, facing in SIDES:
        on_major = major_road(near, far) + 0.5 * flows[far, "right"]
        priority_flow = on_major + flows[facing, "through"] + flows[facing, "right"]
        both_free = both_queue_free(lefts_free, free((facing, "through")))
        capacities[minor, "left"] = basic((minor, "left"), priority_flow) * both_free * free((facing, "right"))
    return capacities


def compare_methods(network: Network, snapshot: Snapshot, junction: JunctionState) -> list[MovementMethods]:
    """A row for each counted movement that gives way; none unless the junction is a priority one."""
    if junction.control != "priority":
        return []
    norms, streams = network.norms, priority_streams(network, snapshot, junction)
    hbs = hbs_capacities(streams.layout)

    def level(flow: float, capacity: float, table: str, slowing_s: float) -> str:
        delay_s = waiting_s(flow, capacity, norms["analysis_period_h"]) + slowing_s
        return level_by_delay(delay_s, table, norms, load=load_of(flow, capacity))

    rows = []
    for turn in junction.turns:
        key = key_of(junction, turn)
        if key not in hbs or turn.demand is None or turn.movement.free:
            continue
        gaps = streams[key]
        inputs = (gaps.conflicting_flow, gaps.critical_gap_s, gaps.follow_up_s)
        row = MovementMethods(
            movement=turn.movement.id,
            approach=turn.movement.from_link,
            turn=turn.movement.turn,
            flow=round(turn.rate, 1),
            conflicting_flow=round(gaps.conflicting_flow, 1),
            critical_gap_s=round(gaps.critical_gap_s, 2),
            follow_up_s=round(gaps.follow_up_s, 2),
            gaps_from="survey" if turn.movement.critical_gap_s else "manual",
            theoretical=round(harders_capacity(*inputs), 1),
            lobanov=round(lobanov_capacity(*inputs, lobanov_parts(norms)), 1),
            hcm=round(gaps.capacity, 1),
            hcm_los=level(turn.rate, gaps.capacity, "give_way_delay", SLOWING_S),
            hbs=round(hbs[key], 1),
            hbs_los=level(turn.rate, hbs[key], "hbs_wait", 0.0),
        )
        rows.append(row)
    return rows
