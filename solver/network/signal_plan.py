"""A signal plan and its timeline. A staged plan is one ring in one barrier group."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from kb.caching import Keyed
from kb.measures import Timing
from kb.schema.tables import Phase, Signal
from kb.study import natural_order

# Start and end in seconds from the start of the first barrier group. The end may pass the cycle's.
Window = tuple[float, float]
Ring = tuple[Phase, ...]
# Rings may differ by their rounding and still count as touching.
_TOUCHING_S = 0.12


@dataclass(frozen=True, eq=False)
class Phasing:
    """A signal's phases in running order. Every retiming of one plan shares it, so caches can key on it."""

    barriers: tuple[tuple[Ring, ...], ...]
    phases: Mapping[str, Phase]


@dataclass(frozen=True, eq=False)
class SignalPlan:
    """The study's phases, in running order, with the timing now in force."""

    signal: Signal
    phasing: Phasing
    cycle_s: float
    offset_s: float
    greens_s: Mapping[str, float]
    group: str | None

    @classmethod
    def of(cls, signal: Signal, phases: Iterable[Phase]) -> "SignalPlan":
        ordered = sorted(phases, key=lambda p: (p.barrier, p.ring, p.position or 0, natural_order(p.id)))
        barriers = tuple(
            tuple(tuple(ring) for _, ring in groupby(members, key=lambda phase: phase.ring))
            for _, members in groupby(ordered, key=lambda phase: phase.barrier)
        )
        greens_s = {phase.id: phase.green_s for phase in ordered}
        return cls(
            signal,
            Phasing(barriers, {phase.id: phase for phase in ordered}),
            signal.cycle_s,
            signal.offset_s % signal.cycle_s,
            greens_s,
            signal.group,
        )

    @property
    def barriers(self) -> tuple[tuple[Ring, ...], ...]:
        return self.phasing.barriers

    @property
    def phases(self) -> Mapping[str, Phase]:
        return self.phasing.phases

    @property
    def whatever_offset(self) -> "Keyed[SignalPlan]":
        """The plan as a cache's argument, equal to any other with the same phases, cycle and greens."""
        return Keyed((self.phasing, self.cycle_s, *self.greens_s.items()), self)

    def with_timing(self, timing: Timing) -> "SignalPlan":
        return replace(self, cycle_s=timing.cycle_s, offset_s=timing.offset_s, greens_s=timing.greens_s)

    def starting_at(self, start_s: float) -> "SignalPlan":
        """With the offset at which the first barrier group starts at this time on the group's clock."""
        return replace(self, offset_s=float(round(start_s + self.spans[self.reference_phase][0]) % self.cycle_s))

    @property
    def timing(self) -> Timing:
        return Timing(cycle_s=self.cycle_s, offset_s=self.offset_s, greens_s=dict(self.greens_s))

    @cached_property
    def spans(self) -> dict[str, Window]:
        """Each phase from the start of its green to the end of its all-red."""
        spans = {}
        barrier_start = 0.0
        for barrier in self.barriers:
            ends = []
            for ring in barrier:
                start = barrier_start
                for phase in ring:
                    end = start + self.greens_s[phase.id] + intergreen_s(phase)
                    spans[phase.id], start = (start, end), end
                ends.append(start)
            barrier_start = max(ends)
        return spans

    @property
    def reference_phase(self) -> str:
        return self.signal.reference_phase or self.barriers[0][0][0].id

    @cached_property
    def start_s(self) -> float:
        """When the first barrier group starts on the clock of the coordinated group."""
        return (self.offset_s - self.spans[self.reference_phase][0]) % self.cycle_s

    def may_run_together(self, first: str, second: str) -> bool:
        a, b = self.phases[first], self.phases[second]
        return first == second or (a.barrier == b.barrier and a.ring != b.ring)

    def greens(self, phase_ids: tuple[str, ...], late_s: float = 0.0, extension_s: float = 0.0) -> list[Window]:
        """When a movement served by these phases has green, each green shifted at its two ends.

        It keeps its green through the intergreen between two of them that follow each other.
        """
        if len(phase_ids) == 1 and len(self.phases) > 1:
            (start, end), phase = self.spans[phase_ids[0]], self.phases[phase_ids[0]]
            green_end = min(end, end - phase.yellow_s - phase.all_red_s + extension_s)
            return [(start + late_s, green_end)] if green_end > start + late_s else []
        runs: list[list[float]] = []
        for start, end, intergreen in sorted((*self.spans[p], intergreen_s(self.phases[p])) for p in phase_ids):
            if runs and start <= runs[-1][1] + _TOUCHING_S:
                runs[-1][1:] = max(runs[-1][1:], [end, intergreen])
            else:
                runs.append([start, end, intergreen])
        if runs and runs[0][0] + self.cycle_s <= runs[-1][1] + _TOUCHING_S:
            if len(runs) == 1:
                return [(0.0, self.cycle_s)]
            _, end, intergreen = runs.pop(0)
            runs[-1][1:] = end + self.cycle_s, intergreen
        windows = [(start + late_s, min(end, end - gap + extension_s)) for start, end, gap in runs]
        return [(start, end) for start, end in windows if end > start]


def intergreen_s(phase: Phase) -> float:
    return phase.yellow_s + phase.all_red_s


def duration_s(windows: Iterable[Window]) -> float:
    return sum(end - start for start, end in windows)


def overlap(windows: Sequence[Window], others: Sequence[Window], cycle_s: float) -> list[Window]:
    """The parts of `windows` that `others` cover."""
    return [
        (max(start, other_start + shift), min(end, other_end + shift))
        for start, end in windows
        for shift in (-cycle_s, 0.0, cycle_s)
        for other_start, other_end in others
        if min(end, other_end + shift) > max(start, other_start + shift)
    ]


def without(windows: Sequence[Window], others: Sequence[Window], cycle_s: float) -> list[Window]:
    """The parts of `windows` that `others` leave free."""
    left = []
    for start, end in windows:
        for cut_start, cut_end in [*sorted(overlap([(start, end)], others, cycle_s)), (end, end)]:
            if cut_start > start:
                left.append((start, cut_start))
            start = max(start, cut_end)
    return left
