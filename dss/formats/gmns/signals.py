"""The signal tables of GMNS as plans by period, and the phases that serve each movement."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.gmns.movements import YIELDING, Turns
from dss.formats.gmns.times import read_time
from dss.formats.gmns.timings import Phases, cycle_s, is_actuated, read_phases
from dss.formats.notes import Tally
from kb.language import later
from kb.schema.settings import Period
from kb.schema.tables import Link, Movement, Phase, Signal


@dataclass
class Signals:
    """The signals of a dataset, and its movements with their phases.

    `phases` are by their `timing_phase_id`, and `of_node` names each signalised node's controller.
    """

    plans: list[Signal] = field(default_factory=list)
    phases: Phases = field(default_factory=dict)
    periods: dict[str, Period] = field(default_factory=dict)
    of_node: dict[str, str] = field(default_factory=dict)
    movements: list[Movement] = field(default_factory=list)


def read_signals(
    dataset: Dataset, turns: Turns, links: Mapping[str, Link], only_period: str | None, tally: Tally
) -> Signals:
    """Read the signal tables. With `only_period`, other periods' plans are left out, though `periods` names them."""
    greens = [
        row
        for row in dataset["signal_phase_mvmt"]
        if row.text("mvmt_id") in turns.kept_as and row.word("protection") != "rtor"
    ]
    in_use = {row.text("timing_phase_id") for row in greens}
    phase_rows = dataset.grouped("signal_timing_phase", "timing_plan_id")
    coordination = dataset.grouped("signal_coordination", "timing_plan_id")
    signals = Signals()
    for plan, period in _plans(dataset, signals.periods, only_period, tally):
        rows = phase_rows.get(plan.text("timing_plan_id"), [])
        phases = read_phases(plan, rows, period, in_use, tally)
        if in_use.isdisjoint(phases):
            tally[later("Timing plans that serve no movement of cars, dropped: {n}.")] += 1
            continue
        values = {"id": plan.text("controller_id"), "period": period, "cycle_s": cycle_s(phases)}
        values |= {"actuated": is_actuated(rows)} | plan.own_columns(Signal)
        values |= _coordination(plan, coordination.get(plan.text("timing_plan_id"), []), phases, rows)
        if signal := plan.build(Signal, values, cycle_s="cycle_length"):
            signals.plans.append(signal)
            signals.phases |= phases
            if signal.actuated:
                tally[later("Actuated timing plans, treated as fixed-time at their maximum greens: {n}.")] += 1
    _assign_phases(signals, greens, turns, links)
    _mark_free_movements(signals, turns, links, tally)
    _count_turns_on_red(dataset, turns, tally)
    _name_after_nodes(signals, tally)
    timed = {plan.text("controller_id") for plan in dataset["signal_timing_plan"]}
    for name, row in dataset.by_id("signal_controller").items():
        if name not in timed:
            row.warn("controller_id", f"controller '{name}' has no timing plan", "Add one to signal_timing_plan.csv.")
    return signals


def _plans(
    dataset: Dataset, periods: dict[str, Period], only_period: str | None, tally: Tally
) -> Iterator[tuple[Row, str | None]]:
    """Each plan with its period, which is entered in `periods`.

    A plan for all other times is needed only if a period has none of its own.
    """
    time_sets = dataset.by_id("time_set_definitions")
    by_controller: dict[str, dict[str | None, Row]] = defaultdict(dict)
    for row in dataset["signal_timing_plan"]:
        if time := read_time(row, time_sets):
            first = by_controller[row.text("controller_id")].setdefault(time.name, row)
            if first is not row:
                message = f"the plan in row {first.number} runs at the same times; this one was left out"
                row.warn("time_day", message, "Give each plan of a controller its own times.")
            if time.name:
                periods.setdefault(time.name, time.period)
    wanted = {only_period} if only_period else set(periods)
    for plans in by_controller.values():
        for period, row in plans.items():
            if period is None and wanted and wanted <= plans.keys():
                tally[later("Timing plans for the hours outside every period, dropped: {n}.")] += 1
            elif period is None or period in wanted:
                yield row, period


def _coordination(plan: Row, rows: list[Row], phases: Phases, phase_rows: list[Row]) -> dict[str, Any]:
    """A signal's offset, reference phase and group. The offset is moved to the start of that phase's green."""
    row = next((row for row in rows if row.text("controller_id") == plan.text("controller_id")), None)
    if row is None:
        return {}
    phase = _coordinated_phase(row, phases, phase_rows)
    offset_s = row.figure("offset") or 0.0
    if phase:
        reference = row.word("coord_ref_to")
        if reference == "begin_of_yellow":
            offset_s -= phase.green_s
        elif reference == "begin_of_red":
            offset_s -= phase.green_s + phase.yellow_s
    master = row.text("coord_contr_id")
    return {
        "offset_s": round(offset_s % cycle_s(phases), 3),
        "reference_phase": phase.id if phase else None,
        "group": f"master {master}" if master else None,
    }


def _coordinated_phase(coordination: Row, phases: Phases, phase_rows: list[Row]) -> Phase | None:
    """The phase that a row of signal_coordination.csv names by its number."""
    for row in phase_rows:
        is_named = row.integer("signal_phase_num") == coordination.integer("coord_phase")
        if is_named and row.text("timing_phase_id") in phases:
            return phases[row.text("timing_phase_id")]
    return None


def _assign_phases(signals: Signals, greens: list[Row], turns: Turns, links: Mapping[str, Link]) -> None:
    """Tie movements to their phases, and through them nodes to their controllers."""
    protected: dict[str, list[str]] = defaultdict(list)
    permitted: dict[str, list[str]] = defaultdict(list)
    for row in greens:
        phase = signals.phases.get(row.text("timing_phase_id"))
        if phase is None:
            continue
        movement = turns.movements[turns.kept_as[row.text("mvmt_id")]]
        node = links[movement.from_link].to_node
        controller = signals.of_node.setdefault(node, phase.signal)
        if controller != phase.signal:
            message = f"node '{node}' is run by controller '{controller}' already"
            row.fault("timing_phase_id", message, "Use the phases of one controller at a node.")
        served = permitted if row.word("protection") == "permitted" else protected
        if phase.id not in served[movement.id]:
            served[movement.id].append(phase.id)
    for movement in turns.movements.values():
        phases = {"phases": tuple(protected[movement.id]), "permitted_phases": tuple(permitted[movement.id])}
        signals.movements.append(movement.model_copy(update=phases))


def _mark_free_movements(signals: Signals, turns: Turns, links: Mapping[str, Link], tally: Tally) -> None:
    """Mark as free each movement at a signal that has no phase, and whose own control is none or a sign."""
    for index, movement in enumerate(signals.movements):
        controls = turns.controls[movement.id]
        at_signal = links[movement.from_link].to_node in signals.of_node
        if not at_signal or movement.phases or movement.permitted_phases or not controls <= {"no_control", *YIELDING}:
            continue
        signals.movements[index] = movement.model_copy(update={"free": True})
        if controls != {"no_control"}:
            tally[later("Turns that pass a signal at a give-way or stop sign, whose wait is not assessed: {n}.")] += 1


def _count_turns_on_red(dataset: Dataset, turns: Turns, tally: Tally) -> None:
    on_red = {name for name, controls in turns.controls.items() if "signal_with_rtor" in controls}
    for row in dataset["signal_phase_mvmt"]:
        if row.word("protection") == "rtor" and row.text("mvmt_id") in turns.kept_as:
            on_red.add(turns.kept_as[row.text("mvmt_id")])
    note = later("Right turns allowed on red, taken to wait for green until turn_counts has their right_on_red: {n}.")
    tally[note] += len(on_red)


def _name_after_nodes(signals: Signals, tally: Tally) -> None:
    """Name each signal after a node that it runs, as a study does. GMNS numbers controllers as it likes."""
    first_nodes = {controller: node for node, controller in reversed(signals.of_node.items())}
    names = {}
    for controller, first_node in first_nodes.items():
        runs_its_namesake = signals.of_node.get(controller) == controller
        if runs_its_namesake:
            names[controller] = controller
        else:
            names[controller] = first_node
            tally[later("Controllers renamed after a node that they run: {n}.")] += 1
    signals.plans = [plan.model_copy(update={"id": names[plan.id]}) for plan in signals.plans if plan.id in names]
    signals.phases = {
        key: phase.model_copy(update={"signal": names[phase.signal]})
        for key, phase in signals.phases.items()
        if phase.signal in names
    }
    signals.of_node = {node: names[controller] for node, controller in signals.of_node.items()}
