"""A link as SUMO edges: its running lanes, the lanes that open before its stop line, and the signal at its end."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from dss.formats.sumo.xml_files import sumo_id
from kb.norms.map_defaults import map_defaults
from solver.model.kerbs import clear_kerb_m
from solver.network.lanes import lane_sets
from solver.network.network import Network
from solver.network.states import End, LinkState, Snapshot, TurnState
from solver.network.topology import turns_from

# No edge is shorter than a car.
SHORTEST_M = 5.0
# Where the study gives more stop-line lanes than running lanes but no bay length.
USUAL_BAY_M = 50.0
# The most lanes that a link's capacity is turned into.
_MOST_LANES = 20
# No lane opens earlier than this share of a link before its end.
_LONGEST_BAY_SHARE = 0.8
_WHOLE_WAY = math.inf


class Edge(NamedTuple):
    """A stretch of a link. `lanes` are those of the stop line that it has, numbered from the kerb."""

    id: str
    length_m: float
    lanes: tuple[int, ...]


@dataclass(frozen=True)
class Street:
    """A link. `opens_m` says how far before the stop line each lane there begins, counting from the kerb.

    `end` is a control that only the links table describes. A signal of that kind stands just before the link's end.
    """

    state: LinkState
    opens_m: tuple[float, ...]
    turn_lanes: Mapping[TurnState, list[int]]
    end: End | None

    @property
    def lanes(self) -> int:
        """The lanes at its start."""
        return len(self.edges[0].lanes)

    @property
    def has_own_signal(self) -> bool:
        return self.end is not None and self.end.control == "signal"

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """Its stretches in driving order. A new one starts wherever lanes open."""
        name = sumo_id(self.state.link.id)
        openings_m = sorted({each for each in self.opens_m if each != _WHOLE_WAY}, reverse=True)
        length_m = max(self.state.link.length_m, SHORTEST_M + max(openings_m, default=0.0))
        edges = []
        for number, (start_m, end_m) in enumerate(zip([length_m, *openings_m], [*openings_m, 0.0], strict=True)):
            lanes = tuple(lane for lane, opens_m in enumerate(self.opens_m) if opens_m >= start_m)
            suffix = {0: "", 1: "/bay"}.get(number, f"/bay{number}")
            edges.append(Edge(name + suffix, start_m - end_m, lanes))
        if self.has_own_signal:
            edges.append(Edge(f"{name}/out", SHORTEST_M, edges[-1].lanes))
        return tuple(edges)


def streets_of(network: Network, snapshot: Snapshot) -> dict[str, Street]:
    """The street of each link. Closed links and loops are left out."""
    return {
        name: _street(network, snapshot, state)
        for name, state in snapshot.links.items()
        if state.is_open and state.link.from_node != state.link.to_node
    }


def _street(network: Network, snapshot: Snapshot, state: LinkState) -> Street:
    """The street of one link, with the lanes that its turns use at the stop line."""
    link, site = state.link, network.site_of_link[state.link.id]
    junction = snapshot.junctions[site.id] if site.type == "junction" else None
    if junction is not None and (junction.assessed or junction.plan is not None):
        end = None
        signalised = junction.plan is not None
    else:
        end = state.end
        signalised = end is not None and end.control == "signal"
    lanes = state.running_lanes
    if not lanes:
        lanes_by_capacity = round((link.capacity or 0) / map_defaults().lane_capacity)
        lanes = min(_MOST_LANES, max(1, lanes_by_capacity))

    def opening_m(length_m: float) -> float:
        return max(SHORTEST_M, min(length_m, _LONGEST_BAY_SHARE * link.length_m))

    # A parked lane opens again before a signal, if there is room for a car in it.
    clear_m = clear_kerb_m(state, network.norms)
    reopens = signalised and not state.closed_lanes and clear_m >= network.norms["queued_car_m"]
    turns = turns_from(network, snapshot, link.id)
    if not turns:
        short_lanes = state.parked_lanes if reopens else 0
        return Street(state, (opening_m(clear_m),) * short_lanes + (_WHOLE_WAY,) * lanes, {}, end)

    layouts = lane_sets(turns, state)
    short_lanes = sum(layout.short_lanes for layout in layouts) if reopens else 0
    if short_lanes:
        layouts = lane_sets(turns, replace(state, parked_lanes=state.parked_lanes - short_lanes))
    from_kerb = [layout for layout in reversed(layouts) for _ in range(layout.lanes)]
    turn_lanes = {turn: [lane for lane, layout in enumerate(from_kerb) if turn in layout.turns] for turn in turns}
    # The street's own lanes are those that are no bay, from the kerb; the parked ones among them come first.
    in_order = sorted(range(len(from_kerb)), key=lambda lane: bool(from_kerb[lane].bay_length_m))
    opens_m = [opening_m(layout.bay_length_m or USUAL_BAY_M) for layout in from_kerb]
    for rank, lane in enumerate(in_order[: short_lanes + lanes]):
        opens_m[lane] = opening_m(clear_m) if rank < short_lanes else _WHOLE_WAY
    return Street(state, tuple(opens_m), turn_lanes, end)
