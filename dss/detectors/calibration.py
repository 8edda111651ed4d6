"""Each detector's diagram, band and profiles, and the bottlenecks along its road."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pydantic import PrivateAttr

from dss.base.output import write_file
from dss.base.paths import PathLike
from dss.detectors.readings import (
    Source,
    as_readings,
    detector_assumptions,
    detector_links,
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
from dss.formats.csv_writing import csv_text
from dss.formats.sheets import escape_formula
from kb.language import tr
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.study import Study
from solver.detectors.fitting import fit_diagram, phases
from solver.detectors.roads import Station, outlying_detectors, queue_heads, runs_forward
from solver.detectors.screening import screen
from solver.model.traffic_phases import PHASES

FORMATS = (".html", ".json", ".csv")
# The fields of a row that fit in no cell of a table.
_NESTED = ("lorenz", "band", "phase_shares", "profiles", "left_out")


class DetectorCalibration(CalibrationContent):
    """What `calibrate` found, with the ways to save it and to put it into a study.

    Attributes:
        files: The files that were read.
        detectors: A row for each traffic detector.
        parking: A row for each kerb or car park.
        road: The detectors along one road, in the direction of travel if that is known.
        bottlenecks: The places on that road where queues start again and again, the most frequent first.
        lines_skipped: The number of lines and cells that were left out in reading.
        assumptions: What the reading and the fits took for granted.
    """

    _evidence: Evidence = PrivateAttr()

    def to_csv(self) -> str:
        """Return CSV text with a row for each detector; for each kerb or car park if there is no detector."""
        rows: Sequence[DetectorRow | ParkingRow] = self.detectors or self.parking
        header = [name for name in type(rows[0]).model_fields if name not in _NESTED]
        return csv_text(header, ([getattr(row, name) for name in header] for row in rows))

    def save(self, path: PathLike) -> None:
        """Write the calibration to a file.

        Args:
            path: The file. It gets a page with the plots if its name ends with .html, a table if .csv, else JSON.

        Raises:
            InputError: The file is part of a study, or holds something other than an earlier output of this kind.
        """
        if Path(path).suffix.casefold() != ".html":
            return super().save(path)
        from dss.detectors.page import calibration_page

        return write_file(Path(path), calibration_page(self, self._evidence))

    def save_phases(self, path: PathLike) -> None:
        """Write a CSV table of every interval with its flow, speed and phase, which is blank where it is unknown.

        Args:
            path: The file.

        Raises:
            InputError: The readings are of parking only, or the file holds other work.
        """
        import polars as pl

        # The unknown phase, -1, wraps round to the blank after the last phase.
        frames = [
            pl.DataFrame(
                {
                    "detector": escape_formula(name),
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
        """Add calibrations, and flows and parking occupancy by period, to a study on disk.

        Doubtful detectors, and those that have no link, are left out.

        Args:
            study: The study's folder.
            overwrite: Whether to replace the counts, surveys and calibrations that the study already has.

        Returns:
            Sentences that say what was written and what was not.

        Raises:
            InputError: The study is faulty, no detector has a link in it, or two detectors measure one link.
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
    """Screen each detector's readings, fit its flow-density diagram, and find the bottlenecks along the road.

    Args:
        readings: The path of a detector file, several paths, or what `read_detectors` returned.
        study: A study, or its path, that lends its norms and lane counts. None takes the shipped norms.
        links: The link of each detector whose id is not that of its link. It needs `study`.
        road: Detectors in the direction of travel; where they have positions, the first and the last are enough.
            If empty, all detectors with positions are taken as one road, and the queues show its direction.
        progress: A function that is called with a line of text for each detector.

    Returns:
        The calibration, which can be saved or written into a study.

    Raises:
        InputError: A file cannot be understood, a detector or link that is named does not exist, `links` is given
            without a study, or `road` is not two or more different detectors that show a speed.
    """
    recording = recording_of(as_readings(readings))
    loaded, norms = study_and_norms(study)
    require_detectors([*(links or ()), *road], [series.id for series in recording.series])
    link_of = detector_links(loaded, dict(links or {}))
    screened, stations = {}, {}
    for number, raw in enumerate(with_lanes(recording.series, loaded, link_of), 1):
        if progress:
            progress(tr("Fitting detector {n:,} of {total:,}", n=number, total=len(recording.series)))
        screened[raw.id] = screen(raw, norms)
        is_parking_only = "parking" in raw.values and not raw.has("flow") and not raw.has("speed")
        if not is_parking_only:
            series = screened[raw.id].series
            fit = fit_diagram(series, norms)
            stations[raw.id] = Station(series, fit, phases(series, fit, norms).astype("int8"))

    along = _along_the_road(stations, road)
    outliers = outlying_detectors(along, norms)
    rows = {name: detector_row(screened[name], station, name in outliers, norms) for name, station in stations.items()}
    along = [station for station in along if not rows[station.series.id].doubtful]
    forward = True if road else runs_forward(along, norms)
    if forward is False:
        along.reverse()

    parking = {name: each for name, each in screened.items() if "parking" in each.series.values}
    notes = [*recording.log.notes, *_notes(list(rows.values()), along, forward, stated=bool(road))]
    result = DetectorCalibration(
        files=recording.files,
        detectors=tuple(rows.values()),
        parking=tuple(map(parking_row, parking.values())),
        road=tuple(station.series.id for station in along),
        bottlenecks=() if forward is None else tuple(map(bottleneck, queue_heads(along, norms))),
        lines_skipped=recording.log.skipped_count,
        assumptions=detector_assumptions(notes, norms, _norm_topics(stations, along)),
    )
    result._evidence = Evidence(
        stations, {name: each.series for name, each in parking.items()}, dict(links or {}), norms
    )
    return result


def _norm_topics(stations: Mapping[str, Station], along: Sequence[Station]) -> set[str]:
    """The topics of the norms that the calibration has used."""
    topics = {"screening"}
    if stations:
        topics |= {"calibration", "phases"}
    if along:
        topics.add("road")
    if any(station.fit.from_occupancy and station.fit.metric for station in stations.values()):
        topics.add("occupancy")
    return topics


def _along_the_road(stations: dict[str, Station], road: Sequence[str]) -> list[Station]:
    """The detectors of the stated road in its order; with none stated, those that have a position, in that order."""
    with_speed = {name: station for name, station in stations.items() if station.fit.free_speed}
    if without_speed := [name for name in road if name not in with_speed]:
        raise InputError(Problem(f"detector '{without_speed[0]}' shows no speed", "Leave it out of --road."))
    if len(road) == 1 or len(set(road)) < len(road):
        raise InputError(Problem("a road needs two or more different detectors", "List them like --road A,B,C."))

    positions_km = {
        name: station.series.position_km
        for name, station in with_speed.items()
        if station.series.position_km is not None
    }
    # Two detectors at one position are two carriageways or lanes, and so not one road.
    all_apart = len(set(positions_km.values())) == len(positions_km)
    if len(road) == 2 and all(name in positions_km for name in road):
        first_km, last_km = positions_km[road[0]], positions_km[road[1]]
        low_km, high_km = sorted((first_km, last_km))
        between = [name for name, km in positions_km.items() if low_km <= km <= high_km]
        road = sorted(between, key=lambda name: positions_km[name], reverse=last_km < first_km)
    elif not road and all_apart and len(positions_km) > 1:
        road = sorted(positions_km, key=lambda name: positions_km[name])
    return [with_speed[name] for name in road]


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
