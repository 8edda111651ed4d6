"""What a scenario or a plan does to the flows of a study with demand.

Counts are kept, and the difference between two equilibria is added to them, so an error that the two share cancels.
"""

from solver.flows.assignment.traffic import Traffic
from solver.flows.closures import empty_closed_turns, send_round_closures
from solver.flows.unserved import count_unserved_once
from solver.network.network import Network
from solver.network.states import Snapshot


def reassign(network: Network, snapshot: Snapshot, today: Traffic, growth: float = 1.0) -> Traffic:
    """Bring the flows of a scenario's snapshot, already multiplied by `growth`, to the scenario's equilibrium.

    Trips that a closure cuts off stay where they were, as unserved demand: dropping them would look like a gain.
    Counted traffic that the demand does not explain goes round the closure locally.
    """
    later = today.under(network, snapshot, growth)
    stranded = growth * today.stranded_in(later)
    today.move(snapshot, later.equilibrium.flow + stranded - growth * today.equilibrium.flow)
    staying = dict(zip(today.graph.links, stranded.tolist(), strict=False))
    send_round_closures(network, snapshot, staying)
    repeated = today.stranded_again(later, snapshot.unserved_flow())
    count_unserved_once(network, snapshot, staying, {link: growth * flow for link, flow in repeated.items()})
    empty_closed_turns(snapshot)
    return later
