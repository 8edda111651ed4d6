"""A study resolved for computing: its topology, its sites, and a snapshot of each period."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from kb.caching import cached_on_owner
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
    # The signals that each signal sends its platoons to.
    downstream: Mapping[Site, tuple[Site, ...]] = field(default_factory=dict)
    # For a link that only continues another, with no junction between them, that other.
    previous: Mapping[str, str] = field(default_factory=dict)
    # The streets as they were when flows and speeds were observed, if this network is a changed one.
    survey: "Network | None" = None
    # The traffic of each centre that the scenario changes, over that of its profile; 0 closes it.
    centre_scales: Mapping[str, float] = field(default_factory=dict)

    def links_at(self, node: str) -> tuple[str, ...]:
        """The links that enter the node, and then those that leave it."""
        return self.entering.get(node, ()) + self.leaving.get(node, ())

    def leg_states(self, snapshot: Snapshot, junction: JunctionState) -> tuple[LinkState, ...]:
        """The links that enter or leave the junction, which is all that its model reads."""
        states = []
        for node in junction.nodes:
            for link in self.links_at(node):
                states.append(snapshot.links[link])
        return tuple(states)

    def take_sites(self, target: Snapshot, source: Snapshot, sites: Iterable[Site]) -> None:
        """Put the states of these sites from one snapshot into another."""
        for site in sites:
            target.links.update({link: source.links[link] for link in self.sites[site]})
            if site.type == "junction":
                target.junctions[site.id] = source.junctions[site.id]

    def with_dependants(self, sites: Iterable[Site]) -> list[Site]:
        """These sites, and those whose model reads their states."""
        own = list(sites)
        readers = [reader for site in own for reader in self._readers_of(site)]
        return list(dict.fromkeys(own + readers))

    @cached_on_owner
    def _readers_of(self, site: Site) -> list[Site]:
        """The sites whose model reads a state of this one."""
        links: list[str] = []
        for name in self.sites[site]:
            link = self.links[name]
            # A stop line passes no more than its exits take, and a street gives way to the others at its end.
            links += self.entering.get(link.from_node, ())
            links += self.entering[link.to_node]
            # The lanes at a stop line are fed by the pieces of street before it.
            links += self.pieces_after(name)
        stopping = [self.site_of_link[link] for link in links if self._has_stop_line(link)]
        return list(dict.fromkeys([*self.downstream.get(site, ()), *stopping]))

    def _has_stop_line(self, link: str) -> bool:
        first = next(iter(self.snapshots.values()))
        return self.site_of_link[link].type == "junction" or first.links[link].end is not None

    def pieces_before(self, link: str) -> Iterator[str]:
        """The links that this one only continues, nearest first."""
        while link in self.previous:
            link = self.previous[link]
            yield link

    def pieces_after(self, link: str) -> Iterator[str]:
        """The links that only continue this one, nearest first."""
        while link in self.following:
            link = self.following[link]
            yield link

    @cached_property
    def following(self) -> dict[str, str]:
        """For a link that another only continues, that other."""
        return {before: link for link, before in self.previous.items()}

    @property
    def surveyed(self) -> "Network":
        """The network in which today's counts and speeds were observed."""
        return self.survey or self

    def editable(self) -> Self:
        """A network whose snapshots can be changed in place, without changing what was observed."""
        snapshots = {name: snapshot.copy() for name, snapshot in self.snapshots.items()}
        return replace(self, snapshots=snapshots, survey=self.surveyed)

    def site_of(self, site_type: SiteType, site_id: str) -> Site:
        """The site that a junction is, or that a link belongs to."""
        return self.site_of_link[site_id] if site_type == "link" else Site("junction", site_id)
