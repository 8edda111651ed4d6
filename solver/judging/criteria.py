"""The objective: weighted criteria on one scale, vehicle-hours of delay a year."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from kb.caching import cached_on_owner
from kb.measures import Measure
from kb.norms import Norms
from kb.schema.settings import Weights
from solver.diagnosis.assessment import Assessment
from solver.judging.money import Money, money_of
from solver.measures import KINDS
from solver.model.evaluate import Evaluation
from solver.model.results import Burden
from solver.network.network import Network, Site

# Veh-h a year charged for the dearest operational measure: enough to settle a tie, and no more.
_TIE_BREAK_VEH_H = 1.0


@dataclass(frozen=True)
class Criteria:
    """Prices of each part of a burden and of money, and the gain a measure must exceed.

    With `appraisal`, a measure must earn its whole yearly cost, and nothing more.
    """

    prices: Burden
    money_price: float
    norms: Norms
    hours_per_year: Mapping[str, float]
    appraisal: Money | None = None

    def of_burden(self, burden: Burden, period: str) -> float:
        return self.hours_per_year[period] * sum(p * amount for p, amount in zip(self.prices, burden, strict=True))

    def of_change(self, before: Evaluation, after: Evaluation) -> float:
        """The change in the objective. `after` need hold only the sites whose results differ."""
        return sum(
            self.of_burden(result.burden.plus(before[period][site].burden, -1), period)
            for period, by_site in after.items()
            for site, result in by_site.items()
            if result is not before[period][site]
        )

    def of_measure(self, measure: Measure) -> float:
        """What a measure must earn before it is worth having."""
        if self.appraisal:
            return self.appraisal.of_measure(measure).yearly / self.appraisal.vehicle_hour + _TIE_BREAK_VEH_H
        hurdle = KINDS[measure.kind].hurdle(measure, self.norms)
        return self.norms["negligible_gain_veh_h"] * hurdle + self.money_price * measure.cost


def total_burden(network: Network, results: Evaluation, set_aside: Collection[Site], *, yearly: bool) -> Burden:
    """Over all periods of one day, or of a year."""
    total = Burden()
    for name, by_site in results.items():
        period = network.snapshots[name].period
        hours = period.hours_per_year if yearly else period.hours
        for site, result in by_site.items():
            if site not in set_aside:
                total = total.plus(result.burden, hours)
    return total


def criteria_for(network: Network, weights: Weights, today: Burden) -> Criteria:
    """Prices at which one per cent of `today`'s value of a criterion is worth its weight."""
    norms, money = network.norms, money_of(network)
    if weights.net_benefit:
        in_vehicle_hours = Burden().plus(money.prices, 1 / money.vehicle_hour)
        return Criteria(in_vehicle_hours, 1 / money.vehicle_hour, norms, money.hours_per_year, money)
    unit = weights.delay or max(
        weights.overload, weights.co2, weights.crash, weights.pedestrians, weights.buses, weights.cost
    )
    scale = max(today.delay_veh_h, norms["negligible_gain_veh_h"], 1.0) / unit

    def price(weight: float, amount: float) -> float:
        return weight * scale / amount if amount > 0 else 0.0

    prices = Burden(
        delay_veh_h=weights.delay / unit,
        excess_pcu=norms["overload_penalty_s"] / 3600 + price(weights.overload, today.excess_pcu),
        co2_kg=price(weights.co2, today.co2_kg),
        crashes=price(weights.crash, today.crashes),
        pedestrian_h=weights.pedestrians / unit,
        bus_passenger_h=weights.buses / unit,
    )
    dearest = max(1.0, norms.cost("speed_control"), norms.cost("retime"))
    # Where time has no price in the study's currency, the dollar default stands in, as the default costs do.
    vehicle_hour = money.vehicle_hour or norms["person_hour"] * norms["vehicle_occupancy"]
    money_price = weights.cost / unit / vehicle_hour + _TIE_BREAK_VEH_H / dearest
    return Criteria(prices, money_price, norms, money.hours_per_year)


@cached_on_owner
def study_criteria(assessment: Assessment, weights: Weights) -> Criteria:
    """The criteria of an assessed study, priced against today's totals."""
    today = total_burden(assessment.network, assessment.results, assessment.set_aside, yearly=True)
    return criteria_for(assessment.network, weights, today)


def added_delay_veh_h(network: Network, before: Evaluation, after: Evaluation) -> float:
    """The change in the delay of one day. `after` need hold only the sites whose results differ."""
    return sum(
        network.snapshots[period].period.hours * (result.burden.delay_veh_h - before[period][site].burden.delay_veh_h)
        for period, by_site in after.items()
        for site, result in by_site.items()
    )


class Added(NamedTuple):
    """What a change adds: the delay of one day, and the whole burden of a year."""

    daily_veh_h: float
    yearly: Burden


def added(network: Network, before: Evaluation, after: Evaluation) -> Added:
    """What `after` adds to `before`. It need hold only the sites whose results differ."""
    yearly = Burden()
    for period, by_site in after.items():
        hours = network.snapshots[period].period.hours_per_year
        for site, result in by_site.items():
            if result is not before[period][site]:
                yearly = yearly.plus(result.burden.plus(before[period][site].burden, -1), hours)
    return Added(added_delay_veh_h(network, before, after), yearly)
