"""What the money returns: the accounts of a plan or a scheme, and the figures of each measure."""

from collections.abc import Iterator

from dss.base.documents import significant
from dss.planning.document import Plan
from dss.reports.blocks import Block, Cell, Number, Section, Table, Text
from dss.results.appraisal import Appraisal, Valuation, payback_in_words, ratio_in_words, rough, rough_span
from kb.language import tr

_MEASURES_SHOWN = 20


def appraisal_sections(plan: Plan) -> list[Section]:
    """The section on a plan's return; none if it has no measures."""
    appraisal = plan.appraisal
    if not (appraisal and plan.measures):
        return []
    blocks: list[Block] = [Text(ratio_in_words(appraisal)), *accounts(appraisal)]
    if appraisal.is_priced:
        blocks += _by_measure(plan, appraisal)
    return [Section(tr("What the money returns"), blocks)]


def accounts(appraisal: Appraisal) -> Iterator[Block]:
    """Benefits and costs line by line, with what they come to. Without prices there are no accounts."""
    if not appraisal.is_priced:
        return
    benefits = (
        (tr("Time saved, a year"), appraisal.yearly_time_benefit),
        (tr("Crashes avoided, a year"), appraisal.yearly_crash_benefit),
        (tr("CO2 avoided, a year"), appraisal.yearly_co2_benefit),
    )
    costs = (
        (tr("Cost at the start"), appraisal.cost),
        (tr("That cost spread over its life, a year"), appraisal.yearly_renewal),
        (tr("Upkeep, a year"), appraisal.yearly_upkeep),
        (tr("Lost parking, a year"), appraisal.yearly_kerb_cost),
    )
    net_label = tr(
        "Net present value over {years:g} years at {rate:.1%}", years=appraisal.years, rate=appraisal.discount_rate
    )
    rows: list[list[Cell]] = [[label, _money(value), ""] for label, value in benefits]
    rows.append([tr("Benefit a year"), _money(appraisal.yearly_benefit), rough_span(appraisal.yearly_benefit_range)])
    rows += [[label, Number(value), ""] for label, value in costs]
    rows.append([net_label, _money(appraisal.net_present_value), rough_span(appraisal.net_present_value_range)])
    yield Table([tr("Item"), appraisal.currency, tr("Range")], rows)
    yield Text(_payback(appraisal))
    if appraisal.placeholder_costs:
        names = ", ".join(appraisal.placeholder_costs)
        yield Text(tr("These costs are placeholders, which the study can set: {names}.", names=names), "note")


def _by_measure(plan: Plan, appraisal: Appraisal) -> Iterator[Table]:
    header = ["#", tr("Measure"), tr("Benefit a year"), tr("Net present value"), tr("Ratio"), tr("Payback")]
    rows: list[list[Cell]] = []
    for number, (measure, valuation) in enumerate(zip(plan.measures, appraisal.measures, strict=True), 1):
        benefit = _with_range(valuation.yearly_benefit, valuation.yearly_benefit_range)
        net_value = _with_range(valuation.net_present_value, valuation.net_present_value_range)
        ratio = _with_range(valuation.benefit_cost_ratio, valuation.benefit_cost_ratio_range)
        payback = f"{payback_in_words(valuation.payback_years)} ({_payback_span(valuation)})"
        rows.append([str(number), measure.summary, benefit, net_value, ratio, payback])
    yield Table(header, rows[:_MEASURES_SHOWN])
    if rest := rows[_MEASURES_SHOWN:]:
        yield Table(header, rest, tr("The other {n:,} (on screen and in the workbook)", n=len(rest)))


def _money(value: float) -> Number:
    """A benefit to two significant figures, which is all that it can claim."""
    return Number(significant(value, 2))


def _with_range(value: float | None, span: tuple[float, float] | None) -> str:
    return "-" if value is None else f"{rough(value)} ({rough_span(span)})"


def _payback(valuation: Valuation) -> str:
    return tr(
        "Payback: {payback} ({span}).", payback=payback_in_words(valuation.payback_years), span=_payback_span(valuation)
    )


def _payback_span(valuation: Valuation) -> str:
    soonest, latest = map(payback_in_words, valuation.payback_years_range)
    return tr("in any case") if soonest == latest else tr("{low} to {high}", low=soonest, high=latest)
