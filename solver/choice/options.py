"""Bundles of measures for each site, each valued by the traffic model with the whole bundle applied."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product

from kb.caching import cached_on_owner
from kb.cores import on_all_cores
from kb.measures import MEASURE_SITES, Measure
from kb.schema.settings import Limits
from solver.choice.problem import Option
from solver.diagnosis.assessment import Assessment, reassessed
from solver.judging.criteria import Criteria
from solver.measures import KINDS, applied, changed_sites, clash
from solver.model.evaluate import Evaluation
from solver.model.signals.aims import Aims
from solver.network.network import Network, Site

# Past this many bundles a site gets only the small ones and the complete ones.
MAX_BUNDLES = 200
# A timing always heeds the vehicles a little, or they would get their minimum greens.
_LEAST_VEHICLE_PRICE = 0.01


def drafts_by_site(
    assessment: Assessment, limits: Limits, pinned: Sequence[Measure] = ()
) -> dict[Site, list[list[Measure]]]:
    """For each site, the variants of each measure that the rules propose or the user forces."""
    network = assessment.network
    wanted = dict(assessment.proposals)
    for name in limits.force:
        kind, _, site_id = name.partition(":")
        wanted.setdefault((kind, site_id), list(network.snapshots))
    drafts: dict[Site, list[list[Measure]]] = defaultdict(list)
    order = list(KINDS)
    for kind, site_id in sorted(wanted, key=lambda kind_and_site: order.index(kind_and_site[0])):
        if assessment.veto(kind, MEASURE_SITES[kind], site_id):
            continue
        variants = list(filter(limits.allows, KINDS[kind].drafts(network, site_id, wanted[kind, site_id])))
        if not variants:
            continue
        pinned_here = [measure for measure in pinned if (measure.kind, measure.site) == (kind, site_id)]
        drafts[network.site_of(MEASURE_SITES[kind], site_id)].append(pinned_here or variants)
    return drafts


def aims_for(criteria: Criteria, limits: Limits) -> Aims:
    """What a new timing is to aim for, under these criteria and limits."""
    prices = criteria.prices
    vehicle = max(prices.delay_veh_h, _LEAST_VEHICLE_PRICE)
    return Aims(
        prices.pedestrian_h / vehicle,
        prices.bus_passenger_h / vehicle,
        limits.cars_per_green,
        limits.cars_per_red,
        limits.allow_overload,
    )


def site_options(
    assessment: Assessment, criteria: Criteria, drafts: Sequence[list[Measure]], pinned: Sequence[Measure], aims: Aims
) -> list[Option]:
    """Doing nothing, then every bundle whose measures go together."""
    _, *bundles = fitted_bundles(assessment.network, drafts, aims, pinned)
    return [Option((), 0.0), *(valued(assessment, criteria, bundle) for bundle in bundles)]


def fitted_bundles(
    network: Network, drafts: Sequence[list[Measure]], aims: Aims, pinned: Sequence[Measure] = ()
) -> list[tuple[Measure, ...]]:
    """The empty bundle, then every one whose measures go together and all have work to do."""

    def goes_together(bundle: Sequence[Measure]) -> bool:
        return not any(clash(first, second, network) for first, second in combinations(bundle, 2))

    bundles = list(filter(goes_together, _bundles(drafts)))
    fitted = on_all_cores(lambda bundle: _fitted(network, bundle, pinned, aims), bundles)
    return [(), *filter(None, fitted)]


def valued(assessment: Assessment, criteria: Criteria, measures: tuple[Measure, ...]) -> Option:
    """A bundle as an option. Its value includes what it does at other sites."""
    return Option(measures, criteria.of_change(assessment.results, _results_with(assessment, measures)))


@cached_on_owner
def _results_with(assessment: Assessment, measures: tuple[Measure, ...]) -> Evaluation:
    network = assessment.network
    return reassessed(assessment, applied(network, measures), changed_sites(network, measures))


def _bundles(drafts: Sequence[list[Measure]]) -> Iterator[tuple[Measure, ...]]:
    """Every combination of a site's measures in every variant, as far as `MAX_BUNDLES` allows."""
    count = 0
    for size in range(1, len(drafts) + 1):
        is_middling = 2 < size < len(drafts) - 1
        if is_middling and count + math.comb(len(drafts), size) > MAX_BUNDLES:
            continue
        for chosen in combinations(drafts, size):
            # In a crowded site each measure comes in its widest variant only.
            choices = chosen if count < MAX_BUNDLES else tuple(variants[-1:] for variants in chosen)
            for bundle in product(*choices):
                count += 1
                yield bundle


def _fitted(network: Network, bundle: Sequence[Measure], pinned: Sequence[Measure], aims: Aims) -> tuple[Measure, ...]:
    """Each draft tuned to those before it; nothing if one has no work to do."""
    measures: list[Measure] = []
    for draft in bundle:
        if draft in pinned:
            measures.append(draft)
            continue
        measure = KINDS[draft.kind].fitted(draft, network, applied(network, measures), aims)
        if measure is None:
            return ()
        measures.append(measure)
    return tuple(measures)
