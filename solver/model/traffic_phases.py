"""Kerner's three phases, told from measured speed and flow."""

from typing import Any, Literal

import numpy as np

from kb.norms import Norms

TrafficPhase = Literal["free", "synchronised", "jam"]
PHASES: tuple[TrafficPhase, ...] = ("free", "synchronised", "jam")


def phase_of(speed_ratio: float, flow_ratio: float | None, norms: Norms) -> TrafficPhase:
    """The phase at this speed over free speed and flow over capacity. Without a flow, speed alone decides."""
    congested, jammed = _congested_and_jammed(speed_ratio, flow_ratio, norms)
    if not congested:
        return "free"
    return "jam" if jammed else "synchronised"


def phase_index(speed_ratios: Any, flow_ratios: Any, norms: Norms) -> Any:
    """The place in `PHASES` of each reading in these arrays."""
    congested, jammed = _congested_and_jammed(speed_ratios, flow_ratios, norms)
    when_congested = np.where(jammed, PHASES.index("jam"), PHASES.index("synchronised"))
    return np.where(congested, when_congested, PHASES.index("free"))


def _congested_and_jammed(speed_ratio: Any, flow_ratio: Any, norms: Norms) -> tuple[Any, Any]:
    """Whether traffic is congested, and whether it is then a jam, for numbers or for arrays.

    Congestion is slow and dense: a lone slow car at night is free flow. A jam has also lost most of its flow.
    """
    congested = speed_ratio < norms["free_speed_ratio"]
    jammed = speed_ratio < norms["jam_speed_ratio"]
    if flow_ratio is not None:
        congested = congested & (flow_ratio >= norms["congested_density_ratio"] * speed_ratio)
        jammed = jammed & (flow_ratio < norms["jam_flow_ratio"])
    return congested, jammed
