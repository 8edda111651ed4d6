"""Seeded draws of what the counts, the capacities and drivers' compliance might really be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kb.measures import Measure
from solver.flows.loaded import LoadedNetwork


def drawn_network(network: LoadedNetwork, seed: int, draw: int) -> LoadedNetwork:
    """Errors are log-normal with a mean of 1. A draw depends on its number and the seed alone."""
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


def as_followed(measures: Sequence[Measure], planned: LoadedNetwork, drawn: LoadedNetwork) -> list[Measure]:
    """Signs and timings stay as planned, but a detour gets the traffic that really follows it."""

    def followed(measure: Measure, period: str) -> float:
        before, now = (each.snapshots[period].links for each in (planned, drawn))
        growth = (now[measure.site].demand or 0.0) / (before[measure.site].demand or 1.0)
        flow = measure.signed_flows[period] * growth * drawn.norms["compliance"] / (planned.norms["compliance"] or 1.0)
        return min(flow, *(now[link].demand or 0.0 for link in measure.sites))

    return [
        m.model_copy(update={"flows": {period: followed(m, period) for period in m.signed_flows}})
        if m.signed_flows
        else m
        for m in measures
    ]
