"""The appraisal of a scenario that changes the streets for good."""

from collections.abc import Iterator, Sequence

from dss.results.appraisal import Appraisal, Purchase, appraisal_of
from kb.measures import Measure
from kb.schema.scenarios import Change, canonical_key, is_about_streets
from solver.judging.applied_plan import AppliedPlan
from solver.judging.criteria import Added, total_burden
from solver.judging.money import money_of
from solver.model.links import kerb_spaces
from solver.model.results import Burden
from solver.network.network import Network
from solver.network.states import LinkState

_SCHEMES = ("bus_lane", "bike_lane", "one_way", "speed_limit", "close")


def scheme_appraisal(
    changes: Sequence[Change], measures: Sequence[Measure], reference: AppliedPlan, applied: AppliedPlan
) -> Appraisal | None:
    """Appraise a scheme together with its measures.

    There is none if the scenario also changes what nobody decides, such as the traffic, or lasts only for a time.
    """
    keys = [canonical_key(change) for change in changes if is_about_streets(change)]
    if not (keys or measures) or any(key not in _SCHEMES for key in keys):
        return None
    network, set_aside = applied.network, reference.assessment.set_aside

    def saved(*, yearly: bool) -> Burden:
        before = total_burden(reference.network, reference.results, set_aside, yearly=yearly)
        after = total_burden(network, applied.results, set_aside, yearly=yearly)
        return before.plus(after, -1)

    purchase = Purchase.of(network, measures)
    for link in network.links:
        purchase = sum(_link_purchases(reference.network, network, link), purchase)
    return appraisal_of(network, Added(saved(yearly=False).delay_veh_h, saved(yearly=True)), None, purchase)


def _link_purchases(today: Network, network: Network, link: str) -> Iterator[Purchase]:
    """The signs and markings that a scheme needs on one link, and the kerb spaces that it takes."""
    money, norms = money_of(network), network.norms
    states = {name: (today.snapshots[name].links[link], now.links[link]) for name, now in network.snapshots.items()}
    amounts: dict[str, float] = {}
    for old, new in states.values():
        amounts |= _work_needed(old, new)
    for name, amount in amounts.items():
        yield Purchase(money.of_asset(amount * norms.cost(name), "signs"), (name,))
    spaces_lost = {period: kerb_spaces(old, norms) - kerb_spaces(new, norms) for period, (old, new) in states.items()}
    if periods := [period for period, spaces in spaces_lost.items() if spaces > 0]:
        all_day = len(periods) == len(states)
        yield Purchase(money.of_kerb(max(spaces_lost.values()), periods, all_day=all_day), ())


def _work_needed(old: LinkState, new: LinkState) -> dict[str, float]:
    """How much of each unit cost it takes to turn one state of a link into another."""
    length_km = new.link.length_m / 1000
    amounts = {}
    if new.bus_lane and not old.bus_lane:
        amounts["bus_lane_per_km"] = length_km
    if new.bike_lane and not old.bike_lane:
        amounts["bike_lane_per_km"] = length_km
    if new.has_closure and not old.has_closure:
        amounts["one_way"] = 1.0
    if new.speed_limit_kmh != old.speed_limit_kmh:
        amounts["speed_limit"] = 1.0
    return amounts
