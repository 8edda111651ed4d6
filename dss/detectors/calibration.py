"""Each detector's diagram, band and profiles, and the bottlenecks along its road."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pydantic import PrivateAttr

from dss.base.output import write_file
from dss.base.paths import PathLike
from dss.detectors.readings import (
    Source,
    as_readings,
    assumed,
    linked,
    recording_of,
    require_detectors,
    study_and_norms,
    with_lanes,
)
from dss.detectors.results import (
    CalibrationContent,
    DetectorRow,
    Evidence,
    ParkingRow,
    bottleneck,
    detector_row,
    parking_row,
)
from dss.formats.sheets import inert
from dss.formats.tables import csv_text
from kb.language import tr
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.study import Study
from solver.detectors.fitting import fit_diagram, phases
from solver.detectors.roads import Station, odd_ones, queue_heads, runs_forward
from solver.detectors.screening import screen
from solver.model.traffic_phases import PHASES

FORMATS = (".html", ".json", ".csv")
_NESTED = ("lorenz", "band", "phase_shares", "profiles", "left_out")


class DetectorCalibration(CalibrationContent):
    """What the detectors showed, with the ways to save it and to put it into a study."""

    _evidence: Evidence = PrivateAttr()

    def to_csv(self) -> str:
        """A row for each detector; for each kerb or car park if there is no detector."""
        rows: Sequence[DetectorRow | ParkingRow] = self.detectors or self.parking
        header = [name for name in type(rows[0]).model_fields if name not in _NESTED]
        return csv_text(header, ([getattr(row, name) for name in header] for row in rows))

    def save(self, path: PathLike) -> None:
        """A page with the plots if the name ends with .html, a table if .csv, else JSON."""
        if Path(path).suffix.casefold() != ".html":
            return super().save(path)
        from dss.detectors.page import calibration_page

        return write_file(Path(path), calibration_page(self, self._evidence))

    def save_phases(self, path: PathLike) -> None:
        """CSV of every interval with its phase, which is blank where the reading was left out."""
        import polars as pl

        frames = [
            pl.DataFrame(
                {
                    "detector": inert(name),
                    "time": pl.from_epoch(pl.Series(station.series.clock_s)).dt.to_string("%Y-%m-%dT%H:%M:%S"),
                    "flow_veh_h": station.series["flow"].round(1),
                    "speed_kmh": station.series["speed"].round(1),
                    "phase": pl.Series([*PHASES, None]).gather(station.phases % (len(PHASES) + 1)),
                }
            ).fill_nan(None)
            for name, station in self._evidence.stations.items()
        ]
        if not frames:
            raise InputError(Problem("parking has no traffic phases", "Leave out --phases."))
        write_file(Path(path), pl.concat(frames).write_csv())

    def write_into(self, study: PathLike, *, overwrite: bool = False) -> list[str]:
        """Add calibrations, and flows and parking occupancy by period, to a study folder. Says what it did.

        Counts, surveys and calibrations that the study already has are kept unless `overwrite` is set.
        """
        from dss.detectors.study_updates import write_into

        return write_into(self.detectors, self._evidence, Path(study), overwrite=overwrite)


def calibrate(
    readings: Source,
    *,
    study: Study | PathLike | None = None,
    links: Mapping[str, str] | None = None,
    road: Sequence[str] = (),
    progress: Progress | None = None,
) -> DetectorCalibration:
    """Fit every detector of some files, or of what `read_detectors` returned.

    `study` lends its norms and lane counts, and `links` gives a detector's link where their ids differ. `road` lists
    detectors in the direction of travel; where they have positions, its first and last are enough.
    """
    recording = recording_of(as_readings(readings))
    loaded, norms = study_and_norms(study)
    require_detectors([*(links or ()), *road], [series.id for series in recording.series])
    link_of = linked(loaded, dict(links or {}))
    screened, stations = {}, {}
    for number, raw in enumerate(with_lanes(recording.series, loaded, link_of), 1):
        if progress:
            progress(tr("Fitting detector {n:,} of {total:,}", n=number, total=len(recording.series)))
        screened[raw.id] = screen(raw, norms)
        if raw.has("flow") or raw.has("speed") or "parking" not in raw.values:
            fit = fit_diagram(series := screened[raw.id].series, norms)
            stations[raw.id] = Station(series, fit, phases(series, fit, norms).astype("int8"))
    along = _along_the_road(stations, road)
    odd = odd_ones(along, norms)
    rows = {name: detector_row(screened[name], station, name in odd, norms) for name, station in stations.items()}
    along = [station for station in along if not rows[station.series.id].doubtful]
    forward = True if road else runs_forward(along, norms)
    along = along[::-1] if forward is False else along
    parking = {name: each for name, each in screened.items() if "parking" in each.series.values}
    topics = {"screening", *["calibration", "phases"] * bool(stations), *["road"] * bool(along)}
    topics |= {"occupancy" for station in stations.values() if station.fit.from_occupancy and station.fit.metric}
    notes = [*recording.log.notes, *_notes(list(rows.values()), along, forward, stated=bool(road))]
    result = DetectorCalibration(
        files=recording.files,
        detectors=tuple(rows.values()),
        parking=tuple(map(parking_row, parking.values())),
        road=tuple(station.series.id for station in along),
        bottlenecks=() if forward is None else tuple(map(bottleneck, queue_heads(along, norms))),
        lines_skipped=recording.log.skipped_count,
        assumptions=assumed(notes, norms, topics),
    )
    result._evidence = Evidence(
        stations, {name: each.series for name, each in parking.items()}, dict(links or {}), norms
    )
    return result


def _along_the_road(stations: dict[str, Station], road: Sequence[str]) -> list[Station]:
    timed = {name: station for name, station in stations.items() if station.fit.free_speed}
    if blind := [name for name in road if name not in timed]:
        raise InputError(Problem(f"detector '{blind[0]}' shows no speed", "Leave it out of --road."))
    if road and not 2 <= len(road) == len(set(road)):
        raise InputError(Problem("a road needs two or more different detectors", "List them like --road A,B,C."))
    km = {name: s.series.position_km for name, s in timed.items() if s.series.position_km is not None}
    if len(road) == 2 and km.keys() >= set(road):
        first, last = km[road[0]], km[road[1]]
        between = [name for name in km if min(first, last) <= km[name] <= max(first, last)]
        road = sorted(between, key=km.__getitem__, reverse=last < first)
    # Two detectors at one position are two carriageways or lanes, and so not one road.
    elif not road and len(set(km.values())) == len(km) > 1:
        road = sorted(km, key=km.__getitem__)
    return [timed[name] for name in road]


def _notes(
    rows: Sequence[DetectorRow], along: Sequence[Station], forward: bool | None, *, stated: bool
) -> Iterator[str]:
    if any(row.band and row.band.low is not None and row.band.lanes_assumed for row in rows):
        yield tr("Where lanes are unknown, the band takes as many as the capacity needs (--lanes).")
    if len(along) > 1 and not stated:
        ends = {"first": along[0].series.id, "last": along[-1].series.id}
        if forward is None:
            yield tr("The queues do not show which way traffic runs, so no bottleneck is named (--road).")
        else:
            yield tr(
                "The detectors are taken as one road; its queues show traffic runs from {first} to {last} (--road).",
                **ends,
            )
