"""MAXBAND (Little, Kelson and Gartner): the widest two-way green band. Times are in cycles.

The order of each signal's phases is kept, so the model's choice of leading or lagging lefts is left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.lp import Program, Variable, value

# Start and length of a green, from the start of its signal's own cycle.
Green = tuple[float, float]
# Neither direction counts for less than this share of the other, however little traffic it has.
_MIN_WEIGHT = 0.1
# Whole cycles by which a round trip may differ from its running time, for the waits and lags at its ends.
_FEWER_CYCLES, _MORE_CYCLES = 4, 5


@dataclass(frozen=True)
class Street:
    """The greens of a row of signals, and the running times between them, both in the order of the way out.

    Link i joins signals i and i + 1. A one-way street has no inbound greens.
    """

    outbound: Sequence[Green]
    outbound_times_s: Sequence[float]
    inbound: Sequence[Green] = ()
    inbound_times_s: Sequence[float] = ()
    inbound_weight: float = 1.0


@dataclass(frozen=True)
class Bands:
    """The widths of the two bands, and the cycle and the start of each signal's cycle that give them.

    Travel takes `slowing` times the free time.
    """

    cycle_s: float
    slowing: float
    starts: list[float]
    outbound: float
    inbound: float


def maxband(street: Street, cycles_s: tuple[float, float], most_slowing: float = 1.0) -> Bands | None:
    """The bands b out and b' back that maximise b + K b', for the weight K; None if no two-way band exists."""
    shortest_s, longest_s = cycles_s
    weight = min(1 / _MIN_WEIGHT, max(_MIN_WEIGHT, street.inbound_weight))
    program = Program()

    # `frequency` is one over the cycle, and `pace` the cycles that one second of free running takes.
    # Their tiny costs settle ties for the shorter cycle and the free speed.
    frequency = program.continuous(1 / longest_s, 1 / shortest_s, cost=-2e-3)
    pace = program.continuous(cost=1e-3)
    program.require([(pace, 1), (frequency, -1)], ">=", 0)
    program.require([(pace, 1), (frequency, -most_slowing)], "<=", 0)

    out_band = program.continuous(0, 1, cost=-1)
    in_band = program.continuous(0, 1 if street.inbound else 0, cost=-weight)
    out_waits = _fit_band(program, out_band, street.outbound)
    in_waits = _fit_band(program, in_band, street.inbound)
    if street.inbound:
        # The quieter direction gets at least its share of the other's band.
        balance = [(in_band, 1), (out_band, -weight)]
        if weight == 1:
            program.require(balance, "==", 0)
        elif weight < 1:
            program.require(balance, ">=", 0)
        else:
            program.require(balance, "<=", 0)

    # Out along the band and back again takes a whole number of cycles.
    lags = [inward[0] - outward[0] for outward, inward in zip(street.outbound, street.inbound, strict=False)]
    for i, (there_s, back_s) in enumerate(zip(street.outbound_times_s, street.inbound_times_s, strict=False)):
        round_s = there_s + back_s
        fewest = round_s // longest_s - _FEWER_CYCLES
        most = most_slowing * round_s // shortest_s + _MORE_CYCLES
        cycles = program.integer(fewest, most)
        waits = [(out_waits[i], 1), (out_waits[i + 1], -1), (in_waits[i + 1], 1), (in_waits[i], -1)]
        program.require([*waits, (pace, round_s), (cycles, -1)], "==", lags[i] - lags[i + 1])
    if not program.solve().solved:
        return None

    starts = []
    for i, (wait, (green_start, _)) in enumerate(zip(out_waits, street.outbound, strict=True)):
        arrival = value(pace) * sum(street.outbound_times_s[:i])
        starts.append(arrival - value(wait) - green_start)
    return Bands(
        cycle_s=1 / value(frequency),
        slowing=value(pace) / value(frequency),
        starts=[(start - starts[0]) % 1 for start in starts],
        outbound=value(out_band),
        inbound=value(in_band),
    )


def _fit_band(program: Program, band: Variable, greens: Sequence[Green]) -> list[Variable]:
    """Make the band lie within each green, and return the variables for the time from each green's start to it."""
    waits = [program.continuous(0, 1) for _ in greens]
    for wait, (_, length) in zip(waits, greens, strict=True):
        # A green that lasts the whole cycle sets no limit.
        program.require([(wait, 1), (band, 1)], "<=", length if length < 1 else 2)
    return waits
