"""`estimate_flows`: a study with a flow on every link, how far to trust them, and where to count next."""

from collections.abc import Collection, Mapping
from pathlib import Path

from pydantic import Field

from dss.base.documents import Document, rounded
from dss.base.paths import PathLike
from dss.results.assumptions import Assumption, norm_assumptions
from dss.studies.files import as_study, read_options
from kb.checks.integrity import require_sound
from kb.columns import Record
from kb.language import later, tr
from kb.problems import InputError, Problem, suggest
from kb.schema.tables import Link
from kb.study import Study
from solver.geometry.shapes import geographic_courses, line_length, point_along
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.resolve import resolve
from solver.network.states import Snapshot

_NOTE_START = later("Estimated flows:")
# Beyond this the regression, which is cubic in the counts, is the wrong tool.
_MAX_COUNTS = 3000


class CountedLink(Record):
    """A count in pcu/h, and what the other counts alone say of it."""

    id: str
    name: str
    flow: float
    held_out_estimate: float | None


class NextCount(Record):
    """A link worth counting. `error_removed` is a share of the expected squared error, after those listed before."""

    id: str
    name: str
    lon: float | None
    lat: float | None
    estimated_flow: float
    error_removed: float


class FlowEstimate(Document):
    """`error` is sum |estimate - count| / sum count, with each site left out in turn; None with one site.

    `baseline_error` is the same for the guess that every link is equally loaded. `study` is not part of the JSON.
    """

    period: str
    estimated_links: int
    error: float | None
    baseline_error: float | None
    counted: tuple[CountedLink, ...]
    next_counts: tuple[NextCount, ...]
    cautions: tuple[str, ...]
    assumptions: tuple[Assumption, ...]
    study: Study = Field(exclude=True, repr=False)


def estimate_flows(
    study: Study | PathLike,
    counts: PathLike | None = None,
    *,
    period: str | None = None,
    suggestions: int = 5,
    decimal: str | None = None,
    encoding: str | None = None,
) -> FlowEstimate:
    """Attach the counts of a file, and estimate every flow that is blank or assumed from all that are known.

    With several periods, the estimates are those of `period`, by default the busiest.
    """
    from dss.flows.count_files import attach_counts
    from solver.flows.estimation.spread import FlowEstimator, relative_error

    study = as_study(study)
    require_sound(study)
    if counts is not None:
        study = attach_counts(resolve(study), Path(counts), read_options(decimal, encoding))
    guessed = [_with_estimate(link, None) if "flow" in link.assumed else link for link in study.links]
    network = resolve(study.model_copy(update={"links": tuple(guessed)}))
    snapshot = _snapshot(network, period)
    known = _known(snapshot)
    # An estimate serves every period, so it would hide a count that is for another period only.
    spoken_for = {count.link for count in study.counts}.union(*map(_known, network.snapshots.values()))
    unknown = [link for link in network.links if link not in spoken_for]
    estimator = FlowEstimator(network, snapshot)
    flows = estimator.estimate(known)
    held_out = estimator.cross_validate(known)
    error, baseline_error = (
        relative_error({link: pair[side] for link, pair in held_out.items()}, known) if held_out else None
        for side in (0, 1)
    )
    countable = [link for link in unknown if not snapshot.links[link].virtual]
    names = names_of(network)
    return FlowEstimate(
        period=snapshot.name,
        estimated_links=len(unknown),
        error=rounded(error, 3),
        baseline_error=rounded(baseline_error, 3),
        counted=tuple(
            CountedLink(
                id=link,
                name=names.stretch([link]),
                flow=round(flow, 1),
                held_out_estimate=round(held_out[link].estimate) if held_out else None,
            )
            for link, flow in known.items()
        ),
        next_counts=_next_counts(network, flows, estimator.next_counts(known, flows, countable, suggestions)),
        cautions=_cautions(network, snapshot, error, baseline_error),
        assumptions=norm_assumptions(network, {"estimation"}),
        study=_filled(network.study, {link: flows[link] for link in unknown}, known, error),
    )


def _known(snapshot: Snapshot) -> dict[str, float]:
    return {link: state.demand for link, state in snapshot.links.items() if state.demand is not None}


def _snapshot(network: Network, period: str | None) -> Snapshot:
    def mean_flow(snapshot: Snapshot) -> float:
        known = _known(snapshot)
        return sum(known.values()) / len(known) if known else -1.0

    if period is not None and period not in network.snapshots:
        raise InputError(Problem(tr("there is no period '{name}'", name=period), suggest(period, network.snapshots)))
    snapshot = network.snapshots[period] if period else max(network.snapshots.values(), key=mean_flow)
    if mean_flow(snapshot) <= 0:
        message = tr("no traffic is counted in period '{name}'", name=snapshot.name)
        raise InputError(Problem(message, tr("Give a file with at least one count above zero.")))
    if len(_known(snapshot)) > _MAX_COUNTS:
        message = tr("more than {limit:,} links have a flow already", limit=_MAX_COUNTS)
        raise InputError(Problem(message, tr("Put new counts straight into the study's counts table.")))
    return snapshot


def _next_counts(
    network: Network, flows: Mapping[str, float], chosen: list[tuple[str, float]]
) -> tuple[NextCount, ...]:
    courses = geographic_courses(network.study)
    found = []
    for link, share in chosen:
        lon, lat = point_along(courses[link], line_length(courses[link]) / 2) if link in courses else (None, None)
        found.append(
            NextCount(
                id=link,
                name=names_of(network).stretch([link]),
                lon=rounded(lon, 6),
                lat=rounded(lat, 6),
                estimated_flow=round(flows[link]),
                error_removed=round(share, 3),
            )
        )
    return tuple(found)


def _cautions(network: Network, snapshot: Snapshot, error: float | None, baseline: float | None) -> tuple[str, ...]:
    cautions = []
    if error is None or baseline is None:
        cautions.append(tr("One site cannot test the estimates: count at least one more."))
    elif error >= baseline:
        cautions.append(tr("On these counts the estimates do no better than taking every link as equally loaded."))
    categories = {state.link.category for state in snapshot.links.values() if state.link.category and not state.virtual}
    if untested := categories - {network.links[link].category for link in _known(snapshot)}:
        message = later("The error says nothing of categories with no count: {names}.")
        cautions.append(tr(message, names=", ".join(sorted(untested))))
    if len(network.snapshots) > 1:
        cautions.append(tr("The estimates are those of period '{name}', and serve every period.", name=snapshot.name))
    return tuple(cautions)


def _with_estimate(link: Link, flow: float | None) -> Link:
    assumed = [name for name in link.assumed if name != "flow"] + ["flow"] * (flow is not None)
    return link.model_copy(update={"flow": flow, "assumed": tuple(assumed)})


def _filled(study: Study, estimates: Mapping[str, float], known: Collection[str], error: float | None) -> Study:
    links = [_with_estimate(k, float(round(estimates[k.id]))) if k.id in estimates else k for k in study.links]
    notes = [note for note in study.settings.notes if not note.startswith(tr(_NOTE_START))]
    if estimates:
        basis = tr("{n:,} links, spread from {counts:,} with a count.", n=len(estimates), counts=len(known))
        trust = tr("They are untested.") if error is None else tr("Cross-validated error: {error:.0%}.", error=error)
        notes.append(f"{tr(_NOTE_START)} {basis} {trust}")
    settings = study.settings.model_copy(update={"notes": tuple(notes)})
    return study.model_copy(update={"links": tuple(links), "settings": settings})
