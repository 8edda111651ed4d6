"""What `plan` prints."""

from collections.abc import Callable, Iterable, Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

import dss
from cli.terminal import amount, bullets, number, screenful, styled, table
from cli.views.diagnosis import heading
from cli.views.sheets import sheets_of
from cli.views.simulation import verdict_line
from dss.planning.document import Overload, firmness_in_words, range_in_words, scenario_in_words, why_nothing
from dss.results.appraisal import Appraisal, payback_in_words, ratio_in_words, rough, rough_span
from dss.results.assumptions import Assumption
from kb.language import tr, trn

_LONGEST_READABLE_ID = 14
# A smaller gap to the best plan would be shown as 0.0%.
_LEAST_GAP_SHOWN = 0.0005
_OVERLOADS_NAMED = 3


def show_plan(console: Console, plan: dss.Plan, *, show_all: bool, more: str = "--all") -> None:
    """Print a plan. `more` is what the user types to see the rest."""
    if plan.status == "infeasible":
        console.print(tr("No plan meets the stated limits:"), style="bold red")
        console.print(bullets(plan.conflicts))
        return
    top, bottom = plan_outcome(plan), _footer(plan, show_all=show_all, more=more)
    console.print(top)
    if plan.measures:
        reserve = len(console.render_lines(Group(top, bottom))) + 3
        shown = len(plan.measures) if show_all else screenful(console, plan.measures, measure_table, reserve=reserve)
        console.print(measure_table(plan.measures[:shown], detailed=show_all))
        if shown < len(plan.measures):
            console.print(tr("... and {n:,} more.", n=len(plan.measures) - shown), style="dim")
    if show_all and plan.appraisal and plan.appraisal.is_priced and plan.measures:
        console.print(Group("", _appraisal_table(plan.appraisal)))
    if show_all:
        for measure in plan.measures:
            for sheet in sheets_of(measure):
                console.print(sheet)
    console.print(bottom)


def measure_table(measures: Sequence[dss.Measure], *, detailed: bool = False) -> Table:
    grid = table(">#", tr("Site"), tr("*Measure"), tr(">Cost"), tr(">Veh-h"))
    for rank, measure in enumerate(measures, 1):
        text = styled(measure.summary, "bold" if detailed else "")
        if standing := firmness_in_words(measure):
            text += styled(f" [{standing}]", "green" if measure.firm else "yellow")
        cell: RenderableType = text
        if detailed:
            survey = bullets([measure.survey] if measure.survey else [], "!")
            cell = Group(text, survey, bullets(measure.reasons, "?"), bullets(measure.details), "")
        gain = styled(amount(measure.gain_veh_h))
        if measure.gain_range_veh_h:
            gain += styled("\n" + range_in_words(measure.gain_range_veh_h), "dim")
        grid.add_row(str(rank), measure.site, cell, number(measure.cost), gain)
    return grid


def _appraisal_table(appraisal: Appraisal) -> Table:
    grid = table(">#", tr(">Benefit a year"), tr(">Net value"), tr(">Ratio"), tr("Range"), tr("Payback"))
    for label, valued in (*enumerate(appraisal.measures, 1), (tr("Plan"), appraisal)):
        ratio = "-" if valued.benefit_cost_ratio is None else rough(valued.benefit_cost_ratio)
        sums = (rough(valued.yearly_benefit), rough(valued.net_present_value))
        span = rough_span(valued.benefit_cost_ratio_range)
        grid.add_row(str(label), *sums, ratio, span, payback_in_words(valued.payback_years))
    return grid


def plan_outcome(plan: dss.Plan, *, brief: bool = False) -> RenderableType:
    """What a plan costs and saves. With `brief`, no more than that and the verdict of any simulation."""
    title = _title(plan)
    if not plan.measures:
        verdict = why_nothing(plan)
        if plan.links_assessed and not plan.not_assessed:
            verdict += " " + tr("Delay is {delay} veh-h a day.", delay=amount(plan.before.delay_veh_h))
        return Group(title, verdict)

    parts: list[RenderableType] = [title, *_saving_lines(plan)]
    if not brief:
        parts += _other_effect_lines(plan)
    if plan.verification or not brief:
        parts.append(verdict_line(plan.verification))
    return Group(*parts, "")


def assumption_list(assumptions: Iterable[Assumption]) -> list[RenderableType]:
    """A heading, and each assumption with the name by which a study can set it."""
    lines = [f"{assumption.text} [{assumption.name}]" for assumption in assumptions]
    return [styled(tr("Assumptions"), "bold"), bullets(lines)]


def _title(plan: dss.Plan) -> Text:
    price = number(plan.cost)
    if plan.limits.budget is not None:
        price += tr(" of {budget:,.0f}", budget=plan.limits.budget)
    price += f" {plan.currency}"
    what = trn("{n} measure for {price}", "{n} measures for {price}", len(plan.measures), price=price)

    status = tr("refined in SUMO") if plan.status_reason == "refined_in_sumo" else tr(plan.status)
    if plan.gap and plan.gap >= _LEAST_GAP_SHOWN:
        status += tr(" within {gap:.1%}", gap=plan.gap)

    title = heading(plan.name, plan.origin) + styled(f": {what} ({status})")
    if scenario := scenario_in_words(plan):
        title += styled("\n" + scenario, "yellow")
    return title


def _before_after(plan: dss.Plan, total: str, shown: Callable[[float], str] = amount) -> str:
    """One of a plan's totals, without and with its measures."""
    return f"{shown(getattr(plan.before, total))} -> {shown(getattr(plan.after, total))}"


def _saving_lines(plan: dss.Plan) -> list[str]:
    delay = tr("Delay {both} veh-h a day", both=_before_after(plan, "delay_veh_h"))
    if plan.before.delay_veh_h:
        delay += f" ({-plan.saved_veh_h / plan.before.delay_veh_h:+.0%})"
    if plan.spaces_lost:
        delay += trn("; {n} parking space lost", "; {n} parking spaces lost", plan.spaces_lost)
    lines = [delay]
    if plan.gain_range_veh_h:
        span = range_in_words(plan.gain_range_veh_h)
        lines.append(tr("Saving {saved} veh-h a day, likely {span}", saved=amount(plan.saved_veh_h), span=span))
    if plan.appraisal:
        lines.append(ratio_in_words(plan.appraisal))
    return lines


def _other_effect_lines(plan: dss.Plan) -> list[str]:
    """The overloaded links, the delay of people outside cars, and any other criteria that have a weight."""
    overloaded = _before_after(plan, "overloaded", number)
    jammed = _before_after(plan, "jammed", number)
    lines = [tr("Links above the target load {some}; cannot get through {jammed}", some=overloaded, jammed=jammed)]
    if plan.weights.crash:
        lines.append(tr("Injury crashes {both} a year", both=_before_after(plan, "crashes_per_year")))

    people = []
    for who, total in ((tr("pedestrians"), "pedestrian_delay_h"), (tr("bus passengers"), "bus_passenger_delay_h")):
        if getattr(plan.before, total) or getattr(plan.after, total):
            people.append(f"{who} {_before_after(plan, total)}")
    if people:
        lines.append(tr("Hours a day lost by {people}", people=", ".join(people)))

    if plan.weights.co2:
        lines.append(tr("CO2 {both} kg a day", both=_before_after(plan, "co2_kg")))
    return lines


def _footer(plan: dss.Plan, *, show_all: bool, more: str) -> RenderableType:
    """What stays overloaded and the cautions; with `show_all`, also what was withdrawn and what is assumed."""
    parts: list[RenderableType] = [""]
    if show_all and plan.still_overloaded:
        parts += [_overload_table(plan.still_overloaded), ""]
    elif plan.still_overloaded:
        worst = [_overload_in_words(link) for link in plan.still_overloaded[:_OVERLOADS_NAMED]]
        parts.append(tr("Worst still overloaded: {links}.", links=", ".join(worst)))

    already_said = "" if plan.measures else why_nothing(plan)
    parts += [styled(caution, "yellow") for caution in plan.cautions if caution not in already_said]
    if show_all:
        parts += [tr("Withdrawn: {kind} at {site}; {reason}.", **gone.model_dump()) for gone in plan.withdrawn]
        parts += assumption_list(plan.assumptions)
    else:
        parts.append(styled(tr("`{more}` adds details, timing sheets and surveys.", more=more), "dim"))
    return Group(*parts)


def _overload_table(links: Iterable[Overload]) -> Table:
    grid = table(tr("Still overloaded"), tr("*Where"), tr("When"), tr(">Before"), tr(">After"), "*")
    for link in links:
        loads = (number(link.load_before, 2), number(link.load_after, 2))
        grid.add_row(link.id, link.name, link.period, *loads, _prognosis(link))
    return grid


def _overload_in_words(link: Overload) -> str:
    if link.load_after is None:
        text = tr("{link} with no capacity", link=_short_name(link))
    else:
        text = tr("{link} at {load}", link=_short_name(link), load=number(link.load_after, 2))
    prognosis = _prognosis(link)
    return f"{text} ({prognosis})" if prognosis else text


def _short_name(link: Overload) -> str:
    """A link by its id, unless that is as long as a map's."""
    return link.id if len(link.id) <= _LONGEST_READABLE_ID else link.name


def _prognosis(link: Overload) -> str:
    if link.needs_reconstruction:
        return tr("needs reconstruction")
    if link.gets_through is None:
        return ""
    return tr("gets through") if link.gets_through else tr("cannot get through")
