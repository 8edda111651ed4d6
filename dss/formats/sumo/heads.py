"""A signal plan as the sequence of states that SUMO runs, with one head for each movement."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from xml.etree.ElementTree import Element

from dss.formats.sumo.programs import PROGRAM_ID
from dss.formats.sumo.xml_files import add, sumo_id
from solver.network.signal_plan import SignalPlan, Window
from solver.network.states import TurnState


def add_program(parent: Element, plan: SignalPlan, turns: Sequence[TurnState], program_id: str = PROGRAM_ID) -> None:
    """Rings that run side by side are cut into intervals at every change of any head."""
    lights = [_lights(plan, turn) for turn in turns]
    edges = {edge % plan.cycle_s for head in lights for _, windows in head for window in windows for edge in window}
    times_s = sorted({round(time_s, 1) for time_s in (0.0, plan.cycle_s, *edges)})
    intervals = [
        ("".join(_shown(head, (start + end) / 2, plan.cycle_s) for head in lights), end - start)
        for start, end in pairwise(times_s)
    ]
    name, offset_s = sumo_id(plan.signal.id), float(plan.start_s)
    program = add(parent, "tlLogic", id=name, type="static", programID=program_id, offset=offset_s)
    for state, run in groupby(intervals, key=lambda interval: interval[0]):
        add(program, "phase", duration=float(sum(duration_s for _, duration_s in run)), state=state)


def _lights(plan: SignalPlan, turn: TurnState) -> list[tuple[str, list[Window]]]:
    """Each letter with the times at which it shows; an earlier one overrides a later."""
    movement, always = turn.movement, [(0.0, plan.cycle_s)]
    protected = tuple(name for name in movement.phases if name in plan.phases)
    served = tuple(name for name in dict.fromkeys((*protected, *movement.permitted_phases)) if name in plan.phases)
    if movement.free:
        return [("g", always)]
    yellows = [
        (end_s := plan.spans[name][0] + plan.greens_s[name], end_s + plan.phases[name].yellow_s) for name in served
    ]
    return [
        ("G", plan.greens(protected)),
        ("g", plan.greens(served)),
        ("y", yellows),
        ("s", always if turn.right_on_red else []),
    ]


def _shown(lights: Sequence[tuple[str, list[Window]]], time_s: float, cycle_s: float) -> str:
    showing = (letter for letter, windows in lights for a, b in windows if (time_s - a) % cycle_s < b - a)
    return next(showing, "r")
