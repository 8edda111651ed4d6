"""Rerouting: signs move part of the through traffic from a run of links to a detour."""

from collections.abc import Sequence

from kb.language import later, tr
from kb.measures import BaseMeasure, Reroute
from kb.units import with_unit
from solver.flows.diverting import divert
from solver.measures.kind import Kind, Specification, missing_link, when
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.states import Snapshot


class Reroutings(Kind[Reroute]):
    title = later("Detour")
    obstacle = later("no open detour has room for its traffic")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Reroute]:
        """No drafts: a rerouting spans many sites, so it enters the model as a diversion, not in a bundle."""
        return []

    def apply(self, measure: Reroute, network: Network, snapshot: Snapshot) -> None:
        divert(network, snapshot, measure.run, measure.detour, measure.flows[snapshot.name])

    def changed_sites(self, measure: Reroute, network: Network) -> list[Site]:
        start = network.junction_at.get(network.links[measure.run[0]].from_node, "")
        sites = [network.site_of_link[link] for link in (*measure.run, *measure.detour)]
        return [site for site in dict.fromkeys([Site("junction", start), *sites]) if site in network.sites]

    def claims(self, measure: Reroute, network: Network) -> tuple[Site, ...]:
        """The links that it relieves and the junctions that it crosses, which no other detour may share."""
        junctions = (site for site in self.changed_sites(measure, network) if site.type == "junction")
        return (*(Site("link", link) for link in measure.run), *junctions)

    def clashes(self, measure: Reroute, other: BaseMeasure, network: Network) -> bool:
        if not isinstance(other, Reroute):
            return False
        return not set(self.claims(measure, network)).isdisjoint(self.claims(other, network))

    def misfit(self, measure: Reroute, network: Network) -> str | None:
        if fault := missing_link(network, (*measure.run, *measure.detour)):
            return fault
        return None if set(measure.flows) == set(measure.periods) else "its flows are for other periods"

    def specify(self, measure: Reroute, network: Network) -> Specification:
        names = names_of(network)
        run_m = sum(network.links[link].length_m for link in measure.run)
        detour_m = sum(network.links[link].length_m for link in measure.detour)
        details = [
            tr(
                "Detour: {route} ({new} instead of {old}).",
                route=names.route(measure.detour),
                new=with_unit(detour_m, "m"),
                old=with_unit(run_m, "m"),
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
