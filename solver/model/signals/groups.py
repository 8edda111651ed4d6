"""Lane groups of a signalised junction: their flows and what is fixed whatever the timing."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from kb.norms import Norms
from solver.model.gaps import harders_capacity
from solver.model.kerbs import kerb_factor
from solver.model.peaking import off_peak_flow
from solver.model.signals import saturation
from solver.network.lanes import LEFTWARD, LaneSet, lane_numbers, lane_sets
from solver.network.signal_plan import SignalPlan, duration_s
from solver.network.states import JunctionState, LinkState, TurnState

# A shared lane moves when its first movement in this order does.
_LEADS = ("through", "left", "u_turn", "right")
# Turners who can choose among the lanes of their exit are held up by only this share of the pedestrians (HCM).
_SPARE_LANE_RELIEF = 0.6
# Each movement's choice of lanes depends on the others', so the spreading is repeated.
_SPREADING_ROUNDS = 12


@dataclass(eq=False)
class LaneGroup:
    """Lanes of one approach that serve the same movements, with their traffic and their phases.

    Flows are peak rates in veh/h. `through_saturation` is per lane, before turns and pedestrians.
    """

    approach: LinkState
    layout: LaneSet
    base_saturation: float
    through_saturation: float
    single_lane_approach: bool
    phases: tuple[str, ...] = ()
    left_protected: tuple[str, ...] = ()
    left_permitted: tuple[str, ...] = ()
    lost_time_adjust_s: float = 0.0
    # Running lanes of the street ahead, where parked cars or works have narrowed it.
    lanes_ahead: int | None = None
    # The share of its leading movement's lanes that open late, and their length.
    short_share: float = 0.0
    short_lane_m: float = 0.0
    opposing: list["LaneGroup"] = field(default_factory=list)
    opposing_flow: float = 0.0
    # Pedestrians an hour and the relief from spare receiving lanes, by side.
    crossing: dict[str, tuple[float, float]] = field(default_factory=dict)
    flows: dict[TurnState, float] = field(default_factory=dict)
    flow: float = 0.0
    volume: float = 0.0
    buses: float = 0.0
    left_share: float = 0.0
    right_share: float = 0.0
    # Shares of the flow by the phases in which it may go; empty if all go in `phases`.
    shares_by_phases: dict[tuple[str, ...], float] = field(default_factory=dict)

    @property
    def lanes(self) -> int:
        return self.layout.lanes

    @property
    def own_phases(self) -> tuple[str, ...]:
        """The phases that are timed for it: those of its arrow if it is a left-turn lane with one, or else all."""
        return self.left_protected if self.left_share >= 1 and self.left_protected else self.phases

    @property
    def finds_gaps(self) -> bool:
        """Whether its left turn gives way to opposing traffic for some of its green."""
        return self.left_share > 0 and self.opposing_flow > 0

    @cached_property
    def off_peak(self) -> "LaneGroup":
        """The same group, facing the traffic of the hour's other three quarters."""
        opposing = [replace(other, flow=off_peak_flow(other.volume, other.flow)) for other in self.opposing]
        share = sum(other.flow for other in opposing) / (sum(other.flow for other in self.opposing) or 1)
        return replace(self, opposing=opposing, opposing_flow=share * self.opposing_flow)


def lane_groups(junction: JunctionState, plan: SignalPlan, legs: Iterable[LinkState], norms: Norms) -> list[LaneGroup]:
    """The signal-controlled lane groups that have a count, with each movement spread over its lanes."""
    links = {state.link.id: state for state in legs}
    approaches: dict[str, list[TurnState]] = defaultdict(list)
    for turn in junction.turns:
        if not turn.movement.free:
            approaches[turn.movement.from_link].append(turn)
    by_approach = {}
    for link_id, turns in approaches.items():
        if any(turn.demand is not None for turn in turns):
            layouts = lane_sets(turns, links[link_id])
            single_lane = sum(layout.lanes for layout in layouts) == 1
            by_approach[link_id] = [_group(layout, links, junction, plan, single_lane, norms) for layout in layouts]
    groups = [group for members in by_approach.values() for group in members]
    for group in groups:
        _find_opposing(group, groups, plan)
    for members in by_approach.values():
        _spread_flows(members, plan, norms)
    for group in groups:
        _add_up_flows(group)
        group.shares_by_phases = _shares_by_phases(group, plan)
    return groups


def gap_saturation(group: LaneGroup, norms: Norms) -> float:
    """Left turns an hour through the gaps of the opposing flow."""
    return harders_capacity(group.opposing_flow, norms["left_critical_gap_s"], norms["left_follow_up_s"])


def pedestrian_exposure(group: LaneGroup, side: str, plan: SignalPlan, green_s: float) -> tuple[float, float]:
    """Occupancy of the crossing that this side's turns cut, and the pedestrians' green."""
    if side not in group.crossing or green_s <= 0:
        return 0.0, 0.0
    pedestrians, relief = group.crossing[side]
    signalled_s = 0.0
    for name in group.phases:
        phase = plan.phases[name]
        signalled_s = max(signalled_s, (phase.walk_s or 0) + (phase.pedestrian_clear_s or 0))
    pedestrian_s = min(green_s, signalled_s or green_s)
    return relief * saturation.crossing_occupancy(pedestrians, plan.cycle_s, pedestrian_s), pedestrian_s


def unopposed_factor(group: LaneGroup, side: str, plan: SignalPlan, green_s: float) -> float:
    """The pedestrian factor of turns that yield to pedestrians only."""
    if side not in group.crossing or green_s <= 0:
        return 1.0
    occupancy, pedestrian_s = pedestrian_exposure(group, side, plan, green_s)
    return saturation.unopposed_pedestrian_factor(occupancy, pedestrian_s, green_s)


def _group(
    layout: LaneSet,
    links: Mapping[str, LinkState],
    junction: JunctionState,
    plan: SignalPlan,
    single_lane_approach: bool,
    norms: Norms,
) -> LaneGroup:
    """The lane group of a lane set, as yet without its flows and its opposing traffic."""

    def in_plan(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in dict.fromkeys(names) if name in plan.phases)

    # A movement without traffic leads only if none has any.
    turns = sorted(layout.turns, key=lambda turn: (turn.rate <= 0, _LEADS.index(turn.movement.turn)))
    lead = turns[0].movement
    approach = links[lead.from_link]
    base_saturation = lead.base_saturation_flow or norms["base_saturation_flow"]
    group = LaneGroup(
        approach,
        layout,
        base_saturation,
        through_saturation=base_saturation * _saturation_factor(layout, turns, approach, junction, norms),
        single_lane_approach=single_lane_approach,
        phases=in_plan((*lead.phases, *lead.permitted_phases)),
        lost_time_adjust_s=lead.lost_time_adjust_s,
    )
    if lead.short_lanes:
        lanes = len(lane_numbers(turns[0], approach))
        group.short_share = min(lead.short_lanes, lanes - 1) / lanes
        group.short_lane_m = lead.short_lane_m
    if lead.turn == "through" and links[lead.to_link].lost_lanes:
        group.lanes_ahead = links[lead.to_link].running_lanes or None

    lefts = [turn.movement for turn in turns if turn.movement.turn in LEFTWARD]
    if lefts:
        arrows = lefts[0].phases
        group.left_protected = in_plan(arrows)
        group.left_permitted = tuple(name for name in group.phases if name not in arrows)
    for turn in turns:
        side = "left" if turn.movement.turn in LEFTWARD else turn.movement.turn
        cuts_crossing = side == "right" or (side == "left" and group.left_permitted)
        if turn.pedestrians and cuts_crossing:
            has_spare_lane = (links[turn.movement.to_link].running_lanes or 1) > len(lane_numbers(turn, approach))
            group.crossing[side] = (turn.pedestrians, _SPARE_LANE_RELIEF if has_spare_lane else 1.0)
    return group


def _saturation_factor(
    layout: LaneSet, turns: Sequence[TurnState], approach: LinkState, junction: JunctionState, norms: Norms
) -> float:
    """The product of the HCM's adjustments that depend on neither turns nor timing. `turns` start with the lead."""
    if layout.lanes == 0:
        return 0.0
    flow = sum(turn.rate for turn in turns)
    heavy_percent = sum(turn.rate * turn.heavy_percent for turn in turns) / flow if flow else turns[0].heavy_percent
    factor = (
        saturation.width_factor(turns[0].movement.lane_width_m)
        * saturation.heavy_and_grade_factor(heavy_percent, approach.link.grade_percent)
        * saturation.lane_use_factor(layout.letters, layout.lanes)
        * (saturation.CITY_CENTRE_FACTOR if junction.city_centre else 1.0)
        * (1 - approach.incident_loss)
        * approach.capacity_scale
    )
    if layout.at_kerb:
        factor *= saturation.bus_factor(layout.lanes, approach.link.stopping_buses)
        factor *= kerb_factor(approach, layout.lanes, norms)
    return factor


def _find_opposing(group: LaneGroup, groups: Sequence[LaneGroup], plan: SignalPlan) -> None:
    """Set the lane groups and the flow that the group's left turn gives way to."""
    if not group.left_permitted:
        return
    group.opposing = [other for other in groups if _opposes(other, group, plan)]
    facing = [other.approach for other in group.opposing]
    turns: list[TurnState] = []
    for other in groups:
        if other.approach in facing:
            turns += other.layout.turns
    group.opposing_flow = sum(turn.rate for turn in dict.fromkeys(turns) if turn.movement.turn not in LEFTWARD)


def _opposes(other: LaneGroup, group: LaneGroup, plan: SignalPlan) -> bool:
    """Whether `other` is through traffic from another approach that has green with the group's permitted left turn."""
    if other.approach is group.approach or other.approach.link.to_node != group.approach.link.to_node:
        return False
    return "T" in other.layout.letters and _may_run_together(group.left_permitted, other.phases, plan)


def _may_run_together(phases: Sequence[str], others: Sequence[str], plan: SignalPlan) -> bool:
    """Whether any of these phases may have green together with any of the others."""
    return any(plan.may_run_together(first, second) for first in phases for second in others)


def _spread_flows(groups: Sequence[LaneGroup], plan: SignalPlan, norms: Norms) -> None:
    """Share each movement of one approach among its groups. Drivers who have a choice of lane even out v/c."""
    groups_of: dict[TurnState, list[LaneGroup]] = defaultdict(list)
    for group in groups:
        for turn in group.layout.turns:
            groups_of[turn].append(group)
    for turn, members in groups_of.items():
        for group in members:
            group.flows[turn] = turn.rate / len(members)
    free_to_choose = {turn: members for turn, members in groups_of.items() if len(members) > 1}
    if not free_to_choose or any(group.through_saturation <= 0 for group in groups):
        return

    service_times_h = _service_times_h(groups, plan, norms)
    greens_s = {group: _greens_s(group, plan) for group in groups}
    # One round is exact if only one movement chooses, and none blocks another.
    has_mixed_greens = any(len(set(own.values())) > 1 for own in greens_s.values())
    rounds = _SPREADING_ROUNDS if has_mixed_greens or len(free_to_choose) > 1 else 1
    for _ in range(rounds):
        weights = {}
        for group in groups:
            running_s = _running_s(group, greens_s[group])
            weights[group] = {turn: time_h / running_s for turn, time_h in service_times_h[group].items()}
        for turn, members in free_to_choose.items():
            _fill_evenly(turn, members, weights)


def _add_up_flows(group: LaneGroup) -> None:
    """Set the group's totals and its shares of turning traffic from the flows of its movements."""
    flows = group.flows
    group.flow = sum(flows.values())
    group.volume = sum(flow * turn.peak_hour_factor for turn, flow in flows.items())
    group.buses = sum(turn.buses * flow / turn.rate for turn, flow in flows.items() if turn.buses and flow)
    if group.flow > 0:
        shares = [(turn.movement.turn, flow / group.flow) for turn, flow in flows.items()]
    elif "T" in group.layout.letters:
        shares = [("through", 1.0)]
    else:
        # An empty turn lane is rated for its first movement.
        shares = [(group.layout.turns[0].movement.turn, 1.0)]
    group.left_share = min(1.0, sum(share for kind, share in shares if kind in LEFTWARD))
    group.right_share = sum(share for kind, share in shares if kind == "right")


def _service_times_h(
    groups: Sequence[LaneGroup], plan: SignalPlan, norms: Norms
) -> dict[LaneGroup, dict[TurnState, float]]:
    """The hours of a group's green that one vehicle of each movement takes."""
    ahead = [group for group in groups if "T" in group.layout.letters] or groups
    flow_per_lane = sum(sum(group.flows.values()) for group in ahead) / sum(group.lanes for group in ahead)
    changing_share = saturation.lane_change_probability(flow_per_lane)
    times_h = {}
    for group in groups:
        # How many through cars a right turn and a left turn are worth.
        green_s = duration_s(plan.greens(group.phases))
        right = saturation.RIGHT_EQUIVALENT / unopposed_factor(group, "right", plan, green_s)
        left = saturation.LEFT_EQUIVALENT
        if group.opposing_flow > 0 and not _moves_on_arrow(group):
            left = group.base_saturation / max(1.0, gap_saturation(group, norms))
        equivalents = {"through": 1.0, "right": 1 + (right - 1) * changing_share, "left": left, "u_turn": left}
        saturation_flow = group.lanes * group.through_saturation
        times_h[group] = {turn: equivalents[turn.movement.turn] / saturation_flow for turn in group.layout.turns}
    return times_h


def _moves_on_arrow(group: LaneGroup) -> bool:
    """Whether an arrow serves the left turn. A through lane gains little from one that is shown while it has red."""
    if "T" in group.layout.letters:
        return any(name in group.phases for name in group.left_protected)
    return bool(group.left_protected)


def _greens_s(group: LaneGroup, plan: SignalPlan) -> dict[TurnState, float]:
    """The green of each movement, which counts only as far as the lane's does; the cycle for one that has none."""
    lane_s = duration_s(plan.greens(group.phases))
    greens_s = {}
    for turn in group.layout.turns:
        own_s = duration_s(plan.greens(_phases_serving(turn, plan)))
        greens_s[turn] = min(lane_s, own_s) or plan.cycle_s
    return greens_s


def _running_s(group: LaneGroup, greens_s: Mapping[TurnState, float]) -> float:
    """How long a lane moves in a cycle: beyond its shortest green, only until a car with a red comes first."""
    shortest_s, longest_s = min(greens_s.values()), max(greens_s.values())
    held = sum(flow for turn, flow in group.flows.items() if greens_s[turn] < longest_s)
    if held <= 0:
        return longest_s
    headway_s = 3600 / group.through_saturation
    moving_share = 1 - held / sum(group.flows.values())
    cars = saturation.cars_before_blocking(moving_share, (longest_s - shortest_s) / headway_s)
    return shortest_s + headway_s * cars


def _phases_serving(turn: TurnState, plan: SignalPlan) -> tuple[str, ...]:
    return tuple(name for name in plan.phases if name in turn.movement.phases or name in turn.movement.permitted_phases)


def _shares_by_phases(group: LaneGroup, plan: SignalPlan) -> dict[tuple[str, ...], float]:
    """The shares of the group's flow by the phases in which it may go; empty if all of it goes with the lead."""
    shares: dict[tuple[str, ...], float] = defaultdict(float)
    for turn, flow in group.flows.items():
        if flow > 0:
            shares[_phases_serving(turn, plan)] += flow / group.flow
    if all(set(phases) == set(group.phases) for phases in shares):
        return {}
    # Movements that never have green together cannot really share a lane, so they are left to the lane's lead.
    if not all(_may_run_together(phases, group.phases, plan) for phases in shares):
        return {}
    return dict(shares)


def _fill_evenly(
    turn: TurnState, groups: Sequence[LaneGroup], weights: Mapping[LaneGroup, Mapping[TurnState, float]]
) -> None:
    """Pour one movement into its groups, emptiest first, until their v/c are level.

    `weights` say how much one vehicle of a movement adds to the v/c of a group.
    """
    taken = {
        group: sum(flow * weights[group][other] for other, flow in group.flows.items() if other is not turn)
        for group in groups
    }
    used = sorted(groups, key=taken.__getitem__)
    while True:
        room = sum(1 / weights[group][turn] for group in used)
        level = (turn.rate + sum(taken[group] / weights[group][turn] for group in used)) / room
        if len(used) == 1 or level >= taken[used[-1]]:
            break
        used.pop()
    for group in groups:
        group.flows[turn] = max(0.0, level - taken[group]) / weights[group][turn] if turn.rate > 0 else 0.0
