"""What may be other than the study says, each as a worse and a better case for a plan."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from kb.norms import Norms
from solver.model.bottlenecks import ASSUMED_SOURCES
from solver.model.results import Passage
from solver.network.states import LinkState, Snapshot

Doubt = Literal["flow", "capacity", "end", "manoeuvres", "compliance", "effect", "model"]
# The sides of a doubt about one link, as the power to which its error is raised.
BUSIER, QUIETER = 1, -1
# The fields of a link's state that differ on one side of a doubt.
_Changes = Callable[[Passage, int, Norms], Mapping[str, Any]]


@dataclass(frozen=True)
class Case:
    """One side of a doubt. In a worse case, the links that a plan relieves are quieter and those it loads busier."""

    doubt: Doubt
    worse: bool

    def put_on(self, snapshot: Snapshot, links: Sequence[tuple[Passage, bool]], norms: Norms) -> None:
        """Edit these links of a snapshot. Each comes as today's passage, with whether the plan adds to its delay."""
        sides = [(passage, BUSIER if is_loaded == self.worse else QUIETER) for passage, is_loaded in links]
        if self.doubt == "flow":
            snapshot.scale_demand({each.state.link.id: _flow_factor(each, side, norms) for each, side in sides})
        elif self.doubt in _LINK_DOUBTS:
            for passage, side in sides:
                changes = _LINK_DOUBTS[self.doubt](passage, side, norms)
                if changes:
                    snapshot.links[passage.state.link.id] = replace(passage.state, **changes)


def cases_for(passages: Collection[Passage], *, has_detours: bool) -> Iterator[Case]:
    """The cases about the streets that can matter to a plan which changes the traffic of these passages."""
    for worse in (True, False):
        yield Case("flow", worse)
        yield Case("capacity", worse)
        if any(map(end_is_guessed, passages)):
            yield Case("end", worse)
        if has_detours:
            yield Case("compliance", worse)
    if any(map(_manoeuvres_unknown, passages)):
        yield Case("manoeuvres", worse=False)


def end_is_guessed(passage: Passage) -> bool:
    """Whether the link's delay rests on a control or a timing that the study does not give."""
    end = passage.state.end
    if end is None or passage.groups or not passage.steady_s:
        return False
    return end.control_assumed or end.timing_assumed


def flow_is_guessed(state: LinkState) -> bool:
    return "flow" in state.link.assumed or state.flow_source == "assigned"


def _flow_factor(passage: Passage, side: int, norms: Norms) -> float:
    error = norms["guessed_flow_error" if flow_is_guessed(passage.state) else "mean_flow_error"]
    return min((1 + error) ** side, _headroom(passage, norms))


def _headroom(passage: Passage, norms: Norms) -> float:
    """How many times fuller a link can be than the study says. What was counted on it did pass."""
    load = passage.physical_load
    if not load or load > 1 or passage.state.flow_is_demand:
        return math.inf
    fullest = norms["counted_load"] if passage.physical_source in ASSUMED_SOURCES else 1.0
    return max(1.0, fullest / load)


def _other_capacity(passage: Passage, side: int, norms: Norms) -> dict[str, Any]:
    error = norms["assumed_capacity_error" if passage.physical_source in ASSUMED_SOURCES else "capacity_error"]
    fuller = min((1 + error) ** side, _headroom(passage, norms))
    return {"capacity_scale": passage.state.capacity_scale / fuller}


def _other_end(passage: Passage, side: int, norms: Norms) -> dict[str, Any]:
    """Another end for a link whose own is a guess: no control at all, or else a shorter or a longer cycle."""
    end = passage.state.end
    if end is None or not end_is_guessed(passage):
        return {}
    if side == QUIETER and end.control_assumed:
        return {"end": None}
    stretch = (1 + norms["assumed_cycle_error"]) ** side
    return {"end": replace(end, cycle_s=stretch * end.cycle_s, green_s=stretch * end.green_s)}


def _many_manoeuvres(passage: Passage, side: int, norms: Norms) -> dict[str, Any]:
    return {"manoeuvres": norms["parking_manoeuvres_high"]} if side == BUSIER and _manoeuvres_unknown(passage) else {}


def _manoeuvres_unknown(passage: Passage) -> bool:
    return passage.state.has_parked_cars and passage.state.manoeuvres is None and passage.steady_s > 0


_LINK_DOUBTS: dict[Doubt, _Changes] = {"capacity": _other_capacity, "end": _other_end, "manoeuvres": _many_manoeuvres}
