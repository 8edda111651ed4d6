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
    """For each corridor in which a signal's rules, or the user, ask for a wave."""
    network = assessment.network
    signals = [
        site.id
        for site in network.sites
        if site.type == "junction"
        and any(s.junctions[site.id].plan and s.junctions[site.id].assessed for s in network.snapshots.values())
        and not any(assessment.veto(kind, "junction", site.id) for kind in ("coordination", "retime"))
        and f"retime:{site.id}" not in limits.forbid
    ]
    wanted: list[tuple[str, Corridor, bool]] = []
    for corridor in find_corridors(network, set(signals)):
        asking = [
            s
            for s in corridor.signals
            if ("coordination", s) in assessment.proposals or f"coordination:{s}" in limits.force
        ]
        named = {site for site, _, _ in wanted}
        site = next((signal for signal in (*asking, *corridor.signals) if signal not in named), None)
        if not asking or site is None:
            continue
        trial = Coordination(site=site, cost=0, periods=(), corridor=corridor, waves={})
        slowable = "speed_control" not in limits.forbid and (not limits.only or "speed_control" in limits.only)
        slowable &= not any(assessment.veto("speed_control", "link", link) for link in corridor.links)
        if limits.allows(trial):
            wanted.append((site, corridor, slowable))
    return [draft for drafts in on_all_cores(lambda each: _drafts(network, *each), wanted) for draft in drafts]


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
    drafts = [d for d in corridor_drafts(assessment, limits) if not any(_KIND.clashes(d, m, network) for m in pinned)]
    tasks: list[tuple[Coordination, tuple[Measure, ...]]] = []
    for draft in (*fixed, *drafts):
        sites = tuple(Site("junction", signal) for signal in draft.sites)
        best = (
            min(options[site], key=lambda option: _charged(option, criteria, limits))
            for site in sites
            if site in options
        )
        others = tuple(measure for option in best for measure in option.measures if not measure.timed_signals)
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


def _charged(option: Option, criteria: Criteria, limits: Limits) -> tuple[int, bool, float]:
    """Forced measures first. Building is left out if it can be, since it may not fit the budget."""
    forced = sum(limits.forces(measure) for measure in option.measures)
    built = any(measure.is_construction for measure in option.measures)
    return -forced, built, option.value + sum(map(criteria.of_measure, option.measures))


@cached_on_owner
def _drafts(network: Network, site: str, corridor: Corridor, advise_speed: bool) -> list[Coordination]:
    return _KIND.corridor_drafts(network, site, corridor, advise_speed=advise_speed)


@cached_on_owner
def _fitted_wave(network: Network, draft: Coordination, bundle: tuple[Measure, ...], aims: Aims) -> Coordination | None:
    return _KIND.fitted(draft, network, applied(network, bundle), aims)
