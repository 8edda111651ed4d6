"""The least change to estimated flows that makes what enters each node leave it."""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import spsolve

from solver.flows.estimation.routes import Floats, through_nodes
from solver.network.network import Network

# Counts may contradict each other, so a node may stay out by this share of the mean flow for each unit of its price.
_SLACK = 1e-3
# Newton's method stops once no node is further out than this, in pcu/h.
_TOLERANCE_FLOW = 1e-3
_MAX_STEPS = 60
_MAX_HALVINGS = 40
# Keeps a trial step from overflowing.
_MAX_EXPONENT = 50.0


def node_incidence(network: Network) -> csr_array:
    """A row for each through node: 1 for a link that enters it, -1 for one that leaves."""
    number = {link: index for index, link in enumerate(network.links)}
    nodes = through_nodes(network)
    entries = []
    for row, node in enumerate(nodes):
        entries += [(1, row, number[link]) for link in network.entering[node]]
        entries += [(-1, row, number[link]) for link in network.leaving[node]]
    signs, rows, columns = np.array(entries, dtype=np.int32).reshape(-1, 3).T
    return csr_array((signs.astype(float), (rows, columns)), shape=(len(nodes), len(number)))


def balanced(incidence: csr_array, flows: Floats, freedom: Floats) -> Floats:
    """The flows x nearest to the given flows f at which every node balances.

    With the incidence B and each link's freedom s, it minimises sum (x log(x/f) - x + f) / s subject to B x = 0, by
    Newton's method on the node prices p. The solution x = f exp(-s B'p) is never negative, and a link whose freedom
    is 0 keeps its flow.
    """
    if not incidence.shape[0] or not flows.any():
        return flows
    slack = _SLACK * flows.mean()

    def flows_and_excess(prices: Floats) -> tuple[Floats, Floats]:
        moved = flows * np.exp(np.minimum(-freedom * (incidence.T @ prices), _MAX_EXPONENT))
        return moved, incidence @ moved - slack * prices

    prices = np.zeros(incidence.shape[0])
    moved, excess = flows_and_excess(prices)
    for _ in range(_MAX_STEPS):
        if np.abs(excess).max() < _TOLERANCE_FLOW:
            break
        curvature = incidence @ diags_array(freedom * moved) @ incidence.T + slack * eye_array(len(prices))
        step = spsolve(curvature.tocsc(), excess)
        for _ in range(_MAX_HALVINGS):
            _, new_excess = flows_and_excess(prices + step)
            if np.linalg.norm(new_excess) < np.linalg.norm(excess):
                break
            step = step / 2
        prices = prices + step
        moved, excess = flows_and_excess(prices)
    return moved
