"""Writes one period of a study, with a plan in force, as a SUMO scenario."""

from collections.abc import Sequence
from pathlib import Path

from dss.base.documents import CountFit
from dss.base.output import write_folder
from dss.formats.sumo.scenario import CONFIGURATION, ROUTES, SPEEDS
from dss.formats.sumo.staging import scenarios_by_period, source_paths
from kb.language import tr
from kb.measures import Measure
from kb.problems import InputError, Problem, suggest
from solver.network.network import Network
from solver.network.states import Snapshot


def export_sumo(
    network: Network, measures: Sequence[Measure], out: Path, source: Path | None, period: str | None, overwrite: bool
) -> tuple[list[str], list[str], CountFit]:
    """Write one period, by default the busiest, into the folder `out`.

    Returns the names of the files, the notes, and how well the demand matches the counts.
    """
    if period is not None and period not in network.snapshots:
        raise InputError(Problem(tr("there is no period '{name}'", name=period), suggest(period, network.snapshots)))
    if any(path.resolve().parent == out.resolve() for path in source_paths(network.study, source)):
        raise InputError(Problem(tr("holds the study's original files"), tr("Write to another folder."), str(out)))
    name = period or max(network.snapshots.values(), key=_pcu_metres).name
    staging = scenarios_by_period(network, source)[name]
    if not staging.demand.vehicles:
        message = tr("the study has no traffic in period {name}", name=name)
        raise InputError(Problem(message, tr("Give flows or counts.")))
    files, fit = staging.scenario(measures).folder, staging.fit()
    write_folder(out, files, overwrite=overwrite, replaces=(SPEEDS, ROUTES))
    notes = [tr("Run it with: sumo -c {file}", file=out / CONFIGURATION), fit_in_words(fit, network)]
    if period is None and len(network.snapshots) > 1:
        notes.append(tr("This is the busiest period, {name}; --period picks another.", name=name))
    acting = [measure for measure in measures if name in measure.periods]
    if left_out := [measure.key for measure in acting if measure.kind not in staging.kinds]:
        notes.append(tr("Not represented: {measures}.", measures=", ".join(left_out)))
    return list(files), [*notes, *staging.notes], fit


def fit_in_words(fit: CountFit, network: Network) -> str:
    """A sentence on how well a scenario's demand matches the counts."""
    return tr(
        "The demand matches {matched:,} of {counts:,} counts with a GEH under {limit:g}; the worst is {geh:.1f}{at}.",
        matched=fit.matched,
        counts=fit.counts,
        limit=network.norms["geh_limit"],
        geh=fit.worst_geh,
        at=tr(", at {site}", site=fit.worst_site) if fit.worst_geh else "",
    )


def _pcu_metres(snapshot: Snapshot) -> float:
    return sum((state.flow or 0.0) * state.link.length_m for state in snapshot.links.values())
