"""Puts measures in force under the judge that suits the study."""

from collections.abc import Sequence

from kb.measures import Measure
from kb.schema.settings import Weights
from solver.diagnosis.assessment import Assessment
from solver.judging.applied_plan import AppliedPlan
from solver.judging.equilibrium import EquilibriumJudge
from solver.judging.site_model import SiteModelJudge


def apply_plan(assessment: Assessment, measures: Sequence[Measure], weights: Weights | None = None) -> AppliedPlan:
    """The network with these measures in force. Without `weights`, they are judged by delay."""
    judge = EquilibriumJudge if assessment.network.traffic else SiteModelJudge
    return judge(assessment, measures, weights or Weights())
