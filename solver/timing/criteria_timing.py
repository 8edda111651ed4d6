"""Timing from "at least m cars per green" and "at most n cars per red", as a linear programme."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kb.timings import Timing
from solver.model.signals.aims import Aims, CellLane
from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import minimum_greens_s
from solver.network.signal_plan import intergreen_s, phase_ids
from solver.timing.retiming import allowed_cycles_s
from solver.timing.splits import balanced_plan, phase_flow_ratios

# The search for a criterion that can be met ends at this many cars.
MOST_CARS = 1000
# Green shares are worked out for at most this load, so that every lane has some reserve.
_MOST_LOAD = 0.99


@dataclass(frozen=True)
class TimingProblem:
    """What the programme knows of a signal: its phases, their lanes and their limits.

    `barriers` hold rings of phases, and `green_shares` are flow ratios over the load allowed.
    """

    barriers: Sequence[Sequence[Sequence[str]]]
    streams: Mapping[str, CellLane]
    intergreens_s: Mapping[str, float] = field(default_factory=dict)
    floors_s: Mapping[str, float] = field(default_factory=dict)
    green_shares: Mapping[str, float] = field(default_factory=dict)
    cycles_s: tuple[float, float | None] = (0.0, None)


def frame_of(model: SignalModel) -> TimingProblem:
    """The frame of a modelled signal, with its minimum greens and flow ratios at the longest cycle allowed."""
    plan, cycles_s = model.plan, allowed_cycles_s(model)
    balanced = balanced_plan(replace(model, aims=Aims()), cycles_s[-1]) or plan
    ratios = phase_flow_ratios(model, balanced)
    return TimingProblem(
        barriers=[phase_ids(barrier) for barrier in plan.barriers],
        streams=model.streams,
        intergreens_s={name: intergreen_s(phase) for name, phase in plan.phases.items()},
        floors_s=minimum_greens_s(model.junction, plan, cycles_s[-1], model.norms),
        green_shares={name: ratio / min(_MOST_LOAD, model.norms["junction_load"]) for name, ratio in ratios.items()},
        cycles_s=(cycles_s[0], cycles_s[-1]),
    )


def shortest_timing(frame: TimingProblem, per_green: int | None, per_red: int | None) -> Timing | None:
    """The shortest cycle that meets both criteria and the frame's limits; None if there is none."""
    from solver.lp import Program, value

    program = Program()
    cycle = program.continuous(*frame.cycles_s, cost=1.0)
    lengths = [program.continuous() for _ in frame.barriers]
    program.require([(cycle, -1), *((length, 1) for length in lengths)], "==", 0)
    greens = {}
    for barrier, length in zip(frame.barriers, lengths, strict=True):
        for ring in barrier:
            for name in ring:
                stream = frame.streams.get(name)
                least_s = frame.floors_s.get(name, 1.0)
                if stream and per_green:
                    least_s = max(least_s, stream.green_s(per_green))
                greens[name] = green = program.continuous(least_s)
                program.require([(green, 1), (cycle, -frame.green_shares.get(name, 0.0))], ">=", 0)
                if stream and per_red:
                    program.require([(cycle, 1), (green, -1)], "<=", stream.red_s(per_red))
            lost_s = sum(frame.intergreens_s.get(name, 0.0) for name in ring)
            program.require([(length, 1), *((greens[name], -1) for name in ring)], "==", lost_s)
    if not program.solve().solved:
        return None
    greens_s = {name: round(value(green), 6) for name, green in greens.items()}
    return Timing(cycle_s=round(value(cycle), 6), offset_s=0, greens_s=greens_s)


def largest_per_green(frame: TimingProblem, per_red: int | None) -> int | None:
    """The most cars per green that some timing passes; None if none passes even one."""
    too_many = _fewest_cars(lambda cars: shortest_timing(frame, cars, per_red) is None)
    return too_many - 1 if too_many > 1 else None


def smallest_per_red(frame: TimingProblem, per_green: int | None) -> int | None:
    """The fewest cars per red that some timing keeps to; None if no timing fits at all."""
    cars = _fewest_cars(lambda cars: shortest_timing(frame, per_green, cars) is not None)
    return cars if cars <= MOST_CARS else None


def _fewest_cars(holds: Callable[[int], bool]) -> int:
    """The fewest cars from which a condition holds, by bisection; one above `MOST_CARS` if it never does."""
    return 1 + bisect_left(range(1, MOST_CARS + 1), True, key=holds)
