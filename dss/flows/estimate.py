"""`estimate_flows`: a study with a flow on every link, how far to trust them, and where to count next."""

from collections.abc import Collection, Mapping
from pathlib import Path

from pydantic import Field

from dss.base.documents import Document, rounded
from dss.base.paths import PathLike
from dss.results.assumptions import Assumption, norm_assumptions
from dss.studies.files import as_study, read_options
from kb.checks.integrity import require_consistent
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
    """A counted link, and what the other counts alone say of it.

    Attributes:
        id: The link's id.
        name: The link in words.
        flow: Its count, in pcu/h.
        held_out_estimate: Its flow as estimated without the counts of its site, in pcu/h; None with only one site.
    """

    id: str
    name: str
    flow: float
    held_out_estimate: float | None


class NextCount(Record):
    """A link that is worth counting next.

    Attributes:
        id: The link's id.
        name: The link in words.
        lon: The longitude of its middle; None if the study has no geographic coordinates.
        lat: The latitude of its middle; None likewise.
        estimated_flow: Its flow as estimated now, in pcu/h.
        error_removed: The share of the expected squared error that its count would remove, after those listed
            before it.
    """

    id: str
    name: str
    lon: float | None
    lat: float | None
    estimated_flow: float
    error_removed: float


class FlowEstimate(Document):
    """The study that `estimate_flows` filled in, and how far its flows can be trusted.

    Attributes:
        period: The period whose counts the estimates rest on.
        estimated_links: The number of links whose flow was estimated.
        error: The sum of |estimate - count| over the sum of the counts, with each site left out in turn; None with
            only one site.
        baseline_error: The same error for the plain guess that every link is equally loaded.
        counted: The links that have a count.
        next_counts: The links to count next, the most useful first.
        cautions: Reasons to doubt the estimates.
        assumptions: What the estimate took for granted.
        study: The study with a flow on every link. It is not part of the JSON.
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

    Args:
        study: The study, or its path. It is not changed.
        counts: The path of a table of street counts, each placed by link id, street name or coordinates. They
            replace the study's own for the same link and period. None uses only the flows that the study has.
        period: The period whose counts to spread. None takes the busiest. The estimates serve every period.
        suggestions: The most links to suggest for counting next.
        decimal: The decimal mark of `counts`, `"point"` or `"comma"`. None detects it.
        encoding: The text encoding of `counts`. None detects it.

    Returns:
        The new study, the cross-validated error, and where to count next.

    Raises:
        InputError: The study is faulty, a count cannot be placed, there is no such period, or the period has no
            count above zero or too many counts to spread.
    """
    from dss.flows.count_files import attach_counts
    from solver.flows.estimation.spread import FlowEstimator, relative_error

    study = as_study(study)
    require_consistent(study)
    if counts is not None:
        study = attach_counts(resolve(study), Path(counts), read_options(decimal, encoding))
    unguessed = [_with_estimate(link, None) if "flow" in link.assumed else link for link in study.links]
    network = resolve(study.model_copy(update={"links": tuple(unguessed)}))
    snapshot = _period_to_spread(network, period)
    known = _known_flows(snapshot)

    # An estimate serves every period, so it would hide a count that is for another period only.
    counted_links = {count.link for count in study.counts}
    for each in network.snapshots.values():
        counted_links.update(_known_flows(each))
    unknown = [link for link in network.links if link not in counted_links]

    estimator = FlowEstimator(network, snapshot)
    flows = estimator.estimate(known)
    held_out = estimator.cross_validate(known)
    error = baseline_error = None
    if held_out:
        error = relative_error({link: each.estimate for link, each in held_out.items()}, known)
        baseline_error = relative_error({link: each.baseline for link, each in held_out.items()}, known)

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


def _known_flows(snapshot: Snapshot) -> dict[str, float]:
    return {link: state.demand for link, state in snapshot.links.items() if state.demand is not None}


def _period_to_spread(network: Network, period: str | None) -> Snapshot:
    """The period of this name, or else the busiest, provided that its counts can be spread."""

    def mean_flow(snapshot: Snapshot) -> float:
        known = _known_flows(snapshot)
        return sum(known.values()) / len(known) if known else -1.0

    if period is not None and period not in network.snapshots:
        raise InputError(Problem(tr("there is no period '{name}'", name=period), suggest(period, network.snapshots)))
    snapshot = network.snapshots[period] if period else max(network.snapshots.values(), key=mean_flow)
    if mean_flow(snapshot) <= 0:
        message = tr("no traffic is counted in period '{name}'", name=snapshot.name)
        raise InputError(Problem(message, tr("Give a file with at least one count above zero.")))
    if len(_known_flows(snapshot)) > _MAX_COUNTS:
        message = tr("more than {limit:,} links have a flow already", limit=_MAX_COUNTS)
        raise InputError(Problem(message, tr("Put new counts straight into the study's counts table.")))
    return snapshot


def _next_counts(
    network: Network, flows: Mapping[str, float], chosen: list[tuple[str, float]]
) -> tuple[NextCount, ...]:
    courses = geographic_courses(network.study)
    found = []
    for link, share in chosen:
        lon = lat = None
        if link in courses:
            lon, lat = point_along(courses[link], line_length(courses[link]) / 2)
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
    if untested := categories - {network.links[link].category for link in _known_flows(snapshot)}:
        message = later("The error says nothing of categories with no count: {names}.")
        cautions.append(tr(message, names=", ".join(sorted(untested))))
    if len(network.snapshots) > 1:
        cautions.append(tr("The estimates are those of period '{name}', and serve every period.", name=snapshot.name))
    return tuple(cautions)


def _with_estimate(link: Link, flow: float | None) -> Link:
    """The link with this flow, marked as assumed; with None, the link without a flow or the mark."""
    assumed = [name for name in link.assumed if name != "flow"]
    if flow is not None:
        assumed.append("flow")
    return link.model_copy(update={"flow": flow, "assumed": tuple(assumed)})


def _filled(study: Study, estimates: Mapping[str, float], known: Collection[str], error: float | None) -> Study:
    """The study with the estimates in its links table, and a note on them in place of any earlier one."""
    links = [
        _with_estimate(link, float(round(estimates[link.id]))) if link.id in estimates else link for link in study.links
    ]
    notes = [note for note in study.settings.notes if not note.startswith(tr(_NOTE_START))]
    if estimates:
        basis = tr("{n:,} links, spread from {counts:,} with a count.", n=len(estimates), counts=len(known))
        trust = tr("They are untested.") if error is None else tr("Cross-validated error: {error:.0%}.", error=error)
        notes.append(f"{tr(_NOTE_START)} {basis} {trust}")
    settings = study.settings.model_copy(update={"notes": tuple(notes)})
    return study.model_copy(update={"links": tuple(links), "settings": settings})
