"""Which of a scenario's signals belong to a coordinated system."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from dss.formats.sumo.net import Net
from dss.formats.sumo.program import Program
from dss.formats.sumo.routes import Demand
from dss.formats.sumo.xml_files import as_number

# By Rayleigh's test, random times pass this in one case of 20,000.
_LEAST_RAYLEIGH_Z = 10.0
# Bunching weaker than this changes the delay too little to matter. Arrivals all at one moment have a strength of 1.
_LEAST_STRENGTH = 0.2
# A flow with one vehicle a cycle, or fewer, can be in step with the signal by its mere regularity.
_FEWEST_VEHICLES_A_CYCLE = 2


def signal_groups(
    programs: Mapping[str, Program], signal_at: Mapping[str, str], net: Net, demand: Demand
) -> dict[str, str]:
    """The group of each coordinated signal. `signal_at` holds the signal of each node.

    Programs are coordinated if they say so. Fixed ones on one cycle are also if someone has set their offsets, or if
    traffic enters the scenario in platoons on that cycle, which come from signals beyond its edge.
    """
    by_cycle = defaultdict(list)
    for program in programs.values():
        signal = program.signal(None)
        if program.is_coordinated or not signal.actuated:
            by_cycle[signal.cycle_s].append(program)
    departures_s = _departures_s(signal_at, net, demand)
    groups = {}
    for cycle_s, members in by_cycle.items():
        offsets_s = {round((as_number(member.element.get("offset", "")) or 0.0) % cycle_s, 3) for member in members}
        have_offsets = len(offsets_s) > 1
        cycles = 3600 * demand.hours / cycle_s
        fewest_vehicles = _FEWEST_VEHICLES_A_CYCLE * cycles
        for program in members:
            streams = [times_s for times_s in departures_s[program.id].values() if len(times_s) >= fewest_vehicles]
            if program.is_coordinated or have_offsets or any(_come_in_platoons(each, cycle_s) for each in streams):
                groups[program.id] = f"cycle {cycle_s:g}"
    return groups


def _come_in_platoons(times_s: Sequence[float], cycle_s: float) -> bool:
    """Whether these times bunch at one moment of the cycle more than chance would have them."""
    strength = abs(sum(cmath.exp(2j * math.pi * time_s / cycle_s) for time_s in times_s)) / len(times_s)
    return strength >= _LEAST_STRENGTH and len(times_s) * strength**2 >= _LEAST_RAYLEIGH_Z


def _departures_s(signal_at: Mapping[str, str], net: Net, demand: Demand) -> dict[str, dict[str, list[float]]]:
    """When vehicles set out, by the first signal that they meet and by their approach to it."""
    departures_s: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    approaches = {name for name, edge in net.edges.items() if edge.to_node in signal_at}
    for vehicle in demand.vehicles:
        approach = next((link for link in vehicle.links if link in approaches), None)
        if approach is not None:
            departures_s[signal_at[net.edges[approach].to_node]][approach].append(vehicle.depart_s)
    return departures_s
