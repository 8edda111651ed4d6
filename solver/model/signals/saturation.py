"""The HCM's adjustment factors for saturation flow (7th edition)."""

import math

LEFT_EQUIVALENT = 1.05
RIGHT_EQUIVALENT = 1.18
CITY_CENTRE_FACTOR = 0.90
_NARROW_M, _WIDE_M = 3.048, 3.932  # 10 and 12.9 ft
_LANE_USE = {"T": (1.0, 0.952, 0.908), "L": (1.0, 0.971), "R": (1.0, 0.885)}


def width_factor(lane_width_m: float | None) -> float:
    if lane_width_m is None:
        return 1.0
    return 0.96 if lane_width_m < _NARROW_M else 1.04 if lane_width_m > _WIDE_M else 1.0


def heavy_and_grade_factor(heavy_percent: float, grade_percent: float) -> float:
    """Never below the 0.05 at which the manual stops its other factors."""
    if grade_percent >= 0:
        return max(0.05, (100 - 0.78 * heavy_percent - 0.31 * grade_percent**2) / 100)
    return (100 - 0.79 * heavy_percent - 2.07 * grade_percent) / 100


def bus_factor(lanes: int, buses_per_h: float) -> float:
    """Each stopping bus blocks its lane for 14.4 s."""
    return max(0.05, (lanes - 14.4 * min(buses_per_h, 250) / 3600) / lanes)


def lane_use_factor(turns: str, lanes: int) -> float:
    """Uneven use of a group's lanes. Wider groups than the manual lists keep its last value."""
    factors = _LANE_USE["T" if "T" in turns else "R" if turns == "R" else "L"]
    return factors[min(lanes, len(factors)) - 1]


def crossing_occupancy(pedestrians_per_h: float, cycle_s: float, pedestrian_green_s: float) -> float:
    """Share of the pedestrian green during which someone is in the turning path."""
    rate = min(5000.0, pedestrians_per_h * cycle_s / pedestrian_green_s)
    return rate / 2000 if rate <= 1000 else min(0.9, 0.4 + rate / 10000)


def unopposed_pedestrian_factor(occupancy: float, pedestrian_green_s: float, green_s: float) -> float:
    """f_Rpb = 1 - O g_ped/g. `occupancy` already allows for spare receiving lanes."""
    return 1 - occupancy * pedestrian_green_s / green_s


def opposed_pedestrian_factor(
    occupancy: float, pedestrian_green_s: float, permitted_s: float, unblocked_s: float, opposing_flow: float
) -> float:
    """f_Lpb: only pedestrians still crossing once the opposing queue has gone hold up a left turn."""
    blocked_s = permitted_s - unblocked_s
    if blocked_s >= pedestrian_green_s or unblocked_s <= 0:
        return 1.0
    remaining = occupancy * (1 - 0.5 * blocked_s / pedestrian_green_s) * math.exp(-5 * opposing_flow / 3600)
    return 1 - remaining * (pedestrian_green_s - blocked_s) / unblocked_s


def lane_change_probability(flow_per_lane: float) -> float:
    """Chance that a through driver leaves the kerb lane to pass a turning car."""
    return max(0.0, 1 - (2 * flow_per_lane / 973 - 1) ** 2)


def free_running_s(green_s: float, lefts_per_cycle: float, left_share: float, *, single_lane: bool) -> float:
    """g_f: how long a shared lane runs before its first left-turner stops it."""
    scale, power = (0.860, 0.629) if single_lane else (0.882, 0.717)
    by_arrivals = green_s * math.exp(-scale * math.pow(lefts_per_cycle, power)) - 2
    by_share = 2 * (1 - left_share) * (1 - math.pow(1 - left_share, green_s / 2)) / left_share - 2
    return max(0.0, min(by_arrivals, by_share))


def cars_before_blocking(share: float, cars: float) -> float:
    """p (1 - p^n)/(1 - p): how many of n cars leave a lane in which only the share p of them has green."""
    return cars if share >= 1 - 1e-9 else share * (1 - math.pow(share, cars)) / (1 - share)
