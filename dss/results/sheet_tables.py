"""A timing sheet as text, for the terminal and for reports."""

from collections.abc import Sequence

from kb.language import later, tr
from kb.timings import Setting, TimingSheet

COLUMNS = {
    "green": later("Green"),
    "split": later("Split"),
    "minimum": later("Min"),
    "maximum": later("Max"),
    "passage": later("Gap"),
    "yellow": later("Yellow"),
    "all_red": later("All-red"),
    "walk": later("Walk"),
    "clearance": later("Clear"),
}


def used_columns(sheet: TimingSheet) -> list[str]:
    """The settings that some phase has, today or with the plan."""
    used = []
    for name in COLUMNS:
        settings = (getattr(row, name) for row in sheet.rows)
        if any(setting.old is not None or setting.new is not None for setting in settings):
            used.append(name)
    return used


def old_to_new(setting: Setting, arrow: str = "→") -> str:
    """One figure if it stays, or else the old one and the new."""
    old_s, new_s = setting.old, setting.new
    if new_s is None:
        return "-" if old_s is None else tr("was {seconds:g}", seconds=old_s)
    if old_s is None:
        return tr("new {seconds:g}", seconds=new_s)
    return f"{new_s:g}" if old_s == new_s else f"{old_s:g}{arrow}{new_s:g}"


def sheet_title(sheet: TimingSheet, periods: Sequence[str]) -> str:
    where = sheet.name if sheet.name == sheet.signal else f"{sheet.name} ({sheet.signal})"
    return tr("Timing sheet: {signal}; {periods}; seconds", signal=where, periods=", ".join(periods))


def sheet_footer(sheet: TimingSheet, arrow: str = "→") -> str:
    """The cycle, and the offset with its reference."""
    text = tr("Cycle {cycle}.", cycle=old_to_new(sheet.cycle, arrow))
    if sheet.group is None and any(row.maximum.new for row in sheet.rows):
        return tr("Runs free; longest cycle {cycle}.", cycle=old_to_new(sheet.cycle, arrow))
    if sheet.offset.new is None:
        return text
    offset = old_to_new(sheet.offset, arrow)
    return text + tr(
        " Offset {offset}, to the start of green of phase {phase}.", offset=offset, phase=sheet.reference_phase
    )


def distinct_sheets(sheets: Sequence[TimingSheet]) -> list[tuple[TimingSheet, list[str]]]:
    """Each different sheet once, with the periods in which it holds."""
    periods: dict[TimingSheet, list[str]] = {}
    for sheet in sheets:
        periods.setdefault(sheet.model_copy(update={"period": ""}), []).append(sheet.period)
    return list(periods.items())
