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
_NEMA = {str(n + 1): {"barrier": n // 2 % 2 + 1, "ring": n // 4 + 1, "position": n % 2 + 1} for n in range(8)}
_COLUMN_OF = {"green_s": "min_green", "yellow_s": "clearance", "walk_s": "walk_time", "min_green_s": "min_green"}
# A plan's phases by their `timing_phase_id`.
Phases = dict[str, Phase]


def read_phases(plan: Row, rows: Sequence[Row], period: str | None, in_use: Collection[str], tally: Tally) -> Phases:
    """`in_use` are the timing phases that serve a movement of cars."""
    phases: Phases = {}
    for row in sorted(rows, key=lambda row: row.text("timing_phase_id") not in in_use):
        phase = _phase(row, plan.text("controller_id"), period)
        if phase and all(phase.id != other.id for other in phases.values()):
            phases[row.text("timing_phase_id")] = phase
        elif phase:
            report = row.fault if row.text("timing_phase_id") in in_use else row.warn
            message = f"plan '{plan.text('timing_plan_id')}' has a phase {phase.id} already; this one was left out"
            report("signal_phase_num", message, "If it is another controller's, give that one a plan of its own.")
    if not phases:
        return phases
    stated_s = plan.figure("cycle_length")
    for layout, note in _layouts(phases, in_use) if stated_s else ():
        if _is_level(layout) and abs(cycle_s(layout) - (stated_s or 0)) <= TIMING_TOLERANCE_S:
            if note:
                message = f"the phases add up to {cycle_s(phases):g} s as listed, not to the cycle of {stated_s:g} s"
                plan.warn("cycle_length", message, "Check the plan's phases, rings and barriers.")
                tally[note] += 1
            return layout
    if stated_s and abs(cycle_s(phases) - stated_s) > TIMING_TOLERANCE_S:
        message = f"the phases add up to {cycle_s(phases):g} s, which is taken as the cycle, not to {stated_s:g} s"
        plan.warn("cycle_length", message, "Correct the cycle or the phases.")
    tally[later("Timing plans in which a ring that ends early rests until its barrier: {n}.")] += not _is_level(phases)
    return _levelled(phases)


def is_actuated(rows: Sequence[Row]) -> bool:
    return any((row.figure("max_green") or 0) > (row.figure("min_green") or 0) for row in rows)


def cycle_s(phases: Phases) -> float:
    return round(sum(max(rings.values()) for rings in _ring_lengths_s(phases).values()), 3)


def _phase(row: Row, signal: str, period: str | None) -> Phase | None:
    """An actuated phase is taken at its longest."""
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
    """As stated, and then the readings that a slip in the tables would call for."""
    yield phases, ""
    if used := {key: phase for key, phase in phases.items() if key in in_use}:
        yield used, later("Timing plans that add up only without their phases that serve no car, left out: {n}.")
    standard = {key: phase.model_copy(update=_NEMA[phase.id]) for key, phase in phases.items() if phase.id in _NEMA}
    if standard and used.keys() <= standard.keys():
        yield standard, later("Timing plans that add up only as the standard dual ring of phases 1 to 8, read so: {n}.")


def _ring_lengths_s(phases: Phases) -> dict[int, dict[int, float]]:
    lengths_s: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for phase in phases.values():
        lengths_s[phase.barrier][phase.ring] += phase.green_s + phase.yellow_s + phase.all_red_s
    return lengths_s


def _is_level(phases: Phases) -> bool:
    barriers = _ring_lengths_s(phases).values()
    return all(max(rings.values()) - min(rings.values()) <= TIMING_TOLERANCE_S for rings in barriers)


def _levelled(phases: Phases) -> Phases:
    lengths_s = _ring_lengths_s(phases)
    last = {(p.barrier, p.ring): key for key, p in sorted(phases.items(), key=lambda item: item[1].position or 0)}
    levelled = dict(phases)
    for (barrier, ring), key in last.items():
        rest_s = max(lengths_s[barrier].values()) - lengths_s[barrier][ring]
        levelled[key] = phases[key].model_copy(update={"green_s": round(phases[key].green_s + rest_s, 3)})
    return levelled
