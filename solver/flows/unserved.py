"""Traffic with no way round is held up once, however many closures lie on its way."""

from collections import defaultdict
from collections.abc import Mapping

from solver.network.network import Network
from solver.network.paths import Step, cheapest_routes
from solver.network.states import Snapshot
from solver.network.topology import Turning

_SMALLEST_STREAM = 0.01


def count_unserved_once(
    network: Network, snapshot: Snapshot, routed: Mapping[str, float], repeated: Mapping[str, float]
) -> None:
    """Takes off each closed link the traffic that an earlier closure already holds up.

    Of the pcu/h with known routes, `routed`, that part is `repeated`. The rest is followed by turning shares.
    """
    if len(left := snapshot.unserved_flow()) < 2:
        return
    turning, twice = Turning(network, snapshot.copy()), defaultdict(float, repeated)
    for closed, flow in left.items():
        for link, arriving in _closures_reached(turning, closed, flow - routed.get(closed, 0.0)).items():
            twice[link] += arriving
    shares = {link: max(0.0, 1 - twice[link] / flow) for link, flow in left.items()}
    # On a closed ring all the traffic seems to come from another closure.
    if sum(shares[link] * flow for link, flow in left.items()) < max(left.values()) - 1:
        shares[max(left, key=left.__getitem__)] = 1.0
    snapshot.scale_demand({link: share if share * left[link] > 0.5 else 0.0 for link, share in shares.items()})


def _closures_reached(turning: Turning, closed: str, flow: float) -> dict[str, float]:
    """Only along links that lead further away, since turning shares alone also go round blocks."""
    links, states = turning.network.links, turning.snapshot.links
    away_s, wave = _times_from_s(turning, links[closed].from_node), {closed: flow}
    reached: dict[str, float] = defaultdict(float)
    while wave:
        ahead: dict[str, float] = defaultdict(float)
        for link, part in wave.items():
            for out, turned in turning.onward(link).items() if part > _SMALLEST_STREAM else ():
                if turned and away_s[links[out].to_node] > away_s[links[out].from_node]:
                    (reached if states[out].has_closure else ahead)[out] += (
                        part * turned / (states[link].demand or turned)
                    )
        wave = ahead
    return reached


def _times_from_s(turning: Turning, start: str) -> dict[str, float]:
    """The time to each node on today's empty streets. A link of no length still counts as a step."""
    network, states = turning.network, turning.snapshot.links

    def steps_from(node: str) -> list[Step]:
        leaving = (states[link] for link in network.leaving.get(node, ()))
        return [(max(1e-6, state.reference_time_s), state.link.to_node) for state in leaving]

    return {route.end: route.cost for route in cheapest_routes([(0.0, start)], steps_from)}
