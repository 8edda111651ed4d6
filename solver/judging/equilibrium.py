"""The judge of a study with demand: measures are weighed once drivers have chosen their routes again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from kb.caching import cached_on_owner
from kb.language import later, tr
from kb.measures import Measure, Rerouting
from kb.schema.settings import Weights
from solver.diagnosis.assessment import Assessment, reassessed
from solver.flows.assignment.traffic import Traffic
from solver.flows.diverting import divert
from solver.judging.applied_plan import AppliedPlan
from solver.judging.criteria import Added, added
from solver.measures import applied
from solver.model.evaluate import Evaluation, link_results
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.states import Snapshot
from solver.network.topology import turns_from

# Less in a day is not worth a sentence, and may be what is left of the gap.
_NOTICEABLE_VEH_H = 0.05


@dataclass(frozen=True)
class Settled:
    """Every period once drivers have adjusted to a set of measures."""

    snapshots: dict[str, Snapshot]
    results: Evaluation
    traffic: dict[str, Traffic]


class EquilibriumJudge(AppliedPlan):
    """Judges measures at the equilibrium that they lead to."""

    def __init__(self, assessment: Assessment, measures: Sequence[Measure], weights: Weights) -> None:
        super().__init__(assessment, measures, weights)
        self._adopt(settle(assessment, measures))

    def results_without(self, measure: Measure) -> Evaluation:
        return self._settled_without(measure).results

    def gain(self, measure: Measure) -> Added:
        if measure not in self._gains:
            self._settled_without(measure)
        return self._gains[measure]

    def _adopt_without(self, measure: Measure) -> None:
        self._adopt(self._settled_without(measure))

    def _reason(self, without_it: Evaluation, worth: float) -> str:
        return _reason_at_equilibrium(self.network, self.results, without_it)

    def _adopt(self, settled: Settled) -> None:
        self.snapshots, self.results, self._traffic = settled.snapshots, settled.results, settled.traffic
        # An equilibrium is dear and large, so the last trial and the gains of all trials last until the plan changes.
        self._last_trial: tuple[Measure, Settled] | None = None
        self._gains: dict[Measure, Added] = {}

    def _settled_without(self, measure: Measure) -> Settled:
        if self._last_trial is None or self._last_trial[0] != measure:
            others = [other for other in self.measures if other != measure]
            settled = settle(self.assessment, others, self._traffic if others else None)
            self._last_trial = measure, settled
            self._gains[measure] = added(self.network, self.results, settled.results)
        return self._last_trial[1]


def settle(assessment: Assessment, measures: Sequence[Measure], start: Mapping[str, Traffic] | None = None) -> Settled:
    """The full model at the equilibrium with these measures in force. `start` is a nearby one to solve from.

    A signed detour keeps its drivers, and all the others choose again around them. Those who lose a turn find their
    own way; only counted traffic that the demand does not explain takes the way that the ban names.
    """
    network, baseline = assessment.network, _baseline(assessment)
    bans = [measure for measure in measures if measure.banned_turn]
    others = [measure for measure in measures if not measure.banned_turn]
    snapshots = {period: snapshot.copy() for period, snapshot in applied(network, others).items()}
    traffic = {}
    for period, snapshot in snapshots.items():
        banned_turns = [ban.rerouting for ban in bans if ban.rerouting and period in ban.periods]
        today = baseline.get(period)
        if today:
            banned = {(approach, exit_link) for (approach, exit_link), _ in banned_turns}
            later = (start or baseline)[period].under(network, _as_seen(network, snapshot), banned=banned)
            today.move(snapshot, later.equilibrium.flow + today.stranded_in(later) - today.equilibrium.flow)
            traffic[period] = later
        for rerouting in banned_turns:
            _divert_banned_turn(network, snapshot, rerouting)
    results = {}
    for period, snapshot in snapshots.items():
        changed = reassessed(assessment, {period: snapshot}, _changed_sites(network, snapshot))
        results[period] = assessment.results[period] | changed[period]
    return Settled(snapshots, results, traffic)


def _divert_banned_turn(network: Network, snapshot: Snapshot, ban: Rerouting) -> None:
    """Send whatever still makes a banned turn along the ban's detour."""
    approach, exit_link = ban.run
    turns = [turn for turn in turns_from(network, snapshot, approach) if turn.movement.to_link == exit_link]
    flow = sum(turn.volume * turn.pcu_per_vehicle for turn in turns)
    if flow:
        divert(network, snapshot, ban.run, ban.detour, flow)


def _as_seen(network: Network, snapshot: Snapshot) -> Snapshot:
    """The states as route choice sees them: traffic that moves to another period leaves room, as a detour's does."""
    seen, today = snapshot.copy(), network.snapshots[snapshot.name].links
    for link, state in snapshot.links.items():
        if change := (state.demand or 0.0) - (today[link].demand or 0.0):
            seen.links[link] = replace(state, diverted=state.diverted + change)
    return seen


@cached_on_owner
def _baseline(assessment: Assessment) -> dict[str, Traffic]:
    """The network's own equilibria, solved again if its capacities were changed since, as in a random draw."""
    network = assessment.network
    return {name: each.under(network, network.snapshots[name]) for name, each in network.traffic.items()}


def _changed_sites(network: Network, snapshot: Snapshot) -> list[Site]:
    today = network.snapshots[snapshot.name]
    sites = [network.site_of_link[link] for link, state in snapshot.links.items() if state is not today.links[link]]
    for name, junction in snapshot.junctions.items():
        site = Site("junction", name)
        if junction is not today.junctions.get(name) and site in network.sites:
            sites.append(site)
    return sites


def _reason_at_equilibrium(network: Network, with_it: Evaluation, without_it: Evaluation) -> str:
    """Why a measure that looked good at today's routes fails once drivers have adjusted to it."""
    added_veh_h = dict.fromkeys(network.links, 0.0)
    for period, by_site in with_it.items():
        hours, before = network.snapshots[period].period.hours, link_results(without_it[period])
        for link in link_results(by_site).values():
            added_veh_h[link.id] += hours * (link.delay_veh_h - before[link.id].delay_veh_h)
    worst, total = max(added_veh_h, key=added_veh_h.__getitem__), sum(added_veh_h.values())
    place = names_of(network).stretch([worst])
    if total > _NOTICEABLE_VEH_H:
        text = later(
            "once drivers change route it makes things worse, by {total:,.1f} veh-h a day, most of all on {place}"
        )
        return tr(text, total=total, place=place)
    if added_veh_h[worst] > max(_NOTICEABLE_VEH_H, -total):
        return tr("once drivers change route it only moves the jam, to {place}", place=place)
    return tr("once drivers change route it gains too little")
