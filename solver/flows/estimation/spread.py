"""Spreads a few counts over a network, and tests the result on counts that it was not shown."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from solver.flows.estimation.balance import balanced, node_incidence
from solver.flows.estimation.regression import FlowRegression
from solver.flows.estimation.routes import Floats, Indices, sample_routes
from solver.network.network import Network
from solver.network.states import Snapshot

_MAX_FOLDS = 20


class HeldOut(NamedTuple):
    """A counted link's flow as told from the other counts: by the method, and by their load alone."""

    estimate: float
    baseline: float


class FlowEstimator:
    """Built once for a network; counts are pcu/h by link."""

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        routes = sample_routes(network, snapshot)
        self._links = list(network.links)
        self._number = {link: index for index, link in enumerate(self._links)}
        self._ends = [frozenset((link.from_node, link.to_node)) for link in network.links.values()]
        self._capacities = routes.capacities
        self._regression = FlowRegression(network, routes)
        self._incidence = node_incidence(network)

    def estimate(self, counts: Mapping[str, float]) -> dict[str, float]:
        """Every link's flow. A counted link keeps its count."""
        return dict(zip(self._links, self._flows(*self._prepared(counts)).tolist(), strict=True))

    def baseline(self, counts: Mapping[str, float]) -> dict[str, float]:
        """The plain alternative: every link is as full as the counted ones together."""
        counted, flows = self._arrays(counts)
        return dict(zip(self._links, self._equally_loaded(counted, flows).tolist(), strict=True))

    def cross_validate(self, counts: Mapping[str, float]) -> dict[str, HeldOut]:
        """Each count with its site left out; nothing if there is only one site.

        The two directions of a street go out together, since one would give the other away.
        """
        counted, flows, with_counted = self._prepared(counts)
        sites: dict[frozenset[str], int] = {}
        folds = np.array([sites.setdefault(self._ends[link], len(sites)) for link in counted]) % _MAX_FOLDS
        held_out = {}
        for fold in np.unique(folds) if len(sites) > 1 else ():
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
        chosen = self._regression.most_telling(self._indices(counted), every_flow, self._indices(countable), how_many)
        return [(self._links[link], share) for link, share in chosen]

    def _indices(self, links: Collection[str]) -> Indices:
        return np.array(sorted(self._number[link] for link in links), dtype=np.intp)

    def _arrays(self, counts: Mapping[str, float]) -> tuple[Indices, Floats]:
        counted = self._indices(counts)
        return counted, np.array([counts[self._links[link]] for link in counted], dtype=float)

    def _prepared(self, counts: Mapping[str, float]) -> tuple[Indices, Floats, Floats]:
        counted, flows = self._arrays(counts)
        return counted, flows, self._regression.covariance(np.arange(len(self._links)), counted)

    def _flows(self, counted: Indices, counts: Floats, with_counted: Floats) -> Floats:
        belief = self._regression.believe(counted, counts, with_counted)
        flows, freedom = belief.flows.copy(), belief.variances / belief.variances.mean()
        flows[counted], freedom[counted] = counts, 0.0
        return balanced(self._incidence, flows, freedom)

    def _equally_loaded(self, counted: Indices, counts: Floats) -> Floats:
        return self._capacities * float(counts.sum() / (self._capacities[counted].sum() or np.inf))


def relative_error(estimates: Mapping[str, float], truth: Mapping[str, float]) -> float | None:
    """sum |estimate - true| / sum true, over the links of `truth`; None if they carry nothing."""
    total = sum(truth.values())
    return sum(abs(estimates[link] - flow) for link, flow in truth.items()) / total if total else None
