"""Asks about one street or junction, and only what a rule is still waiting for.

A rule is open while its outcome hangs on a fact that an unanswered question bears on.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from dss.consult.junction import JUNCTION_TOPIC
from dss.consult.questions import Question, Topic
from dss.consult.street import STREET_TOPIC
from dss.diagnosis.diagnose import assessment_of
from dss.formats.cells import is_unknown
from kb.checks.integrity import require_sound
from kb.findings import SiteType
from kb.language import tr
from kb.problems import InputError, Problem, describe_invalid
from kb.rules.rule import Rule
from kb.study import Study
from kb.units import unit_name, with_typed_unit
from solver.diagnosis.assessment import Assessment

TOPICS: dict[str, Topic] = {"street": STREET_TOPIC, "junction": JUNCTION_TOPIC}


@dataclass(frozen=True)
class Asking:
    """The next question, and the rules that wait for its answer."""

    question: Question
    rules: tuple[Rule, ...]


@dataclass
class Interview:
    """`answers` are kept as typed, in order; an empty one took the default."""

    topic: str
    answers: dict[str, str] = field(default_factory=dict)

    @property
    def _questions(self) -> list[Question]:
        return list(TOPICS[self.topic].questions())

    def next(self) -> Asking | None:
        values = self._values()
        waiting = [q for q in self._questions if q.key not in self.answers and q.applies(values)]
        assessment = assessment_of(TOPICS[self.topic].study(values)) if waiting else None
        for question in waiting if assessment else ():
            if not (question.facts or question.serves):
                return Asking(question, ())
            unsettled = {fact for other in waiting if other.site == question.site for fact in other.facts}
            if assessment and (rules := _waiting_for(question, assessment, unsettled)):
                return Asking(question, rules)
        return None

    def answer(self, question: Question, text: str) -> None:
        """Raises `InputError`, and keeps nothing, if the answer cannot be used."""
        trial = Interview(
            self.topic, self.answers | {question.key: with_typed_unit(text.strip(), question.column.unit)}
        )
        try:
            require_sound(trial.study())
        except ValidationError as error:
            raise InputError(*(Problem(message, remedy) for _, message, remedy in describe_invalid(error))) from error
        except InputError as error:
            raise InputError(*(Problem(p.message, p.remedy) for p in error.problems[:1])) from error
        self.answers = trial.answers

    def take_defaults(self) -> None:
        """Answer every question that is still open with its default."""
        while asking := self.next():
            self.answer(asking.question, "")

    def back(self) -> bool:
        """Take back the last answer, if there is one."""
        return bool(self.answers and self.answers.popitem())

    def study(self) -> Study:
        """Defaults that stand in for an answer are noted as assumptions."""
        values = self._values()
        study = TOPICS[self.topic].study(values)
        notes = [
            tr(
                "Assumed: {question} {default}.",
                question=q.text,
                default=f"{q.shown_default} {unit_name(q.column.unit)}".strip(),
            )
            for q in self._questions
            if q.default is not None and (q.facts or q.serves) and q.key in self.answers
            if is_unknown(self.answers[q.key])
        ]
        settings = study.settings.model_copy(update={"notes": (*study.settings.notes, *notes)})
        return study.model_copy(update={"settings": settings})

    def _values(self) -> dict[str, Any]:
        texts = {key: text for key, text in self.answers.items() if not is_unknown(text)}
        return {q.key: q.read(texts[q.key]) if q.key in texts else q.default for q in self._questions}


def _waiting_for(question: Question, assessment: Assessment, unsettled: Collection[str]) -> tuple[Rule, ...]:
    site_type, site_id = question.site
    period = next(iter(assessment.network.snapshots))
    engine = assessment.engine(site_type)
    outcomes = _outcomes(assessment, site_type, site_id, period, unsettled)
    wanted = {rule.proposes for rule in engine.rules if outcomes[rule.id] is not False}
    vetoed = {rule.vetoes for rule in engine.rules if outcomes[rule.id]}

    def waits(rule: Rule) -> bool:
        if question.serves and rule.proposes == question.serves:
            return outcomes[rule.id] is not False and rule.proposes not in vetoed
        matters = rule.vetoes in wanted if rule.vetoes else rule.severity != "info" or bool(rule.proposes)
        tested = {name for condition in rule.conditions for name in (condition.field, condition.operand)}
        return outcomes[rule.id] is None and matters and not tested.isdisjoint(question.facts)

    return tuple(filter(waits, engine.rules))


def _outcomes(
    assessment: Assessment, site_type: SiteType, site_id: str, period: str, unsettled: Collection[str]
) -> Mapping[str, bool | None]:
    """For each rule: it fires, it does not, or (None) that depends on what is not known yet."""
    engine, facts = assessment.engine(site_type), assessment.facts[site_type, site_id, period]
    outcomes: dict[str, bool | None] = {}

    def any_of(names: Collection[str]) -> bool | None:
        states = [outcomes[rule.id] for rule in engine.rules if rule.conclusion in names and rule.id in outcomes]
        return True if True in states else None if None in states else False

    for rule in engine.rules:
        parts = [
            None if c.field in unsettled or c.operand in unsettled else engine.holds(c, facts) for c in rule.conditions
        ]
        parts += [any_of([name]) for name in rule.needs] + ([any_of(rule.needs_any)] if rule.needs_any else [])
        parts.append(None if (blocked := any_of(rule.unless)) is None else not blocked)
        outcomes[rule.id] = False if False in parts else None if None in parts else True
    return outcomes
