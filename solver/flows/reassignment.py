"""What a scenario does to the flows of a study with demand.

Counts are kept, and the difference between two equilibria is added to them, so an error that the two share cancels.
"""

from solver.flows.assignment.traffic import Traffic
from solver.flows.rerouting import reroute_counted
from solver.flows.routes.shifting import leave_unserved
from solver.network.network import Network
from solver.network.states import Snapshot


def reassign(network: Network, snapshot: Snapshot, today: Traffic, growth: float = 1.0) -> Traffic:
    """Bring the flows of a scenario's snapshot, already multiplied by `growth`, to the scenario's equilibrium.

    Counted traffic that the demand does not explain goes round a closure by routes that are fitted to it.
    """
    later = today.under(network, snapshot, growth)
    # Where fewer were counted on a closed link than the demand puts there, only so many can leave it.
    closed = [link for link, state in snapshot.links.items() if state.has_closure]
    assigned = growth * sum(map(today.flow_on, closed))
    counted = sum(snapshot.links[link].demand or 0.0 for link in closed)
    share = min(1.0, counted / assigned) if assigned else 1.0
    stranded = growth * today.stranded_in(later)
    today.move(snapshot, share * (later.equilibrium.flow + stranded - growth * today.equilibrium.flow))
    if stranded.any():
        routes = today.stranded_routes(later)
        leave_unserved(snapshot, routes.carrying(share * growth * routes.flow))
    reroute_counted(network, snapshot, closures_only=True)
    return later
