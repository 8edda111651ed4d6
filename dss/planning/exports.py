"""Hands a study, with a plan in force, to other tools."""

from collections.abc import Sequence
from pathlib import Path

from dss.base.documents import Export
from dss.base.output import write_file, write_folder
from dss.base.paths import PathLike
from dss.formats.enactment import study_after_plan
from dss.formats.notes import credit_lines
from dss.planning.document import Plan, scenario_in_words
from dss.planning.replay import as_plan, require_fit, stale_caution
from dss.studies.building import build_network
from dss.studies.files import as_study
from kb.language import some, tr
from kb.measures import Measure
from kb.problems import InputError, Problem, suggest
from kb.study import Study
from solver.measures import applied
from solver.network.network import Network
from solver.network.resolve import resolve

FORMATS = ("gmns", "gpkg", "sumo", "utdf")


def export(
    study: Study | PathLike | None = None,
    plan: Plan | PathLike | None = None,
    *,
    to: str,
    out: PathLike,
    source: PathLike | None = None,
    period: str | None = None,
    overwrite: bool = False,
) -> Export:
    """Write a study, with a plan's measures in force, in the format of another tool.

    Args:
        study: A study, or its path. None means the built-in example.
        plan: A plan, or the path of a saved one. None exports the study as it is.
        to: The format: "gmns", "gpkg" (or "geopackage"), "sumo" or "utdf".
        out: The folder to write into. For a GeoPackage it may also be the `.gpkg` file itself.
        source: For "utdf" and "sumo", the file to start from. By default it is the one that was imported.
        period: The period to export. GMNS and SUMO take the busiest by default, and UTDF needs it if the study has
            several. A GeoPackage holds them all.
        overwrite: Whether to write into a folder that is not empty, or over a GeoPackage.

    Returns:
        The names of the files written, and notes on what the format could not hold.

    Raises:
        InputError: The format or the period is unknown, the study or the plan cannot be read, the plan does not fit
            the study, the file to start from is missing, or `out` may not be written.
    """
    to = "gpkg" if to == "geopackage" else to
    if to not in FORMATS:
        raise InputError(Problem(f"there is no format '{to}'", suggest(to, FORMATS)))
    study = as_study(study)
    plan = None if plan is None else as_plan(plan)
    out = Path(out)
    if to == "gpkg" and not plan:
        # The tables go out as they are, so no trips need be assigned.
        return _to_geopackage(resolve(study), (), out, overwrite)

    measures = plan.measures if plan else ()
    network = build_network(study)
    require_fit(network, measures)
    if to == "sumo":
        if plan and plan.changes:
            network = build_network(network, plan.changes)
        written = _to_sumo(network, measures, out, source, period, overwrite)
    elif to == "gmns":
        written = _to_gmns(network, measures, out, period, overwrite)
    elif to == "gpkg":
        written = _to_geopackage(network, measures, out, overwrite)
    else:
        written = _to_utdf(network, measures, out, source, period, overwrite)
    cautions = []
    if plan and plan.study_hash != study.fingerprint():
        cautions.append(stale_caution())
    if plan and to != "sumo" and (scenario := scenario_in_words(plan)):
        cautions.append(f"{scenario} {tr('Only the measures are exported, and not the changes of that scenario.')}")
    return written.model_copy(update={"notes": (*cautions, *written.notes)})


def _left_out_notes(measures: Sequence[Measure]) -> list[str]:
    """A note that names the measures which the format cannot hold; none if there are none."""
    if not measures:
        return []
    keys = some((measure.key for measure in measures), 12)
    return [f"The format cannot hold all of these; enter them yourself: {keys}."]


def _to_sumo(
    network: Network,
    measures: Sequence[Measure],
    out: Path,
    source: PathLike | None,
    period: str | None,
    overwrite: bool,
) -> Export:
    from dss.formats.sumo.exporter import export_sumo

    files, notes, fit = export_sumo(network, measures, out, Path(source) if source else None, period, overwrite)
    return Export(files=tuple(files), notes=tuple(notes), count_fit=fit)


def _to_gmns(network: Network, measures: Sequence[Measure], out: Path, period: str | None, overwrite: bool) -> Export:
    from dss.formats.gmns.export import export_gmns

    if any(out.glob("[Ll]inks.*")):
        raise InputError(Problem("holds a study", "Write to another folder.", str(out)))
    study, left_out = study_after_plan(network, measures)
    written = export_gmns(study, out, period=period, overwrite=overwrite)
    return Export(files=written.files, notes=(*written.notes, *_left_out_notes(left_out)))


def _to_geopackage(network: Network, measures: Sequence[Measure], out: Path, overwrite: bool) -> Export:
    from dss.formats.gis.package_export import package_bytes

    file = out if out.suffix.casefold() == ".gpkg" else out / "study.gpkg"
    if file.exists() and not overwrite:
        raise InputError(
            Problem("is there already, and may hold edits", "Choose another name, or add --overwrite.", str(file))
        )
    study, left_out = study_after_plan(network, measures) if measures else (network.original, [])
    write_file(file, package_bytes(study, network, file))
    note = "Edit its layers in a GIS. Any command then takes the file in place of a study's folder."
    return Export(files=(file.name,), notes=(note, *credit_lines(study), *_left_out_notes(left_out)))


def _to_utdf(
    network: Network,
    measures: tuple[Measure, ...],
    out: Path,
    source: PathLike | None,
    period: str | None,
    overwrite: bool,
) -> Export:
    """Write a copy of the original UTDF file with the plan's new timings for one period."""
    from dss.formats.utdf.exporter import with_timings

    original = Path(source or network.study.settings.source)
    if not original.is_file():
        message = f"the UTDF file {original} is not there" if original.name else "the study names no UTDF file"
        raise InputError(Problem(message, "Give the file that it was imported from with --source."))
    if (out / original.name).resolve() == original.resolve():
        raise InputError(Problem("holds the original file", "Write to another folder.", str(out)))
    if period not in network.snapshots and (period or len(network.snapshots) > 1):
        raise InputError(Problem("a UTDF file holds one period", f"Give --period: {', '.join(network.snapshots)}."))
    period = period or next(iter(network.snapshots))

    retimings = [measure for measure in measures if measure.retimed_signals]
    junctions = applied(network, retimings)[period].junctions
    signal_plans = {}
    for measure in retimings:
        if period not in measure.periods:
            continue
        for signal in measure.sites:
            if signal_plan := junctions[signal].plan:
                signal_plans[signal] = signal_plan
    write_folder(out, {original.name: with_timings(original, signal_plans)}, overwrite=overwrite)

    note = f"New timings for {len(signal_plans):,} signals. Synchro's own results in the file are now stale."
    left_out = [measure for measure in measures if measure not in retimings or measure.advised_speed_kmh]
    return Export(files=(original.name,), notes=(note, *_left_out_notes(left_out)))
