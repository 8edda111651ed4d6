"""The cheapest package of measures that gives back the levels of service that a centre took away.

Each candidate is run through the model for every hour. A small covering programme then restores as many site-hours as
can be, and does so at the least cost. What the package is said to restore comes from running it as a whole.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from kb.cores import on_all_cores
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure, Reroute
from kb.norms import Norms
from kb.schema.settings import Limits
from solver import lp
from solver.choice.options import aims_for, drafts_by_site, fitted_bundles
from solver.choice.routes import reroute_for
from solver.diagnosis.assessment import Assessment, find_diversions
from solver.flows.attraction.hours import Hour, Rating, SiteHour
from solver.judging.applied_plan import AppliedPlan
from solver.judging.applying import apply_plan
from solver.judging.criteria import study_criteria
from solver.judging.judge import leave_one_out
from solver.measures import applied, changed_sites, clash
from solver.model.levels import level_by_load
from solver.network.network import Site
from solver.network.states import Snapshot

# A detour that takes all it could may spoil its own streets, so smaller flows are tried too.
_DETOUR_SHARES = (0.25, 0.5, 1.0)
# Other kinds need a rule to propose them.
_ALWAYS_TRIED = ("parking_ban", "retime")


@dataclass(frozen=True)
class Package:
    """The measures, and the ratings of the spots that had fallen once they are all in force."""

    plan: AppliedPlan
    ratings: dict[SiteHour, Rating]


@dataclass(frozen=True)
class _Candidate:
    measures: tuple[Measure, ...]
    sites: list[Site]
    restores: list[SiteHour]

    @property
    def cost(self) -> float:
        return sum(measure.cost for measure in self.measures)


def target_level(norms: Norms) -> str:
    return level_by_load(norms["target_load"], norms)


class Restoration:
    """The search for a package. A spot is a link or a junction in one hour.

    `now` rates every spot in the scenario, and `wanted` gives the earlier level of those that have fallen.
    """

    def __init__(
        self,
        assessment: Assessment,
        hours: Sequence[Hour],
        now: Mapping[SiteHour, Rating],
        wanted: Mapping[SiteHour, str],
    ) -> None:
        self.assessment, self.network = assessment, assessment.network
        self.hours, self.now = hours, now
        self.acceptable = target_level(self.network.norms)
        self._fallen: dict[tuple[str, int], dict[Site, None]] = defaultdict(dict)
        self._failing = {spot: level for spot, level in wanted.items() if now[spot].level > self.acceptable}
        for spot in wanted:
            self._fallen[spot.period, spot.hour][self._site_of(spot)] = None

    def cheapest(self) -> Package:
        """The cheapest package. The study's budget does not apply; its vetoes and its forbidden measures do."""
        candidates = list(self._candidates())
        # Side effects take every hour at every site to find, so only the chosen are searched for them.
        cover = _cheapest_cover(candidates)
        while harmful := list(filter(self._does_harm, cover)):
            candidates = [each for each in candidates if each not in harmful]
            cover = _cheapest_cover(candidates)
        judge = _PackageJudge(self, self.in_force([measure for each in cover for measure in each.measures]))
        # Together, and once drivers have adjusted, a measure may turn out to add nothing.
        leave_one_out(judge, Limits())
        return judge.package

    def _candidates(self) -> Iterator[_Candidate]:
        """The bundles that restore something, at each site that has fallen beyond the target."""
        assessment, settings = self.assessment, self.network.study.settings
        # The rules see a period's mean, so they miss a site that fails in its worst hour only.
        asked: dict[str, None] = {}
        for spot, kind in product(self._failing, _ALWAYS_TRIED):
            if MEASURE_SITES[kind] == spot.site_type:
                asked[f"{kind}:{spot.site}"] = None
        drafts = drafts_by_site(assessment, Limits(force=tuple(asked), forbid=settings.limits.forbid))
        for site in dict.fromkeys(map(self._site_of, self._failing)):
            allowed = [variants for variants in drafts.get(site, ()) if settings.limits.allows(variants[0])]
            yield from (candidate for candidate in self._tried_at(site, allowed) if candidate.restores)

    def _tried_at(self, site: Site, drafts: Sequence[list[Measure]]) -> list[_Candidate]:
        """A site's bundles, and those with a detour that cost less than the cheapest which is enough without one."""
        settings = self.network.study.settings
        spots = [spot for spot in self._failing if self._site_of(spot) == site]
        aims = aims_for(study_criteria(self.assessment, settings.weights), settings.limits)
        tried = on_all_cores(self._tried, fitted_bundles(self.network, drafts, aims))
        cost_of_enough = math.inf
        for candidate in sorted(tried, key=lambda each: each.cost):
            if set(spots) <= set(candidate.restores) and not self._does_harm(candidate):
                cost_of_enough = candidate.cost
                break
        with_detours = []
        for candidate, detour in product(tried, filter(settings.limits.allows, self._detours(spots))):
            clashes = any(clash(measure, detour, self.network) for measure in candidate.measures)
            if candidate.cost + detour.cost < cost_of_enough and not clashes:
                with_detours.append((*candidate.measures, detour))
        return tried + on_all_cores(self._tried, with_detours)

    def _detours(self, spots: Sequence[SiteHour]) -> Iterator[Reroute]:
        """Detours round the links among these spots, each with several flows."""
        periods: dict[str, list[str]] = defaultdict(list)
        for spot in spots:
            if spot.site_type == "link" and spot.period not in periods[spot.site]:
                periods[spot.site].append(spot.period)
        least = self.network.norms["min_diverted_flow"]
        for diversion in find_diversions(self.assessment, periods):
            whole = reroute_for(self.assessment, diversion)
            for share in _DETOUR_SHARES:
                flows = {period: float(int(share * flow)) for period, flow in whole.flows.items()}
                if flows and min(flows.values()) >= least:
                    yield whole.model_copy(update={"flows": flows})

    def _tried(self, bundle: tuple[Measure, ...]) -> _Candidate:
        sites = changed_sites(self.network, bundle)
        return _Candidate(bundle, sites, self.restored(self._rate_fallen(applied(self.network, bundle), sites)))

    def _does_harm(self, candidate: _Candidate) -> bool:
        """Whether it takes any spot beyond the target, or further beyond it."""
        snapshots, sites = applied(self.network, candidate.measures), self.network.with_dependants(candidate.sites)
        return any(
            spot in self.now and rating.level > max(self.now[spot].level, self.acceptable)
            for hour in self.hours
            for spot, rating in hour.rate(self.network, snapshots[hour.period], sites).items()
        )

    def in_force(self, measures: Sequence[Measure]) -> Package:
        plan = apply_plan(self.assessment, measures)
        return Package(plan, self._rate_fallen(plan.snapshots, self.network.sites))

    def _rate_fallen(self, snapshots: Mapping[str, Snapshot], among: Collection[Site]) -> dict[SiteHour, Rating]:
        ratings: dict[SiteHour, Rating] = {}
        for hour in self.hours:
            if sites := [site for site in self._fallen[hour.period, hour.hour] if site in among]:
                ratings |= hour.rate(self.network, snapshots[hour.period], sites)
        return ratings

    def _site_of(self, spot: SiteHour) -> Site:
        return self.network.site_of(spot.site_type, spot.site)

    def restored(self, ratings: Mapping[SiteHour, Rating]) -> list[SiteHour]:
        """The spots that have their level back. A fall that stayed within the target is not worth money, or counted."""
        failing = self._failing
        return [spot for spot, rating in ratings.items() if spot in failing and rating.level <= failing[spot]]


@dataclass
class _PackageJudge:
    """Judges a package by the site-hours that it restores. The dearest measure is tried first."""

    restoration: Restoration
    package: Package

    @property
    def measures(self) -> list[Measure]:
        return sorted(self.package.plan.measures, key=lambda measure: -measure.cost)

    def objection(self, measure: Measure) -> str | None:
        with_it, without_it = (self.restoration.restored(p.ratings) for p in (self.package, self._without(measure)))
        return tr("the other measures restore as much") if len(without_it) >= len(with_it) else None

    def withdraw(self, measure: Measure) -> None:
        self.package = self._without(measure)

    def _without(self, measure: Measure) -> Package:
        return self.restoration.in_force([other for other in self.package.plan.measures if other != measure])


def _cheapest_cover(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """The candidates that restore most spots, and among such the cheapest. At most one of them changes a site."""
    dearest = max([1.0, *(candidate.cost for candidate in candidates)])
    program = lp.Program()
    chosen = [program.binary(cost=candidate.cost / dearest) for candidate in candidates]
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
