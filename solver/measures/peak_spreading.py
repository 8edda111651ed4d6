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

# Periods that just touch must not be parted by a rounding error.
_ROUNDING_H = 1e-9


def _neighbours(network: Network, name: str) -> list[str]:
    """The periods close to this one on the clock. Without a clock time nothing says that two are neighbours."""
    period = network.snapshots[name].period
    if period.start_min is None:
        return []
    start_h = period.start_min / 60
    end_h = start_h + period.hours
    neighbours = []
    for other_name, snapshot in network.snapshots.items():
        other = snapshot.period
        if other_name == name or other.start_min is None:
            continue
        other_start_h = other.start_min / 60
        other_end_h = other_start_h + other.hours
        gap_h = max(other_start_h - end_h, start_h - other_end_h)
        if -_ROUNDING_H <= gap_h <= network.norms["spread_gap_h"] + _ROUNDING_H:
            neighbours.append(other_name)
    return neighbours


def _room_pcu(network: Network, link: str, period: str) -> float:
    """What the link can still take in a whole period, within the target load."""
    snapshot = network.snapshots[period]
    state = snapshot.links[link]
    capacity = link_capacity(state, network.norms)[0]
    if not state.flow or capacity is None:
        return 0.0
    return max(0.0, network.norms["target_load"] * capacity - state.flow) * snapshot.period.hours


def quiet_neighbour(network: Network, link: str, period: str) -> str | None:
    """The neighbouring period in which the link has most room; None if it has none in any."""
    roomy = [name for name in _neighbours(network, period) if _room_pcu(network, link, name) >= 1]
    return max(roomy, key=lambda name: _room_pcu(network, link, name), default=None)


class PeakSpreadings(Kind[PeakSpreading]):
    title = later("Peak spreading")
    obstacle = later("no neighbouring period has room")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[PeakSpreading]:
        shifts: list[Shift] = []
        for source in periods:
            target = quiet_neighbour(network, site, source)
            if not target or _room_pcu(network, site, source) > 0:
                continue
            snapshot = network.snapshots[source]
            willing = network.norms["spread_share"] * (snapshot.links[site].flow or 0.0) * snapshot.period.hours
            already_moved = sum(shift.vehicles for shift in shifts if shift.target == target)
            vehicles = int(min(willing, _room_pcu(network, site, target) - already_moved))
            if vehicles:
                shifts.append(Shift(source=source, target=target, vehicles=vehicles))
        if not shifts:
            return []
        touched = {shift.source for shift in shifts} | {shift.target for shift in shifts}
        in_order = tuple(name for name in network.snapshots if name in touched)
        cost = network.norms.cost("peak_spreading")
        return [PeakSpreading(site=site, cost=cost, periods=in_order, shifts=tuple(shifts))]

    def apply(self, measure: PeakSpreading, network: Network, snapshot: Snapshot) -> None:
        hours = snapshot.period.hours
        gained = sum(shift.vehicles for shift in measure.shifts if shift.target == snapshot.name) / hours
        lost = sum(shift.vehicles for shift in measure.shifts if shift.source == snapshot.name) / hours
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
        link = names_of(network).stretch([measure.site])
        hours = when(network, [shift.source for shift in measure.shifts])
        return Specification(tr("Spread the peak on {link}, {when}", link=link, when=hours), tuple(details))
