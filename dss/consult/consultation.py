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
from kb.schema.scenarios import Change, Scenario, is_about_terms
from kb.schema.settings import Limits, Weights
from kb.study import Study
from solver.diagnosis.assessment import Assessment, assess
from solver.judging.applying import apply_plan

_KEPT_RESULTS = 8


class Step(Record):
    """The position after one decision, which `note` names."""

    note: str = ""
    changes: tuple[Change, ...] = ()
    limits: Limits
    weights: Weights
    pinned: tuple[SavedMeasure, ...] = ()


class _SavedInterview(Record):
    topic: Literal["street", "junction"]
    answers: dict[str, str]


class _Saved(Document):
    """It holds the study itself, so that it opens wherever the study's files have gone."""

    steps: tuple[Step, ...]
    study: Study
    interview: _SavedInterview | None = None

    @field_serializer("study")
    def _without_defaults(self, study: Study) -> dict[str, object]:
        return study.model_dump(mode="json", exclude_defaults=True)


class Consultation:
    """Accepting a measure forces it in, rejecting forbids it, and pinning also freezes its details."""

    def __init__(self, study: Study | PathLike | None = None, *, progress: Progress | None = None) -> None:
        self.study, self.is_example = as_study(study), study is None
        self.steps = [Step(limits=self.study.settings.limits, weights=self.study.settings.weights)]
        self.interview: Interview | None = None
        self.progress = progress
        self._diagnoses: dict[tuple[Change, ...], Diagnosis] = {}
        self._plans: dict[str, Plan] = {}

    @classmethod
    def load(cls, path: PathLike) -> "Consultation":
        saved = read_document(Path(path), _Saved, "steps", tr("Give a file written by `save` in the dialogue."))
        consultation = cls(saved.study)
        consultation.steps = list(saved.steps) or consultation.steps
        if saved.interview:
            consultation.interview = Interview(saved.interview.topic, dict(saved.interview.answers))
        return consultation

    def save(self, path: PathLike) -> None:
        asked = self.interview and _SavedInterview.model_validate(vars(self.interview))
        _Saved(steps=tuple(self.steps), study=self.study, interview=asked or None).save(path)

    @property
    def now(self) -> Step:
        return self.steps[-1]

    def diagnosis(self, step: Step | None = None) -> Diagnosis:
        """With the changes being tried."""
        changes = (step or self.now).changes
        if changes not in self._diagnoses:
            if len(self._diagnoses) >= _KEPT_RESULTS:
                self._diagnoses.popitem()
            known = (assessment_of(diagnosis).network for diagnosis in self._diagnoses.values())
            network = build_network(next(known, self.study), changes)
            self._diagnoses[changes] = diagnosis_of(assess(network, self.progress))
        return self._diagnoses[changes]

    def plan(self, step: Step | None = None) -> Plan:
        step = step or self.now
        key = step.model_dump_json(exclude={"note"})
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
        """The present plan if it has been worked out already."""
        return self._plans.get(self.now.model_dump_json(exclude={"note"}))

    def rows_with_plan(self) -> tuple[list[LinkRow], list[JunctionRow]]:
        """Every link and junction in every period, with the present plan in force."""
        applied = apply_plan(self._assessment(self.now), self.plan().measures)
        state = (applied.network, applied.snapshots, applied.results)
        return link_rows(*state), junction_rows(*state)

    def frontier(self) -> Frontier:
        """What each further sum buys, under the present decisions and weights."""
        now = self.now
        return frontier_for(self._assessment(now), now.limits, now.weights, pinned=now.pinned, progress=self.progress)

    def correct(self, link: str, column: str, value: str) -> None:
        """Replace a value of a link in the study itself. This is no decision, so `undo` does not take it back."""
        self.replace_study(corrected(self.study, link, column, value))

    def replace_study(self, study: Study) -> None:
        """Go on with other data for the same streets, and keep the decisions. If they do not fit, nothing changes."""
        diagnosis = diagnosis_of(assess(build_network(study, self.now.changes), self.progress))
        self.study, self._diagnoses, self._plans = study, {self.now.changes: diagnosis}, {}

    def verify(self) -> Plan:
        """Simulate the present plan, which keeps the verdict from then on."""
        verified = verify(self.diagnosis(), self.plan(), progress=self.progress)
        self._plans[self.now.model_dump_json(exclude={"note"})] = verified
        return verified

    def change(self, *changes: str | Change) -> None:
        """Try changes, written as for `--set`. Those of limits and weights set the terms of the plan."""
        parsed = [Change.parse(change) if isinstance(change, str) else change for change in changes]
        parsed = list(map(with_area_read, parsed))
        present = self.study.settings.model_copy(update={"limits": self.now.limits, "weights": self.now.weights})
        settings = changed_settings(self.study.model_copy(update={"settings": present}), filter(is_about_terms, parsed))
        tried = (*self.now.changes, *(change for change in parsed if not is_about_terms(change)))
        self._take(" ".join(map(str, parsed)), changes=tried, limits=settings.limits, weights=settings.weights)

    def clear_changes(self) -> None:
        self._take("clear", changes=())

    def accept(self, name: str) -> None:
        self._decide("accept", name, force=True)

    def reject(self, name: str) -> None:
        self._decide("reject", name, forbid=True)

    def release(self, name: str) -> None:
        self._decide("release", name)

    def pin(self, name: str) -> None:
        chosen = [measure for measure in self.plan().measures if measure.is_named(name)]
        if not chosen:
            raise InputError(Problem(tr("{name} is not in the plan", name=name), tr("Accept it first.")))
        self._decide("pin", chosen[0].key, force=True, pinned=chosen[:1])

    def undo(self) -> Step | None:
        """Take back the last decision and return it."""
        return self.steps.pop() if len(self.steps) > 1 else None

    def tried(self) -> Outcome:
        """The changes being tried, with no measures, against today."""
        return self._outcome(tr("tried, no plan"), self.now, None)

    def compare(self) -> Comparison:
        """Today, the first plan, the plan before the last decision, and the present one."""
        earlier = [(tr("first plan"), self.steps[0]), (tr("previous plan"), self.steps[-2:][0])][: len(self.steps) - 1]
        outcomes = [self._outcome(name, step, self.plan(step)) for name, step in earlier]
        outcomes += [self.tried()] if self.now.changes else []
        outcomes.append(self._outcome(tr("this plan"), self.now, self.plan()))
        base, settings = self._outcome(tr("today"), self.steps[0], None), self.study.settings
        return Comparison(name=settings.name, currency=settings.currency, base=base, scenarios=tuple(outcomes))

    def _outcome(self, name: str, step: Step, plan: Plan | None) -> Outcome:
        today = apply_plan(self._assessment(self.steps[0]), ())
        applied = apply_plan(self._assessment(step), plan.measures if plan else ())
        return outcome_of(Scenario(name=name, changes=step.changes), today, applied, plan)

    def _assessment(self, step: Step) -> Assessment:
        return assessment_of(self.diagnosis(step))

    def _decide(
        self, verb: str, name: str, *, force: bool = False, forbid: bool = False, pinned: Sequence[Measure] = ()
    ) -> None:
        def others(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(other for other in names if other != name and not other.startswith(f"{name}:"))

        limits = self.now.limits
        update = {"force": others(limits.force) + (name,) * force, "forbid": others(limits.forbid) + (name,) * forbid}
        kept = (*(measure for measure in self.now.pinned if not measure.is_named(name)), *pinned)
        self._take(f"{verb} {name}", limits=limits.model_copy(update=update), pinned=kept)

    def _take(self, note: str, **update: object) -> None:
        """A step that cannot be used raises, and leaves the position as it was."""
        step = self.now.model_copy(update={"note": note} | update)
        network = self._assessment(step).network
        limits_for(network, step.limits)
        weights_for(network, step.weights)
        self.steps.append(step)
