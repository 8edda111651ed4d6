"""What `check` and `rules` print."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from rich.console import Console
from rich.table import Table

import dss
from cli.terminal import bullets, print_problems, styled, table
from kb.language import tr
from kb.rules.rule import Rule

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
        if len(shown) < len(doubts):
            lines.append(tr("... {n:,} more with --all", n=len(doubts) - len(shown)))
        console.print(bullets(lines, indent=2))
    verdict = tr(
        "No errors. Warnings: {warnings:,}; doubts: {doubts:,}.", warnings=len(check.problems), doubts=len(check.doubts)
    )
    console.print(styled(verdict, "bold") + styled(tr(" Rows: {rows}.", rows=row_counts(check.rows))))


def show_rules(console: Console, check: dss.RuleCheck, *, show_all: bool) -> None:
    console.print(_rule_table(check.rules) if show_all else _layer_table(check.rules))
    print_problems(console, check.problems, show_all=True)
    if check.ok:
        verdict = "no gap, overlap, contradiction, dead rule or cause without a remedy"
    else:
        verdict = f"faults: {len(check.problems)}"
    console.print(f"{len(check.rules)} rules: {verdict}.", style="bold")


def _rule_table(rules: Iterable[Rule]) -> Table:
    """A row for each rule, with all that it takes to fire."""
    grid = table("*Rule", "Site", "Layer", "*When")
    for rule in rules:
        requirements = [*rule.when, *rule.needs]
        if rule.needs_any:
            requirements.append(" or ".join(rule.needs_any))
        requirements += [f"unless {name}" for name in rule.unless]
        grid.add_row(rule.id, rule.site, rule.layer, "; ".join(requirements))
    return grid


def _layer_table(rules: Iterable[Rule]) -> Table:
    """A row for each type of site and layer, with the ids of its rules."""
    rule_ids = defaultdict(list)
    for rule in rules:
        rule_ids[rule.site, rule.layer].append(rule.id)
    grid = table("Site", "Layer", "*Rules")
    for (site, layer), ids in rule_ids.items():
        grid.add_row(site, layer, ", ".join(ids))
    return grid
