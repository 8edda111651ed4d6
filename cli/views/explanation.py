"""What `explain` prints: how the figures arise, why the rules fired, and why others did not."""

from collections.abc import Sequence

from rich.console import Console, Group, RenderableType

import dss
from cli.terminal import bullets, level, number, styled, table
from cli.views.junctions import show_timing
from cli.views.sheets import sheets_of
from dss.explaining.explanation import SitePeriod
from dss.results.summaries import JunctionRow, LinkRow
from kb.language import later, tr
from kb.units import in_units, unit_name

SEVERITY_STYLES = {"critical": "bold red", "major": "bold dark_orange", "minor": "bold yellow"}

# Where a physical capacity comes from, by its source.
_PASSING = {
    "signal": later("What passes is set by the signal at its end."),
    "junction": later("What passes is set by the junction at its end."),
    "study": later("What passes is stated by the study."),
    "detector": later("What passes was measured by a detector."),
    "count": later("What passes is assumed, and raised to fit the count."),
    "assumed": later("What passes is assumed."),
}


def show_explanation(console: Console, explanation: dss.Explanation, *, show_all: bool) -> None:
    show_figures(console, explanation, show_all=show_all)
    for moment in _moments(explanation, show_all):
        show_reasons(console, moment, show_all=show_all)
    show_prospects(console, explanation, show_all=show_all)
    if not show_all:
        console.print(tr("--all adds every period and rule; --why-not NAME asks about one."), style="dim")


def show_figures(console: Console, explanation: dss.Explanation, *, show_all: bool) -> None:
    console.print(
        styled(f"{tr(explanation.site_type).capitalize()} {explanation.site}: ", "bold") + styled(explanation.name)
    )
    if explanation.site_type == "link":
        console.print(_link_table(explanation))
    band = explanation.band
    if band and show_all:
        flows = {"low": band.low, "high": band.high, "flow": band.admissible_flow}
        console.print(tr("Control band {low:,.0f} to {high:,.0f} pcu/h; admissible flow {flow:,.0f}.", **flows))
    for moment in _moments(explanation, show_all):
        if moment.junction and moment.junction.lane_groups:
            approach = moment.link.id if moment.link else None
            console.print(_junction_table(moment.junction, approach))
        if moment.methods:
            console.print(_methods_table(moment))
        if moment.timing:
            show_timing(console, moment.timing)


def show_reasons(console: Console, moment: SitePeriod, *, show_all: bool) -> None:
    console.print("\n" + tr("Why ({period})", period=moment.period), style="bold")
    notable = [found for found in moment.findings if show_all or found.severity != "info"]
    for finding in notable or moment.findings:
        console.print(_finding(finding))
    if show_all and moment.misses:
        console.print("\n" + tr("Why not ({period})", period=moment.period), style="bold")
        console.print(miss_list(moment))


def miss_list(moment: SitePeriod) -> RenderableType:
    """Each cause that did not fire, with its reasons."""
    return bullets(f"{miss.rule}: {'; '.join(miss.reasons)}" for miss in moment.misses)


def show_prospects(console: Console, explanation: dss.Explanation, *, show_all: bool) -> None:
    console.print("\n" + tr("Measures"), style="bold")
    for prospect in explanation.measures:
        text = prospect.text
        if prospect.measure:
            text += tr(" Cost {cost:,.0f} {currency}.", cost=prospect.measure.cost, currency=explanation.currency)
        console.print(bullets([styled(f"{prospect.kind}: ", "bold") + styled(text)]))
        if prospect.measure and show_all:
            console.print(Group(bullets(prospect.measure.details, indent=2), *sheets_of(prospect.measure)))


def worst_moment(explanation: dss.Explanation) -> SitePeriod:
    """The site in its worst period."""
    return next(moment for moment in explanation.periods if moment.period == explanation.worst_period)


def _moments(explanation: dss.Explanation, show_all: bool) -> Sequence[SitePeriod]:
    return explanation.periods if show_all else [worst_moment(explanation)]


def _link_table(explanation: dss.Explanation) -> RenderableType:
    grid = table(
        tr("Period"),
        tr(">Flow"),
        tr("from"),
        tr(">Capacity"),
        tr("from"),
        tr(">Load"),
        tr("LOS"),
        tr("Regime"),
        tr(">Passes"),
        tr(">Time s"),
    )
    for moment in explanation.periods:
        if link := moment.link:
            grid.add_row(
                moment.period,
                number(link.flow),
                tr(link.flow_source),
                number(link.capacity),
                tr(link.capacity_source),
                number(link.load, 2),
                level(link.los),
                _regime(moment, link.flow),
                number(link.physical_capacity),
                number(link.travel_time_s),
            )
    worst = worst_moment(explanation).link
    if worst is None or worst.physical_capacity is None:
        return grid
    return Group(grid, styled(_what_passes(worst), "dim"))


def _regime(moment: SitePeriod, flow: float | None) -> str:
    # The diagram reads flow alone, and a queue passes a low one.
    if any(finding.rule == "count_taken_in_queue" for finding in moment.findings):
        return tr("jam")
    if moment.diagram is None or flow is None:
        return "-"
    return tr(moment.diagram.regime(flow))


def _what_passes(link: LinkRow) -> str:
    text = tr(_PASSING.get(link.physical_capacity_source, _PASSING["assumed"]))
    if link.end_control and link.end_assumed:
        text += tr(" Its end is taken as: {control}.", control=tr(link.end_control))
    return text


def _junction_table(junction: JunctionRow, approach: str | None) -> RenderableType:
    """The lane groups of one approach, or with None those of the whole junction and its crossings."""
    grid = table(
        tr("*Lane group"),
        tr(">Lanes"),
        tr(">Flow"),
        tr(">Sat."),
        tr(">Cap."),
        tr(">Load"),
        tr(">Delay"),
        tr("LOS"),
        tr(">Queue {unit}", unit=unit_name("m")),
    )
    for group in junction.lane_groups:
        if approach is None or group.approach == approach:
            grid.add_row(
                group.name,
                number(group.lanes),
                number(group.flow),
                number(group.saturation_flow),
                number(group.capacity),
                number(group.load, 2),
                number(group.delay_s),
                level(group.los),
                number(in_units(group.queue95_m, "m")),
            )
    parts: list[RenderableType] = ["\n" + _junction_heading(junction), grid]
    if junction.crossings and not approach:
        waits = [f"{each.name} {each.delay_s:.0f} {tr('s')} ({each.los})" for each in junction.crossings]
        parts.append(tr("Pedestrians wait: {waits}.", waits="; ".join(waits)))
    return Group(*parts)


def _junction_heading(junction: JunctionRow) -> str:
    text = f"{tr('Junction')} {junction.id} ({junction.period}): {tr(junction.control)}"
    if junction.mean_cycle_s and junction.mean_cycle_s != junction.cycle_s:
        text += tr(", mean cycle {cycle:.0f} s", cycle=junction.mean_cycle_s)
    elif junction.cycle_s:
        text += tr(", cycle {cycle:g} s", cycle=junction.cycle_s)
    text += ", " + tr("delay {delay} s", delay=number(junction.delay_s))
    if junction.los:
        text += tr(", level {los}", los=junction.los)
    return text


def _methods_table(moment: SitePeriod) -> RenderableType:
    grid = table(
        tr("*Movement"), tr(">Flow"), tr(">Against"), ">tc", ">tf", tr(">Theory"), tr(">Lobanov*"), ">HCM", ">HBS*"
    )
    for each in moment.methods:
        grid.add_row(
            each.movement,
            number(each.flow),
            number(each.conflicting_flow),
            number(each.critical_gap_s, 1),
            number(each.follow_up_s, 1),
            number(each.theoretical),
            number(each.lobanov),
            f"{number(each.hcm)} {each.hcm_los}",
            f"{number(each.hbs)} {each.hbs_los}",
        )
    note = tr("* Its constants are unconfirmed. Decisions use the HCM.")
    return Group("\n" + tr("Capacity by four methods, veh/h"), grid, styled(note, "dim"))


def _finding(finding: dss.Finding) -> RenderableType:
    """A finding in words, and under it the rule with its tests and sources."""
    tests = [f"{evidence}{_cited(evidence.source)}" for evidence in finding.evidence]
    tests += [tr("after {rule}", rule=parent) for parent in finding.parents]
    rule = f"{tr('rule')} {finding.rule}"
    if all(evidence.source != finding.source for evidence in finding.evidence):
        rule += _cited(finding.source)

    text = styled(f"{finding.title}. ", SEVERITY_STYLES.get(finding.severity, "bold"))
    text += styled(f"{finding.text} {finding.advice}".strip())
    text += styled(f"\n{rule}: {'; '.join(tests)}", "dim")
    return bullets([text])


def _cited(source: str) -> str:
    """The head of a citation; the rule book and the JSON have all of it."""
    return f" [{tr(source.partition(', ')[0])}]" if source else ""
