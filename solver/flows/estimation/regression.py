"""A Gaussian process on the logarithm of flow.

log f = (log trips + log capacity) / 2 + g. The departure g is alike on links that carry the same trips, on the
two directions of a street, and within a category; its level and its slopes on both terms come from the counts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csc_array, diags_array

from solver.flows.estimation.routes import Floats, Indices, Routes
from solver.network.network import Network

# pcu/h added before taking logarithms, so that an empty street is a number.
_QUIET_FLOW = 10.0
# Wide enough that the counts alone set the overall level.
_LEVEL_SPREAD = 5.0
# Every link gets this share of the mean number of trips, as a sample misses some.
_TRIP_FLOOR = 0.05
_CANDIDATES, _TARGETS = 400, 2000


@dataclass(frozen=True)
class Belief:
    """Each link's median flow, and the variance of its logarithm."""

    flows: Floats
    variances: Floats


class FlowRegression:
    """Links are numbered as in `Network.links`."""

    def __init__(self, network: Network, routes: Routes) -> None:
        norms, links = network.norms, network.links.values()
        trips = routes.trips
        terms = np.log([trips + _TRIP_FLOOR * max(trips.mean(), 1.0), np.maximum(routes.capacities, 1e-9)]).T
        self._open = routes.capacities > 0
        terms = (terms - terms[self._open].mean(axis=0)) * self._open[:, None]
        self._prior = terms.mean(axis=1)
        categories = np.unique([link.category or "" for link in links], return_inverse=True)[1]
        self._features = np.column_stack(
            [
                np.full(len(links), _LEVEL_SPREAD),
                norms["flow_slope_spread"] * terms,
                norms["flow_category_spread"] * np.eye(categories.max() + 1)[categories],
            ]
        )
        scaled = routes.uses @ diags_array(norms["flow_route_spread"] / np.sqrt(np.maximum(trips, 1.0)))
        self._shared_trips = csc_array(scaled)
        streets: dict[frozenset[str], int] = {}
        self._street = np.array([streets.setdefault(frozenset((k.from_node, k.to_node)), len(streets)) for k in links])
        self._street_variance = norms["flow_street_spread"] ** 2
        self._count_variance = norms["count_spread"] ** 2
        # A link that no trip uses has its route part to itself.
        self._own_variance = norms["flow_link_spread"] ** 2 + norms["flow_route_spread"] ** 2 * (trips == 0)
        self._variances = (
            (self._features**2).sum(axis=1)
            + norms["flow_route_spread"] ** 2 * (trips > 0)
            + self._street_variance
            + self._own_variance
        )

    def covariance(self, rows: Indices, columns: Indices) -> Floats:
        """Of the departures of these links, before any count."""
        covariance: Floats = (
            self._features[rows] @ self._features[columns].T
            + (self._shared_trips[:, rows].T @ self._shared_trips[:, columns]).toarray()
            + self._street_variance * (self._street[rows, None] == self._street[columns])
            + self._own_variance[rows, None] * (rows[:, None] == columns)
        )
        return covariance

    def believe(self, counted: Indices, counts: Floats, with_counted: Floats) -> Belief:
        """`with_counted` is the covariance of every link with the counted ones."""
        departures = np.log(counts + _QUIET_FLOW) - self._prior[counted]
        level = departures.mean()
        gains = self._gains(with_counted[counted], with_counted)
        logarithms = self._prior + level + (departures - level) @ gains
        variances = self._variances - np.einsum("lc,cl->l", with_counted, gains)
        flows = np.exp(logarithms)
        # Takes the added flow off again, smoothly, so that no open link is left with none.
        flows *= flows / (flows + _QUIET_FLOW)
        return Belief(flows * self._open, np.maximum(variances, 0.0))

    def most_telling(
        self, counted: Indices, flows: Floats, countable: Indices, how_many: int
    ) -> list[tuple[int, float]]:
        """Links to count next, each with the share of the squared error that it would remove after those before it.

        The expected squared error is the sum over links of f^2 Var(log f). The choice is greedy.
        """
        targets = countable[np.argsort(-flows[countable].round(6), kind="stable")[:_TARGETS]]
        candidates = targets[:_CANDIDATES]
        if not targets.size:
            return []
        with_counted = self.covariance(targets, counted)
        gains = self._gains(self.covariance(counted, counted), with_counted)
        left = self.covariance(targets, candidates) - with_counted @ gains[:, : candidates.size]
        weights = flows[targets] ** 2
        error = weights @ (self._variances[targets] - np.einsum("lc,cl->l", with_counted, gains))
        chosen: dict[int, float] = {}
        for _ in range(min(how_many, candidates.size) if error > 0 else 0):
            noisy_variances = left.diagonal() + self._count_variance
            removed = weights @ left**2 / noisy_variances / error
            best = int(np.argmax(np.where(np.isin(candidates, list(chosen)), -1.0, removed.round(9))))
            chosen[int(candidates[best])] = float(removed[best])
            left = left - np.outer(left[:, best], left[best]) / noisy_variances[best]
        return list(chosen.items())

    def _gains(self, among_counted: Floats, with_counted: Floats) -> Floats:
        noisy = among_counted + self._count_variance * np.eye(len(among_counted))
        return np.asarray(cho_solve(cho_factor(noisy), with_counted.T))
