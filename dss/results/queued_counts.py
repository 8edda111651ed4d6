"""The caution that counts taken in a queue hide most of its delay."""

from collections.abc import Iterator

from kb.language import some, tr
from kb.rules.facts import LinkFacts
from solver.diagnosis.assessment import Assessment
from solver.model.evaluate import link_results


def queued_count_cautions(assessment: Assessment) -> Iterator[str]:
    """Sets the model's delay against that of the measured speeds, wherever there is one."""
    timed = {
        (link, period): facts
        for (_, link, period), facts in assessment.facts.items()
        if isinstance(facts, LinkFacts) and facts.speed_ratio is not None
    }
    queued = list(dict.fromkeys(link for (link, _), facts in timed.items() if facts.counted_in_queue))
    if not queued:
        return
    snapshots = assessment.network.snapshots
    results = {period: link_results(by_site) for period, by_site in assessment.results.items()}
    yield tr(
        "Counts taken in a queue ({links}) show what got through, not the demand, so loads, delay and savings are "
        "understated. Where speeds were measured they imply {measured:,.0f} veh-h a day; the model gives "
        "{modelled:,.1f}.",
        links=some(queued),
        measured=sum(facts.measured_delay_veh_h or 0.0 for facts in timed.values()),
        modelled=sum(results[period][link].delay_veh_h * snapshots[period].period.hours for link, period in timed),
    )
