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
from solver.network.lanes import LaneSet, lane_numbers, lane_sets
from solver.network.signal_plan import SignalPlan, duration_s
from solver.network.states import JunctionState, LinkState, TurnState

_LEFTWARD = ("left", "u_turn")
# A shared lane moves when its first movement in this order does.
_LEADS = ("through", "left", "u_turn", "right")
_SPARE_LANE_RELIEF = 0.6
_SPLIT_ROUNDS = 12


@dataclass(eq=False)
class LaneGroup:
    """Flows are peak rates in veh/h; `through_saturation` is per lane, before turns and pedestrians."""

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
            single = sum(layout.lanes for layout in layouts) == 1
            by_approach[link_id] = [_group(layout, links, junction, plan, single, norms) for layout in layouts]
    groups = [group for members in by_approach.values() for group in members]
    for group in groups:
        _find_opposing(group, groups, plan)
    for members in by_approach.values():
        _spread_flows(members, plan, norms)
    for group in groups:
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
    phases = (plan.phases[name] for name in group.phases)
    signalled_s = max(((p.walk_s or 0) + (p.pedestrian_clear_s or 0) for p in phases), default=0.0)
    pedestrian_s = min(green_s, signalled_s or green_s)
    return relief * saturation.crossing_occupancy(pedestrians, plan.cycle_s, pedestrian_s), pedestrian_s


def unopposed_factor(group: LaneGroup, side: str, plan: SignalPlan, green_s: float) -> float:
    """The pedestrian factor of turns that yield to pedestrians only."""
    if side not in group.crossing or green_s <= 0:
        return 1.0
    return saturation.unopposed_pedestrian_factor(*pedestrian_exposure(group, side, plan, green_s), green_s)


def _group(
    layout: LaneSet,
    links: Mapping[str, LinkState],
    junction: JunctionState,
    plan: SignalPlan,
    single: bool,
    norms: Norms,
) -> LaneGroup:
    def running(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in dict.fromkeys(names) if name in plan.phases)

    turns = sorted(layout.turns, key=lambda turn: (turn.rate <= 0, _LEADS.index(turn.movement.turn)))
    lead, approach = turns[0].movement, links[turns[0].movement.from_link]
    base = lead.base_saturation_flow or norms["base_saturation_flow"]
    group = LaneGroup(approach, layout, base, base * _factors(layout, turns, approach, junction, norms), single)
    group.phases = running((*lead.phases, *lead.permitted_phases))
    group.lost_time_adjust_s = lead.lost_time_adjust_s
    if lead.short_lanes:
        lanes = len(lane_numbers(turns[0], approach))
        group.short_share, group.short_lane_m = min(lead.short_lanes, lanes - 1) / lanes, lead.short_lane_m
    if lead.turn == "through" and links[lead.to_link].lost_lanes:
        group.lanes_ahead = links[lead.to_link].running_lanes or None
    if left := next((turn.movement for turn in turns if turn.movement.turn in _LEFTWARD), None):
        group.left_protected = running(left.phases)
        group.left_permitted = tuple(name for name in group.phases if name not in left.phases)
    for turn in turns:
        side = "left" if turn.movement.turn in _LEFTWARD else turn.movement.turn
        if turn.pedestrians and (side == "right" or (side == "left" and group.left_permitted)):
            spare = (links[turn.movement.to_link].running_lanes or 1) > len(lane_numbers(turn, approach))
            group.crossing[side] = (turn.pedestrians, _SPARE_LANE_RELIEF if spare else 1.0)
    return group


def _factors(
    layout: LaneSet, turns: Sequence[TurnState], approach: LinkState, junction: JunctionState, norms: Norms
) -> float:
    if layout.lanes == 0:
        return 0.0
    flow = sum(turn.rate for turn in turns)
    heavy = sum(turn.rate * turn.heavy_percent for turn in turns) / flow if flow else turns[0].heavy_percent
    factor = (
        saturation.width_factor(turns[0].movement.lane_width_m)
        * saturation.heavy_and_grade_factor(heavy, approach.link.grade_percent)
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
    """Through traffic from another approach that has green with a permitted left can only be opposing it."""
    node = group.approach.link.to_node
    group.opposing = [
        other
        for other in groups
        if other.approach is not group.approach
        and other.approach.link.to_node == node
        and "T" in other.layout.letters
        and any(plan.may_run_together(own, name) for own in group.left_permitted for name in other.phases)
    ]
    facing = [other.approach for other in group.opposing]
    turns = dict.fromkeys(turn for other in groups if other.approach in facing for turn in other.layout.turns)
    group.opposing_flow = sum(turn.rate for turn in turns if turn.movement.turn not in _LEFTWARD)


def _spread_flows(groups: Sequence[LaneGroup], plan: SignalPlan, norms: Norms) -> None:
    """Drivers who have a choice of lane even out v/c across the groups."""
    choices: dict[TurnState, list[LaneGroup]] = defaultdict(list)
    for group in groups:
        for turn in group.layout.turns:
            choices[turn].append(group)
    for turn, members in choices.items():
        for group in members:
            group.flows[turn] = turn.rate / len(members)
    free_to_choose = {turn: members for turn, members in choices.items() if len(members) > 1}
    if free_to_choose and all(group.through_saturation > 0 for group in groups):
        paces = _paces(groups, plan, norms)
        greens_s = {group: _greens_s(group, plan) for group in groups}
        mixed = any(len(set(own.values())) > 1 for own in greens_s.values())
        for _ in range(_SPLIT_ROUNDS if mixed or len(free_to_choose) > 1 else 1):
            running_s = {group: _running_s(group, greens_s[group]) for group in groups}
            weights = {g: {turn: pace / running_s[g] for turn, pace in paces[g].items()} for g in groups}
            for turn, members in free_to_choose.items():
                _fill_evenly(turn, members, weights)
    for group in groups:
        group.flow = sum(group.flows.values())
        group.volume = sum(flow * turn.peak_hour_factor for turn, flow in group.flows.items())
        group.buses = sum(turn.buses * flow / turn.rate for turn, flow in group.flows.items() if turn.buses and flow)
        if group.flow > 0:
            shares = [(turn.movement.turn, flow / group.flow) for turn, flow in group.flows.items()]
        else:
            shares = [(group.layout.turns[0].movement.turn, float("T" not in group.layout.letters))]
        group.left_share = min(1.0, sum(share for kind, share in shares if kind in _LEFTWARD))
        group.right_share = sum(share for kind, share in shares if kind == "right")


def _paces(groups: Sequence[LaneGroup], plan: SignalPlan, norms: Norms) -> dict[LaneGroup, dict[TurnState, float]]:
    """Hours of a group's green that one vehicle of each movement takes."""
    ahead = [group for group in groups if "T" in group.layout.letters] or groups
    flow_per_lane = sum(sum(group.flows.values()) for group in ahead) / sum(group.lanes for group in ahead)
    changing = saturation.lane_change_probability(flow_per_lane)
    paces = {}
    for group in groups:
        green_s = duration_s(plan.greens(group.phases))
        right = saturation.RIGHT_EQUIVALENT / unopposed_factor(group, "right", plan, green_s)
        left = saturation.LEFT_EQUIVALENT
        # A lane that moves with the through traffic gains little from an arrow shown at another time.
        arrow = group.left_protected and (
            "T" not in group.layout.letters or set(group.left_protected) & set(group.phases)
        )
        if group.opposing_flow > 0 and not arrow:
            left = group.base_saturation / max(1.0, gap_saturation(group, norms))
        equivalents = {"through": 1.0, "right": 1 + (right - 1) * changing, "left": left, "u_turn": left}
        lane_flow = group.lanes * group.through_saturation
        paces[group] = {turn: equivalents[turn.movement.turn] / lane_flow for turn in group.layout.turns}
    return paces


def _greens_s(group: LaneGroup, plan: SignalPlan) -> dict[TurnState, float]:
    """Each movement's own green counts only as far as the lane's does."""
    lane_s = duration_s(plan.greens(group.phases))
    return {
        turn: min(lane_s, duration_s(plan.greens(_served_in(turn, plan)))) or plan.cycle_s
        for turn in group.layout.turns
    }


def _running_s(group: LaneGroup, greens_s: Mapping[TurnState, float]) -> float:
    """How long a lane moves in a cycle: beyond its shortest green, only until a car with a red comes first."""
    shortest_s, longest_s = min(greens_s.values()), max(greens_s.values())
    held = sum(flow for turn, flow in group.flows.items() if greens_s[turn] < longest_s)
    if held <= 0:
        return longest_s
    headway_s, moving = 3600 / group.through_saturation, 1 - held / sum(group.flows.values())
    return shortest_s + headway_s * saturation.cars_before_blocking(moving, (longest_s - shortest_s) / headway_s)


def _served_in(turn: TurnState, plan: SignalPlan) -> tuple[str, ...]:
    return tuple(name for name in plan.phases if name in turn.movement.phases or name in turn.movement.permitted_phases)


def _shares_by_phases(group: LaneGroup, plan: SignalPlan) -> dict[tuple[str, ...], float]:
    """Movements that never have green together cannot really share a lane, so they are left to the lane's lead."""
    shares: dict[tuple[str, ...], float] = defaultdict(float)
    for turn, flow in group.flows.items():
        if flow > 0:
            shares[_served_in(turn, plan)] += flow / group.flow
    together = all(any(plan.may_run_together(a, b) for a in own for b in group.phases) for own in shares)
    return dict(shares) if together and any(set(own) != set(group.phases) for own in shares) else {}


def _fill_evenly(
    turn: TurnState, groups: Sequence[LaneGroup], weights: Mapping[LaneGroup, Mapping[TurnState, float]]
) -> None:
    """Pour one movement into its groups, emptiest first, until their v/c are level."""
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
