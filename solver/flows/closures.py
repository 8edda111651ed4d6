"""Where the traffic of a closed link goes when the study has counts but no origins and destinations.

Each stream through the closure takes the quickest way round, a slice at a time, so that it spreads over
parallel streets as they fill. What has no way round stays on the closed link as unserved demand.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from solver.flows.diverting import divert
from solver.model.evaluate import evaluate_site
from solver.network.network import Network
from solver.network.paths import Step, cheapest_routes
from solver.network.states import Snapshot
from solver.network.topology import BalancedTurning, Turning, onward_links

_SLICES = 4
# The fitted turns of a node may miss this share of an approach, which is no unserved traffic.
_FITTING_ERROR = 0.002
_SMALLEST_STREAM = 0.01
Run = tuple[str, ...]


def send_round_closures(network: Network, snapshot: Snapshot, staying: Mapping[str, float] | None = None) -> None:
    """Changes the snapshot, which must be the network's own. `staying` is pcu/h known to have no way round."""
    if not (closures := snapshot.unserved_flow()):
        return
    # Only a link's own traffic can leave it: what an earlier closure sent there is bound elsewhere.
    own = snapshot.copy()
    free_s = {name: state.reference_time_s for name, state in snapshot.links.items()}
    for closed in closures:
        turning = BalancedTurning(network, own.copy())
        moving = (own.links[closed].demand or 0.0) - (staying or {}).get(closed, 0.0)
        streams = [(_avoidable(turning, free_s, run), flow) for run, flow in _streams(turning, (closed,), moving)]
        for _ in range(_SLICES):
            times = _Times(network, snapshot)
            for run, flow in streams:
                if run and (path := _quickest(turning, times, run)):
                    moved = min(flow / _SLICES, *_flows(own, run))
                    divert(network, snapshot, run, path, moved)
                    divert(network, own, run, path, moved, arriving=False)
        _settle(snapshot)
        _settle(own)


def _flows(snapshot: Snapshot, run: Run) -> list[float]:
    return [flow for link in run if (flow := snapshot.links[link].flow) is not None]


class _Times(dict[str, float]):
    """Travel times at the present flows, worked out as the search meets each link."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self._network, self._snapshot = network, snapshot.copy()

    def __missing__(self, link_id: str) -> float:
        result = evaluate_site(self._network, self._snapshot, self._network.site_of_link[link_id])
        self.update({link.id: link.time_s + link.junction_delay_s for link in result.links})
        return self[link_id]


def _streams(turning: Turning, run: Run, flow: float, *, backwards: bool = True) -> Iterator[tuple[Run, float]]:
    """The traffic of a run, split by the open link on which it arrives and then by the one on which it leaves."""
    states = turning.snapshot.links
    end = run[0] if backwards else run[-1]
    neighbours = (turning.feeders(end) if backwards else turning.onward(end)) if states[end].has_closure else {}
    neighbours = {link: amount for link, amount in neighbours.items() if link not in run}
    total = max(sum(neighbours.values()), states[end].demand or 0.0) or 1.0
    for link, amount in neighbours.items():
        if (share := flow * amount / total) > _SMALLEST_STREAM:
            yield from _streams(turning, (link, *run) if backwards else (*run, link), share, backwards=backwards)
    rest = flow * (1 - sum(neighbours.values()) / total)
    if rest > _SMALLEST_STREAM / 100:
        yield from _streams(turning, run, rest, backwards=False) if backwards else [(run, rest)]


def _avoidable(turning: Turning, free_s: Mapping[str, float], run: Run) -> Run | None:
    """The stretch that a stream leaves out: its run, else a part of it, else the run grown along its heaviest streams.

    Turning shares also send streams round three sides of a block. So a stretch with open links counts only if the
    way round is no shorter, or its drivers would be on that way already.
    """
    links, states = turning.network.links, turning.snapshot.links
    for stretch in _stretches(turning, run):
        is_loop = links[stretch[0]].from_node == links[stretch[-1]].to_node
        if not is_loop and (path := _quickest(turning, free_s, stretch)):
            extra_s = sum(free_s[link] for link in path) - sum(free_s[link] for link in stretch)
            if extra_s > -1e-6 or all(states[link].has_closure for link in stretch):
                return stretch
    return None


def _stretches(turning: Turning, run: Run) -> Iterator[Run]:
    first, last = (turning.snapshot.links[link].has_closure for link in (run[0], run[-1]))
    start, end = int(not first), len(run) - (not last)
    yield from dict.fromkeys((run, run[start:], run[:end], run[start:end]))
    for _ in range(int(turning.network.norms["detour_reach_links"])):
        before, after = (_heaviest(flows, run) for flows in (turning.feeders(run[0]), turning.onward(run[-1])))
        if not before and not after:
            return
        yield from dict.fromkeys(
            each for each in ((*run, *after), (*before, *run), (*before, *run, *after)) if each != run
        )
        run = (*before, *run, *after)


def _heaviest(flows: Mapping[str, float], taken: Run) -> list[str]:
    return sorted((link for link in flows if flows[link] and link not in taken), key=flows.__getitem__)[-1:]


def _quickest(turning: Turning, times: Mapping[str, float], run: Run) -> Run | None:
    """The quickest open way between the two ends of a run."""
    network, snapshot = turning.network, turning.snapshot
    start, end = network.links[run[0]].from_node, network.links[run[-1]].to_node
    if not any(snapshot.links[link].is_open for link in network.entering[end]):
        return None

    def steps(links: Iterable[str]) -> list[Step]:
        return [(times[link], link) for link in links if snapshot.links[link].is_open]

    routes = cheapest_routes(steps(network.leaving[start]), lambda link: steps(onward_links(network, snapshot, link)))
    return next((route.path for route in routes if network.links[route.end].to_node == end), None)


def _settle(snapshot: Snapshot) -> None:
    """Diverted traffic becomes the demand that rules and measures start from."""
    for name, state in snapshot.links.items():
        if state.diverted:
            least = max(0.5, _FITTING_ERROR * (state.demand or 0.0) * state.has_closure)
            flow = None if state.flow is None else round(state.flow, 6) if state.flow > least else 0.0
            snapshot.links[name] = replace(state.with_demand(flow, moved=True), diverted=0.0)
    for name, junction in snapshot.junctions.items():
        if any(turn.diverted for turn in junction.turns):
            turns = (replace(t, demand=None if t.demand is None else t.volume, diverted=0.0) for t in junction.turns)
            snapshot.junctions[name] = replace(junction, turns=tuple(turns))
    empty_closed_turns(snapshot)


def empty_closed_turns(snapshot: Snapshot) -> None:
    """Turning counts seldom add up to the link's flow, and what is left of them cannot use a closed link."""
    emptied = {link for link, state in snapshot.links.items() if state.has_closure and not state.demand}
    for junction in list(snapshot.junctions.values()):
        shut = [
            t for t in junction.turns if t.demand and not emptied.isdisjoint((t.movement.from_link, t.movement.to_link))
        ]
        if shut:
            turns = tuple(turn.scaled(0.0) if turn in shut else turn for turn in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)
