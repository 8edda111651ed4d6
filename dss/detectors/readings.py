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
    """What `read_detectors` returns. Pass it on in place of a path to save reading the files again."""

    _recording: Recording
    format: DetectorFormat

    @property
    def detectors(self) -> tuple[str, ...]:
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
    """Read detector or parking files: long or wide, text, gzip or a workbook. `detectors` keeps only those.

    Raises `InputError` for a file that cannot be understood; a bad line is only left out, with a warning.
    """
    if not paths:
        raise InputError(Problem("no file is given", "Name one or more detector files."))
    options = format or DetectorFormat()
    recording = read_recording(list(map(Path, paths)), options)
    if detectors:
        require_detectors(detectors, [series.id for series in recording.series])
        recording = replace(recording, series=tuple(s for s in recording.series if s.id in detectors))
    return Readings(recording, options)


def as_readings(source: Source, options: DetectorFormat | None = None) -> Readings:
    if isinstance(source, Readings):
        return source
    return read_detectors(*([source] if isinstance(source, str | os.PathLike) else source), format=options)


def recording_of(readings: Readings) -> Recording:
    return readings._recording


def require_detectors(names: Iterable[str], known: Collection[str]) -> None:
    if missing := [name for name in names if name not in known]:
        raise InputError(*(Problem(f"there is no detector '{name}'", suggest(name, known)) for name in missing))


def study_and_norms(source: Study | PathLike | None) -> tuple[Study | None, Norms]:
    """With no study, the shipped norms."""
    if source is None:
        return None, shipped_norms()
    study = as_study(source)
    return study, norms_for(study.settings, study.rules.norms())


def linked(study: Study | None, links: dict[str, str] | None) -> dict[str, str]:
    """Each detector's link: as given, else as the study's calibrations say, else the link of the same id."""
    if study is None:
        if links:
            raise InputError(Problem("links are named, but no study", "Give --study too."))
        return {}
    ids = {link.id for link in study.links}
    if missing := [link for link in (links or {}).values() if link not in ids]:
        raise InputError(*(Problem(f"there is no link '{link}'", suggest(link, ids)) for link in missing))
    found = {name: name for name in ids} | {row.detector: row.link for row in study.calibrations if row.detector}
    taken = set((links or {}).values())
    return {name: link for name, link in found.items() if link not in taken} | (links or {})


def with_lanes(series: Iterable[Series], study: Study | None, links: dict[str, str]) -> list[Series]:
    """A detector whose file gives no lanes takes those of its link."""
    lanes = {link.id: link.lanes for link in study.links} if study else {}
    return [replace(each, lanes=each.lanes or lanes.get(links.get(each.id, "")) or None) for each in series]


def assumed(notes: Iterable[str], norms: Norms, topics: Collection[str]) -> tuple[Assumption, ...]:
    """What reading took for granted, then the thresholds that no source backs."""
    return (*(Assumption(name="reading", text=note) for note in notes), *unsourced(norms, topics))
