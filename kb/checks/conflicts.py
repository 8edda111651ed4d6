"""Turns that contradict their junction's shape, and signal plans that let conflicting streams meet."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product
from typing import NamedTuple

from kb.checks.integrity import TIMING_TOLERANCE_S, Fault, signal_of_node
from kb.schema.tables import Movement, Node, Phase
from kb.study import Study, natural_order

# Assumption: a straight line between nodes shows the side of a turn only within this much of a right angle.
_SQUARE_DEG = 45


class _Stream(NamedTuple):
    """A movement with the nodes at the far ends of its two legs."""

    row: int
    movement: Movement
    origin: str
    node: str
    destination: str


class _Green(NamedTuple):
    row: int
    phase: Phase
    start_s: float
    end_s: float


def junction_faults(study: Study) -> Iterator[Fault]:
    links, nodes = {link.id: link for link in study.links}, {node.id: node for node in study.nodes}
    by_node: dict[str, list[_Stream]] = defaultdict(list)
    for row, movement in enumerate(study.movements):
        approach, exit_link = links[movement.from_link], links[movement.to_link]
        by_node[approach.to_node].append(
            _Stream(row, movement, approach.from_node, approach.to_node, exit_link.to_node)
        )
    signals = signal_of_node(study)
    pairs: dict[str, list[tuple[_Stream, _Stream]]] = defaultdict(list)
    for node, streams in by_node.items():
        mislabelled = list(_label_faults(streams, nodes))
        yield from mislabelled
        if node in signals:
            held = [stream for stream in streams if stream.movement.phases and not stream.movement.free]
            # With a wrong label, only through movements can be trusted.
            held = [stream for stream in held if not mislabelled or stream.movement.turn == "through"]
            pairs[signals[node]] += [(a, b) for a, b in combinations(held, 2) if _cross(a, b, streams, nodes)]
    plans: dict[tuple[str, str | None], list[tuple[int, Phase]]] = defaultdict(list)
    for row, phase in enumerate(study.phases):
        plans[phase.signal, phase.period].append((row, phase))
    faults = []
    for (signal, _), phases in plans.items():
        if pairs[signal]:
            greens = _greens(phases)
            faults += [*_shared_greens(pairs[signal], greens), *_missing_intergreens(pairs[signal], greens)]
    yield from dict.fromkeys(faults)


def _label_faults(streams: Sequence[_Stream], nodes: dict[str, Node]) -> Iterator[Fault]:
    """The way back along a left turn is a right turn, and a left turn does not bend to the right."""
    turns = [stream for stream in streams if stream.movement.turn in ("left", "right")]
    remedy = "Check `turn` and `to_link` of each movement from '{}'."
    swapped = set()
    for left, right in permutations(turns, 2):
        approach = left.movement.from_link
        if approach not in swapped and approach == right.movement.from_link:
            sides = (left.movement.turn, _side(left, nodes), right.movement.turn, _side(right, nodes))
            if sides == ("left", "right", "right", "left"):
                swapped.add(approach)
                message = f"by the nodes' positions, '{left.movement.id}' turns right and '{right.movement.id}' left"
                yield Fault("movements", left.row, "turn", message, remedy.format(approach))
    # Two roads to the same neighbour cannot be told apart.
    ways = {(s.origin, s.movement.from_link, 0) for s in streams} | {
        (s.destination, s.movement.to_link, 1) for s in streams
    }
    if len({(node, way) for node, _, way in ways}) < len(ways):
        return
    clashes = [
        (a, b)
        for a, b in permutations(turns, 2)
        if (a.origin, a.destination, a.movement.turn) == (b.destination, b.origin, b.movement.turn)
    ]
    blame = Counter(a.movement.from_link for a, _ in clashes)
    for a, b in sorted(clashes, key=lambda pair: -blame[pair[0].movement.from_link]):
        if not swapped & {a.movement.from_link, b.movement.from_link}:
            swapped.add(a.movement.from_link)
            message = f"'{a.movement.id}' and its way back, '{b.movement.id}', cannot both turn {a.movement.turn}"
            yield Fault("movements", a.row, "turn", message, remedy.format(a.movement.from_link))


def _side(stream: _Stream, nodes: dict[str, Node]) -> str | None:
    return _bend(_heading_deg(stream.origin, stream.node, nodes), _heading_deg(stream.node, stream.destination, nodes))


def _bend(from_deg: float | None, to_deg: float | None) -> str | None:
    if from_deg is None or to_deg is None:
        return None
    angle_deg = (to_deg - from_deg) % 360
    return "left" if abs(angle_deg - 90) < _SQUARE_DEG else "right" if abs(angle_deg - 270) < _SQUARE_DEG else None


def _heading_deg(start: str, end: str, nodes: dict[str, Node]) -> float | None:
    """Anticlockwise from the east."""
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


def _cross(a: _Stream, b: _Stream, streams: Sequence[_Stream], nodes: dict[str, Node]) -> bool:
    """Through movements of crossing roads, or a left turn and a through movement that it must cut or join."""
    a, b = sorted((a, b), key=lambda stream: stream.movement.turn)
    if a.origin == b.origin or b.movement.turn != "through":
        return False
    if a.movement.turn == "left":
        return a.origin == b.destination or a.destination == b.origin
    if a.movement.turn != "through" or {a.origin, a.destination} & {b.origin, b.destination}:
        return False
    # The two halves of a divided road share no node either, so something must show that these cross.
    onto = {(a.origin, b.destination), (b.origin, a.destination)}
    return (
        any((s.origin, s.destination) in onto and s.movement.turn in ("left", "right") for s in streams)
        or any((s.origin, s.destination) == (t.destination, t.origin) for s in streams for t in (a, b))
        or _bend(_heading_deg(a.origin, a.node, nodes), _heading_deg(b.origin, b.node, nodes)) is not None
    )


def _greens(phases: Sequence[tuple[int, Phase]]) -> list[_Green]:
    """Each phase's green on the cycle's clock."""
    greens: list[_Green] = []
    barrier_start_s = 0.0
    ordered = sorted(phases, key=lambda each: (each[1].position or 0, natural_order(each[1].id)))
    for barrier in sorted({phase.barrier for _, phase in phases}):
        rings_s: dict[int, float] = {}
        for row, phase in ordered:
            if phase.barrier == barrier:
                start_s = rings_s.get(phase.ring, barrier_start_s)
                greens.append(_Green(row, phase, start_s, start_s + phase.green_s))
                rings_s[phase.ring] = start_s + phase.green_s + phase.yellow_s + phase.all_red_s
        barrier_start_s = max(rings_s.values())
    return greens


def _of(stream: _Stream, greens: Sequence[_Green]) -> list[_Green]:
    return [green for green in greens if green.phase.id in stream.movement.phases]


def _shared_greens(pairs: Sequence[tuple[_Stream, _Stream]], greens: Sequence[_Green]) -> Iterator[Fault]:
    """One fault for each phase, or pair of phases side by side."""
    seen = set()
    for a, b in pairs:
        for first, second in product(_of(a, greens), _of(b, greens)):
            names = tuple(sorted({first.phase.id, second.phase.id}, key=natural_order))
            shared_s = min(first.end_s, second.end_s) - max(first.start_s, second.start_s)
            if shared_s > TIMING_TOLERANCE_S and names not in seen:
                seen.add(names)
                when = f"phase{'s' * (len(names) > 1)} {' and '.join(names)}"
                message = f"'{a.movement.id}' and '{b.movement.id}' cross, yet both have right of way in {when}"
                remedy = "Give them separate phases, or list the one that gives way under `permitted_phases`."
                suspect = max(a, b, key=lambda stream: (stream.movement.turn == "left", len(stream.movement.phases)))
                yield Fault("movements", suspect.row, "phases", message, remedy)


def _missing_intergreens(pairs: Sequence[tuple[_Stream, _Stream]], greens: Sequence[_Green]) -> Iterator[Fault]:
    cycle_s = max(green.end_s + green.phase.yellow_s + green.phase.all_red_s for green in greens)
    for green in greens:
        if green.phase.yellow_s or green.phase.all_red_s:
            continue
        following = [g for g in greens if abs(math.remainder(g.start_s - green.end_s, cycle_s)) <= TIMING_TOLERANCE_S]
        for ending, starting in (order for pair in pairs for order in (pair, pair[::-1])):
            if _of(ending, [green]) and _of(starting, following):
                message = f"'{starting.movement.id}' starts across '{ending.movement.id}' with no yellow or all-red"
                yield Fault("phases", green.row, "yellow_s", message, "Give the phase its yellow and all-red.")
                break
