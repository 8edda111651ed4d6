"""The order of a report's sections."""

from dss.reports import grounds
from dss.reports.appraisal_section import appraisal_sections
from dss.reports.blocks import Pages
from dss.reports.content import ReportContent
from dss.reports.decision import decision_section
from dss.reports.impact_section import centre_sections
from dss.reports.junctions import junction_sections
from dss.reports.measures import measures_section
from dss.reports.scheme_section import scheme_section
from dss.reports.situation import critical_sites_section, situation_section
from kb.language import language, tr
from solver.judging.applied_plan import AppliedPlan
from solver.network.network import Network


def pages_of(report: ReportContent, applied: AppliedPlan) -> Pages:
    """Lay a report out as sections of blocks, for any format to write."""
    network = applied.network
    sections = [decision_section(report, network)]
    if report.scheme:
        sections.append(scheme_section(report.scheme))
    sections += appraisal_sections(report.plan)
    sections += [situation_section(report, applied), critical_sites_section(report, applied)]
    if report.plan.measures:
        sections.append(measures_section(report, network))
    sections += junction_sections(report, applied)
    sections += centre_sections(applied)
    sections += [
        grounds.alternatives_section(report),
        grounds.frontier_section(report),
        grounds.robustness_section(report),
        grounds.assumptions_section(report),
        grounds.reproduction_section(report),
    ]
    title = tr("{name}: traffic decision report", name=report.plan.name or tr("Study"))
    return Pages(title, _subtitle(network), sections)


def _subtitle(network: Network) -> str:
    sentences = []
    if description := network.study.settings.description.rstrip("."):
        sentences.append(f"{description}.")
    periods = [f"{name} {snapshot.period.clock or ''}".strip() for name, snapshot in network.snapshots.items()]
    sentences.append(tr("Links: {links:,}. Periods: {periods}.", links=len(network.links), periods=", ".join(periods)))
    if language() != "en":
        sentences.append(tr("The translation is model-made."))
    return " ".join(sentences)
