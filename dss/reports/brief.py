"""The half-page that opens a report, for a reader who is no engineer."""

from collections import Counter
from collections.abc import Iterator

from dss.base.documents import significant
from dss.planning.document import Plan, range_in_words, why_nothing
from dss.reports.blocks import Block, Number, Points, Text, Tiles, amount
from dss.reports.content import ReportContent
from dss.reports.junctions import crossings_made_worse
from dss.reports.naming import site_in_words
from dss.results.appraisal import Appraisal, payback_in_words, ratio_in_words, rough, rough_span
from dss.results.verdict import tested_nothing
from dss.whatif.outcomes import Outcome
from kb.language import later, tr, trn
from solver.measures import KINDS
from solver.network.network import Network

# A smaller change in the hours that people lose is not worth a councillor's attention.
_NOTICEABLE_H = 0.5


def brief(report: ReportContent, network: Network) -> list[Block]:
    """The recommendation, the headline figures, and then the problem, the proposal, the return and the drawbacks."""
    plan = report.plan
    points = [(tr("The problem."), _problem(report, network))]
    if report.scheme:
        points.append((tr("The scheme."), _scheme(report.scheme)))
    if plan.measures:
        points.append((tr("The proposal."), _proposal(plan)))
        if plan.appraisal:
            points.append((tr("The return."), _return_on_cost(plan.appraisal)))
        points.append((tr("The drawbacks."), " ".join(_drawbacks(report)) or tr("The model shows none.")))
    return [Text(_recommendation(plan) + _simulated(plan), "lead"), _tiles(plan), Points(points)]


def _recommendation(plan: Plan) -> str:
    if not plan.measures:
        return why_nothing(plan)
    action = trn(
        "Carry out {n} measure for {cost:,.0f} {currency}.",
        "Carry out {n} measures for {cost:,.0f} {currency}.",
        len(plan.measures),
        cost=plan.cost,
        currency=plan.currency,
    )
    yearly_veh_h = plan.before.delay_veh_h_per_year - plan.after.delay_veh_h_per_year
    figures = {"day": amount(abs(plan.saved_veh_h)), "year": significant(abs(yearly_veh_h), 3)}
    if plan.saved_veh_h < 0:
        return action + tr(" For the sake of other criteria, delay rises by {day} vehicle-hours a day.", **figures)
    return action + tr(" Delay falls by {day} vehicle-hours a day, about {year:,.0f} a year.", **figures)


def _simulated(plan: Plan) -> str:
    """What SUMO found. The model's figure does not stand alone once there is an independent one."""
    if not (plan.measures and plan.verification) or tested_nothing(plan.verification):
        return ""
    if not plan.verification.jam_reproduced:
        return tr(" The simulation does not show this jam at all.")
    change = plan.verification.change_veh_h
    if change > 0:
        return tr(" In simulation it rises by {day} a day.", day=amount(change))
    return tr(" In simulation it falls by {day} a day.", day=amount(-change))


def _tiles(plan: Plan) -> Tiles:
    before, after, budget = plan.before, plan.after, plan.limits.budget
    cost_label = plan.currency
    if budget is not None:
        cost_label = tr("{currency}, of a budget of {budget:,.0f}", currency=plan.currency, budget=budget)
    delays = {"before": amount(before.delay_veh_h), "after": amount(after.delay_veh_h)}
    items = [
        (str(Number(plan.cost)), cost_label),
        (_change_of_delay(plan), tr("delay: {before} to {after} veh-h a day", **delays)),
    ]
    if plan.appraisal and plan.appraisal.benefit_cost_ratio is not None:
        label = later("benefit-cost ratio ({span})")
        if plan.appraisal.placeholder_costs:
            label = later("benefit-cost ratio ({span}), on placeholder costs")
        span = rough_span(plan.appraisal.benefit_cost_ratio_range)
        items.append((rough(plan.appraisal.benefit_cost_ratio), tr(label, span=span)))
    items.append((f"{Number(before.jammed)} → {Number(after.jammed)}", tr("links where traffic cannot get through")))
    items.append((f"{Number(before.overloaded)} → {Number(after.overloaded)}", tr("links above the target load")))
    return Tiles(items)


def _change_of_delay(plan: Plan) -> str:
    if not plan.saved_veh_h:
        return "0%"
    if not plan.before.delay_veh_h:
        return "-"
    return f"{-plan.saved_veh_h / plan.before.delay_veh_h:+.0%}".replace("-", "−")


def _problem(report: ReportContent, network: Network) -> str:
    if not report.plan.links_assessed:
        return tr("It is not known, as no street could be assessed.")
    text = tr(
        "In the hours studied, vehicles together lose {hours} hours a day to queues and waits (vehicle-hours, veh-h).",
        hours=amount(report.plan.before.delay_veh_h),
    )
    if not report.troubles:
        return text
    worst = report.troubles[0]
    return text + " " + tr("The worst place is {site}.", site=site_in_words(network, worst.site_type, worst.site))


def _scheme(scheme: Outcome) -> str:
    text = tr("All these figures are with {scheme}.", scheme=scheme.name)
    change_veh_h = scheme.difference["delay_veh_h"]
    if change_veh_h > 0:
        text += " " + tr("By itself, that adds {hours} hours a day to drivers' delay.", hours=amount(change_veh_h))
    else:
        text += " " + tr("By itself, that saves drivers {hours} hours a day.", hours=amount(abs(change_veh_h)))
    return f"{text} {ratio_in_words(scheme.appraisal)}" if scheme.appraisal else text


def _proposal(plan: Plan) -> str:
    counts = Counter(tr(KINDS[measure.kind].title) for measure in plan.measures)
    kinds = ", ".join(f"{title.lower()} ({count})" for title, count in counts.most_common())
    text = tr("The map shows the measures: {kinds}.", kinds=kinds)
    if plan.gain_range_veh_h and plan.saved_veh_h > 0:
        text += tr(" The daily saving is likely to be {span} hours.", span=range_in_words(plan.gain_range_veh_h))
    return text


def _return_on_cost(appraisal: Appraisal) -> str:
    if appraisal.benefit_cost_ratio is None or appraisal.yearly_benefit <= 0 or appraisal.unpriced:
        return ratio_in_words(appraisal)
    text = tr(
        "Time, crashes and CO2 saved are worth about {benefit} {currency} a year. "
        "Each {currency} of cost, with upkeep and lost parking, brings back about {ratio}. Payback: {payback}.",
        benefit=rough(appraisal.yearly_benefit),
        currency=appraisal.currency,
        ratio=rough(appraisal.benefit_cost_ratio),
        payback=payback_in_words(appraisal.payback_years),
    )
    if appraisal.placeholder_costs:
        text += " " + tr("Some costs are placeholders; set your own before you commit money.")
    return text


def _drawbacks(report: ReportContent) -> Iterator[str]:
    plan = report.plan
    before, after = plan.before, plan.after
    if plan.spaces_lost:
        yield trn("{n} parking space is lost.", "{n} parking spaces are lost.", plan.spaces_lost)
    pedestrians_h = after.pedestrian_delay_h - before.pedestrian_delay_h
    if pedestrians_h > _NOTICEABLE_H:
        yield tr("Pedestrians together wait {hours} hours a day longer.", hours=amount(pedestrians_h))
    elif crossings := crossings_made_worse(report):
        yield trn("Pedestrians wait longer at {n} crossing.", "Pedestrians wait longer at {n} crossings.", crossings)
    passengers_h = after.bus_passenger_delay_h - before.bus_passenger_delay_h
    if passengers_h > _NOTICEABLE_H:
        yield tr("Bus passengers together lose {hours} hours a day more.", hours=amount(passengers_h))
    if after.jammed:
        yield trn(
            "On {n} stretch of street, traffic still cannot get through.",
            "On {n} stretches of street, traffic still cannot get through.",
            after.jammed,
        )
    if unsure := sum(measure.firm is False for measure in plan.measures):
        yield trn("{n} measure needs a survey first.", "{n} measures need a survey first.", unsure)
