"""One site: its figures, its diagram or timing, and the chain of rules as a tree."""

from collections.abc import Mapping
from textwrap import wrap

from rich.console import RenderableType
from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import Static, Tree
from textual.widgets.tree import TreeNode

import dss
from cli.canvas import diagram_plot, timing_bars
from cli.terminal import styled
from cli.tui.plain import Recorder
from cli.views.explanation import SEVERITY_STYLES, show_figures
from dss.explaining.explanation import SitePeriod
from kb.language import tr

_PLOT_ROWS = 7
# The tree's guides take this much of a line at its deepest.
_GUIDE_CELLS = 14


class SiteView(VerticalScroll, can_focus=False):
    """The site's tab: its figures, the tree of rules, and its diagram or timing."""

    def compose(self) -> ComposeResult:
        yield Static(id="figures")
        tree: Tree[None] = Tree("", id="rules")
        tree.show_root, tree.guide_depth = False, 2
        yield tree
        yield Static(id="picture")

    def show(self, explanation: dss.Explanation, period: str | None, width: int) -> None:
        """Show a site in a period, by default its worst."""
        period = period or explanation.worst_period
        moment = next(each for each in explanation.periods if each.period == period)
        recorder = Recorder(width)
        show_figures(recorder, explanation.model_copy(update={"worst_period": period}), show_all=False)
        recorder.print(styled("\n" + tr("Why ({period})", period=period), "bold"))
        self.query_one("#figures", Static).update(recorder.take())
        for part in _pictures(moment, width):
            recorder.print(part)
        self.query_one("#picture", Static).update(recorder.take())
        self._fill_tree(moment, max(20, width - _GUIDE_CELLS))
        self.scroll_home(animate=False)

    def _fill_tree(self, moment: SitePeriod, width: int) -> None:
        tree = self.query_one(Tree)
        tree.clear()
        by_rule = {finding.rule: finding for finding in moment.findings}
        notable = [finding for finding in moment.findings if finding.severity != "info"]
        for finding in notable or moment.findings:
            _add_finding(tree.root, finding, by_rule, width)
        if moment.misses:
            absent = tree.root.add(styled(tr("Causes that were ruled out"), "dim"))
            for miss in moment.misses:
                _add_lines(absent.add(styled(miss.title)), "; ".join(miss.reasons), width)
        tree.cursor_line = 0


def _pictures(moment: SitePeriod, width: int) -> list[RenderableType]:
    parts: list[RenderableType] = []
    bars = timing_bars(moment.junction, width) if moment.junction else []
    if bars:
        parts += ["", styled(tr("Greens ({period})", period=moment.period), "bold"), *bars]
    if plot := diagram_plot(moment, width, _PLOT_ROWS):
        parts += ["", styled(tr("Fundamental diagram ({period})", period=moment.period), "bold"), *plot]
    return parts


def _add_finding(parent: TreeNode[None], finding: dss.Finding, by_rule: Mapping[str, dss.Finding], width: int) -> None:
    """A finding, which opens to its words, each of its tests with the source, and the findings that it built on."""
    node = parent.add(styled(finding.title, SEVERITY_STYLES.get(finding.severity, "")))
    _add_lines(node, f"{finding.text} {finding.advice}", width)
    for evidence in finding.evidence:
        test = node.add(styled(str(evidence)), allow_expand=bool(evidence.source))
        _add_lines(test, tr("Source: {source}", source=tr(evidence.source)), width, "dim")
    for rule in finding.parents:
        if rule in by_rule:
            _add_finding(node, by_rule[rule], by_rule, width - 2)
    _add_lines(node, tr("Rule {rule}: {source}", rule=finding.rule, source=tr(finding.source)), width, "dim")


def _add_lines(parent: TreeNode[None], text: str, width: int, style: str = "") -> None:
    """Add a text as leaves, one for each line, since a tree does not wrap its labels."""
    for line in wrap(text.strip(" :"), width):
        parent.add_leaf(styled(line, style))
