"""The way to sign round a closure: the quickest on streets that may take a detour."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product

from kb.measures import Rerouting
from solver.model.evaluate import Evaluation, evaluate, link_results
from solver.model.links import takes_detours
from solver.model.results import SiteResult
from solver.network.network import Network, Site
from solver.network.paths import Step, cheapest_routes
from solver.network.states import LinkState, Snapshot
from solver.network.topology import onward_links, same_street_upstream, turns_from

Run = tuple[str, ...]
# A diversion may leave the street, and join it again, so many links from the closure.
_REACH_LINKS = 8


def signed_diversions(network: Network, results: Evaluation) -> dict[Run, Rerouting]:
    """For each closed stretch, the links that its diversion replaces and takes, in the period of most delay.

    The detour is empty where there is none.
    """

    def total_delay_veh_h(period: str) -> float:
        return sum(site.burden.delay_veh_h for site in results[period].values())

    found: dict[Run, Rerouting] = {}
    for period in sorted(results, key=total_delay_veh_h, reverse=True):
        snapshot = network.snapshots[period]
        times_s = _times_s(results[period], lambda state: takes_detours(state, network.norms))
        for closed in _closed_stretches(network, snapshot):
            if closed not in found:
                found[closed] = _diversion(network, snapshot, times_s, closed)
    return found


def send_buses_round(network: Network, snapshot: Snapshot) -> None:
    """Note on each closed stretch what its buses lose on the quickest way round. With none, it is the whole period."""
    stretches = [run for run in _closed_stretches(network, snapshot) if _has_buses(network, snapshot, run)]
    if not stretches:
        return
    results = evaluate(network, {snapshot.name: snapshot})[snapshot.name]
    times_s = _times_s(results, lambda state: state.is_open)
    for closed in stretches:
        run, path = _diversion(network, snapshot, times_s, closed)
        avoided_s = sum(times_s.get(link, snapshot.links[link].reference_time_s) for link in run)
        detour_s = sum(times_s[link] for link in path)
        lost_s = detour_s - avoided_s if path else 3600 * snapshot.period.hours
        for link in closed:
            snapshot.links[link] = replace(snapshot.links[link], bus_detour_s=max(0.0, lost_s) / len(closed))


def _has_buses(network: Network, snapshot: Snapshot, run: Run) -> bool:
    for link in run:
        if snapshot.links[link].buses or any(turn.buses for turn in turns_from(network, snapshot, link)):
            return True
    return False


def _times_s(results: Mapping[Site, SiteResult], usable: Callable[[LinkState], bool]) -> dict[str, float]:
    """The travel time of each link that may be used."""
    links = link_results(results).values()
    return {link.id: link.time_s + link.junction_delay_s for link in links if usable(link.passage.state)}


def _closed_stretches(network: Network, snapshot: Snapshot) -> Iterator[Run]:
    """Runs of closed links that follow each other along one street."""
    closed = [link for link, state in snapshot.links.items() if state.has_closure]
    following = {}
    for link in closed:
        before = same_street_upstream(network, link)
        if before in closed:
            following[before] = link

    # The first links of runs come first, so that only a closed ring is entered in the middle.
    remaining = dict.fromkeys(sorted(closed, key=lambda link: link in following.values()))
    while remaining:
        run = []
        link = next(iter(remaining))
        while link in remaining:
            run.append(link)
            del remaining[link]
            link = following.get(link, "")
        yield tuple(run)


def _diversion(network: Network, snapshot: Snapshot, times_s: Mapping[str, float], closed: Run) -> Rerouting:
    """The diversion that leaves the street as late, and joins it again as early, as the streets round it allow."""
    before = _street_before(network, closed[0])
    after = _street_after(network, snapshot, closed[-1])
    reaches = sorted(product(range(len(before) + 1), range(len(after) + 1)), key=sum)
    for back, ahead in reaches:
        run = (*reversed(before[:back]), *closed, *after[:ahead])
        feeder = before[back] if back < len(before) else None
        if path := _quickest(network, snapshot, times_s, run, feeder):
            return Rerouting(run, path)
    return Rerouting(closed, ())


def _street_before(network: Network, link: str) -> list[str]:
    """The links of the same street that lead to this one, nearest first."""
    street = [link]
    while len(street) <= _REACH_LINKS:
        before = same_street_upstream(network, street[-1])
        if not before or before in street:
            break
        street.append(before)
    return street[1:]


def _street_after(network: Network, snapshot: Snapshot, link: str) -> list[str]:
    """The links of the same street that follow this one, nearest first."""
    street = [link]
    while len(street) <= _REACH_LINKS:
        onward = onward_links(network, snapshot, street[-1])
        same = [out for out in onward if same_street_upstream(network, out) == street[-1] and out not in street]
        if not same:
            break
        street.append(same[0])
    return street[1:]


def _quickest(network: Network, snapshot: Snapshot, times_s: Mapping[str, float], run: Run, feeder: str | None) -> Run:
    """The quickest way between the ends of a run for those who come by `feeder`; empty if there is none."""
    start, end = network.links[run[0]].from_node, network.links[run[-1]].to_node

    def steps(links: list[str]) -> list[Step]:
        usable = (link for link in links if link not in run and link in times_s)
        return [(times_s[link], link) for link in usable]

    first = onward_links(network, snapshot, feeder) if feeder else list(network.leaving[start])
    for route in cheapest_routes(steps(first), lambda link: steps(onward_links(network, snapshot, link))):
        if network.links[route.end].to_node == end:
            return route.path
    return ()
