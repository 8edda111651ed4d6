"""What `check` and `rules` print."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from rich.console import Console

import dss
from cli.terminal import bullets, print_problems, styled, table
from kb.language import tr

_DOUBTS_SHOWN_PER_RULE = 3


def row_counts(rows: Mapping[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in rows.items())


def show_check(console: Console, check: dss.Check, *, show_all: bool) -> None:
    print_problems(console, check.problems, show_all=show_all)
    errors = sum(problem.severity == "error" for problem in check.problems)
    if not check.ok:
        console.print(tr("Errors: {n:,}. The study cannot be used until they are mended.", n=errors), style="bold")
        return
    by_rule: dict[str, list[dss.Finding]] = defaultdict(list)
    for doubt in check.doubts:
        by_rule[doubt.rule].append(doubt)
    for doubts in by_rule.values():
        console.print(styled(f"{doubts[0].title} ({len(doubts):,}). ", "yellow") + styled(doubts[0].advice))
        shown = doubts if show_all else doubts[:_DOUBTS_SHOWN_PER_RULE]
        lines = [f"{tr(doubt.site_type)} {doubt.site}, {doubt.period}: {doubt.text}" for doubt in shown]
        rest = [tr("... {n:,} more with --all", n=len(doubts) - len(shown))] if len(shown) < len(doubts) else []
        console.print(bullets([*lines, *rest], indent=2))
    verdict = tr(
        "No errors. Warnings: {warnings:,}; doubts: {doubts:,}.", warnings=len(check.problems), doubts=len(check.doubts)
    )
    console.print(styled(verdict, "bold") + styled(tr(" Rows: {rows}.", rows=row_counts(check.rows))))


def show_rules(console: Console, check: dss.RuleCheck, *, show_all: bool) -> None:
    if show_all:
        grid = table("*Rule", "Site", "Layer", "*When")
        for rule in check.rules:
            needs = [*rule.needs, *([" or ".join(rule.needs_any)] if rule.needs_any else [])]
            grid.add_row(
                rule.id, rule.site, rule.layer, "; ".join([*rule.when, *needs, *(f"unless {n}" for n in rule.unless)])
            )
    else:
        grid = table("Site", "Layer", "*Rules")
        for site, layer in Counter((rule.site, rule.layer) for rule in check.rules):
            grid.add_row(site, layer, ", ".join(r.id for r in check.rules if (r.site, r.layer) == (site, layer)))
    console.print(grid)
    print_problems(console, check.problems, show_all=True)
    verdict = "no gap, overlap, contradiction, dead rule or cause without a remedy"
    console.print(
        f"{len(check.rules)} rules: {verdict if check.ok else f'faults: {len(check.problems)}'}.",
        style="bold",
    )
