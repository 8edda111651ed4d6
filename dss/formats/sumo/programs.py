"""SUMO's signal programs read as stages, and written back with new greens."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from dss.formats.sumo.scenario import Source
from dss.formats.sumo.xml_files import as_text, number_of, place, text_of
from kb.language import tr
from kb.problems import InputError, Problem
from kb.schema.tables import MAX_CYCLE_S, Phase, Signal
from solver.network.signal_plan import SignalPlan

PROGRAM_ID = "clearway"
_MAX_INTERGREEN_S = 60


@dataclass(frozen=True)
class Interval:
    """One of SUMO's phases: `state` has a letter for each signal head."""

    index: int
    state: str
    duration_s: float
    least_s: float | None

    @property
    def is_green(self) -> bool:
        return any(letter in "Gg" for letter in self.state) and not any(letter in "yYu" for letter in self.state)


@dataclass(frozen=True)
class Stage:
    """Intervals that show the same greens, and the change that follows them."""

    greens: list[Interval]
    change: list[Interval]

    @property
    def state(self) -> str:
        return self.greens[0].state


@dataclass(frozen=True, eq=False)
class Program:
    """`stages` are named 1, 2, ...; the first starts at `offset_s` on the simulation's clock."""

    element: Element
    stages: dict[str, Stage]
    cycle_s: float
    offset_s: float

    @property
    def id(self) -> str:
        return self.element.attrib["id"]

    @property
    def actuated(self) -> bool:
        return self.element.get("type", "static") != "static"

    def signal(self, group: str | None) -> Signal:
        return Signal(id=self.id, cycle_s=self.cycle_s, offset_s=self.offset_s, actuated=self.actuated, group=group)

    def phases(self) -> list[Phase]:
        phases = []
        for name, stage in self.stages.items():
            yellow = [each for each in stage.change if "y" in each.state.lower()]
            limited = any(each.least_s is not None for each in stage.greens)
            phases.append(
                Phase(
                    signal=self.id,
                    id=name,
                    green_s=_total_s(stage.greens),
                    yellow_s=_total_s(yellow),
                    all_red_s=round(_total_s(stage.change) - _total_s(yellow), 3),
                    min_green_s=sum(map(_least_s, stage.greens)) if limited else None,
                )
            )
        return phases

    def lost_green_s(self, heads: Sequence[int]) -> float:
        """How much shorter each green of these heads is than the stages say; longer if negative.

        A head may close between two stages that both serve it, or open or stay open during a change.
        """

        def has_green(state: str) -> bool:
            return any(state[head] in "Gg" for head in heads)

        stages = list(self.stages.values())
        lost_s, greens = 0.0, 0
        for stage, following in zip(stages, [*stages[1:], stages[0]], strict=True):
            kept = has_green(stage.state) and has_green(following.state)
            lost_s += kept * _total_s(stage.change) - _total_s(each for each in stage.change if has_green(each.state))
            greens += has_green(stage.state) and not kept
        return round(lost_s / max(1, greens), 1)

    def runs(self, plan: SignalPlan) -> bool:
        """Whether it already is this timing."""
        own = {name: _total_s(stage.greens) for name, stage in self.stages.items()}
        return own == dict(plan.greens_s) and abs(plan.start_s - self.offset_s) < 1e-6

    def fits(self, plan: SignalPlan) -> bool:
        """Whether the plan differs from it in greens and offset only."""
        own = [(phase.id, phase.yellow_s, phase.all_red_s) for phase in self.phases()]
        return own == [(phase.id, phase.yellow_s, phase.all_red_s) for phase in plan.phases.values()]

    def retimed(self, plan: SignalPlan) -> Element:
        """Every state and every change interval stays.

        An actuated program gets the greens as its maximums, but runs fixed-time in a group, whose offsets need it.
        """
        element = deepcopy(self.element)
        originals = element.findall("phase")
        element[:] = [child for child in element if child.tag != "phase"]
        element.attrib |= {"programID": PROGRAM_ID, "offset": as_text(float(plan.start_s))}
        if plan.group:
            element.set("type", "static")
        for name, stage in self.stages.items():
            first, green_s = originals[stage.greens[0].index], float(plan.greens_s[name])
            first.set("duration", as_text(green_s))
            if "minDur" in first.attrib or "maxDur" in first.attrib:
                least_s = min(green_s, sum(map(_least_s, stage.greens)))
                first.attrib |= {"minDur": as_text(least_s), "maxDur": as_text(green_s)}
            element.extend([first, *(originals[each.index] for each in stage.change)])
        return element


def read_programs(source: Source) -> tuple[dict[str, Program], list[str]]:
    """The program that runs at each signal, and the signals whose program is no plain round of stages."""
    latest: dict[str, tuple[Element, str]] = {}
    for file in (source.scenario.net, *source.scenario.additionals):
        for element in source.roots[file].iter("tlLogic"):
            name = text_of(element, "id", file)
            if element.find("phase") is None and name in latest and element.get("programID") != "off":
                # Without phases it only moves the offset of the program already loaded.
                moved = deepcopy(latest[name][0])
                moved.set("offset", element.get("offset", moved.get("offset", "0")))
                latest[name] = moved, file
            else:
                latest[name] = element, file
    # A timetable of programs would override whatever is written for the signal.
    switched = {each.get("junctionID") for root in source.roots.values() for each in root.iter("wautJunction")}
    programs = {name: None if name in switched else _program(element, file) for name, (element, file) in latest.items()}
    return {name: p for name, p in programs.items() if p}, [name for name, p in programs.items() if not p]


def _program(element: Element, file: str) -> Program | None:
    phases = element.findall("phase")
    if element.get("type") == "NEMA" or any("next" in phase.attrib for phase in phases):
        return None
    intervals = [
        Interval(
            index,
            text_of(phase, "state", file),
            number_of(phase, "duration", file),
            number_of(phase, "minDur", file) if "minDur" in phase.attrib else None,
        )
        for index, phase in enumerate(phases)
    ]
    if len({len(each.state) for each in intervals}) > 1 or any(each.duration_s <= 0 for each in intervals):
        remedy = tr("Give every phase a duration above 0 and a state of the same length.")
        raise InputError(Problem(tr("the program's phases cannot run"), remedy, file, column=place(element)))
    starts = [each.index for each in intervals if each.is_green and intervals[each.index - 1].state != each.state]
    cycle_s = _total_s(intervals)
    if not starts or cycle_s > MAX_CYCLE_S:
        return None
    # A green that runs over the end of the list is one stage, and it comes first.
    first = starts[-1] if intervals[0].is_green and starts[0] != 0 else starts[0]
    stages: list[Stage] = []
    for each in intervals[first:] + intervals[:first]:
        if each.index in starts:
            stages.append(Stage([], []))
        (stages[-1].greens if each.is_green else stages[-1].change).append(each)
    if any(_total_s(stage.change) > _MAX_INTERGREEN_S for stage in stages):
        return None
    offset_s = 0.0 if element.get("offset") == "begin" else number_of(element, "offset", file, 0.0)
    offset_s = round((offset_s + _total_s(intervals[:first])) % cycle_s, 3)
    return Program(element, {str(number): stage for number, stage in enumerate(stages, 1)}, cycle_s, offset_s)


def _least_s(interval: Interval) -> float:
    return interval.duration_s if interval.least_s is None else max(0.0, min(interval.least_s, interval.duration_s))


def _total_s(intervals: Iterable[Interval]) -> float:
    return round(float(sum(each.duration_s for each in intervals)), 3)
