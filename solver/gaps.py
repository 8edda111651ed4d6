"""Capacity of a stream that crosses another through its gaps. Flows in veh/h."""

import math


def harders_capacity(conflicting_flow: float, critical_gap_s: float, follow_up_s: float) -> float:
    """v exp(-v tc/3600) / (1 - exp(-v tf/3600)): the HCM's potential capacity."""
    per_second = conflicting_flow / 3600
    if per_second < 1e-12:
        return 3600 / follow_up_s
    return conflicting_flow * math.exp(-per_second * critical_gap_s) / -math.expm1(-per_second * follow_up_s)
