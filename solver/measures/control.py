"""A new form of control for a junction without signals: a signal, or a roundabout."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import BaseMeasure, Roundabout, Signalise
from kb.norms import Norms
from kb.schema.tables import UNSIGNALISED
from solver.measures.kind import Kind, Specification
from solver.measures.sheets import timing_sheets
from solver.model.signals.aims import NO_AIMS, Aims
from solver.model.signals.analysis import isolated_model, with_aims
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.states import Snapshot
from solver.timing.phasing import signalised
from solver.timing.retiming import first_plan

# The controls that a roundabout can replace.
_CONTROLLED_BY_SIGNS = ("priority", "all_way_stop")
_MOST_RING_LANES = 2
# A new signal has one stage for each of its two streets.
_NEW_STAGES = {"1", "2"}


def _is_open_to_change(network: Network, site: str, controls: Sequence[str]) -> bool:
    """Whether the junction has one of these controls, and known legs, in every period."""
    junctions = [snapshot.junctions[site] for snapshot in network.snapshots.values()]
    return all(junction.control in controls and junction.legs for junction in junctions)


class Signalisings(Kind[Signalise]):
    title = later("New signal")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Signalise]:
        assessed = tuple(name for name, snapshot in network.snapshots.items() if snapshot.junctions[site].assessed)
        if not assessed or not _is_open_to_change(network, site, UNSIGNALISED):
            return []
        return [Signalise(site=site, cost=network.norms.cost("signalise"), periods=assessed, timings={})]

    def fitted(
        self, draft: Signalise, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Signalise | None:
        timings = {}
        for name in draft.periods:
            snapshot = snapshots[name]
            junction = signalised(network, snapshot, snapshot.junctions[draft.site])
            plan = first_plan(with_aims(isolated_model(network, snapshot, junction), aims))
            if plan is None:
                return None
            timings[name] = plan.timing
        return draft.model_copy(update={"timings": timings})

    def apply(self, measure: Signalise, network: Network, snapshot: Snapshot) -> None:
        junction = signalised(network, snapshot, snapshot.junctions[measure.site])
        plan = junction.plan.with_timing(measure.timings[snapshot.name]) if junction.plan else None
        timed = replace(junction, plan=plan)
        snapshot.junctions[measure.site] = timed.with_crash_factor(network.norms["signalise_crashes"])

    def changed_sites(self, measure: Signalise, network: Network) -> list[Site]:
        return [Site("junction", measure.site)]

    def hurdle(self, measure: Signalise, norms: Norms) -> float:
        return norms["signalise_hurdle"]

    def misfit(self, measure: Signalise, network: Network) -> str | None:
        timed = all(
            name in measure.timings and set(measure.timings[name].greens_s) == _NEW_STAGES for name in measure.periods
        )
        return None if timed and self.drafts(network, measure.site, ()) else "the junction cannot take this signal"

    def specify(self, measure: Signalise, network: Network) -> Specification:
        names, norms = names_of(network), network.norms
        junction = network.snapshots[measure.periods[0]].junctions[measure.site]
        approaches = dict.fromkeys(turn.movement.from_link for turn in junction.turns)
        # Legs are numbered round the junction, so opposite ones are both even or both odd.
        first = ", ".join(names.link(link) for link in approaches if junction.legs[link] % 2 == 0)
        second = ", ".join(names.link(link) for link in approaches if junction.legs[link] % 2 == 1)
        details = [
            tr("Stage 1: {first}. Stage 2: {second}. Left turns give way.", first=first, second=second),
            tr(
                "Yellow {yellow:g} s and all-red {red:g} s are assumed; work them out for the site.",
                yellow=norms["new_yellow_s"],
                red=norms["new_all_red_s"],
            ),
        ]
        summary = tr("Signalise {junction}", junction=names.junction(measure.site))
        return Specification(summary, tuple(details), timing_sheets(self, measure, network))


class Roundabouts(Kind[Roundabout]):
    title = later("Roundabout")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Roundabout]:
        if not _is_open_to_change(network, site, _CONTROLLED_BY_SIGNS):
            return []
        widest = max(network.links[link].lanes or 1 for link in network.sites[Site("junction", site)])
        cost_per_lane = network.norms.cost("roundabout")
        return [
            Roundabout(site=site, cost=cost_per_lane * lanes, periods=tuple(network.snapshots), lanes=lanes)
            for lanes in range(1, min(_MOST_RING_LANES, widest) + 1)
        ]

    def apply(self, measure: Roundabout, network: Network, snapshot: Snapshot) -> None:
        # Bays go, and gaps surveyed at the old junction do not hold on a ring.
        cleared = dict.fromkeys(("bay_length_m", "critical_gap_s", "follow_up_s"))
        junction = snapshot.junctions[measure.site].with_movements(lambda _: cleared)
        junction = junction.with_crash_factor(network.norms["roundabout_crashes"])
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
        return None if _is_open_to_change(network, measure.site, _CONTROLLED_BY_SIGNS) else "it is no priority junction"

    def specify(self, measure: Roundabout, network: Network) -> Specification:
        junction = names_of(network).junction(measure.site)
        if measure.lanes == 1:
            summary = tr("Build a single-lane roundabout at {junction}", junction=junction)
            detail = tr("Every entry has one lane.")
        else:
            summary = tr("Build a two-lane roundabout at {junction}", junction=junction)
            detail = tr("Streets of two lanes or more get two-lane entries, marked left+through and through+right.")
        return Specification(summary, (detail, tr("Land and geometry are not checked.")))
