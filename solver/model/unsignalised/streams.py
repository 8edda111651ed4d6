"""Capacity of each movement at a priority junction (HCM 7). Flows are peak rates in veh/h.

A movement is its leg and its turn. The formulas are written once, for a major leg `near` with the minor leg on
its right, and run for both.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from kb.norms import junction_tables
from solver.model.gaps import both_queue_free, harders_capacity, queue_free, queue_free_shared, shared_capacity
from solver.network.legs import is_minor_leg

Key = tuple[int, str]
# The legs `near`, `minor`, `far` and `facing`, as each of the two major legs sees them.
SIDES = ((0, 1, 2, 3), (2, 3, 0, 1))
# For one, two and three lanes, the share of the major through flow that is in the kerb lane, that is in the way of
# a left turn's second stage, and that is in the inner lane.
_KERB_SHARE = (1, 0.5, 0.5)
_FAR_SHARE = (1, 0.5, 0.4)
_INNER_SHARE = (1, 0.5, 0.33)
# The veh/h of one lane within a platoon.
_PLATOON_LANE_FLOW = 1500
_PEDESTRIAN_SPEED_M_S = 1.0668  # 3.5 ft/s


@dataclass
class Layout:
    """A priority junction's flows and lanes, by movement or by leg.

    `pockets` are the spaces of major left turns that can block their lane; 0 where they share it. `right_lanes` and
    `slip_lanes` hold the major legs whose right turn has a lane of its own, and those where it has a slip road.
    """

    flows: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    heavy_shares: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    surveyed: dict[Key, tuple[float | None, float | None]] = field(default_factory=dict)
    blocked_shares: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    pedestrians: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    grades_percent: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    median_spaces: dict[int, int] = field(default_factory=lambda: defaultdict(int))
    pockets: dict[int, int] = field(default_factory=dict)
    right_lanes: set[int] = field(default_factory=set)
    slip_lanes: set[int] = field(default_factory=set)
    major_lanes: int = 1
    three_legs: bool = False
    lane_width_m: float = 3.6576
    through_saturation: float = 1800
    right_saturation: float = 1500

    def lefts(self, leg: int) -> float:
        """The flow of a leg's left turns and U-turns."""
        return self.flows[leg, "left"] + self.flows[leg, "u_turn"]

    def shared_rights(self, leg: int) -> float:
        """The flow of a major leg's right turns, unless they have a lane of their own."""
        return 0.0 if leg in self.right_lanes else self.flows[leg, "right"]

    def inner_flow(self, leg: int) -> float:
        """The through and right traffic in the lane that the left turn uses."""
        return _INNER_SHARE[self.major_lanes - 1] * (self.flows[leg, "through"] + self.shared_rights(leg))

    def inner_load(self, leg: int) -> float:
        """The load that through and right traffic put on the lane that the left turn uses."""
        load = self.flows[leg, "through"] / self.through_saturation + self.shared_rights(leg) / self.right_saturation
        return _INNER_SHARE[self.major_lanes - 1] * load


@dataclass
class Gaps:
    """One movement, or one stage of it. `capacity` is `potential` after impedance."""

    conflicting_flow: float
    critical_gap_s: float
    follow_up_s: float
    unblocked_flow: float
    potential: float
    capacity: float = 0.0
    stages: tuple["Gaps", ...] = ()
    one_stage_capacity: float = 0.0


def kind_of(key: Key) -> str:
    """The movement's name in the tables of gaps, such as `minor_left`."""
    leg, turn = key
    return f"minor_{turn}" if is_minor_leg(leg) else f"major_{turn}"


def gaps_s(layout: Layout, key: Key, stage: str = "critical") -> tuple[float, float]:
    """The critical gap and the follow-up time of a movement, or of its `near` or `far` stage.

    Surveyed values prevail. The manual's allow for heavy vehicles, the grade and a T-junction's shorter left turn.
    """
    leg, turn = key
    table, column = junction_tables()["hcm"][kind_of(key)], layout.major_lanes - 1
    heavy_critical_s, heavy_follow_up_s = (2.0, 1.0) if layout.major_lanes > 1 else (1.0, 0.9)
    critical_s = table["critical"][column] + heavy_critical_s * layout.heavy_shares[key]
    follow_up_s = table["follow_up"][column] + heavy_follow_up_s * layout.heavy_shares[key]
    if is_minor_leg(leg):
        per_percent_s = 0.1 if turn == "right" else 0.2
        critical_s += per_percent_s * layout.grades_percent[leg]
        if layout.three_legs and turn == "left":
            critical_s -= 0.7

    surveyed_critical_s, surveyed_follow_up_s = layout.surveyed.get(key, (None, None))
    critical_s = surveyed_critical_s or critical_s
    stage_critical_s = critical_s + table[stage][column] - table["critical"][column]
    return stage_critical_s, surveyed_follow_up_s or follow_up_s


def platoon_limit(layout: Layout, conflicting_flow: float) -> float:
    """The blocked share at which platoons hold all the conflicting traffic."""
    return conflicting_flow / (_PLATOON_LANE_FLOW * layout.major_lanes)


def conflicting_flows(layout: Layout) -> dict[Key, tuple[float, ...]]:
    """The flow that each movement gives way to. A minor through or left turn has one for each carriageway."""
    flows, walkers, column = layout.flows, layout.pedestrians, layout.major_lanes - 1
    u_turn_share = 0.73 if layout.major_lanes == 3 else 1.0
    conflicts: dict[Key, tuple[float, ...]] = {}
    for near, minor, far, facing in SIDES:
        near_through, far_through = flows[near, "through"], flows[far, "through"]
        near_right = 0.5 * layout.shared_rights(near)
        far_right = 0.0 if far in layout.slip_lanes else flows[far, "right"]
        oncoming = far_through + far_right + walkers[facing]
        near_stage = 2 * layout.lefts(near) + near_through + near_right + walkers[minor]
        far_stage_of_left = 2 * layout.lefts(far) + _FAR_SHARE[column] * far_through + 0.5 * flows[facing, "through"]

        conflicts[near, "left"] = (oncoming,)
        conflicts[near, "u_turn"] = (u_turn_share * (far_through + layout.shared_rights(far)),)
        conflicts[minor, "right"] = (_KERB_SHARE[column] * near_through + near_right + walkers[far] + walkers[minor],)
        conflicts[minor, "through"] = (near_stage, 2 * layout.lefts(far) + oncoming)
        conflicts[minor, "left"] = (near_stage, far_stage_of_left + walkers[near])
    return conflicts


def two_stage_weights(one_stage: float, first: float, second: float, spaces: int) -> tuple[float, float]:
    """The terms a and y of the two-stage formula. `second` is net of the major left turns that use the median."""
    return 1 - 0.32 * math.exp(-1.3 * math.sqrt(spaces)), (first - one_stage) / (second - one_stage)


def two_stage_capacity(one_stage: float, first: float, second: float, spaces: int) -> float:
    """The capacity of a movement that can wait in the median, from that in one stage and those of the two stages."""
    if min(first, second) <= one_stage:
        # The median cannot help, and y has no meaning.
        return one_stage
    factor, ratio = two_stage_weights(one_stage, first, second, spaces)
    weight = 1 / sum(min(ratio, 1e6) ** power for power in range(spaces + 1))
    return factor * (weight * one_stage + (1 - weight) * second)


class Streams(dict[Key, Gaps]):
    """Every give-way movement, solved in order of rank."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        for key, flows in conflicting_flows(layout).items():
            leg, _ = key
            self[key] = self._potential(key, sum(flows), layout.blocked_shares[key])
            if len(flows) == 2 and layout.median_spaces[leg]:
                # Each stage is blocked by the platoons of its own carriageway, as the left turn across it is.
                near_stage = self._potential(key, flows[0], layout.blocked_shares[(leg + 1) % 4, "left"], "near")
                far_stage = self._potential(key, flows[1], layout.blocked_shares[(leg + 3) % 4, "left"], "far")
                self[key].stages = (near_stage, far_stage)

        # Each movement loses the time in which one of a higher rank has a queue.
        for near, minor, far, facing in SIDES:
            self._impede((near, "left"), self._walkers_free(facing))
            self._impede((minor, "right"), self._walkers_free(far, minor))
        for near, _, _, facing in SIDES:
            self._impede((near, "u_turn"), self.free(facing, "right"))
        lefts_free = self.left_free(0) * self.left_free(2)
        for near, minor, far, facing in SIDES:
            stages = (self.left_free(near), self.left_free(far))
            self._impede((minor, "through"), lefts_free * self._walkers_free(minor, facing), stages)
        for near, minor, far, facing in SIDES:
            both_free = both_queue_free(lefts_free, self.free(facing, "through"))
            right_free = self.free(facing, "right")
            opposite = self[facing, "through"]
            first_stage = opposite.stages[0] if opposite.stages else opposite
            opposite_free = queue_free(layout.flows[facing, "through"], first_stage.capacity)
            stages = (self.left_free(near), self.left_free(far) * right_free * opposite_free)
            self._impede((minor, "left"), both_free * right_free * self._walkers_free(near, minor), stages)

    def free(self, leg: int, turn: str) -> float:
        """The chance that a movement has no queue."""
        return queue_free(self.layout.flows[leg, turn], self[leg, turn].capacity)

    def left_capacity(self, leg: int) -> float:
        """The capacity of a major leg's left turns and U-turns together."""
        if not self.layout.flows[leg, "u_turn"]:
            return self[leg, "left"].capacity
        return shared_capacity((self.layout.flows[leg, turn], self[leg, turn].capacity) for turn in ("left", "u_turn"))

    def left_free(self, leg: int) -> float:
        """The chance that a major leg's left turns have no queue, nor hold up one in the lane behind them."""
        alone = queue_free(self.layout.lefts(leg), self.left_capacity(leg))
        spaces = self.layout.pockets.get(leg)
        return alone if spaces is None else queue_free_shared(alone, self.layout.inner_load(leg), spaces)

    def _potential(self, key: Key, flow: float, blocked: float, stage: str = "critical") -> Gaps:
        """A movement or a stage before impedance. It crosses `flow`, whose platoons take the share `blocked`."""
        unblocked = max(0.0, flow * (1 - blocked / platoon_limit(self.layout, flow))) if flow else 0.0
        unblocked /= (1 - blocked) or 1.0
        critical_s, follow_up_s = gaps_s(self.layout, key, stage)
        potential = (1 - blocked) * harders_capacity(unblocked, critical_s, follow_up_s)
        return Gaps(flow, critical_s, follow_up_s, unblocked, potential)

    def _walkers_free(self, *legs: int) -> float:
        """The chance that no pedestrian is in the way on any of these legs."""
        crossing_h = self.layout.lane_width_m / _PEDESTRIAN_SPEED_M_S / 3600
        return math.prod(max(0.0, 1 - self.layout.pedestrians[leg] * crossing_h) for leg in legs)

    def _impede(self, key: Key, factor: float, stage_factors: tuple[float, ...] = ()) -> None:
        """Set a movement's capacity, and those of its stages, to these shares of their potential."""
        gaps = self[key]
        gaps.capacity = gaps.one_stage_capacity = gaps.potential * factor
        for stage, stage_factor in zip(gaps.stages, stage_factors, strict=False):
            stage.capacity = stage.potential * stage_factor
        if gaps.stages:
            leg, _ = key
            second = gaps.stages[1].capacity - self.layout.lefts(leg - 1)
            spaces = self.layout.median_spaces[leg]
            gaps.capacity = two_stage_capacity(gaps.capacity, gaps.stages[0].capacity, second, spaces)


def flared_capacity(right: tuple[float, float], others: tuple[float, float], spaces: int) -> float:
    """The capacity of a lane beside which n right-turners can wait, from two (flow, capacity) pairs.

    It is (vR + vLT)/((vR/cR)^(n+1) + (vLT/cLT)^(n+1))^(1/(n+1)).
    """
    if min(*right, *others) <= 0:
        return shared_capacity((right, others))
    low, high = sorted(flow / capacity for flow, capacity in (right, others))
    return (right[0] + others[0]) / (high * math.pow(1 + (low / high) ** (spaces + 1), 1 / (spaces + 1)))
