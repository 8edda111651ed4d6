"""A signal plan and its timeline. A staged plan is one ring in one barrier group."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from kb.caching import Keyed, cached_on_owner
from kb.schema.tables import Phase, Signal
from kb.study import natural_order
from kb.timings import Actuation, Timing

# Start and end in seconds from the start of the first barrier group. The end may pass the cycle's.
Window = tuple[float, float]
Ring = tuple[Phase, ...]
# Rings may differ by their rounding and still count as touching.
_TOUCHING_S = 0.12


class _Run(NamedTuple):
    """One phase, or several in a row, from the start of the first green to the end of the last intergreen."""

    start_s: float
    end_s: float
    intergreen_s: float


@dataclass(frozen=True, eq=False)
class Phasing:
    """A signal's phases in running order. Every retiming of one plan shares it, so caches can key on it."""

    barriers: tuple[tuple[Ring, ...], ...]
    phases: Mapping[str, Phase]

    @cached_property
    def has_surveyed_greens(self) -> bool:
        """Whether a phase gives a maximum beside its green, which is then a surveyed mean."""
        return any(phase.max_green_s is not None for phase in self.phases.values())

    @cached_on_owner
    def with_swapped(self, swapped: tuple[str, ...]) -> tuple[tuple[Ring, ...], ...]:
        """The barrier groups with each of these phases moved behind the next in its ring."""

        def reordered(ring: Ring) -> Ring:
            phases = list(ring)
            for place, phase in enumerate(ring[:-1]):
                if phase.id in swapped:
                    phases[place], phases[place + 1] = phases[place + 1], phases[place]
            return tuple(phases)

        return tuple(tuple(map(reordered, barrier)) for barrier in self.barriers)


@dataclass(frozen=True, eq=False)
class SignalPlan:
    """The study's phases, in running order, with the timing now in force.

    `served` is set only on the mean cycle of an actuated signal. It holds the share of the cycles in which a phase
    runs, and the greens are then means over all cycles.
    """

    signal: Signal
    phasing: Phasing
    cycle_s: float
    offset_s: float
    greens_s: Mapping[str, float]
    group: str | None
    actuation: Actuation | None = None
    swapped: tuple[str, ...] = ()
    served: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, signal: Signal, phases: Iterable[Phase]) -> "SignalPlan":
        """The plan that a signal's row and its phases' rows describe."""
        ordered = sorted(
            phases, key=lambda phase: (phase.barrier, phase.ring, phase.position or 0, natural_order(phase.id))
        )
        barriers = []
        for _, in_barrier in groupby(ordered, key=lambda phase: phase.barrier):
            rings = groupby(in_barrier, key=lambda phase: phase.ring)
            barriers.append(tuple(tuple(ring) for _, ring in rings))
        return cls(
            signal=signal,
            phasing=Phasing(tuple(barriers), {phase.id: phase for phase in ordered}),
            cycle_s=signal.cycle_s,
            offset_s=signal.offset_s % signal.cycle_s,
            greens_s={phase.id: phase.green_s for phase in ordered},
            group=signal.group,
        )

    @property
    def barriers(self) -> tuple[tuple[Ring, ...], ...]:
        return self.phasing.with_swapped(self.swapped) if self.swapped else self.phasing.barriers

    @property
    def actuated(self) -> bool:
        return self.signal.actuated or self.actuation is not None

    @property
    def follows_demand(self) -> bool:
        """Whether its greens are maximums, and not the fixed or surveyed greens that really run."""
        return self.actuated and not self.served and not self.phasing.has_surveyed_greens

    @property
    def key(self) -> Hashable:
        """All its settings but the offset."""
        actuation = (self.actuation.passage_s, *self.actuation.minimums_s.items()) if self.actuation else None
        return self.cycle_s, *self.greens_s.items(), actuation, self.swapped, *self.served.items()

    @property
    def phases(self) -> Mapping[str, Phase]:
        return self.phasing.phases

    @cached_property
    def whatever_offset(self) -> "Keyed[SignalPlan]":
        """The plan as a cache's argument, equal to any other with the same phases, cycle and greens."""
        return Keyed((self.phasing, self.key), self)

    def with_timing(self, timing: Timing) -> "SignalPlan":
        return replace(self, **dict(timing))

    def starting_at(self, start_s: float) -> "SignalPlan":
        """The plan with the offset at which its first barrier group starts at this time on the group's clock."""
        reference_start_s, _ = self.spans[self.reference_phase]
        return replace(self, offset_s=float(round(start_s + reference_start_s) % self.cycle_s))

    @property
    def timing(self) -> Timing:
        return Timing(
            cycle_s=self.cycle_s,
            offset_s=self.offset_s,
            greens_s=dict(self.greens_s),
            actuation=self.actuation,
            swapped=self.swapped,
        )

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
                    end = start + self.greens_s[phase.id] + self._intergreen_s(phase.id)
                    spans[phase.id] = (start, end)
                    start = end
                ends.append(start)
            barrier_start = max(ends)
        return spans

    @property
    def reference_phase(self) -> str:
        """The phase whose start the offset refers to: the stated one, or else the first."""
        return self.signal.reference_phase or self.phasing.barriers[0][0][0].id

    @cached_property
    def start_s(self) -> float:
        """When the first barrier group starts on the clock of the coordinated group."""
        return (self.offset_s - self.spans[self.reference_phase][0]) % self.cycle_s

    def barrier_of(self, phase: Phase) -> tuple[Ring, ...]:
        """The barrier group that holds the phase."""
        return next(barrier for barrier in self.barriers if any(phase in ring for ring in barrier))

    def may_run_together(self, first: str, second: str) -> bool:
        """Whether the two phases are the same, or in different rings of one barrier group."""
        one, other = self.phases[first], self.phases[second]
        return first == second or (one.barrier == other.barrier and one.ring != other.ring)

    def greens(
        self, names: tuple[str, ...], late_s: float = 0.0, extension_s: float = 0.0, overrun_s: float = 0.0
    ) -> list[Window]:
        """When a movement served by these phases has green, each green shifted at its two ends.

        It keeps its green through the intergreen between two of them that follow each other. An extension ends with
        the intergreen, but `overrun_s` is added to the end whatever its sign.
        """
        if len(names) == 1 and len(self.phases) > 1:
            # The usual case, which needs no joining.
            start, end = self.spans[names[0]]
            green_end = min(end, end - self._intergreen_s(names[0]) + extension_s) + overrun_s
            return [(start + late_s, green_end)] if green_end > start + late_s else []

        runs = self._runs(names)
        if runs and runs[0].start_s + self.cycle_s <= runs[-1].end_s + _TOUCHING_S:
            # The last run goes on into the first of the next cycle.
            if len(runs) == 1:
                return [(0.0, self.cycle_s)]
            first = runs.pop(0)
            runs[-1] = _Run(runs[-1].start_s, first.end_s + self.cycle_s, first.intergreen_s)
        windows = []
        for start, end, intergreen in runs:
            green_end = min(end, end - intergreen + extension_s) + overrun_s
            if green_end > start + late_s:
                windows.append((start + late_s, green_end))
        return windows

    def _runs(self, names: Iterable[str]) -> list[_Run]:
        """The spans of these phases in order, with those that touch or overlap joined."""
        runs: list[_Run] = []
        for span in sorted([_Run(*self.spans[name], self._intergreen_s(name)) for name in names]):
            if not runs or span.start_s > runs[-1].end_s + _TOUCHING_S:
                runs.append(span)
            elif (span.end_s, span.intergreen_s) > (runs[-1].end_s, runs[-1].intergreen_s):
                runs[-1] = _Run(runs[-1].start_s, span.end_s, span.intergreen_s)
        return runs

    def _intergreen_s(self, phase_id: str) -> float:
        return intergreen_s(self.phases[phase_id]) * self.served.get(phase_id, 1.0)


def phase_ids(rings: Iterable[Ring]) -> list[list[str]]:
    """The ids of the phases in each ring."""
    return [[phase.id for phase in ring] for ring in rings]


def intergreen_s(phase: Phase) -> float:
    return phase.yellow_s + phase.all_red_s


def duration_s(windows: Iterable[Window]) -> float:
    return sum([end - start for start, end in windows])


def overlap(windows: Sequence[Window], others: Sequence[Window], cycle_s: float) -> list[Window]:
    """The parts of `windows` that `others` cover, in this cycle or in the one before or after it."""
    covered = []
    for start, end in windows:
        for shift_s in (-cycle_s, 0.0, cycle_s):
            for other_start, other_end in others:
                common_start = max(start, other_start + shift_s)
                common_end = min(end, other_end + shift_s)
                if common_end > common_start:
                    covered.append((common_start, common_end))
    return covered


def without(windows: Sequence[Window], others: Sequence[Window], cycle_s: float) -> list[Window]:
    """The parts of `windows` that `others` leave free."""
    free = []
    for start, end in windows:
        for cut_start, cut_end in sorted(overlap([(start, end)], others, cycle_s)):
            if cut_start > start:
                free.append((start, cut_start))
            start = max(start, cut_end)
        if end > start:
            free.append((start, end))
    return free
