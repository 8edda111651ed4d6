"""What a study leaves unassessed or guessed, each with what to supply."""

from collections import defaultdict
from collections.abc import Iterator

from dss.results.summaries import worst_loads
from kb.language import some, tr
from solver.diagnosis.assessment import Assessment
from solver.judging.doubts import end_is_guessed
from solver.model.evaluate import link_results
from solver.model.guessed_junctions import is_assumed
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import JunctionState

# How many sites a sentence names.
_NAMED = 3


def junctions_not_assessed(network: Network) -> Iterator[str]:
    """The junctions whose delay is unknown or only typical."""
    names = names_of(network)
    junctions = [junction for snapshot in network.snapshots.values() for junction in snapshot.junctions.values()]
    uncontrolled = dict.fromkeys(each.id for each in junctions if _is_counted_without_control(network, each))
    if uncontrolled:
        yield tr(
            "Junctions with turning counts but no known control are not assessed: {sites}. Give each a `control` in "
            "the nodes table; `signal` gives it an assumed plan.",
            sites=some(map(names.junction, uncontrolled), _NAMED),
        )
    if signals := _unassessed_signals(network):
        yield tr(
            "Signals that lack a plan or turning counts are not assessed ({n:,}): {sites}. Give both, or at least "
            "`cycle_s` and `green_s` on their approaches.",
            n=len(signals),
            sites=some(map(names.junction, signals), _NAMED),
        )


def not_assessed(assessment: Assessment) -> Iterator[str]:
    """The sites about which no advice can be given."""
    network = assessment.network
    yield from junctions_not_assessed(network)
    if assessment.set_aside:
        sites = some((f"{tr(site.type)} {site.id}" for site in assessment.set_aside), 6)
        yield tr(
            "Left out for doubtful data ({n}): {sites}. Check their figures.", n=len(assessment.set_aside), sites=sites
        )
    assessed = worst_loads(assessment.results)
    links = next(iter(network.snapshots.values())).links
    if unknown := sum(link not in assessed and not state.virtual for link, state in links.items()):
        yield tr(
            "Not assessed, for want of a flow or a real capacity: {n:,} of {all:,} links. Count them.",
            n=unknown,
            all=len(links),
        )


def guesses(assessment: Assessment) -> Iterator[str]:
    """How much of what was assessed rests on guesses."""
    links = assessment.network.links
    if flows := sum("flow" in link.assumed for link in links.values()):
        yield tr("{n:,} of {all:,} flows are guesses, not counts.", n=flows, all=len(links))
    if junctions := junctions_to_survey(assessment):
        names = names_of(assessment.network)
        yield tr(
            "At {n:,} of the junctions the turning flows or the signal plan is assumed. Survey first: {sites}.",
            n=len(junctions),
            sites="; ".join(map(names.junction, junctions[:_NAMED])),
        )
    results = (link for by_site in assessment.results.values() for link in link_results(by_site).values())
    if ends := {link.id for link in results if link.flow and end_is_guessed(link.passage)}:
        yield tr(
            "The control at the end of {n:,} of {all:,} links is assumed. Give `end_control`, `cycle_s` and `green_s`.",
            n=len(ends),
            all=len(links),
        )


def junctions_to_survey(assessment: Assessment) -> list[str]:
    """The junctions that are assessed on guesses, with the most delay first."""
    delays_veh_h: dict[str, float] = defaultdict(float)
    for period, by_site in assessment.results.items():
        snapshot = assessment.network.snapshots[period]
        for site, result in by_site.items():
            if result.junction and is_assumed(snapshot.junctions[site.id]):
                delays_veh_h[site.id] += result.burden.delay_veh_h * snapshot.period.hours
    return sorted(delays_veh_h, key=delays_veh_h.__getitem__, reverse=True)


def _is_counted_without_control(network: Network, junction: JunctionState) -> bool:
    """Whether counted streams meet there, and the study says nothing of how."""
    approaches = {turn.movement.from_link for turn in junction.turns if turn.demand and not turn.is_guessed}
    legs = {network.links[link].from_node for link in approaches}
    legs |= {network.links[turn.movement.to_link].to_node for turn in junction.turns if turn.demand}
    # With fewer approaches or legs, no streams cross.
    if junction.control != "none" or len(approaches) < 2 or len(legs) < 3:
        return False
    return not all(network.links[link].end_control or network.links[link].green_s for link in approaches)


def _unassessed_signals(network: Network) -> list[str]:
    """The signals that are not modelled as junctions, and whose approaches do not all give a green either."""
    marked = {node.id for node in network.study.nodes if node.control == "signal"}
    marked |= {signal.id for signal in network.study.signals}
    marked |= {
        link.to_node
        for link in network.study.links
        if link.end_control == "signal" and link.to_node in network.junction_at
    }
    signals = []
    for node, approaches in network.entering.items():
        name = network.junction_at.get(node, node)
        if node not in marked and name not in marked:
            continue
        junctions = (snapshot.junctions.get(name) for snapshot in network.snapshots.values())
        is_assessed = any(junction and junction.assessed for junction in junctions)
        if not is_assessed and not all(network.links[link].green_s for link in approaches):
            signals.append(name)
    return list(dict.fromkeys(signals))
