"""Turns that contradict their junction's shape, and signal plans that let conflicting streams meet."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, permutations, product
from typing import NamedTuple

from kb.checks.integrity import TIMING_TOLERANCE_S, Fault, signal_of_node
from kb.schema.tables import Movement, Node, Phase
from kb.study import Study, natural_order

# Assumption: a straight line between nodes shows the side of a turn only within this much of a right angle.
_RIGHT_ANGLE_TOLERANCE_DEG = 45


class _Stream(NamedTuple):
    """A movement, with its row in the table and the nodes at the far ends of its two legs."""

    row: int
    movement: Movement
    origin: str
    node: str
    destination: str

    @property
    def approach(self) -> str:
        return self.movement.from_link

    @property
    def turn(self) -> str:
        return self.movement.turn

    def is_way_back_of(self, other: "_Stream") -> bool:
        return self.origin == other.destination and self.destination == other.origin


# Two streams whose paths cross.
_Conflict = tuple[_Stream, _Stream]


class _Green(NamedTuple):
    """A phase, with its row in the table and its green on the cycle's clock."""

    row: int
    phase: Phase
    start_s: float
    end_s: float


def junction_faults(study: Study) -> Iterator[Fault]:
    """Find mislabelled turns, crossing streams that share a green, and missing intergreens."""
    nodes = {node.id: node for node in study.nodes}
    signals = signal_of_node(study)
    conflicts: dict[str, list[_Conflict]] = defaultdict(list)
    for node, streams in _streams_by_node(study).items():
        label_faults = _label_faults(streams, nodes)
        yield from label_faults
        if node not in signals:
            continue
        protected = [stream for stream in streams if stream.movement.phases and not stream.movement.free]
        if label_faults:
            # With a wrong label, only through movements can be trusted.
            protected = [stream for stream in protected if stream.turn == "through"]
        conflicts[signals[node]] += [pair for pair in combinations(protected, 2) if _paths_cross(pair, streams, nodes)]

    plans: dict[tuple[str, str | None], list[tuple[int, Phase]]] = defaultdict(list)
    for row, phase in enumerate(study.phases):
        plans[phase.signal, phase.period].append((row, phase))

    faults: list[Fault] = []
    for (signal, _), phases in plans.items():
        if conflicts[signal]:
            greens = _greens(phases)
            faults += _shared_greens(conflicts[signal], greens)
            faults += _missing_intergreens(conflicts[signal], greens)
    # The plans of several periods may repeat one fault.
    yield from dict.fromkeys(faults)


def _streams_by_node(study: Study) -> dict[str, list[_Stream]]:
    links = {link.id: link for link in study.links}
    by_node: dict[str, list[_Stream]] = defaultdict(list)
    for row, movement in enumerate(study.movements):
        approach, exit_link = links[movement.from_link], links[movement.to_link]
        stream = _Stream(row, movement, approach.from_node, approach.to_node, exit_link.to_node)
        by_node[stream.node].append(stream)
    return by_node


def _label_faults(streams: Sequence[_Stream], nodes: dict[str, Node]) -> list[Fault]:
    """Find the approaches of one junction whose left and right turns look swapped, with one fault for each."""
    turns = [stream for stream in streams if stream.turn in ("left", "right")]
    by_approach: dict[str, Fault] = {}

    def report(stream: _Stream, message: str) -> None:
        remedy = f"Check `turn` and `to_link` of each movement from '{stream.approach}'."
        by_approach[stream.approach] = Fault("movements", stream.row, "turn", message, remedy)

    for left, right in permutations(turns, 2):
        is_pair = left.approach == right.approach and left.turn == "left" and right.turn == "right"
        if not is_pair or left.approach in by_approach:
            continue
        if _side(left, nodes) == "right" and _side(right, nodes) == "left":
            report(left, f"by the nodes' positions, '{left.movement.id}' turns right and '{right.movement.id}' left")

    # The way back along a left turn is a right turn, but it cannot be found among parallel roads.
    if not _has_parallel_roads(streams):
        clashes = [(out, back) for out, back in permutations(turns, 2) if _turn_alike_both_ways(out, back)]
        # The approach with the most clashes is the likeliest to be wrong.
        clash_counts = Counter(out.approach for out, _ in clashes)
        for out, back in sorted(clashes, key=lambda clash: -clash_counts[clash[0].approach]):
            if out.approach not in by_approach and back.approach not in by_approach:
                report(out, f"'{out.movement.id}' and its way back, '{back.movement.id}', cannot both turn {out.turn}")
    return list(by_approach.values())


def _turn_alike_both_ways(out: _Stream, back: _Stream) -> bool:
    return back.is_way_back_of(out) and out.turn == back.turn


def _has_parallel_roads(streams: Sequence[_Stream]) -> bool:
    """Whether two approaches come from the same neighbour, or two exits lead to the same one."""
    approaches = {stream.approach for stream in streams}
    origins = {stream.origin for stream in streams}
    exits = {stream.movement.to_link for stream in streams}
    destinations = {stream.destination for stream in streams}
    return len(origins) < len(approaches) or len(destinations) < len(exits)


def _side(stream: _Stream, nodes: dict[str, Node]) -> str | None:
    """The side to which a stream turns by the positions of its nodes; None if they do not show it."""
    entering_deg = _heading_deg(stream.origin, stream.node, nodes)
    leaving_deg = _heading_deg(stream.node, stream.destination, nodes)
    return _bend(entering_deg, leaving_deg)


def _bend(from_deg: float | None, to_deg: float | None) -> str | None:
    """The side, left or right, of a change of heading; None unless it is roughly a right angle."""
    if from_deg is None or to_deg is None:
        return None
    angle_deg = (to_deg - from_deg) % 360
    if abs(angle_deg - 90) < _RIGHT_ANGLE_TOLERANCE_DEG:
        return "left"
    if abs(angle_deg - 270) < _RIGHT_ANGLE_TOLERANCE_DEG:
        return "right"
    return None


def _heading_deg(start: str, end: str, nodes: dict[str, Node]) -> float | None:
    """The heading from one node to another, anticlockwise from the east; None if it is unknown."""
    a, b = nodes.get(start), nodes.get(end)
    if a is None or b is None:
        return None
    if a.lon is not None and a.lat is not None and b.lon is not None and b.lat is not None:
        east, north = (b.lon - a.lon) * math.cos(math.radians(a.lat)), b.lat - a.lat
    elif a.x_m is not None and a.y_m is not None and b.x_m is not None and b.y_m is not None:
        east, north = b.x_m - a.x_m, b.y_m - a.y_m
    else:
        return None
    return math.degrees(math.atan2(north, east)) if east or north else None


def _paths_cross(pair: tuple[_Stream, _Stream], streams: Sequence[_Stream], nodes: dict[str, Node]) -> bool:
    """Whether two streams are through movements of crossing roads, or a left turn and the through movement it meets."""
    # In alphabetical order, a through movement comes after a left or a right turn.
    other, through = sorted(pair, key=lambda stream: stream.turn)
    if other.origin == through.origin or through.turn != "through":
        return False
    if other.turn == "left":
        return other.origin == through.destination or other.destination == through.origin
    if other.turn != "through" or {other.origin, other.destination} & {through.origin, through.destination}:
        return False

    # The two halves of a divided road share no node either, so something must show that these cross:
    # a turn from one onto the other, traffic in both directions on either, or a right angle between them.
    onto_each_other = {(other.origin, through.destination), (through.origin, other.destination)}
    for stream in streams:
        if stream.turn in ("left", "right") and (stream.origin, stream.destination) in onto_each_other:
            return True
        if stream.is_way_back_of(other) or stream.is_way_back_of(through):
            return True
    other_deg = _heading_deg(other.origin, other.node, nodes)
    through_deg = _heading_deg(through.origin, through.node, nodes)
    return _bend(other_deg, through_deg) is not None


def _greens(phases: Sequence[tuple[int, Phase]]) -> list[_Green]:
    """Each phase's green on the cycle's clock."""
    greens: list[_Green] = []
    barrier_start_s = 0.0
    ordered = sorted(phases, key=lambda each: (each[1].position or 0, natural_order(each[1].id)))
    for barrier in sorted({phase.barrier for _, phase in phases}):
        ring_ends_s: dict[int, float] = {}
        for row, phase in ordered:
            if phase.barrier == barrier:
                start_s = ring_ends_s.get(phase.ring, barrier_start_s)
                greens.append(_Green(row, phase, start_s, start_s + phase.green_s))
                ring_ends_s[phase.ring] = start_s + phase.green_s + phase.yellow_s + phase.all_red_s
        barrier_start_s = max(ring_ends_s.values())
    return greens


def _greens_serving(stream: _Stream, greens: Sequence[_Green]) -> list[_Green]:
    return [green for green in greens if green.phase.id in stream.movement.phases]


def _shared_greens(conflicts: Sequence[_Conflict], greens: Sequence[_Green]) -> Iterator[Fault]:
    """Find crossing streams with green at the same time: one fault for each phase, or pair of phases side by side."""
    reported = set()
    for one, other in conflicts:
        for first, second in product(_greens_serving(one, greens), _greens_serving(other, greens)):
            names = tuple(sorted({first.phase.id, second.phase.id}, key=natural_order))
            shared_s = min(first.end_s, second.end_s) - max(first.start_s, second.start_s)
            if shared_s <= TIMING_TOLERANCE_S or names in reported:
                continue
            reported.add(names)
            when = f"phase {names[0]}" if len(names) == 1 else f"phases {' and '.join(names)}"
            message = f"'{one.movement.id}' and '{other.movement.id}' cross, yet both have right of way in {when}"
            remedy = "Give them separate phases, or list the one that gives way under `permitted_phases`."
            # The mistake is likeliest in a left turn, and else in the movement with more phases.
            suspect = max(one, other, key=lambda stream: (stream.turn == "left", len(stream.movement.phases)))
            yield Fault("movements", suspect.row, "phases", message, remedy)


def _missing_intergreens(conflicts: Sequence[_Conflict], greens: Sequence[_Green]) -> Iterator[Fault]:
    """Find phases that hand over to a crossing stream with no yellow or all-red."""
    cycle_s = max(green.end_s + green.phase.yellow_s + green.phase.all_red_s for green in greens)
    for green in greens:
        if green.phase.yellow_s or green.phase.all_red_s:
            continue
        following = [other for other in greens if _starts_at(other, green.end_s, cycle_s)]
        handovers = chain.from_iterable(permutations(conflict) for conflict in conflicts)
        for ending, starting in handovers:
            if green.phase.id in ending.movement.phases and _greens_serving(starting, following):
                message = f"'{starting.movement.id}' starts across '{ending.movement.id}' with no yellow or all-red"
                yield Fault("phases", green.row, "yellow_s", message, "Give the phase its yellow and all-red.")
                break


def _starts_at(green: _Green, time_s: float, cycle_s: float) -> bool:
    return abs(math.remainder(green.start_s - time_s, cycle_s)) <= TIMING_TOLERANCE_S
