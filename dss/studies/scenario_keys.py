"""What each key of a scenario means, and how its value is read."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dss.formats.cells import CellError, parse_flag, parse_number
from dss.formats.headers import Header
from dss.formats.tables import cell_reader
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

MAX_FACTOR = 100
_FIXED = ("id", "from_node", "to_node", "flow", "parking_occupancy", "assumed")
_LINK_COLUMNS = {column.name: column for column in columns_of(Link) if column.field not in _FIXED}
# A speed measured on the link no longer holds once one of these changes.
_PHYSICAL = ("lanes", "parking_lanes", "capacity", "speed_kmh", "free_flow_time_s")
# Changing one of these says that the scenario is about the plan.
PLANNING_KEYS = {*LIMIT_KEYS, "weights", "costs"} - {"force"}


def add_change(draft: Draft, change: Change) -> None:
    if change.key not in KEYS:
        remedy = suggest(change.key, KEYS, "docs/reference/scenario-keys.md lists the keys.")
        raise change.fault(tr("there is nothing called '{key}' to change", key=change.key), remedy)
    for period in change.periods:
        if period not in draft.study.periods:
            raise change.fault(tr("there is no period '{name}'", name=period), suggest(period, draft.study.periods))
    if change.periods and change.key not in _BY_PERIOD:
        raise change.fault(tr("'{key}' holds in every period", key=change.key), tr("Leave the period out."))
    KEYS[change.key](draft, change)


def read_factor(change: Change) -> float:
    """`1.1`, `110%` and `+10%` are the same."""
    text = change.value.strip()
    factor = parse_number(text.removesuffix("%"), "") / (100 if text.endswith("%") else 1)
    factor += text.startswith(("+", "-", "−")) and text.endswith("%")
    if not 0 <= factor <= MAX_FACTOR or (text.startswith("+") and not text.endswith("%")):
        raise change.fault(tr("'{text}' is not a factor", text=text), tr("Write it like 1.1, +10% or -25%."))
    return factor


def _cell(change: Change, column: Column) -> Any:
    return cell_reader(Header(column), 0, [(0, [change.value])], "")(change.value) if change.value else None


def _amount(change: Change, most: float) -> float:
    text = change.value
    amount = parse_number(text.removesuffix("%"), "") / (100 if text.endswith("%") else 1)
    if not 0 <= amount <= most or (text.endswith("%") and most > 5):
        raise change.fault(tr("'{text}' is out of range", text=text), tr("Give a value from 0 to {most:g}.", most=most))
    return amount


def _demand(draft: Draft, change: Change) -> None:
    study = draft.study
    links = links_named(study, change) if change.site else [link.id for link in study.links]
    factors = dict.fromkeys(links, read_factor(change))
    draft.edits.append((change.periods, lambda snapshot: snapshot.scale_demand(factors)))
    if not change.site:
        draft.growth.append((change.periods, read_factor(change)))


def _flow(draft: Draft, change: Change) -> None:
    links, flow = links_named(draft.study, change), _amount(change, 1e7)

    def edit(snapshot: Snapshot) -> None:
        snapshot.scale_demand({name: flow / demand for name in links if (demand := snapshot.links[name].demand)})
        snapshot.links.update({n: replace(snapshot.links[n].with_demand(flow), flow_source="assumed") for n in links})

    draft.edits.append((change.periods, edit))


def _close(draft: Draft, change: Change) -> None:
    if not change.site or parse_flag(change.value):
        draft.close(change, links_named(draft.study, change, change.site or change.value))


def _close_lanes(draft: Draft, change: Change) -> None:
    links, count = links_named(draft.study, change), _cell(change, _LINK_COLUMNS["lanes"]) or 0
    for link in (link for link in draft.study.links if link.id in links):
        if not 0 <= count <= (link.lanes or 0):
            message = tr("link {link} has {lanes} lanes", link=link.id, lanes=link.lanes or "?")
            raise change.fault(message, tr("Close no more than it has, or give an incident's share of capacity."))
    draft.close(change, links, count)


def _incident(draft: Draft, change: Change) -> None:
    links, loss = links_named(draft.study, change), _amount(change, 1)
    draft.edit_links(change, links, lambda state: replace(state, incident_loss=loss))


def _occupancy(draft: Draft, change: Change) -> None:
    study, occupancy = draft.study, _amount(change, 5)
    kerbs = [link.id for link in study.links if link.parking_lanes or link.parking_bay]
    surveys = {(survey.link, survey.period): survey for survey in study.parking}
    for link in links_named(study, change) if change.site else kerbs:
        for period in change.periods or study.periods:
            survey = surveys.get((link, period), ParkingSurvey(link=link, period=period))
            surveys[link, period] = survey.model_copy(update={"occupancy": occupancy})
    draft.update(parking=tuple(surveys.values()))


def _centre(draft: Draft, change: Change) -> None:
    centre, word = centre_named(draft.study, change), change.value.casefold()
    try:
        draft.centre_scales[centre.id] = SCALES[word] if word in SCALES else read_factor(change)
    except CellError:
        remedy = tr("Write open, closed, or a factor such as 1.5 or +50%.")
        raise change.fault(tr("a centre cannot be '{text}'", text=change.value), remedy) from None


def _link_column(draft: Draft, change: Change) -> None:
    column, links = _LINK_COLUMNS[change.key], set(links_named(draft.study, change))
    value = {column.field: _cell(change, column)}
    if value == {"lanes": 0}:
        _close(draft, change.model_copy(update={"value": "yes"}))
        return
    study = draft.study
    old = {link.id: link for link in study.links if link.id in links}
    new = {name: changed(link, value) for name, link in old.items()}
    if column.field == "capacity":
        draft.rated += links
    elif column.field == "lanes":
        new |= {name: _with_capacity_per_lane(old[name], new[name]) for name in links.difference(draft.rated)}
    draft.update(links=tuple(new.get(link.id, link) for link in study.links))
    if column.field in _PHYSICAL:
        rebuilt = {name for name in links if new[name] != old[name]}
        calibrations = (
            _carried_over(draft, row, old[row.link], new[row.link], column.field) if row.link in links else row
            for row in study.calibrations
        )
        counts = (c.model_copy(update={"speed_kmh": None}) if c.link in rebuilt else c for c in study.counts)
        draft.update(calibrations=tuple(calibrations), counts=tuple(counts))


def _with_capacity_per_lane(old: Link, new: Link) -> Link:
    if not (old.capacity and old.lanes and new.lanes):
        return new
    return new.model_copy(update={"capacity": old.capacity * new.lanes / old.lanes})


def _carried_over(draft: Draft, row: Calibration, old: Link, new: Link, column: str) -> Calibration:
    """A stated capacity or speed outranks the detector's. Otherwise its flows hold for each running lane."""
    if getattr(new, column) is None:
        return row
    if column == "capacity":
        return row.model_copy(update={"capacity": None, "capacity_observed": False, "breakdown_flow": None})
    if column in ("speed_kmh", "free_flow_time_s"):
        return row.model_copy(update={"free_speed_kmh": None})
    if old.lanes is None or new.lanes is None:
        return row
    # Fewer lanes than the study has count as closed ones, which leave the measurement as it is.
    fewest = draft.original_links[old.id].lanes or 0
    share = max(1, max(fewest, new.lanes) - new.parking_lanes) / max(1, max(fewest, old.lanes) - old.parking_lanes)
    flows = {"capacity": row.capacity, "breakdown_flow": row.breakdown_flow}
    return row.model_copy(update={name: flow * share for name, flow in flows.items() if flow})


def _limit(draft: Draft, change: Change) -> None:
    column, limits = LIMIT_KEYS[change.key], draft.study.settings.limits
    value: Any
    if column.kind == "words":
        # `force.retime=C2` means `force=retime:C2`.
        names = [f"{change.site}:" * bool(change.site) + name.strip() for name in change.value.split(",")]
        value = (*(getattr(limits, column.field) if column.field != "only" else ()), *filter(None, names))
    elif change.site:
        raise change.fault(tr("'{key}' takes no site", key=change.key), tr("Write {key}=VALUE.", key=change.key))
    else:
        value = None if change.value.casefold() in ("inf", "unlimited") else _cell(change, column)
    limits = changed(limits, {column.field: value})
    raise_errors(measure_name_problems(draft.study, changed(Limits(), {column.field: value})))
    draft.set(limits=limits)


def _weight(draft: Draft, change: Change) -> None:
    weights: Record = changed(draft.study.settings.weights, {change.site: parse_number(change.value, "")})
    draft.set(weights=weights)


def _figure(draft: Draft, change: Change) -> None:
    figure = parse_number(change.value.removesuffix("%"), "") / (100 if change.value.endswith("%") else 1)
    settings = draft.study.settings
    update = {change.key: getattr(settings, change.key) | {change.site: figure}}
    norms_for(settings.model_copy(update=update), draft.study.rules.norms())
    draft.set(**update)


_Apply = Callable[[Draft, Change], None]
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
    "norms": _figure,
    "costs": _figure,
}


def takes_periods(change: Change) -> bool:
    return canonical_key(change) in _BY_PERIOD
