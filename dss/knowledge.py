"""The names of the knowledge base that belong to the public API."""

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
    "Calibration",
    "Centre",
    "Change",
    "Count",
    "Crossing",
    "Finding",
    "GateCount",
    "InputError",
    "Limits",
    "Link",
    "Measure",
    "Movement",
    "Node",
    "ParkingSurvey",
    "Period",
    "Phase",
    "Problem",
    "Scenario",
    "Settings",
    "Signal",
    "Study",
    "Trips",
    "TurnCount",
    "Weights",
    "use_language",
]
