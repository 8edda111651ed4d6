"""Where the network fails, and why."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from pydantic import PrivateAttr

from dss.base.documents import Document
from dss.base.paths import PathLike
from dss.results.assumptions import Assumption, assumptions
from dss.results.gaps import junctions_not_assessed
from dss.results.queued_counts import queued_count_cautions
from dss.results.summaries import JunctionRow, LinkRow, Totals, junction_rows, link_rows, totals
from dss.studies.building import build_network
from dss.studies.files import as_study
from kb.caching import cached_on_owner
from kb.columns import Record
from kb.findings import SEVERITIES, Finding, Severity, SiteType
from kb.language import language, tr
from kb.measures import MEASURE_SITES
from kb.progress import Progress
from kb.rules.facts import FACTS
from kb.rules.reasons import finding
from kb.schema.scenarios import Change
from kb.study import Study
from kb.units import units
from solver.diagnosis.assessment import Assessment, Subject, assess


class Trouble(Record):
    """A link or junction that needs attention, in its worst period. `delay_veh_h` is for the whole day."""

    site: str
    site_type: SiteType
    name: str
    period: str
    severity: Severity
    los: str | None
    load: float | None
    delay_veh_h: float
    causes: tuple[str, ...]


class Candidate(Record):
    """A measure that the rules propose, with the rule that vetoes it, if one does."""

    kind: str
    site: str
    periods: tuple[str, ...]
    vetoed_by: str | None


class Diagnosis(Document):
    """Where a network fails, and why.

    Pass it to `plan`, `explain` and the like in place of its study: they then reuse its results and its scenario.

    Attributes:
        name: The study's name.
        origin: Where the study's data come from: "measured", "imported" or "illustrative".
        periods: The names of the periods.
        totals: Delay, overloaded links, CO2 and crashes in the whole network.
        troubles: The links and junctions that need attention, worst first, each with its causes.
        links: The flow, capacity, load, level of service and delay of each link in each period.
        junctions: The delay, level of service, lane groups and crossings of each junction in each period.
        findings: What the rules concluded, worst first. Those of the severity "info" are left to `explain`.
        candidates: The measures that the rules propose, including those that another rule vetoes.
        set_aside: The ids of the sites that are left out because their data cannot be right.
        assumptions: What the results rest on that nobody measured and no source backs.
        cautions: Warnings about how far the results hold.
    """

    name: str
    origin: str
    periods: tuple[str, ...]
    totals: Totals
    troubles: tuple[Trouble, ...]
    links: tuple[LinkRow, ...]
    junctions: tuple[JunctionRow, ...]
    findings: tuple[Finding, ...]
    candidates: tuple[Candidate, ...]
    set_aside: tuple[str, ...]
    assumptions: tuple[Assumption, ...]
    cautions: tuple[str, ...] = ()

    _assessment: Assessment = PrivateAttr()

    @property
    def study(self) -> Study:
        """The study that was diagnosed."""
        return self._assessment.network.study


# What the API takes as a study: None is the built-in example, and a diagnosis saves assessing it again.
Source = Study | Diagnosis | Assessment | PathLike | None


def diagnose(
    study: Study | PathLike | None = None, *, changes: Iterable[str | Change] = (), progress: Progress | None = None
) -> Diagnosis:
    """Find the load and level of service of every link and junction, and the causes of their troubles.

    Args:
        study: A study, or its path. None means the built-in example.
        changes: The changes of a scenario to make first, such as "demand=+10%".
        progress: A function that is called with a line of text at each step.

    Returns:
        The diagnosis. A function that is given it works with the same changes.

    Raises:
        InputError: The study cannot be read or is not sound, or a change does not fit it.
    """
    parsed = [Change.parse(change) if isinstance(change, str) else change for change in changes]
    network = build_network(as_study(study), parsed, progress)
    return diagnosis_of(assess(network, progress))


def assessment_of(source: Source, progress: Progress | None = None) -> Assessment:
    """The assessment that a diagnosis holds, or a new one of a study as it is."""
    if isinstance(source, Diagnosis):
        return source._assessment
    if isinstance(source, Assessment):
        return source
    return assess(build_network(as_study(source), progress=progress), progress)


def diagnosis_of(assessment: Assessment) -> Diagnosis:
    """Put an assessment into the rows and sentences that users see."""
    return _worded_diagnosis(assessment, language(), units())


@cached_on_owner
def _worded_diagnosis(assessment: Assessment, _language: str, _units: str) -> Diagnosis:
    """The diagnosis, kept for each language and system of units so that a report need not word it again."""
    network = assessment.network
    links = link_rows(network, network.snapshots, assessment.results)
    junctions = junction_rows(network, network.snapshots, assessment.results)
    rows: dict[Subject, LinkRow | JunctionRow] = {("link", row.id, row.period): row for row in links}
    rows |= {("junction", row.id, row.period): row for row in junctions}

    def worst_first(found: Finding) -> tuple[int, float]:
        row = rows[found.site_type, found.site, found.period]
        return -SEVERITIES.index(found.severity), -row.delay_veh_h

    findings = sorted(_notable_findings(assessment), key=worst_first)
    diagnosis = Diagnosis(
        name=network.study.settings.name,
        origin=network.study.settings.origin,
        periods=tuple(network.snapshots),
        totals=totals(network, assessment.results, assessment.set_aside),
        troubles=tuple(_troubles(assessment, findings, rows)),
        links=tuple(links),
        junctions=tuple(junctions),
        findings=tuple(findings),
        candidates=tuple(_candidates(assessment)),
        set_aside=tuple(site.id for site in assessment.set_aside),
        assumptions=assumptions(network),
        cautions=(*junctions_not_assessed(network), *queued_count_cautions(assessment)),
    )
    diagnosis._assessment = assessment
    return diagnosis


def findings_at(assessment: Assessment, subject: Subject) -> list[Finding]:
    """Every firing at one site in one period, in the order the rules fired."""
    site_type, site_id, period = subject
    engine, fired = assessment.engine(site_type), assessment.fired.get(subject, ())
    return [finding(engine, rule, assessment.facts[subject], fired, site_id, period) for rule in fired]


def veto_in_words(assessment: Assessment, kind: str, site: str) -> tuple[str, str] | None:
    """The id of the rule that vetoes a kind of measure at a site, and its reason; None if no rule does."""
    veto = assessment.veto(kind, MEASURE_SITES[kind], site)
    if not veto:
        return None
    subject, rule = veto
    reason = next(found.text for found in findings_at(assessment, subject) if found.rule == rule.id)
    return rule.id, reason


def _notable_findings(assessment: Assessment) -> Iterator[Finding]:
    engines = {site_type: assessment.engine(site_type) for site_type in FACTS}
    for subject, fired in assessment.fired.items():
        site_type, site_id, period = subject
        for rule in fired:
            if rule.severity != "info":
                yield finding(engines[site_type], rule, assessment.facts[subject], fired, site_id, period)


def _candidates(assessment: Assessment) -> Iterator[Candidate]:
    for (kind, site), periods in assessment.proposals.items():
        veto = assessment.veto(kind, MEASURE_SITES[kind], site)
        vetoed_by = None
        if veto:
            _, rule = veto
            vetoed_by = rule.id
        yield Candidate(kind=kind, site=site, periods=tuple(periods), vetoed_by=vetoed_by)


def _troubles(
    assessment: Assessment, findings: list[Finding], rows: dict[Subject, LinkRow | JunctionRow]
) -> list[Trouble]:
    """Gather the findings, which come worst first, into one entry for each site that needs attention."""
    network = assessment.network
    by_site: dict[tuple[SiteType, str], list[Finding]] = defaultdict(list)
    for found in findings:
        if found.severity != "note":
            by_site[found.site_type, found.site].append(found)
    troubles = []
    for (site_type, site_id), found_here in by_site.items():
        causes = [found for found in found_here if found.layer != "state"]
        # "Bottleneck" says where a queue starts, not why, so it comes last.
        causes.sort(key=lambda found: found.rule == "bottleneck")
        site = network.site_of(site_type, site_id)
        # An approach with no cause of its own is told of under its junction.
        is_approach = site_type == "link" and site.type == "junction"
        if is_approach and not causes and ("junction", site.id) in by_site:
            continue
        severity: Severity
        if assessment.set_aside.get(site):
            severity, titles = "note", [tr("Doubtful data: set aside")]
        else:
            severity, titles = found_here[0].severity, [found.title for found in causes or found_here]
        row = max((rows[site_type, site_id, found.period] for found in found_here), key=_level_and_load)
        trouble = Trouble(
            site=site_id,
            site_type=site_type,
            name=row.name,
            period=row.period,
            severity=severity,
            los=row.los,
            load=_load(row),
            delay_veh_h=round(sum(rows[site_type, site_id, period].delay_veh_h for period in network.snapshots), 3),
            causes=tuple(dict.fromkeys(titles)),
        )
        troubles.append(trouble)
    return sorted(troubles, key=lambda trouble: (-SEVERITIES.index(trouble.severity), -trouble.delay_veh_h))


def _load(row: LinkRow | JunctionRow) -> float | None:
    return row.load if isinstance(row, LinkRow) else row.worst_load


def _level_and_load(row: LinkRow | JunctionRow) -> tuple[str, float]:
    return row.los or "", _load(row) or 0.0
