"""The warning that counts taken in a queue understate the demand."""

from collections.abc import Iterator

from kb.language import some, tr
from kb.rules.facts import LinkFacts
from solver.diagnosis.assessment import Assessment


def queued_count_cautions(assessment: Assessment) -> Iterator[str]:
    """Name the links whose measured speed shows that they were counted in a queue."""
    facts = assessment.facts.items()
    queued = [link for (_, link, _), each in facts if isinstance(each, LinkFacts) and each.counted_in_queue]
    if queued:
        yield tr(
            "Counts taken in a queue ({links}) show what got through, not the demand. Their delay is the measured "
            "one, but their loads and the savings on them are understated.",
            links=some(dict.fromkeys(queued)),
        )
