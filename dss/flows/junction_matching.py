"""Finds a surveyed junction on a map: its node by the streets' names, and its approaches by their directions."""

import re
from collections.abc import Iterable, Mapping
from itertools import permutations

from kb.schema.tables import Link
from solver.geometry.shapes import heading_deg, planar_courses, point_along, turn_deg
from solver.network.network import Network

# Headings are taken over this distance, so that a kink at the stop line does not decide them.
_SIGHT_M = 50
# Two approaches whose headings differ by more than this are not the same one.
_MOST_ASKEW_DEG = 60
# Words that files add to a street's name, or leave out.
_STREET_WORDS = re.compile(
    r"\b(n|s|e|w|north|south|east|west|st|street|rd|road|ave?|avenue|blvd|boulevard|dr|drive|ln|lane|pkwy|parkway|"
    r"hwy|highway|way|вулиця|вул|проспект|просп)\b|\W|^\d+\)"
)


def street_key(name: str) -> str:
    """A street's name without what varies between files, so that `Grand Ave` is `West Grand Avenue`."""
    return _STREET_WORDS.sub("", name.casefold()) or name.casefold().strip()


def streets_in(text: str) -> set[str]:
    """The streets of a junction's name, such as `Oak St & Elm Rd`."""
    return {street_key(part) for part in re.split(r"[&/@+]|\s(?:and|at|та|і)\s", text) if part.strip()}


def streets_at(network: Network, node: str) -> set[str]:
    """The streets that meet at a node, each as its `street_key`."""
    legs = (*network.entering.get(node, ()), *network.leaving.get(node, ()))
    return {street_key(network.links[link].name) for link in legs if network.links[link].name}


def nodes_where(network: Network, streets: set[str]) -> list[str]:
    """The junctions at which the most of these streets meet, if that is two or more."""
    shared = {node: len(streets & streets_at(network, node)) for node in network.junction_at}
    most = max([2, *shared.values()])
    return [node for node, count in shared.items() if count == most]


def matched_approaches(surveyed: Mapping[str, float], mapped: Mapping[str, float]) -> dict[str, str] | None:
    """Pair the approaches of two junctions, each given with its heading; None unless every mapped one has a partner."""

    def askew_deg(partners: tuple[str, ...]) -> list[float]:
        return [abs(turn_deg(surveyed[one], mapped[other])) for one, other in zip(partners, mapped, strict=True)]

    best = min(permutations(surveyed, len(mapped)), key=lambda partners: sum(askew_deg(partners)), default=None)
    if best is None or max(askew_deg(best)) > _MOST_ASKEW_DEG:
        return None
    return dict(zip(best, mapped, strict=True))


def headings_deg(network: Network, approaches: Iterable[Link]) -> dict[str, float]:
    """The direction in which each approach reaches its junction."""
    courses = planar_courses(network)
    headings = {}
    for link in approaches:
        if link.id in courses:
            course = courses[link.id]
            upstream = point_along(course[::-1], _SIGHT_M)
            headings[link.id] = heading_deg(upstream, course[-1])
    return headings
