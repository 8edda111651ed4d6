"""Finds the link or junction that a user names."""

from kb.findings import SiteType
from kb.language import some, tr
from kb.problems import InputError, Problem, suggest
from solver.network.network import Network, Site


def find_site(network: Network, text: str, prefer: SiteType | None = None) -> tuple[SiteType, str]:
    """A link or junction by its id, in any letter case if that is unambiguous."""
    known: list[tuple[SiteType, str]] = [("junction", site.id) for site in network.sites if site.type == "junction"]
    known += [("link", link) for link in network.links]
    matches = [site for site in known if site[1] == text] or [site for site in known if ":".join(site) == text]
    if not matches and (junction := network.junction_at.get(text)) and Site("junction", junction) in network.sites:
        return "junction", junction
    matches = matches or [site for site in known if site[1].casefold() == text.casefold()]
    matches = [site for site in matches if site[0] == prefer] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            Problem(
                tr("'{text}' names more than one site", text=text),
                tr("Use one of: {names}.", names=", ".join(map(":".join, matches))),
            )
        )
    on_street = [
        link.id for link in network.links.values() if len(text) > 2 and text.casefold() in link.name.casefold()
    ]
    nearby = on_street or network.entering.get(text, ())
    remedy = suggest(text, [name for _, name in known], tr("`clearway diagnose --all` lists the ids."))
    raise InputError(
        Problem(
            tr("there is no link or modelled junction '{text}'", text=text),
            tr("Links there: {links}.", links=some(nearby, 12)) if nearby else remedy,
        )
    )
