"""What a study needs of a SUMO signal program, whatever its type."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple
from xml.etree.ElementTree import Element

from dss.formats.sumo.xml_files import add
from kb.norms import Norms
from kb.schema.tables import Phase, Signal
from solver.network.signal_plan import SignalPlan

PROGRAM_ID = "clearway"
# SUMO measures a gap from front to front at a loop, and a passage time starts once a car has left its detector.
DETECTION_S = 1.0


class Service(NamedTuple):
    """The phases in which a movement has right of way or must give way, and the green that it lacks beside theirs."""

    protected: tuple[str, ...]
    permitted: tuple[str, ...]
    lost_s: float
    never_stops: bool


class Program(ABC):
    """A signal's program in a scenario."""

    def __init__(self, element: Element) -> None:
        self.element, self.id = element, element.attrib["id"]
        self.parameters = {each.get("key"): each.get("value", "") for each in element.findall("param")}

    @property
    @abstractmethod
    def states(self) -> dict[str, str]:
        """What each of the study's phases shows, with a letter for each head."""

    @property
    @abstractmethod
    def is_coordinated(self) -> bool:
        """Whether it is an actuated program that keeps to a cycle."""

    @abstractmethod
    def signal(self, group: str | None) -> Signal:
        """Its row of the signals table, in the given group of coordinated signals."""

    @abstractmethod
    def phases(self) -> list[Phase]:
        """Its rows of the phases table."""

    @abstractmethod
    def retimed(self, plan: SignalPlan, program_id: str, norms: Norms) -> Element:
        """The program with another timing. Every state and every safety time stays."""

    def service(self, heads: Sequence[int], *, turns_left: bool) -> Service:
        """How the program serves a movement that has these heads."""
        letters = {name: {state[head] for head in heads} for name, state in self.states.items()}
        protected = tuple(name for name, shown in letters.items() if "G" in shown)
        permitted = tuple(name for name, shown in letters.items() if "g" in shown and "G" not in shown)
        # Either no head controls it, or its head only ever says to stop and give way.
        never_stops = not heads or any(set("soO") & shown for shown in letters.values())
        # The model times a left turn's arrow apart from its permitted green.
        green_letters = "G" if turns_left and protected else "Gg"
        return Service(protected, permitted, self.lost_green_s(heads, green_letters), never_stops)

    def lost_green_s(self, heads: Sequence[int], letters: str) -> float:
        """How much shorter each green of these heads is than the phases say; longer if negative."""
        return 0.0

    def runs(self, plan: SignalPlan) -> bool:
        """Whether it already is this timing."""
        own = SignalPlan.of(self.signal(plan.signal.group), self.phases())
        return own.timing == plan.timing and (own.actuated, own.group) == (plan.actuated, plan.group)

    def fits(self, plan: SignalPlan) -> bool:
        """Whether the plan differs from it in its timing only."""
        own = {phase.id: (phase.yellow_s, phase.all_red_s) for phase in self.phases()}
        return own == {phase.id: (phase.yellow_s, phase.all_red_s) for phase in plan.phases.values()}

    def _copy_as(self, program_id: str) -> Element:
        element = deepcopy(self.element)
        element.set("programID", program_id)
        return element


def set_parameter(program: Element, key: str, value: object) -> None:
    """Set a parameter of a program, or remove it if the value is None."""
    program[:] = [child for child in program if not (child.tag == "param" and child.get("key") == key)]
    if value is not None:
        add(program, "param", key=key, value=value)
