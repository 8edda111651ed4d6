"""The HCM's adjustment factors for saturation flow (7th edition)."""

import math

# How many through cars a protected left turn, and a right turn, are worth.
LEFT_EQUIVALENT = 1.05
RIGHT_EQUIVALENT = 1.18
CITY_CENTRE_FACTOR = 0.90
_NARROW_M, _WIDE_M = 3.048, 3.932  # 10 and 12.9 ft
# The factor for one, two and three lanes of a through, a left-turn and a right-turn group.
_LANE_USE = {"T": (1.0, 0.952, 0.908), "L": (1.0, 0.971), "R": (1.0, 0.885)}


def width_factor(lane_width_m: float | None) -> float:
    """The factor for narrow or wide lanes."""
    if lane_width_m is None:
        return 1.0
    if lane_width_m < _NARROW_M:
        return 0.96
    if lane_width_m > _WIDE_M:
        return 1.04
    return 1.0


def heavy_and_grade_factor(heavy_percent: float, grade_percent: float) -> float:
    """The factor for heavy vehicles and the grade, never below the 0.05 at which the manual stops its others."""
    if grade_percent >= 0:
        return max(0.05, (100 - 0.78 * heavy_percent - 0.31 * grade_percent**2) / 100)
    return (100 - 0.79 * heavy_percent - 2.07 * grade_percent) / 100


def bus_factor(lanes: int, buses_per_h: float) -> float:
    """The factor for stopping buses, each of which blocks its lane for 14.4 s."""
    return max(0.05, (lanes - 14.4 * min(buses_per_h, 250) / 3600) / lanes)


def lane_use_factor(turns: str, lanes: int) -> float:
    """The factor for uneven use of a group's lanes. Wider groups than the manual lists keep its last value."""
    if "T" in turns:
        factors = _LANE_USE["T"]
    elif turns == "R":
        factors = _LANE_USE["R"]
    else:
        factors = _LANE_USE["L"]
    return factors[min(lanes, len(factors)) - 1]


def crossing_occupancy(pedestrians_per_h: float, cycle_s: float, pedestrian_green_s: float) -> float:
    """Share of the pedestrian green during which someone is in the turning path."""
    rate = min(5000.0, pedestrians_per_h * cycle_s / pedestrian_green_s)
    return rate / 2000 if rate <= 1000 else min(0.9, 0.4 + rate / 10000)


def unopposed_pedestrian_factor(occupancy: float, pedestrian_green_s: float, green_s: float) -> float:
    """The factor f_Rpb = 1 - O g_ped/g of turns that yield only to pedestrians.

    The occupancy O already allows for spare receiving lanes.
    """
    return 1 - occupancy * pedestrian_green_s / green_s


def opposed_pedestrian_factor(
    occupancy: float, pedestrian_green_s: float, permitted_s: float, unblocked_s: float, opposing_flow: float
) -> float:
    """The factor f_Lpb of an opposed left turn, which waits only for those who cross after the opposing queue."""
    blocked_s = permitted_s - unblocked_s
    if blocked_s >= pedestrian_green_s or unblocked_s <= 0:
        return 1.0
    remaining = occupancy * (1 - 0.5 * blocked_s / pedestrian_green_s) * math.exp(-5 * opposing_flow / 3600)
    return 1 - remaining * (pedestrian_green_s - blocked_s) / unblocked_s


def lane_change_probability(flow_per_lane: float) -> float:
    """Chance that a through driver leaves the kerb lane to pass a turning car."""
    return max(0.0, 1 - (2 * flow_per_lane / 973 - 1) ** 2)


def free_running_s(green_s: float, lefts_per_cycle: float, left_share: float, *, single_lane: bool) -> float:
    """How long a shared lane runs before its first left-turner stops it: the HCM's g_f."""
    scale, power = (0.860, 0.629) if single_lane else (0.882, 0.717)
    by_arrivals = green_s * math.exp(-scale * math.pow(lefts_per_cycle, power)) - 2
    by_share = 2 * (1 - left_share) * (1 - math.pow(1 - left_share, green_s / 2)) / left_share - 2
    return max(0.0, min(by_arrivals, by_share))


def cars_before_blocking(share: float, cars: float) -> float:
    """How many of n cars leave a lane in which only the share p of them has green: p (1 - p^n)/(1 - p)."""
    return cars if share >= 1 - 1e-9 else share * (1 - math.pow(share, cars)) / (1 - share)
