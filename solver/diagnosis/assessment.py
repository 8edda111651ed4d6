"""Runs the model and then the rules over a whole network."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from kb.cores import on_all_cores
from kb.findings import SiteType
from kb.language import tr
from kb.progress import Progress, silent
from kb.rules.base import RuleBase, build_rule_base
from kb.rules.engine import Engine
from kb.rules.facts import FACTS, LinkFacts, SiteFacts
from kb.rules.rule import DETOUR, EVERYTHING, Rule
from solver.diagnosis.junction_facts import junction_facts
from solver.diagnosis.link_facts import link_facts
from solver.flows.detours import Detour, DetourFinder
from solver.flows.loaded import LoadedNetwork
from solver.model.evaluate import Evaluation, evaluate, link_results, reevaluate
from solver.model.links import speed_control_gain
from solver.network.network import Site
from solver.network.states import Snapshot
from solver.network.topology import TurningFlows

# A link or a junction as rules see it, in a period. An approach is a link here, not part of a site.
Subject = tuple[SiteType, str, str]


@dataclass(frozen=True)
class Diversion:
    """A detour round `site`, and the pcu/h that it can take off in each period."""

    site: str
    detour: Detour
    flows: Mapping[str, float]


@dataclass(eq=False)
class Assessment:
    """Results, facts and firings, with what the rules proposed and vetoed by (kind, site id)."""

    network: LoadedNetwork
    base: RuleBase
    results: Evaluation
    facts: dict[Subject, SiteFacts] = field(default_factory=dict)
    fired: dict[Subject, tuple[Rule, ...]] = field(default_factory=dict)
    proposals: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    vetoes: dict[tuple[str, str], tuple[Subject, Rule]] = field(default_factory=dict)
    set_aside: dict[Site, tuple[Subject, Rule]] = field(default_factory=dict)
    finders: dict[str, DetourFinder] = field(default_factory=dict)

    @cached_property
    def diversions(self) -> list[Diversion]:
        """Detours round every link for which the rules want one. Slow on a large network, so found on demand."""
        wanted = {}
        for (kind, link), periods in self.proposals.items():
            if kind == "reroute" and not self.veto(kind, "link", link):
                wanted[link] = periods
        return find_diversions(self, wanted)

    def engine(self, site_type: SiteType) -> Engine:
        return Engine(self.base, site_type)

    def veto(self, kind: str, site_type: SiteType, site_id: str) -> tuple[Subject, Rule] | None:
        """The firing that forbids this measure, if any. A veto in one period holds for all."""
        return self.vetoes.get((kind, site_id)) or self.set_aside.get(self.network.site_of(site_type, site_id))

    def is_open(self, kind: str, site_type: SiteType, site_id: str) -> bool:
        """Whether a rule proposes this measure and none vetoes it."""
        return (kind, site_id) in self.proposals and not self.veto(kind, site_type, site_id)


def assess(network: LoadedNetwork, progress: Progress | None = None) -> Assessment:
    """Run the traffic model, and then the rules on its results."""
    progress = progress or silent
    base = build_rule_base(network.norms, network.study.rules)
    progress(tr("Running the traffic model"))
    assessment = Assessment(network, base, evaluate(network, network.snapshots))
    turnings = {name: TurningFlows(network, snapshot) for name, snapshot in network.snapshots.items()}
    progress(tr("Running the rules"))
    for turning in turnings.values():
        assessment.facts.update(_facts(turning, assessment.results))
    _run_rules(assessment, list(assessment.facts))
    # Rules say where a detour is wanted and may go; whether it is enough is then a fact for them.
    progress(tr("Looking for detours"))
    for period, turning in turnings.items():
        results = link_results(assessment.results[period])
        assessment.finders[period] = DetourFinder(
            turning, results, _room(assessment, period), network.traffic.get(period)
        )
    revised = _add_best_loads(assessment)
    _run_rules(assessment, revised)
    return assessment


def find_diversions(assessment: Assessment, wanted: Mapping[str, list[str]]) -> list[Diversion]:
    """Detours round each link for the periods given. One that serves several links goes to the worst."""
    finders = assessment.finders
    least = assessment.network.norms["min_diverted_flow"]

    def worst_load(link: str) -> float:
        return max(finders[period].results[link].load or 0.0 for period in wanted[link])

    def around(link: str) -> list[Diversion]:
        diversions = []
        for detour in [detour for period in wanted[link] for detour in finders[period].around(link)]:
            if any(assessment.veto("reroute", "link", other) for other in detour.run):
                continue
            periods = [name for name in finders if any(name in wanted.get(other, ()) for other in detour.run)]
            flows = {name: finders[name].usable_flow(detour) for name in periods}
            diversions.append(Diversion(link, detour, {name: flow for name, flow in flows.items() if flow >= least}))
        return diversions

    found: dict[Detour, Diversion] = {}
    for diversions in on_all_cores(around, sorted(wanted, key=worst_load, reverse=True)):
        for diversion in diversions:
            found.setdefault(diversion.detour, diversion)
    return list(found.values())


def _facts(turning: TurningFlows, evaluation: Evaluation) -> Iterator[tuple[Subject, SiteFacts]]:
    network, snapshot = turning.network, turning.snapshot
    results = evaluation[snapshot.name]
    for link, facts in link_facts(turning, link_results(results)).items():
        yield ("link", link, snapshot.name), facts
    for site, result in results.items():
        if site.type == "junction":
            junction = snapshot.junctions[site.id]
            yield ("junction", site.id, snapshot.name), junction_facts(network, snapshot, junction, result)


def _run_rules(assessment: Assessment, changed: Sequence[Subject]) -> None:
    """Run the rules where the facts have changed, and gather all proposals and vetoes anew."""
    for site_type in FACTS:
        subjects = [subject for subject in changed if subject[0] == site_type]
        fired = assessment.engine(site_type).run_all([assessment.facts[subject] for subject in subjects])
        assessment.fired.update(zip(subjects, fired, strict=True))
    assessment.proposals, assessment.vetoes, assessment.set_aside = {}, {}, {}
    for subject, rules in assessment.fired.items():
        site_type, site_id, period = subject
        for rule in rules:
            if rule.proposes:
                periods = assessment.proposals.setdefault((rule.proposes, site_id), [])
                if period not in periods:
                    periods.append(period)
            elif rule.vetoes == EVERYTHING:
                assessment.set_aside.setdefault(assessment.network.site_of(site_type, site_id), (subject, rule))
            elif rule.vetoes and rule.vetoes != DETOUR:
                assessment.vetoes.setdefault((rule.vetoes, site_id), (subject, rule))


def _room(assessment: Assessment, period: str) -> dict[str, float]:
    """Flow that each link may still receive, counting on a parking ban where one is on offer."""
    norms = assessment.network.norms
    room = {}
    for site, result in assessment.results[period].items():
        if site in assessment.set_aside:
            continue
        for link in result.links:
            subject: Subject = ("link", link.id, period)
            facts = assessment.facts.get(subject)
            if not isinstance(facts, LinkFacts) or link.load is None or not link.capacity:
                continue
            if any(rule.vetoes == DETOUR for rule in assessment.fired[subject]):
                continue
            ceiling = max(norms["target_load"], link.load)
            spare = ceiling * link.capacity - (link.flow or 0.0)
            if result.junction and facts.junction_limited:
                groups = [group for group in result.junction.groups if group.approach == link.id]
                spare = sum(max(0.0, ceiling * group.capacity - group.flow) for group in groups)
            if facts.unparked_load and assessment.is_open("parking_ban", "link", link.id):
                spare = max(spare, (link.flow or 0.0) * (ceiling / facts.unparked_load - 1))
            if spare >= norms["min_diverted_flow"]:
                room[link.id] = spare
    return room


def _add_best_loads(assessment: Assessment) -> list[Subject]:
    """Give each link above a target the least loads that the measures on offer could leave. Returns those links."""
    norms = assessment.network.norms
    loaded: dict[Subject, LinkFacts] = {}
    for subject, facts in assessment.facts.items():
        if not isinstance(facts, LinkFacts) or facts.load is None or facts.physical_load is None:
            continue
        if facts.load > norms["target_load"] or facts.physical_load > norms["reconstruction_load"]:
            loaded[subject] = facts
    best_loads = on_all_cores(lambda subject: _best_loads(assessment, subject, loaded[subject]), list(loaded))
    for (subject, facts), (load, physical_load) in zip(loaded.items(), best_loads, strict=True):
        assessment.facts[subject] = facts.model_copy(update={"best_load": load, "best_physical_load": physical_load})
    return list(loaded)


def _best_loads(assessment: Assessment, subject: Subject, facts: LinkFacts) -> list[float]:
    """A link's load and its physical load, with every measure that is on offer there."""
    norms = assessment.network.norms
    _, link, period = subject
    loads = [facts.load or 0.0, facts.physical_load or 0.0]
    if assessment.is_open("parking_ban", "link", link):
        loads = [facts.unparked_load or 0.0, facts.unparked_physical_load or 0.0]
    if facts.uninterrupted and assessment.is_open("speed_control", "link", link):
        loads = [load / (1 + speed_control_gain(norms)) for load in loads]
    relief = 0.0
    if facts.flow and assessment.is_open("reroute", "link", link):
        relief = norms["compliance"]
        # Detours are searched for only where they decide whether the link can be saved.
        if any(load * (1 - relief) <= norms["reconstruction_load"] < load for load in loads):
            finder = assessment.finders[period]
            relief = max(map(finder.usable_flow, finder.around(link)), default=0.0) / facts.flow
    return [load * (1 - relief) for load in loads]


def load_ceiling(assessment: Assessment, period: str, link: str) -> float:
    """A link that receives diverted flow stays within the target, or within its present load if higher."""
    return max(assessment.network.norms["target_load"], assessment.finders[period].results[link].load or 0.0)


def reassessed(
    assessment: Assessment, snapshots: Mapping[str, Snapshot], changed: Iterable[Site], known: Evaluation | None = None
) -> Evaluation:
    """The results that differ once the states of some sites have changed, without those of sites set aside.

    `known` are the results before that change, by default today's.
    """
    results = reevaluate(assessment.network, snapshots, changed, known or assessment.results)
    return {
        period: {site: result for site, result in by_site.items() if site not in assessment.set_aside}
        for period, by_site in results.items()
    }
