"""Where a table of scenarios could be misread."""

import re
from collections.abc import Iterator, Sequence

from dss.whatif.outcomes import Outcome
from kb.language import later, some, tr
from kb.schema.scenarios import Change, Scenario, canonical_key
from kb.study import Study

_NOT_TRIPS = later(
    "{names}: a change of flow at one site does not change the trips of the demand table, so the closure still "
    "diverts them all. Edit that table instead."
)
_PLANNED = later("{names}: the change from the base includes the gain of the scenario's own new plan.")


def scenario_cautions(study: Study, scenarios: Sequence[Scenario], outcomes: Sequence[Outcome]) -> Iterator[str]:
    if cuts := [each for scenario in scenarios for each in scenario.changes if _lost_plus(each)]:
        yield tr("{cut} leaves only that share of the traffic. Growth is +{value}.", cut=cuts[-1], value=cuts[-1].value)
    named: dict[str, list[str]] = {_NOT_TRIPS: [], _PLANNED: []}
    for scenario, outcome in zip(scenarios, outcomes, strict=True):
        keys = set(map(canonical_key, scenario.changes))
        planned, narrowed = outcome.status in ("optimal", "feasible"), keys & {"incident", "close_lanes", "capacity"}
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
