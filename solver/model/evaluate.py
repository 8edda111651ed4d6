"""The full traffic model. Diagnosis, every option's estimate, and before and after all come from here.

Each site is first rated by itself (`passages`). Queues then act on each other (`queues`), and measured speeds set the
level of the times (`burdens`).
"""

from collections.abc import Iterable, Mapping

from kb.caching import cached_on_owner
from solver.model.burdens import SurveyedTime, site_result
from solver.model.passages import site_passages
from solver.model.queues import Queues
from solver.model.results import LinkResult, Passage, Queueing, SitePassages, SiteResult
from solver.network.network import Network, Site
from solver.network.states import Snapshot

# Results by period, then by site.
Evaluation = dict[str, dict[Site, SiteResult]]
_NO_QUEUEING = Queueing()


def evaluate(network: Network, snapshots: Mapping[str, Snapshot]) -> Evaluation:
    """The results of every site in these periods."""
    return {
        name: _results(network, snapshot, network.sites, {}, _surveyed_times(network.surveyed, name))
        for name, snapshot in snapshots.items()
    }


def reevaluate(
    network: Network, snapshots: Mapping[str, Snapshot], changed: Iterable[Site], known: Evaluation
) -> Evaluation:
    """The results that differ from `known`, at the changed sites and at any other that their change reaches."""
    sites = network.with_dependants(changed)
    return {
        name: _results(network, snapshots[name], sites, by_site, _surveyed_times(network.surveyed, name))
        for name, by_site in known.items()
        if name in snapshots
    }


def evaluate_site(network: Network, snapshot: Snapshot, site: Site) -> SiteResult:
    """The result of one site, as if no queue elsewhere reached it or held its traffic back."""
    alone = site_passages(network, snapshot, site)
    surveyed_times = _surveyed_times(network.surveyed, snapshot.name)
    return site_result(network, snapshot, site, alone, [_NO_QUEUEING] * len(alone.links), surveyed_times)


def link_results(results: Mapping[Site, SiteResult]) -> dict[str, LinkResult]:
    """The result of each link of these sites, by its id."""
    return {link.id: link for result in results.values() for link in result.links}


def _results(
    network: Network,
    snapshot: Snapshot,
    changed: Iterable[Site],
    known: Mapping[Site, SiteResult],
    surveyed_times: Mapping[str, SurveyedTime],
) -> dict[Site, SiteResult]:
    """Rate the changed sites, and work out the results of all that their queues then affect."""
    rated: dict[Site, SitePassages] = {site: site_passages(network, snapshot, site) for site in changed}
    passages = {passage.state.link.id: passage for site in rated.values() for passage in site.links}

    def known_link(link: str) -> LinkResult:
        site = network.site_of_link[link]
        return known[site].links[network.sites[site].index(link)]

    def passage_of(link: str) -> Passage:
        return passages.get(link) or known_link(link).passage

    def known_queueing(link: str) -> Queueing:
        return known_link(link).queueing if known else _NO_QUEUEING

    queueing = Queues(network, snapshot.name, passage_of, known_queueing).after_change(passages)
    reached = [network.site_of_link[link] for link in queueing]
    results = {}
    for site in dict.fromkeys([*rated, *reached]):
        alone = rated[site] if site in rated else known[site].alone
        queues = [queueing.get(link) or known_queueing(link) for link in network.sites[site]]
        results[site] = site_result(network, snapshot, site, alone, queues, surveyed_times)
    return results


@cached_on_owner
def _surveyed_times(survey: Network, period: str) -> dict[str, SurveyedTime]:
    """Today's time on each link with a measured speed. A standstill gives no time, and is left to the model."""
    snapshot = survey.snapshots[period]
    measured_s = {
        link: state.free_time_s * state.free_speed_kmh / state.measured_speed_kmh
        for link, state in snapshot.links.items()
        if state.measured_speed_kmh and not state.virtual
    }
    if not measured_s:
        return {}
    modelled = link_results(_results(survey, snapshot, survey.sites, known={}, surveyed_times={}))
    return {link: SurveyedTime(time_s, modelled[link].modelled_s) for link, time_s in measured_s.items()}
