"""A study with what the user has decided so far. Every decision can be undone, saved and resumed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import field_serializer

from dss.base.documents import Document
from dss.base.paths import PathLike
from dss.consult.corrections import corrected
from dss.consult.interview import Interview
from dss.diagnosis.diagnose import Diagnosis, assessment_of, diagnosis_of
from dss.formats.json_files import read_document
from dss.planning.document import Plan
from dss.planning.plan import plan as make_plan
from dss.results.summaries import JunctionRow, LinkRow, junction_rows, link_rows
from dss.simulation.verification import verify
from dss.studies.building import build_network, changed_settings
from dss.studies.files import as_study
from dss.studies.scenario_sites import with_area_read
from dss.studies.terms import limits_for, weights_for
from dss.whatif.comparison import Comparison
from dss.whatif.frontier import Frontier, frontier_for
from dss.whatif.outcomes import Outcome, outcome_of
from kb.columns import Record
from kb.language import tr
from kb.measures import Measure, SavedMeasure
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.schema.scenarios import Change, Scenario, changes_limits_or_weights
from kb.schema.settings import Limits, Weights
from kb.study import Study
from solver.diagnosis.assessment import Assessment, assess
from solver.judging.applying import apply_plan

# A diagnosis holds a whole assessed network, so only a few are kept.
_KEPT_DIAGNOSES = 8


class Step(Record):
    """The position after one decision.

    Attributes:
        note: The decision in words, such as "accept retime:B4".
        changes: The changes being tried.
        limits: The limits of the plan, with the accepted and the rejected measures.
        weights: The weights of the criteria.
        pinned: The measures whose details are frozen.
    """

    note: str = ""
    changes: tuple[Change, ...] = ()
    limits: Limits
    weights: Weights
    pinned: tuple[SavedMeasure, ...] = ()


class _SavedInterview(Record):
    """An unfinished interview, as a consultation's file holds it."""

    topic: Literal["street", "junction"]
    answers: dict[str, str]


class _Saved(Document):
    """A consultation's file. It holds the study itself, so that it opens wherever the study's files have gone."""

    steps: tuple[Step, ...]
    study: Study
    interview: _SavedInterview | None = None

    @field_serializer("study")
    def _without_defaults(self, study: Study) -> dict[str, object]:
        return study.model_dump(mode="json", exclude_defaults=True)


class Consultation:
    """A study with the decisions made about it so far, each of which can be undone, saved and resumed.

    Accepting a measure forces it into the plan, rejecting forbids it, and pinning also freezes its details.
    A decision that raises an error leaves the consultation as it was.

    Args:
        study: A study or its path; None for the example.
        progress: Called with a line of text at each step of long work.

    Attributes:
        study: The study, with any corrections.
        is_example: Whether it was started on the example.
        steps: The starting position, and then the position after each decision.
        interview: The interview about a street or a junction that is under way, if any.
        progress: The progress callback, which may be replaced.

    Raises:
        InputError: The study cannot be read or contradicts itself.
    """

    def __init__(self, study: Study | PathLike | None = None, *, progress: Progress | None = None) -> None:
        self.study = as_study(study)
        self.is_example = study is None
        self.steps = [Step(limits=self.study.settings.limits, weights=self.study.settings.weights)]
        self.interview: Interview | None = None
        self.progress = progress
        self._diagnoses: dict[tuple[Change, ...], Diagnosis] = {}
        self._plans: dict[str, Plan] = {}

    @classmethod
    def load(cls, path: PathLike) -> "Consultation":
        """Resume a saved consultation.

        Args:
            path: A file written by `save`.

        Returns:
            The consultation, with its study, its decisions and any unfinished interview.

        Raises:
            InputError: The file cannot be read, or is not a saved consultation.
        """
        saved = read_document(Path(path), _Saved, "steps", tr("Give a file written by `save` in the dialogue."))
        consultation = cls(saved.study)
        consultation.steps = list(saved.steps) or consultation.steps
        if saved.interview:
            consultation.interview = Interview(saved.interview.topic, dict(saved.interview.answers))
        return consultation

    def save(self, path: PathLike) -> None:
        """Write the study, the decisions and any unfinished interview to one JSON file.

        Args:
            path: The file to write.

        Raises:
            InputError: The file cannot be written.
        """
        interview = None
        if self.interview is not None:
            interview = _SavedInterview.model_validate(vars(self.interview))
        _Saved(steps=tuple(self.steps), study=self.study, interview=interview).save(path)

    @property
    def now(self) -> Step:
        """The present position: the last of `steps`."""
        return self.steps[-1]

    def diagnosis(self, step: Step | None = None) -> Diagnosis:
        """Diagnose the study with the changes being tried, and with no measures.

        Args:
            step: One of `steps`; by default the present one.

        Returns:
            The diagnosis.

        Raises:
            InputError: A change does not fit the study.
        """
        changes = (step or self.now).changes
        if changes in self._diagnoses:
            return self._diagnoses[changes]

        if len(self._diagnoses) >= _KEPT_DIAGNOSES:
            # The newest goes, so that the first stays for comparisons with today.
            self._diagnoses.popitem()
        # Building on a network that is already there is quicker than starting from the study.
        earlier = next(iter(self._diagnoses.values()), None)
        basis = self.study if earlier is None else assessment_of(earlier).network
        network = build_network(basis, changes)
        self._diagnoses[changes] = diagnosis_of(assess(network, self.progress))
        return self._diagnoses[changes]

    def plan(self, step: Step | None = None) -> Plan:
        """Choose the best measures under the decisions made. Each position is planned only once.

        Args:
            step: One of `steps`; by default the present one.

        Returns:
            The plan. Its `status` is "infeasible" if the decisions and the limits cannot all be met.

        Raises:
            InputError: A change, a limit or a weight does not fit the study.
        """
        step = step or self.now
        key = _plan_key(step)
        if key not in self._plans:
            self._plans[key] = make_plan(
                self.diagnosis(step),
                limits=step.limits,
                weights=step.weights,
                pinned=step.pinned,
                progress=self.progress,
            )
        return self._plans[key]

    def known_plan(self) -> Plan | None:
        """Look up the present plan without working it out.

        Returns:
            The plan, or None if it has not been worked out yet.
        """
        return self._plans.get(_plan_key(self.now))

    def rows_with_plan(self) -> tuple[list[LinkRow], list[JunctionRow]]:
        """Rate every link and junction with the present plan in force.

        Returns:
            The rows of the links and the rows of the junctions, one for each site and period.
        """
        applied = apply_plan(self._assessment(self.now), self.plan().measures)
        state = (applied.network, applied.snapshots, applied.results)
        return link_rows(*state), junction_rows(*state)

    def frontier(self) -> Frontier:
        """Work out what each further sum buys, under the present decisions and weights.

        Returns:
            The best plans from the cheapest to the dearest.
        """
        now = self.now
        return frontier_for(self._assessment(now), now.limits, now.weights, pinned=now.pinned, progress=self.progress)

    def correct(self, link: str, column: str, value: str) -> None:
        """Replace a value of a link in the study itself. This is no decision, so `undo` does not take it back.

        Args:
            link: The id of a link of the study.
            column: A column of the links table, such as "lanes" or "speed_kmh".
            value: The new value as it would be typed. It may end in a unit, such as ft or mph.

        Raises:
            InputError: The column cannot be corrected here, or the value cannot be used.
        """
        self.replace_study(corrected(self.study, link, column, value))

    def replace_study(self, study: Study) -> None:
        """Go on with other data for the same streets, and keep the decisions.

        Args:
            study: The study that takes the place of the present one.

        Raises:
            InputError: The changes being tried do not fit it. Nothing is replaced then.
        """
        network = build_network(study, self.now.changes)
        diagnosis = diagnosis_of(assess(network, self.progress))
        self.study = study
        self._diagnoses = {self.now.changes: diagnosis}
        self._plans = {}

    def verify(self) -> Plan:
        """Simulate the present plan in SUMO.

        Returns:
            The plan with its `verification`, which `plan` also gives from then on.

        Raises:
            InputError: SUMO is not installed, or the plan cannot be simulated.
        """
        verified = verify(self.diagnosis(), self.plan(), progress=self.progress)
        self._plans[_plan_key(self.now)] = verified
        return verified

    def change(self, *changes: str | Change) -> None:
        """Try changes on top of those already being tried, as one decision.

        Args:
            *changes: Each a `Change`, or a text as `--set` takes it. Those of limits and weights, such as
                `budget=20000`, set the terms of the plan, and `clear_changes` leaves them in force.

        Raises:
            InputError: A change cannot be read, or does not fit the study.
        """
        parsed = [Change.parse(change) if isinstance(change, str) else change for change in changes]
        parsed = [with_area_read(change) for change in parsed]
        term_changes = [change for change in parsed if changes_limits_or_weights(change)]
        other_changes = [change for change in parsed if not changes_limits_or_weights(change)]

        present = self.study.settings.model_copy(update={"limits": self.now.limits, "weights": self.now.weights})
        settings = changed_settings(self.study.model_copy(update={"settings": present}), term_changes)
        note = " ".join(map(str, parsed))
        tried = (*self.now.changes, *other_changes)
        self._add_step(note, changes=tried, limits=settings.limits, weights=settings.weights)

    def clear_changes(self) -> None:
        """End all the changes being tried. Limits, weights and decisions about measures stay."""
        self._add_step("clear", changes=())

    def accept(self, name: str) -> None:
        """Force a measure into the plan, and leave its details to the optimiser.

        Args:
            name: The measure, as `kind:site`.

        Raises:
            InputError: The kind or the site is not known.
        """
        self._decide("accept", name, force=True)

    def reject(self, name: str) -> None:
        """Keep a measure, or a whole kind of measure, out of the plan.

        Args:
            name: The measure as `kind:site`, or a kind.

        Raises:
            InputError: The kind or the site is not known.
        """
        self._decide("reject", name, forbid=True)

    def release(self, name: str) -> None:
        """Leave a measure to the optimiser again, after it was accepted, rejected or pinned.

        Args:
            name: The measure as `kind:site`, or a kind for all its measures.
        """
        self._decide("release", name)

    def pin(self, name: str) -> None:
        """Accept a measure of the present plan, and freeze its hours, timings or flows.

        Args:
            name: The measure as `kind:site`, or a kind for its first measure in the plan.

        Raises:
            InputError: The measure is not in the present plan.
        """
        chosen = [measure for measure in self.plan().measures if measure.is_named(name)]
        if not chosen:
            raise InputError(Problem(tr("{name} is not in the plan", name=name), tr("Accept it first.")))
        self._decide("pin", chosen[0].key, force=True, pinned=chosen[:1])

    def undo(self) -> Step | None:
        """Take back the last decision.

        Returns:
            The step that was taken back, or None if no decision has been made.
        """
        return self.steps.pop() if len(self.steps) > 1 else None

    def tried(self) -> Outcome:
        """Compare the changes being tried, with no measures, against today.

        Returns:
            The totals with the changes, their difference from today's, and the sites whose level shifts.
        """
        return self._outcome(tr("tried, no plan"), self.now, None)

    def compare(self) -> Comparison:
        """Set the plans made so far beside today.

        Returns:
            Today as the base, and as scenarios those of these that exist: the first plan, the plan before the last
            decision, the changes being tried with no plan, and the present plan.
        """
        first = self.steps[0]
        decisions = len(self.steps) - 1
        outcomes = []
        if decisions >= 1:
            outcomes.append(self._outcome(tr("first plan"), first, self.plan(first)))
        if decisions >= 2:
            previous = self.steps[-2]
            outcomes.append(self._outcome(tr("previous plan"), previous, self.plan(previous)))
        if self.now.changes:
            outcomes.append(self.tried())
        outcomes.append(self._outcome(tr("this plan"), self.now, self.plan()))

        today = self._outcome(tr("today"), first, None)
        settings = self.study.settings
        return Comparison(name=settings.name, currency=settings.currency, base=today, scenarios=tuple(outcomes))

    def _outcome(self, name: str, step: Step, plan: Plan | None) -> Outcome:
        today = apply_plan(self._assessment(self.steps[0]), ())
        applied = apply_plan(self._assessment(step), plan.measures if plan else ())
        return outcome_of(Scenario(name=name, changes=step.changes), today, applied, plan)

    def _assessment(self, step: Step) -> Assessment:
        return assessment_of(self.diagnosis(step))

    def _decide(
        self, verb: str, name: str, *, force: bool = False, forbid: bool = False, pinned: Sequence[Measure] = ()
    ) -> None:
        """Replace every earlier decision about `name` with this one."""
        limits = self.now.limits
        forced = _without(limits.force, name)
        forbidden = _without(limits.forbid, name)
        if force:
            forced.append(name)
        if forbid:
            forbidden.append(name)
        limits = limits.model_copy(update={"force": tuple(forced), "forbid": tuple(forbidden)})
        still_pinned = [measure for measure in self.now.pinned if not measure.is_named(name)]
        self._add_step(f"{verb} {name}", limits=limits, pinned=(*still_pinned, *pinned))

    def _add_step(self, note: str, **update: object) -> None:
        """Move to a new position. One that cannot be used raises, and is not added."""
        step = self.now.model_copy(update={"note": note} | update)
        network = self._assessment(step).network
        # These two are called only for the errors that they raise.
        limits_for(network, step.limits)
        weights_for(network, step.weights)
        self.steps.append(step)


def _plan_key(step: Step) -> str:
    """All of a position that its plan depends on."""
    return step.model_dump_json(exclude={"note"})


def _without(names: Sequence[str], name: str) -> list[str]:
    """The names of measures, less `name` and, if that is a kind, less every measure of the kind."""
    return [other for other in names if other != name and not other.startswith(f"{name}:")]
