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
    """Warn of scenarios that may not mean what their author intended."""
    changes = (change for scenario in scenarios for change in scenario.changes)
    if cuts := list(filter(_may_have_lost_plus, changes)):
        yield tr("{cut} leaves only that share of the traffic. Growth is +{value}.", cut=cuts[-1], value=cuts[-1].value)

    with_unchanged_trips, with_own_plan = [], []
    for scenario, outcome in zip(scenarios, outcomes, strict=True):
        keys = set(map(canonical_key, scenario.changes))
        sets_local_flow = any(change.site and change.key in ("demand", "flow") for change in scenario.changes)
        if study.demand and "close" in keys and sets_local_flow:
            with_unchanged_trips.append(outcome.name)
        has_new_plan = outcome.status in ("optimal", "feasible") and outcome.measures
        if has_new_plan and keys & {"close", "close_lanes", "incident", "capacity"}:
            with_own_plan.append(outcome.name)
    if with_unchanged_trips:
        yield tr(_NOT_TRIPS, names=some(with_unchanged_trips, 3))
    if with_own_plan:
        yield tr(_PLANNED, names=some(with_own_plan, 3))


def _may_have_lost_plus(change: Change) -> bool:
    """Whether a change cuts the demand to 50% or less, which may be growth: a spreadsheet saves +10% as 10%."""
    return change.key == "demand" and bool(re.fullmatch(r"([1-4]?\d([.,]\d+)?|50) ?%", change.value.strip()))
