"""The notes of an import: one line for each kind of guess or loss, with how often it occurred."""

from collections import Counter

from kb.language import tr
from kb.study import Study

# Counts by message. A message is marked with `later` and has the placeholder `{n}`.
Tally = Counter[str]


def summary(tally: Tally, **values: object) -> list[str]:
    """A line for each message that occurred, in an order that does not depend on the file's."""
    return sorted(tr(message, n=f"{count:,}", **values) for message, count in tally.items() if count)


def credit_lines(study: Study) -> list[str]:
    """The notes that credit the study's data, which must travel with whatever is made of it."""
    return [note for note in study.settings.notes if "©" in note]
