"""What a plan, a measure or a scheme returns for its money. docs/methods/appraisal.md has the method."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dss.base.documents import round_plain, significant
from kb.columns import Record
from kb.language import figure, tr, trn
from kb.measures import Measure
from kb.norms import ASSUMPTION
from solver.judging.applied_plan import AppliedPlan
from solver.judging.criteria import Added, added
from solver.judging.money import Money, Outlay, money_of
from solver.judging.ranges import Range, bounds
from solver.network.network import Network


class Valuation(Record):
    """Benefits against costs, in the study's currency.

    Each `_range` holds a low and a high estimate, which follow from the range of the gain.

    Attributes:
        cost: The sum paid at the start.
        yearly_renewal: That sum spread over the life of what it buys, for one year.
        yearly_upkeep: The cost of upkeep in a year.
        yearly_kerb_cost: The worth of the kerb spaces lost, for one year.
        yearly_time_benefit: The worth of the time that drivers, pedestrians and bus passengers save in a year.
        yearly_crash_benefit: The worth of the crashes avoided in a year.
        yearly_co2_benefit: The worth of the CO2 avoided in a year.
        yearly_benefit: The sum of those three benefits.
        yearly_benefit_range: Its range.
        present_benefit: The benefits of all the years appraised, discounted to today.
        present_cost: The renewal, upkeep and kerb costs of those years, discounted to today.
        net_present_value: The present benefit less the present cost.
        net_present_value_range: Its range.
        benefit_cost_ratio: The benefit for each unit of cost. None if there is no cost, or a price is missing.
        benefit_cost_ratio_range: Its range.
        payback_years: The years until the benefit, less upkeep and kerb costs, has repaid `cost`. None if it never
            does, or a price is missing.
        payback_years_range: The soonest and the latest payback.
        placeholder_costs: The settings of the unit costs that are still unsourced defaults.
    """

    cost: float
    yearly_renewal: float
    yearly_upkeep: float
    yearly_kerb_cost: float
    yearly_time_benefit: float
    yearly_crash_benefit: float
    yearly_co2_benefit: float
    yearly_benefit: float
    yearly_benefit_range: tuple[float, float]
    present_benefit: float
    present_cost: float
    net_present_value: float
    net_present_value_range: tuple[float, float]
    benefit_cost_ratio: float | None
    benefit_cost_ratio_range: tuple[float, float] | None
    payback_years: float | None
    payback_years_range: tuple[float | None, float | None]
    placeholder_costs: tuple[str, ...]


class MeasureValuation(Valuation):
    """One measure of a plan, valued by what would be lost if it alone were left out."""

    measure: str
    life_years: float


class Appraisal(Valuation):
    """The benefits and costs of a whole plan or scheme, in money.

    It has every field of `Valuation`, such as `net_present_value`, `benefit_cost_ratio` and `payback_years`, and these.

    Attributes:
        currency: The currency of every sum.
        years: The number of years appraised.
        discount_rate: The yearly rate at which later sums are discounted, as a share.
        unpriced: The settings that are known only in US dollars, in a study with another currency. Such a price
            counts as nothing.
        is_priced: Whether time and the work both have a price. If not, there is no ratio and no payback.
        measures: The valuation of each of a plan's measures, by what would be lost if it alone were left out.
    """

    currency: str
    years: float
    discount_rate: float
    unpriced: tuple[str, ...]
    is_priced: bool
    measures: tuple[MeasureValuation, ...] = ()


@dataclass(frozen=True)
class Purchase:
    """What is paid for, and the names of the unit costs that went into it."""

    outlay: Outlay
    cost_names: tuple[str, ...]

    @classmethod
    def of(cls, network: Network, measures: Iterable[Measure]) -> "Purchase":
        """What these measures cost together."""
        money = money_of(network)
        total = cls(Outlay(), ())
        for measure in measures:
            total += cls(money.of_measure(measure), measure.cost_names)
        return total

    def __add__(self, other: "Purchase") -> "Purchase":
        return Purchase(self.outlay + other.outlay, tuple(sorted({*self.cost_names, *other.cost_names})))


def plan_appraisal(applied: AppliedPlan, ranges_veh_h: Sequence[Range], plan_range_veh_h: Range) -> Appraisal:
    """Appraise the measures in force, whose daily savings have these ranges, one by one and together."""
    network = applied.network
    # The valuations come in the order of the plan's measures: the greatest saving first.
    pairs = sorted(
        zip(applied.measures, ranges_veh_h, strict=True), key=lambda pair: -round(applied.gain_veh_h(pair[0]), 3)
    )
    valuations = []
    for measure, range_veh_h in pairs:
        valuation = _valuation(network, applied.gain(measure), range_veh_h, Purchase.of(network, [measure]))
        life_years = network.norms[f"{measure.asset}_life_years"]
        valuations.append(MeasureValuation(**dict(valuation), measure=measure.key, life_years=life_years))
    gain = added(network, applied.results, applied.assessment.results)
    whole = appraisal_of(network, gain, plan_range_veh_h, Purchase.of(network, applied.measures))
    return whole.model_copy(update={"measures": tuple(valuations)})


def appraisal_of(network: Network, gain: Added, range_veh_h: Range | None, purchase: Purchase) -> Appraisal:
    """Appraise a gain. Without a range for its daily saving, that of the model's own error is taken."""
    money, norms = money_of(network), network.norms
    range_veh_h = range_veh_h or bounds(gain.daily_veh_h, [], 1 + norms["model_error"])
    return Appraisal(
        **dict(_valuation(network, gain, range_veh_h, purchase)),
        currency=network.study.settings.currency,
        years=norms["appraisal_years"],
        discount_rate=norms["discount_rate"],
        unpriced=(*money.foreign_prices(), *money.foreign_costs(purchase.cost_names)),
        is_priced=_is_priced(money, purchase),
    )


def _is_priced(money: Money, purchase: Purchase) -> bool:
    return money.vehicle_hour > 0 and not money.foreign_costs(purchase.cost_names)


def _valuation(network: Network, gain: Added, range_veh_h: Range, purchase: Purchase) -> Valuation:
    money, outlay = money_of(network), purchase.outlay
    prices, saved = money.prices, gain.yearly
    drivers_benefit = prices.delay_veh_h * saved.delay_veh_h
    pedestrians_benefit = prices.pedestrian_h * saved.pedestrian_h
    passengers_benefit = prices.bus_passenger_h * saved.bus_passenger_h
    time_benefit = drivers_benefit + pedestrians_benefit + passengers_benefit
    crash_benefit = prices.crashes * saved.crashes
    co2_benefit = prices.co2_kg * saved.co2_kg
    benefit = time_benefit + crash_benefit + co2_benefit

    # Drivers' time has the range of the daily saving, and the rest that of the model's own error.
    days = max(snapshot.period.days_per_year for snapshot in network.snapshots.values())
    drivers_low, drivers_high = (
        drivers_benefit + prices.delay_veh_h * days * (bound_veh_h - gain.daily_veh_h) for bound_veh_h in range_veh_h
    )
    rest_low, rest_high = bounds(benefit - drivers_benefit, [], 1 + network.norms["model_error"])
    low, high = drivers_low + rest_low, drivers_high + rest_high

    annuity = money.annuity(network.norms["appraisal_years"])
    is_priced = _is_priced(money, purchase)

    def net_value(yearly: float) -> float:
        return _whole(annuity * (yearly - outlay.yearly))

    def ratio(yearly: float) -> float:
        return round_plain(yearly / outlay.yearly, 2)

    def payback_years(yearly: float) -> float | None:
        surplus = yearly - outlay.upkeep - outlay.kerb
        return round(outlay.capital / surplus, 3) if is_priced and surplus > 0 else None

    has_ratio = is_priced and outlay.yearly > 0
    costs = network.norms.costs
    return Valuation(
        cost=_whole(outlay.capital),
        yearly_renewal=_whole(outlay.renewal),
        yearly_upkeep=_whole(outlay.upkeep),
        yearly_kerb_cost=_whole(outlay.kerb),
        yearly_time_benefit=_whole(time_benefit),
        yearly_crash_benefit=_whole(crash_benefit),
        yearly_co2_benefit=_whole(co2_benefit),
        yearly_benefit=_whole(benefit),
        yearly_benefit_range=(_whole(low), _whole(high)),
        present_benefit=_whole(annuity * benefit),
        present_cost=_whole(annuity * outlay.yearly),
        net_present_value=net_value(benefit),
        net_present_value_range=(net_value(low), net_value(high)),
        benefit_cost_ratio=ratio(benefit) if has_ratio else None,
        benefit_cost_ratio_range=(ratio(low), ratio(high)) if has_ratio else None,
        payback_years=payback_years(benefit),
        payback_years_range=(payback_years(high), payback_years(low)),
        placeholder_costs=tuple(f"costs.{name}" for name in purchase.cost_names if costs[name].source == ASSUMPTION),
    )


def _whole(money: float) -> float:
    return round_plain(money, 0)


def rough(value: float) -> str:
    """A sum or a ratio to two significant figures, which is all that an appraisal can claim."""
    return figure(round_plain(significant(value, 2), 2), ",.12g")


def rough_span(span: tuple[float, float] | None) -> str:
    """A range to two significant figures; empty if there is none."""
    return tr("{low} to {high}", low=rough(span[0]), high=rough(span[1])) if span else ""


def payback_in_words(years: float | None) -> str:
    if years is None:
        return tr("never")
    if years < 1 / 12:
        return tr("under a month")
    if years < 2:
        return trn("{n} month", "{n} months", round(12 * years))
    return trn("{n} year", "{n} years", round(years))


def ratio_in_words(appraisal: Appraisal) -> str:
    """The ratio with its range and its caveat in one line, or why there is none."""
    if not appraisal.is_priced:
        text = tr("No benefit-cost ratio: the default prices are in USD, not {currency}.", currency=appraisal.currency)
        return f"{text} {_how_to_price(appraisal)}"
    figures = {"benefit": rough(appraisal.yearly_benefit), "currency": appraisal.currency}
    if appraisal.benefit_cost_ratio is None:
        return tr("Worth {benefit} {currency} a year, with no cost counted.", **figures)
    figures |= {"ratio": rough(appraisal.benefit_cost_ratio), "span": rough_span(appraisal.benefit_cost_ratio_range)}
    if appraisal.yearly_benefit < 0:
        figures["loss"] = rough(-appraisal.yearly_benefit)
        text = tr("No return: the time, crashes and CO2 that it adds cost {loss} {currency} a year.", **figures)
    elif appraisal.placeholder_costs:
        text = tr("Benefit-cost ratio {ratio} ({span}) on placeholder costs; {benefit} {currency} a year.", **figures)
    else:
        text = tr("Benefit-cost ratio {ratio} ({span}); {benefit} {currency} a year.", **figures)
    if appraisal.unpriced:
        text += f" {tr('Prices that are known only in USD are left out.')} {_how_to_price(appraisal)}"
    return text


def _how_to_price(appraisal: Appraisal) -> str:
    return tr("In study.toml, give norms.per_usd, or set: {names}.", names=", ".join(appraisal.unpriced))
