"""SUMO's static and actuated programs as stages, and written back with new timings."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from dss.formats.sumo.configuration import is_true
from dss.formats.sumo.net import Net
from dss.formats.sumo.program import DETECTION_S, Program, set_parameter
from dss.formats.sumo.stages import Stage, Step, find_stages, has_walk, least_green_s, total_s
from dss.formats.sumo.xml_files import as_number, as_text, number_of, place, text_of
from kb.language import tr
from kb.norms import Norms, shipped_norms
from kb.problems import InputError, Problem
from kb.schema.tables import MAX_CYCLE_S, Phase, Signal
from solver.model.signals.actuated import coordinated_phases, passage_s
from solver.model.signals.limits import vehicle_minimum_s
from solver.network.signal_plan import SignalPlan

# A program with a longer change between two stages is no plain round of them.
_MAX_INTERGREEN_S = 60
# SUMO's own default for `max-gap`.
_DEFAULT_MAX_GAP_S = 3.0
# A passage time is held within these, which a phase's row allows.
_LEAST_PASSAGE_S, _MOST_PASSAGE_S = 0.1, 20.0
_ACTUATION_TIMES = ("minDur", "maxDur", "earliestEnd", "latestEnd")


class StagedProgram(Program):
    """A round of stages, named 1, 2 and so on. The first starts at `offset_s` on the simulation's clock."""

    def __init__(
        self,
        element: Element,
        steps: Sequence[Step],
        stages: Sequence[Stage],
        offset_s: float,
        crossings_m: Mapping[int, float],
    ) -> None:
        super().__init__(element)
        self._steps, self._crossings_m = steps, crossings_m
        self.stages = {str(number): stage for number, stage in enumerate(stages, 1)}
        self.actuated = element.get("type", "static") != "static" and any(step.has_range for step in steps)
        self.cycle_s = round(sum(self._green_s(stage) + total_s(stage.change) for stage in stages), 3)
        before_first_green_s = total_s(steps[: stages[0].greens[0].index])
        self.offset_s = round((offset_s + before_first_green_s) % self.cycle_s, 3)

    @property
    def states(self) -> dict[str, str]:
        return {name: stage.state for name, stage in self.stages.items()}

    @property
    def is_coordinated(self) -> bool:
        """Whether it keeps to a cycle. Only `earliestEnd` holds it to one; `coordinated` alone does nothing."""
        held = any("earliestEnd" in step.attrib for step in self.element.findall("phase"))
        return self.actuated and held and is_true(self.parameters.get("coordinated"))

    def signal(self, group: str | None) -> Signal:
        return Signal(id=self.id, cycle_s=self.cycle_s, offset_s=self.offset_s, actuated=self.actuated, group=group)

    def phases(self) -> list[Phase]:
        return [self._phase(name, stage) for name, stage in self.stages.items()]

    def lost_green_s(self, heads: Sequence[int], letters: str) -> float:
        """How much shorter each green of these heads is than the phases say; longer if negative.

        A head may close between two stages that both serve it, or open or stay open during a change.
        """

        def has_green(state: str) -> bool:
            return any(state[head] in letters for head in heads)

        stages = list(self.stages.values())
        lost_s, greens = 0.0, 0
        for stage, following in zip(stages, [*stages[1:], stages[0]], strict=True):
            if has_green(stage.state) and has_green(following.state):
                lost_s += total_s(stage.change)
            elif has_green(stage.state):
                greens += 1
            lost_s -= total_s(step for step in stage.change if has_green(step.state))
        return round(lost_s / max(1, greens), 1)

    def retimed(self, plan: SignalPlan, program_id: str, norms: Norms) -> Element:
        element = self._copy_as(program_id)
        originals = element.findall("phase")
        element[:] = [child for child in element if child.tag != "phase"]
        greens = {}
        for name, stage in self.stages.items():
            # The first step of the stretch takes the time of all of them.
            steps = [originals[step.index] for step in (*stage.greens, *stage.change) if step not in stage.stretch[1:]]
            for step in steps:
                step.attrib = {key: value for key, value in step.attrib.items() if key not in _ACTUATION_TIMES}
            greens[name] = originals[stage.stretch[0].index]
            greens[name].set("duration", as_text(float(plan.greens_s[name] - stage.fixed_s)))
            element.extend(steps)
        element.attrib |= {"type": "static", "offset": as_text(float(plan.start_s))}
        if plan.follows_demand:
            actuate(element, plan, greens, norms)
        return element

    def _green_s(self, stage: Stage) -> float:
        """A stage's green, which under actuation is its longest, unless that is held to a cycle."""
        if not self.actuated or self.is_coordinated:
            return total_s(stage.greens)
        return round(sum(step.longest_s for step in stage.greens), 3)

    def _phase(self, name: str, stage: Stage) -> Phase:
        """A stage as a row of the phases table."""
        yellow_s = total_s(step for step in stage.change if "y" in step.state.lower())
        min_s = least_green_s(stage, self._steps, self._crossings_m)
        phase = Phase(
            signal=self.id,
            id=name,
            green_s=self._green_s(stage),
            yellow_s=yellow_s,
            all_red_s=round(total_s(stage.change) - yellow_s, 3),
            min_green_s=min_s,
        )
        settings: dict[str, object] = {}
        if has_walk(stage, self._crossings_m):
            walk_s = min(shipped_norms()["walk_s"], total_s(stage.stretch))
            settings |= {"walk_s": walk_s, "pedestrian_clear_s": stage.clearance_s}
        if self.actuated:
            gap_s = as_number(self.parameters.get("max-gap", "")) or _DEFAULT_MAX_GAP_S
            # SUMO skips no stage of a plain round.
            recall = "min" if any(step.has_range for step in stage.greens) else "max"
            passage_time_s = min(_MOST_PASSAGE_S, max(_LEAST_PASSAGE_S, gap_s - DETECTION_S))
            settings |= {"recall": recall, "passage_s": passage_time_s}
        return phase.model_copy(update=settings)


def read_staged(element: Element, net: Net, file: str) -> StagedProgram | None:
    """The program of a `tlLogic` element; None if it is no plain round of stages."""
    phases = element.findall("phase")
    if any("next" in phase.attrib for phase in phases):
        return None
    steps = [_step(index, phase, file) for index, phase in enumerate(phases)]
    if len({len(step.state) for step in steps}) > 1 or any(step.duration_s <= 0 for step in steps):
        remedy = tr("Give every phase a duration above 0 and a state of the same length.")
        raise InputError(Problem(tr("the program's phases cannot run"), remedy, file, column=place(element)))
    if len({step.state for step in steps}) <= 1:
        return None
    name = element.attrib["id"]
    stages = find_stages(steps, net.vehicle_heads(name))
    if not stages or any(total_s(stage.change) > _MAX_INTERGREEN_S for stage in stages):
        return None
    offset_s = number_of(element, "offset", file, 0.0)
    program = StagedProgram(element, steps, stages, offset_s, net.crossings_m.get(name, {}))
    return program if program.cycle_s <= MAX_CYCLE_S else None


def actuate(program: Element, plan: SignalPlan, greens: Mapping[str, Element], norms: Norms) -> None:
    """Make a static program of the plan's stages an actuated one. `greens` holds the step that stretches in each."""
    program.set("type", "actuated")
    for name, step in greens.items():
        max_s = float(step.attrib["duration"])
        spare_s = plan.greens_s[name] - vehicle_minimum_s(plan, name, norms)
        if plan.actuation is None and plan.phases[name].recall == "max":
            spare_s = 0.0
        # The step keeps at least a second, if it has that much.
        min_s = min(max_s, max(1.0, max_s - spare_s))
        step.attrib |= {"minDur": as_text(min_s), "maxDur": as_text(max_s)}
    set_parameter(program, "max-gap", DETECTION_S + max(passage_s(plan, name, norms) for name in greens))
    set_parameter(program, "coordinated", "true" if plan.group else None)
    set_parameter(program, "cycleTime", float(plan.cycle_s) if plan.group else None)
    for name in coordinated_phases(plan):
        if name in greens:
            _hold_to_the_cycle(program, greens[name], plan)


def _hold_to_the_cycle(program: Element, green: Element, plan: SignalPlan) -> None:
    """Let the coordinated stage start early but end on time. SUMO's cycle is made to end with it, so that it can."""
    steps = program.findall("phase")
    last = steps.index(green)
    # One step after the green stays behind it, since the end of a cycle is the same moment as its start.
    cut = last + 2
    start_s = plan.start_s + sum(float(step.attrib["duration"]) for step in (steps + steps)[:cut])
    cut %= len(steps)
    program[:] = [child for child in program if child.tag != "phase"] + steps[cut:] + steps[:cut]
    end_s = as_text(float(plan.cycle_s) - float(steps[cut - 1].attrib["duration"]))
    green.attrib |= {"maxDur": as_text(float(plan.cycle_s)), "earliestEnd": end_s, "latestEnd": end_s}
    program.set("offset", as_text(round(start_s % plan.cycle_s, 3)))


def _step(index: int, phase: Element, file: str) -> Step:
    min_s = number_of(phase, "minDur", file) if "minDur" in phase.attrib else None
    max_s = number_of(phase, "maxDur", file) if "maxDur" in phase.attrib else None
    return Step(index, text_of(phase, "state", file), number_of(phase, "duration", file), min_s, max_s)
