"""Routes with their flows, as flat arrays."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
# An approach and an exit.
Turn = tuple[str, str]


@dataclass(frozen=True, eq=False)
class RouteFlows:
    """Route r drives the links numbered `steps[start[r]:start[r + 1]]`, at least one, and carries `flow[r]` pcu/h."""

    links: tuple[str, ...]
    steps: Indices
    start: Indices
    flow: Floats

    @classmethod
    def joined(cls, parts: Sequence["RouteFlows"]) -> "RouteFlows":
        """The routes of several sets on the same links."""
        lengths = np.concatenate([part.lengths for part in parts])
        steps = np.concatenate([part.steps for part in parts])
        flow = np.concatenate([part.flow for part in parts])
        return cls(parts[0].links, steps, starts_of(lengths), flow)

    def __iter__(self) -> Iterator[tuple[tuple[str, ...], float]]:
        names = [self.links[step] for step in self.steps.tolist()]
        for start, end, flow in zip(self.start[:-1].tolist(), self.start[1:].tolist(), self.flow.tolist(), strict=True):
            yield tuple(names[start:end]), flow

    @cached_property
    def lengths(self) -> Indices:
        """The number of links of each route."""
        return np.diff(self.start)

    @cached_property
    def route_of_step(self) -> Indices:
        """For each step, the number of its route."""
        return np.repeat(np.arange(len(self.flow)), self.lengths)

    @property
    def first_links(self) -> Indices:
        return self.steps[self.start[:-1]]

    @property
    def last_links(self) -> Indices:
        return self.steps[self.start[1:] - 1]

    @cached_property
    def turning_steps(self) -> Indices:
        """The steps after which a route goes on."""
        return np.flatnonzero(self.route_of_step[:-1] == self.route_of_step[1:])

    def carrying(self, flow: Floats) -> "RouteFlows":
        """The same routes with other flows."""
        return replace(self, flow=flow)

    def only(self, chosen: Flags) -> "RouteFlows":
        """The chosen routes, with their flows."""
        steps = self.steps[chosen[self.route_of_step]]
        return RouteFlows(self.links, steps, starts_of(self.lengths[chosen]), self.flow[chosen])

    def sums(self, by_link: Floats | Flags) -> Floats:
        """For each route, the sum of a figure over its links."""
        return np.bincount(self.route_of_step, by_link[self.steps], len(self.flow)).astype(float)

    def least(self, by_link: Floats) -> Floats:
        """For each route, the least of a figure over its links."""
        return np.minimum.reduceat(by_link[self.steps], self.start[:-1]) if len(self.flow) else np.zeros(0)

    def on_links(self) -> Floats:
        """The flow on each link."""
        return np.bincount(self.steps, self.flow[self.route_of_step], len(self.links)).astype(float)

    def on_turns(self) -> dict[Turn, float]:
        """The flow from each link into the next."""
        turning = self.turning_steps
        count = len(self.links)
        # A turn is told by one number made of its two links.
        codes, index = np.unique(self.steps[turning] * count + self.steps[turning + 1], return_inverse=True)
        flows = np.bincount(index, self.flow[self.route_of_step[turning]], len(codes))
        turns = ((self.links[code // count], self.links[code % count]) for code in codes.tolist())
        return dict(zip(turns, flows.tolist(), strict=True))

    def first_among(self, marked: Flags) -> dict[str, float]:
        """The flow for which each of the marked links is the first such on its route."""
        at = np.flatnonzero(marked[self.steps])
        routes, first = np.unique(self.route_of_step[at], return_index=True)
        flows = np.bincount(self.steps[at[first]], self.flow[routes], len(self.links))
        return {self.links[link]: float(flows[link]) for link in np.flatnonzero(flows)}

    def flow_on(self, link: str) -> float:
        return float(self.flow[self.route_of_step[self._steps_on(link)]].sum())

    def flow_along(self, run: Sequence[str], entries: Collection[str], exits: Collection[str]) -> float:
        """The flow that drives the whole run, having started there or come by an entry, and ends or takes an exit."""
        number = self._numbers
        # Of the steps on the first link, keep those from which the route goes on along the whole run.
        places = self._steps_on(run[0])
        places = places[places + len(run) <= self.start[self.route_of_step[places] + 1]]
        for ahead, link in enumerate(run[1:], 1):
            places = places[self.steps[places + ahead] == number[link]]

        routes = self.route_of_step[places]
        starts_here = places == self.start[routes]
        ends_here = places + len(run) == self.start[routes + 1]
        link_before = self.steps.take(places - 1, mode="clip")
        link_after = self.steps.take(places + len(run), mode="clip")
        enters = starts_here | np.isin(link_before, [number.get(link, -1) for link in entries])
        leaves = ends_here | np.isin(link_after, [number.get(link, -1) for link in exits])
        return float(self.flow[routes[enters & leaves]].sum())

    def _steps_on(self, link: str) -> Indices:
        places, first = self._places
        number = self._numbers[link]
        return places[first[number] : first[number + 1]]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {link: number for number, link in enumerate(self.links)}

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The steps in the order of their links, and where each link's begin."""
        places = np.argsort(self.steps, kind="stable")
        return places, np.searchsorted(self.steps[places], np.arange(len(self.links) + 1))


def starts_of(lengths: Indices) -> Indices:
    """Where each of several rows of these lengths starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.intp)
