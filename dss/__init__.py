"""Clearway's public Python API. Everything a program needs is named here; the rest may change.

>>> import dss
>>> plan = dss.plan(dss.load_study(), budget=10_000)
>>> plan.cost <= 10_000 and plan.after.delay_veh_h < plan.before.delay_veh_h
True
"""

from dss.assignment import Assignment, assign
from dss.centres.impact import Impact, impact
from dss.checks import Check, RuleCheck, check, check_rules, write_rule_book
from dss.consult.consultation import Consultation
from dss.counts.estimate import FlowEstimate, estimate_flows
from dss.detectors.calibration import DetectorCalibration, calibrate
from dss.detectors.events import Event as MonitorEvent
from dss.detectors.forecast import Forecast, forecast
from dss.detectors.monitor import Monitor
from dss.detectors.readings import Readings, read_detectors
from dss.diagnosis import Diagnosis, diagnose
from dss.documents import Export
from dss.explanation import Explanation, WhyNot, explain, why_not
from dss.exports import export
from dss.formats.detectors.options import DetectorFormat
from dss.gap_surveys import GapEstimates, estimate_gaps, with_gaps
from dss.planning import Plan, load_plan, plan
from dss.reports.report import Report, report
from dss.studies import import_study, load_study, save_study, write_example
from dss.timing import CriteriaTiming, criteria_timing, four_phase_timing
from dss.whatif.comparison import Comparison, load_scenarios, what_if
from dss.whatif.frontier import Frontier, frontier
from dss.whatif.robustness import Robustness, robustness
from kb.calibrations import Calibration
from kb.centres import Centre, GateCount
from kb.demand import Trips
from kb.findings import Finding
from kb.language import use_language
from kb.measures import Measure
from kb.problems import InputError, Problem
from kb.scenarios import Change, Scenario
from kb.settings import Limits, Period, Settings, Weights
from kb.study import Study
from kb.tables import Count, Crossing, Link, Movement, Node, ParkingSurvey, Phase, Signal, TurnCount

__all__ = [
    "Assignment",
    "Calibration",
    "Centre",
    "Change",
    "Check",
    "Comparison",
    "Consultation",
    "Count",
    "CriteriaTiming",
    "Crossing",
    "DetectorCalibration",
    "DetectorFormat",
    "Diagnosis",
    "Explanation",
    "Export",
    "Finding",
    "FlowEstimate",
    "Forecast",
    "Frontier",
    "GapEstimates",
    "GateCount",
    "Impact",
    "InputError",
    "Limits",
    "Link",
    "Measure",
    "Monitor",
    "MonitorEvent",
    "Movement",
    "Node",
    "ParkingSurvey",
    "Period",
    "Phase",
    "Plan",
    "Problem",
    "Readings",
    "Report",
    "Robustness",
    "RuleCheck",
    "Scenario",
    "Settings",
    "Signal",
    "Study",
    "Trips",
    "TurnCount",
    "Weights",
    "WhyNot",
    "assign",
    "calibrate",
    "check",
    "check_rules",
    "criteria_timing",
    "diagnose",
    "estimate_flows",
    "estimate_gaps",
    "explain",
    "export",
    "forecast",
    "four_phase_timing",
    "frontier",
    "impact",
    "import_study",
    "load_plan",
    "load_scenarios",
    "load_study",
    "plan",
    "read_detectors",
    "report",
    "robustness",
    "save_study",
    "use_language",
    "what_if",
    "why_not",
    "with_gaps",
    "write_example",
    "write_rule_book",
]
