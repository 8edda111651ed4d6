"""Rerouting: signs move part of the through traffic from a run of links to a detour."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from kb.language import later, tr
from kb.measures import BaseMeasure, Reroute
from solver.measures.kind import Kind, Specification, when
from solver.names import names_of
from solver.network import Network, Site, Snapshot
from solver.topology import listed_turns, onward_links, turning_flows


class Reroutings(Kind[Reroute]):
    title = later("Detour")
    obstacle = later("no open detour has room for its traffic")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Reroute]:
        """None: a rerouting spans many sites, so it enters the model as a diversion, not in a bundle."""
        return []

    def apply(self, measure: Reroute, network: Network, snapshot: Snapshot) -> None:
        divert(network, snapshot, measure.run, measure.detour, measure.flows[snapshot.name])

    def changed_sites(self, measure: Reroute, network: Network) -> list[Site]:
        start = network.junction_at.get(network.links[measure.run[0]].from_node, "")
        sites = [network.site_of_link[link] for link in (*measure.run, *measure.detour)]
        return [site for site in dict.fromkeys([Site("junction", start), *sites]) if site in network.sites]

    def claims(self, measure: Reroute, network: Network) -> tuple[Site, ...]:
        """What only one detour may relieve or cross."""
        junctions = (site for site in self.changed_sites(measure, network) if site.type == "junction")
        return (*(Site("link", link) for link in measure.run), *junctions)

    def clashes(self, measure: Reroute, other: BaseMeasure, network: Network) -> bool:
        return isinstance(other, Reroute) and bool({*self.claims(measure, network)} & {*self.claims(other, network)})

    def misfit(self, measure: Reroute, network: Network) -> str | None:
        if missing := [link for link in (*measure.run, *measure.detour) if link not in network.links]:
            return f"there is no link {missing[0]}"
        return None if set(measure.flows) == set(measure.periods) else "its flows are for other periods"

    def specify(self, measure: Reroute, network: Network) -> Specification:
        names = names_of(network)
        run_m, detour_m = (sum(network.links[link].length_m for link in path) for path in (measure.run, measure.detour))
        details = [
            tr(
                "Detour: {route} ({new:,.0f} m instead of {old:,.0f} m).",
                route=names.route(measure.detour),
                new=detour_m,
                old=run_m,
            )
        ]
        for name, flow in measure.flows.items():
            demand = network.snapshots[name].links[measure.site].demand or flow
            details.append(
                tr(
                    "{period}: {flow:.0f} pcu/h, {share:.0%} of the flow on {link}.",
                    period=name,
                    flow=flow,
                    share=flow / (demand or 1),
                    link=measure.site,
                )
            )
        details.append(tr("Count the detour afterwards: it has room for these flows, not for all who might follow."))
        summary = tr(
            "Sign a detour round {links}, {when}", links=names.stretch(measure.run), when=when(network, measure.periods)
        )
        return Specification(summary, tuple(details))


def divert(
    network: Network,
    snapshot: Snapshot,
    run: Sequence[str],
    detour: Sequence[str],
    flow: float,
    *,
    arriving: bool = True,
) -> None:
    """Move `flow` pcu/h from one path to another, on the links and on every turn they use, or only take it off."""
    today = network.snapshots[snapshot.name]
    links = network.links
    feeders = {
        feeder: turning_flows(network, today, feeder).get(run[0], 0.0)
        for feeder in network.entering.get(links[run[0]].from_node, ())
        if links[feeder].to_node in network.junction_at and detour[0] in onward_links(network, today, feeder)
    }
    exits = turning_flows(network, today, run[-1]) if links[run[-1]].to_node in network.junction_at else {}
    exits = {link: share for link, share in exits.items() if link in onward_links(network, today, detour[-1])}
    for path, change in [(run, -flow), *[(detour, flow)] * arriving]:
        for link in path:
            state = snapshot.links[link]
            snapshot.links[link] = replace(state, diverted=state.diverted + change)
        turns = dict.fromkeys(pairwise(path), 1.0)
        turns |= {(feeder, path[0]): share for feeder, share in _shares(feeders).items()}
        turns |= {(path[-1], onward): share for onward, share in _shares(exits).items()}
        for (from_link, to_link), share in turns.items():
            _add_to_turn(network, snapshot, from_link, to_link, share * change)


def _shares(flows: Mapping[str, float]) -> dict[str, float]:
    total = sum(flows.values())
    return {link: flow / total for link, flow in flows.items() if flow > 0}


def _add_to_turn(network: Network, snapshot: Snapshot, from_link: str, to_link: str, flow: float) -> None:
    node = network.links[from_link].to_node
    for turn in listed_turns(network, snapshot, node):
        if (turn.movement.from_link, turn.movement.to_link) == (from_link, to_link):
            junction = snapshot.junctions[network.junction_at[node]]
            changed = replace(turn, diverted=turn.diverted + flow / turn.pcu_per_vehicle)
            turns = tuple(changed if other is turn else other for other in junction.turns)
            snapshot.junctions[junction.id] = replace(junction, turns=turns)
            return
