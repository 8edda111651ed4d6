"""A signal plan as the sequence of states that SUMO runs, with one head for each movement."""

from collections.abc import Sequence
from itertools import cycle, groupby, islice, pairwise
from xml.etree.ElementTree import Element

from dss.formats.sumo.program import PROGRAM_ID, set_parameter
from dss.formats.sumo.staged_programs import actuate
from dss.formats.sumo.xml_files import add, sumo_id
from kb.norms import Norms
from solver.model.signals.actuated import coordinated_phases, passage_s
from solver.model.signals.limits import vehicle_minimum_s
from solver.network.signal_plan import SignalPlan, Window
from solver.network.states import TurnState

# Steps are timed to a tenth of a second.
_ROUNDING_S = 0.11
# SUMO's coordinated NEMA controller, which counts in whole seconds, skips a phase whose minimum only just fits.
_SLACK_S = 3.0
# A NEMA phase must have a duration, but runs by its minimum and maximum.
_UNUSED_DURATION_S = 99
# The letters that a signal head shows, each with its times in the cycle. An earlier letter overrides a later one.
_Head = list[tuple[str, list[Window]]]


def add_program(parent: Element, plan: SignalPlan, turns: Sequence[TurnState], program_id: str = PROGRAM_ID) -> Element:
    """Add the plan as a fixed-time program. Rings are cut into steps at every change of any head."""
    heads = [_head(plan, turn) for turn in turns]
    intervals = []
    for start_s, end_s in pairwise(_change_times_s(heads, plan.cycle_s)):
        middle_s = (start_s + end_s) / 2
        state = "".join(_letter_shown(head, middle_s, plan.cycle_s) for head in heads)
        intervals.append((state, end_s - start_s))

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
    greens = _stage_steps(program, plan) if plan.follows_demand else {}
    if greens:
        actuate(program, plan, greens, norms)


def runs_actuated(plan: SignalPlan) -> bool:
    """Whether SUMO has a type of controller for this actuated plan."""
    return _fits_nema(plan) or all(len(barrier) == 1 for barrier in plan.barriers)


def _stage_steps(program: Element, plan: SignalPlan) -> dict[str, Element]:
    """The step that is the green of each stage, where there is one. A plan with rings has none."""
    if not runs_actuated(plan):
        return {}
    steps = {}
    step_start_s = 0.0
    for step in program.findall("phase"):
        step_end_s = step_start_s + float(step.attrib["duration"])
        for name, (green_start_s, _) in plan.spans.items():
            green_end_s = green_start_s + plan.greens_s[name]
            if step_start_s - _ROUNDING_S <= green_start_s and green_end_s <= step_end_s + _ROUNDING_S:
                steps[name] = step
        step_start_s = step_end_s
    return steps


def _fits_nema(plan: SignalPlan) -> bool:
    """Whether the plan is a dual ring: two barrier groups, each of up to two rings of up to two phases."""
    if len(plan.barriers) != 2 or max(len(barrier) for barrier in plan.barriers) != 2:
        return False
    return all(len(ring) <= 2 for barrier in plan.barriers for ring in barrier)


def _add_nema(parent: Element, plan: SignalPlan, turns: Sequence[TurnState], norms: Norms) -> None:
    """Add the plan as a NEMA controller."""
    coordinated = coordinated_phases(plan)
    numbers, rings = _nema_layout(plan, coordinated)
    start_s = plan.start_s + min((plan.spans[name][0] for name in coordinated), default=0.0)
    offset_s = float(round(start_s % plan.cycle_s, 1))
    program = add(parent, "tlLogic", id=sumo_id(plan.signal.id), type="NEMA", programID=PROGRAM_ID, offset=offset_s)

    min_recall, max_recall = [], []
    for name, phase in plan.phases.items():
        green_s = plan.greens_s[name]
        longest_minimum_s = max(1.0, green_s - _SLACK_S) if coordinated else green_s
        add(
            program,
            "phase",
            minDur=float(min(longest_minimum_s, vehicle_minimum_s(plan, name, norms))),
            maxDur=float(green_s),
            vehext=float(passage_s(plan, name, norms)),
            yellow=float(phase.yellow_s),
            red=float(phase.all_red_s),
            duration=_UNUSED_DURATION_S,
            name=numbers[name],
            state="".join(_nema_letter(turn, name) for turn in turns),
        )
        if plan.actuation or name in coordinated or phase.recall in ("min", "pedestrian"):
            min_recall.append(numbers[name])
        elif phase.recall == "max":
            max_recall.append(numbers[name])

    # Each barrier is named by one phase of each ring, so a lone coordinated phase stands for both.
    if coordinated:
        first_barrier = [numbers[name] for name in islice(cycle(coordinated), 2)]
    else:
        first_barrier = [ring[1] for ring in rings]
    phase_lists = {
        "ring1": rings[0],
        "ring2": rings[1],
        "barrierPhases": [ring[-1] for ring in rings],
        "barrier2Phases": first_barrier,
        "minRecall": min_recall,
        "maxRecall": max_recall,
    }
    for key, listed in phase_lists.items():
        set_parameter(program, key, ",".join(map(str, listed)))
    set_parameter(program, "total-cycle-length", float(plan.cycle_s))
    set_parameter(program, "coordinate-mode", "true" if coordinated else "false")
    # Rings that differ by their rounding would be refused.
    set_parameter(program, "ignore-errors", "true")


def _nema_layout(plan: SignalPlan, coordinated: Sequence[str]) -> tuple[dict[str, int], list[list[int]]]:
    """The number of each phase, and the four numbers of each ring, where 0 is an empty place.

    SUMO wants phases numbered by their places, with the coordinated ones in the first barrier group.
    """
    barriers = sorted(plan.barriers, key=lambda barrier: not any(phase.id in coordinated for phase in barrier[0]))
    numbers: dict[str, int] = {}
    rings: list[list[int]] = [[], []]
    for side, barrier in enumerate(barriers):
        for ring_index, ring in enumerate(rings):
            # A side of the barrier with one ring lists it twice.
            phases = barrier[min(ring_index, len(barrier) - 1)]
            empty_places = 2 - len(phases)
            ring.extend([0] * empty_places)
            first_number = 1 + 4 * ring_index + 2 * side + empty_places
            for number, phase in enumerate(phases, first_number):
                ring.append(numbers.setdefault(phase.id, number))
    return numbers, rings


def _nema_letter(turn: TurnState, phase: str) -> str:
    """What a turn's head shows in a phase: right of way (G), give way (g), stop and then go (s), or red (r)."""
    movement = turn.movement
    if phase in movement.phases and not movement.free:
        return "G"
    if movement.free or phase in movement.permitted_phases:
        return "g"
    return "s" if turn.right_on_red else "r"


def _head(plan: SignalPlan, turn: TurnState) -> _Head:
    """What a turn's head shows over the cycle, other than red."""
    movement = turn.movement
    always = [(0.0, plan.cycle_s)]
    if movement.free:
        return [("g", always)]
    protected = tuple(name for name in movement.phases if name in plan.phases)
    served = tuple(name for name in dict.fromkeys((*protected, *movement.permitted_phases)) if name in plan.phases)
    yellows = []
    for name in served:
        green_end_s = plan.spans[name][0] + plan.greens_s[name]
        yellows.append((green_end_s, green_end_s + plan.phases[name].yellow_s))
    head = [("G", plan.greens(protected)), ("g", plan.greens(served)), ("y", yellows)]
    if turn.right_on_red:
        head.append(("s", always))
    return head


def _change_times_s(heads: Sequence[_Head], cycle_s: float) -> list[float]:
    """The start and the end of the cycle, and each time between them at which a head may change."""
    times_s = [0.0, cycle_s]
    for head in heads:
        for _, windows in head:
            for start_s, end_s in windows:
                times_s += [start_s % cycle_s, end_s % cycle_s]
    return sorted({round(time_s, 1) for time_s in times_s})


def _letter_shown(head: _Head, time_s: float, cycle_s: float) -> str:
    for letter, windows in head:
        for start_s, end_s in windows:
            if (time_s - start_s) % cycle_s < end_s - start_s:
                return letter
    return "r"
