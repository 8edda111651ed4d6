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

_WORDS = {
    "free": (later("free"), "green"),
    "synchronised": (later("synchronised"), "dark_orange"),
    "jam": (later("jam"), "bold red"),
    "stable": (later("stable"), "green"),
    "metastable": (later("metastable"), "yellow"),
    "broken_down": (later("broken down"), "bold red"),
}
_NAMED = 4
_Row = TypeVar("_Row")


def state_word(key: str | None) -> Text:
    """A phase or a Lorenz state."""
    return styled(tr(_WORDS[key][0]), _WORDS[key][1]) if key else styled("-", "dim")


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"


def show_calibration(console: Console, result: DetectorCalibration, *, show_all: bool, hint: bool) -> None:
    if rows := result.detectors:
        title = tr(
            "{detectors}, {start} to {end}; capacity observed at {observed}.",
            detectors=trn("{n} detector", "{n} detectors", len(rows)),
            start=min(row.start for row in rows)[:10],
            end=max(row.end for row in rows)[:10],
            observed=sum(row.capacity_observed for row in rows),
        )
        console.print(title, style="bold")
        _show_rows(console, rows, _diagram_table, show_all)
        console.print(
            tr(
                "Speeds in {speed}, flows in veh/h, densities in {density}, all lanes. >= is a lower bound.",
                speed=unit_name("km/h"),
                density=unit_name("veh/km"),
            ),
            style="dim",
        )
        lines = _grouped((note, row.id) for row in rows for note in row.notes)
        if left_out := left_out_text(tuple(fault for row in rows for fault in row.left_out)):
            worst = min(rows, key=lambda row: row.usable_share)
            lines.append(tr("Intervals left out: {what}.", what=left_out))
            lines += [
                f"{row.id}: {left_out_text(row.left_out)}."
                for row in (rows if show_all else [worst])
                if row.left_out and len(rows) > 1
            ]
        console.print(bullets(lines))
    if result.bottlenecks:
        console.print(tr("Recurring bottlenecks"), style="bold")
        console.print(bullets(each.text for each in result.bottlenecks))
    if result.parking:
        console.print(tr("Parking occupancy"), style="bold")
        _show_rows(console, result.parking, _parking_table, show_all)
    _show_assumptions(console, result.assumptions, show_all)
    if hint:
        console.print(tr("For the plots, add --out FILE.html."), style="dim")


def show_forecast(console: Console, result: Forecast, *, show_all: bool) -> None:
    when = max(row.time for row in result.detectors).replace("T", " ")
    console.print(
        tr("Flow in veh/h at {time}, with {coverage:.0%} intervals.", time=when, coverage=result.coverage), style="bold"
    )
    pressing = sorted(result.detectors, key=lambda row: (row.state != "broken_down", -round(row.risk or 0, 2)))
    _show_rows(console, pressing, _forecast_table, show_all)
    if lines := _grouped((row.note, row.id) for row in result.detectors if row.note):
        console.print(bullets(lines if show_all else lines[:_NAMED]))
    _show_assumptions(console, result.assumptions, show_all)


def _show_rows(
    console: Console, rows: Sequence[_Row], build: Callable[[Sequence[_Row]], Table], show_all: bool
) -> None:
    shown = len(rows) if show_all else screenful(console, rows, build, reserve=12, least=24)
    console.print(build(rows[:shown]))
    if shown < len(rows):
        console.print(tr("... and {n:,} more; --all lists them.", n=len(rows) - shown), style="dim")


def _diagram_table(rows: Sequence[DetectorRow]) -> Table:
    figures = (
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
    grid = table("*" + tr("Detector"), *(">" + title for title in figures))
    for row in rows:
        grid.add_row(
            row.id,
            number(in_units(row.free_speed_kmh, "km/h")),
            ">=" * (row.capacity is not None and not row.capacity_observed) + number(row.capacity),
            number(in_units(row.critical_density, "veh/km")),
            number(in_units(row.jam_density, "veh/km")),
            number(in_units(row.wave_speed_kmh, "km/h")),
            percent(row.capacity_drop),
            f"{row.band.low:.0f}-{row.band.high:.0f}" if row.band and row.band.low is not None else "-",
            number(row.r_squared, 2),
            number(row.breakdowns) if row.phase_shares else "-",
            style="dim" if row.doubtful else None,
        )
    return grid


def _parking_table(rows: Sequence[ParkingRow]) -> Table:
    figures = (tr("Mean"), tr("Peak"), tr("At"), tr("Over full"))
    grid = table(tr("Place"), *(">" + title for title in figures), "*" + tr("Left out"))
    for row in rows:
        hour = "-" if row.peak_hour is None else f"{row.peak_hour:02d}:00"
        shares = (percent(row.mean_occupancy), percent(row.peak_occupancy))
        grid.add_row(row.id, *shares, hour, number(row.over_full), left_out_text(row.left_out))
    return grid


def _forecast_table(rows: Sequence[ForecastRow]) -> Table:
    figures = (tr("Now"), tr("Forecast"), tr("Low"), tr("High"), tr("Usual"))
    grid = table("*" + tr("Detector"), *(">" + title for title in figures), tr("Phase"), tr("State"), ">" + tr("Risk"))
    for row in rows:
        flows = map(number, (row.last_flow, row.flow, row.low, row.high, row.usual_flow))
        grid.add_row(row.id, *flows, state_word(row.phase), state_word(row.state), percent(row.risk))
    return grid


def _grouped(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each note once, after the first few detectors that it is about."""
    about = defaultdict(list)
    for note, name in notes:
        about[note].append(name)
    lines = []
    for note, names in about.items():
        more = tr(" and {more:,} more", more=len(names) - _NAMED) if len(names) > _NAMED else ""
        lines.append(f"{', '.join(names[:_NAMED])}{more}. {note}")
    return lines


def _show_assumptions(console: Console, assumptions: Sequence[Assumption], show_all: bool) -> None:
    lines = [each.text for each in assumptions if show_all or each.name == "reading"]
    if hidden := len(assumptions) - len(lines):
        lines.append(tr("{count} thresholds have no source; --all lists them.", count=hidden))
    console.print(tr("Assumed"), style="bold")
    console.print(bullets(lines))
