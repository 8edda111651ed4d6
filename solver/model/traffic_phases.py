"""Kerner's three phases, told from measured speed and flow."""

from typing import Any, Literal

from kb.norms import Norms

TrafficPhase = Literal["free", "synchronised", "jam"]
PHASES: tuple[TrafficPhase, ...] = ("free", "synchronised", "jam")


def phase_of(speed_ratio: float, flow_ratio: float | None, norms: Norms) -> TrafficPhase:
    """The phase at this speed over free speed and flow over capacity. Without a flow, speed alone decides."""
    return PHASES[int(phase_index(speed_ratio, flow_ratio, norms))]


def phase_index(speed_ratio: Any, flow_ratio: Any, norms: Norms) -> Any:
    """The place in `PHASES`, of numbers or of arrays.

    Congestion is slow and dense: a lone slow car at night is free flow. A jam has also lost most of its flow.
    """
    congested, jammed = speed_ratio < norms["free_speed_ratio"], speed_ratio < norms["jam_speed_ratio"]
    if flow_ratio is not None:
        congested = congested & (flow_ratio >= norms["congested_density_ratio"] * speed_ratio)
        jammed = jammed & (flow_ratio < norms["jam_flow_ratio"])
    return congested * (1 + jammed)
