"""A Gaussian process on the logarithm of flow.

log f = (log trips + log capacity) / 2 + g. The departure g is alike on links that carry the same trips, on the
two directions of a street, and within a category; its level and its slopes on both terms come from the counts.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csc_array, diags_array

from kb.schema.tables import Link
from solver.flows.estimation.routes import Floats, Indices, TripSample
from solver.network.network import Network

# pcu/h added before taking logarithms, so that an empty street is a number.
_QUIET_FLOW = 10.0
# Wide enough that the counts alone set the overall level.
_LEVEL_SPREAD = 5.0
# Every link gets this share of the mean number of trips, as a sample misses some.
_TRIP_FLOOR = 0.05
# The next counts are chosen among so many of the busiest links, for what they tell of so many.
_CANDIDATES = 400
_TARGETS = 2000


@dataclass(frozen=True)
class Prediction:
    """Each link's median flow, and the variance of its logarithm."""

    flows: Floats
    variances: Floats


class FlowRegression:
    """Predicts every link's flow from the counts on some. Links are numbered as in `Network.links`."""

    def __init__(self, network: Network, routes: TripSample) -> None:
        norms, links = network.norms, network.links.values()
        trips = routes.trips

        # The prior and the slopes rest on each link's log trips and log capacity, centred over the open links.
        terms = np.log([trips + _TRIP_FLOOR * max(trips.mean(), 1.0), np.maximum(routes.capacities, 1e-9)]).T
        self._open = routes.capacities > 0
        terms = terms - terms[self._open].mean(axis=0)
        terms[~self._open] = 0.0
        self._prior = terms.mean(axis=1)
        categories = np.unique([link.category or "" for link in links], return_inverse=True)[1]
        self._features = np.column_stack(
            [
                np.full(len(links), _LEVEL_SPREAD),
                norms["flow_slope_spread"] * terms,
                norms["flow_category_spread"] * np.eye(categories.max() + 1)[categories],
            ]
        )

        # Links also depart together where they carry the same trips, or are the two directions of a street.
        scaled = routes.uses @ diags_array(norms["flow_route_spread"] / np.sqrt(np.maximum(trips, 1.0)))
        self._shared_trips = csc_array(scaled)
        self._street = street_numbers(links)
        self._street_variance = norms["flow_street_spread"] ** 2
        self._count_variance = norms["count_spread"] ** 2
        # A link that no trip uses has its route part to itself.
        route_variance = norms["flow_route_spread"] ** 2
        self._own_variance = norms["flow_link_spread"] ** 2 + np.where(trips == 0, route_variance, 0.0)
        self._variances = (
            (self._features**2).sum(axis=1)
            + np.where(trips > 0, route_variance, 0.0)
            + self._street_variance
            + self._own_variance
        )

    def covariance(self, rows: Indices, columns: Indices) -> Floats:
        """The covariance of the departures of these links, before any count."""
        same_street = self._street[rows, None] == self._street[columns]
        same_link = rows[:, None] == columns
        covariance: Floats = (
            self._features[rows] @ self._features[columns].T
            + (self._shared_trips[:, rows].T @ self._shared_trips[:, columns]).toarray()
            + np.where(same_street, self._street_variance, 0.0)
            + np.where(same_link, self._own_variance[rows, None], 0.0)
        )
        return covariance

    def predict(self, counted: Indices, counts: Floats, with_counted: Floats) -> Prediction:
        """Every link's flow, given the counts. `with_counted` is the covariance of every link with the counted ones."""
        departures = np.log(counts + _QUIET_FLOW) - self._prior[counted]
        level = departures.mean()
        gains = self._gains(with_counted[counted], with_counted)
        logarithms = self._prior + level + (departures - level) @ gains
        variances = self._variances - np.einsum("lc,cl->l", with_counted, gains)
        flows = np.exp(logarithms)
        # Takes the added flow off again, smoothly, so that no open link is left with none.
        flows *= flows / (flows + _QUIET_FLOW)
        return Prediction(np.where(self._open, flows, 0.0), np.maximum(variances, 0.0))

    def best_to_count(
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
        # The covariance that the counts so far leave unexplained.
        remaining = self.covariance(targets, candidates) - with_counted @ gains[:, : candidates.size]
        weights = flows[targets] ** 2
        error = weights @ (self._variances[targets] - np.einsum("lc,cl->l", with_counted, gains))
        if not error > 0:
            return []

        chosen: dict[int, float] = {}
        for _ in range(min(how_many, candidates.size)):
            noisy_variances = remaining.diagonal() + self._count_variance
            removed = weights @ remaining**2 / noisy_variances / error
            # Rounding lets the order of the links, and not the last digit, settle a tie.
            scores = np.where(np.isin(candidates, list(chosen)), -1.0, removed.round(9))
            best = int(np.argmax(scores))
            chosen[int(candidates[best])] = float(removed[best])
            remaining = remaining - np.outer(remaining[:, best], remaining[best]) / noisy_variances[best]
        return list(chosen.items())

    def _gains(self, among_counted: Floats, with_counted: Floats) -> Floats:
        """The weight of each count, by row, in the prediction for each link, by column."""
        noisy = among_counted + self._count_variance * np.eye(len(among_counted))
        return np.asarray(cho_solve(cho_factor(noisy), with_counted.T))


def street_numbers(links: Iterable[Link]) -> Indices:
    """A number for each link's street, from 0 up, which links between the same two nodes share."""
    streets: dict[frozenset[str], int] = {}
    numbers = []
    for link in links:
        ends = frozenset((link.from_node, link.to_node))
        numbers.append(streets.setdefault(ends, len(streets)))
    return np.array(numbers, dtype=np.intp)
