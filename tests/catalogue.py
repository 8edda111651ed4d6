"""Every message that can be translated. `python -m tests.catalogue` brings the catalogues up to date."""

import ast
from pathlib import Path
from typing import get_args

from babel.messages import Catalog, pofile

from dss.consult.interview import TOPICS
from dss.whatif.outcomes import Outcome
from kb.columns import columns_of
from kb.findings import SEVERITIES, SiteType
from kb.language import LANGUAGES
from kb.norms import ASSUMPTION, STUDY, shipped_norms, sources
from kb.rules.base import shipped_rules
from kb.rules.facts import FACTS
from kb.schema.centres import CentreKind
from kb.schema.tables import EndControl
from solver.flows.attraction.profiles import Basis
from solver.model.links import CapacitySource
from solver.network.states import Control, FlowSource

ROOT = Path(__file__).parents[1]
PACKAGES = ("kb", "solver", "dss", "cli")


def path_of(code):
    return ROOT / f"kb/locale/{code}.po"


def read(code):
    with path_of(code).open("rb") as file:
        return pofile.read_po(file)


def in_code():
    """From the syntax tree, since Babel's extractor cannot see into f-strings on every Python."""
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        calls = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Call))
        for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
            texts = call.args[: {"tr": 1, "later": 1, "trn": 2}.get(getattr(call.func, "id", ""), 0)]
            if texts and all(isinstance(text, ast.Constant) for text in texts):
                message = tuple(text.value for text in texts)
                yield path.relative_to(ROOT).as_posix(), message if message[1:] else message[0]


def in_data():
    """Rules, assumptions, units, and the fixed words that results hold in English."""
    norms = shipped_norms()
    figures = [*norms.values.values(), *norms.costs.values()]
    questions = [question for topic in TOPICS.values() for question in topic.questions()]
    status = Outcome.model_fields["status"].annotation
    types = (Basis, EndControl, CapacitySource, Control, FlowSource, SiteType, CentreKind, status)
    yield from (("rules", text) for r in shipped_rules() for text in (r.title, r.says, r.advice, r.rationale))
    yield from (("norms", norm.meaning) for norm in figures if norm.source == ASSUMPTION)
    yield from (("sources", text.partition(", ")[0]) for text in (ASSUMPTION, STUDY, *sources().values()))
    yield from (("units", column.unit) for facts in FACTS.values() for column in columns_of(facts))
    yield from (("units", unit) for unit in (*(n.unit for n in figures), *(q.column.unit for q in questions)))
    yield from (("words", word) for each in types for word in get_args(each))
    yield from (("words", word) for question in questions for word in question.choices)
    yield from (
        ("words", word)
        for word in (*SEVERITIES, "normal", "difficult", "jam", "free", "synchronised", "error", "warning")
    )


def template():
    catalogue = Catalog(project="Clearway")
    for place, message in (*in_code(), *in_data()):
        if message:
            catalogue.add(message, locations=[(place, None)])
    for message in catalogue:
        message.flags.clear()
    return catalogue


def update(code):
    catalogue = read(code)
    catalogue.update(template(), no_fuzzy_matching=True, update_creation_date=False)
    with path_of(code).open("wb") as file:
        pofile.write_po(file, catalogue, width=0, ignore_obsolete=True, include_lineno=False)


if __name__ == "__main__":
    for language in set(LANGUAGES) - {"en"}:
        update(language)
