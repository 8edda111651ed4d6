"""Corridors: neighbouring signals along one street."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from kb.measures import Corridor, Course
from solver.model.links import running_time_s
from solver.model.signals.limits import cycle_needed_s, cycle_range_s, minimum_greens_s
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan, Window, overlap
from solver.network.states import Snapshot, TurnState
from solver.network.topology import junction_approaches, turns_from


def find_corridors(network: Network, usable: Collection[str]) -> list[Corridor]:
    """Chains of these signals that through traffic passes in turn, with the way back where there is one."""
    following = _next_approaches(network, usable)
    hops = {}
    for approach, onward in following.items():
        hops[_signal(network, approach), _signal(network, onward)] = (approach, onward)
    reached = set(following.values())
    chains = [_chain(network, start, following) for start in following if start not in reached]

    corridors: list[Corridor] = []
    # Pairs of neighbours that a longer chain has joined. The way back along it is no corridor of its own.
    covered: set[frozenset[str]] = set()
    for chain in sorted(chains, key=len, reverse=True):
        for outbound in _parts(network, chain):
            signals = [_signal(network, approach) for approach in outbound]
            if all(frozenset(pair) in covered for pair in pairwise(signals)):
                continue
            courses = [_course(network, outbound)]
            if inbound := _way_back(signals, hops):
                courses.append(_course(network, inbound))
            corridors.append(Corridor(signals=tuple(signals), courses=tuple(courses)))
        chain_signals = [_signal(network, approach) for approach in chain]
        covered.update(frozenset(pair) for pair in pairwise(chain_signals))
    return corridors


def _signal(network: Network, approach: str) -> str:
    return network.site_of_link[approach].id


def _next_approaches(network: Network, usable: Collection[str]) -> dict[str, str]:
    """For each approach of these signals, that of the next one which its through traffic reaches."""
    snapshot = next(iter(network.snapshots.values()))
    approach_after = {feed.links[0]: approach for approach, feed in network.feeds.items()}
    following: dict[str, str] = {}
    for approach in junction_approaches(network):
        signal = _signal(network, approach)
        if signal not in usable:
            continue
        for turn in turns_from(network, snapshot, approach):
            onward = approach_after.get(turn.movement.to_link)
            if turn.movement.turn != "through" or not onward:
                continue
            next_signal = _signal(network, onward)
            if next_signal in usable and next_signal != signal:
                following.setdefault(approach, onward)
    return following


def _chain(network: Network, start: str, following: Mapping[str, str]) -> list[str]:
    """The approaches that through traffic passes from this one on, until it would come to a signal again."""
    chain: list[str] = []
    seen = set()
    approach: str | None = start
    while approach and _signal(network, approach) not in seen:
        chain.append(approach)
        seen.add(_signal(network, approach))
        approach = following.get(approach)
    return chain


def _way_back(signals: Sequence[str], hops: Mapping[tuple[str, str], tuple[str, str]]) -> list[str]:
    """The approaches that pass these signals in reverse; none if a hop is missing.

    `hops` gives, for two signals in a row, the approach of each that through traffic takes.
    """
    pairs = list(pairwise(reversed(signals)))
    if any(pair not in hops for pair in pairs):
        return []
    _, last_approach = hops[pairs[-1]]
    return [*(hops[pair][0] for pair in pairs), last_approach]


def _on_one_cycle(network: Network, chain: Sequence[str]) -> list[list[str]]:
    """The chain, cut wherever the next signal can share no cycle with those before it."""
    runs: list[list[str]] = []
    low_s, high_s = math.inf, 0.0
    for approach in chain:
        junctions = (each.junctions[_signal(network, approach)] for each in network.snapshots.values())
        junction, plan = next((each, each.plan) for each in junctions if each.plan)
        own_low_s, own_high_s = cycle_range_s(plan, network.norms)
        own_low_s = max(own_low_s, cycle_needed_s(plan, minimum_greens_s(junction, plan, own_high_s, network.norms)))
        low_s, high_s = max(low_s, own_low_s), min(high_s, own_high_s)
        if low_s > high_s + 1e-6:
            runs.append([])
            low_s, high_s = own_low_s, own_high_s
        runs[-1].append(approach)
    return runs


def _parts(network: Network, chain: Sequence[str]) -> Iterator[Sequence[str]]:
    """The chain in parts of two signals or more that can share a cycle. A long run is cut into equal parts."""
    most_signals = int(network.norms["corridor_signals"])
    for run in _on_one_cycle(network, chain):
        count = math.ceil(len(run) / most_signals)
        cuts = [len(run) * number // count for number in range(count + 1)]
        for start, end in pairwise(cuts):
            if end - start > 1:
                yield run[start:end]


def _course(network: Network, approaches: Sequence[str]) -> Course:
    return Course(approaches=tuple(approaches), roads=tuple(network.feeds[link].links for link in approaches[1:]))


@dataclass(frozen=True)
class CorridorDirection:
    """One direction of a corridor in one snapshot, in the order it is driven.

    `phases` serve the through traffic at each signal, `times_s` are the running times between the signals, and `flow`
    is the sum of the through volumes.
    """

    plans: list[SignalPlan]
    phases: list[tuple[str, ...]]
    times_s: list[float]
    flow: float

    @classmethod
    def of(cls, network: Network, snapshot: Snapshot, course: Course) -> "CorridorDirection":
        plans, phases, flow = [], [], 0.0
        for approach in course.approaches:
            plan = snapshot.junctions[_signal(network, approach)].plan
            assert plan is not None
            # At a T the street ends, and the busiest turn stands for it.
            turns = turns_from(network, snapshot, approach)
            lead = max(turns, key=lambda turn: (turn.movement.turn == "through", turn.volume), default=None)
            plans.append(plan)
            phases.append(_green_phases(lead, plan))
            flow += lead.volume if lead else 0.0
        times_s = [sum(running_time_s(snapshot.links[link], network.norms) for link in road) for road in course.roads]
        return cls(plans, phases, times_s, flow)

    def greens(self) -> list[Window]:
        """The longest through green of each signal, from the start of its own cycle."""
        windows = (plan.greens(phases) for plan, phases in zip(self.plans, self.phases, strict=True))
        return [max(each, key=_length_s) for each in windows]

    def band(self) -> Window:
        """When to pass the first signal so as to meet only green; empty unless all share a cycle and a group."""
        first = self.plans[0]
        if first.group is None or any(
            plan.cycle_s != first.cycle_s or plan.group != first.group for plan in self.plans
        ):
            return 0.0, 0.0
        # For each signal that ever shows red, when to pass the first one so as to meet its green.
        cycle_s = first.cycle_s
        departures = []
        for index, (plan, (start, end)) in enumerate(zip(self.plans, self.greens(), strict=True)):
            if end - start < cycle_s:
                leave_s = (plan.start_s + start - sum(self.times_s[:index])) % cycle_s
                departures.append((leave_s, leave_s + end - start))
        if not departures:
            return 0.0, cycle_s
        common = departures[:1]
        for window in departures[1:]:
            common = overlap(common, [window], cycle_s)
        return max(common, key=_length_s, default=(0.0, 0.0))

    def band_s(self) -> float:
        """The width of the band."""
        return _length_s(self.band())


def _green_phases(turn: TurnState | None, plan: SignalPlan) -> tuple[str, ...]:
    """The phases in which a turn may go; all of them if the signal does not stop it."""
    if turn is None or turn.movement.free:
        return tuple(plan.phases)
    listed = (*turn.movement.phases, *turn.movement.permitted_phases)
    return tuple(name for name in listed if name in plan.phases) or tuple(plan.phases)


def _length_s(window: Window) -> float:
    start, end = window
    return end - start
