"""Measures that give one signal a new timing: by itself, with detection, or with arrows for left turns.

A signal in a coordinated group keeps its cycle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from kb.checks.integrity import TIMING_TOLERANCE_S
from kb.language import later, tr
from kb.measures import Actuate, BaseMeasure, ProtectLeft, Retime
from kb.norms import Norms
from kb.timings import Timing
from solver.measures.kind import Kind, Specification, when
from solver.measures.sheets import timing_sheets
from solver.model.signals.aims import NO_AIMS, Aims
from solver.model.signals.analysis import SignalModel, signal_model, with_aims
from solver.model.signals.limits import crossing_time_s, cycle_needed_s, vehicle_minimum_s
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan, intergreen_s
from solver.network.states import JunctionState, Snapshot
from solver.timing.phasing import approaches_needing_arrows, with_arrows
from solver.timing.retiming import actuated_plan, first_plan, improved_plan
from solver.timing.scoring import overloads

_Timed = TypeVar("_Timed", Retime, Actuate, ProtectLeft)
# A minimum split that adds less to a green is not worth a sentence.
_NOTABLE_GREEN_S = 5.0


class _SignalTimings(Kind[_Timed]):
    """What the three kinds share. A signal takes only one of them, as each sets all its greens."""

    def apply(self, measure: _Timed, network: Network, snapshot: Snapshot) -> None:
        junction = self._rebuilt(measure, network, snapshot)
        if junction.plan is not None:
            plan = junction.plan.with_timing(measure.timings[snapshot.name])
            snapshot.junctions[measure.site] = replace(junction, plan=plan)

    def changed_sites(self, measure: _Timed, network: Network) -> list[Site]:
        return [Site("junction", measure.site)]

    def clashes(self, measure: _Timed, other: BaseMeasure, network: Network) -> bool:
        return other is not measure and measure.site in other.timed_signals

    def misfit(self, measure: _Timed, network: Network) -> str | None:
        for period in measure.periods:
            junction = self._rebuilt(measure, network, network.snapshots[period])
            if fault := timing_misfit(junction, period, measure.timings.get(period), network.norms):
                return fault
        return None

    def _rebuilt(self, measure: _Timed, network: Network, snapshot: Snapshot) -> JunctionState:
        """The junction with the phases that the measure's timings are for."""
        return snapshot.junctions[measure.site]

    def _specification(self, measure: _Timed, network: Network, summary: str, *details: str) -> Specification:
        """The wording of a timing: the kind's own, with the periods, the caveats and the timing sheets."""
        caveats: list[str] = []
        for period, timing in measure.timings.items():
            if plan := network.snapshots[period].junctions[measure.site].plan:
                caveats += timing_caveats(network, plan, timing)
                if plan.group is not None and timing.offset_s == plan.offset_s:
                    kept = later("Coordinated: the cycle and the start of phase {phase} are kept.")
                    caveats.append(tr(kept, phase=plan.reference_phase))
        if len(measure.periods) < len(network.snapshots):
            summary += f", {when(network, measure.periods)}"
        return Specification(summary, (*details, *dict.fromkeys(caveats)), timing_sheets(self, measure, network))


class Retimings(_SignalTimings[Retime]):
    title = later("Retiming")
    obstacle = later(
        "no timing beats today's over the plausible capacities without overloading a lane, or it has no counts"
    )

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Retime]:
        # The work is paid once, so every period gets a plan of its own if that helps.
        assessed = tuple(_assessed_plans(network, site))
        if not assessed:
            return []
        return [Retime(site=site, cost=network.norms.cost("retime"), periods=assessed, timings={})]

    def fitted(
        self, draft: Retime, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Retime | None:
        timings = {}
        for name in draft.periods:
            if plan := improved_plan(_model_of(network, snapshots[name], draft.site, aims)):
                timings[name] = plan.timing
        return _with_timings(draft, timings)

    def specify(self, measure: Retime, network: Network) -> Specification:
        summary = tr("Retime {junction}", junction=names_of(network).junction(measure.site))
        return self._specification(measure, network, summary, tr("Phase order, yellows and all-reds stay as they are."))


class Actuations(_SignalTimings[Actuate]):
    title = later("Detection")
    obstacle = later("the signal is actuated already, has no counts, or would gain nothing")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Actuate]:
        fixed_time = tuple(name for name, plan in _assessed_plans(network, site).items() if not plan.actuated)
        if not fixed_time:
            return []
        return [Actuate(site=site, cost=network.norms.cost("actuate"), periods=fixed_time, timings={})]

    def fitted(
        self, draft: Actuate, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Actuate | None:
        timings = {}
        for name in draft.periods:
            if plan := actuated_plan(_model_of(network, snapshots[name], draft.site, aims)):
                timings[name] = plan.timing
        return _with_timings(draft, timings)

    def hurdle(self, measure: Actuate, norms: Norms) -> float:
        return norms["actuate_hurdle"]

    def specify(self, measure: Actuate, network: Network) -> Specification:
        return self._specification(
            measure,
            network,
            tr("Add detection at {junction}", junction=names_of(network).junction(measure.site)),
            tr("Put a detector in every lane. Each phase and each crossing still runs in every cycle."),
            tr("Phase order, yellows and all-reds stay as they are."),
        )


class ProtectedLefts(_SignalTimings[ProtectLeft]):
    title = later("Protected left turn")
    obstacle = later("no left turn there is short of gaps, or its arrow would overload another lane")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[ProtectLeft]:
        """An arrow for the worst left turn, then for the worst two, and so on."""
        periods = tuple(_assessed_plans(network, site))
        found: list[str] = []
        for name in periods:
            snapshot = network.snapshots[name]
            found += approaches_needing_arrows(signal_model(network, snapshot, snapshot.junctions[site]))
        approaches = tuple(dict.fromkeys(found))
        cost = network.norms.cost("protect_left")
        return [
            ProtectLeft(site=site, cost=cost * count, periods=periods, approaches=approaches[:count], timings={})
            for count in range(1, len(approaches) + 1)
        ]

    def fitted(
        self, draft: ProtectLeft, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> ProtectLeft | None:
        possible, gaining = {}, {}
        for name in draft.periods:
            snapshot = snapshots[name]
            today = _model_of(network, snapshot, draft.site, aims)
            model = with_aims(signal_model(network, snapshot, self._rebuilt(draft, network, snapshot)), aims)
            plan = first_plan(model, today)
            if plan and not overloads(today, model, plan):
                possible[name] = plan.timing
                if model.lost_s(plan) < today.lost_s(today.plan):
                    gaining[name] = plan.timing
        # The other periods keep today's plan. An arrow that never gains may still be forced, for safety.
        return _with_timings(draft, gaining or possible)

    def hurdle(self, measure: ProtectLeft, norms: Norms) -> float:
        return len(measure.approaches)

    def clashes(self, measure: ProtectLeft, other: BaseMeasure, network: Network) -> bool:
        bans_its_turn = other.banned_turn is not None and other.site in measure.approaches
        return bans_its_turn or super().clashes(measure, other, network)

    def specify(self, measure: ProtectLeft, network: Network) -> Specification:
        names = names_of(network)
        approaches = ", ".join(map(names.link, measure.approaches))
        summary = tr(
            "Give the left turn from {approaches} an arrow at {junction}",
            approaches=approaches,
            junction=names.junction(measure.site),
        )
        detail = tr(
            "The arrow leads, and the turn may still give way after it. It takes the yellow and the all-red of the "
            "phase that follows; work them out for the site."
        )
        return self._specification(measure, network, summary, detail)

    def _rebuilt(self, measure: ProtectLeft, network: Network, snapshot: Snapshot) -> JunctionState:
        junction = snapshot.junctions[measure.site]
        if not junction.plan:
            return junction
        crash_factor = network.norms["protect_left_crashes"] ** len(measure.approaches)
        return with_arrows(network, snapshot, junction, measure.approaches).with_crash_factor(crash_factor)


def timing_misfit(junction: JunctionState | None, period: str, timing: Timing | None, norms: Norms) -> str | None:
    """Why a saved timing cannot run at this signal. One that only cuts a crossing short runs, with a caveat."""
    plan = junction.plan if junction else None
    if junction is None or plan is None or timing is None or set(timing.greens_s) != set(plan.phases):
        return f"its signal has other phases in period {period}"
    if timing.actuation and set(timing.actuation.minimums_s) != set(plan.phases):
        return f"signal {junction.id} has other phases in period {period}"
    if abs(cycle_needed_s(plan, timing.greens_s) - timing.cycle_s) > TIMING_TOLERANCE_S:
        return f"the greens and intergreens of signal {junction.id} do not add up to its cycle"
    for name in plan.phases:
        if timing.greens_s[name] < _least_green_s(plan, name, norms) - TIMING_TOLERANCE_S:
            return f"phase {name} of signal {junction.id} is shorter than its minimum"
    return None


def _least_green_s(plan: SignalPlan, name: str, norms: Norms) -> float:
    """The least green that the study itself sets for a phase: its minimum, and its crossing without the usual walk."""
    phase = plan.phases[name]
    clearance_s = phase.pedestrian_clear_s or (phase.crossing_m or 0.0) / norms["walking_speed_m_s"]
    crossing_s = (phase.walk_s or 0.0) + clearance_s
    return max(vehicle_minimum_s(plan, name, norms), min(crossing_s, phase.green_s))


def timing_caveats(network: Network, plan: SignalPlan, timing: Timing) -> list[str]:
    """Say which greens a minimum split holds up, and which are too short for their crossing."""
    return [*_held_by_minimum_split(network, plan, timing), *_too_short_to_cross(network, plan, timing)]


def _held_by_minimum_split(network: Network, plan: SignalPlan, timing: Timing) -> list[str]:
    """A minimum split is on no timing sheet, so one that no other limit explains is named."""
    held = []
    for name, phase in plan.phases.items():
        if phase.min_split_s is None:
            continue
        green_s = timing.greens_s[name]
        is_at_minimum = green_s + intergreen_s(phase) <= phase.min_split_s + TIMING_TOLERANCE_S
        needed_s = max(
            vehicle_minimum_s(plan, name, network.norms), crossing_time_s(phase, timing.cycle_s, network.norms)
        )
        if is_at_minimum and green_s > needed_s + _NOTABLE_GREEN_S:
            held.append(name)
    if not held:
        return []
    text = later("Only `min_split_s` keeps phase {phases} this long. If it may be lowered, plan again.")
    return [tr(text, phases=", ".join(held))]


def _too_short_to_cross(network: Network, plan: SignalPlan, timing: Timing) -> list[str]:
    short = ", ".join(
        name
        for name, phase in plan.phases.items()
        if timing.greens_s[name] < crossing_time_s(phase, timing.cycle_s, network.norms) - TIMING_TOLERANCE_S
    )
    if not short:
        return []
    if plan.signal.actuated:
        return [tr("As today, a pedestrian call overruns the green of phase {phases}.", phases=short)]
    return [tr("The green of phase {phases} is too short for its walk and clearance. Plan again.", phases=short)]


def _model_of(network: Network, snapshot: Snapshot, site: str, aims: Aims) -> SignalModel:
    return with_aims(signal_model(network, snapshot, snapshot.junctions[site]), aims)


def _with_timings(draft: _Timed, timings: dict[str, Timing]) -> _Timed | None:
    """The draft for just the periods that have a timing; None if none has."""
    if not timings:
        return None
    return draft.model_copy(update={"periods": tuple(timings), "timings": timings})


def _assessed_plans(network: Network, site: str) -> dict[str, SignalPlan]:
    """The signal's plan in each period in which it is assessed."""
    junctions = {name: snapshot.junctions[site] for name, snapshot in network.snapshots.items()}
    return {name: junction.plan for name, junction in junctions.items() if junction.assessed and junction.plan}
