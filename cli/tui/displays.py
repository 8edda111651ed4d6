"""What the screen shows of a consultation, gathered away from the screen's own thread."""

from collections.abc import Iterable
from dataclasses import dataclass

import dss
from cli.street_map import StreetMap
from dss.diagnosis.diagnose import assessment_of
from dss.diagnosis.site_list import SiteKey, SiteList
from dss.results.drawing import drawing_of
from dss.results.summaries import JunctionRow, LinkRow
from kb.measures import MEASURE_SITES

# By period, the level of each site. None stands for each site's worst period.
Levels = dict[str | None, dict[SiteKey, str | None]]


@dataclass(frozen=True)
class DiagnosisDisplay:
    """The streets with the changes being tried, and no measures."""

    diagnosis: dss.Diagnosis
    streets: StreetMap
    sites: SiteList
    levels: Levels

    @classmethod
    def of(cls, diagnosis: dss.Diagnosis) -> "DiagnosisDisplay":
        drawing = drawing_of(assessment_of(diagnosis).network, diagnosis.links, diagnosis.junctions)
        return cls(diagnosis, StreetMap(drawing), SiteList(diagnosis), _levels(diagnosis.links, diagnosis.junctions))


@dataclass(frozen=True)
class PlanDisplay:
    """A plan, the levels with it, and the numbers of its measures at each site."""

    plan: dss.Plan
    levels: Levels
    numbers: dict[SiteKey, str]

    @classmethod
    def of(cls, consultation: dss.Consultation) -> "PlanDisplay":
        plan = consultation.plan()
        numbers: dict[SiteKey, str] = {}
        for rank, measure in enumerate(plan.measures, 1):
            site = site_of(measure)
            numbers[site] = f"{numbers[site]},{rank}" if site in numbers else str(rank)
        return cls(plan, _levels(*consultation.rows_with_plan()), numbers)


def site_of(measure: dss.Measure) -> SiteKey:
    return MEASURE_SITES[measure.kind], measure.site


def _levels(links: Iterable[LinkRow], junctions: Iterable[JunctionRow]) -> Levels:
    worst: dict[SiteKey, str | None] = {}
    levels: Levels = {None: worst}
    for site_type, rows in (("link", links), ("junction", junctions)):
        for row in rows:
            site = (site_type, row.id)
            levels.setdefault(row.period, {})[site] = row.los
            # A later letter is a worse level.
            worst_so_far = worst.get(site)
            if not worst_so_far or (row.los and row.los > worst_so_far):
                worst[site] = row.los
    return levels
