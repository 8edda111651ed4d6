"""Green waves as options. A corridor's option stands in for those of all its signals."""

from collections.abc import Mapping, Sequence

from kb.caching import cached_on_owner
from kb.cores import on_all_cores
from kb.language import tr
from kb.measures import Coordination, Corridor, Measure
from kb.progress import Progress
from kb.schema.settings import Limits
from solver.choice.options import aims_for, valued
from solver.choice.problem import Option
from solver.diagnosis.assessment import Assessment
from solver.judging.criteria import Criteria
from solver.measures import applied
from solver.measures.coordination import Coordinations
from solver.model.signals.aims import Aims
from solver.network.network import Network, Site
from solver.timing.corridors import find_corridors

_KIND = Coordinations()


def corridor_drafts(assessment: Assessment, limits: Limits) -> list[Coordination]:
    """The variants of a green wave for each corridor in which a signal's rules, or the user, ask for one."""
    network = assessment.network

    def asks_for_wave(signal: str) -> bool:
        return ("coordination", signal) in assessment.proposals or f"coordination:{signal}" in limits.force

    signals = {site.id for site in network.sites if _may_be_coordinated(assessment, limits, site)}
    wanted: dict[str, Corridor] = {}
    for corridor in find_corridors(network, signals):
        asking = list(filter(asks_for_wave, corridor.signals))
        # A wave is named after one of its signals, and no two after the same.
        site = next((signal for signal in (*asking, *corridor.signals) if signal not in wanted), None)
        if asking and site and limits.allows(Coordination(site=site, cost=0, periods=(), corridor=corridor, waves={})):
            wanted[site] = corridor

    def drafts_at(site: str) -> list[Coordination]:
        return _drafts(network, site, wanted[site], _may_be_slowed(assessment, limits, wanted[site]))

    return [draft for drafts in on_all_cores(drafts_at, list(wanted)) for draft in drafts]


def _may_be_coordinated(assessment: Assessment, limits: Limits, site: Site) -> bool:
    if site.type != "junction" or f"retime:{site.id}" in limits.forbid:
        return False
    if any(assessment.veto(kind, "junction", site.id) for kind in ("coordination", "retime")):
        return False
    states = (snapshot.junctions[site.id] for snapshot in assessment.network.snapshots.values())
    return any(junction.plan and junction.assessed for junction in states)


def _may_be_slowed(assessment: Assessment, limits: Limits, corridor: Corridor) -> bool:
    if "speed_control" in limits.forbid or (limits.only and "speed_control" not in limits.only):
        return False
    return not any(assessment.veto("speed_control", "link", link) for link in corridor.links)


def corridor_options(
    assessment: Assessment,
    criteria: Criteria,
    limits: Limits,
    options: Mapping[Site, list[Option]],
    pinned: Sequence[Measure],
    progress: Progress,
) -> list[Option]:
    """Each wave alone, and timed to the other measures that its signals' best options hold."""
    network, aims = assessment.network, aims_for(criteria, limits)
    fixed = [measure for measure in pinned if isinstance(measure, Coordination)]

    def leaves_pinned_alone(draft: Coordination) -> bool:
        return not any(_KIND.clashes(draft, measure, network) for measure in pinned)

    drafts = filter(leaves_pinned_alone, corridor_drafts(assessment, limits))
    tasks: list[tuple[Coordination, tuple[Measure, ...]]] = []
    for draft in (*fixed, *drafts):
        others = _best_untimed_measures(draft, options, criteria, limits)
        tasks.append((draft, ()))
        if others:
            tasks.append((draft, others))

    def wave_option(task: tuple[Coordination, tuple[Measure, ...]]) -> Option | None:
        draft, bundle = task
        wave = draft if draft in fixed else _fitted_wave(network, draft, bundle, aims)
        if wave is None:
            return None
        option = valued(assessment, criteria, (*bundle, wave))
        option.spans = tuple(Site("junction", signal) for signal in draft.sites)
        return option

    def report(done: int) -> None:
        progress(tr("Timing corridors: {done:,} of {all:,}", done=done + 1, all=len(tasks)))

    return [option for option in on_all_cores(wave_option, tasks, report) if option]


def _best_untimed_measures(
    draft: Coordination, options: Mapping[Site, list[Option]], criteria: Criteria, limits: Limits
) -> tuple[Measure, ...]:
    """What the best option at each of a wave's signals holds besides a timing."""
    measures: list[Measure] = []
    for site in (Site("junction", signal) for signal in draft.sites):
        if site in options:
            best = min(options[site], key=lambda option: _rank(option, criteria, limits))
            measures += [measure for measure in best.measures if not measure.timed_signals]
    return tuple(measures)


def _rank(option: Option, criteria: Criteria, limits: Limits) -> tuple[int, bool, float]:
    """An option's place, lowest first: forced measures, then no building, which may not fit the budget, then value."""
    forced = sum(limits.forces(measure) for measure in option.measures)
    built = any(measure.is_construction for measure in option.measures)
    return -forced, built, option.value + sum(map(criteria.of_measure, option.measures))


@cached_on_owner
def _drafts(network: Network, site: str, corridor: Corridor, advise_speed: bool) -> list[Coordination]:
    return _KIND.corridor_drafts(network, site, corridor, advise_speed=advise_speed)


@cached_on_owner
def _fitted_wave(network: Network, draft: Coordination, bundle: tuple[Measure, ...], aims: Aims) -> Coordination | None:
    return _KIND.fitted(draft, network, applied(network, bundle), aims)
