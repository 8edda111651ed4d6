"""What else was weighed, how firm the answer is, and how to get it again."""

from collections import defaultdict
from functools import partial

from dss.formats.sheets import as_text
from dss.reports.blocks import Block, Bullets, Cell, Number, Picture, Section, Table, Text, amount
from dss.reports.content import ReportContent
from dss.reports.plots import benefit_plot, frontier_plot
from kb.findings import Finding
from kb.language import some, tr
from kb.norms import sources

_ROWS = 20
_DOUBTED_SITES = 8
# A measure outside the plan is listed if it was chosen in at least this share of the new plans.
_NOTABLE_SHARE = 0.25


def alternatives_section(report: ReportContent) -> Section:
    rows: list[list[Cell]] = [
        [each.summary, Number(each.cost), Number(each.gain_veh_h, 1), each.reason] for each in report.alternatives
    ]
    header = [tr("Measure"), report.plan.currency, tr("Alone, veh-h a day"), tr("Why not")]
    plan = report.plan
    blocks: list[Block] = [Table(header, rows) if rows else Text(tr("Nothing else was on offer."))]
    if kinds := [name for name in plan.limits.forbid if ":" not in name]:
        blocks.append(Text(tr("Ruled out beforehand: {kinds}.", kinds=", ".join(kinds))))
    if plan.limits.only:
        blocks.append(Text(tr("Only these were considered: {kinds}.", kinds=", ".join(plan.limits.only))))
    return Section(tr("Rejected alternatives"), [*blocks, *_unrefined_notes(report)])


def frontier_section(report: ReportContent) -> Section:
    plan, points = report.plan, report.frontier.points
    if len(points) < 2:
        return Section(tr("What more money buys"), [Text(tr("No larger budget buys a better plan."))])
    rows: list[list[Cell]] = [
        [
            Number(point.cost),
            Number(len(point.measures)),
            amount(point.saved_veh_h),
            Number(point.saved_per_1000, 1),
            Number(point.overloaded),
        ]
        for point in points
    ]
    header = [plan.currency, tr("Measures"), tr("Saved, veh-h a day"), tr("Per further 1,000"), tr("Overloaded links")]
    caption = tr("Each point is the best plan within a budget; the last has no limit.")
    picture = Picture(partial(frontier_plot, report.frontier, plan.cost, plan.saved_veh_h), caption)
    return Section(tr("What more money buys"), [picture, Table(header, rows), *_unrefined_notes(report)])


def _unrefined_notes(report: ReportContent) -> list[Block]:
    """A note that a section's figures were not refined in SUMO, if the plan itself was."""
    text = tr("These figures are the model's. The plan was refined in SUMO, which may rank measures differently.")
    return [Text(text)] if report.plan.status_reason == "refined_in_sumo" else []


def robustness_section(report: ReportContent) -> Section:
    tested = report.robustness
    if tested is None:
        return Section(tr("Robustness"), [Text(tr("Not tested."))])
    summary = tr(
        "In {draws} draws of counts, capacities and compliance, the plan saves {low} to {high} veh-h a day "
        "in nine cases of ten, with a median of {median}. It does harm in {harm:.0%} of them. These draws leave "
        "out the model's own error, which the range on the first page includes.",
        draws=tested.draws,
        harm=tested.harmful_share,
        low=amount(tested.low_veh_h),
        median=amount(tested.median_veh_h),
        high=amount(tested.high_veh_h),
    )
    blocks: list[Block] = [Text(summary), Picture(partial(benefit_plot, tested), tr("The saving in each draw."))]
    if not tested.measures:
        note = tr("The measures were not chosen again in each draw; `report --draws N` does that.")
        return Section(tr("Robustness"), [*blocks, Text(note, "note")])
    labels = {f"{each.kind}:{each.site}": each.summary for each in report.alternatives}
    labels |= {measure.key: f"{number}. {measure.summary}" for number, measure in enumerate(report.plan.measures, 1)}
    notable = [each for each in tested.measures if each.in_plan or each.share >= _NOTABLE_SHARE]
    rows: list[list[Cell]] = []
    for each in notable[:_ROWS]:
        in_plan = tr("yes") if each.in_plan else tr("no")
        rows.append([labels.get(each.measure, each.measure), in_plan, Number(each.share, percent=True)])
    header = [tr("Measure"), tr("In the plan"), tr("Chosen in {n} new plans", n=tested.replans)]
    return Section(tr("Robustness"), [*blocks, Table(header, rows)])


def assumptions_section(report: ReportContent) -> Section:
    by_rule: dict[str, list[Finding]] = defaultdict(list)
    for doubt in report.doubts:
        by_rule[doubt.rule].append(doubt)
    doubts: list[list[Cell]] = []
    for findings in by_rule.values():
        sites = list(dict.fromkeys(finding.site for finding in findings))
        named = some(sites, _DOUBTED_SITES)
        doubts.append([findings[0].title, Number(len(sites)), named, findings[0].advice])
    listed = list(report.plan.assumptions)
    if report.robustness:
        listed += report.robustness.assumptions
    figures: list[list[Cell]] = []
    about_data = []
    for each in listed:
        if each.name.startswith(("norms.", "costs.")):
            figures.append([each.text, each.name])
        else:
            about_data.append(each.text)
    blocks: list[Block] = [
        Text(tr("Doubtful or missing data"), "heading"),
        Table([tr("Doubt"), tr("Sites"), tr("Where"), tr("Remedy")], doubts) if doubts else Text(tr("None was found.")),
        Text(tr("Assumptions"), "heading"),
        Bullets(about_data),
        Text(tr("These figures have no source. The study can set each of them.")),
        Table([tr("Assumed"), tr("Setting")], figures),
    ]
    return Section(tr("Assumptions and doubtful data"), blocks)


def reproduction_section(report: ReportContent) -> Section:
    plan = report.plan
    limits = plan.limits.model_dump(mode="json", exclude_defaults=True)
    gap = "" if plan.gap is None else tr(", gap {gap:.2%}", gap=plan.gap)
    rows: list[list[Cell]] = [
        [tr("Clearway version"), plan.clearway_version],
        [tr("Study (SHA-256)"), plan.study_hash],
        [tr("Solver"), f"HiGHS: {tr(plan.status)}{gap}"],
        [tr("Limits"), "; ".join(f"{name} = {as_text(value)}" for name, value in limits.items()) or tr("none")],
        [tr("Weights"), "; ".join(f"{name} = {value:g}" for name, value in plan.weights if value)],
    ]
    if plan.changes:
        rows.append([tr("Scenario"), "; ".join(map(str, plan.changes))])
    if report.robustness:
        rows.append([tr("Seed of the draws"), str(report.robustness.seed)])
    cited: list[Block] = [Text(tr("Sources of the norms and methods"), "heading"), Bullets(list(sources().values()))]
    return Section(tr("Reproducing this report"), [Table([tr("Item"), tr("Value")], rows), *cited])
