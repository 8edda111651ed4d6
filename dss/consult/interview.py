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
from kb.checks.integrity import require_consistent
from kb.language import tr
from kb.problems import InputError, Problem, describe_invalid
from kb.rules.engine import Engine
from kb.rules.facts import SiteFacts
from kb.rules.rule import Condition, Rule
from kb.study import Study
from kb.units import unit_name, with_typed_unit
from solver.diagnosis.assessment import Assessment

TOPICS: dict[str, Topic] = {"street": STREET_TOPIC, "junction": JUNCTION_TOPIC}

# Three-valued logic: None means that the answer depends on something that is not known yet.
_Truth = bool | None


@dataclass(frozen=True)
class OpenQuestion:
    """The next question, and the rules that wait for its answer."""

    question: Question
    rules: tuple[Rule, ...]


@dataclass
class Interview:
    """An interview about a "street" or a "junction".

    `answers` are kept as typed, in order, by the key of their question. An empty one took the default.
    """

    topic: str
    answers: dict[str, str] = field(default_factory=dict)

    @property
    def _questions(self) -> list[Question]:
        return list(TOPICS[self.topic].questions())

    def next(self) -> OpenQuestion | None:
        """The first unanswered question that is worth asking; None when the interview is over."""
        values = self._values()
        unanswered = [question for question in self._questions if question.key not in self.answers]
        applicable = [question for question in unanswered if question.applies(values)]
        if not applicable:
            return None

        assessment = assessment_of(TOPICS[self.topic].study(values))
        for question in applicable:
            if not question.bears_on_rules:
                return OpenQuestion(question, ())
            unsettled_facts: set[str] = set()
            for other in applicable:
                if other.site == question.site:
                    unsettled_facts.update(other.facts)
            if rules := _rules_waiting_for(question, assessment, unsettled_facts):
                return OpenQuestion(question, rules)
        return None

    def answer(self, question: Question, text: str) -> None:
        """Keep an answer. One that cannot be used raises `InputError`, and is not kept."""
        typed = with_typed_unit(text.strip(), question.column.unit)
        trial = Interview(self.topic, self.answers | {question.key: typed})
        try:
            require_consistent(trial.study())
        except ValidationError as error:
            problems = [Problem(message, remedy) for _, message, remedy in describe_invalid(error)]
            raise InputError(*problems) from error
        except InputError as error:
            # The user sees no table, so the fault is told without its row and column.
            first = error.problems[0]
            raise InputError(Problem(first.message, first.remedy)) from error
        self.answers = trial.answers

    def take_defaults(self) -> None:
        """Answer every question that is still open with its default."""
        while pending := self.next():
            self.answer(pending.question, "")

    def back(self) -> bool:
        """Take back the last answer, and say whether there was one."""
        if not self.answers:
            return False
        self.answers.popitem()
        return True

    def study(self) -> Study:
        """The study that the answers describe. Defaults that stand in for an answer are noted as assumptions."""
        study = TOPICS[self.topic].study(self._values())
        notes = list(study.settings.notes)
        for question in self._questions:
            took_default = question.key in self.answers and is_unknown(self.answers[question.key])
            if took_default and question.default is not None and question.bears_on_rules:
                default = f"{question.shown_default} {unit_name(question.column.unit)}".strip()
                notes.append(tr("Assumed: {question} {default}.", question=question.text, default=default))
        settings = study.settings.model_copy(update={"notes": tuple(notes)})
        return study.model_copy(update={"settings": settings})

    def _values(self) -> dict[str, Any]:
        """The value for every question: its answer, or else its default."""
        values = {}
        for question in self._questions:
            text = self.answers.get(question.key)
            if text is None or is_unknown(text):
                values[question.key] = question.default
            else:
                values[question.key] = question.read(text)
        return values


def _rules_waiting_for(
    question: Question, assessment: Assessment, unsettled_facts: Collection[str]
) -> tuple[Rule, ...]:
    """The rules whose outcome matters and hangs on the answer, or that may propose the measure which needs it."""
    site_type, site_id = question.site
    period = next(iter(assessment.network.snapshots))
    engine = assessment.engine(site_type)
    fires = _which_rules_fire(engine, assessment.facts[site_type, site_id, period], unsettled_facts)
    maybe_proposed = {rule.proposes for rule in engine.rules if fires[rule.id] is not False}
    vetoed = {rule.vetoes for rule in engine.rules if fires[rule.id]}

    def matters(rule: Rule) -> bool:
        if rule.vetoes:
            return rule.vetoes in maybe_proposed
        return rule.severity != "info" or bool(rule.proposes)

    def waits(rule: Rule) -> bool:
        if question.serves and rule.proposes == question.serves:
            return fires[rule.id] is not False and rule.proposes not in vetoed
        tests_the_answer = any(_tests_any(condition, question.facts) for condition in rule.conditions)
        return fires[rule.id] is None and tests_the_answer and matters(rule)

    return tuple(rule for rule in engine.rules if waits(rule))


def _which_rules_fire(engine: Engine, facts: SiteFacts, unsettled_facts: Collection[str]) -> Mapping[str, _Truth]:
    """Whether each rule fires, by its id, while some facts may still change."""
    fires: dict[str, _Truth] = {}

    def any_concluded(conclusions: Collection[str]) -> _Truth:
        # Rules stand after those that they build on, so each of these is decided already.
        return _any([fires[rule.id] for rule in engine.rules if rule.conclusion in conclusions and rule.id in fires])

    for rule in engine.rules:
        requirements: list[_Truth] = []
        for condition in rule.conditions:
            is_unsettled = _tests_any(condition, unsettled_facts)
            requirements.append(None if is_unsettled else engine.holds(condition, facts))
        requirements += [any_concluded([name]) for name in rule.needs]
        if rule.needs_any:
            requirements.append(any_concluded(rule.needs_any))
        requirements.append(_not(any_concluded(rule.unless)))
        fires[rule.id] = _all(requirements)
    return fires


def _tests_any(condition: Condition, fact_names: Collection[str]) -> bool:
    return condition.field in fact_names or condition.operand in fact_names


def _any(truths: Collection[_Truth]) -> _Truth:
    if True in truths:
        return True
    return None if None in truths else False


def _all(truths: Collection[_Truth]) -> _Truth:
    if False in truths:
        return False
    return None if None in truths else True


def _not(truth: _Truth) -> _Truth:
    return None if truth is None else not truth
