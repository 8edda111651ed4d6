"""A priority junction's movements by four methods, side by side. Only the HCM's figures drive decisions."""

import math
from dataclasses import dataclass

from kb.norms import Norms, junction_tables
from solver.model.gaps import SLOWING_S, harders_capacity, lobanov_capacity, queue_free, siegloch_capacity, waiting_s
from solver.model.levels import level_by_delay, load_of
from solver.model.unsignalised.priority import key_of, priority_streams
from solver.model.unsignalised.streams import Key, Layout, kind_of
from solver.network.network import Network
from solver.network.states import JunctionState, Snapshot


@dataclass(frozen=True)
class MovementMethods:
    """Capacities in veh/h, as if the movement had a lane to itself. `gaps_from` is "survey" or "manual"."""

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
    """Share and density of free, partly constrained and platooned vehicles; b1 = 1 + 1.28 lg A."""
    free = norms["free_vehicle_share"]
    constrained = min(1 - free, norms["constrained_vehicle_share"])
    return [
        (free, 1 + 1.28 * math.log10(free)),
        (constrained, norms["lobanov_b2"]),
        (1 - free - constrained, norms["lobanov_b3"]),
    ]


def hbs_capacities(layout: Layout) -> dict[Key, float]:
    """Siegloch's capacity against the priority flows of HBS 2001, with impedance by rank."""
    v = layout.flows
    capacities: dict[Key, float] = {}
    sides = ((0, 1, 2, 3), (2, 3, 0, 1))

    def basic(key: Key, priority_flow: float) -> float:
        table = junction_tables()["hbs"][kind_of(key)]
        surveyed = layout.surveyed.get(key, (None, None))
        return siegloch_capacity(priority_flow, surveyed[0] or table[0], surveyed[1] or table[1])

    def free(key: Key) -> float:
        return queue_free(v[key], capacities[key])

    def crossed(near: int, far: int) -> float:
        return v[near, "through"] + 0.5 * v[near, "right"] + v[far, "through"] + layout.lefts(near) + layout.lefts(far)

    for near, minor, far, _ in sides:
        capacities[near, "left"] = basic((near, "left"), v[far, "through"] + v[far, "right"])
        capacities[minor, "right"] = basic((minor, "right"), v[near, "through"] + 0.5 * v[near, "right"])
    lefts_free = free((0, "left")) * free((2, "left"))
    for near, minor, far, _ in sides:
        capacities[minor, "through"] = basic((minor, "through"), crossed(near, far) + v[far, "right"]) * lefts_free
    for near, minor, far, facing in sides:
        flow = crossed(near, far) + 0.5 * v[far, "right"] + v[facing, "through"] + v[facing, "right"]
        across = free((facing, "through"))
        both = 1 / (1 / lefts_free + 1 / across - 1) if lefts_free and across else 0.0
        capacities[minor, "left"] = basic((minor, "left"), flow) * both * free((facing, "right"))
    return capacities


def compare_methods(network: Network, snapshot: Snapshot, junction: JunctionState) -> list[MovementMethods]:
    if junction.control != "priority":
        return []
    norms, streams = network.norms, priority_streams(network, snapshot, junction)
    hbs = hbs_capacities(streams.layout)
    rows = []
    for turn in junction.turns:
        if (key := key_of(junction, turn)) not in hbs or turn.demand is None or turn.movement.free:
            continue

        def level(capacity: float, table: str, added_s: float, flow: float = turn.rate) -> str:
            delay_s = waiting_s(flow, capacity, norms["analysis_period_h"]) + added_s
            return level_by_delay(delay_s, table, norms, load=load_of(flow, capacity))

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
            hcm_los=level(gaps.capacity, "give_way_delay", SLOWING_S),
            hbs=round(hbs[key], 1),
            hbs_los=level(hbs[key], "hbs_wait", 0.0),
        )
        rows.append(row)
    return rows
