"""Where a table of scenarios could be misread."""

import re
from collections.abc import Iterator, Sequence

from dss.whatif.outcomes import Outcome
from kb.language import later, some, tr
from kb.schema.scenarios import Change, Scenario, canonical_key
from kb.study import Study

_CLOSURE_GAINS = later(
    "{names}: delay falls because the closure takes traffic off a bottleneck. The streets that take it may not be "
    "meant for it: see which sites lose level."
)
_STAY_PUT = later(
    "{names}: with no demand table, drivers leave a link only when it is closed altogether. Where they can go round, "
    "the real delay is smaller."
)
_NOT_TRIPS = later(
    "{names}: a change of flow at one site does not change the trips of the demand table, so the closure still "
    "diverts them all. Edit that table instead."
)
_PLANNED = later("{names}: the change from the base includes the gain of the scenario's own new plan.")


def scenario_cautions(study: Study, scenarios: Sequence[Scenario], outcomes: Sequence[Outcome]) -> Iterator[str]:
    if cuts := [each for scenario in scenarios for each in scenario.changes if _lost_plus(each)]:
        yield tr("{cut} leaves only that share of the traffic. Growth is +{value}.", cut=cuts[-1], value=cuts[-1].value)
    named: dict[str, list[str]] = {_CLOSURE_GAINS: [], _STAY_PUT: [], _NOT_TRIPS: [], _PLANNED: []}
    for scenario, outcome in zip(scenarios, outcomes, strict=True):
        keys, change = set(map(canonical_key, scenario.changes)), outcome.difference
        planned, narrowed = outcome.status in ("optimal", "feasible"), keys & {"incident", "close_lanes", "capacity"}
        if keys == {"close"} and not planned and change.get("delay_veh_h", 0) < 0:
            named[_CLOSURE_GAINS].append(outcome.name)
        if narrowed and not study.demand and change.get("over_capacity", 0) > 0:
            named[_STAY_PUT].append(outcome.name)
        if study.demand and "close" in keys and any(c.site and c.key in ("demand", "flow") for c in scenario.changes):
            named[_NOT_TRIPS].append(outcome.name)
        if planned and outcome.measures and (narrowed or "close" in keys):
            named[_PLANNED].append(outcome.name)
    for sentence, names in named.items():
        if names:
            yield tr(sentence, names=some(names, 3))


def _lost_plus(change: Change) -> bool:
    """A spreadsheet saves +10% as 10%."""
    return change.key == "demand" and bool(re.fullmatch(r"([1-4]?\d([.,]\d+)?|50) ?%", change.value.strip()))
