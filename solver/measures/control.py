"""A new form of control for a junction without signals: a signal, or a roundabout."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import BaseMeasure, Roundabout, Signalise
from kb.norms import Norms
from kb.schema.tables import Phase, Signal
from solver.measures.kind import Kind, Specification
from solver.model.pedestrians import crossing_length_m
from solver.model.signals.aims import NO_AIMS, Aims
from solver.model.signals.analysis import aimed, isolated_model
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.signal_plan import SignalPlan
from solver.network.states import JunctionState, Snapshot, TurnState
from solver.timing.retiming import best_plan

_FIRST_GREEN_S = 20.0


def _is_open_to_change(network: Network, site: str, controls: Sequence[str]) -> bool:
    junctions = [snapshot.junctions[site] for snapshot in network.snapshots.values()]
    return all(junction.control in controls and junction.legs for junction in junctions)


def signalised(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionState:
    """With a stage for each road and permitted left turns. Pedestrians cross beside the traffic that has green."""
    norms, legs = network.norms, network.leg_states(snapshot, junction)

    def stage(turn: TurnState) -> dict[str, object]:
        phase = (str(junction.legs[turn.movement.from_link] % 2 + 1),)
        return {"permitted_phases" if turn.movement.turn in ("left", "u_turn") else "phases": phase}

    phases = []
    for axis in (0, 1):
        crossings = [each for each in junction.crossings if junction.legs.get(each.link, axis) % 2 != axis]
        phase = Phase(
            signal=junction.id,
            id=str(axis + 1),
            green_s=_FIRST_GREEN_S,
            yellow_s=norms["new_yellow_s"],
            all_red_s=norms["new_all_red_s"],
            crossing_m=max((crossing_length_m(each, junction, legs, norms) for each in crossings), default=None),
            pedestrians=sum(each.pedestrians for each in crossings),
        )
        phases.append(phase)
    signal = Signal(id=junction.id, cycle_s=2 * (_FIRST_GREEN_S + norms["new_yellow_s"] + norms["new_all_red_s"]))
    walkers = {junction.legs.get(each.link): each.pedestrians for each in junction.crossings}
    turns = tuple(
        replace(
            turn, pedestrians=walkers.get(junction.legs[turn.movement.to_link], 0.0) * (turn.movement.turn != "through")
        )
        for turn in junction.with_movements(stage).turns
    )
    return replace(junction, control="signal", plan=SignalPlan.of(signal, phases), turns=turns)


class Signalisings(Kind[Signalise]):
    title = later("New signal")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Signalise]:
        assessed = tuple(name for name, snapshot in network.snapshots.items() if snapshot.junctions[site].assessed)
        if not assessed or not _is_open_to_change(network, site, ("priority", "roundabout")):
            return []
        return [Signalise(site=site, cost=network.norms.cost("signalise"), periods=assessed, timings={})]

    def fitted(
        self, draft: Signalise, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Signalise | None:
        timings = {}
        for name in draft.periods:
            junction = signalised(network, snapshots[name], snapshots[name].junctions[draft.site])
            if (plan := best_plan(aimed(isolated_model(network, snapshots[name], junction), aims))) is None:
                return None
            timings[name] = plan.timing
        return draft.model_copy(update={"timings": timings})

    def apply(self, measure: Signalise, network: Network, snapshot: Snapshot) -> None:
        junction = signalised(network, snapshot, snapshot.junctions[measure.site])
        plan = junction.plan and junction.plan.with_timing(measure.timings[snapshot.name])
        snapshot.junctions[measure.site] = replace(junction, plan=plan)

    def changed_sites(self, measure: Signalise, network: Network) -> list[Site]:
        return [Site("junction", measure.site)]

    def hurdle(self, measure: Signalise, norms: Norms) -> float:
        return norms["signalise_hurdle"]

    def misfit(self, measure: Signalise, network: Network) -> str | None:
        timed = all(
            name in measure.timings and set(measure.timings[name].greens_s) == {"1", "2"} for name in measure.periods
        )
        return None if timed and self.drafts(network, measure.site, ()) else "the junction cannot take this signal"

    def specify(self, measure: Signalise, network: Network) -> Specification:
        names, norms = names_of(network), network.norms
        junction = network.snapshots[measure.periods[0]].junctions[measure.site]
        approaches = dict.fromkeys(turn.movement.from_link for turn in junction.turns)
        first, second = (
            ", ".join(names.link(a) for a in approaches if junction.legs[a] % 2 == axis) for axis in (0, 1)
        )
        details = [
            tr("Stage 1: {first}. Stage 2: {second}. Left turns give way.", first=first, second=second),
            *(
                tr(
                    "{period}: cycle {cycle:g} s; greens {first:g} and {second:g} s.",
                    period=name,
                    cycle=t.cycle_s,
                    first=t.greens_s["1"],
                    second=t.greens_s["2"],
                )
                for name, t in measure.timings.items()
            ),
            tr(
                "Yellow {yellow:g} s and all-red {red:g} s are assumed; work them out for the site.",
                yellow=norms["new_yellow_s"],
                red=norms["new_all_red_s"],
            ),
        ]
        return Specification(tr("Signalise {junction}", junction=names.junction(measure.site)), tuple(details))


class Roundabouts(Kind[Roundabout]):
    title = later("Roundabout")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Roundabout]:
        if not _is_open_to_change(network, site, ("priority",)):
            return []
        widest = max(network.links[link].lanes or 1 for link in network.sites[Site("junction", site)])
        cost, always = network.norms.cost("roundabout"), tuple(network.snapshots)
        return [Roundabout(site=site, cost=cost * n, periods=always, lanes=n) for n in range(1, min(2, widest) + 1)]

    def apply(self, measure: Roundabout, network: Network, snapshot: Snapshot) -> None:
        # Bays go, and gaps surveyed at the old junction do not hold on a ring.
        cleared = dict.fromkeys(("bay_length_m", "critical_gap_s", "follow_up_s"))
        junction = snapshot.junctions[measure.site].with_movements(lambda _: cleared)
        snapshot.junctions[measure.site] = replace(junction, control="roundabout", ring_lanes=measure.lanes)

    def changed_sites(self, measure: Roundabout, network: Network) -> list[Site]:
        return [Site("junction", measure.site)]

    def hurdle(self, measure: Roundabout, norms: Norms) -> float:
        return norms["roundabout_hurdle"] * measure.lanes

    def clashes(self, measure: Roundabout, other: BaseMeasure, network: Network) -> bool:
        if other.kind in ("turn_lane", "turn_ban"):
            return network.site_of_link[other.site].id == measure.site
        return other.kind == "signalise" and other.site == measure.site

    def misfit(self, measure: Roundabout, network: Network) -> str | None:
        return None if _is_open_to_change(network, measure.site, ("priority",)) else "it is no priority junction"

    def specify(self, measure: Roundabout, network: Network) -> Specification:
        junction = names_of(network).junction(measure.site)
        if measure.lanes == 1:
            summary, detail = (
                tr("Build a single-lane roundabout at {junction}", junction=junction),
                tr("Every entry has one lane."),
            )
        else:
            summary = tr("Build a two-lane roundabout at {junction}", junction=junction)
            detail = tr("Streets of two lanes or more get two-lane entries, marked left+through and through+right.")
        return Specification(summary, (detail, tr("Land and geometry are not checked.")))
