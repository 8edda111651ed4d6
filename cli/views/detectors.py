"""What `calibrate` and `forecast` print."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from rich.console import Console
from rich.table import Table
from rich.text import Text

from cli.terminal import bullets, number, screenful, styled, table
from dss.detectors.calibration import DetectorCalibration
from dss.detectors.forecast import Forecast, ForecastRow
from dss.detectors.results import DetectorRow, ParkingRow, left_out_text
from dss.results.assumptions import Assumption
from kb.language import later, tr, trn
from kb.units import in_units, unit_name

# The word and the style of each phase and state of traffic.
_WORDS = {
    "free": (later("free"), "green"),
    "synchronised": (later("synchronised"), "dark_orange"),
    "jam": (later("jam"), "bold red"),
    "stable": (later("stable"), "green"),
    "metastable": (later("metastable"), "yellow"),
    "broken_down": (later("broken down"), "bold red"),
}
_DETECTORS_NAMED = 4
_NOTES_SHOWN = 4
_LINES_AROUND_TABLE = 12
_LEAST_TABLE_LINES = 24
_Row = TypeVar("_Row")


def state_word(key: str | None) -> Text:
    """A phase or a Lorenz state in its colour, or a dash if there is none."""
    if not key:
        return styled("-", "dim")
    word, style = _WORDS[key]
    return styled(tr(word), style)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"


def show_calibration(console: Console, result: DetectorCalibration, *, show_all: bool, suggest_plots: bool) -> None:
    if result.detectors:
        _show_diagrams(console, result.detectors, show_all)
    if result.bottlenecks:
        console.print(tr("Recurring bottlenecks"), style="bold")
        console.print(bullets(each.text for each in result.bottlenecks))
    if result.parking:
        console.print(tr("Parking occupancy"), style="bold")
        _show_rows(console, result.parking, _parking_table, show_all)
    _show_assumptions(console, result.assumptions, show_all)
    if suggest_plots:
        console.print(tr("For the plots, add --out FILE.html."), style="dim")


def _show_diagrams(console: Console, rows: Sequence[DetectorRow], show_all: bool) -> None:
    title = tr(
        "{detectors}, {start} to {end}; capacity observed at {observed}.",
        detectors=trn("{n} detector", "{n} detectors", len(rows)),
        start=_date(min(row.start for row in rows)),
        end=_date(max(row.end for row in rows)),
        observed=sum(row.capacity_observed for row in rows),
    )
    console.print(title, style="bold")
    _show_rows(console, rows, _diagram_table, show_all)
    legend = tr(
        "Speeds in {speed}, flows in veh/h, densities in {density}, all lanes. >= is a lower bound.",
        speed=unit_name("km/h"),
        density=unit_name("veh/km"),
    )
    console.print(legend, style="dim")
    notes = _grouped_notes((note, row.id) for row in rows for note in row.notes)
    console.print(bullets([*notes, *_left_out_lines(rows, show_all)]))


def _date(stamp: str) -> str:
    return stamp[: len("YYYY-MM-DD")]


def _left_out_lines(rows: Sequence[DetectorRow], show_all: bool) -> list[str]:
    """The intervals that were left out: in all, and then at the worst detector or at each."""
    in_all = left_out_text(tuple(fault for row in rows for fault in row.left_out))
    if not in_all:
        return []
    lines = [tr("Intervals left out: {what}.", what=in_all)]
    if len(rows) > 1:
        detailed = rows if show_all else [min(rows, key=lambda row: row.usable_share)]
        lines += [f"{row.id}: {left_out_text(row.left_out)}." for row in detailed if row.left_out]
    return lines


def show_forecast(console: Console, result: Forecast, *, show_all: bool) -> None:
    when = max(row.time for row in result.detectors).replace("T", " ")
    console.print(
        tr("Flow in veh/h at {time}, with {coverage:.0%} intervals.", time=when, coverage=result.coverage), style="bold"
    )
    # Those that have broken down come first, and then the others by their risk as it is shown.
    pressing = sorted(result.detectors, key=lambda row: (row.state != "broken_down", -round(row.risk or 0, 2)))
    _show_rows(console, pressing, _forecast_table, show_all)
    if lines := _grouped_notes((row.note, row.id) for row in result.detectors if row.note):
        console.print(bullets(lines if show_all else lines[:_NOTES_SHOWN]))
    _show_assumptions(console, result.assumptions, show_all)


def _show_rows(
    console: Console, rows: Sequence[_Row], build: Callable[[Sequence[_Row]], Table], show_all: bool
) -> None:
    shown = (
        len(rows)
        if show_all
        else screenful(console, rows, build, reserve=_LINES_AROUND_TABLE, least=_LEAST_TABLE_LINES)
    )
    console.print(build(rows[:shown]))
    if shown < len(rows):
        console.print(tr("... and {n:,} more; --all lists them.", n=len(rows) - shown), style="dim")


def _diagram_table(rows: Sequence[DetectorRow]) -> Table:
    titles = (
        tr("Speed"),
        tr("Capacity"),
        tr("Critical"),
        tr("Jam"),
        tr("Wave"),
        tr("Drop"),
        tr("Band"),
        tr("R2"),
        tr("Breaks"),
    )
    grid = table("*" + tr("Detector"), *(">" + title for title in titles))
    for row in rows:
        capacity = number(row.capacity)
        if row.capacity is not None and not row.capacity_observed:
            capacity = f">={capacity}"
        band = f"{row.band.low:.0f}-{row.band.high:.0f}" if row.band and row.band.low is not None else "-"
        grid.add_row(
            row.id,
            number(in_units(row.free_speed_kmh, "km/h")),
            capacity,
            number(in_units(row.critical_density, "veh/km")),
            number(in_units(row.jam_density, "veh/km")),
            number(in_units(row.wave_speed_kmh, "km/h")),
            percent(row.capacity_drop),
            band,
            number(row.r_squared, 2),
            number(row.breakdowns) if row.phase_shares else "-",
            style="dim" if row.doubtful else None,
        )
    return grid


def _parking_table(rows: Sequence[ParkingRow]) -> Table:
    titles = (tr("Mean"), tr("Peak"), tr("At"), tr("Over full"))
    grid = table(tr("Place"), *(">" + title for title in titles), "*" + tr("Left out"))
    for row in rows:
        hour = "-" if row.peak_hour is None else f"{row.peak_hour:02d}:00"
        shares = (percent(row.mean_occupancy), percent(row.peak_occupancy))
        grid.add_row(row.id, *shares, hour, number(row.over_full), left_out_text(row.left_out))
    return grid


def _forecast_table(rows: Sequence[ForecastRow]) -> Table:
    titles = (tr("Now"), tr("Forecast"), tr("Low"), tr("High"), tr("Usual"))
    grid = table("*" + tr("Detector"), *(">" + title for title in titles), tr("Phase"), tr("State"), ">" + tr("Risk"))
    for row in rows:
        flows = map(number, (row.last_flow, row.flow, row.low, row.high, row.usual_flow))
        grid.add_row(row.id, *flows, state_word(row.phase), state_word(row.state), percent(row.risk))
    return grid


def _grouped_notes(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each note once, after the first few detectors that it is about."""
    detectors_by_note = defaultdict(list)
    for note, name in notes:
        detectors_by_note[note].append(name)
    lines = []
    for note, names in detectors_by_note.items():
        more = tr(" and {more:,} more", more=len(names) - _DETECTORS_NAMED) if len(names) > _DETECTORS_NAMED else ""
        lines.append(f"{', '.join(names[:_DETECTORS_NAMED])}{more}. {note}")
    return lines


def _show_assumptions(console: Console, assumptions: Sequence[Assumption], show_all: bool) -> None:
    """Print how the files were read, and with `show_all` also each threshold that has no source."""
    lines = [each.text for each in assumptions if show_all or each.name == "reading"]
    if hidden := len(assumptions) - len(lines):
        lines.append(tr("{count} thresholds have no source; --all lists them.", count=hidden))
    console.print(tr("Assumed"), style="bold")
    console.print(bullets(lines))
