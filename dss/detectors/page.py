"""A calibration as one self-contained HTML page."""

from collections.abc import Iterator
from functools import partial
from statistics import median

from dss.detectors import plots
from dss.detectors.results import CalibrationContent, DetectorRow, Evidence, left_out_text
from dss.formats.detectors.stamps import moment
from dss.reports.blocks import Block, Bullets, Card, Number, Pages, Picture, Section, Table, Text
from dss.reports.html import page_html
from kb.language import tr
from kb.units import in_units, unit_name
from solver.detectors.roads import most_congested_day
from solver.detectors.series import DAY_S
from solver.model.lorenz import Lorenz

# Each picture takes a quarter of a second and 50 kB.
MOST_PICTURES = 40


def calibration_page(result: CalibrationContent, evidence: Evidence) -> str:
    parts = (
        (tr("Diagrams"), _summary(result)),
        (tr("Along the road"), _road(result, evidence)),
        (tr("Detectors"), _detectors(result, evidence)),
        (tr("Lorenz model"), _lorenz(result, evidence)),
        (tr("Parking"), _parking(result)),
        (tr("Assumptions"), [Bullets([each.text for each in result.assumptions])]),
    )
    sections = []
    for title, part in parts:
        if blocks := list(part):
            sections.append(Section(title, blocks))
    return page_html(Pages(tr("Detector calibration"), ", ".join(result.files), sections))


def _summary(result: CalibrationContent) -> Iterator[Block]:
    if not result.detectors:
        return
    speed, density = unit_name("km/h"), unit_name("veh/km")
    header = (
        tr("Detector"),
        tr("Free speed, {unit}", unit=speed),
        tr("Capacity, veh/h"),
        tr("Capacity is"),
        tr("Critical, {unit}", unit=density),
        tr("Jam, {unit}", unit=density),
        tr("Wave, {unit}", unit=speed),
        tr("Drop"),
        tr("Recovery ratio"),
        tr("R²"),
    )
    rows = [
        (
            row.id,
            Number(in_units(row.free_speed_kmh, "km/h")),
            Number(row.capacity),
            _capacity_kind(row),
            Number(in_units(row.critical_density, "veh/km")),
            Number(in_units(row.jam_density, "veh/km")),
            Number(in_units(row.wave_speed_kmh, "km/h")),
            Number(row.capacity_drop, percent=True),
            Number(row.recovery_ratio, 2),
            Number(row.r_squared, 2),
        )
        for row in result.detectors
    ]
    yield Table(header, rows)
    yield Text(tr("Flows and densities are of all lanes together. A dash is what the readings cannot show."), "note")


def _capacity_kind(row: DetectorRow) -> str:
    if row.doubtful:
        return tr("doubtful")
    return tr("observed") if row.capacity_observed else tr("a lower bound")


def _road(result: CalibrationContent, evidence: Evidence) -> Iterator[Block]:
    road = [evidence.stations[name] for name in result.road]
    if len(road) < 2:
        return
    yield Bullets([each.text for each in result.bottlenecks] or [tr("No recurring bottleneck was found.")])
    draw = partial(plots.speed_map, road, result.bottlenecks, evidence.norms)
    yield Picture(draw, tr("Speed in time and space. The road runs upwards; ▶ marks where queues start."))
    if (day := most_congested_day(road)) is not None:
        yield Picture(partial(draw, day), tr("The most congested day, {day}.", day=f"{moment(day * DAY_S):%Y-%m-%d}"))


def _detectors(result: CalibrationContent, evidence: Evidence) -> Iterator[Block]:
    shown = sorted(result.detectors, key=lambda row: -row.breakdowns)[:MOST_PICTURES]
    if len(shown) < len(result.detectors):
        yield Text(
            tr("The {count} with most breakdowns are drawn; choose others with --detector.", count=len(shown)), "note"
        )
    for row in result.detectors:
        if row not in shown:
            continue
        draw = partial(plots.detector_plot, row, evidence.stations[row.id], evidence.norms)
        yield Card(row.id, [Picture(draw, _caption(row)), *(Text(note, "warning") for note in row.notes)])


def _caption(row: DetectorRow) -> str:
    parts = [tr("{count:,} readings, one every {minutes:g} min.", count=row.readings, minutes=row.interval_min)]
    if row.rmse is not None:
        parts.append(tr("The diagram misses the flow by {rmse:,.0f} veh/h (root mean square).", rmse=row.rmse))
    if row.breakdown_flow:
        parts.append(
            tr("Breakdowns: {count}, typically from {flow:,.0f} veh/h.", count=row.breakdowns, flow=row.breakdown_flow)
        )
    if row.left_out:
        parts.append(tr("Left out: {what}.", what=left_out_text(row.left_out)))
    return " ".join(parts)


def _lorenz(result: CalibrationContent, evidence: Evidence) -> Iterator[Block]:
    if not result.detectors:
        return
    ratios = [row.recovery_ratio for row in result.detectors if row.recovery_ratio and not row.doubtful]
    ratio = median(ratios) if ratios else evidence.norms["recovery_ratio"]
    if ratios:
        yield Text(
            tr("Queues here clear at {ratio:.0%} of the flow that set them off (the median detector).", ratio=ratio)
        )
    else:
        yield Text(tr("No detector shows a recovery flow, so the default of {ratio:.0%} is drawn.", ratio=ratio))
    caption = tr(
        "Between the thresholds (grey) flow is metastable: a small disturbance dies out and a large one becomes a "
        "jam. Taking τ₀ as proportional to flow is Clearway's own mapping."
    )
    yield Picture(partial(plots.lorenz_plot, Lorenz.with_recovery_ratio(ratio)), caption)


def _parking(result: CalibrationContent) -> Iterator[Block]:
    if not result.parking:
        return
    header = (tr("Place"), tr("Mean"), tr("Busiest hour"), tr("Readings over full"), tr("Left out"))
    rows = [
        (
            row.id,
            Number(row.mean_occupancy, percent=True),
            Number(row.peak_occupancy, percent=True),
            Number(row.over_full),
            left_out_text(row.left_out),
        )
        for row in result.parking
    ]
    yield Table(header, rows)
    for row in result.parking[:MOST_PICTURES]:
        if row.profiles:
            yield Picture(partial(plots.parking_plot, row.profiles), row.id)
