"""Corridors: neighbouring signals along one street."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from kb.measures import Corridor, Course
from solver.model.links import running_time_s
from solver.model.signals.limits import cycle_needed_s, cycle_range_s, minimum_greens_s
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan, Window, overlap
from solver.network.states import Snapshot
from solver.network.topology import turns_from


def find_corridors(network: Network, usable: Collection[str]) -> list[Corridor]:
    """Chains of these signals that through traffic passes in turn, with the way back where there is one."""
    snapshot = next(iter(network.snapshots.values()))
    approach_after = {feed.links[0]: approach for approach, feed in network.feeds.items()}

    def signal(approach: str) -> str:
        return network.site_of_link[approach].id

    following: dict[str, str] = {}
    for approach in (link for site, links in network.sites.items() if site.type == "junction" for link in links):
        for turn in turns_from(network, snapshot, approach) if signal(approach) in usable else ():
            onward = approach_after.get(turn.movement.to_link) if turn.movement.turn == "through" else None
            if onward and signal(onward) in usable and signal(onward) != signal(approach):
                following.setdefault(approach, onward)
    hops = {(signal(a), signal(b)): (a, b) for a, b in following.items()}
    most = int(network.norms["corridor_signals"])
    corridors: list[Corridor] = []
    covered: set[frozenset[str]] = set()
    reached = set(following.values())
    chains = [_chain(start, following, [signal(start)], signal) for start in following if start not in reached]
    for chain in sorted(chains, key=len, reverse=True):
        for part in (part for run in _on_one_cycle(network, chain) for part in _parts(run, most)):
            signals = [signal(approach) for approach in part]
            pairs = list(pairwise(signals))
            if all(frozenset(pair) in covered for pair in pairs):
                continue
            back = [hops.get((b, a)) for a, b in reversed(pairs)]
            inbound = [hop[0] for hop in back if hop] + [back[-1][1]] if all(back) and back[-1] else []
            courses = [_course(network, each) for each in (part, inbound) if each]
            corridors.append(Corridor(signals=tuple(signals), courses=tuple(courses)))
        covered.update(frozenset((signal(a), signal(b))) for a, b in pairwise(chain))
    return corridors


def _chain(start: str, following: dict[str, str], seen: list[str], signal: Callable[[str], str]) -> list[str]:
    chain = [start]
    while (onward := following.get(chain[-1])) and signal(onward) not in seen:
        chain.append(onward)
        seen.append(signal(onward))
    return chain


def _on_one_cycle(network: Network, chain: Sequence[str]) -> list[list[str]]:
    """The chain, cut wherever the next signal can share no cycle with those before it."""
    runs: list[list[str]] = []
    low_s, high_s = math.inf, 0.0
    for approach in chain:
        junctions = (each.junctions[network.site_of_link[approach].id] for each in network.snapshots.values())
        junction, plan = next((each, each.plan) for each in junctions if each.plan)
        own_low_s, own_high_s = cycle_range_s(plan, network.norms)
        own_low_s = max(own_low_s, cycle_needed_s(plan, minimum_greens_s(junction, plan, own_high_s, network.norms)))
        low_s, high_s = max(low_s, own_low_s), min(high_s, own_high_s)
        if low_s > high_s + 1e-6:
            runs.append([])
            low_s, high_s = own_low_s, own_high_s
        runs[-1].append(approach)
    return runs


def _parts(chain: Sequence[str], most: int) -> Iterator[Sequence[str]]:
    count = math.ceil(len(chain) / most)
    parts = (chain[len(chain) * n // count : len(chain) * (n + 1) // count] for n in range(count))
    return (part for part in parts if len(part) > 1)


def _course(network: Network, approaches: Sequence[str]) -> Course:
    return Course(approaches=tuple(approaches), roads=tuple(network.feeds[link].links for link in approaches[1:]))


@dataclass(frozen=True)
class Passage:
    """One direction of a corridor in one snapshot, in the order it is driven."""

    plans: list[SignalPlan]
    phases: list[tuple[str, ...]]
    times_s: list[float]
    flow: float

    @classmethod
    def of(cls, network: Network, snapshot: Snapshot, course: Course) -> "Passage":
        plans, phases, flow = [], [], 0.0
        for approach in course.approaches:
            plan = snapshot.junctions[network.site_of_link[approach].id].plan
            assert plan is not None
            # At a T the street ends, and the busiest turn stands for it.
            turns = turns_from(network, snapshot, approach)
            lead = max(turns, key=lambda turn: (turn.movement.turn == "through", turn.volume), default=None)
            served = (*lead.movement.phases, *lead.movement.permitted_phases) if lead and not lead.movement.free else ()
            plans.append(plan)
            phases.append(tuple(name for name in served if name in plan.phases) or tuple(plan.phases))
            flow += lead.volume if lead else 0.0
        times_s = [sum(running_time_s(snapshot.links[link], network.norms) for link in road) for road in course.roads]
        return cls(plans, phases, times_s, flow)

    def greens(self) -> list[Window]:
        """The longest through green of each signal, from the start of its own cycle."""
        windows = (plan.greens(phases) for plan, phases in zip(self.plans, self.phases, strict=True))
        return [max(each, key=lambda window: window[1] - window[0]) for each in windows]

    def band(self) -> Window:
        """When to pass the first signal so as to meet only green; empty unless all share a cycle and a group."""
        first = self.plans[0]
        if first.group is None or any((p.cycle_s, p.group) != (first.cycle_s, first.group) for p in self.plans):
            return 0.0, 0.0
        open_: list[Window] | None = None
        for index, (plan, (start, end)) in enumerate(zip(self.plans, self.greens(), strict=True)):
            if end - start < first.cycle_s:
                leave = (plan.start_s + start - sum(self.times_s[:index])) % first.cycle_s
                window = [(leave, leave + end - start)]
                open_ = window if open_ is None else overlap(open_, window, first.cycle_s)
        return (0.0, first.cycle_s) if open_ is None else max(open_, key=lambda w: w[1] - w[0], default=(0.0, 0.0))

    def band_s(self) -> float:
        start, end = self.band()
        return end - start
