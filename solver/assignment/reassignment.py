"""What a scenario or a plan does to the flows of a study with demand.

Counts are kept, and the difference between two equilibria is added to them, so an error that the two share cancels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from kb.measures import Measure
from solver.assessment import Assessment
from solver.assignment.traffic import Traffic
from solver.choice.options import affected_sites
from solver.closures import is_closed, send_round_closures
from solver.evaluate import Evaluation, evaluate
from solver.measures import applied
from solver.network import Network, Site, Snapshot

_baselines: WeakKeyDictionary[Assessment, dict[str, Traffic]] = WeakKeyDictionary()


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
    send_round_closures(network, snapshot, staying=dict(zip(today.graph.links, stranded.tolist(), strict=False)))
    _empty_closed_turns(snapshot)
    return later


def settle(assessment: Assessment, measures: Sequence[Measure], start: Mapping[str, Traffic] | None = None) -> Settled:
    """The full model at the equilibrium with these measures in force. `start` is a nearby one to solve from.

    A signed detour keeps its drivers, and all the others choose again around them.
    """
    network = assessment.network
    snapshots = {name: snapshot.copy() for name, snapshot in applied(network, measures).items()}
    traffic = {}
    for name, today in _baseline(assessment).items():
        later = traffic[name] = (start[name] if start else today).under(network, snapshots[name])
        today.move(snapshots[name], later.equilibrium.flow + today.stranded_in(later) - today.equilibrium.flow)
    results = {}
    for name, snapshot in snapshots.items():
        sites = affected_sites(assessment, _changed_sites(network, snapshot))
        results[name] = assessment.results[name] | evaluate(network, {name: snapshot}, sites)[name]
    return Settled(snapshots, results, traffic)


def _empty_closed_turns(snapshot: Snapshot) -> None:
    """A turn's count may exceed its assigned flow by more than its link's does, which would leave traffic on it."""
    emptied = {link for link, state in snapshot.links.items() if is_closed(state) and not state.demand}
    for junction in list(snapshot.junctions.values()):
        shut = [
            t for t in junction.turns if t.demand and not emptied.isdisjoint((t.movement.from_link, t.movement.to_link))
        ]
        if shut:
            turns = tuple(turn.scaled(0.0) if turn in shut else turn for turn in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)


def _baseline(assessment: Assessment) -> dict[str, Traffic]:
    """The network's own equilibria, solved again if its capacities were changed since, as in a random draw."""
    if assessment not in _baselines:
        network = assessment.network
        _baselines[assessment] = {
            name: traffic.under(network, network.snapshots[name]) for name, traffic in network.traffic.items()
        }
    return _baselines[assessment]


def _changed_sites(network: Network, snapshot: Snapshot) -> list[Site]:
    today = network.snapshots[snapshot.name]
    sites = [network.site_of_link[link] for link, state in snapshot.links.items() if state is not today.links[link]]
    junctions = (Site("junction", name) for name, j in snapshot.junctions.items() if j is not today.junctions.get(name))
    return sites + [site for site in junctions if site in network.sites]
