"""The moment of the cycle that a Synchro offset times."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from dss.formats.utdf.file import Block
from solver.network.signal_plan import SignalPlan


class _Reference(NamedTuple):
    """An event of the reference phases, by its record in [Phases], and whether the later of two phases counts."""

    event: str
    later: bool


# By the code of "Referenced To": the last green, the first yellow, the first red, the first green, and the first
# flashing don't walk.
_REFERENCES = {
    0: _Reference("start", later=True),
    1: _Reference("yield", later=False),
    2: _Reference("end", later=False),
    3: _Reference("start", later=False),
    4: _Reference("yield170", later=False),
}


def reference_phases(timeplan: Block, phases: Collection[str]) -> list[str]:
    """Those of the phases that the timing plan names, where 206 means 2 and 6."""
    code = int(timeplan.number("reference phase") or 0)
    return [str(number) for number in divmod(code, 100) if str(number) in phases]


def phase_events_s(plan: SignalPlan, name: str, block: Block) -> dict[str, float]:
    """When a phase starts, yields and ends on the master clock, not wrapped to the cycle."""
    start_s, end_s = (plan.start_s + time_s for time_s in plan.spans[name])
    yield_s = start_s + plan.greens_s[name]
    # Yield170 keeps the distance before the yield that the file gives it.
    old_yield_s, old_170_s = block.number("yield", f"D{name}"), block.number("yield170", f"D{name}")
    if old_yield_s is None or old_170_s is None:
        lead_s = plan.phases[name].pedestrian_clear_s or 0.0
    else:
        lead_s = (old_yield_s - old_170_s) % plan.signal.cycle_s
    return {"start": start_s, "end": end_s, "yield": yield_s, "yield170": yield_s - lead_s}


def synchro_offset_s(plan: SignalPlan, timeplan: Block, events_s: Mapping[str, Mapping[str, float]]) -> float:
    """The offset that Synchro gives a plan whose phases have these events, not wrapped to the cycle."""
    code = timeplan.number("referenced to") or 0
    if code not in _REFERENCES:
        timeplan.fault("referenced to", "DATA", f"{code:g} is no reference of an offset", "Give a code from 0 to 4.")
    reference = _REFERENCES.get(int(code), _REFERENCES[0])
    names = reference_phases(timeplan, plan.phases) or [plan.reference_phase]
    times_s = [events_s[name][reference.event] for name in names]
    return max(times_s) if reference.later else min(times_s)
