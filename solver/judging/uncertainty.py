"""Seeded draws of what the counts, the capacities and drivers' compliance might really be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kb.measures import Measure
from solver.flows.loaded import LoadedNetwork
from solver.network.network import Network
from solver.network.states import Snapshot


def drawn_network(network: LoadedNetwork, seed: int, draw: int) -> LoadedNetwork:
    """The network with drawn errors, which are log-normal with a mean of 1 and depend only on seed and draw."""
    rng, norms = np.random.default_rng([seed, draw]), network.norms
    low, high = sorted((norms["compliance_low"], norms["compliance_high"]))
    low, high = min(low, norms["compliance"]), max(high, norms["compliance"])
    compliance = float(rng.triangular(low, norms["compliance"], high)) if low < high else low
    drawn = replace(network.editable(), norms=norms.with_value("compliance", compliance))

    def factors(error: float, normal: np.ndarray) -> dict[str, float]:
        return dict(zip(network.links, np.exp(error * normal - error**2 / 2).tolist(), strict=True))

    capacities = factors(norms["capacity_error"], rng.standard_normal(len(network.links)))
    for snapshot in drawn.snapshots.values():
        shared, own = rng.standard_normal(), rng.standard_normal(len(network.links))
        snapshot.scale_demand(factors(norms["count_error"], (shared + own) / math.sqrt(2)))
        for name, state in snapshot.links.items():
            snapshot.links[name] = replace(state, capacity_scale=state.capacity_scale * capacities[name])
    return drawn


def followed_by(
    measures: Sequence[Measure], planned: Network, snapshots: Mapping[str, Snapshot], compliance: float
) -> list[Measure]:
    """The measures among other flows and another compliance: a detour gets the traffic that really follows it."""

    def following_flow(measure: Measure, period: str) -> float:
        before, now = planned.snapshots[period].links, snapshots[period].links
        growth = (now[measure.site].demand or 0.0) / (before[measure.site].demand or 1.0)
        flow = measure.signed_flows[period] * growth * compliance / (planned.norms["compliance"] or 1.0)
        return min(flow, *(now[link].demand or 0.0 for link in measure.sites))

    def as_followed(measure: Measure) -> Measure:
        if not measure.signed_flows:
            return measure
        flows = {period: following_flow(measure, period) for period in measure.signed_flows}
        return measure.model_copy(update={"flows": flows})

    return list(map(as_followed, measures))
