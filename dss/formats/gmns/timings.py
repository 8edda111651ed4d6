"""The phases of one GMNS timing plan, laid out in rings and barriers that add up to its cycle."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from dss.formats.gmns.dataset import Row
from dss.formats.notes import Tally
from kb.checks.integrity import TIMING_TOLERANCE_S
from kb.language import later
from kb.schema.tables import Phase

# Barrier, ring and position of the eight phases of the standard dual ring.
_NEMA = {
    "1": {"barrier": 1, "ring": 1, "position": 1},
    "2": {"barrier": 1, "ring": 1, "position": 2},
    "3": {"barrier": 2, "ring": 1, "position": 1},
    "4": {"barrier": 2, "ring": 1, "position": 2},
    "5": {"barrier": 1, "ring": 2, "position": 1},
    "6": {"barrier": 1, "ring": 2, "position": 2},
    "7": {"barrier": 2, "ring": 2, "position": 1},
    "8": {"barrier": 2, "ring": 2, "position": 2},
}
_COLUMN_OF = {"green_s": "min_green", "yellow_s": "clearance", "walk_s": "walk_time", "min_green_s": "min_green"}
# A plan's phases by their `timing_phase_id`.
Phases = dict[str, Phase]


def read_phases(plan: Row, rows: Sequence[Row], period: str | None, in_use: Collection[str], tally: Tally) -> Phases:
    """The phases of a plan, with its rings level. `in_use` are the timing phases that serve a movement of cars."""
    phases = _listed_phases(plan, rows, period, in_use)
    if not phases:
        return phases
    stated_s = plan.figure("cycle_length")
    if stated_s:
        listed_s = cycle_s(phases)
        for layout, note in _layouts(phases, in_use):
            if _is_level(layout) and abs(cycle_s(layout) - stated_s) <= TIMING_TOLERANCE_S:
                if note:
                    message = f"the phases add up to {listed_s:g} s as listed, not to the cycle of {stated_s:g} s"
                    plan.warn("cycle_length", message, "Check the plan's phases, rings and barriers.")
                    tally[note] += 1
                return layout
        if abs(listed_s - stated_s) > TIMING_TOLERANCE_S:
            message = f"the phases add up to {listed_s:g} s, which is taken as the cycle, not to {stated_s:g} s"
            plan.warn("cycle_length", message, "Correct the cycle or the phases.")
    if not _is_level(phases):
        tally[later("Timing plans in which a ring that ends early rests until its barrier: {n}.")] += 1
    return _levelled(phases)


def _listed_phases(plan: Row, rows: Sequence[Row], period: str | None, in_use: Collection[str]) -> Phases:
    """The phases as the rows state them. Of two with one number, that in use is kept."""
    phases: Phases = {}
    for row in sorted(rows, key=lambda row: row.text("timing_phase_id") not in in_use):
        key = row.text("timing_phase_id")
        phase = _phase(row, plan.text("controller_id"), period)
        if phase is None:
            continue
        if any(phase.id == other.id for other in phases.values()):
            report = row.fault if key in in_use else row.warn
            message = f"plan '{plan.text('timing_plan_id')}' has a phase {phase.id} already; this one was left out"
            report("signal_phase_num", message, "If it is another controller's, give that one a plan of its own.")
        else:
            phases[key] = phase
    return phases


def is_actuated(rows: Sequence[Row]) -> bool:
    """Whether any phase of a plan may run beyond its minimum green."""
    return any((row.figure("max_green") or 0) > (row.figure("min_green") or 0) for row in rows)


def cycle_s(phases: Phases) -> float:
    """The cycle that the phases add up to, by the longest ring of each barrier group."""
    return round(sum(max(rings.values()) for rings in _ring_lengths_s(phases).values()), 3)


def _phase(row: Row, signal: str, period: str | None) -> Phase | None:
    """The phase of a row; None, with a fault, if it cannot be read. An actuated phase is taken at its longest."""
    least_s, most_s = row.figure("min_green"), row.figure("max_green")
    if most_s is None and least_s is not None:
        most_s = least_s + (row.figure("extension") or 0.0)
    walk_s, pedestrian_clear_s = row.figure("walk_time"), row.figure("ped_clearance")
    if not most_s and (walk_s or pedestrian_clear_s):
        # A phase for pedestrians alone lasts as long as their crossing.
        least_s = most_s = (walk_s or 0.0) + (pedestrian_clear_s or 0.0)
    if most_s is None:
        row.fault("min_green", "the phase has no green and no walk", "Give min_green, max_green or walk_time.")
        return None
    own = row.own_columns(Phase)
    values: dict[str, Any] = {
        "signal": signal,
        "id": row.text("opt_name") or str(row.integer("signal_phase_num")),
        "period": period,
        "green_s": most_s,
        "yellow_s": round((row.figure("clearance") or 0.0) - own.get("all_red_s", 0.0), 3),
        "min_green_s": least_s if least_s != most_s else None,
        "walk_s": walk_s,
        "pedestrian_clear_s": pedestrian_clear_s,
        **{column: row.integer(column) for column in ("barrier", "ring", "position")},
    }
    return row.build(Phase, values | own, **_COLUMN_OF)


def _layouts(phases: Phases, in_use: Collection[str]) -> Iterator[tuple[Phases, str]]:
    """The phases as stated, and then the readings that a slip in the tables would call for, each with its note."""
    yield phases, ""
    if used := {key: phase for key, phase in phases.items() if key in in_use}:
        yield used, later("Timing plans that add up only without their phases that serve no car, left out: {n}.")
    standard = {key: phase.model_copy(update=_NEMA[phase.id]) for key, phase in phases.items() if phase.id in _NEMA}
    if standard and used.keys() <= standard.keys():
        yield standard, later("Timing plans that add up only as the standard dual ring of phases 1 to 8, read so: {n}.")


def _ring_lengths_s(phases: Phases) -> dict[int, dict[int, float]]:
    """How long each ring runs, by barrier group and then by ring."""
    lengths_s: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for phase in phases.values():
        lengths_s[phase.barrier][phase.ring] += phase.green_s + phase.yellow_s + phase.all_red_s
    return lengths_s


def _is_level(phases: Phases) -> bool:
    """Whether the rings of each barrier group reach its barrier together."""
    barriers = _ring_lengths_s(phases).values()
    return all(max(rings.values()) - min(rings.values()) <= TIMING_TOLERANCE_S for rings in barriers)


def _levelled(phases: Phases) -> Phases:
    """The phases with the last of each short ring resting until the barrier."""
    lengths_s = _ring_lengths_s(phases)
    in_order = sorted(phases.items(), key=lambda item: item[1].position or 0)
    last = {(phase.barrier, phase.ring): key for key, phase in in_order}
    levelled = dict(phases)
    for (barrier, ring), key in last.items():
        rest_s = max(lengths_s[barrier].values()) - lengths_s[barrier][ring]
        levelled[key] = phases[key].model_copy(update={"green_s": round(phases[key].green_s + rest_s, 3)})
    return levelled
