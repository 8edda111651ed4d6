"""Corrects a value of a link in the study itself, as opposed to trying a change to the street."""

from typing import NamedTuple

from dss.consult.questions import typed_value
from dss.formats.cells import CellError
from dss.studies.terms import changed
from kb.checks.integrity import require_consistent
from kb.columns import columns_of
from kb.language import later, tr
from kb.problems import InputError, Problem, suggest
from kb.schema.tables import Link
from kb.study import Study
from kb.units import in_units, unit_name

# The columns that are most often guessed, each in plain words.
_MEANINGS = {
    "flow": later("Flow, pcu/h"),
    "lanes": later("Lanes, with any parked ones"),
    "parking_lanes": later("Lanes in which cars park"),
    "parking_spaces": later("Kerb spaces"),
    "speed_kmh": later("Free speed, {unit}"),
    "category": later("Street category"),
    "length_m": later("Length, {unit}"),
    "capacity": later("Capacity, pcu/h"),
    "end_control": later("Control at its end: none, signal, give_way or roundabout"),
    "cycle_s": later("Cycle of the signal at its end, s"),
    "green_s": later("Its green at that signal, s"),
}
_COLUMNS = {column.field: column for column in columns_of(Link)}


class LinkValue(NamedTuple):
    """A column of a link, with its value as it would be typed; empty where it has none."""

    column: str
    meaning: str
    text: str
    guessed: bool

    @property
    def shown(self) -> str:
        return self.text or tr("not given")


def correctable(study: Study, link_id: str) -> list[LinkValue]:
    """The values of a link that can be corrected, the guessed ones first."""
    links = {link.id: link for link in study.links}
    if link_id not in links:
        raise InputError(Problem(f"there is no link '{link_id}'", suggest(link_id, links, "Check its id.")))
    link = links[link_id]
    has_counts = any(count.link == link_id for count in study.counts)
    values = []
    for column, meaning in _MEANINGS.items():
        if column == "flow" and has_counts:
            # The counts table then overrides the link's own flow.
            continue
        unit = _COLUMNS[column].unit
        text = _as_typed(getattr(link, column), unit)
        values.append(LinkValue(column, tr(meaning, unit=unit_name(unit)), text, guessed=column in link.assumed))
    return sorted(values, key=lambda value: not value.guessed)


def _as_typed(value: object, unit: str) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{round(in_units(value, unit), 1):g}"
    return str(value)


def corrected(study: Study, link_id: str, column: str, text: str) -> Study:
    """The study with one value of a link replaced, and no longer marked as a guess."""
    known = [value.column for value in correctable(study, link_id)]
    if column not in known:
        remedy = tr("Correct it in the counts table.") if column == "flow" else suggest(column, known, ", ".join(known))
        raise InputError(Problem(tr("'{column}' cannot be corrected here", column=column), remedy))
    try:
        value = typed_value(_COLUMNS[column], text)
    except CellError as error:
        message, remedy = error.args
        raise InputError(Problem(message, remedy, column=column)) from error

    links = list(study.links)
    for index, link in enumerate(links):
        if link.id == link_id:
            still_assumed = tuple(name for name in link.assumed if name != column)
            links[index] = changed(link, {column: value, "assumed": still_assumed})
    result = study.model_copy(update={"links": tuple(links)})
    require_consistent(result)
    return result
