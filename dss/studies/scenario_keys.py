"""What each key of a scenario means, and how its value is read."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dss.formats.cell_readers import cell_reader
from dss.formats.cells import CellError, parse_flag, parse_number
from dss.formats.headers import Header
from dss.studies import schemes
from dss.studies.centre_key import SCALES, centre_named
from dss.studies.draft import Draft
from dss.studies.scenario_sites import links_named
from dss.studies.terms import changed, measure_name_problems
from kb.columns import Column, Record, columns_of
from kb.language import tr
from kb.norms import norms_for
from kb.problems import raise_errors, suggest
from kb.schema.calibrations import Calibration
from kb.schema.scenarios import LIMIT_KEYS, Change, canonical_key
from kb.schema.settings import Limits
from kb.schema.tables import Link, ParkingSurvey
from solver.network.states import Snapshot

# Values above these are taken for slips of the pen.
_MAX_FACTOR = 100
_MAX_FLOW = 1e7
_MAX_OCCUPANCY = 5
# The columns of a link that a scenario may not set, or sets by a key of its own.
_FIXED = ("id", "from_node", "to_node", "flow", "parking_occupancy", "assumed")
_LINK_COLUMNS = {column.name: column for column in columns_of(Link) if column.field not in _FIXED}
# A speed measured on the link no longer holds once one of these changes.
_PHYSICAL = ("lanes", "parking_lanes", "capacity", "speed_kmh", "free_flow_time_s")
# Changing one of these says that the scenario is about the plan.
PLANNING_KEYS = {*LIMIT_KEYS, "weights", "costs"} - {"force"}


def add_change(draft: Draft, change: Change) -> None:
    """Check a change, and make it to the draft by the function of its key."""
    if change.key not in KEYS:
        remedy = suggest(change.key, KEYS, "docs/reference/scenario-keys.md lists the keys.")
        raise change.fault(tr("there is nothing called '{key}' to change", key=change.key), remedy)
    for period in change.periods:
        if period not in draft.study.periods:
            raise change.fault(tr("there is no period '{name}'", name=period), suggest(period, draft.study.periods))
    if change.periods and change.key not in _BY_PERIOD:
        raise change.fault(tr("'{key}' holds in every period", key=change.key), tr("Leave the period out."))
    KEYS[change.key](draft, change)


def _read_factor(change: Change) -> float:
    """Read a change's value as a factor: `1.1`, `110%` and `+10%` are the same."""
    text = change.value.strip()
    factor = _number_or_percent(text)
    is_percent = text.endswith("%")
    if is_percent and text.startswith(("+", "-", "−")):
        factor += 1
    is_ambiguous = text.startswith("+") and not is_percent
    if is_ambiguous or not 0 <= factor <= _MAX_FACTOR:
        raise change.fault(tr("'{text}' is not a factor", text=text), tr("Write it like 1.1, +10% or -25%."))
    return factor + 0.0  # "-0" is a plain zero.


def _read_as_column(change: Change, column: Column) -> Any:
    """Read a change's value as a cell of that column would be read; None if it is blank."""
    if not change.value:
        return None
    read = cell_reader(Header(column), 0, [(0, [change.value])], "")
    return read(change.value)


def _read_amount(change: Change, most: float, *, allow_percent: bool = True) -> float:
    """Read a change's value as a number from 0 to `most`."""
    text = change.value
    amount = _number_or_percent(text)
    if not 0 <= amount <= most or (text.endswith("%") and not allow_percent):
        raise change.fault(tr("'{text}' is out of range", text=text), tr("Give a value from 0 to {most:g}.", most=most))
    return amount


def _number_or_percent(text: str) -> float:
    number = parse_number(text.removesuffix("%"), "")
    return number / 100 if text.endswith("%") else number


def _demand(draft: Draft, change: Change) -> None:
    study = draft.study
    links = links_named(study, change) if change.site else [link.id for link in study.links]
    factor = _read_factor(change)
    factors = dict.fromkeys(links, factor)
    draft.edits.append((change.periods, lambda snapshot: snapshot.scale_demand(factors)))
    if not change.site:
        draft.growth.append((change.periods, factor))


def _flow(draft: Draft, change: Change) -> None:
    links = links_named(draft.study, change)
    flow = _read_amount(change, _MAX_FLOW, allow_percent=False)

    def edit(snapshot: Snapshot) -> None:
        # Scaling takes the turning flows along. A link that has no flow yet can only be set.
        demands = {name: snapshot.links[name].demand for name in links}
        snapshot.scale_demand({name: flow / demand for name, demand in demands.items() if demand})
        for name in links:
            snapshot.links[name] = replace(snapshot.links[name].with_demand(flow), flow_source="assumed")

    draft.edits.append((change.periods, edit))


def _close(draft: Draft, change: Change) -> None:
    """Close links, named either as `close=SITE` or as `close.SITE=yes`."""
    if not change.site or parse_flag(change.value):
        draft.close(change, links_named(draft.study, change, change.site or change.value))


def _close_lanes(draft: Draft, change: Change) -> None:
    links = links_named(draft.study, change)
    count = _read_as_column(change, _LINK_COLUMNS["lanes"]) or 0
    for link in draft.study.links:
        if link.id in links and not 0 <= count <= (link.lanes or 0):
            message = tr("link {link} has {lanes} lanes", link=link.id, lanes=link.lanes or "?")
            raise change.fault(message, tr("Close no more than it has, or give an incident's share of capacity."))
    draft.close(change, links, count)


def _incident(draft: Draft, change: Change) -> None:
    links = links_named(draft.study, change)
    loss = _read_amount(change, 1)
    draft.edit_links(change, links, lambda state: replace(state, incident_loss=loss))


def _occupancy(draft: Draft, change: Change) -> None:
    study = draft.study
    occupancy = _read_amount(change, _MAX_OCCUPANCY)
    if change.site:
        links = links_named(study, change)
    else:
        links = [link.id for link in study.links if link.parking_lanes or link.parking_bay]
    surveys = {(survey.link, survey.period): survey for survey in study.parking}
    for link in links:
        for period in change.periods or study.periods:
            survey = surveys.get((link, period), ParkingSurvey(link=link, period=period))
            surveys[link, period] = survey.model_copy(update={"occupancy": occupancy})
    draft.replace_tables(parking=tuple(surveys.values()))


def _centre(draft: Draft, change: Change) -> None:
    centre = centre_named(draft.study, change)
    word = change.value.casefold()
    try:
        draft.centre_scales[centre.id] = SCALES[word] if word in SCALES else _read_factor(change)
    except CellError:
        remedy = tr("Write open, closed, or a factor such as 1.5 or +50%.")
        raise change.fault(tr("a centre cannot be '{text}'", text=change.value), remedy) from None


def _link_column(draft: Draft, change: Change) -> None:
    """Set a column of the links table on the links that the change names."""
    column = _LINK_COLUMNS[change.key]
    links = set(links_named(draft.study, change))
    value = _read_as_column(change, column)
    if column.field == "lanes" and value == 0:
        _close(draft, change.model_copy(update={"value": "yes"}))
        return
    old = {link.id: link for link in draft.study.links if link.id in links}
    new = {name: changed(link, {column.field: value}) for name, link in old.items()}
    if column.field == "capacity":
        draft.stated_capacities += links
    elif column.field == "lanes":
        for name in links.difference(draft.stated_capacities):
            new[name] = _with_capacity_per_lane(old[name], new[name])
    draft.replace_tables(links=tuple(new.get(link.id, link) for link in draft.study.links))
    if column.field in _PHYSICAL:
        _revise_measurements(draft, old, new, column.field)


def _revise_measurements(draft: Draft, old: dict[str, Link], new: dict[str, Link], field: str) -> None:
    """Keep of the calibrations and measured speeds only what still holds on the changed links."""
    calibrations = []
    for row in draft.study.calibrations:
        if row.link in new:
            row = _carried_over(draft, row, old[row.link], new[row.link], field)
        calibrations.append(row)
    rebuilt = {name for name in new if new[name] != old[name]}
    counts = [
        count.model_copy(update={"speed_kmh": None}) if count.link in rebuilt else count for count in draft.study.counts
    ]
    draft.replace_tables(calibrations=tuple(calibrations), counts=tuple(counts))


def _with_capacity_per_lane(old: Link, new: Link) -> Link:
    """The new link with the old one's capacity for each lane."""
    if not (old.capacity and old.lanes and new.lanes):
        return new
    return new.model_copy(update={"capacity": old.capacity * new.lanes / old.lanes})


def _carried_over(draft: Draft, row: Calibration, old: Link, new: Link, column: str) -> Calibration:
    """A link's calibration after one of its columns has changed.

    A stated capacity or speed outranks the detector's. Otherwise the detector's flows hold for each running lane.
    """
    if getattr(new, column) is None:
        return row
    if column == "capacity":
        return row.model_copy(update={"capacity": None, "capacity_observed": False, "breakdown_flow": None})
    if column in ("speed_kmh", "free_flow_time_s"):
        return row.model_copy(update={"free_speed_kmh": None})
    if old.lanes is None or new.lanes is None:
        return row
    # Fewer lanes than the study has count as closed ones, which leave the measurement as it is.
    study_lanes = draft.original_links[old.id].lanes or 0
    old_running_lanes = max(1, max(study_lanes, old.lanes) - old.parking_lanes)
    new_running_lanes = max(1, max(study_lanes, new.lanes) - new.parking_lanes)
    share = new_running_lanes / old_running_lanes
    flows = {"capacity": row.capacity, "breakdown_flow": row.breakdown_flow}
    return row.model_copy(update={name: flow * share for name, flow in flows.items() if flow})


def _limit(draft: Draft, change: Change) -> None:
    column = LIMIT_KEYS[change.key]
    limits = draft.study.settings.limits
    value: Any
    if column.kind == "words":
        # `only` replaces the study's list, while `force` and `forbid` add to it.
        kept = () if column.field == "only" else getattr(limits, column.field)
        value = (*kept, *_measure_names(change))
    elif change.site:
        raise change.fault(tr("'{key}' takes no site", key=change.key), tr("Write {key}=VALUE.", key=change.key))
    elif change.value.casefold() in ("inf", "unlimited"):
        value = None
    else:
        value = _read_as_column(change, column)
    limits = changed(limits, {column.field: value})
    raise_errors(measure_name_problems(draft.study, changed(Limits(), {column.field: value})))
    draft.replace_settings(limits=limits)


def _measure_names(change: Change) -> list[str]:
    """The measures that a change lists. `force.retime=C2` means `force=retime:C2`."""
    names = [name.strip() for name in change.value.split(",")]
    if change.site:
        return [f"{change.site}:{name}" for name in names]
    return [name for name in names if name]


def _weight(draft: Draft, change: Change) -> None:
    weights: Record = changed(draft.study.settings.weights, {change.site: parse_number(change.value, "")})
    draft.replace_settings(weights=weights)


def _norm_or_cost(draft: Draft, change: Change) -> None:
    settings = draft.study.settings
    overrides = getattr(settings, change.key) | {change.site: _number_or_percent(change.value)}
    update = {change.key: overrides}
    # This is called for its checks, which refuse an unknown name or a value out of range.
    norms_for(settings.model_copy(update=update), draft.study.rules.norms())
    draft.replace_settings(**update)


_Apply = Callable[[Draft, Change], None]
# The keys whose change may be confined to some periods.
_BY_PERIOD: dict[str, _Apply] = {
    "demand": _demand,
    "flow": _flow,
    "close": _close,
    "close_lanes": _close_lanes,
    "incident": _incident,
    "parking_occupancy": _occupancy,
    "bus_lane": schemes.bus_lane,
    "bike_lane": schemes.bike_lane,
    "one_way": schemes.one_way,
    "speed_limit": schemes.speed_limit,
    "roadworks": schemes.roadworks,
}
KEYS: dict[str, _Apply] = {
    **_BY_PERIOD,
    **dict.fromkeys(_LINK_COLUMNS, _link_column),
    **dict.fromkeys(LIMIT_KEYS, _limit),
    "centre": _centre,
    "weights": _weight,
    "norms": _norm_or_cost,
    "costs": _norm_or_cost,
}


def takes_periods(change: Change) -> bool:
    """Whether the change may be confined to some periods."""
    return canonical_key(change) in _BY_PERIOD
