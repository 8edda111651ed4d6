"""The path search against SciPy's."""

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from solver.network.paths import cheapest_routes


@pytest.mark.parametrize("seed", range(20))
def test_routes_cost_what_scipy_finds(seed):
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 10, (30, 30)) * (random.random((30, 30)) < 0.1)

    def steps_from(place):
        return [(costs[int(place), onward], str(onward)) for onward in np.flatnonzero(costs[int(place)])]

    routes = list(cheapest_routes([(0.0, "0"), (0.0, "1")], steps_from, limit=15))
    expected = dijkstra(costs, indices=[0, 1], min_only=True, limit=15)
    assert {int(route.end): route.cost for route in routes} == pytest.approx(
        {place: cost for place, cost in enumerate(expected) if np.isfinite(cost)}
    )
    assert [route.cost for route in routes] == sorted(route.cost for route in routes)
    for route in routes:
        places = list(map(int, route.path))
        assert costs[places[:-1], places[1:]].sum() == pytest.approx(route.cost)
