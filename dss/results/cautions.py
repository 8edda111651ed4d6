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

# A smaller loss, in hours a day, would show as 0.0 and is not warned of.
_NOTICEABLE_H = 0.05


def cautions_for(assessment: Assessment, choice: Choice) -> Iterator[str]:
    """The cautions about a plan as a whole: what it rests on, what it leaves out and whom it harms."""
    network = assessment.network
    names = names_of(network)
    if unserved := {link for snapshot in network.snapshots.values() for link in snapshot.unserved_flow()}:
        yield tr(
            "Traffic with no way round a closure stays unserved on: {links}.",
            links=some(map(names.link, sorted(unserved)), 6),
        )
    yield from equilibrium_cautions(network, choice.withdrawn)
    yield from queued_count_cautions(assessment)
    if choice.status_reason == "time_limit":
        yield tr("The solver stopped on its time limit; a better plan may exist.")
    yield from not_assessed(assessment)
    yield from guesses(assessment)
    treated_links = [measure.site for measure in choice.applied.measures if measure.site in network.links]
    if guessed := [link for link in treated_links if "flow" in network.links[link].assumed]:
        yield tr(
            "Measures that rest on an estimated flow: {n} ({sites}). Count those links first.",
            n=len(guessed),
            sites=some(map(names.link, guessed)),
        )
    if overloaded := _newly_overloaded(assessment, choice.applied.results):
        yield tr("The plan takes these links above the target load: {links}.", links=some(map(names.link, overloaded)))
    yield from _at_the_cost_of_others(assessment, choice.applied.results)


def _newly_overloaded(assessment: Assessment, after: Evaluation) -> list[str]:
    """The links that are within the target load today, and above it with the plan."""
    target = assessment.network.norms["target_load"]
    within_today = {link for link, (_, load) in worst_loads(assessment.results).items() if load <= target}
    loads_after = worst_loads(after, assessment.set_aside)
    return [link for link, (_, load) in loads_after.items() if link in within_today and load > target]


def measure_cautions(network: Network, measures: Sequence[Measure], limits: Limits) -> Iterator[str]:
    """The cautions about single measures, whose gains must already be filled in."""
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
    """Name the sites where pedestrians or bus passengers lose, since a gain elsewhere is no comfort to them."""
    names = names_of(assessment.network)
    for field, sentence in (
        ("pedestrian_h", later("The plan adds {hours:,.1f} h a day to pedestrians' waiting, at {sites}.")),
        ("bus_passenger_h", later("The plan adds {hours:,.1f} h a day to bus passengers' delay, at {sites}.")),
    ):
        added_h = _added_hours(assessment, after, field)
        worse = [site for site, hours in added_h.items() if hours >= _NOTICEABLE_H]
        worse.sort(key=lambda site: -added_h[site])
        if worse:
            sites = some(names.site(*site) for site in worse)
            yield tr(sentence, hours=sum(added_h[site] for site in worse), sites=sites)


def _added_hours(assessment: Assessment, after: Evaluation, field: str) -> dict[Site, float]:
    """The hours a day that the plan adds to one field of the burden, at each site that it changes."""
    added_h: dict[Site, float] = defaultdict(float)
    for period, by_site in after.items():
        period_h = assessment.network.snapshots[period].period.hours
        for site, result in by_site.items():
            before = assessment.results[period][site]
            if result is not before:
                added_h[site] += (getattr(result.burden, field) - getattr(before.burden, field)) * period_h
    return added_h
