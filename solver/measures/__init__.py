"""The kinds of measure, one to a module."""

from collections.abc import Iterable, Mapping
from typing import Any

from kb.measures import Measure
from solver.measures.control import Roundabouts, Signalisings
from solver.measures.coordination import Coordinations
from solver.measures.kind import Kind
from solver.measures.metering import Meterings
from solver.measures.parking_ban import ParkingBans
from solver.measures.peak_spreading import PeakSpreadings
from solver.measures.reroute import Reroutings
from solver.measures.retime import Actuations, ProtectedLefts, Retimings
from solver.measures.speed_control import SpeedControls
from solver.measures.turns import TurnBans, TurnLanes
from solver.network.network import Network, Site
from solver.network.states import Snapshot

# Within a bundle, each kind is fitted to those listed before it.
KINDS: dict[str, Kind[Any]] = {
    "parking_ban": ParkingBans(),
    "speed_control": SpeedControls(),
    "peak_spreading": PeakSpreadings(),
    "metering": Meterings(),
    "turn_lane": TurnLanes(),
    "turn_ban": TurnBans(),
    "roundabout": Roundabouts(),
    "signalise": Signalisings(),
    "protect_left": ProtectedLefts(),
    "actuate": Actuations(),
    "retime": Retimings(),
    "coordination": Coordinations(),
    "reroute": Reroutings(),
}


def applied(
    network: Network, measures: Iterable[Measure], onto: Mapping[str, Snapshot] | None = None
) -> dict[str, Snapshot]:
    """Every period with the measures in force. Neither the network nor `onto` is changed."""
    snapshots = {name: snapshot.editable() for name, snapshot in (onto or network.snapshots).items()}
    for measure in measures:
        for name in measure.periods:
            KINDS[measure.kind].apply(measure, network, snapshots[name])
    return snapshots


def changed_sites(network: Network, measures: Iterable[Measure]) -> list[Site]:
    """The sites whose states these measures replace, each once."""
    sites = []
    for measure in measures:
        sites += KINDS[measure.kind].changed_sites(measure, network)
    return list(dict.fromkeys(sites))


def clash(first: Measure, second: Measure, network: Network) -> bool:
    """Whether the two can never be in one plan, by the word of either's kind."""
    return KINDS[first.kind].clashes(first, second, network) or KINDS[second.kind].clashes(second, first, network)
