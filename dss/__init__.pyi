from .base.documents import Export
from .base.knowledge import (
    Calibration,
    Centre,
    Change,
    Count,
    Crossing,
    Finding,
    GateCount,
    InputError,
    Limits,
    Link,
    Measure,
    Movement,
    Node,
    ParkingSurvey,
    Period,
    Phase,
    Problem,
    Scenario,
    Settings,
    Signal,
    Study,
    Trips,
    TurnCount,
    Weights,
    use_cores,
    use_language,
    use_units,
)
from .centres.impact import Impact, impact
from .consult.consultation import Consultation
from .detectors.calibration import DetectorCalibration, calibrate
from .detectors.events import MonitorEvent
from .detectors.forecast import Forecast, forecast
from .detectors.monitor import Monitor
from .detectors.readings import Readings, read_detectors
from .diagnosis.checks import Check, RuleCheck, check, check_rules, write_rule_book
from .diagnosis.diagnose import Diagnosis, diagnose
from .explaining.explanation import Explanation, explain
from .explaining.why_not import WhyNot, why_not
from .flows.assignment import Assignment, assign
from .flows.attaching import Attachment, attach_junctions
from .flows.estimate import FlowEstimate, estimate_flows
from .formats.detectors.options import DetectorFormat
from .junctions.gap_surveys import GapEstimates, estimate_gaps, with_gaps
from .junctions.timing import CriteriaTiming, criteria_timing, four_phase_timing
from .planning.document import Plan, load_plan
from .planning.exports import export
from .planning.plan import plan
from .reports.gathering import Report, report
from .results.appraisal import Appraisal, Valuation
from .results.summaries import Totals
from .results.verdict import Verification
from .simulation.refinement import refine
from .simulation.verification import verify
from .studies.files import import_study, load_study, save_study, write_example
from .whatif.comparison import Comparison, load_scenarios, what_if
from .whatif.frontier import Frontier, frontier
from .whatif.robustness import Robustness, robustness

__all__ = [
    "Appraisal",
    "Assignment",
    "Attachment",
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
    "Totals",
    "Trips",
    "TurnCount",
    "Valuation",
    "Verification",
    "Weights",
    "WhyNot",
    "assign",
    "attach_junctions",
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
    "refine",
    "report",
    "robustness",
    "save_study",
    "use_cores",
    "use_language",
    "use_units",
    "verify",
    "what_if",
    "why_not",
    "with_gaps",
    "write_example",
    "write_rule_book",
]
