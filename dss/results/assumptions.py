"""Everything a result rests on that nobody measured and no source backs."""

from collections import Counter
from collections.abc import Collection, Iterator

from dss.results.network_assumptions import network_notes, network_topics
from kb.columns import Record
from kb.findings import show
from kb.language import some, tr
from kb.norms import Norms
from kb.schema.tables import UNSIGNALISED
from solver.flows.loaded import LoadedNetwork
from solver.network.network import Network
from solver.network.states import LinkState


class Assumption(Record):
    """Something that a result takes for granted. `name` is the key that overrides it, where there is one."""

    name: str
    text: str


def assumptions(network: LoadedNetwork, topics: Collection[str] = ()) -> tuple[Assumption, ...]:
    """The assumptions about the study's data, and then the unsourced norms that bear on it or on `topics`."""
    return (*_data_assumptions(network), *norm_assumptions(network, {*_topics(network), *topics}))


def norm_assumptions(network: Network, topics: Collection[str]) -> tuple[Assumption, ...]:
    """The network's norms and costs of these topics that no source backs."""
    return unsourced(network.norms, topics, network.study.settings.currency)


def unsourced(norms: Norms, topics: Collection[str], currency: str = "") -> tuple[Assumption, ...]:
    """The figures of these topics that no source backs."""
    found = []
    for norm in norms.assumptions(topics):
        section = "costs" if norms.costs.get(norm.name) is norm else "norms"
        value = show(norm.value, norm.unit).replace(tr("money"), currency).rstrip(".")
        found.append(Assumption(name=f"{section}.{norm.name}", text=f"{tr(norm.meaning)}: {value}."))
    return tuple(found)


def _topics(network: LoadedNetwork) -> Iterator[str]:
    """The topics of the norms that this network's results depend on."""
    study, snapshots = network.study, network.snapshots.values()
    yield from ("links", "doubt", "co2", "crash", *network_topics(network))
    if any(link.parking_lanes or link.parking_bay for link in study.links):
        yield "parking"
    if any(count.vehicle_class == "bus" for count in study.counts) or any(count.buses for count in study.turn_counts):
        yield "buses"
    if any("flow" in link.assumed for link in study.links):
        yield "estimation"
    if any(state.end for snapshot in snapshots for state in snapshot.links.values()):
        yield "ends"
    if study.calibrations:
        yield "calibrations"
    if any(link.category is None and link.bpr_b is None for link in study.links):
        yield "uncategorised"
    if any(junction.assessed for snapshot in snapshots for junction in snapshot.junctions.values()):
        yield "signals"
        if any(signal.actuated for signal in study.signals):
            yield "actuation"
        if any(node.control in UNSIGNALISED for node in study.nodes):
            yield "give_way"
        only_counted = study.turn_counts and not any(movement.flow for movement in study.movements)
        lacks_factors = any(None in (count.peak_hour_factor, count.heavy_percent) for count in study.turn_counts)
        if not only_counted or lacks_factors:
            yield "turn_defaults"


def _data_assumptions(network: LoadedNetwork) -> Iterator[Assumption]:
    study = network.study
    if study.settings.origin == "illustrative":
        yield Assumption(name="origin", text=tr("The study is illustrative: its streets and counts are invented."))
    yield from (Assumption(name="notes", text=tr(note)) for note in study.settings.notes)
    yield from (Assumption(name=name, text=text) for name, text in network_notes(network))
    if not study.settings.periods:
        yield Assumption(name="periods", text=tr("Each period is taken as one peak hour on 250 days a year."))
    guessed = Counter(name for link in study.links for name in link.assumed if name != "flow")
    for name, count in sorted(guessed.items()):
        yield Assumption(name=f"links.{name}", text=tr("On {n:,} links, `{column}` is a guess.", column=name, n=count))
    if estimated := [row.link for row in study.calibrations if row.speed_estimated and row.free_speed_kmh]:
        links = some(estimated)
        text = tr("The free speed is estimated from a detector's occupancy, not measured, on: {links}.", links=links)
        yield Assumption(name="calibrations.free_speed_kmh", text=text)
    states = [state for snapshot in network.snapshots.values() for state in snapshot.links.values()]
    if guessed_flows := {state.link.id for state in states if state.flow_source == "assumed"}:
        text = tr("The flow of {n:,} links is a guess, or one figure used for every period.", n=len(guessed_flows))
        yield Assumption(name="links.flow", text=text)
    if any(link.category and link.bpr_b is None for link in study.links):
        text = tr("Akcelik's delay parameter J of each street category is an unconfirmed default.")
        yield Assumption(name="categories.NAME.delay_parameter", text=text)
    if any(state.category and state.category.open_lane_flow and state.link.capacity is None for state in states):
        text = tr("What a lane of an uninterrupted road can pass is assumed from its category.")
        yield Assumption(name="categories.NAME.open_lane_flow", text=text)
    guessed_ends = {state.link.id for state in states if _has_typical_end(network, state)}
    if guessed_ends:
        text = tr(
            "The control at the end of {n:,} links, or its timing, is what is typical of their category.",
            n=len(guessed_ends),
        )
        yield Assumption(name="links.end_control", text=text)


def _has_typical_end(network: Network, state: LinkState) -> bool:
    """Whether the link ends at no modelled junction, and the control there or its timing is assumed."""
    if state.end is None or network.site_of_link[state.link.id].type != "link":
        return False
    return state.end.control_assumed or state.end.timing_assumed
