"""Changes to how a signal works, beyond its greens: a first plan, arrows for left turns, and detection."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, count

from kb.schema.tables import Phase, Signal
from kb.timings import Actuation
from solver.model.pedestrians import crossing_length_m
from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import minimum_greens_s
from solver.network.lanes import LEFTWARD, lane_sets
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan, phase_ids
from solver.network.states import JunctionState, Snapshot, TurnState

# The provisional green of a new signal's stages, until it is timed.
_FIRST_GREEN_S = 20.0


def signalised(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionState:
    """The junction with a stage for each road and permitted left turns. People cross beside the green traffic."""
    norms, legs = network.norms, network.leg_states(snapshot, junction)

    def stage(turn: TurnState) -> dict[str, object]:
        phase = (str(junction.legs[turn.movement.from_link] % 2 + 1),)
        if turn.movement.turn in LEFTWARD:
            return {"phases": (), "permitted_phases": phase}
        return {"phases": phase, "permitted_phases": ()}

    phases = []
    for axis in (0, 1):
        # A road's stage serves the crossings over the other road.
        crossings = [each for each in junction.crossings if junction.legs.get(each.link, axis) % 2 != axis]
        phase = Phase(
            signal=junction.id,
            id=str(axis + 1),
            green_s=_FIRST_GREEN_S,
            yellow_s=norms["new_yellow_s"],
            all_red_s=norms["new_all_red_s"],
            crossing_m=max((crossing_length_m(each, junction, legs, norms) for each in crossings), default=None),
            pedestrians=sum(each.pedestrians for each in crossings),
        )
        phases.append(phase)
    signal = Signal(id=junction.id, cycle_s=2 * (_FIRST_GREEN_S + norms["new_yellow_s"] + norms["new_all_red_s"]))
    walkers = {junction.legs.get(each.link): each.pedestrians for each in junction.crossings}
    turns = []
    for turn in junction.with_movements(stage).turns:
        exit_leg = junction.legs[turn.movement.to_link]
        pedestrians = 0.0 if turn.movement.turn == "through" else walkers.get(exit_leg, 0.0)
        turns.append(replace(turn, pedestrians=pedestrians))
    return replace(junction, control="signal", plan=SignalPlan.of(signal, phases), turns=tuple(turns))


def approaches_needing_arrows(model: SignalModel) -> list[str]:
    """The approaches whose left turn has no arrow, and more traffic than its gaps serve with ease; the worst first."""
    norms, loads = model.norms, {}
    for rating in sorted(model.rate(model.plan), key=lambda each: each.load):
        group = rating.group
        busy = group.flow * group.left_share >= norms["protected_left_flow"]
        if group.finds_gaps and not group.left_protected and busy and rating.load > norms["junction_load"]:
            loads[group.approach.link.id] = rating.load
    return sorted(loads, key=loads.__getitem__, reverse=True)


def with_arrows(
    network: Network, snapshot: Snapshot, junction: JunctionState, approaches: Sequence[str]
) -> JunctionState:
    """The junction with a leading phase for these approaches' left turns, which may still give way afterwards.

    An arrow that leads sets no trap for the opposing left turn, as one that lags can. The greens are provisional.
    """
    by_phase: dict[str, list[TurnState]] = {}
    for turn in junction.turns:
        movement = turn.movement
        only_gives_way = movement.turn == "left" and movement.permitted_phases and not movement.phases
        if movement.from_link in approaches and only_gives_way:
            by_phase.setdefault(movement.permitted_phases[0], []).append(turn)
    for phase, lefts in by_phase.items():
        # Two opposing arrows can share a stage only if neither lane holds traffic that must wait.
        if all(_has_own_lane(snapshot, junction, turn) for turn in lefts):
            junction = _with_arrow(network, junction, phase, lefts)
        else:
            for turn in lefts:
                junction = _with_arrow(network, junction, phase, [turn])
    return junction


def with_detection(model: SignalModel, plan: SignalPlan) -> SignalPlan:
    """The plan with detection. Each minimum holds a usual queue and its crossing, since a shorter one ends too soon."""
    norms = model.norms
    floors_s = minimum_greens_s(model.junction, plan, plan.cycle_s, norms)
    minimums_s = {}
    for name, floor_s in floors_s.items():
        # A signal that keeps its cycle has no room to lengthen a phase that is short today.
        usual_s = min(norms["min_green_s"], model.plan.greens_s[name]) if plan.group else norms["min_green_s"]
        has_traffic = bool(model.demands[name].lanes)
        minimums_s[name] = max(floor_s, float(math.floor(usual_s))) if has_traffic else floor_s
    return replace(plan, actuation=Actuation(passage_s=norms["passage_s"], minimums_s=minimums_s))


def swappable_phases(junction: JunctionState, plan: SignalPlan) -> list[str]:
    """The first phase of each pair of a left turn and its opposing traffic that may change places in their ring.

    No left turn of the barrier group may give way, or a lagging arrow would trap it on yellow.
    """
    movements = [turn.movement for turn in junction.turns]
    lefts = [movement for movement in movements if movement.turn in LEFTWARD]
    permitted = {name for movement in lefts for name in movement.permitted_phases}
    arrows = {name for movement in lefts for name in movement.phases}
    for movement in movements:
        if movement.turn == "through":
            arrows.difference_update(movement.phases)
    firsts = []
    for barrier in plan.phasing.barriers:
        rings = phase_ids(barrier)
        if len(rings) != 2 or any(permitted.intersection(ring) for ring in rings):
            continue
        for ring in rings:
            is_pair = len(ring) == 2 and len(arrows.intersection(ring)) == 1
            if is_pair and ring[0] not in plan.swapped:
                firsts.append(ring[0])
    return firsts


def _has_own_lane(snapshot: Snapshot, junction: JunctionState, left: TurnState) -> bool:
    """Whether the left turn shares none of its lanes with through traffic or right turns."""
    approach = left.movement.from_link
    turns = [turn for turn in junction.turns if turn.movement.from_link == approach]
    for lane_set in lane_sets(turns, snapshot.links[approach]):
        movements = [turn.movement for turn in lane_set.turns]
        serves_left = any(movement.id == left.movement.id for movement in movements)
        if serves_left and any(movement.turn not in LEFTWARD for movement in movements):
            return False
    return True


def _with_arrow(network: Network, junction: JunctionState, permitted: str, lefts: Sequence[TurnState]) -> JunctionState:
    """The junction with one new phase for these left turns, which so far give way in the phase `permitted`."""
    plan = junction.plan
    assert plan is not None
    beside = plan.phases[permitted]
    barrier = plan.barrier_of(beside)
    # With two rings, the arrow goes before the opposing traffic, and runs beside its own.
    ring = next((ring for ring in barrier if beside not in ring), barrier[0])
    follower = beside if len(barrier) == 1 else max(ring, key=lambda phase: phase.green_s)
    name = next(str(number) for number in count(1) if str(number) not in plan.phases)
    arrow = Phase(
        signal=beside.signal,
        id=name,
        barrier=follower.barrier,
        ring=follower.ring,
        green_s=network.norms["min_green_s"],
        yellow_s=beside.yellow_s,
        all_red_s=beside.all_red_s,
    )
    in_order: list[Phase] = []
    for rings in plan.barriers:
        in_order += chain(*rings)
    in_order.insert(in_order.index(follower), arrow)
    phases = [phase.model_copy(update={"position": position}) for position, phase in enumerate(in_order, 1)]
    longer = SignalPlan.of(plan.signal.model_copy(update={"reference_phase": plan.reference_phase}), phases)

    approaches = {turn.movement.from_link for turn in lefts}
    # A stage for one approach alone lets all of it go.
    whole_approach = len(barrier) == 1 and len(approaches) == 1

    def served(turn: TurnState) -> dict[str, object]:
        movement = turn.movement
        joins = movement.turn in LEFTWARD or (whole_approach and permitted in movement.phases)
        return {"phases": (*movement.phases, name)} if movement.from_link in approaches and joins else {}

    return replace(junction.with_movements(served), plan=longer)
