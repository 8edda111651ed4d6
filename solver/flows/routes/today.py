"""Today's route flows of a whole study with counts."""

from collections.abc import Mapping

import numpy as np

from solver.flows.routes.district import District
from solver.flows.routes.fitting import fit_routes
from solver.flows.routes.route_flows import RouteFlows
from solver.model.evaluate import evaluate, link_results
from solver.network.network import Network
from solver.network.states import Snapshot


def all_routes(network: Network, snapshot: Snapshot, times_s: Mapping[str, float] | None = None) -> RouteFlows:
    """The routes of a period whose links take `times_s`, by default the times that the traffic model gives."""
    if times_s is None:
        results = link_results(evaluate(network, {snapshot.name: snapshot})[snapshot.name])
        times_s = {link: result.time_s + result.junction_delay_s for link, result in results.items()}
    links = list(network.links)
    open_s = np.array([times_s[link] if snapshot.links[link].is_open else np.inf for link in links])
    return fit_routes(network, snapshot, District(network, snapshot, links), open_s)
