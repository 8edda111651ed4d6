"""The figures, findings and possible measures of one link or junction."""

from collections.abc import Sequence

from dss.base.documents import Document
from dss.diagnosis.diagnose import Source, assessment_of, findings_at
from dss.explaining.prospects import Prospect, kinds_at, prospect_of
from dss.junctions.timing import CriteriaTiming, timing_of
from dss.results.summaries import JunctionRow, LinkRow, junction_row, link_row
from dss.studies.sites import find_site
from kb.columns import Record
from kb.findings import Finding, SiteType, UnfiredRule
from kb.progress import Progress
from kb.rules.reasons import miss
from solver.diagnosis.assessment import Assessment, Subject
from solver.model.diagram import Band, Diagram, diagram, uncertainty_band
from solver.model.unsignalised.methods import MovementMethods, compare_methods
from solver.network.names import names_of
from solver.network.network import Network


class SitePeriod(Record):
    """A site in one period: the model's figures, every rule that fired, and why the other causes did not.

    `methods` compares a priority junction's capacities; `timing` answers the study's cars per green and per red.
    """

    period: str
    link: LinkRow | None
    diagram: Diagram | None
    operating_point: tuple[float, float] | None
    junction: JunctionRow | None
    methods: tuple[MovementMethods, ...]
    timing: CriteriaTiming | None
    findings: tuple[Finding, ...]
    misses: tuple[UnfiredRule, ...]


class Explanation(Document):
    """The figures, findings and possible measures of one link or junction.

    Attributes:
        site: The site's id.
        site_type: "link" or "junction".
        name: The site in words, by its streets.
        currency: The currency of the measures' costs.
        worst_period: The period with a link's highest load, or a junction's longest delay.
        periods: For each period, the model's figures, the rules that fired, and why the other causes were not found.
        band: The region of a link's flow-density diagram between its quietest and its busiest period. None for a
            junction, or for a link with traffic in fewer than two periods.
        measures: For each kind of measure, whether it is proposed here and what it would gain on its own.
    """

    site: str
    site_type: SiteType
    name: str
    currency: str
    worst_period: str
    periods: tuple[SitePeriod, ...]
    band: Band | None
    measures: tuple[Prospect, ...]


def explain(
    study: Source = None, *, site: str, with_measures: bool = True, progress: Progress | None = None
) -> Explanation:
    """Explain the state of one link or junction, and what could be done there.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        site: The site's id. Where a link and a junction share it, write "link:ID" or "junction:ID".
        with_measures: Whether to try each kind of measure at the site, which takes most of the time.
        progress: A function that is called with a line of text at each step.

    Returns:
        The site's figures and findings in each period, and its possible measures.

    Raises:
        InputError: The study cannot be used, or `site` names no site or more than one.
    """
    assessment = assessment_of(study, progress)
    network = assessment.network
    site_type, site_id = find_site(network, site)
    moments = [_moment(assessment, (site_type, site_id, period)) for period in network.snapshots]

    names = names_of(network)
    kinds = kinds_at(assessment, site_type, site_id) if with_measures else []
    return Explanation(
        site=site_id,
        site_type=site_type,
        name=names.stretch([site_id]) if site_type == "link" else names.junction(site_id),
        currency=network.study.settings.currency,
        worst_period=max(moments, key=_severity).period,
        periods=tuple(moments),
        band=link_band(network, site_id) if site_type == "link" else None,
        measures=tuple(prospect_of(assessment, kind, site_id) for kind in kinds),
    )


def _severity(moment: SitePeriod) -> tuple[bool, float]:
    """The key that orders a site's periods: a link's by its load, and a junction's by its delay."""
    if moment.link:
        # A failing link may have no load, if it has no capacity at all.
        return moment.link.los == "F", moment.link.load or 0.0
    if moment.junction:
        return False, moment.junction.delay_s or 0.0
    return False, 0.0


def _moment(assessment: Assessment, subject: Subject) -> SitePeriod:
    site_type, site_id, period = subject
    network = assessment.network
    snapshot = network.snapshots[period]

    link = assessment.finders[period].results[site_id] if site_type == "link" else None
    shape = point = None
    if link and link.capacity:
        state = snapshot.links[site_id]
        shape = diagram(link.capacity, state.free_speed_kmh, state.running_lanes, network.norms)
        if link.flow is not None:
            point = shape.operating_point(link.flow, state.measured_speed_kmh)

    # An approach is shown together with the junction that it leads to.
    site = network.site_of(site_type, site_id)
    junction = row = None
    if site.type == "junction":
        junction = snapshot.junctions[site.id]
        row = junction_row(network, snapshot, site.id, assessment.results[period][site])
    methods: Sequence[MovementMethods] = ()
    timing = None
    limits = network.study.settings.limits
    if junction and junction.assessed:
        if not junction.plan:
            methods = compare_methods(network, snapshot, junction)
        elif limits.cars_per_green or limits.cars_per_red:
            timing = timing_of(network, site.id, period, limits.cars_per_green, limits.cars_per_red)

    return SitePeriod(
        period=period,
        link=link_row(network, snapshot, link) if link else None,
        diagram=shape,
        operating_point=point,
        junction=row,
        methods=tuple(each for each in methods if site_type == "junction" or each.approach == site_id),
        timing=timing,
        findings=tuple(findings_at(assessment, subject)),
        misses=tuple(_misses(assessment, subject)),
    )


def _misses(assessment: Assessment, subject: Subject) -> list[UnfiredRule]:
    """Why each rule about a cause did not fire."""
    if subject not in assessment.facts:
        return []
    site_type, _, _ = subject
    engine = assessment.engine(site_type)
    fired = assessment.fired.get(subject, ())
    unfired = [rule for rule in engine.rules if rule.layer == "cause" and rule not in fired]
    return [miss(engine, rule, assessment.facts[subject], fired) for rule in unfired]


def link_band(network: Network, link_id: str) -> Band | None:
    """The region of a link's diagram between its quietest and its busiest period; None without two such periods."""
    states = [snapshot.links[link_id] for snapshot in network.snapshots.values()]
    counted = sorted((state for state in states if state.flow), key=lambda state: state.flow or 0)
    if len(counted) < 2 or not counted[-1].running_lanes:
        return None
    quiet, busy = counted[0], counted[-1]
    return uncertainty_band(
        quiet.flow or 0, busy.flow or 0, busy.free_speed_kmh, busy.running_lanes or 1, network.norms
    )
