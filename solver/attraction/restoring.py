"""The cheapest package of measures that gives back the levels of service that a centre took away.

Each candidate is run through the model for every hour. A small covering programme then restores as many site-hours as
can be, and does so at the least cost. What the package is said to restore comes from running it as a whole.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from kb.measures import MEASURE_SITES, Measure, Reroute
from kb.settings import Limits
from solver import lp
from solver.assessment import Assessment, find_diversions
from solver.attraction.hours import Hour, Rating, Spot
from solver.choice.choose import study_criteria
from solver.choice.options import affected_sites, drafts_by_site, is_allowed, site_options
from solver.choice.recheck import AppliedPlan
from solver.choice.routes import reroute_for
from solver.levels import level_by_load
from solver.measures import KINDS, applied
from solver.network import Site, Snapshot

# A detour that takes all it could may spoil its own streets, so smaller flows are tried too.
_DETOUR_SHARES = (0.25, 0.5, 1.0)


@dataclass(frozen=True)
class Package:
    """The measures, and the ratings of the spots that had fallen once they are all in force."""

    plan: AppliedPlan
    ratings: dict[Spot, Rating]


@dataclass(frozen=True)
class _Candidate:
    measures: tuple[Measure, ...]
    sites: list[Site]
    restores: list[Spot]


class Restoration:
    """`now` rates every spot in the scenario, and `wanted` gives the earlier level of those that have fallen."""

    def __init__(
        self, assessment: Assessment, hours: Sequence[Hour], now: Mapping[Spot, Rating], wanted: Mapping[Spot, str]
    ) -> None:
        self.assessment, self.network = assessment, assessment.network
        self.hours, self.now, self.wanted = hours, now, wanted
        self._acceptable = level_by_load(self.network.norms["target_load"], self.network.norms)

    def cheapest(self) -> Package:
        """The study's budget does not apply; its vetoes and its forbidden measures do."""
        candidates = [found for bundle in self._bundles() if (found := self._tried(bundle))]
        package = self._in_force([measure for each in _cheapest_cover(candidates) for measure in each.measures])
        # Together, and once drivers have adjusted, a measure may turn out to add nothing.
        for measure in sorted(package.plan.measures.values(), key=lambda measure: -measure.cost):
            fewer = self._in_force([other for other in package.plan.measures.values() if other is not measure])
            if len(self._restored(fewer.ratings)) >= len(self._restored(package.ratings)):
                package = fewer
        return package

    def _bundles(self) -> Iterator[tuple[Measure, ...]]:
        """For each site that has fallen beyond the target: its own bundles, its detours, and the two together."""
        assessment, network, settings = self.assessment, self.network, self.network.study.settings
        failing = [spot for spot in self.wanted if self.now[spot].level > self._acceptable]
        sites = list(dict.fromkeys(network.site_of(spot.site_type, spot.site) for spot in failing))
        # The rules see a period's mean, so they miss a site that fails in its worst hour only.
        asked = (f"{kind}:{s.site}" for s in failing for kind, where in MEASURE_SITES.items() if where == s.site_type)
        drafts = drafts_by_site(assessment, Limits(force=tuple(dict.fromkeys(asked)), forbid=settings.limits.forbid))
        criteria, allowed = study_criteria(assessment, settings.weights), settings.limits
        for site in sites:
            variants = [each for each in drafts.get(site, ()) if is_allowed(each[0], allowed)]
            own = [option.measures for option in site_options(assessment, criteria, site, variants)]
            periods: dict[str, list[str]] = defaultdict(list)
            for link, period in dict.fromkeys((s.site, s.period) for s in failing if s.site_type == "link"):
                if network.site_of_link[link] == site:
                    periods[link].append(period)
            detours = [(detour,) for detour in self._detours(periods) if is_allowed(detour, allowed)]
            yield from ((*bundle, *detour) for bundle, detour in product(own, [(), *detours]) if bundle or detour)

    def _detours(self, periods: Mapping[str, list[str]]) -> Iterator[Reroute]:
        least = self.network.norms["min_diverted_flow"]
        for diversion in find_diversions(self.assessment, periods):
            whole = reroute_for(self.assessment, diversion)
            for share in _DETOUR_SHARES:
                flows = {period: float(int(share * flow)) for period, flow in whole.flows.items()}
                if flows and min(flows.values()) >= least:
                    yield whole.model_copy(update={"flows": flows})

    def _tried(self, bundle: tuple[Measure, ...]) -> _Candidate | None:
        """None if it restores nothing, or if it takes another spot beyond the target or further beyond it."""
        sites = list(dict.fromkeys(s for m in bundle for s in KINDS[m.kind].changed_sites(m, self.network)))
        ratings = self._rate(applied(self.network, bundle), affected_sites(self.assessment, sites))
        known = (spot for spot in ratings if spot in self.now)
        if any(ratings[spot].level > max(self.now[spot].level, self._acceptable) for spot in known):
            return None
        return _Candidate(bundle, sites, restores) if (restores := self._restored(ratings)) else None

    def _in_force(self, measures: Sequence[Measure]) -> Package:
        plan = AppliedPlan(self.assessment, measures)
        sites = list(dict.fromkeys(self.network.site_of(spot.site_type, spot.site) for spot in self.wanted))
        return Package(plan, self._rate(plan.snapshots, sites))

    def _rate(self, snapshots: Mapping[str, Snapshot], sites: Sequence[Site]) -> dict[Spot, Rating]:
        rated = (hour.rate(self.network, snapshots[hour.period], sites) for hour in self.hours)
        return {spot: rating for ratings in rated for spot, rating in ratings.items()}

    def _restored(self, ratings: Mapping[Spot, Rating]) -> list[Spot]:
        return [spot for spot, rating in ratings.items() if spot in self.wanted and rating.level <= self.wanted[spot]]


def _cheapest_cover(candidates: Sequence[_Candidate]) -> Iterable[_Candidate]:
    """At most one candidate changes a site. A restored spot is worth more than any package costs."""
    costs = [sum(measure.cost for measure in candidate.measures) for candidate in candidates]
    dearest = max([1.0, *costs])
    program = lp.Program()
    chosen = [program.binary(cost=cost / dearest) for cost in costs]
    at_site, for_spot = defaultdict(list), defaultdict(list)
    for candidate, variable in zip(candidates, chosen, strict=True):
        for site in candidate.sites:
            at_site[site].append((variable, 1.0))
        for spot in candidate.restores:
            for_spot[spot].append((variable, 1.0))
    for terms in at_site.values():
        program.require(terms, "<=", 1)
    for terms in for_spot.values():
        program.require([*terms, (program.continuous(0, 1, cost=-len(at_site) - 1), -1.0)], ">=", 0)
    program.solve()
    return [candidate for candidate, variable in zip(candidates, chosen, strict=True) if lp.value(variable) > 0.5]
