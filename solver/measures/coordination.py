"""Coordination: one cycle and new offsets for a corridor of signals, perhaps with an advised speed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import BaseMeasure, Coordination, Corridor, Wave
from kb.norms import Norms
from kb.units import with_unit
from solver.measures.kind import Kind, Specification, missing_link, sign_step_kmh, when
from solver.measures.retime import timing_caveats, timing_misfit
from solver.measures.sheets import timing_sheets
from solver.model.signals.aims import NO_AIMS, Aims
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.states import Snapshot
from solver.timing.corridors import CorridorDirection

_SIGN_STEP_KMH = 5
# A speed in mph is stored rounded to a tenth of a km/h.
_SPEED_ROUNDING_KMH = 0.1
# Leaving a coordinated system disturbs more than the corridor, so it must earn so many times as much.
_LEAVING_HURDLE = 2


class Coordinations(Kind[Coordination]):
    title = later("Green wave")
    obstacle = later("it has no neighbouring signal with counts and a cycle that fits")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Coordination]:
        """No drafts: a green wave spans several sites, so `corridor_drafts` gives them."""
        return []

    def corridor_drafts(
        self, network: Network, site: str, corridor: Corridor, *, advise_speed: bool
    ) -> list[Coordination]:
        """The plain wave, and where they apply, one with an advised speed and one that leaves a larger system."""
        norms = network.norms
        periods = tuple(
            name
            for name, snapshot in network.snapshots.items()
            if all(snapshot.junctions[signal].assessed for signal in corridor.signals)
        )
        if not periods:
            return []
        cost = norms.cost("coordination") * len(corridor.signals)
        plain = Coordination(site=site, cost=cost, periods=periods, corridor=corridor, waves={})
        drafts = [plain]

        is_two_way = len(corridor.courses) > 1
        if advise_speed and is_two_way:
            speed_kmh = _speed_to_advise_kmh(network, network.snapshots[periods[0]], corridor)
            if speed_kmh is not None:
                signs_cost = norms.cost("speed_limit") * sum(len(course.roads) for course in corridor.courses)
                drafts.append(plain.model_copy(update={"speed_kmh": speed_kmh, "cost": cost + signs_cost}))

        if tied := _tied_to_outside(network, corridor, periods):
            leaving_cost = norms.cost("leave_coordination") * len(tied)
            drafts.append(plain.model_copy(update={"leaves_system": True, "cost": cost + leaving_cost}))
        return drafts

    def fitted(
        self, draft: Coordination, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Coordination | None:
        from solver.timing.corridor_timing import CorridorTimer

        waves = {}
        for name in draft.periods:
            snapshot = snapshots[name].editable()
            _apply_advised_speed(draft, snapshot)
            timer = CorridorTimer(network, snapshot, draft.corridor, aims)
            # Signals that share a group with others outside the corridor keep its cycle, unless they are to leave it.
            is_tied = bool(_tied_to_outside(network, draft.corridor, [name]))
            if plans := timer.best(keep_cycle=not draft.leaves_system, new_cycle=draft.leaves_system or not is_tied):
                waves[name] = Wave(
                    group=plans[0].group or "",
                    timings={signal: plan.timing for signal, plan in zip(draft.corridor.signals, plans, strict=True)},
                    bands_s=tuple(round(band, 1) for band in timer.bands_s(plans)),
                )
        return draft.model_copy(update={"periods": tuple(waves), "waves": waves}) if waves else None

    def apply(self, measure: Coordination, network: Network, snapshot: Snapshot) -> None:
        _apply_advised_speed(measure, snapshot)
        wave = measure.waves[snapshot.name]
        for signal, timing in wave.timings.items():
            junction = snapshot.junctions[signal]
            if junction.plan:
                plan = replace(junction.plan.with_timing(timing), group=wave.group)
                snapshot.junctions[signal] = replace(junction, plan=plan)

    def changed_sites(self, measure: Coordination, network: Network) -> list[Site]:
        sites = [Site("junction", signal) for signal in measure.corridor.signals]
        if measure.speed_kmh:
            sites += [network.site_of_link[link] for link in measure.corridor.links]
        return list(dict.fromkeys(sites))

    def hurdle(self, measure: Coordination, norms: Norms) -> float:
        per_signal = _LEAVING_HURDLE if measure.leaves_system else 1
        return len(measure.corridor.signals) * per_signal

    def clashes(self, measure: Coordination, other: BaseMeasure, network: Network) -> bool:
        return other is not measure and not set(measure.sites).isdisjoint(other.timed_signals)

    def misfit(self, measure: Coordination, network: Network) -> str | None:
        approaches = [link for course in measure.corridor.courses for link in course.approaches]
        if fault := missing_link(network, (*approaches, *measure.corridor.links)):
            return fault
        for period in measure.periods:
            timings = measure.waves[period].timings if period in measure.waves else {}
            for signal in measure.sites:
                junction = network.snapshots[period].junctions.get(signal)
                if fault := timing_misfit(junction, period, timings.get(signal), network.norms):
                    return fault
        return None

    def specify(self, measure: Coordination, network: Network) -> Specification:
        names, corridor = names_of(network), measure.corridor
        overview = []
        caveats = []
        for period, wave in measure.waves.items():
            overview.append(_bands_text(network, measure, period))
            caveats += _wave_caveats(network, period, wave)

        route = names.span([link for road in corridor.courses[0].roads for link in road])
        summary = tr("Coordinate {n} signals on {route}", n=len(corridor.signals), route=route)
        if measure.speed_kmh:
            summary += tr(", advising {speed}", speed=with_unit(measure.speed_kmh, "km/h"))
        if len(measure.periods) != len(network.snapshots):
            summary += f", {when(network, measure.periods)}"
        if measure.leaves_system:
            summary += tr(", leaving their coordinated system")
            text = later(
                "Signals {signals} take another cycle than the rest of their system, which breaks its waves there. "
                "The delay and the cost of that are counted."
            )
            overview.append(tr(text, signals=", ".join(_tied_to_outside(network, corridor, measure.periods))))
        details = (*overview, tr("Yellows and all-reds stay as they are."), *dict.fromkeys(caveats))
        return Specification(summary, details, timing_sheets(self, measure, network))


def _speed_to_advise_kmh(network: Network, snapshot: Snapshot, corridor: Corridor) -> float | None:
    """A lower speed that helps the wave and that a sign can show; None if there is none."""
    from solver.timing.corridor_timing import CorridorTimer

    norms = network.norms
    free_kmh = min(snapshot.links[link].free_speed_kmh for link in corridor.links)
    slowest_kmh = max(norms["lowest_speed_kmh"], free_kmh - norms["speed_step_kmh"])
    timer = CorridorTimer(network, snapshot, corridor, NO_AIMS)
    slowing = timer.helpful_slowing(max(1, free_kmh / slowest_kmh))
    step_kmh = sign_step_kmh(network, _SIGN_STEP_KMH)
    speed_kmh = round(free_kmh / slowing / step_kmh) * step_kmh
    if slowest_kmh <= speed_kmh <= free_kmh - step_kmh + _SPEED_ROUNDING_KMH:
        return float(speed_kmh)
    return None


def _bands_text(network: Network, measure: Coordination, period: str) -> str:
    """A period's common cycle, and the green band in each direction beside today's."""
    wave = measure.waves[period]
    bands = []
    for course, new_s in zip(measure.corridor.courses, wave.bands_s, strict=True):
        old_s = CorridorDirection.of(network, network.snapshots[period], course).band_s()
        way = names_of(network).link(course.approaches[-1])
        bands.append(tr("{way} {new:.0f} s (was {old:.0f})", way=way, new=new_s, old=old_s))
    cycle_s = wave.timings[measure.site].cycle_s
    return tr(
        "{period}: common cycle {cycle:g} s; green band {bands}.", period=period, cycle=cycle_s, bands=", ".join(bands)
    )


def _wave_caveats(network: Network, period: str, wave: Wave) -> list[str]:
    caveats = []
    for signal, timing in wave.timings.items():
        plan = network.snapshots[period].junctions[signal].plan
        if not plan:
            continue
        name = names_of(network).junction(signal)
        caveats += [f"{name}: {caveat}" for caveat in timing_caveats(network, plan, timing)]
        if timing.swapped:
            swap = later("{period}, {signal}: lead and lag change, as the sheet shows. No left turn gives way.")
            caveats.append(tr(swap, period=period, signal=name))
    return caveats


def _tied_to_outside(network: Network, corridor: Corridor, periods: Sequence[str]) -> list[str]:
    """The corridor's signals that are coordinated with a signal outside it in any of these periods."""
    tied = set()
    for period in periods:
        junctions = network.snapshots[period].junctions
        groups = {name: junction.plan.group for name, junction in junctions.items() if junction.plan}
        outside = {group for name, group in groups.items() if group and name not in corridor.signals}
        tied |= {name for name in corridor.signals if groups.get(name) in outside}
    return [name for name in corridor.signals if name in tied]


def _apply_advised_speed(measure: Coordination, snapshot: Snapshot) -> None:
    if not measure.speed_kmh:
        return
    for link in measure.corridor.links:
        snapshot.links[link] = replace(snapshot.links[link], speed_limit_kmh=measure.speed_kmh)
