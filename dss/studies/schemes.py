"""Everyday schemes as changes to a scenario: bus and bike lanes, one-way streets, speed limits and roadworks."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from dss.formats.cells import CellError, parse_flag, parse_number
from dss.studies.draft import Draft
from dss.studies.scenario_sites import links_named
from kb.language import some, tr
from kb.problems import InputError
from kb.schema.scenarios import Change
from kb.schema.tables import Link
from kb.units import MILE_KM
from solver.geometry.shapes import turn_deg
from solver.network.names import Names, names_of
from solver.network.network import Network
from solver.network.paths import Step, cheapest_routes
from solver.network.resolve import resolve
from solver.network.states import LinkState, Snapshot
from solver.network.topology import opposite_links

# Values outside these are taken for slips of the pen.
_LOWEST_LIMIT_KMH, _HIGHEST_LIMIT_KMH = 5, 150
_LONGEST_WORKS_DAYS = 3650
# A street within this angle of square to a direction runs neither with it nor against it.
_CROSSWISE_DEG = 10
# Anticlockwise from east, 45 degrees apart.
_COMPASS = ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")


def bus_lane(draft: Draft, change: Change) -> None:
    """Give buses one of the lanes. Parking stays if a lane is left beside it."""

    def with_bus_lane(state: LinkState) -> LinkState:
        if state.bus_lane:
            return state
        return replace(state, closed_lanes=state.closed_lanes + 1, bus_lane=True)

    if links := _links_with_a_lane_to_give(draft, change):
        draft.edit_links(change, links, with_bus_lane)


def bike_lane(draft: Draft, change: Change) -> None:
    """Give cyclists a lane of parking, or else one of the running lanes."""

    def with_bike_lane(state: LinkState) -> LinkState:
        if state.bike_lane:
            return state
        if state.link.parking_lanes > state.suspended_lanes:
            state = replace(
                state, parked_lanes=max(0, state.parked_lanes - 1), suspended_lanes=state.suspended_lanes + 1
            )
        return replace(state, closed_lanes=state.closed_lanes + 1, bike_lane=True)

    if links := _links_with_a_lane_to_give(draft, change):
        draft.edit_links(change, links, with_bike_lane)


def speed_limit(draft: Draft, change: Change) -> None:
    """Set a limit in km/h, or in mph if it says so. One above a street's free speed changes nothing."""
    text = change.value.casefold().removesuffix("km/h").strip()
    speed = parse_number(text.removesuffix("mph"), "")
    speed_kmh = speed * MILE_KM if text.endswith("mph") else speed
    if not _LOWEST_LIMIT_KMH <= speed_kmh <= _HIGHEST_LIMIT_KMH:
        remedy = tr("Give {low} to {high} km/h.", low=_LOWEST_LIMIT_KMH, high=_HIGHEST_LIMIT_KMH)
        raise change.fault(tr("'{text}' is out of range", text=change.value), remedy)

    def limited(state: LinkState) -> LinkState:
        return replace(state, speed_limit_kmh=speed_kmh if speed_kmh < state.free_speed_kmh else None)

    draft.edit_links(change, links_named(draft.study, change), limited)


def one_way(draft: Draft, change: Change) -> None:
    """Keep one direction of a street: that of the links named, or a point of the compass, or else the busier."""
    links = links_named(draft.study, change)
    network = resolve(draft.study)
    heading_deg = _heading_deg(change)
    if heading_deg is None and not parse_flag(change.value):
        return
    pairs = [(link, back) for link in links for back in opposite_links(network, link)]
    if not pairs:
        raise change.fault(
            tr("'{site}' is one-way already", site=change.site), tr("Name a street with two directions.")
        )
    if heading_deg is None:
        named_both_ways = [link for link, back in pairs if back in links]
        shut = [back for _, back in pairs if back not in links]
        shut += _quieter_direction(network, named_both_ways)
    else:
        both_directions = list(dict.fromkeys(chain.from_iterable(pairs)))
        shut = _against(names_of(network), change, both_directions, heading_deg)
    draft.close(change, shut)
    draft.one_ways.append((change, shut))


def roadworks(draft: Draft, change: Change) -> None:
    """Close a site for a number of days. With no site, only say how long the scenario's other changes last."""
    works_days(change)  # Refuses a value that is no duration.
    if change.site:
        draft.close(change, links_named(draft.study, change))


def works_days(change: Change) -> float:
    """The duration of roadworks, written in days or as `3 weeks`."""
    match = re.fullmatch(r"([\d.,]+) ?(d|days?|w|weeks?)?", change.value.casefold())
    days = 0.0
    if match:
        number, unit = match.groups(default="days")
        days = parse_number(number, "")
        if unit.startswith("w"):
            days *= 7
    if not 0 < days <= _LONGEST_WORKS_DAYS:
        raise change.fault(tr("'{text}' is not a duration", text=change.value), tr("Write it like 10 or 3 weeks."))
    return days


def is_scheme_value(word: str) -> bool:
    """Whether a word says yes or no, or names a direction."""
    return word.casefold() in ("yes", "no") or word.casefold().removesuffix("bound") in _COMPASS


def require_access(draft: Draft, network: Network, snapshot: Snapshot) -> None:
    """Refuse a one-way scheme that leaves some place with no way in or out."""
    for change, shut in draft.one_ways:
        if change.periods and snapshot.name not in change.periods:
            continue
        if cutting := [link for link in shut if not _has_way_round(network, snapshot, link)]:
            message = tr(
                "it cuts off an area, as there is no way round {links}", links=_links_in_words(network, cutting)
            )
            raise change.fault(message, tr("Keep those links two-way, or add the street that would serve them."))


def _links_with_a_lane_to_give(draft: Draft, change: Change) -> list[str]:
    """The links of a scheme that takes a lane; none if it is switched off."""
    named = set(links_named(draft.study, change))
    if not parse_flag(change.value):
        return []
    rows = [link for link in draft.study.links if link.id in named]
    if narrow := [link.id for link in rows if (link.lanes or 0) < 2]:
        raise _too_narrow(draft, change, narrow, [link for link in rows if link.id not in narrow])
    return [link.id for link in rows]


def _too_narrow(draft: Draft, change: Change, narrow: Sequence[str], wide: Sequence[Link]) -> InputError:
    message = tr(
        "no lane would be left for other traffic on {links}", links=_links_in_words(resolve(draft.study), narrow)
    )
    if not wide:
        return change.fault(message, tr("Correct `lanes` if there are more, or close the street to cars with `close`."))
    listed = f"{change.key}.{','.join(link.id for link in wide)}=yes"
    return change.fault(message, tr("Name only the links with two lanes or more: {change}", change=listed))


def _links_in_words(network: Network, links: Sequence[str]) -> str:
    names = names_of(network)
    return some([names.link_with_id(link) for link in links], 4)


def _heading_deg(change: Change) -> float | None:
    """The direction that the change's value names, anticlockwise from east; None if it says yes or no."""
    word = re.sub(r"[- ]|bound$", "", change.value.casefold())
    if word in _COMPASS:
        return 45.0 * _COMPASS.index(word)
    try:
        parse_flag(change.value)
    except CellError:
        remedy = tr("Write yes, or the direction to keep, such as north.")
        raise change.fault(tr("'{text}' is not a direction", text=change.value), remedy) from None
    return None


def _against(names: Names, change: Change, links: Sequence[str], heading_deg: float) -> list[str]:
    """The links that run against a direction."""
    offsets_deg = {}
    for link in links:
        bearing_deg = names.bearing_deg(link)
        if bearing_deg is None:
            remedy = tr("Name the links of the direction to keep, and write yes.")
            raise change.fault(tr("the study has no coordinates to tell the direction by"), remedy)
        offsets_deg[link] = abs(turn_deg(heading_deg, bearing_deg))
    if all(math.isclose(offset_deg, 90, abs_tol=_CROSSWISE_DEG) for offset_deg in offsets_deg.values()):
        message = tr("'{site}' does not run {direction}", site=change.site, direction=change.value)
        raise change.fault(message, tr("Name one of the two directions in which it does run."))
    return [link for link, offset_deg in offsets_deg.items() if offset_deg > 90]


def _quieter_direction(network: Network, links: Sequence[str]) -> list[str]:
    """Of links that are named in both directions, those of the direction with less traffic, street by street."""

    def flow(direction: Sequence[str]) -> float:
        return sum(snapshot.links[link].demand or 0.0 for snapshot in network.snapshots.values() for link in direction)

    quieter: list[str] = []
    remaining = dict.fromkeys(links)
    while remaining:
        forward = list(_take_direction(network, next(iter(remaining)), remaining))
        backward = [back for link in forward for back in opposite_links(network, link)]
        quieter += min(backward, forward, key=flow)
    return quieter


def _take_direction(network: Network, start: str, remaining: dict[str, None]) -> Iterator[str]:
    """Yield the links of one direction of `start`'s street, and remove them and their opposites from `remaining`."""
    waiting = [start]
    while waiting:
        link = network.links[waiting.pop()]
        if link.id not in remaining:
            continue
        for each in (link.id, *opposite_links(network, link.id)):
            remaining.pop(each, None)
        yield link.id
        adjoining = (*network.leaving.get(link.to_node, ()), *network.entering.get(link.from_node, ()))
        waiting += [name for name in adjoining if network.links[name].name == link.name]


def _has_way_round(network: Network, snapshot: Snapshot, closed: str) -> bool:
    """Whether open links lead from the start of a closed link to its end."""
    link = network.links[closed]

    def steps_from(node: str) -> list[Step]:
        if node in network.zones and node != link.from_node:
            return []  # No route passes through a zone.
        states = (snapshot.links[name] for name in network.leaving.get(node, ()))
        return [(state.link.length_m, state.link.to_node) for state in states if state.is_open]

    return any(route.end == link.to_node for route in cheapest_routes([(0.0, link.from_node)], steps_from))
