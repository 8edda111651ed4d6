"""What the reader of a plan must be told about how far it holds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from dss.results.gaps import guesses, not_assessed
from dss.results.network_assumptions import equilibrium_cautions
from dss.results.queued_counts import queued_count_cautions
from dss.results.summaries import worst_loads
from kb.language import later, some, tr
from kb.measures import Measure
from kb.schema.settings import Limits
from solver.choice.judged import Choice
from solver.diagnosis.assessment import Assessment
from solver.judging.money import money_of
from solver.model.evaluate import Evaluation
from solver.network.names import names_of
from solver.network.network import Network, Site

_NOTICEABLE_H = 0.05


def cautions_for(assessment: Assessment, choice: Choice) -> Iterator[str]:
    network = assessment.network
    if unserved := {link for snapshot in network.snapshots.values() for link in snapshot.unserved_flow()}:
        yield tr(
            "Traffic with no way round a closure stays unserved on: {links}.",
            links=some(map(names_of(network).link, sorted(unserved)), 6),
        )
    yield from equilibrium_cautions(network, choice.withdrawn)
    yield from queued_count_cautions(assessment)
    if choice.status_reason == "time_limit":
        yield tr("The solver stopped on its time limit; a better plan may exist.")
    yield from not_assessed(assessment)
    yield from guesses(assessment)
    chosen = choice.applied.measures
    if guessed := [m.site for m in chosen if m.site in network.links and "flow" in network.links[m.site].assumed]:
        yield tr(
            "Measures that rest on an estimated flow: {n} ({sites}). Count those links first.",
            n=len(guessed),
            sites=some(map(names_of(network).link, guessed)),
        )
    target, loads = network.norms["target_load"], worst_loads(choice.applied.results, assessment.set_aside)
    today = {link: load for link, (_, load) in worst_loads(assessment.results).items()}
    if tipped := [link for link, (_, load) in loads.items() if today.get(link, load) <= target < load]:
        yield tr(
            "The plan takes these links above the target load: {links}.",
            links=some(map(names_of(network).link, tipped)),
        )
    yield from _at_the_cost_of_others(assessment, choice.applied.results)


def measure_cautions(network: Network, measures: Sequence[Measure], limits: Limits) -> Iterator[str]:
    """`measures` carry their gains."""
    chosen = [measure for measure in measures if not limits.forces(measure)]
    if slowing := [measure.key for measure in chosen if measure.gain_veh_h <= -_NOTICEABLE_H]:
        yield tr("Chosen for criteria other than delay, which they add to: {names}.", names=some(slowing))
    if unchecked := _crossings_unchecked(network, measures):
        yield tr(
            "No crossing is given at {sites}, so the new greens may be too short for pedestrians. Check them, or give "
            "the crossings.",
            sites=some(map(names_of(network).junction, unchecked)),
        )
    settings = network.study.settings
    if money_of(network).foreign_costs(name for measure in measures for name in measure.cost_names):
        yield tr(
            "The placeholder costs are sized for USD and are not converted to {currency}: set [costs] in study.toml.",
            currency=settings.currency,
        )


def _crossings_unchecked(network: Network, measures: Sequence[Measure]) -> list[str]:
    """Signals that are new or retimed, of whose pedestrians the study says nothing."""
    study = network.study
    known = {phase.signal for phase in study.phases if phase.crossing_m or phase.walk_s or phase.pedestrian_clear_s}
    known |= {crossing.node for crossing in study.crossings}
    timed = (signal for measure in measures for signal in measure.timed_signals)
    return [site for site in dict.fromkeys(timed) if site not in known]


def _at_the_cost_of_others(assessment: Assessment, after: Evaluation) -> Iterator[str]:
    """Site by site, since a gain for people elsewhere is no comfort to those who lose."""
    network = assessment.network
    for field, sentence in (
        ("pedestrian_h", later("The plan adds {hours:,.1f} h a day to pedestrians' waiting, at {sites}.")),
        ("bus_passenger_h", later("The plan adds {hours:,.1f} h a day to bus passengers' delay, at {sites}.")),
    ):
        losses: dict[Site, float] = defaultdict(float)
        for period, by_site in after.items():
            for site, result in by_site.items():
                if result is not (was := assessment.results[period][site]):
                    more = getattr(result.burden, field) - getattr(was.burden, field)
                    losses[site] += more * network.snapshots[period].period.hours
        if worse := sorted((site for site in losses if losses[site] >= _NOTICEABLE_H), key=lambda site: -losses[site]):
            sites = some(names_of(network).site(*site) for site in worse)
            yield tr(sentence, hours=sum(losses[site] for site in worse), sites=sites)
