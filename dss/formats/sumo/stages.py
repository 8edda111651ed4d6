"""Finds the stages among the steps of a SUMO program. Every other step is a safety time, and is never changed."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from kb.norms import shipped_norms

# A steady step no longer than this only staggers the starts and ends of greens.
_LONGEST_STAGGER_S = 3.0
_RIGHT_OF_WAY = {"G": 2, "g": 1}


@dataclass(frozen=True)
class Step:
    """One of SUMO's phases. `state` has a letter for each signal head, and `index` is its place in the program."""

    index: int
    state: str
    duration_s: float
    min_s: float | None
    max_s: float | None

    @property
    def is_steady(self) -> bool:
        """Whether some head shows green and none is changing."""
        return any(letter in "Gg" for letter in self.state) and not any(letter in "yYu" for letter in self.state)

    @property
    def has_range(self) -> bool:
        """Whether actuation can vary its length."""
        return self.min_s is not None and self.max_s is not None and self.min_s < self.max_s

    @property
    def longest_s(self) -> float:
        """The most that it can last under actuation."""
        return self.max_s if self.has_range and self.max_s else self.duration_s


@dataclass(frozen=True)
class Stage:
    """Steps that show vehicles the same greens, and the change that follows them.

    A new timing lengthens or shortens the `stretch`, which are steps of one state. The rest of `greens` stays, such
    as a crossing's clearance.
    """

    greens: Sequence[Step]
    stretch: Sequence[Step]
    change: Sequence[Step]

    @property
    def state(self) -> str:
        return self.stretch[0].state

    @property
    def fixed_s(self) -> float:
        """The part of the green that no new timing changes."""
        return round(total_s(self.greens) - total_s(self.stretch), 3)

    @property
    def clearance_s(self) -> float:
        """The green after the stretch, in which crossings clear."""
        return total_s(self.greens[self.greens.index(self.stretch[-1]) + 1 :])


def total_s(steps: Iterable[Step]) -> float:
    return round(float(sum(step.duration_s for step in steps)), 3)


def find_stages(steps: Sequence[Step], vehicle_heads: Collection[int]) -> list[Stage]:
    """The stages in running order, starting with the one that holds or follows the program's first step."""
    blocks = _steady_blocks(steps, sorted(vehicle_heads))
    kept = [block for index, block in enumerate(blocks) if not _is_transition(blocks, index)]
    # A head that shows green only in transitions keeps the longest of them as its stage.
    for head in sorted(vehicle_heads):
        serving = [block for block in blocks if head < len(block[0].state) and block[0].state[head] in "Gg"]
        if serving and not any(block in kept for block in serving):
            kept.append(max(serving, key=total_s))
    kept = [block for block in blocks if block in kept]
    stages = []
    for block, following in zip(kept, [*kept[1:], *kept[:1]], strict=True):
        count = (following[0].index - block[-1].index - 1) % len(steps)
        change = [steps[(block[-1].index + 1 + offset) % len(steps)] for offset in range(count)]
        stages.append(Stage(block, _stretch(block), change))
    return stages


def least_green_s(stage: Stage, steps: Sequence[Step], crossings_m: Mapping[int, float]) -> float | None:
    """The shortest green that keeps the program's own minimums and its crossings' times; None if it sets no limit."""
    norms, stretch_s = shipped_norms(), total_s(stage.stretch)
    clearance_s = _clearance_running_s(stage, steps, crossings_m)
    limits_s = []
    if any(step.min_s is not None for step in stage.stretch):
        limits_s.append(sum(step.duration_s if step.min_s is None else step.min_s for step in stage.stretch))
    elif stage.fixed_s or clearance_s:
        limits_s.append(norms["min_green_s"])
    if has_walk(stage, crossings_m):
        limits_s.append(norms["walk_s"])
    if not limits_s:
        return None
    least_stretch_s = min(stretch_s, max(clearance_s, *limits_s))
    return round(stage.fixed_s + max(0.0, least_stretch_s), 3)


def has_walk(stage: Stage, crossings_m: Mapping[int, float]) -> bool:
    """Whether a pedestrian crossing has green in the stage."""
    return any(stage.state[head] in "Gg" for head in crossings_m if 0 <= head < len(stage.state))


def _steady_blocks(steps: Sequence[Step], vehicle_heads: Sequence[int]) -> list[list[Step]]:
    """Runs of steady steps that look the same to vehicles. One that runs over the end of the list comes first."""

    def vehicle_letters(step: Step) -> str | None:
        if not step.is_steady:
            return None
        return "".join(step.state[head] for head in vehicle_heads if head < len(step.state))

    blocks = [list(run) for letters, run in groupby(steps, key=vehicle_letters) if letters is not None]
    if len(blocks) > 1 and steps[0].is_steady and vehicle_letters(steps[0]) == vehicle_letters(steps[-1]):
        wrapping = blocks.pop()
        blocks[0] = wrapping + blocks[0]
    return blocks


def _is_transition(blocks: Sequence[Sequence[Step]], index: int) -> bool:
    """Whether a block is brief, or gives no head more than it has both before and after, as an all-red does."""
    block = blocks[index]
    if len(blocks) == 1 or any(step.has_range for step in block):
        return False
    if total_s(block) <= _LONGEST_STAGGER_S:
        return True
    before = blocks[index - 1][-1].state
    after = blocks[(index + 1) % len(blocks)][0].state
    for step in block:
        for letter, earlier, later in zip(step.state, before, after, strict=True):
            if _RIGHT_OF_WAY.get(letter, 0) > min(_RIGHT_OF_WAY.get(earlier, 0), _RIGHT_OF_WAY.get(later, 0)):
                return False
    return True


def _stretch(block: Sequence[Step]) -> list[Step]:
    """The longest run of one state before any head of the block closes, since what follows that is a clearance."""
    runs = [list(run) for _, run in groupby(block, key=lambda step: step.state)]
    open_runs = runs[:1]
    for run in runs[1:]:
        if _closed_heads(open_runs[-1][0].state, run[0].state):
            break
        open_runs.append(run)
    return max(open_runs, key=lambda run: (any(step.has_range for step in run), total_s(run)))


def _closed_heads(before: str, after: str) -> list[int]:
    """The heads whose green ends between two states."""
    return [head for head, (was, now) in enumerate(zip(before, after, strict=True)) if was in "Gg" and now not in "Gg"]


def _clearance_running_s(stage: Stage, steps: Sequence[Step], crossings_m: Mapping[int, float]) -> float:
    """How far into the stage's stretch the people are still crossing whose green ended before it."""
    first = stage.stretch[0].index
    since_s = longest_s = 0.0
    for back in range(len(steps) - 1):
        step, earlier = steps[first - back], steps[first - back - 1]
        for head in _closed_heads(earlier.state, step.state):
            walking_s = crossings_m.get(head, 0.0) / shipped_norms()["walking_speed_m_s"]
            longest_s = max(longest_s, walking_s - since_s)
        since_s += earlier.duration_s
    return float(math.ceil(longest_s))
