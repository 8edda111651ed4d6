"""The names of the knowledge base that belong to the public API."""

from kb.cores import use_cores
from kb.findings import Finding
from kb.language import use_language
from kb.measures import Measure
from kb.problems import InputError, Problem
from kb.schema.calibrations import Calibration
from kb.schema.centres import Centre, GateCount
from kb.schema.demand import Trips
from kb.schema.scenarios import Change, Scenario
from kb.schema.settings import Limits, Period, Settings, Weights
from kb.schema.tables import Count, Crossing, Link, Movement, Node, ParkingSurvey, Phase, Signal, TurnCount
from kb.study import Study
from kb.units import use_units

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
    "use_cores",
    "use_language",
    "use_units",
]
