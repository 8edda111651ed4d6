"""Detector files, read once for any use."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from dss.base.paths import PathLike
from dss.formats.detectors.options import DetectorFormat
from dss.formats.detectors.recording import Recording, read_recording
from dss.results.assumptions import Assumption, unsourced
from dss.studies.files import as_study
from kb.language import tr
from kb.norms import Norms, norms_for, shipped_norms
from kb.problems import InputError, Problem, suggest
from kb.study import Study
from solver.detectors.series import Series

_SKIPPED_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Readings:
    """Detector files as `read_detectors` read them. Pass it on in place of a path to save reading them again.

    Attributes:
        format: The format that the files were read with.
    """

    _recording: Recording
    format: DetectorFormat

    @property
    def detectors(self) -> tuple[str, ...]:
        """The ids of the detectors, kerbs and car parks that were read."""
        return tuple(series.id for series in self._recording.series)

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """Doubts about the files, and the first few of the lines and cells that were left out."""
        log = self._recording.log
        shown = log.skipped[:_SKIPPED_SHOWN]
        if more := log.skipped_count - len(shown):
            message = tr("{more:,} more lines or cells were left out", more=more)
            shown = [*shown, Problem(message, tr("They are repeats, or cannot be read."), severity="warning")]
        return (*log.warnings, *shown)


Source = Readings | PathLike | Iterable[PathLike]


def read_detectors(*paths: PathLike, format: DetectorFormat | None = None, detectors: Collection[str] = ()) -> Readings:
    """Read detector or parking files once, for `calibrate`, `forecast` or a `Monitor`.

    Args:
        *paths: The files: long or wide tables, as text, gzip or a workbook.
        format: What the files do not say for themselves, such as columns, units or the time zone. None detects it.
        detectors: The ids of the detectors to keep. If empty, all are kept.

    Returns:
        The readings. A line that cannot be read is left out, and is named in their `warnings`.

    Raises:
        InputError: No file is given, a file cannot be understood, or it has no detector of a given id.
    """
    if not paths:
        raise InputError(Problem("no file is given", "Name one or more detector files."))
    options = format or DetectorFormat()
    recording = read_recording(list(map(Path, paths)), options)
    if detectors:
        require_detectors(detectors, [series.id for series in recording.series])
        recording = replace(recording, series=tuple(each for each in recording.series if each.id in detectors))
    return Readings(recording, options)


def as_readings(source: Source, options: DetectorFormat | None = None) -> Readings:
    if isinstance(source, Readings):
        return source
    paths = [source] if isinstance(source, str | os.PathLike) else source
    return read_detectors(*paths, format=options)


def recording_of(readings: Readings) -> Recording:
    return readings._recording


def require_detectors(names: Iterable[str], known: Collection[str]) -> None:
    if missing := [name for name in names if name not in known]:
        raise InputError(*(Problem(f"there is no detector '{name}'", suggest(name, known)) for name in missing))


def study_and_norms(source: Study | PathLike | None) -> tuple[Study | None, Norms]:
    """The study and its norms; with no study, None and the shipped norms."""
    if source is None:
        return None, shipped_norms()
    study = as_study(source)
    return study, norms_for(study.settings, study.rules.norms())


def detector_links(study: Study | None, links: dict[str, str]) -> dict[str, str]:
    """Each detector's link: as given, else as the study's calibrations say, else the link of the same id."""
    if study is None:
        if links:
            raise InputError(Problem("links are named, but no study", "Give --study too."))
        return {}
    ids = {link.id for link in study.links}
    if missing := [link for link in links.values() if link not in ids]:
        raise InputError(*(Problem(f"there is no link '{link}'", suggest(link, ids)) for link in missing))
    by_id = {name: name for name in ids}
    by_calibration = {row.detector: row.link for row in study.calibrations if row.detector}
    taken = set(links.values())
    inferred = {name: link for name, link in (by_id | by_calibration).items() if link not in taken}
    return inferred | links


def with_lanes(series: Iterable[Series], study: Study | None, links: dict[str, str]) -> list[Series]:
    """The series, of which each whose file gives no lanes takes those of its link."""
    lanes = {link.id: link.lanes for link in study.links} if study else {}
    return [replace(each, lanes=each.lanes or lanes.get(links.get(each.id, "")) or None) for each in series]


def detector_assumptions(notes: Iterable[str], norms: Norms, topics: Collection[str]) -> tuple[Assumption, ...]:
    """What reading took for granted, then the thresholds that no source backs."""
    return (*(Assumption(name="reading", text=note) for note in notes), *unsourced(norms, topics))
