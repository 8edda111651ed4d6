"""The opening section: what to do, where, at what cost, for what gain, and what stays broken."""

from collections.abc import Iterator
from functools import partial

from dss.planning.document import Overload, Plan, firmness_in_words, range_in_words, scenario_in_words
from dss.reports.blocks import Block, Bullets, Cell, Number, Picture, Section, Table, Text, amount
from dss.reports.brief import brief
from dss.reports.content import ReportContent
from dss.reports.maps import measures_map
from dss.reports.naming import site_in_words
from dss.results.drawing import drawing_of
from dss.results.verdict import simulation_in_words
from kb.language import tr, trn
from solver.network.network import Network

_MEASURES_ON_PAGE = 10
_MEASURES_ON_MAP = 30
_BROKEN_ON_PAGE = 4
_SURVEYS_ON_PAGE = 3


def decision_section(report: ReportContent, network: Network) -> Section:
    plan = report.plan
    blocks: list[Block] = []
    if scenario := scenario_in_words(plan):
        blocks.append(Text(scenario, "warning"))
    if plan.verification and plan.verification.verdict == "contradicted":
        blocks.append(Text(tr("Simulation contradicts this plan. Do not carry it out as it stands."), "warning"))
    blocks += brief(report, network)
    if plan.measures:
        blocks += [*_map(report, network), Text(tr("What to do"), "heading"), _measures(plan)]
    blocks += [Text(tr("What stays broken"), "heading"), *_broken(plan, network)]
    blocks += [Text(tr("How far to trust it"), "heading"), Bullets(list(_trust(report)))]
    return Section(tr("Decision"), blocks)


def _map(report: ReportContent, network: Network) -> Iterator[Picture]:
    drawing = drawing_of(network, report.before.links, report.before.junctions)
    measures = report.plan.measures[:_MEASURES_ON_MAP]
    caption = tr("Where the measures are. A ring is a junction, and a dotted line is a detour.")
    if len(measures) < len(report.plan.measures):
        caption += tr(" Only the first {n} are shown.", n=len(measures))
    if drawing.schematic:
        caption += tr(" The study has no coordinates, so the layout is schematic.")
    if drawing.links:
        yield Picture(partial(measures_map, drawing, measures), caption)


def _measures(plan: Plan) -> Table:
    shown, rest = plan.measures[:_MEASURES_ON_PAGE], plan.measures[_MEASURES_ON_PAGE:]
    rows: list[list[Cell]] = []
    for number, measure in enumerate(shown, 1):
        figures: list[Cell] = [Number(measure.cost), amount(measure.gain_veh_h)]
        gain_range = range_in_words(measure.gain_range_veh_h)
        rows.append([str(number), measure.summary, *figures, gain_range, firmness_in_words(measure)])
    if rest:
        more = trn("{n} smaller measure", "{n} smaller measures", len(rest))
        rest_cost = sum(measure.cost for measure in rest)
        rest_gain_veh_h = sum(measure.gain_veh_h for measure in rest)
        rows.append(["", more, Number(rest_cost), amount(rest_gain_veh_h), "", ""])
    cost = tr("Cost, {currency}", currency=plan.currency)
    return Table(["#", tr("Measure"), cost, tr("Saves, veh-h a day"), tr("Range"), tr("Standing")], rows)


def _broken(plan: Plan, network: Network) -> Iterator[Block]:
    overloaded = plan.still_overloaded
    if not overloaded:
        yield Text(tr("No assessed link stays above the target load."))
        return
    lines = []
    for link in overloaded[:_BROKEN_ON_PAGE]:
        where = site_in_words(network, "link", link.id)
        load = tr("no capacity") if link.load_after is None else tr("load {load:.2f}", load=link.load_after)
        lines.append(f"{where}, {link.period}: {load}. {_outlook(link)}")
    if more := len(overloaded) - len(lines):
        lines.append(
            trn("{n} more link stays above the target load.", "{n} more links stay above the target load.", more)
        )
    yield Bullets(lines)


def _outlook(link: Overload) -> str:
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
