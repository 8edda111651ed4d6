"""The one observation that would settle each doubt about a measure, in words."""

from kb.language import later, tr
from kb.measures import MEASURE_SITES, Measure
from solver.judging.doubts import Doubt
from solver.measures.kind import when
from solver.network.names import names_of
from solver.network.network import Network

_AT_A_LINK: dict[Doubt, str] = {
    "flow": later("Count the traffic on {place}, {when}, on three ordinary days."),
    "capacity": later("Count how many vehicles leave {place} in ten minutes with a queue behind them."),
    "end": later("Note what controls the end of {place}, and time its cycle and green if it is a signal."),
    "manoeuvres": later("Count the cars that park or leave near the stop line of {place}, {when}."),
    "compliance": later("Sign the detour round {place} for a week, and count how many drivers follow it."),
    "effect": later("Try it on {place} for a few weeks, and compare what gets through with and without it."),
    "model": later("Time ten trips along {place}, {when}, and enter their mean speed."),
}
_AT_A_JUNCTION: dict[Doubt, str] = _AT_A_LINK | {
    "flow": later("Count the turns at {place}, {when}, on three ordinary days."),
    "capacity": later("Measure how fast the queues discharge at {place}."),
    "model": later("Measure today's delay at {place}, {when}."),
}


def survey_for(doubt: Doubt, measure: Measure, network: Network) -> str:
    """What to go and observe before carrying out the measure."""
    names, hours = names_of(network), when(network, measure.periods)
    if MEASURE_SITES[measure.kind] == "junction":
        return tr(_AT_A_JUNCTION[doubt], place=names.junction(measure.site), when=hours)
    return tr(_AT_A_LINK[doubt], place=names.stretch([measure.site]), when=hours)
