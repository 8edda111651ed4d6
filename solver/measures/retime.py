"""Retiming one signal: new splits, and a new cycle unless it belongs to a coordinated group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.checks.integrity import TIMING_TOLERANCE_S
from kb.language import later, tr
from kb.measures import Retime, Timing
from solver.measures.kind import Kind, Specification, when
from solver.model.signals.aims import NO_AIMS, Aims
from solver.model.signals.analysis import aimed, signal_model
from solver.model.signals.limits import crossing_time_s, cycle_needed_s, minimum_greens_s
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan
from solver.network.states import Snapshot
from solver.timing.retiming import best_plan, keeps_limits, scorer

# A period keeps its timing unless a new one lowers its score by this share.
_WORTHWHILE = 0.01


class Retimings(Kind[Retime]):
    title = later("Retiming")
    obstacle = later("no better timing was found, or the junction has no counts")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Retime]:
        # The work is paid once, so every period gets a plan of its own if that helps.
        junctions = {name: snapshot.junctions[site] for name, snapshot in network.snapshots.items()}
        assessed = tuple(name for name, junction in junctions.items() if junction.assessed and junction.plan)
        return [Retime(site=site, cost=network.norms.cost("retime"), periods=assessed, timings={})] if assessed else []

    def fitted(
        self, draft: Retime, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Retime | None:
        timings = {}
        for name in draft.periods:
            model = aimed(signal_model(network, snapshots[name], snapshots[name].junctions[draft.site]), aims)
            if (plan := best_plan(model)) is None:
                continue
            score = scorer(model, plan)
            if score(plan) < (1 - _WORTHWHILE) * score(model.plan) or not keeps_limits(model, model.plan):
                timings[name] = plan.timing
        return draft.model_copy(update={"periods": tuple(timings), "timings": timings}) if timings else None

    def apply(self, measure: Retime, network: Network, snapshot: Snapshot) -> None:
        junction = snapshot.junctions[measure.site]
        if junction.plan is not None:
            snapshot.junctions[measure.site] = replace(
                junction, plan=junction.plan.with_timing(measure.timings[snapshot.name])
            )

    def changed_sites(self, measure: Retime, network: Network) -> list[Site]:
        return [Site("junction", measure.site)]

    def misfit(self, measure: Retime, network: Network) -> str | None:
        return next(
            filter(
                None,
                (timing_misfit(network, name, measure.site, measure.timings.get(name)) for name in measure.periods),
            ),
            None,
        )

    def specify(self, measure: Retime, network: Network) -> Specification:
        details: list[str] = []
        caveats: dict[str, None] = {}
        for name, timing in measure.timings.items():
            if plan := network.snapshots[name].junctions[measure.site].plan:
                details.append(f"{name}: {timing_change(plan, timing)}.")
                caveats |= dict.fromkeys(timing_caveats(network, plan, timing))
                if plan.group is not None:
                    kept = tr(
                        "Coordinated: the cycle and the start of phase {phase} are kept.", phase=plan.reference_phase
                    )
                    caveats[kept] = None
        everywhen = len(measure.periods) == len(network.snapshots)
        summary = tr("Retime {junction}", junction=names_of(network).junction(measure.site))
        summary += "" if everywhen else f", {when(network, measure.periods)}"
        return Specification(summary, (*details, tr("Phase order, yellows and all-reds stay as they are."), *caveats))


def timing_misfit(network: Network, period: str, signal: str, timing: Timing | None) -> str | None:
    junction = network.snapshots[period].junctions.get(signal)
    if junction is None or junction.plan is None or timing is None or set(timing.greens_s) != set(junction.plan.phases):
        return f"signal {signal} has other phases in period {period}"
    if abs(cycle_needed_s(junction.plan, timing.greens_s) - timing.cycle_s) > TIMING_TOLERANCE_S:
        return f"the greens and intergreens of signal {signal} do not add up to its cycle"
    floors = minimum_greens_s(junction, junction.plan, timing.cycle_s, network.norms)
    short = [name for name, floor in floors.items() if timing.greens_s[name] < floor - TIMING_TOLERANCE_S]
    return f"phase {short[0]} of signal {signal} is shorter than its minimum" if short else None


def timing_change(plan: SignalPlan, timing: Timing) -> str:
    def change(old: float, new: float) -> str:
        return tr("{new:g} s", new=new) if abs(old - new) < 1e-6 else tr("{new:g} s (was {old:g})", new=new, old=old)

    greens = ", ".join(f"P{name} {change(plan.greens_s[name], timing.greens_s[name])}" for name in plan.phases)
    return tr("cycle {cycle}; greens {greens}", cycle=change(plan.cycle_s, timing.cycle_s), greens=greens)


def timing_caveats(network: Network, plan: SignalPlan, timing: Timing) -> list[str]:
    if not plan.signal.actuated:
        return []
    caveats = [tr("The signal is actuated but was treated as fixed-time; enter the greens as its maximums.")]
    short = [
        name
        for name, phase in plan.phases.items()
        if timing.greens_s[name] < crossing_time_s(phase, timing.cycle_s, network.norms) - 0.05
    ]
    if short:
        caveats.append(tr("As today, a pedestrian call overruns the green of phase {phases}.", phases=", ".join(short)))
    return caveats
