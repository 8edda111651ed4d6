"""A scenario's levels of service hour by hour: each period's traffic, with the centres at that hour's flow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from kb.findings import SiteType
from solver.flows.attraction.loads import CentreTraffic, Load, centre_traffic_in
from solver.model.evaluate import evaluate_site
from solver.model.results import SiteResult
from solver.network.network import Network, Site
from solver.network.states import Snapshot


class SiteHour(NamedTuple):
    """A link or a junction in one clock hour of a period."""

    site_type: SiteType
    site: str
    period: str
    hour: int


class Rating(NamedTuple):
    """A level of service and the load behind it."""

    level: str
    load: float


@dataclass(frozen=True)
class Hour:
    """A clock hour of a period. `beyond_mean` is what the centres then add to their mean, which the snapshot holds."""

    period: str
    hour: int
    beyond_mean: Load

    def rate(self, network: Network, snapshot: Snapshot, sites: Iterable[Site]) -> dict[SiteHour, Rating]:
        """Rate these sites with the hour's traffic added to the period's snapshot."""
        loaded = snapshot.editable()
        self.beyond_mean.put_on(loaded)
        return self.ratings({site: evaluate_site(network, loaded, site) for site in sites})

    def ratings(self, results: Mapping[Site, SiteResult]) -> dict[SiteHour, Rating]:
        """The ratings in these results, for the links and junctions that are assessed."""
        found = {}
        for site, result in results.items():
            for link in result.links:
                if link.level:
                    found[SiteHour("link", link.id, self.period, self.hour)] = Rating(link.level, link.load or 0.0)
            junction = result.junction
            if junction and junction.level and junction.worst:
                found[SiteHour("junction", site.id, self.period, self.hour)] = Rating(
                    junction.level, junction.worst.load
                )
        return found


def changed_draws(before: Network, after: Network) -> dict[str, list[CentreTraffic]]:
    """By period, the centres whose traffic the scenario changes, spread by the turning shares before it."""
    changed = {}
    for name, snapshot in before.snapshots.items():
        changed[name] = [draw for draw in centre_traffic_in(after, snapshot) if draw.growth]
    return changed


def hours_of(after: Network, draws: Mapping[str, list[CentreTraffic]]) -> list[Hour]:
    """The clock hours that the periods cover. For the others, the rest of the traffic is unknown."""
    hours = []
    for period, changed in draws.items():
        states = after.snapshots[period].links
        for hour in dict.fromkeys(hour for draw in changed for hour in draw.hours):
            load = Load()
            for draw in changed:
                # The hour's own flow, less the period's mean.
                load.add(draw, draw.growth, hour)
                load.add(draw, -draw.growth)
            load.links = {link: flow for link, flow in load.links.items() if not states[link].has_closure}
            hours.append(Hour(period, hour, load))
    return hours
