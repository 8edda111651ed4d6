"""Inflow metering: traffic waits at gates, so that the bottleneck does not break down."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import Metering
from solver.measures.kind import Kind, Specification, when
from solver.model.bottlenecks import street_capacity
from solver.model.links import breakdown_flow, discharge, recovery_ratio
from solver.model.signals.aims import NO_AIMS, Aims
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot
from solver.network.topology import Turning, same_street_upstream


class Meterings(Kind[Metering]):
    title = later("Inflow metering")
    obstacle = later("no gate off a motorway's main line would both hold traffic back and have room for its queue")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Metering]:
        """At the side entries, and at every entry, which also holds the main road unless that is uninterrupted."""
        snapshot = network.snapshots[periods[0]]
        if not snapshot.links[site].can_break_down:
            return []
        feeders = Turning(network, snapshot).feeders(site)
        every = tuple(link for link in feeders if _can_be_gated(network, snapshot.links[link]))
        sides = tuple(link for link in every if link != same_street_upstream(network, site))
        return [
            Metering(
                site=site,
                cost=network.norms.cost("metering") * len(gates),
                periods=tuple(periods),
                gates=gates,
                rates={},
            )
            for gates in dict.fromkeys((sides, every))
            if gates
        ]

    def fitted(
        self, draft: Metering, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Metering | None:
        """Only in the periods in which cars wait, and the gates can hold them."""
        rates = {}
        for name in draft.periods:
            snapshot = snapshots[name]
            rate, held = _rate_and_queue(network, snapshot, draft.site)
            feeding = Turning(network, snapshot).feeders(draft.site)
            can_hold = sum(feeding.get(gate, 0.0) for gate in draft.gates) * snapshot.period.hours
            if rate and 1 <= held <= min(can_hold, sum(_storage(network, snapshot.links[g]) for g in draft.gates)):
                rates[name] = float(round(rate))
        return draft.model_copy(update={"periods": tuple(rates), "rates": rates}) if rates else None

    def apply(self, measure: Metering, network: Network, snapshot: Snapshot) -> None:
        snapshot.links[measure.site] = replace(snapshot.links[measure.site], metered=True, measured_speed_kmh=None)

    def misfit(self, measure: Metering, network: Network) -> str | None:
        return next((f"there is no link {gate}" for gate in measure.gates if gate not in network.links), None)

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
                held=max(0.0, (snapshot.links[measure.site].flow or 0.0) - rate) * snapshot.period.hours,
                room=sum(_storage(network, snapshot.links[gate]) for gate in measure.gates),
            )
            details.append(line)
        details.append(tr("Their waiting is counted; that of other traffic caught behind them is not."))
        if measure.rates:
            line = tr(
                "The rate keeps a jam from forming, so start before one does: it would clear only below {flow:,.0f} "
                "pcu/h.",
                flow=min(_recovery_flow(network, p, measure.site) for p in measure.rates),
            )
            details.append(line)
        if not next(iter(network.snapshots.values())).links[measure.site].measured:
            details.append(tr("The rate is above the link's stated capacity, which is taken as what a queue passes."))
        summary = tr(
            "Meter the flow into {link}, {when}",
            link=names.stretch([measure.site]),
            when=when(network, measure.periods),
        )
        return Specification(summary, tuple(details))


def _rate_and_queue(network: Network, snapshot: Snapshot, link: str) -> tuple[float, float]:
    state = replace(snapshot.links[link], metered=True)
    rate = discharge(state, state.flow or 0.0, street_capacity(network, snapshot.name, state)[0] or 0.0, network.norms)
    return rate, max(0.0, (state.flow or 0.0) - rate) * snapshot.period.hours


def _recovery_flow(network: Network, period: str, link: str) -> float:
    state = network.snapshots[period].links[link]
    capacity = street_capacity(network, period, state)[0] or 0.0
    return recovery_ratio(state, network.norms) * breakdown_flow(state, capacity)


def _can_be_gated(network: Network, entry: LinkState) -> bool:
    """A real street with room to wait. No signal stands across an uninterrupted road."""
    return not entry.virtual and not entry.uninterrupted and _storage(network, entry) >= 1


def _storage(network: Network, gate: LinkState) -> float:
    return (gate.running_lanes or 0) * gate.link.length_m / (network.norms["car_length_m"] + network.norms["jam_gap_m"])
