"""The first page: what to do, where, at what cost, for what gain, and what stays broken."""

from collections.abc import Iterator

from dss.planning.document import Overload, Plan, range_in_words, scenario_in_words, standing_of, why_nothing
from dss.reports.blocks import Block, Bullets, Cell, Number, Section, Table, Text, Tiles, amount
from dss.reports.content import ReportContent
from dss.results.verdict import simulation_in_words, tested_nothing
from kb.language import later, tr, trn

MEASURES_ON_PAGE = 10
_BROKEN_ON_PAGE = 4
_SURVEYS_ON_PAGE = 3


def decision(report: ReportContent) -> Section:
    plan = report.plan
    blocks: list[Block] = [Text(_recommendation(plan) + _simulated(plan), "lead")]
    if scenario := scenario_in_words(plan):
        blocks.append(Text(scenario, "warning"))
    if plan.verification and plan.verification.verdict == "contradicted":
        blocks.append(Text(tr("Simulation contradicts this plan. Do not carry it out as it stands."), "warning"))
    blocks.append(_tiles(plan))
    if plan.measures:
        blocks += [Text(tr("What to do"), "heading"), _measures(plan)]
    blocks += [Text(tr("What stays broken"), "heading"), *_broken(plan)]
    blocks += [Text(tr("How far to trust it"), "heading"), Bullets(list(_trust(report)))]
    return Section(tr("Decision"), blocks)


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
    yearly = plan.before.delay_veh_h_per_year - plan.after.delay_veh_h_per_year
    figures = {"day": amount(abs(plan.saved_veh_h)), "year": float(f"{abs(yearly):.3g}")}
    if plan.saved_veh_h < 0:
        return action + tr(" For the sake of other criteria, delay rises by {day} vehicle-hours a day.", **figures)
    action += tr(" Delay falls by {day} vehicle-hours a day, about {year:,.0f} a year.", **figures)
    if plan.gain_range_veh_h:
        action += tr(" The daily saving is likely to be {span}.", span=range_in_words(plan.gain_range_veh_h))
    return action


def _simulated(plan: Plan) -> str:
    """The model's figure does not stand alone once there is an independent one."""
    if not (plan.measures and plan.verification) or tested_nothing(plan.verification):
        return ""
    if not plan.verification.jam_reproduced:
        return tr(" The simulation does not show this jam at all.")
    change = plan.verification.change_veh_h
    text = (
        later(" In simulation it rises by {day} a day.")
        if change > 0
        else later(" In simulation it falls by {day} a day.")
    )
    return tr(text, day=amount(abs(change)))


def _tiles(plan: Plan) -> Tiles:
    before, after, budget = plan.before, plan.after, plan.limits.budget
    share = f"{-plan.saved_veh_h / before.delay_veh_h:+.0%}".replace("-", "−") if before.delay_veh_h else "-"
    share = share if plan.saved_veh_h else "0%"
    spent = (
        plan.currency
        if budget is None
        else tr("{currency}, of a budget of {budget:,.0f}", currency=plan.currency, budget=budget)
    )
    items = [
        (
            share,
            tr(
                "delay: {before} to {after} veh-h a day",
                before=amount(before.delay_veh_h),
                after=amount(after.delay_veh_h),
            ),
        ),
        (str(Number(plan.cost)), spent),
        (f"{Number(before.jammed)} → {Number(after.jammed)}", tr("links where traffic cannot get through")),
        (f"{Number(before.overloaded)} → {Number(after.overloaded)}", tr("links above the target load")),
    ]
    return Tiles(items + [(str(Number(plan.spaces_lost)), tr("parking spaces lost"))] * bool(plan.spaces_lost))


def _measures(plan: Plan) -> Table:
    shown, rest = plan.measures[:MEASURES_ON_PAGE], plan.measures[MEASURES_ON_PAGE:]
    rows: list[list[Cell]] = [
        [str(n), m.summary, Number(m.cost), amount(m.gain_veh_h), range_in_words(m.gain_range_veh_h), standing_of(m)]
        for n, m in enumerate(shown, 1)
    ]
    if rest:
        more = trn("{n} smaller measure", "{n} smaller measures", len(rest))
        rows.append(["", more, Number(sum(m.cost for m in rest)), amount(sum(m.gain_veh_h for m in rest)), "", ""])
    cost = tr("Cost, {currency}", currency=plan.currency)
    return Table(["#", tr("Measure"), cost, tr("Saves, veh-h a day"), tr("Range"), tr("Standing")], rows)


def _broken(plan: Plan) -> Iterator[Block]:
    left = plan.still_overloaded
    if not left:
        yield Text(tr("No assessed link stays above the target load."))
        return
    lines = []
    for link in left[:_BROKEN_ON_PAGE]:
        where = link.name if link.name == link.id or link.name.endswith(f"({link.id})") else f"{link.name} ({link.id})"
        load = tr("no capacity") if link.load_after is None else tr("load {load:.2f}", load=link.load_after)
        lines.append(f"{where}, {link.period}: {load}. {_fate(link)}")
    if more := len(left) - len(lines):
        lines.append(
            trn("{n} more link stays above the target load.", "{n} more links stay above the target load.", more)
        )
    yield Bullets(lines)


def _fate(link: Overload) -> str:
    if link.needs_reconstruction:
        return tr("No operational measure is enough: it needs reconstruction.")
    if link.gets_through:
        return tr("It carries more than it should, but its traffic gets through.")
    return tr("Its traffic cannot get through.")


def _trust(report: ReportContent) -> Iterator[str]:
    plan = report.plan
    if plan.origin == "illustrative":
        yield tr("The study is illustrative: its streets and counts are invented.")
    if not plan.measures:
        yield tr("The figures come from Clearway's own model. Check today's delay against a timed trip.")
    else:
        yield simulation_in_words(plan.verification)
        yield tr("The ranges allow for errors in the counts, in what was assumed, and in the model itself.")
    surveys = [(number, measure.survey) for number, measure in enumerate(plan.measures, 1) if measure.survey]
    for number, survey in surveys[:_SURVEYS_ON_PAGE]:
        yield tr("Before measure {number}: {survey}", number=number, survey=survey)
    yield from plan.cautions
    if plan.measures and any(assumption.name.startswith("costs.") for assumption in plan.assumptions):
        yield tr("Some costs are placeholders; set your own before you commit money.")
