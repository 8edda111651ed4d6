"""What every judge of a set of measures can do, and the one routine that leaves measures out."""

from collections.abc import Sequence
from typing import Protocol

from kb.language import tr
from kb.measures import Measure, Withdrawn
from kb.progress import Progress, silent
from kb.schema.settings import Limits


class Judge(Protocol):
    """A set of measures on trial. A judge weighs a measure by all that changes without it, wherever that is."""

    @property
    def measures(self) -> Sequence[Measure]:
        """Those still in force, in the order in which they are to be tried."""

    def objection(self, measure: Measure) -> str | None:
        """Why the set is better without this measure; None if it earns its place."""

    def withdraw(self, measure: Measure) -> None:
        """Take the measure out, so that the others are judged without it."""


def leave_one_out(judge: Judge, limits: Limits, progress: Progress = silent) -> list[Withdrawn]:
    """Withdraw each measure that does not earn its place, until all that are left do. Forced measures stay."""
    withdrawn: list[Withdrawn] = []
    while True:
        known = len(withdrawn)
        for measure in list(judge.measures):
            if limits.forces(measure):
                continue
            progress(tr("Checking {measure}", measure=measure.key))
            if reason := judge.objection(measure):
                judge.withdraw(measure)
                withdrawn.append(Withdrawn.of(measure, reason))
        if len(withdrawn) == known:
            return withdrawn
