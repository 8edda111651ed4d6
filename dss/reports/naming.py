"""Sites as a report names them: by street, since its readers do not know the study's ids."""

from collections.abc import Iterable

from dss.formats.cells import says_no
from kb.language import later, tr
from kb.schema.scenarios import Change, canonical_key, changes_in_words
from solver.network.names import names_of
from solver.network.network import Network

_SCHEME_PHRASES = {
    "bus_lane": later("a bus lane on {site}"),
    "bike_lane": later("a bike lane on {site}"),
    "one_way": later("one-way traffic on {site}"),
    "speed_limit": later("a limit of {limit} on {site}"),
}


def site_in_words(network: Network, site_type: str, site: str) -> str:
    """A junction by its streets, and a link by its street, its direction and the corners at its ends."""
    names = names_of(network)
    return names.stretch([site]) if site_type == "link" else names.junction(site)


def scheme_in_words(network: Network, changes: Iterable[Change]) -> str:
    """What a scheme does and on which streets. A change that has no words of its own stays as it was typed."""
    phrases = []
    for change in changes:
        phrase = _SCHEME_PHRASES.get(canonical_key(change))
        if phrase is None or says_no(change.value) or change.periods or not change.site or "(" in change.site:
            phrases.append(changes_in_words([change]))
            continue
        site = site_in_words(network, "link", change.site) if change.site in network.links else change.site
        limit = f"{change.value} {tr('km/h')}" if change.value[-1:].isdigit() else change.value
        phrases.append(tr(phrase, site=site, limit=limit))
    return "; ".join(phrases)
