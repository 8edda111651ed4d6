"""What `explain` prints: how the figures arise, why the rules fired, and why others did not."""

from collections.abc import Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table

import dss
from cli.terminal import bullets, level, number, styled, table
from cli.views.junctions import show_timing
from dss.explanation import Moment, MovementMethods
from dss.summaries import JunctionRow
from kb.language import tr

_SEVERITY_STYLES = {"critical": "bold red", "major": "bold dark_orange", "minor": "bold yellow"}


def show_explanation(console: Console, explanation: dss.Explanation, *, show_all: bool) -> None:
    show_figures(console, explanation, show_all=show_all)
    for moment in _moments(explanation, show_all):
        show_reasons(console, moment, show_all=show_all)
    show_prospects(console, explanation, show_all=show_all)
    if not show_all:
        console.print("--all adds every period and rule; --why-not NAME asks about one.", style="dim")


def show_figures(console: Console, explanation: dss.Explanation, *, show_all: bool) -> None:
    console.print(
        styled(f"{explanation.site_type.capitalize()} {explanation.site}: ", "bold") + styled(explanation.name)
    )
    if explanation.site_type == "link":
        console.print(_link_table(explanation))
    if (band := explanation.band) and show_all:
        console.print(
            f"Control band {band.low:,.0f} to {band.high:,.0f} pcu/h; admissible flow {band.admissible_flow:,.0f}."
        )
    for moment in _moments(explanation, show_all):
        if moment.junction and moment.junction.lane_groups:
            console.print(_junction_table(moment.junction, moment.link.id if moment.link else None))
        if moment.methods:
            console.print(_methods_table(moment.methods))
        if moment.timing:
            show_timing(console, moment.timing)


def show_reasons(console: Console, moment: Moment, *, show_all: bool) -> None:
    console.print(f"\nWhy ({moment.period})", style="bold")
    notable = [found for found in moment.findings if show_all or found.severity != "info"]
    for finding in notable or moment.findings:
        console.print(_finding(finding))
    if show_all and moment.misses:
        console.print(f"\nWhy not ({moment.period})", style="bold")
        console.print(bullets(f"{miss.rule}: {'; '.join(miss.reasons)}" for miss in moment.misses))


def show_prospects(console: Console, explanation: dss.Explanation, *, show_all: bool) -> None:
    console.print("\nMeasures", style="bold")
    for prospect in explanation.measures:
        cost = f" Cost {prospect.measure.cost:,.0f} {explanation.currency}." if prospect.measure else ""
        console.print(bullets([styled(f"{prospect.kind}: ", "bold") + styled(prospect.text + cost)]))
        if prospect.measure and show_all:
            console.print(bullets(prospect.measure.details, indent=2))


def _moments(explanation: dss.Explanation, show_all: bool) -> list[Moment]:
    return [moment for moment in explanation.periods if show_all or moment.period == explanation.worst_period]


def _link_table(explanation: dss.Explanation) -> Table:
    grid = table("Period", ">Flow", "*from", ">Capacity", "*from", ">Load", "LOS", "Regime", ">Time s")
    for moment in explanation.periods:
        if link := moment.link:
            regime = moment.diagram.regime(link.flow) if moment.diagram and link.flow is not None else "-"
            capacity = (number(link.capacity), link.capacity_source, number(link.load, 2), level(link.los))
            grid.add_row(
                moment.period, number(link.flow), link.flow_source, *capacity, regime, number(link.travel_time_s)
            )
    return grid


def _junction_table(junction: JunctionRow, approach: str | None) -> RenderableType:
    grid = table("*Lane group", ">Lanes", ">Flow", ">Sat.", ">Cap.", ">Load", ">Delay", "LOS", ">Queue m")
    for group in junction.lane_groups:
        if approach in (None, group.approach):
            figures = (group.lanes, group.flow, group.saturation_flow, group.capacity)
            rated = (number(group.load, 2), number(group.delay_s), level(group.los), number(group.queue95_m))
            grid.add_row(group.name, *map(number, figures), *rated)
    cycle = f", cycle {junction.cycle_s:g} s" if junction.cycle_s else ""
    rating = f", level {junction.los}" if junction.los else ""
    delay = f"delay {number(junction.delay_s)} s{rating}"
    waits = "; ".join(f"{each.name} {each.delay_s:.0f} s ({each.los})" for each in junction.crossings)
    walkers = [tr("Pedestrians wait: {waits}.", waits=waits)] * bool(waits and not approach)
    return Group(f"\nJunction {junction.id} ({junction.period}): {junction.control}{cycle}, {delay}", grid, *walkers)


def _methods_table(methods: Sequence[MovementMethods]) -> RenderableType:
    grid = table(
        tr("*Movement"), tr(">Flow"), tr(">Against"), ">tc", ">tf", tr(">Theory"), tr(">Lobanov*"), ">HCM", ">HBS*"
    )
    for each in methods:
        gaps = (number(each.critical_gap_s, 1), number(each.follow_up_s, 1))
        rated = (f"{number(each.hcm)} {each.hcm_los}", f"{number(each.hbs)} {each.hbs_los}")
        flows, basic = map(number, (each.flow, each.conflicting_flow)), map(number, (each.theoretical, each.lobanov))
        grid.add_row(each.movement, *flows, *gaps, *basic, *rated)
    note = tr("* Its constants are unconfirmed. Decisions use the HCM.")
    return Group(tr("\nCapacity by four methods, veh/h"), grid, styled(note, "dim"))


def _finding(finding: dss.Finding) -> RenderableType:
    tests = [f"{evidence}{_cited(evidence.source)}" for evidence in finding.evidence]
    tests += [f"after {parent}" for parent in finding.parents]
    sourced = finding.source in (evidence.source for evidence in finding.evidence)
    basis = f"rule {finding.rule}{'' if sourced else _cited(finding.source)}: {'; '.join(tests)}"
    statement = styled(f"{finding.title}. ", _SEVERITY_STYLES.get(finding.severity, "bold"))
    return bullets([statement + styled(f"{finding.text} {finding.advice}".strip()) + styled(f"\n{basis}", "dim")])


def _cited(source: str) -> str:
    """The head of a citation; the rule book and the JSON have all of it."""
    return f" [{source.partition(', ')[0]}]" if source else ""
