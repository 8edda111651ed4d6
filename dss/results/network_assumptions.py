"""What a result takes for granted, or must warn of, about demand and attraction centres."""

from collections.abc import Iterator, Sequence

from kb.language import later, some, tr
from kb.measures import Withdrawn
from kb.problems import Problem
from kb.schema.centres import Centre
from kb.schema.scenarios import may_slow_streets
from solver.flows.attraction.profiles import profiles_of
from solver.flows.loaded import LoadedNetwork


def network_topics(network: LoadedNetwork) -> Iterator[str]:
    """The topics of the norms that the network's demand, centres and closures bring in."""
    if network.traffic:
        yield "assignment"
    if _active_centres(network):
        yield "centres"
    if any(map(may_slow_streets, network.changes)):
        yield "rerouting"


def network_notes(network: LoadedNetwork) -> Iterator[tuple[str, str]]:
    """The name and the text of each assumption."""
    states = [state for snapshot in network.snapshots.values() for state in snapshot.links.values()]
    if assigned := {state.link.id for state in states if state.flow_source == "assigned"}:
        yield "demand", tr("The flow of {n:,} links is assigned from the demand, not counted.", n=len(assigned))
    if network.traffic:
        yield "demand", tr("Drivers take their cheapest routes; none changes the hour, the mode or the destination.")
    if active := _active_centres(network):
        profiles = profiles_of(network.study)
        if count := sum(profiles[centre.id].basis == "an illustrative profile" for centre in active):
            text = later("Centres whose traffic comes from an illustrative profile, for want of gate counts: {n:,}.")
            yield "gate_counts", tr(text, n=count)
        if count := sum(centre.size is None and profiles[centre.id].basis != "gate counts" for centre in active):
            yield "centres.size", tr("Centres with no size, taken as typical of their type: {n:,}.", n=count)
        text = later(
            "Similarity coefficients, uncounted hours and unstated parking of centres follow illustrative figures."
        )
        yield "centres", tr(text)


def equilibrium_cautions(network: LoadedNetwork, withdrawn: Sequence[Withdrawn]) -> Iterator[str]:
    """A plan's cautions about its demand.

    The optimiser's proof holds only at today's routes, which matters once a new equilibrium has overruled it.
    """
    yield from map(str, demand_problems(network))
    if network.traffic and withdrawn:
        yield tr(
            "Withdrawn at the new equilibrium: {n:,}, so a better plan may exist. First {measure}: {reason}.",
            n=len(withdrawn),
            measure=withdrawn[0].key,
            reason=withdrawn[0].reason,
        )


def demand_problems(network: LoadedNetwork) -> Iterator[Problem]:
    """Warnings of trips that have no route, of demand that the counts contradict, and of a gap not reached."""
    for period, traffic in network.traffic.items():
        gap = traffic.equilibrium.relative_gap
        if gap > network.norms["equilibrium_gap"]:
            message = tr("in period {period} the assignment stopped at a gap of {gap:.0e}", period=period, gap=gap)
            yield Problem(message, tr("Do not rely on small differences."), "demand", severity="warning")
        if not network.changes and traffic.misfit > network.norms["demand_mismatch"]:
            message = tr(
                "in period {period} the assigned flows miss the counts by {misfit:.0%}",
                period=period,
                misfit=traffic.misfit,
            )
            remedy = tr("Changes of route follow the demand, so bring it closer to the counts before trusting them.")
            yield Problem(message, remedy, "demand", severity="warning")
        if rows := sorted(traffic.unserved, key=lambda row: -row.flow):
            pairs = (tr("{start} to {end}", start=row.origin, end=row.destination) for row in rows)
            message = tr(
                "in period {period}, {flow:,.1f} pcu/h have no route and are unserved: {pairs}",
                period=period,
                flow=sum(row.flow for row in rows),
                pairs=some(pairs, 3),
            )
            yield Problem(
                message, tr("Check one-way streets, banned turns and closures."), "demand", severity="warning"
            )


def _active_centres(network: LoadedNetwork) -> list[Centre]:
    """The centres that are open today or in the scenario."""
    return [centre for centre in network.study.centres if centre.open or network.centre_scales.get(centre.id)]
