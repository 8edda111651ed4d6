"""How stressful a link is to cycle along: the Level of Traffic Stress of Mekuria, Furth and Nixon (2012).

Level 1 suits children, 2 most adults, 3 confident riders, and 4 only the fearless. These are the report's criteria for
the stretch between junctions. Lanes are taken to be wide enough, and junctions are not rated.
"""

from dataclasses import replace

from solver.model.links import KMH_PER_MPH
from solver.network.states import LinkState

# The highest level that counts as low stress.
LOW_STRESS = 2
# The criteria go by posted limits, which are multiples of this.
_SIGN_STEP_MPH = 5


def traffic_stress(state: LinkState) -> int | None:
    """The level from 1 to 4; None for a connector, and for a link whose lanes are unknown."""
    if state.virtual:
        return None
    if state.link.cycleway == "track":
        return 1
    if state.has_closure:
        # Works close a street to cyclists too, and a one-way street keeps its traffic, so a closure is no gain.
        state = replace(state, closed_lanes=0)
    if state.running_lanes is None:
        return None
    speed_mph = _SIGN_STEP_MPH * round(state.allowed_speed_kmh / KMH_PER_MPH / _SIGN_STEP_MPH)
    if state.bike_lane or state.link.cycleway == "lane":
        return _in_bike_lane(speed_mph, state.running_lanes, beside_parking=state.has_parked_cars)
    # A bus lane is one more lane of motor traffic to mix with.
    lanes = state.running_lanes + (1 if state.bus_lane else 0)
    return _in_mixed_traffic(speed_mph, lanes, residential=state.is_residential)


def _in_mixed_traffic(speed_mph: int, lanes: int, *, residential: bool) -> int:
    """The level where cyclists share the road. `lanes` are those of one direction."""
    if speed_mph >= 35 or lanes > 2:
        return 4
    level = 1 if speed_mph <= 25 else 2
    if lanes == 2:
        return level + 2
    return level if residential else level + 1


def _in_bike_lane(speed_mph: int, lanes: int, *, beside_parking: bool) -> int:
    """The worse of the levels by speed and by the lanes of one direction."""
    if speed_mph >= 40:
        return 4
    if speed_mph >= 35 or lanes > 1:
        return 3
    return 2 if beside_parking and speed_mph > 25 else 1
