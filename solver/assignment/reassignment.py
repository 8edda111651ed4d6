"""What a scenario or a plan does to the flows of a study with demand.

Counts are kept, and the difference between two equilibria is added to them, so an error that the two share cancels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from kb.measures import Measure, TurnBan
from solver.assessment import Assessment
from solver.assignment.traffic import Traffic
from solver.choice.options import affected_sites
from solver.closures import empty_closed_turns, send_round_closures, unserved_flow
from solver.evaluate import Evaluation, evaluate
from solver.measures import applied
from solver.measures.reroute import divert
from solver.network import Network, Site, Snapshot
from solver.topology import turns_from
from solver.unserved import count_unserved_once


@dataclass(frozen=True)
class Settled:
    """Every period once drivers have adjusted to a set of measures."""

    snapshots: dict[str, Snapshot]
    results: Evaluation
    traffic: dict[str, Traffic]


def reassign(network: Network, snapshot: Snapshot, today: Traffic, growth: float = 1.0) -> Traffic:
    """Bring the flows of a scenario's snapshot, already multiplied by `growth`, to the scenario's equilibrium.

    Trips that a closure cuts off stay where they were, as unserved demand: dropping them would look like a gain.
    Counted traffic that the demand does not explain goes round the closure locally.
    """
    later = today.under(network, snapshot, growth)
    stranded = growth * today.stranded_in(later)
    today.move(snapshot, later.equilibrium.flow + stranded - growth * today.equilibrium.flow)
    staying = dict(zip(today.graph.links, stranded.tolist(), strict=False))
    send_round_closures(network, snapshot, staying)
    repeated = today.stranded_again(later, unserved_flow(snapshot))
    count_unserved_once(network, snapshot, staying, {link: growth * flow for link, flow in repeated.items()})
    empty_closed_turns(snapshot)
    return later


def settle(assessment: Assessment, measures: Sequence[Measure], start: Mapping[str, Traffic] | None = None) -> Settled:
    """The full model at the equilibrium with these measures in force. `start` is a nearby one to solve from.

    A signed detour keeps its drivers, and all the others choose again around them. Those who lose a turn find their
    own way; only counted traffic that the demand does not explain takes the way that the ban names.
    """
    network, baseline = assessment.network, _baseline(assessment)
    bans = [measure for measure in measures if isinstance(measure, TurnBan)]
    snapshots = {name: each.copy() for name, each in applied(network, (m for m in measures if m not in bans)).items()}
    traffic = {}
    for name, snapshot in snapshots.items():
        in_force = [ban for ban in bans if name in ban.periods]
        if today := baseline.get(name):
            banned = {(ban.site, ban.to_link) for ban in in_force}
            later = traffic[name] = (start or baseline)[name].under(network, _as_seen(network, snapshot), banned=banned)
            today.move(snapshot, later.equilibrium.flow + today.stranded_in(later) - today.equilibrium.flow)
        for ban in in_force:
            turns = (t for t in turns_from(network, snapshot, ban.site) if t.movement.to_link == ban.to_link)
            if flow := sum(turn.volume * turn.pcu_per_vehicle for turn in turns):
                divert(network, snapshot, (ban.site, ban.to_link), ban.detour, flow)
    results = {}
    for name, snapshot in snapshots.items():
        sites = affected_sites(assessment, _changed_sites(network, snapshot))
        results[name] = assessment.results[name] | evaluate(network, {name: snapshot}, sites)[name]
    return Settled(snapshots, results, traffic)


def _as_seen(network: Network, snapshot: Snapshot) -> Snapshot:
    """Traffic that a measure moves to another period leaves room that other drivers notice, as a detour's does."""
    seen, today = snapshot.copy(), network.snapshots[snapshot.name].links
    for link, state in snapshot.links.items():
        if change := (state.demand or 0.0) - (today[link].demand or 0.0):
            seen.links[link] = replace(state, diverted=state.diverted + change)
    return seen


def _baseline(assessment: Assessment) -> dict[str, Traffic]:
    """The network's own equilibria, solved again if its capacities were changed since, as in a random draw."""
    network = assessment.network
    return assessment.remembered(
        "equilibria",
        lambda: {name: each.under(network, network.snapshots[name]) for name, each in network.traffic.items()},
    )


def _changed_sites(network: Network, snapshot: Snapshot) -> list[Site]:
    today = network.snapshots[snapshot.name]
    sites = [network.site_of_link[link] for link, state in snapshot.links.items() if state is not today.links[link]]
    junctions = (Site("junction", name) for name, j in snapshot.junctions.items() if j is not today.junctions.get(name))
    return sites + [site for site in junctions if site in network.sites]
