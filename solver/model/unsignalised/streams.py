"""Capacity of each movement at a priority junction (HCM 7). Flows are peak rates in veh/h.

A movement is its leg and its turn. The formulas are written once, for a major leg `near` with the minor leg on
its right, and run for both.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from kb.norms import junction_tables
from solver.model.gaps import harders_capacity, queue_free, queue_free_shared, shared_capacity

Key = tuple[int, str]
# Share of the major through flow in the kerb lane, in the way of a left turn's second stage, and in the inner lane.
_KERB_SHARE, _FAR_SHARE, _INNER_SHARE = (1, 0.5, 0.5), (1, 0.5, 0.4), (1, 0.5, 0.33)
_PLATOON_LANE_FLOW = 1500
_PEDESTRIAN_SPEED_M_S = 1.0668


@dataclass
class Layout:
    """By leg. `pockets` are the spaces of major left turns that can block their lane; 0 where they share it."""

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
    saturation_flows: tuple[float, float] = (1800, 1500)

    def lefts(self, leg: int) -> float:
        return self.flows[leg, "left"] + self.flows[leg, "u_turn"]

    def inner_flow(self, leg: int) -> float:
        """Through and right traffic in the lane that the left turn uses."""
        right = self.flows[leg, "right"] * (leg not in self.right_lanes)
        return _INNER_SHARE[self.major_lanes - 1] * (self.flows[leg, "through"] + right)

    def inner_load(self, leg: int) -> float:
        through, right = self.flows[leg, "through"], self.flows[leg, "right"] * (leg not in self.right_lanes)
        return _INNER_SHARE[self.major_lanes - 1] * (
            through / self.saturation_flows[0] + right / self.saturation_flows[1]
        )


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
    return f"{'minor' if key[0] % 2 else 'major'}_{key[1]}"


def gaps_s(layout: Layout, key: Key, stage: str = "critical") -> tuple[float, float]:
    """Critical gap and follow-up time, with heavy vehicles, grade and the T-junction's shorter left turn."""
    base, index = junction_tables()["hcm"][kind_of(key)], layout.major_lanes - 1
    heavy, (surveyed_s, follow_up_s) = layout.heavy_shares[key], layout.surveyed.get(key, (None, None))
    per_grade = 0.0 if key[0] % 2 == 0 else 0.1 if key[1] == "right" else 0.2
    critical_s = base["critical"][index] + (2.0 if index else 1.0) * heavy + per_grade * layout.grades_percent[key[0]]
    critical_s -= 0.7 * (layout.three_legs and kind_of(key) == "minor_left")
    critical_s = (surveyed_s or critical_s) + base[stage][index] - base["critical"][index]
    return critical_s, follow_up_s or base["follow_up"][index] + (1.0 if index else 0.9) * heavy


def platoon_limit(layout: Layout, conflicting_flow: float) -> float:
    """The blocked share at which platoons hold all the conflicting traffic."""
    return conflicting_flow / (_PLATOON_LANE_FLOW * layout.major_lanes)


def conflicting_flows(layout: Layout) -> dict[Key, tuple[float, ...]]:
    """For a minor through or left turn: the near and the far carriageway."""
    v, walkers, index = layout.flows, layout.pedestrians, layout.major_lanes - 1
    conflicts: dict[Key, tuple[float, ...]] = {}
    for near, minor, far, facing in ((0, 1, 2, 3), (2, 3, 0, 1)):
        near_right, far_right = (0.5 * v[leg, "right"] * (leg not in layout.right_lanes) for leg in (near, far))
        oncoming = v[far, "through"] + v[far, "right"] * (far not in layout.slip_lanes) + walkers[facing]
        first = 2 * layout.lefts(near) + v[near, "through"] + near_right + walkers[minor]
        second = 2 * layout.lefts(far) + _FAR_SHARE[index] * v[far, "through"] + 0.5 * v[facing, "through"]
        conflicts |= {
            (near, "left"): (oncoming,),
            (near, "u_turn"): ((0.73 if index == 2 else 1.0) * (v[far, "through"] + 2 * far_right),),
            (minor, "right"): (_KERB_SHARE[index] * v[near, "through"] + near_right + walkers[far] + walkers[minor],),
            (minor, "through"): (first, 2 * layout.lefts(far) + oncoming),
            (minor, "left"): (first, second + walkers[near]),
        }
    return conflicts


def two_stage_weights(one_stage: float, first: float, second: float, spaces: int) -> tuple[float, float]:
    """a and y of the two-stage formula. `second` is net of the major left turns that use the median."""
    return 1 - 0.32 * math.exp(-1.3 * math.sqrt(spaces)), (first - one_stage) / (second - one_stage)


def two_stage_capacity(one_stage: float, first: float, second: float, spaces: int) -> float:
    """The one-stage capacity stands where the median cannot help, as y then has no meaning."""
    if min(first, second) <= one_stage:
        return one_stage
    factor, ratio = two_stage_weights(one_stage, first, second, spaces)
    weight = 1 / sum(min(ratio, 1e6) ** power for power in range(spaces + 1))
    return factor * (weight * one_stage + (1 - weight) * second)


class Streams(dict[Key, Gaps]):
    """Every give-way movement, solved in order of rank."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        for key, flows in conflicting_flows(layout).items():
            self[key] = self._potential(key, sum(flows), layout.blocked_shares[key])
            if len(flows) == 2 and layout.median_spaces[key[0]]:
                # Each stage is blocked by the platoons of its own carriageway, as the left turn across it is.
                blocked = [layout.blocked_shares[(key[0] + step) % 4, "left"] for step in (1, 3)]
                self[key].stages = tuple(map(self._potential, (key, key), flows, blocked, ("near", "far")))
        sides = ((0, 1, 2, 3), (2, 3, 0, 1))
        for near, minor, far, facing in sides:
            self._impede((near, "left"), self._walkers_free(facing))
            self._impede((minor, "right"), self._walkers_free(far, minor))
        for near, _, _, facing in sides:
            self._impede((near, "u_turn"), self.free(facing, "right"))
        lefts_free = self.left_free(0) * self.left_free(2)
        for near, minor, far, facing in sides:
            stages = (self.left_free(near), self.left_free(far))
            self._impede((minor, "through"), lefts_free * self._walkers_free(minor, facing), stages)
        for near, minor, far, facing in sides:
            across, right_free = self.free(facing, "through"), self.free(facing, "right")
            both = 1 / (1 / lefts_free + 1 / across - 1) if lefts_free and across else 0.0
            opposite = self[facing, "through"]
            waiting = queue_free(layout.flows[facing, "through"], (opposite.stages or (opposite,))[0].capacity)
            stages = (self.left_free(near), self.left_free(far) * right_free * waiting)
            self._impede((minor, "left"), both * right_free * self._walkers_free(near, minor), stages)

    def free(self, leg: int, turn: str) -> float:
        return queue_free(self.layout.flows[leg, turn], self[leg, turn].capacity)

    def left_capacity(self, leg: int) -> float:
        """Of a major leg's left turns and U-turns together."""
        if not self.layout.flows[leg, "u_turn"]:
            return self[leg, "left"].capacity
        return shared_capacity((self.layout.flows[leg, turn], self[leg, turn].capacity) for turn in ("left", "u_turn"))

    def left_free(self, leg: int) -> float:
        alone = queue_free(self.layout.lefts(leg), self.left_capacity(leg))
        spaces = self.layout.pockets.get(leg)
        return alone if spaces is None else queue_free_shared(alone, self.layout.inner_load(leg), spaces)

    def _potential(self, key: Key, flow: float, blocked: float, stage: str = "critical") -> Gaps:
        unblocked = max(0.0, flow * (1 - blocked / platoon_limit(self.layout, flow))) if flow else 0.0
        unblocked /= (1 - blocked) or 1.0
        critical_s, follow_up_s = gaps_s(self.layout, key, stage)
        potential = (1 - blocked) * harders_capacity(unblocked, critical_s, follow_up_s)
        return Gaps(flow, critical_s, follow_up_s, unblocked, potential)

    def _walkers_free(self, *legs: int) -> float:
        crossing_h = self.layout.lane_width_m / _PEDESTRIAN_SPEED_M_S / 3600
        return math.prod(max(0.0, 1 - self.layout.pedestrians[leg] * crossing_h) for leg in legs)

    def _impede(self, key: Key, factor: float, stage_factors: tuple[float, ...] = ()) -> None:
        gaps = self[key]
        gaps.capacity = gaps.one_stage_capacity = gaps.potential * factor
        for stage, stage_factor in zip(gaps.stages, stage_factors, strict=False):
            stage.capacity = stage.potential * stage_factor
        if gaps.stages:
            second = gaps.stages[1].capacity - self.layout.lefts(key[0] - 1)
            spaces = self.layout.median_spaces[key[0]]
            gaps.capacity = two_stage_capacity(gaps.capacity, gaps.stages[0].capacity, second, spaces)


def flared_capacity(right: tuple[float, float], others: tuple[float, float], spaces: int) -> float:
    """(vR + vLT)/((vR/cR)^(n+1) + (vLT/cLT)^(n+1))^(1/(n+1)), for (flow, capacity) pairs."""
    if min(*right, *others) <= 0:
        return shared_capacity((right, others))
    low, high = sorted(flow / capacity for flow, capacity in (right, others))
    return (right[0] + others[0]) / (high * math.pow(1 + (low / high) ** (spaces + 1), 1 / (spaces + 1)))
