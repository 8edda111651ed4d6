"""A signal plan as the sequence of states that SUMO runs, with one head for each movement."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from xml.etree.ElementTree import Element

from dss.formats.sumo.program import PROGRAM_ID, set_parameter
from dss.formats.sumo.staged_programs import actuate
from dss.formats.sumo.xml_files import add, sumo_id
from kb.norms import Norms
from solver.model.signals.actuated import coordinated_phases, passage_s
from solver.model.signals.limits import vehicle_minimum_s
from solver.network.signal_plan import Ring, SignalPlan, Window
from solver.network.states import TurnState

# Steps are timed to a tenth of a second.
_ROUNDING_S = 0.11
# SUMO's coordinated NEMA controller, which counts in whole seconds, skips a phase whose minimum only just fits.
_SLACK_S = 3.0


def add_program(parent: Element, plan: SignalPlan, turns: Sequence[TurnState], program_id: str = PROGRAM_ID) -> Element:
    """Add the plan as a fixed-time program. Rings are cut into steps at every change of any head."""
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
    return program


def add_running_program(parent: Element, plan: SignalPlan, turns: Sequence[TurnState], norms: Norms) -> None:
    """Add the plan as it runs: fixed-time, actuated in stages, or as a NEMA controller if it has two rings."""
    if plan.follows_demand and _fits_nema(plan):
        _add_nema(parent, plan, turns, norms)
        return
    program = add_program(parent, plan, turns)
    if plan.follows_demand and (greens := _stage_steps(program, plan)):
        actuate(program, plan, greens, norms)


def runs_actuated(plan: SignalPlan) -> bool:
    """Whether SUMO has a type of controller for this actuated plan."""
    return _fits_nema(plan) or all(len(barrier) == 1 for barrier in plan.barriers)


def _stage_steps(program: Element, plan: SignalPlan) -> dict[str, Element]:
    """The step that is the green of each stage, where there is one. A plan with rings has none."""
    starts_s, steps = 0.0, {}
    for step in program.findall("phase") if runs_actuated(plan) else ():
        duration_s = float(step.attrib["duration"])
        for name, (start_s, _) in plan.spans.items():
            if (
                starts_s - _ROUNDING_S <= start_s
                and start_s + plan.greens_s[name] <= starts_s + duration_s + _ROUNDING_S
            ):
                steps[name] = step
        starts_s += duration_s
    return steps


def _fits_nema(plan: SignalPlan) -> bool:
    has_rings = any(len(barrier) == 2 for barrier in plan.barriers)
    small = all(len(barrier) <= 2 and all(len(ring) <= 2 for ring in barrier) for barrier in plan.barriers)
    return len(plan.barriers) == 2 and has_rings and small


def _add_nema(parent: Element, plan: SignalPlan, turns: Sequence[TurnState], norms: Norms) -> None:
    """SUMO wants phases numbered by their places, with the coordinated ones in the first barrier group."""
    held = coordinated_phases(plan)
    barriers = sorted(plan.barriers, key=lambda barrier: not any(phase.id in held for phase in barrier[0]))
    numbers: dict[str, int] = {}
    rings: list[list[int]] = [[], []]
    for side, barrier in enumerate(barriers):
        for index, listed in enumerate(rings):
            # A side of the barrier with one ring lists it twice.
            ring: Ring = barrier[min(index, len(barrier) - 1)]
            first = 4 * index + 2 * side + 3 - len(ring)
            own = [numbers.setdefault(phase.id, first + place) for place, phase in enumerate(ring)]
            listed += [0] * (2 - len(own)) + own
    start_s = plan.start_s + min((plan.spans[name][0] for name in held), default=0.0)
    name, offset_s = sumo_id(plan.signal.id), round(start_s % plan.cycle_s, 1)
    program = add(parent, "tlLogic", id=name, type="NEMA", programID=PROGRAM_ID, offset=float(offset_s))
    for phase in plan.phases.values():
        fitting_s = max(1.0, plan.greens_s[phase.id] - _SLACK_S) if held else plan.greens_s[phase.id]
        times = {
            "minDur": min(fitting_s, vehicle_minimum_s(plan, phase.id, norms)),
            "maxDur": plan.greens_s[phase.id],
        }
        times |= {"vehext": passage_s(plan, phase.id, norms), "yellow": phase.yellow_s, "red": phase.all_red_s}
        state = "".join(_nema_letter(turn, phase.id) for turn in turns)
        add(
            program,
            "phase",
            {key: float(time_s) for key, time_s in times.items()},
            duration=99,
            name=numbers[phase.id],
            state=state,
        )
    recalls = {name: "min" if plan.actuation or name in held else phase.recall for name, phase in plan.phases.items()}
    ends = [[listed[place] for listed in rings] for place in (1, 3)]
    lists = {"ring1": rings[0], "ring2": rings[1], "barrierPhases": ends[1]}
    lists["barrier2Phases"] = ([numbers[name] for name in held] * 2)[:2] or ends[0]
    lists["minRecall"] = [numbers[name] for name, recall in recalls.items() if recall in ("min", "pedestrian")]
    lists["maxRecall"] = [numbers[name] for name, recall in recalls.items() if recall == "max"]
    for key, listed in lists.items():
        set_parameter(program, key, ",".join(map(str, listed)))
    set_parameter(program, "total-cycle-length", float(plan.cycle_s))
    set_parameter(program, "coordinate-mode", "true" if held else "false")
    # Rings that differ by their rounding would be refused.
    set_parameter(program, "ignore-errors", "true")


def _nema_letter(turn: TurnState, phase: str) -> str:
    movement = turn.movement
    if phase in movement.phases and not movement.free:
        return "G"
    if movement.free or phase in movement.permitted_phases:
        return "g"
    return "s" if turn.right_on_red else "r"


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
