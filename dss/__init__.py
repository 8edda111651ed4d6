"""Clearway's public Python API. Everything a program needs is named here; the rest may change.

>>> import dss
>>> plan = dss.plan(dss.load_study(), budget=10_000)
>>> plan.cost <= 10_000 and plan.after.delay_veh_h < plan.before.delay_veh_h
True
"""

from dss.checks import Check, RuleCheck, check, check_rules, write_rule_book
from dss.consult.consultation import Consultation
from dss.diagnosis import Diagnosis, diagnose
from dss.explanation import Explanation, WhyNot, explain, why_not
from dss.exports import export
from dss.gap_surveys import GapEstimates, estimate_gaps, with_gaps
from dss.planning import Plan, load_plan, plan
from dss.reports.report import Report, report
from dss.studies import import_study, load_study, save_study, write_example
from dss.timing import CriteriaTiming, criteria_timing, four_phase_timing
from dss.whatif.comparison import Comparison, load_scenarios, what_if
from dss.whatif.frontier import Frontier, frontier
from dss.whatif.robustness import Robustness, robustness
from kb.findings import Finding
from kb.measures import Measure
from kb.problems import InputError, Problem
from kb.scenarios import Change, Scenario
from kb.settings import Limits, Period, Settings, Weights
from kb.study import Study
from kb.tables import Count, Crossing, Link, Movement, Node, ParkingSurvey, Phase, Signal, TurnCount

__all__ = [
    "Change",
    "Check",
    "Comparison",
    "Consultation",
    "Count",
    "CriteriaTiming",
    "Crossing",
    "Diagnosis",
    "Explanation",
    "Finding",
    "Frontier",
    "GapEstimates",
    "InputError",
    "Limits",
    "Link",
    "Measure",
    "Movement",
    "Node",
    "ParkingSurvey",
    "Period",
    "Phase",
    "Plan",
    "Problem",
    "Report",
    "Robustness",
    "RuleCheck",
    "Scenario",
    "Settings",
    "Signal",
    "Study",
    "TurnCount",
    "Weights",
    "WhyNot",
    "check",
    "check_rules",
    "criteria_timing",
    "diagnose",
    "estimate_gaps",
    "explain",
    "export",
    "four_phase_timing",
    "frontier",
    "import_study",
    "load_plan",
    "load_scenarios",
    "load_study",
    "plan",
    "report",
    "robustness",
    "save_study",
    "what_if",
    "why_not",
    "with_gaps",
    "write_example",
    "write_rule_book",
]
