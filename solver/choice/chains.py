"""Joint options for sites along one stream, whose measures pay only together, like those of bottlenecks in a row."""

from collections.abc import Iterator, Mapping
from itertools import product

from solver.choice.options import valued
from solver.choice.problem import Option
from solver.diagnosis.assessment import Assessment
from solver.judging.criteria import Criteria
from solver.measures import applied, clash
from solver.model.evaluate import evaluate_site
from solver.network.network import Site
from solver.network.streams import streams_from

# The most sites in one joint option, and the most links walked in search of them.
_MOST_SITES = 16
_MOST_LINKS = 64
# The options of each site that are tried, and the joint ones that are carried on to the next site.
_WIDTH = 3
# A queue that costs each vehicle fewer seconds hides nothing worth a joint option.
_MATERIAL_WAIT_S = 10.0
# A joint option is offered if it gains this share of the negligible gain more than its parts do.
_LEAST_SYNERGY = 0.05


def chain_options(assessment: Assessment, criteria: Criteria, options: Mapping[Site, list[Option]]) -> list[Option]:
    """Bundles over consecutive sites that are worth more than the sum of their parts."""
    least = _LEAST_SYNERGY * assessment.network.norms["negligible_gain_veh_h"]
    chains = list(dict.fromkeys(_chains(assessment, options)))
    chained = dict.fromkeys(site for chain in chains for site in chain)
    promising = {site: _promising(assessment, criteria, site, options[site]) for site in chained}
    # The widest options may show no gain until the last site has one too, so they are tried together in any case.
    widest = {site: _widest(options[site]) for site in chained}
    found = {}
    for chain, tried in product(chains, (promising, widest)):
        for joint, parts_value in _grown(assessment, criteria, chain, tried):
            if joint.value < parts_value - least:
                found[joint.measures] = joint
    return list(found.values())


def _grown(
    assessment: Assessment, criteria: Criteria, chain: tuple[Site, ...], tried: Mapping[Site, list[Option]]
) -> Iterator[tuple[Option, float]]:
    """Joint options for the first two sites of a chain, the first three and so on, with their parts' summed value."""
    best = [(option, option.value) for option in tried[chain[0]]]
    for size, site in enumerate(chain[1:], 2):
        trials = []
        for (so_far, parts_value), added in product(best, tried[site]):
            if not any(clash(*pair, assessment.network) for pair in product(so_far.measures, added.measures)):
                joint = valued(assessment, criteria, (*so_far.measures, *added.measures))
                joint.spans = chain[:size]
                trials.append((joint, parts_value + added.value))
        yield from trials
        best = sorted(trials, key=lambda trial: _charged(trial[0], criteria))[:_WIDTH]


def _widest(options: list[Option]) -> list[Option]:
    """The operational option that takes the most kerb, if any takes some."""
    bans = [option for option in options if any(measure.kerb_spaces_lost for measure in option.measures)]
    operational = [option for option in bans if not any(measure.is_construction for measure in option.measures)]
    ranked = sorted(operational, key=lambda option: (-sum(m.kerb_spaces_lost for m in option.measures), option.value))
    return ranked[:1]


def _chains(assessment: Assessment, options: Mapping[Site, list[Option]]) -> Iterator[tuple[Site, ...]]:
    """From each link that holds traffic up, the sites with options that its main stream meets."""
    network = assessment.network
    links = [link for site in options for link in network.sites[site]]
    for period, start in product(assessment.results, links):
        if not _holds_up(assessment, period, start):
            continue
        sites = [network.site_of_link[start]]
        for link in _main_stream(assessment, period, start):
            site = network.site_of_link[link]
            has_options = len(options.get(site, ())) > 1
            if has_options and site not in sites and _holds_up(assessment, period, link):
                sites.append(site)
        if len(sites) > 1:
            yield tuple(sites[:_MOST_SITES])


def _holds_up(assessment: Assessment, period: str, link: str) -> bool:
    passage = assessment.finders[period].results[link].passage
    return passage.wait_s >= _MATERIAL_WAIT_S or passage.state.parked_lanes > 0


def _main_stream(assessment: Assessment, period: str, link: str) -> Iterator[str]:
    """The links after this one, for as long as a fair share of its traffic stays together."""
    network, share = assessment.network, 1.0
    for _ in range(_MOST_LINKS):
        main = max(streams_from(network, period, link), key=lambda stream: stream.leaving_share, default=None)
        if main is None:
            return
        share *= main.leaving_share
        if share < network.norms["blocking_share"]:
            return
        link = main.target
        yield link


def _promising(assessment: Assessment, criteria: Criteria, site: Site, options: list[Option]) -> list[Option]:
    """The site's options that would do most if no queue elsewhere undid their gain."""
    network = assessment.network

    def value_alone(option: Option) -> float:
        snapshots = applied(network, option.measures)
        burdens = (
            criteria.of_burden(evaluate_site(network, each, site).burden, name) for name, each in snapshots.items()
        )
        return sum(burdens) + sum(map(criteria.of_measure, option.measures))

    ranked = sorted(options[1:], key=value_alone)
    # The best options may all be building work that the budget cannot pay for.
    operational = [option for option in ranked if not any(measure.is_construction for measure in option.measures)]
    best = ranked[:1]
    return best + [option for option in operational if option not in best][: _WIDTH - 1]


def _charged(option: Option, criteria: Criteria) -> float:
    return option.value + sum(map(criteria.of_measure, option.measures))
