"""Coordination: one cycle and new offsets for a corridor of signals, perhaps with an advised speed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import BaseMeasure, Coordination, Corridor, Wave
from kb.norms import Norms
from kb.units import with_unit
from solver.measures.kind import Kind, Specification, sign_step_kmh, when
from solver.measures.retime import timing_caveats, timing_misfit
from solver.measures.sheets import timing_sheets
from solver.model.signals.aims import NO_AIMS, Aims
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.states import Snapshot
from solver.timing.corridors import Passage

_SIGN_STEP_KMH = 5


class Coordinations(Kind[Coordination]):
    title = later("Green wave")
    obstacle = later("it has no neighbouring signal with counts and a cycle that fits")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[Coordination]:
        """None: it spans several sites, so it is drafted for a corridor."""
        return []

    def corridor_drafts(
        self, network: Network, site: str, corridor: Corridor, *, advise_speed: bool
    ) -> list[Coordination]:
        from solver.timing.corridor_timing import CorridorTimer

        norms, snapshots = network.norms, network.snapshots
        periods = tuple(p for p in snapshots if all(snapshots[p].junctions[s].assessed for s in corridor.signals))
        cost = norms.cost("coordination") * len(corridor.signals)
        drafts = [Coordination(site=site, cost=cost, periods=periods, corridor=corridor, waves={})] if periods else []
        if drafts and advise_speed and len(corridor.courses) > 1:
            snapshot = snapshots[periods[0]]
            free_kmh = min(snapshot.links[link].free_speed_kmh for link in corridor.links)
            slowest_kmh = max(norms["lowest_speed_kmh"], free_kmh - norms["speed_step_kmh"])
            slowing = CorridorTimer(network, snapshot, corridor, NO_AIMS).helpful_slowing(
                max(1, free_kmh / slowest_kmh)
            )
            step_kmh = sign_step_kmh(network, _SIGN_STEP_KMH)
            speed_kmh = round(free_kmh / slowing / step_kmh) * step_kmh
            # A speed in mph is stored rounded to a tenth of a km/h.
            if slowest_kmh <= speed_kmh <= free_kmh - step_kmh + 0.1:
                signs = norms.cost("speed_limit") * sum(len(course.roads) for course in corridor.courses)
                drafts.append(drafts[0].model_copy(update={"speed_kmh": float(speed_kmh), "cost": cost + signs}))
        if drafts and (leaving := _leaving(network, corridor, periods)):
            cost += norms.cost("leave_coordination") * len(leaving)
            drafts.append(drafts[0].model_copy(update={"leaves_system": True, "cost": cost}))
        return drafts

    def fitted(
        self, draft: Coordination, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> Coordination | None:
        from solver.timing.corridor_timing import CorridorTimer

        waves = {}
        for name in draft.periods:
            _advise(draft, snapshot := snapshots[name].editable())
            timer = CorridorTimer(network, snapshot, draft.corridor, aims)
            # Signals that share a group with others outside the corridor keep its cycle, unless they are to leave it.
            bound = bool(_leaving(network, draft.corridor, [name]))
            if plans := timer.best(keep_cycle=not draft.leaves_system, new_cycle=draft.leaves_system or not bound):
                waves[name] = Wave(
                    group=plans[0].group or "",
                    timings={signal: plan.timing for signal, plan in zip(draft.corridor.signals, plans, strict=True)},
                    bands_s=tuple(round(band, 1) for band in timer.bands_s(plans)),
                )
        return draft.model_copy(update={"periods": tuple(waves), "waves": waves}) if waves else None

    def apply(self, measure: Coordination, network: Network, snapshot: Snapshot) -> None:
        _advise(measure, snapshot)
        wave = measure.waves[snapshot.name]
        for signal, timing in wave.timings.items():
            if (junction := snapshot.junctions[signal]).plan:
                plan = replace(junction.plan.with_timing(timing), group=wave.group)
                snapshot.junctions[signal] = replace(junction, plan=plan)

    def changed_sites(self, measure: Coordination, network: Network) -> list[Site]:
        slowed = [network.site_of_link[link] for link in measure.corridor.links] if measure.speed_kmh else []
        return list(dict.fromkeys([*(Site("junction", signal) for signal in measure.corridor.signals), *slowed]))

    def hurdle(self, measure: Coordination, norms: Norms) -> float:
        return len(measure.corridor.signals) * (2 if measure.leaves_system else 1)

    def clashes(self, measure: Coordination, other: BaseMeasure, network: Network) -> bool:
        return other is not measure and not set(measure.sites).isdisjoint(other.timed_signals)

    def misfit(self, measure: Coordination, network: Network) -> str | None:
        approaches = [link for course in measure.corridor.courses for link in course.approaches]
        if missing := [link for link in (*approaches, *measure.corridor.links) if link not in network.links]:
            return f"there is no link {missing[0]}"
        timings = {name: wave.timings for name, wave in measure.waves.items()}
        faults = (
            timing_misfit(network.snapshots[p].junctions.get(s), p, timings.get(p, {}).get(s), network.norms)
            for p in measure.periods
            for s in measure.sites
        )
        return next(filter(None, faults), None)

    def specify(self, measure: Coordination, network: Network) -> Specification:
        names, corridor = names_of(network), measure.corridor
        overview = []
        caveats: dict[str, None] = {}
        for period, wave in measure.waves.items():
            snapshot = network.snapshots[period]
            was = [Passage.of(network, snapshot, course).band_s() for course in corridor.courses]
            bands = ", ".join(
                tr("{way} {new:.0f} s (was {old:.0f})", way=names.link(course.approaches[-1]), new=new, old=old)
                for course, new, old in zip(corridor.courses, wave.bands_s, was, strict=True)
            )
            cycle_s = wave.timings[measure.site].cycle_s
            overview.append(
                tr("{period}: common cycle {cycle:g} s; green band {bands}.", period=period, cycle=cycle_s, bands=bands)
            )
            for signal, timing in wave.timings.items():
                if plan := snapshot.junctions[signal].plan:
                    caveats |= {
                        f"{names.junction(signal)}: {caveat}": None for caveat in timing_caveats(network, plan, timing)
                    }
                    if timing.swapped:
                        swap = later(
                            "{period}, {signal}: lead and lag change, as the sheet shows. No left turn gives way."
                        )
                        caveats[tr(swap, period=period, signal=names.junction(signal))] = None
        route = names.span([link for road in corridor.courses[0].roads for link in road])
        summary = tr("Coordinate {n} signals on {route}", n=len(corridor.signals), route=route)
        if measure.speed_kmh:
            summary += tr(", advising {speed}", speed=with_unit(measure.speed_kmh, "km/h"))
        summary += "" if len(measure.periods) == len(network.snapshots) else f", {when(network, measure.periods)}"
        if measure.leaves_system:
            summary += tr(", leaving their coordinated system")
            text = later(
                "Signals {signals} take another cycle than the rest of their system, which breaks its waves there. "
                "The delay and the cost of that are counted."
            )
            overview.append(tr(text, signals=", ".join(_leaving(network, corridor, measure.periods))))
        details = (*overview, tr("Yellows and all-reds stay as they are."), *caveats)
        return Specification(summary, details, timing_sheets(self, measure, network))


def _leaving(network: Network, corridor: Corridor, periods: Sequence[str]) -> list[str]:
    """The corridor's signals that are coordinated with a signal outside it in any of these periods."""
    leaving = set()
    for junctions in (network.snapshots[period].junctions for period in periods):
        groups = {name: junction.plan.group for name, junction in junctions.items() if junction.plan}
        outside = {group for name, group in groups.items() if group and name not in corridor.signals}
        leaving |= {name for name in corridor.signals if groups.get(name) in outside}
    return [name for name in corridor.signals if name in leaving]


def _advise(measure: Coordination, snapshot: Snapshot) -> None:
    for link in measure.corridor.links if measure.speed_kmh else ():
        snapshot.links[link] = replace(snapshot.links[link], speed_limit_kmh=measure.speed_kmh)
