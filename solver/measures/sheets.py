"""The timing sheets of a measure: every setting of each signal that it times, old beside new."""

from itertools import chain
from typing import Any

from kb.language import tr
from kb.measures import BaseMeasure
from kb.norms import Norms
from kb.timings import Setting, SheetRow, TimingSheet
from solver.measures.kind import Kind
from solver.model.signals.actuated import passage_s
from solver.model.signals.limits import crossing_intervals_s, vehicle_minimum_s
from solver.network.lanes import LETTERS
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.signal_plan import SignalPlan, intergreen_s
from solver.network.states import JunctionState

_SETTINGS = ("green", "split", "minimum", "maximum", "passage", "yellow", "all_red", "walk", "clearance")


def timing_sheets(kind: Kind[Any], measure: BaseMeasure, network: Network) -> tuple[TimingSheet, ...]:
    """A sheet for each signal and period."""
    sheets = []
    for signal in measure.timed_signals:
        for period in measure.periods:
            changed = network.snapshots[period].editable()
            kind.apply(measure, network, changed)
            old_plan = network.snapshots[period].junctions[signal].plan
            sheets.append(_sheet(network, period, old_plan, changed.junctions[signal]))
    return tuple(sheets)


def _sheet(network: Network, period: str, old_plan: SignalPlan | None, junction: JunctionState) -> TimingSheet:
    plan, norms = junction.plan, network.norms
    assert plan is not None
    rows = []
    rings = chain.from_iterable(plan.barriers)
    for phase in chain.from_iterable(rings):
        old = _settings(old_plan, phase.id, norms)
        new = _settings(plan, phase.id, norms)
        settings = {name: Setting(old=old.get(name), new=new.get(name)) for name in _SETTINGS}
        rows.append(SheetRow(phase=phase.id, serves=_served(network, junction, phase.id), **settings))
    return TimingSheet(
        signal=junction.id,
        name=names_of(network).junction(junction.id),
        period=period,
        rows=tuple(rows),
        cycle=Setting(old=old_plan.cycle_s if old_plan else None, new=plan.cycle_s),
        offset=Setting(old=_offset_s(old_plan), new=_offset_s(plan)),
        reference_phase=plan.reference_phase,
        group=plan.group,
    )


def _offset_s(plan: SignalPlan | None) -> float | None:
    """The offset to show: none for a signal that runs by itself and has none set."""
    return plan.offset_s if plan and (plan.group or plan.offset_s) else None


def _settings(plan: SignalPlan | None, name: str, norms: Norms) -> dict[str, float]:
    """A phase's settings in seconds, by their names in `_SETTINGS`; empty if the plan has no such phase."""
    if plan is None or name not in plan.phases:
        return {}
    phase, green_s = plan.phases[name], plan.greens_s[name]
    settings = {"split": green_s + intergreen_s(phase), "yellow": phase.yellow_s, "all_red": phase.all_red_s}
    settings["minimum"] = vehicle_minimum_s(plan, name, norms)
    if plan.follows_demand:
        settings |= {"maximum": green_s, "passage": passage_s(plan, name, norms)}
    else:
        settings["green"] = green_s
    if crossing := crossing_intervals_s(phase, plan.cycle_s, norms):
        settings["walk"], settings["clearance"] = crossing
    return {key: round(seconds, 2) for key, seconds in settings.items()}


def _served(network: Network, junction: JunctionState, phase: str) -> str:
    """The approaches and turns that have green in a phase."""
    turns_by_approach: dict[str, set[str]] = {}
    for turn in junction.turns:
        movement = turn.movement
        if phase in (*movement.phases, *movement.permitted_phases):
            turns_by_approach.setdefault(movement.from_link, set()).add(movement.turn)
    parts = []
    for approach, turns in turns_by_approach.items():
        letters = "".join(letter for kind, letter in LETTERS.items() if kind in turns)
        parts.append(f"{names_of(network).link(approach)} {letters}")
    return "; ".join(parts) or tr("no vehicles")
