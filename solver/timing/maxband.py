"""MAXBAND (Little, Kelson and Gartner): the widest two-way green band. Times are in cycles.

The order of each signal's phases is kept, so the model's choice of leading or lagging lefts is left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.lp import Program, value

# Start and length of a green, from the start of its signal's own cycle.
Green = tuple[float, float]
_MIN_WEIGHT = 0.1


@dataclass(frozen=True)
class Street:
    """Link i joins signals i and i + 1. A one-way street has no inbound greens."""

    outbound: Sequence[Green]
    outbound_times_s: Sequence[float]
    inbound: Sequence[Green] = ()
    inbound_times_s: Sequence[float] = ()
    inbound_weight: float = 1.0


@dataclass(frozen=True)
class Bands:
    """`starts` are those of each signal's cycle. Travel takes `slowing` times the free time."""

    cycle_s: float
    slowing: float
    starts: list[float]
    outbound: float
    inbound: float


def maxband(street: Street, cycles_s: tuple[float, float], most_slowing: float = 1.0) -> Bands | None:
    """Maximise b + K b'. None if no two-way band exists."""
    program, weight = Program(), min(1 / _MIN_WEIGHT, max(_MIN_WEIGHT, street.inbound_weight))
    # Tiny costs settle ties for the shorter cycle and the free speed.
    frequency = program.continuous(1 / cycles_s[1], 1 / cycles_s[0], cost=-2e-3)
    pace = program.continuous(cost=1e-3)
    program.require([(pace, 1), (frequency, -1)], ">=", 0)
    program.require([(pace, 1), (frequency, -most_slowing)], "<=", 0)
    bands = [program.continuous(0, 1, cost=-1), program.continuous(0, bool(street.inbound), cost=-weight)]
    waits = [[program.continuous(0, 1) for _ in greens] for greens in (street.outbound, street.inbound)]
    for band, own, greens in zip(bands, waits, (street.outbound, street.inbound), strict=True):
        for wait, (_, length) in zip(own, greens, strict=True):
            program.require([(wait, 1), (band, 1)], "<=", length if length < 1 else 2)
    if street.inbound:
        program.require([(bands[1], 1), (bands[0], -weight)], "==" if weight == 1 else ">=" if weight < 1 else "<=", 0)
    lags = [inward[0] - outward[0] for outward, inward in zip(street.outbound, street.inbound, strict=False)]
    for i, (there_s, back_s) in enumerate(zip(street.outbound_times_s, street.inbound_times_s, strict=False)):
        # Out along the band and back again takes a whole number of cycles.
        round_s = there_s + back_s
        whole = program.integer(round_s // cycles_s[1] - 4, most_slowing * round_s // cycles_s[0] + 5)
        loop = [(waits[0][i], 1), (waits[0][i + 1], -1), (waits[1][i + 1], 1), (waits[1][i], -1), (pace, round_s)]
        program.require([*loop, (whole, -1)], "==", lags[i] - lags[i + 1])
    if not program.solve().solved:
        return None
    arrivals = [value(pace) * sum(street.outbound_times_s[:i]) for i in range(len(street.outbound))]
    starts = [at - value(wait) - green[0] for at, wait, green in zip(arrivals, waits[0], street.outbound, strict=True)]
    relative = [(start - starts[0]) % 1 for start in starts]
    return Bands(1 / value(frequency), value(pace) / value(frequency), relative, value(bands[0]), value(bands[1]))
