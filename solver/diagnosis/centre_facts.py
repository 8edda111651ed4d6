"""What link rules know about attraction centres."""

from typing import Any

from kb.language import tr
from solver.flows.attraction.loads import Load, centre_traffic_in
from solver.network.network import Network
from solver.network.states import Snapshot


def centre_facts(network: Network, snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """For each link with a flow that centres reach, the fields of `LinkFacts` about the one that adds most."""
    facts: dict[str, dict[str, Any]] = {}
    most: dict[str, float] = {}
    for draw in centre_traffic_in(network, snapshot):
        for link, added in Load().add(draw, draw.scale).links.items():
            if (flow := snapshot.links[link].flow) and added > most.get(link, 0.0):
                most[link] = added
                facts[link] = {
                    "centre": draw.centre.name or draw.centre.id,
                    "centre_share": min(1.0, added / flow),
                    "centre_basis": tr(draw.profile.basis),
                }
    return facts
