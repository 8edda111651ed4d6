"""Inflow metering: traffic waits at gates, so that the bottleneck does not break down."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import Metering
from solver.measures.kind import Kind, Specification, missing_link, when
from solver.model.bottlenecks import street_capacity
from solver.model.links import breakdown_flow, discharge, recovery_ratio
from solver.model.signals.aims import NO_AIMS, Aims
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import TurningFlows, same_street_upstream


class Meterings(Kind[Metering]):
    title = later("Inflow metering")
    obstacle = later("no gate off a motorway's main line would both hold traffic back and have room for its queue")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Metering]:
        """One draft with gates at the side entries, and one with a gate at every entry that can take one."""
        snapshot = network.snapshots[periods[0]]
        if not snapshot.links[site].can_break_down:
            return []
        feeders = TurningFlows(network, snapshot).feeders(site)
        all_gates = tuple(link for link in feeders if _can_be_gated(network, snapshot.links[link]))
        side_gates = tuple(link for link in all_gates if link != same_street_upstream(network, site))
        drafts = []
        for gates in dict.fromkeys((side_gates, all_gates)):
            if gates:
                cost = network.norms.cost("metering") * len(gates)
                drafts.append(Metering(site=site, cost=cost, periods=tuple(periods), gates=gates, rates={}))
        return drafts

    def fitted(
        self, draft: Metering, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Metering | None:
        """The draft with a rate for each period in which cars would wait, and the gates can hold them."""
        rates = {}
        for name in draft.periods:
            snapshot = snapshots[name]
            rate = _metered_rate(network, snapshot, draft.site)
            held_cars = _held_cars(snapshot, draft.site, rate)
            feeding = TurningFlows(network, snapshot).feeders(draft.site)
            gated_cars = sum(feeding.get(gate, 0.0) for gate in draft.gates) * snapshot.period.hours
            room_cars = sum(_storage_cars(network, snapshot.links[gate]) for gate in draft.gates)
            if rate and 1 <= held_cars <= min(gated_cars, room_cars):
                rates[name] = float(round(rate))
        return draft.model_copy(update={"periods": tuple(rates), "rates": rates}) if rates else None

    def apply(self, measure: Metering, network: Network, snapshot: Snapshot) -> None:
        snapshot.links[measure.site] = replace(snapshot.links[measure.site], metered=True, measured_speed_kmh=None)

    def misfit(self, measure: Metering, network: Network) -> str | None:
        return missing_link(network, measure.gates)

    def specify(self, measure: Metering, network: Network) -> Specification:
        names = names_of(network)
        details = [
            tr("Gates at the end of: {gates}.", gates="; ".join(names.stretch([gate]) for gate in measure.gates))
        ]
        for name, rate in measure.rates.items():
            snapshot = network.snapshots[name]
            line = tr(
                "{period}: admit at most {rate:,.0f} pcu/h. Up to {held:,.0f} cars wait, with room for {room:,.0f}.",
                period=name,
                rate=rate,
                held=_held_cars(snapshot, measure.site, rate),
                room=sum(_storage_cars(network, snapshot.links[gate]) for gate in measure.gates),
            )
            details.append(line)
        details.append(tr("Their waiting is counted; that of other traffic caught behind them is not."))
        if measure.rates:
            line = tr(
                "The rate keeps a jam from forming, so start before one does: it would clear only below {flow:,.0f} "
                "pcu/h.",
                flow=min(_recovery_flow(network, period, measure.site) for period in measure.rates),
            )
            details.append(line)
        first_period = next(iter(network.snapshots.values()))
        if not first_period.links[measure.site].measured:
            details.append(tr("The rate is above the link's stated capacity, which is taken as what a queue passes."))
        summary = tr(
            "Meter the flow into {link}, {when}",
            link=names.stretch([measure.site]),
            when=when(network, measure.periods),
        )
        return Specification(summary, tuple(details))


def _metered_rate(network: Network, snapshot: Snapshot, link: str) -> float:
    """The pcu/h that the link passes when it is kept from breaking down."""
    state = replace(snapshot.links[link], metered=True)
    capacity, _ = street_capacity(network, snapshot.name, state)
    return discharge(state, state.flow or 0.0, capacity or 0.0, network.norms)


def _held_cars(snapshot: Snapshot, link: str, rate: float) -> float:
    """The cars that wait at the gates by the end of the period, if `rate` pcu/h are let in."""
    return max(0.0, (snapshot.links[link].flow or 0.0) - rate) * snapshot.period.hours


def _recovery_flow(network: Network, period: str, link: str) -> float:
    """The pcu/h below which a jam on the link clears."""
    state = network.snapshots[period].links[link]
    capacity, _ = street_capacity(network, period, state)
    return recovery_ratio(state, network.norms) * breakdown_flow(state, capacity or 0.0)


def _can_be_gated(network: Network, entry: LinkState) -> bool:
    """Whether the entry is a real street with room to wait. No signal stands across an uninterrupted road."""
    return not entry.virtual and not entry.uninterrupted and _storage_cars(network, entry) >= 1


def _storage_cars(network: Network, gate: LinkState) -> float:
    """The cars that can queue on a link."""
    spacing_m = network.norms["car_length_m"] + network.norms["jam_gap_m"]
    return (gate.running_lanes or 0) * gate.link.length_m / spacing_m
