"""Timing from "at least m cars per green" and "at most n cars per red", as a linear programme."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kb.timings import Timing
from solver.model.signals.aims import Aims, Stream
from solver.model.signals.analysis import SignalModel
from solver.model.signals.limits import minimum_greens_s
from solver.network.signal_plan import intergreen_s
from solver.timing.retiming import allowed_cycles_s
from solver.timing.splits import balanced_plan, phase_flow_ratios

MOST_CARS = 1000


@dataclass(frozen=True)
class Frame:
    """`barriers` hold rings of phases; `green_shares` are flow ratios over the load allowed."""

    barriers: Sequence[Sequence[Sequence[str]]]
    streams: Mapping[str, Stream]
    intergreens_s: Mapping[str, float] = field(default_factory=dict)
    floors_s: Mapping[str, float] = field(default_factory=dict)
    green_shares: Mapping[str, float] = field(default_factory=dict)
    cycles_s: tuple[float, float | None] = (0.0, None)


def frame_of(model: SignalModel) -> Frame:
    plan, cycles_s = model.plan, allowed_cycles_s(model)
    balanced = balanced_plan(replace(model, aims=Aims()), cycles_s[-1]) or plan
    ratios = phase_flow_ratios(model, balanced)
    return Frame(
        barriers=[[[phase.id for phase in ring] for ring in barrier] for barrier in plan.barriers],
        streams=model.streams,
        intergreens_s={name: intergreen_s(phase) for name, phase in plan.phases.items()},
        floors_s=minimum_greens_s(model.junction, plan, cycles_s[-1], model.norms),
        green_shares={name: ratio / min(0.99, model.norms["junction_load"]) for name, ratio in ratios.items()},
        cycles_s=(cycles_s[0], cycles_s[-1]),
    )


def shortest_timing(frame: Frame, per_green: int | None, per_red: int | None) -> Timing | None:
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
                least_s = max(frame.floors_s.get(name, 1.0), stream.green_s(per_green) if stream and per_green else 0)
                greens[name] = green = program.continuous(least_s)
                program.require([(green, 1), (cycle, -frame.green_shares.get(name, 0.0))], ">=", 0)
                if stream and per_red:
                    program.require([(cycle, 1), (green, -1)], "<=", stream.red_s(per_red))
            lost_s = sum(frame.intergreens_s.get(name, 0.0) for name in ring)
            program.require([(length, 1), *((greens[name], -1) for name in ring)], "==", lost_s)
    if not program.solve().solved:
        return None
    return Timing(
        cycle_s=round(value(cycle), 6), offset_s=0, greens_s={n: round(value(g), 6) for n, g in greens.items()}
    )


def largest_per_green(frame: Frame, per_red: int | None) -> int | None:
    return _first(lambda cars: shortest_timing(frame, cars, per_red) is None) - 1 or None


def smallest_per_red(frame: Frame, per_green: int | None) -> int | None:
    cars = _first(lambda cars: shortest_timing(frame, per_green, cars) is not None)
    return cars if cars <= MOST_CARS else None


def _first(holds: Callable[[int], bool]) -> int:
    return 1 + bisect_left(range(1, MOST_CARS + 1), True, key=holds)
