"""The order of a report's sections."""

from dss.reports import grounds
from dss.reports.appraisal_section import appraisal_sections
from dss.reports.blocks import Pages
from dss.reports.content import ReportContent
from dss.reports.decision import decision
from dss.reports.impact_section import centre_sections
from dss.reports.junctions import junction_sections
from dss.reports.measures import measures
from dss.reports.scheme_section import scheme_section
from dss.reports.situation import critical_sites, situation
from kb.language import language, tr
from solver.judging.applied_plan import AppliedPlan


def pages_of(report: ReportContent, applied: AppliedPlan) -> Pages:
    network = applied.network
    periods = [f"{name} {snapshot.period.clock or ''}".strip() for name, snapshot in network.snapshots.items()]
    scope = tr("Links: {links:,}. Periods: {periods}.", links=len(network.links), periods=", ".join(periods))
    description = network.study.settings.description.rstrip(".")
    sections = [
        decision(report, network),
        *([scheme_section(report.scheme)] if report.scheme else []),
        *appraisal_sections(report.plan),
        situation(report, applied),
        critical_sites(report, applied),
        *([measures(report, network)] if report.plan.measures else []),
        *junction_sections(report, applied),
        *centre_sections(applied),
        grounds.rejected(report),
        grounds.frontier(report),
        grounds.robustness(report),
        grounds.assumptions(report),
        grounds.reproduction(report),
    ]
    scope += " " + tr("The translation is model-made.") if language() != "en" else ""
    title = tr("{name}: traffic decision report", name=report.plan.name or tr("Study"))
    return Pages(title, f"{description}. {scope}" if description else scope, sections)
