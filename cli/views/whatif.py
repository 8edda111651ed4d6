"""What `whatif` prints: scenarios side by side, the frontier, and robustness."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table

import dss
from cli.terminal import amount, bullets, number, screenful, styled, table
from dss.whatif.effects import effect_digits, shown_figures
from dss.whatif.outcomes import Outcome, Shift, outcome_lines
from dss.whatif.robustness import Stability
from kb.language import later, tr, trn

_SHIFTS_SHOWN = 3
_VERDICTS = {"gains": (later("better"), "green"), "loses": (later("worse"), "red")}


def signed(value: float, *, whole: bool = False) -> str:
    text = number(abs(value)) if whole else amount(abs(value))
    return "0" if not text.strip("0.") else f"{'+' if value > 0 else '-'}{text}"


def show_comparison(console: Console, comparison: dss.Comparison, *, show_all: bool, details: bool = True) -> None:
    outcomes = (comparison.base, *comparison.scenarios)
    console.print(styled(comparison.name, "bold") + styled(tr(": delay in veh-h a day, and overloaded links")))
    console.print(_outcome_table(outcomes, comparison.currency))
    for outcome in comparison.scenarios:
        brief = not details or (not show_all and len(comparison.scenarios) > 3)
        lines = [outcome.message] * bool(outcome.message) + outcome_lines(outcome)
        if not brief:
            lines += [measure.summary for measure in outcome.measures] if show_all else []
            lines += shift_lines(outcome.shifts, None if show_all else _SHIFTS_SHOWN)
        with_effects = not brief and any(effect.verdict in _VERDICTS for effect in outcome.effects)
        if lines or with_effects:
            console.print(styled(f"{outcome.name}:", "bold"))
        if with_effects:
            console.print(effects_table(outcome))
        if lines:
            console.print(bullets(lines, indent=2))
    for caution in comparison.cautions:
        console.print(styled(caution, "yellow"))


def effects_table(outcome: Outcome) -> Table:
    """Who gains and who loses."""
    grid = table(tr("*Effect"), tr(">Today"), tr(">Scenario"), tr(">Change"), "")
    for effect in outcome.effects:
        if effect.verdict == "unknown":
            grid.add_row(effect.measure, "-", "-", "-", styled(tr("not counted"), "dim"))
            continue
        digits = effect_digits(effect)
        before, after = shown_figures(effect)
        change = round(after - before, digits)
        word, style = _VERDICTS.get(effect.verdict if change else "", ("", ""))
        figures = (
            number(before, digits),
            number(after, digits),
            f"{change:+,.{digits}f}" if change else "0",
        )
        grid.add_row(effect.measure, *figures, styled(tr(word) if word else "", style))
    return grid


def shift_lines(shifts: Sequence[Shift], most: int | None) -> list[str]:
    """One line a site, for its most serious period."""
    first: dict[tuple[str, str], Shift] = {}
    for shift in shifts:
        first.setdefault((shift.site_type, shift.site), shift)
    sites = list(first.values())
    lines = [
        f"{s.site} {s.name if s.name != s.site else ''}".strip()
        + f", {s.period}: {s.los_before or '-'} -> {s.los_after or '-'}"
        for s in sites[:most]
    ]
    rest = len(sites) - len(lines)
    return lines + [trn("{n} more site changes level", "{n} more sites change level", rest)] * bool(rest)


def _outcome_table(outcomes: Sequence[Outcome], currency: str) -> Table:
    planned = any(outcome.measures or outcome.status == "optimal" for outcome in outcomes)
    extra = (tr(">Measures"), f">{currency}") if planned else ()
    grid = table(tr("*Scenario"), tr(">Delay"), tr(">Change"), ">%", tr(">Overloaded"), tr(">Change"), *extra)
    for outcome in outcomes:
        if outcome.totals is None or outcome.status == "infeasible":
            grid.add_row(outcome.name, styled(tr(outcome.status), "bold red"))
            continue
        change, base = outcome.difference["delay_veh_h"], outcomes[0].totals
        share = signed(100 * change / base.delay_veh_h, whole=True) if base and base.delay_veh_h else "-"
        is_base = outcome is outcomes[0]
        grid.add_row(
            outcome.name,
            amount(outcome.totals.delay_veh_h),
            *(("", "") if is_base else (styled(signed(change), "red" if change > 0 else "green"), share)),
            number(outcome.totals.overloaded),
            "" if is_base else signed(outcome.difference["overloaded"], whole=True),
            *((number(len(outcome.measures)), number(outcome.cost)) if planned else ()),
        )
    return grid


def show_frontier(console: Console, frontier: dss.Frontier, *, show_all: bool) -> None:
    title = tr(": what each further sum buys, in veh-h a day")
    console.print(styled(frontier.name, "bold") + styled(title))
    grid = table(f">{frontier.currency}", tr(">Saved"), tr(">Per 1,000"), tr(">Overloaded"), tr("*Adds"))
    for point in frontier.points:
        names = [*point.added, *(f"-{name}" for name in point.removed)]
        shown = names if show_all or len(names) <= 2 else [names[0], tr("{n} more changes", n=len(names) - 1)]
        figures = (number(point.cost), amount(point.saved_veh_h), number(point.saved_per_1000, 1))
        grid.add_row(*figures, number(point.overloaded), ", ".join(shown))
    console.print(grid if frontier.points else tr("No budget meets the other limits."))


def show_robustness(console: Console, result: dss.Robustness, *, show_all: bool) -> None:
    title = tr(": {draws} draws of counts, capacities and compliance", draws=result.draws)
    console.print(styled(result.name, "bold") + styled(title))
    figures = {name: amount(getattr(result, f"{name}_veh_h")) for name in ("planned", "low", "median", "high")}
    console.print(
        tr("The plan saves {planned} veh-h a day as counted; {low} to {high} in nine draws of ten.", **figures)
    )
    console.print(tr("It does harm in {share:.0%} of the draws.", share=result.harmful_share))

    def build(rows: Sequence[Stability]) -> Table:
        grid = table(tr("*Measure"), tr("In the plan"), tr(">Chosen"), "")
        for row in rows:
            grid.add_row(row.measure, tr("yes") if row.in_plan else "", f"{row.share:.0%}", "#" * round(20 * row.share))
        return grid

    shown = len(result.measures) if show_all else screenful(console, result.measures, build, reserve=8)
    if shown:
        console.print(build(result.measures[:shown]))
    if shown < len(result.measures):
        console.print(tr("... and {n:,} more.", n=len(result.measures) - shown), style="dim")
    if result.failed:
        console.print(styled(tr("{n} draws failed: {reason}", n=len(result.failed), reason=result.failed[0]), "yellow"))
    if result.assumptions:
        console.print(tr("The sizes of the errors are assumptions: count_error, capacity_error."), style="dim")
