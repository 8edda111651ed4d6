"""The one search for cheapest paths near a site: detours, ways round a closure or a ban, and walks to a kerb.

SciPy's Dijkstra needs every cost of the network in advance and cannot stop at a goal. These searches price a link
only when they meet it and end after a few blocks, which is what keeps them quick in a city.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

# What it costs to step to a place, and that place. Places are links where turn bans matter, and else nodes.
Step = tuple[float, str]


class Route(NamedTuple):
    """The cheapest way to a place: its whole cost, and every place on it from the start."""

    cost: float
    path: tuple[str, ...]

    @property
    def end(self) -> str:
        return self.path[-1]


def cheapest_routes(
    starts: Iterable[Step], steps_from: Callable[[str], Iterable[Step]], limit: float = math.inf
) -> Iterator[Route]:
    """Yield the route to each place that costs at most `limit`, cheapest first (Dijkstra). Ties go by the ids."""
    queue: list[tuple[float, tuple[str, ...]]] = sorted((cost, (place,)) for cost, place in starts if cost <= limit)
    reached: set[str] = set()
    while queue:
        cost, path = heapq.heappop(queue)
        place = path[-1]
        if place in reached:
            continue
        reached.add(place)
        yield Route(cost, path)
        for step_cost, onward in steps_from(place):
            if onward not in reached and cost + step_cost <= limit:
                heapq.heappush(queue, (cost + step_cost, (*path, onward)))
