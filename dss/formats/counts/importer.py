"""Turning-count sheets as a study of their junctions in the peak hours."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from dss.formats.counts.blanks import Blanks
from dss.formats.counts.clocks import clock
from dss.formats.counts.hours import DAY_PARTS, Hour, Volume, gaps, peak_hours, whole_hours
from dss.formats.counts.labels import kind_of
from dss.formats.counts.legs import arms_of, lanes_note, ways_of
from dss.formats.counts.lines import Findings
from dss.formats.counts.surveys import Survey, read_surveys
from dss.formats.crossroads import ARM_LENGTH_M, lone_junction, shape_note
from dss.formats.notes import Ledger, without_repeats
from dss.formats.text import ReadOptions
from kb.language import some, tr
from kb.problems import InputError, Problem, raise_errors
from kb.schema.settings import Period, Settings
from kb.schema.tables import MAX_FLOW, Node, TurnCount
from kb.study import Study

_LONE_NODE = "junction"
# Sheets give no positions, so their junctions are drawn in a row.
_SPACING_M = 3 * ARM_LENGTH_M


def import_count_sheets(paths: Sequence[Path], options: ReadOptions, control: str | None) -> Study:
    """Make a study of the junctions that these files count, each with this `control`.

    Raises `InputError` with the row or column at fault.
    """
    findings = Findings(Ledger(), [], [])
    surveys = read_surveys(paths, options, findings)
    raise_errors(without_repeats(findings.problems))
    counted = []
    for survey in surveys:
        if peaks := _peaks(survey, findings.ledger):
            counted.append((survey, peaks))
    if not counted:
        raise InputError(_no_whole_hour(surveys, paths))

    studies = []
    notes = list(findings.notes)
    for index, (survey, peaks) in enumerate(counted):
        centre: dict[str, Any] = {"id": _LONE_NODE, "name": survey.name, "control": control}
        own_notes = list(_survey_notes(survey, peaks))
        prefix = ""
        if len(counted) > 1:
            centre |= {"id": f"J{index + 1}", "x_m": index * _SPACING_M}
            prefix = f"{centre['id']}-"
            own_notes = [f"{centre['id']} ({survey.name}). {note}" for note in own_notes]
        studies.append(_junction_study(Node(**centre), peaks, prefix))
        notes += own_notes
    notes += _reading_notes([survey for survey, _ in counted])
    notes += findings.ledger.notes()
    notes += layout_notes(controlled=bool(control))

    first_survey, _ = counted[0]
    name = first_survey.name if len(counted) == 1 else paths[0].stem
    periods = _periods([peaks for _, peaks in counted])
    settings = Settings(name=name, origin="imported", periods=periods, notes=tuple(dict.fromkeys(notes)))
    tables: dict[str, Any] = {}
    for table in ("links", "nodes", "movements", "turn_counts"):
        tables[table] = tuple(chain.from_iterable(getattr(study, table) for study in studies))
    return Study(**tables, settings=settings, warnings=tuple(findings.problems))


def layout_notes(*, controlled: bool) -> list[str]:
    """The notes on the streets that are made up round the counts, which do not hold once they are put on a map."""
    notes = [lanes_note(), shape_note()]
    if not controlled:
        notes.append(tr("The junction is not assessed until it has a --control or a signal plan."))
    return notes


def _peaks(survey: Survey, ledger: Ledger) -> dict[str, Hour]:
    """A survey's peak hours. The intervals that are part of no whole hour are named."""
    for intervals in survey.days.values():
        used = {interval.start_min for _, within in whole_hours(intervals) for interval in within}
        for interval in intervals:
            if interval.start_min not in used:
                ledger.skip("row", interval.line.row, interval.line.place, tr("part of no whole hour"))
    peaks = peak_hours(survey)
    if any(hour.vehicles > MAX_FLOW for hour in peaks.values()):
        line = max(survey.intervals, key=lambda interval: max(interval.counts.values())).line
        raise InputError(Problem("a count is too large", "Give the vehicles counted.", line.place, line.row))
    if peaks and not any(hour.vehicles for hour in peaks.values()):
        ledger.skip("record", survey.name, reason=tr("a junction with no traffic"))
        return {}
    return peaks


def _no_whole_hour(surveys: Sequence[Survey], paths: Sequence[Path]) -> Problem:
    if not surveys:
        return Problem("holds no counts of motor vehicles", "Add the file that does.", paths[0].name)
    first = surveys[0].intervals[0]
    message = f"no whole hour with traffic is counted from {clock(first.start_min)} on"
    remedy = f"Give an hour of intervals that divide an hour; this one lasts {first.length_min} minutes."
    return Problem(message, remedy, first.line.place, first.line.row)


def _junction_study(centre: Node, peaks: Mapping[str, Hour], prefix: str) -> Study:
    """The study of one junction, with lanes for the busiest hour of each turn and a count for each peak."""
    busiest: dict[tuple[str, str], float | None] = {}
    for movement in next(iter(peaks.values())).volumes:
        volumes = [hour.volumes[movement] for hour in peaks.values()]
        most = max(volume.vehicles if volume else 0 for volume in volumes)
        # A turn with no traffic is taken not to exist.
        if most or None in volumes:
            busiest[movement] = most or None
    ways = ways_of(busiest)
    study = lone_junction(centre, arms_of(ways), ways, prefix)
    counts = [
        _turn_count(movement.id, period, hour.volumes[way.side, way.name], hour)
        for period, hour in peaks.items()
        for way, movement in zip(ways, study.movements, strict=True)
    ]
    links = tuple(link.model_copy(update={"assumed": ("lanes", *link.assumed)}) for link in study.links)
    movements = tuple(movement.model_copy(update={"flow": None}) for movement in study.movements)
    return study.model_copy(update={"links": links, "movements": movements, "turn_counts": tuple(counts)})


def _turn_count(movement: str, period: str, volume: Volume | None, hour: Hour) -> TurnCount:
    if volume is None:
        return TurnCount(movement=movement, period=period, peak_hour_factor=_factor(hour))
    heavy_percent = None
    if volume.heavy is not None and volume.vehicles:
        heavy_percent = round(100 * volume.heavy / volume.vehicles, 1)
    return TurnCount(
        movement=movement,
        period=period,
        flow=round(volume.vehicles, 1),
        peak_hour_factor=_factor(hour),
        heavy_percent=heavy_percent,
        buses=round(volume.buses, 1),
        right_on_red=round(volume.on_red, 1),
    )


def _factor(hour: Hour) -> float | None:
    return round(hour.peak_hour_factor, 3) if hour.peak_hour_factor else None


def _periods(junctions: Sequence[Mapping[str, Hour]]) -> dict[str, Period]:
    """The period of each peak. Each junction keeps its own peak hours, and a period starts with the busiest."""
    periods = {}
    for name in DAY_PARTS:
        hours = [peaks[name] for peaks in junctions if name in peaks]
        if hours:
            busiest = max(hours, key=lambda hour: hour.vehicles)
            periods[name] = Period(start=clock(busiest.start_min), peak=name != "midday")
    return periods


def _survey_notes(survey: Survey, peaks: Mapping[str, Hour]) -> Iterator[str]:
    for name, hour in peaks.items():
        span = f"{clock(hour.start_min)}-{clock(hour.start_min + 60)}"
        factor = _factor(hour) or tr("unknown")
        found = tr("{clock}, {n:,.0f} vehicles, factor {factor}.", clock=span, n=hour.vehicles, factor=factor)
        for note in (found, *hour.notes):
            yield tr("Peak hour {name}: {note}", name=name, note=note)
    # A longer gap is the break between two peaks.
    missing = [gap for intervals in survey.days.values() for gap in gaps(intervals) if len(gap) <= 60]
    if missing:
        spans = dict.fromkeys(f"{clock(gap.start)}-{clock(gap.stop)}" for gap in missing)
        yield tr("Counts are missing for {times}.", times=some(spans, 8))
    lengths = sorted({interval.length_min for interval in survey.intervals})
    if len(lengths) > 1:
        yield tr("The intervals differ in length: {lengths} minutes.", lengths=", ".join(map(str, lengths)))
    blanks = Blanks(survey)
    counted = {stream.movement for stream in survey.streams if not blanks.unused(stream)}
    absent = dict.fromkeys(str(stream.of_all_vehicles) for stream in survey.streams if stream.movement not in counted)
    if absent:
        yield tr("Blank throughout, so taken as no such movement: {names}.", names=", ".join(absent))


def _reading_notes(surveys: Sequence[Survey]) -> Iterator[str]:
    streams = [stream for survey in surveys for stream in survey.streams]
    if len(surveys) > 1:
        yield tr("The sheets count {n} junctions, each in its own peak hours.", n=len(surveys))
    classes = dict.fromkeys(stream.vehicles for stream in streams if stream.vehicles)
    if classes:
        if any(kind_of(stream.vehicles) == "all" for stream in streams):
            yield tr("Classes taken as part of the count of all vehicles: {names}.", names=some(classes, 12))
        else:
            yield tr("Classes added up: {names}.", names=some(classes, 12))
    turns = {stream.turn for stream in streams}
    if "u_turn" in turns:
        yield tr("U-turns are added to the left turns.")
    if "right_on_red" in turns:
        yield tr("Right turns on red are added to the right turns.")
