"""Peak spreading: a limited share of a link's traffic moves to a neighbouring period, and is counted there."""

from collections.abc import Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import PeakSpreading, Shift
from solver.measures.kind import Kind, Specification, when
from solver.model.links import link_capacity
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import Snapshot


def neighbours(network: Network, period: str) -> list[str]:
    """Periods close on the clock. Without a clock time nothing says that two periods are neighbours."""

    def span_h(name: str) -> tuple[float, float] | None:
        own = network.snapshots[name].period
        return None if own.start_min is None else (own.start_min / 60, own.start_min / 60 + own.hours)

    own = span_h(period)
    others = {name: span for name in network.snapshots if name != period and (span := span_h(name))} if own else {}
    most_h = network.norms["spread_gap_h"] + 1e-9
    return [
        name for name, (start, end) in others.items() if own and -1e-9 <= max(start - own[1], own[0] - end) <= most_h
    ]


def room_pcu(network: Network, link: str, period: str) -> float:
    """What the link can still take in a whole period, within the target load."""
    snapshot = network.snapshots[period]
    state = snapshot.links[link]
    capacity = link_capacity(state, network.norms)[0]
    if not state.flow or capacity is None:
        return 0.0
    return max(0.0, network.norms["target_load"] * capacity - state.flow) * snapshot.period.hours


def quiet_neighbour(network: Network, link: str, period: str) -> str | None:
    roomy = [name for name in neighbours(network, period) if room_pcu(network, link, name) >= 1]
    return max(roomy, key=lambda name: room_pcu(network, link, name), default=None)


class PeakSpreadings(Kind[PeakSpreading]):
    title = later("Peak spreading")
    obstacle = later("no neighbouring period has room")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[PeakSpreading]:
        shifts: list[Shift] = []
        for source in periods:
            if (target := quiet_neighbour(network, site, source)) and not room_pcu(network, site, source):
                snapshot = network.snapshots[source]
                willing = network.norms["spread_share"] * (snapshot.links[site].flow or 0.0) * snapshot.period.hours
                room = room_pcu(network, site, target) - sum(each.vehicles for each in shifts if each.target == target)
                if vehicles := int(min(willing, room)):
                    shifts.append(Shift(source=source, target=target, vehicles=vehicles))
        touched = tuple(name for name in network.snapshots if any(name in (s.source, s.target) for s in shifts))
        cost = network.norms.cost("peak_spreading")
        return [PeakSpreading(site=site, cost=cost, periods=touched, shifts=tuple(shifts))] if shifts else []

    def apply(self, measure: PeakSpreading, network: Network, snapshot: Snapshot) -> None:
        gained, lost = (
            sum(shift.vehicles for shift in measure.shifts if getattr(shift, end) == snapshot.name)
            / snapshot.period.hours
            for end in ("target", "source")
        )
        if demand := snapshot.links[measure.site].demand:
            snapshot.scale_demand({measure.site: max(0.0, demand + gained - lost) / demand})
            snapshot.links[measure.site] = replace(snapshot.links[measure.site], retimed_flow=gained)

    def specify(self, measure: PeakSpreading, network: Network) -> Specification:
        details = [
            tr("{vehicles:,.0f} pcu a day move from {source} to {target}.", **shift.model_dump())
            for shift in measure.shifts
        ]
        details.append(
            tr(
                "Each moved trip is charged {seconds:g} s. Its effect on other links is not counted.",
                seconds=network.norms["shifted_trip_s"],
            )
        )
        details.append(
            tr("Links of one road share their traffic: spreading several is one campaign, though each is charged.")
        )
        link, sources = names_of(network).stretch([measure.site]), [shift.source for shift in measure.shifts]
        return Specification(
            tr("Spread the peak on {link}, {when}", link=link, when=when(network, sources)), tuple(details)
        )
