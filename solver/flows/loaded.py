"""A network together with the routes of its demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from solver.flows.assignment.traffic import Traffic
from solver.network.network import Network


@dataclass(frozen=True, eq=False)
class LoadedNetwork(Network):
    """A network whose trips are assigned. Both mappings go by period, and are empty for a study without demand.

    `traffic` is the equilibrium in this network. `original_traffic` is that of the study without the scenario's
    changes, from which every other scenario of the study starts.
    """

    traffic: Mapping[str, Traffic] = field(default_factory=dict)
    original_traffic: Mapping[str, Traffic] = field(default_factory=dict)

    @classmethod
    def of(
        cls, network: Network, traffic: Mapping[str, Traffic], original_traffic: Mapping[str, Traffic]
    ) -> "LoadedNetwork":
        parts = {part.name: getattr(network, part.name) for part in fields(Network)}
        return cls(**parts, traffic=traffic, original_traffic=original_traffic)
