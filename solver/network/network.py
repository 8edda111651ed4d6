"""A study resolved for computing: its topology, its sites, and a snapshot of each period."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from kb.findings import SiteType
from kb.norms import Norms
from kb.schema.scenarios import Change
from kb.schema.tables import Link
from kb.study import Study
from solver.network.states import JunctionState, LinkState, Snapshot


class Site(NamedTuple):
    """What is evaluated, and chosen for, as one: a modelled junction with its approaches, or a link."""

    type: SiteType
    id: str


@dataclass(frozen=True)
class Feed:
    """The road from one signal to an approach of the next, with no signal between."""

    upstream: str
    links: tuple[str, ...]
    length_m: float


@dataclass(frozen=True, eq=False)
class Network:
    """Topology, which no measure changes, and a snapshot for each period.

    In a scenario, `study` and the snapshots carry `changes`, and `original` is the study without them.
    """

    study: Study
    original: Study
    norms: Norms
    snapshots: Mapping[str, Snapshot]
    links: Mapping[str, Link]
    leaving: Mapping[str, tuple[str, ...]]
    entering: Mapping[str, tuple[str, ...]]
    zones: frozenset[str]
    junction_at: Mapping[str, str]
    sites: Mapping[Site, tuple[str, ...]]
    site_of_link: Mapping[str, Site]
    placeholder_capacities: bool = False
    cramped_nodes: frozenset[str] = frozenset()
    changes: tuple[Change, ...] = ()
    feeds: Mapping[str, Feed] = field(default_factory=dict)
    downstream: Mapping[Site, tuple[Site, ...]] = field(default_factory=dict)
    # The traffic of each centre that the scenario changes, over that of its profile; 0 closes it.
    centre_scales: Mapping[str, float] = field(default_factory=dict)

    def leg_states(self, snapshot: Snapshot, junction: JunctionState) -> tuple[LinkState, ...]:
        """The links that enter or leave the junction, which is all that its model reads."""
        return tuple(
            snapshot.links[link]
            for node in junction.nodes
            for link in (*self.entering.get(node, ()), *self.leaving.get(node, ()))
        )

    def take_sites(self, target: Snapshot, source: Snapshot, sites: Iterable[Site]) -> None:
        """Put the states of these sites from one snapshot into another."""
        for site in sites:
            target.links.update({link: source.links[link] for link in self.sites[site]})
            if site.type == "junction":
                target.junctions[site.id] = source.junctions[site.id]

    def with_dependants(self, sites: Iterable[Site]) -> list[Site]:
        """These sites, and those whose model reads their states."""
        own = list(sites)
        return list(dict.fromkeys([*own, *(other for site in own for other in self.downstream.get(site, ()))]))

    def editable(self) -> Self:
        """A network whose snapshots can be changed in place."""
        return replace(self, snapshots={name: snapshot.copy() for name, snapshot in self.snapshots.items()})

    def site_of(self, site_type: SiteType, site_id: str) -> Site:
        return self.site_of_link[site_id] if site_type == "link" else Site("junction", site_id)
