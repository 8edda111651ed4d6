"""Finds the link or junction that a user names."""

from kb.findings import SiteType
from kb.language import some, tr
from kb.problems import InputError, Problem, suggest
from solver.network.network import Network, Site

# A shorter text is part of too many streets' names to be a useful hint.
_SHORTEST_STREET_HINT = 3


def find_site(network: Network, text: str, prefer: SiteType | None = None) -> tuple[SiteType, str]:
    """Find a link or junction by its id or `type:id`, in any letter case if that is unambiguous.

    A node of a junction stands for that junction. `prefer` decides between a link and a junction with the same id.
    """
    known: list[tuple[SiteType, str]] = [("junction", site.id) for site in network.sites if site.type == "junction"]
    known += [("link", link) for link in network.links]
    matches = [(site_type, site_id) for site_type, site_id in known if site_id == text]
    if not matches:
        matches = [(site_type, site_id) for site_type, site_id in known if f"{site_type}:{site_id}" == text]
    if not matches:
        junction = network.junction_at.get(text)
        if junction and Site("junction", junction) in network.sites:
            return "junction", junction
        matches = [(site_type, site_id) for site_type, site_id in known if site_id.casefold() == text.casefold()]
    if not matches:
        raise _unknown_site(network, text, [site_id for _, site_id in known])

    preferred = [(site_type, site_id) for site_type, site_id in matches if site_type == prefer]
    matches = preferred or matches
    if len(matches) > 1:
        remedy = tr("Use one of: {names}.", names=", ".join(map(":".join, matches)))
        raise InputError(Problem(tr("'{text}' names more than one site", text=text), remedy))
    return matches[0]


def _unknown_site(network: Network, text: str, known_ids: list[str]) -> InputError:
    """The error for a text that is no id. If it names a street or a node, the remedy lists the links there."""
    on_street = []
    if len(text) >= _SHORTEST_STREET_HINT:
        on_street = [link.id for link in network.links.values() if text.casefold() in link.name.casefold()]
    if nearby := on_street or network.entering.get(text, ()):
        remedy = tr("Links there: {links}.", links=some(nearby, 12))
    else:
        remedy = suggest(text, known_ids, tr("`clearway diagnose --all` lists the ids."))
    return InputError(Problem(tr("there is no link or modelled junction '{text}'", text=text), remedy))
