"""Spreads a few counts over a network, and tests the result on counts that it was not shown."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from solver.flows.estimation.balance import balanced, node_incidence
from solver.flows.estimation.regression import FlowRegression, street_numbers
from solver.flows.estimation.routes import Floats, Indices, sample_routes
from solver.network.network import Network
from solver.network.states import Snapshot

# With more sites than this, several are left out together, as each fold costs a whole estimate.
_MAX_FOLDS = 20


class HeldOut(NamedTuple):
    """A counted link's flow as told from the other counts: by the method, and by their load alone."""

    estimate: float
    baseline: float


class FlowEstimator:
    """Estimates a network's flows from any set of counts, which are pcu/h by link."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        routes = sample_routes(network, snapshot)
        self._links = list(network.links)
        self._number = {link: index for index, link in enumerate(self._links)}
        self._network = network
        self._capacities = routes.capacities
        self._regression = FlowRegression(network, routes)
        self._incidence = node_incidence(network)

    def estimate(self, counts: Mapping[str, float]) -> dict[str, float]:
        """Every link's flow. A counted link keeps its count."""
        counted, flows, with_counted = self._prepared(counts)
        estimates = self._flows(counted, flows, with_counted)
        return dict(zip(self._links, estimates.tolist(), strict=True))

    def baseline(self, counts: Mapping[str, float]) -> dict[str, float]:
        """The plain alternative: every link is as full as the counted ones together."""
        counted, flows = self._arrays(counts)
        return dict(zip(self._links, self._equally_loaded(counted, flows).tolist(), strict=True))

    def cross_validate(self, counts: Mapping[str, float]) -> dict[str, HeldOut]:
        """Estimate each count with its site left out; nothing if there is only one site.

        The two directions of a street go out together, since one would give the other away.
        """
        counted, flows, with_counted = self._prepared(counts)
        sites = street_numbers(self._network.links[self._links[link]] for link in counted)
        if len(np.unique(sites)) < 2:
            return {}
        folds = sites % _MAX_FOLDS
        held_out = {}
        for fold in np.unique(folds):
            kept = folds != fold
            estimates = self._flows(counted[kept], flows[kept], with_counted[:, kept])
            baselines = self._equally_loaded(counted[kept], flows[kept])
            for link in counted[~kept]:
                held_out[self._links[link]] = HeldOut(float(estimates[link]), float(baselines[link]))
        return held_out

    def next_counts(
        self, counted: Collection[str], flows: Mapping[str, float], countable: Collection[str], how_many: int
    ) -> list[tuple[str, float]]:
        """The countable links that would tell most, each with the share of the squared error it would remove."""
        every_flow = np.array([flows[link] for link in self._links])
        chosen = self._regression.best_to_count(self._indices(counted), every_flow, self._indices(countable), how_many)
        return [(self._links[link], share) for link, share in chosen]

    def _indices(self, links: Collection[str]) -> Indices:
        return np.array(sorted(self._number[link] for link in links), dtype=np.intp)

    def _arrays(self, counts: Mapping[str, float]) -> tuple[Indices, Floats]:
        counted = self._indices(counts)
        return counted, np.array([counts[self._links[link]] for link in counted], dtype=float)

    def _prepared(self, counts: Mapping[str, float]) -> tuple[Indices, Floats, Floats]:
        """The numbers of the counted links, their counts, and the covariance of every link with them."""
        counted, flows = self._arrays(counts)
        return counted, flows, self._regression.covariance(np.arange(len(self._links)), counted)

    def _flows(self, counted: Indices, counts: Floats, with_counted: Floats) -> Floats:
        """The regression's flows, balanced at the nodes. The less sure a flow is, the more it gives way."""
        prediction = self._regression.predict(counted, counts, with_counted)
        flows = prediction.flows.copy()
        flows[counted] = counts
        freedom = prediction.variances / prediction.variances.mean()
        freedom[counted] = 0.0
        return balanced(self._incidence, flows, freedom)

    def _equally_loaded(self, counted: Indices, counts: Floats) -> Floats:
        return self._capacities * float(counts.sum() / (self._capacities[counted].sum() or np.inf))


def relative_error(estimates: Mapping[str, float], truth: Mapping[str, float]) -> float | None:
    """The sum of |estimate - truth| over the sum of the truth, on its links; None if they carry nothing."""
    total = sum(truth.values())
    return sum(abs(estimates[link] - flow) for link, flow in truth.items()) / total if total else None
