"""Who gains and who loses by a scenario, and what else an engineer should know of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Literal

from dss.results.summaries import Totals
from kb.columns import Record
from kb.language import later, some, tr
from kb.units import in_units, unit_name
from solver.judging.applied_plan import AppliedPlan
from solver.model.cyclists import LOW_STRESS, traffic_stress
from solver.model.evaluate import link_results
from solver.model.links import kerb_spaces
from solver.network.names import names_of
from solver.network.network import Site
from solver.network.states import LinkState

Group = Literal["drivers", "bus_passengers", "pedestrians", "cyclists", "crashes", "kerb_spaces", "residents"]
Verdict = Literal["gains", "loses", "unchanged", "unknown"]
# What is measured for each group, and the sign of a change that is good for it.
MEASURED: dict[Group, tuple[str, int]] = {
    "drivers": (later("Drivers' delay, veh-h a day"), -1),
    "bus_passengers": (later("Bus passengers' delay, h a day"), -1),
    "pedestrians": (later("Pedestrians' waiting, h a day"), -1),
    "cyclists": (later("Low-stress streets for cycling, {km}"), 1),
    "crashes": (later("Injury crashes a year"), -1),
    "kerb_spaces": (later("Kerb spaces"), 1),
    "residents": (later("Traffic on residential streets, {veh_km} a day"), -1),
}
# A smaller change of a figure counts as none.
_NOTICED = 0.005
# pcu/h that a residential street must gain to be named.
_PUSHED_FLOW = 20
# How many streets a note names.
_NAMED = 3


class Effect(Record):
    """What a scenario means for one group. It is `unknown` where the study says nothing of the group."""

    group: Group
    measure: str
    before: float
    after: float
    verdict: Verdict


class StressChange(Record):
    """A link whose Level of Traffic Stress for cyclists changes, from 1 (suits children) to 4."""

    link: str
    name: str
    before: int
    after: int


def effects_of(reference: AppliedPlan, applied: AppliedPlan, before: Totals, after: Totals) -> Iterator[Effect]:
    """The figures of each group, today and with the scenario."""
    plans = (reference, applied)
    figures: dict[Group, tuple[float, ...]] = {
        "drivers": (before.delay_veh_h, after.delay_veh_h),
        "bus_passengers": (before.bus_passenger_delay_h, after.bus_passenger_delay_h),
        "pedestrians": (before.pedestrian_delay_h, after.pedestrian_delay_h),
        "cyclists": tuple(map(_low_stress_km, plans)),
        "crashes": (before.crashes_per_year, after.crashes_per_year),
        "kerb_spaces": tuple(map(_kerb_spaces, plans)),
        "residents": tuple(map(_residential_veh_km, plans)),
    }
    for group, (old, new) in figures.items():
        measure, good_sign = MEASURED[group]
        label = tr(measure, km=unit_name("km"), veh_km=unit_name("veh-km"))
        verdict: Verdict
        if abs(new - old) > _NOTICED:
            verdict = "gains" if good_sign * (new - old) > 0 else "loses"
        elif not old and group in ("bus_passengers", "pedestrians"):
            verdict = "unknown"
        else:
            verdict = "unchanged"
        yield Effect(group=group, measure=label, before=round(old, 3), after=round(new, 3), verdict=verdict)


def shown_figures(effect: Effect) -> tuple[float, float]:
    """The figure today and with the scenario, in the units in force."""
    unit = "km" if effect.group in ("cyclists", "residents") else ""
    return in_units(effect.before, unit), in_units(effect.after, unit)


def effect_digits(effect: Effect) -> int:
    """The decimals that show a change in the figure."""
    if effect.group in ("kerb_spaces", "residents"):
        return 0
    return 2 if effect.group == "crashes" else 1


def stress_changes(reference: AppliedPlan, applied: AppliedPlan) -> Iterator[StressChange]:
    """The links whose level changes, in the first period in which it does."""
    names = names_of(applied.network)
    seen = set()
    for _, old, new in _state_pairs(reference, applied):
        before, after = traffic_stress(old), traffic_stress(new)
        if before and after and before != after and new.link.id not in seen:
            seen.add(new.link.id)
            yield StressChange(link=new.link.id, name=names.link(new.link.id), before=before, after=after)


def notes_of(reference: AppliedPlan, applied: AppliedPlan, delay_change_veh_h: float) -> Iterator[str]:
    """Unserved trips, suspended parking, traffic pushed onto residential streets, and why a closure seems to help."""
    names = names_of(applied.network)
    pairs = list(_state_pairs(reference, applied))

    def streets(test: Callable[[LinkState, LinkState], bool]) -> list[str]:
        """The names of the links whose states, today and with the scenario, pass the test in some period."""
        return list(dict.fromkeys(names.link(new.link.id) for _, old, new in pairs if test(old, new)))

    snapshots = applied.snapshots.values()
    if unserved := sum(each.period.hours * flow for each in snapshots for flow in each.unserved_flow().values()):
        text = later("{flow:,.0f} pcu a day find no way round {links}; each is charged its whole period.")
        yield tr(text, flow=unserved, links=some(streets(lambda _, new: new.unserved > 0), _NAMED))
    if suspended := streets(lambda old, new: new.suspended_lanes > old.suspended_lanes and not new.has_closure):
        yield tr("Parking is suspended on {links}, to leave a lane for traffic.", links=some(suspended, _NAMED))
    if shut := streets(lambda old, new: new.has_closure and not old.has_closure):
        yield tr("Closed to cars: {links}.", links=some(shut, _NAMED))
    yield from _pushed_traffic(reference, applied)
    if delay_change_veh_h < 0 and suspended and not shut:
        yield tr("Delay falls because parked cars no longer slow the lane that is left.")
    elif delay_change_veh_h < 0 and any(new.closed_lanes > old.closed_lanes for _, old, new in pairs):
        yield _why_delay_falls(reference, applied)


def _state_pairs(reference: AppliedPlan, applied: AppliedPlan) -> Iterator[tuple[str, LinkState, LinkState]]:
    """Each link in each period, today and with the scenario."""
    for period, snapshot in applied.snapshots.items():
        today = reference.snapshots[period].links
        yield from ((period, today[link], state) for link, state in snapshot.links.items())


def _pushed_traffic(reference: AppliedPlan, applied: AppliedPlan) -> Iterator[str]:
    """The residential streets that gain most traffic, each where and when it gains most."""
    names = names_of(applied.network)
    worst: dict[str, tuple[float, str]] = {}
    for period, old, new in _state_pairs(reference, applied):
        added = (new.flow or 0.0) - (old.flow or 0.0)
        if new.is_residential and added >= _PUSHED_FLOW:
            text = later("{link}, a residential street, gets {added:,.0f} pcu/h more ({period}), {flow:,.0f} in all.")
            line = tr(text, link=names.link(new.link.id), added=added, period=period, flow=new.flow)
            street = new.link.name or new.link.id
            worst[street] = max((added, line), worst.get(street, (0.0, "")))
    return (line for _, line in sorted(worst.values(), reverse=True)[:_NAMED])


def _why_delay_falls(reference: AppliedPlan, applied: AppliedPlan) -> str:
    """Name the site that gains most, and the traffic that it is relieved of."""
    network = applied.network
    saved_veh_h: dict[Site, float] = defaultdict(float)
    # The greatest fall of each link's flow in any period.
    relief: dict[str, float] = defaultdict(float)
    for period, by_site in applied.results.items():
        hours = network.snapshots[period].period.hours
        today = link_results(reference.results[period])
        for link in link_results(by_site).values():
            saved_veh_h[network.site_of_link[link.id]] += hours * (today[link.id].delay_veh_h - link.delay_veh_h)
            fall = (today[link.id].flow or 0.0) - (link.flow or 0.0)
            relief[link.id] = max(fall, relief[link.id])
    site = max(saved_veh_h, key=lambda each: saved_veh_h[each])
    link_id = max(network.sites[site], key=lambda each: relief[each])
    names = names_of(network)
    if site.type == "junction":
        text = later(
            "Delay falls because {site} saves {saved:,.1f} veh-h a day: up to {flow:,.0f} pcu/h fewer come from {link} "
            "and conflict with its other streams."
        )
    else:
        text = later(
            "Delay falls because {site} saves {saved:,.1f} veh-h a day: it is relieved of up to {flow:,.0f} pcu/h."
        )
    figures = {"saved": saved_veh_h[site], "flow": max(0.0, relief[link_id]), "link": names.link(link_id)}
    return tr(text, site=names.site(*site), **figures)


def _low_stress_km(plan: AppliedPlan) -> float:
    """The length of links, each direction by itself, that are low in stress in every period."""

    def is_low_stress(link: str) -> bool:
        levels = (traffic_stress(snapshot.links[link]) for snapshot in plan.snapshots.values())
        return all(level and level <= LOW_STRESS for level in levels)

    return sum(link.length_m for link in plan.network.links.values() if is_low_stress(link.id)) / 1000


def _kerb_spaces(plan: AppliedPlan) -> float:
    """The spaces that can be used in every period."""
    norms, snapshots = plan.network.norms, plan.snapshots.values()
    kerbs = (link.id for link in plan.network.links.values() if link.parking_lanes or link.parking_bay)
    spaces = sum(min(kerb_spaces(snapshot.links[link], norms) for snapshot in snapshots) for link in kerbs)
    return max(0, spaces - sum(measure.kerb_spaces_lost for measure in plan.measures))


def _residential_veh_km(plan: AppliedPlan) -> float:
    """The distance driven on residential streets in a day."""
    return sum(
        snapshot.period.hours * (state.flow or 0.0) / state.pcu_per_vehicle * state.link.length_m / 1000
        for snapshot in plan.snapshots.values()
        for state in snapshot.links.values()
        if state.is_residential
    )
