"""SUMO's NEMA programs as rings and barriers, and written back with new timings."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from dss.formats.sumo.configuration import is_true
from dss.formats.sumo.program import Program, set_parameter
from dss.formats.sumo.xml_files import as_number, as_text, number_of, text_of
from kb.norms import Norms
from kb.schema.tables import MAX_CYCLE_S, Phase, Signal
from solver.model.signals.actuated import coordinated_phases, passage_s
from solver.model.signals.limits import vehicle_minimum_s
from solver.network.signal_plan import SignalPlan, intergreen_s

_NO_PHASE = "0"
_RINGS = ("ring1", "ring2")
# The parameter that names the phases at the end of the first barrier group, which are the coordinated ones.
_COORDINATED = "barrier2Phases"


class NemaProgram(Program):
    """Two rings in two barrier groups, of which the first holds the coordinated phases."""

    def __init__(self, element: Element, file: str) -> None:
        super().__init__(element)
        self._file = file
        self._steps = {step.get("name", ""): step for step in element.findall("phase")}
        self._phases = self._levelled([self._phase(name, *place) for name, place in self._places().items()])

    @property
    def states(self) -> dict[str, str]:
        return {phase.id: text_of(self._steps[phase.id], "state", self._file) for phase in self._phases}

    @property
    def is_coordinated(self) -> bool:
        return is_true(self.parameters.get("coordinate-mode"))

    @property
    def cycle_s(self) -> float:
        return round(sum(max(lengths_s.values()) for lengths_s in _ring_lengths_s(self._phases).values()), 3)

    def phases(self) -> list[Phase]:
        return list(self._phases)

    def signal(self, group: str | None) -> Signal:
        signal = Signal(id=self.id, cycle_s=self.cycle_s, actuated=True, group=group)
        if not self.is_coordinated:
            return signal
        plan = SignalPlan.of(signal, self._phases)
        reference, after_start_s = self._reference(plan, self._phases_in(_COORDINATED))
        offset_s = (number_of(self.element, "offset", self._file, 0.0) - after_start_s) % self.cycle_s
        return signal.model_copy(update={"reference_phase": reference, "offset_s": round(offset_s, 3)})

    def retimed(self, plan: SignalPlan, program_id: str, norms: Norms) -> Element:
        element = self._copy_as(program_id)
        for step in element.findall("phase"):
            name = step.get("name", "")
            if name in plan.phases:
                step.set("maxDur", as_text(float(plan.greens_s[name])))
                step.set("minDur", as_text(float(vehicle_minimum_s(plan, name, norms))))
                step.set("vehext", as_text(float(passage_s(plan, name, norms))))
        for key in _RINGS:
            names = _split_list(self.parameters[key])
            set_parameter(element, key, ",".join(_swapped(names, plan.swapped)))
        set_parameter(element, "coordinate-mode", "true" if plan.group else "false")
        set_parameter(element, "total-cycle-length", float(plan.cycle_s))
        if plan.group:
            reference, after_start_s = self._reference(plan, coordinated_phases(plan))
            offset_s = plan.start_s + plan.spans[reference][0] + after_start_s
            element.set("offset", as_text(round(offset_s % plan.cycle_s, 3)))
        return element

    def _reference(self, plan: SignalPlan, coordinated: Sequence[str]) -> tuple[str, float]:
        """The phase that the program's offset times, and how long after the start of its green."""
        if "170" in self.parameters.get("controllerType", ""):
            # A Type 170 controller times the end of the green, and any other its start.
            name = min(coordinated, key=lambda each: plan.spans[each][0] + plan.greens_s[each])
            return name, plan.greens_s[name]
        return min(coordinated, key=lambda each: plan.spans[each][0]), 0.0

    def _phases_in(self, key: str) -> list[str]:
        """The phases that a parameter lists."""
        names = _split_list(self.parameters.get(key, ""))
        return [name for name in names if name in self._steps and name != _NO_PHASE]

    def _places(self) -> dict[str, tuple[int, int, int]]:
        """The barrier group, ring and position of each phase. One that both rings list runs in the first."""
        places: dict[str, tuple[int, int, int]] = {}
        for ring, key in enumerate(_RINGS, 1):
            # A ring lists two places for each side of the barrier.
            names = _split_list(self.parameters.get(key, ""))
            sides = names[: len(names) // 2], names[len(names) // 2 :]
            if set(sides[1]) & set(self._phases_in(_COORDINATED)):
                sides = sides[1], sides[0]
            for barrier, side in enumerate(sides, 1):
                for position, name in enumerate(side, 1):
                    if name in self._steps:
                        places.setdefault(name, (barrier, ring, position))
        return places

    def _phase(self, name: str, barrier: int, ring: int, position: int) -> Phase:
        """A row of the phases table, at its maximum green. Without `minRecall`, every phase is on recall."""
        step, file = self._steps[name], self._file
        recall = "none"
        if name in self._phases_in("maxRecall"):
            recall = "max"
        elif "minRecall" not in self.parameters or name in self._phases_in("minRecall"):
            recall = "min"
        return Phase.model_validate(
            {
                "signal": self.id,
                "id": name,
                "barrier": barrier,
                "ring": ring,
                "position": position,
                "green_s": number_of(step, "maxDur", file),
                "min_green_s": min(number_of(step, "minDur", file), number_of(step, "maxDur", file)),
                "yellow_s": number_of(step, "yellow", file, 0.0),
                "all_red_s": number_of(step, "red", file, 0.0),
                "passage_s": as_number(step.get("vehext", "")) or None,
                "recall": recall,
            }
        )

    @staticmethod
    def _levelled(phases: Sequence[Phase]) -> list[Phase]:
        """The phases with the last of each short ring resting until the barrier, as the controller lets it."""
        lengths_s = _ring_lengths_s(phases)
        levelled = []
        for phase in phases:
            same_ring = (other for other in phases if (other.barrier, other.ring) == (phase.barrier, phase.ring))
            is_last = phase.position == max(other.position or 0 for other in same_ring)
            rings_s = lengths_s[phase.barrier]
            rest_s = max(rings_s.values()) - rings_s[phase.ring] if is_last else 0.0
            levelled.append(phase.model_copy(update={"green_s": round(phase.green_s + rest_s, 3)}))
        return levelled


def read_nema(element: Element, file: str) -> NemaProgram | None:
    """The program of a `tlLogic` element; None if it names no rings, or its cycle is longer than a study allows."""
    program = NemaProgram(element, file)
    return program if program.phases() and program.cycle_s <= MAX_CYCLE_S else None


def _ring_lengths_s(phases: Sequence[Phase]) -> Mapping[int, Mapping[int, float]]:
    """How long each ring runs, by barrier group and then by ring."""
    lengths_s: dict[int, dict[int, float]] = {}
    for phase in phases:
        rings = lengths_s.setdefault(phase.barrier, {})
        rings[phase.ring] = rings.get(phase.ring, 0.0) + phase.green_s + intergreen_s(phase)
    return lengths_s


def _swapped(names: Sequence[str], swapped: Sequence[str]) -> list[str]:
    """A ring's phases, with each of `swapped` behind the one that followed it."""
    order = list(names)
    for place, name in enumerate(names[:-1]):
        if name in swapped:
            order[place], order[place + 1] = order[place + 1], order[place]
    return order


def _split_list(value: str) -> list[str]:
    return value.replace(" ", "").split(",")
