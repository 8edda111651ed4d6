"""Commands that show and explain."""

from collections.abc import Collection, Sequence

from rich.console import Group
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

import dss
from cli.canvas import diagram_plot, timing_bars
from cli.dialogue.state import Dialogue, command
from cli.street_map import Marks, StreetMap
from cli.terminal import bullets, screenful, styled
from cli.views.diagnosis import show_summary, trouble_table
from cli.views.explanation import miss_list, show_figures, show_prospects, show_reasons, worst_moment
from cli.views.junctions import show_timing
from cli.views.sheets import sheets_of
from dss.diagnosis.diagnose import Trouble, assessment_of
from dss.results.drawing import drawing_of
from kb.language import later, tr
from kb.measures import MEASURE_SITES

# A study of so few links needs no map in its status.
_FEW_LINKS = 4
_LEAST_MAP_ROWS = 5
# The lines of the status that are neither the map nor the sites.
_STATUS_LINES = 8
_LEAST_PLOT_ROWS, _MOST_PLOT_ROWS = 6, 16
_MOST_PLOT_COLUMNS = 100
# The lines that a site's figures take above its plot, besides one for each period.
_FIGURE_LINES = 10
_JUNCTION_TABLE_LINES = 6


def _framed_map(dialogue: Dialogue, height: int) -> Panel:
    """The map in a frame, which adds two rows to its `height`."""
    diagnosis, console = dialogue.consultation.diagnosis(), dialogue.console
    streets = StreetMap(drawing_of(assessment_of(diagnosis).network, diagnosis.links, diagnosis.junctions))
    width = console.width - 3
    braille = console.encoding.startswith("utf")
    view = streets.whole_view(width, height)
    rows = streets.rows(view, width, height, Marks(streets.own_levels), braille=braille)
    legend = tr("D E F: overloaded   {signal}: signal   dotted: not assessed", signal="●" if braille else "O")
    if streets.schematic:
        legend += tr("   (schematic)")
    return Panel(Group(*rows), subtitle=styled(legend, "dim"), border_style="dim", padding=0, width=width + 2)


@command("status", later("Levels of service, the map and the worst sites"))
def status(dialogue: Dialogue, _: list[str]) -> None:
    console, diagnosis = dialogue.console, dialogue.consultation.diagnosis()
    show_summary(console, diagnosis)
    used_lines = _STATUS_LINES + 1
    if changes := dialogue.consultation.now.changes:
        console.print(tr("Trying: {changes}", changes=", ".join(map(str, changes))), style="yellow")
        used_lines += 1
    if len(diagnosis.links) > _FEW_LINKS * len(diagnosis.periods):
        # The map gets a little over half of the free lines, and the sites get the rest.
        map_lines = max(_LEAST_MAP_ROWS, (console.height - _STATUS_LINES) * 5 // 9)
        console.print(_framed_map(dialogue, map_lines - 1))
        used_lines += map_lines
    if troubles := diagnosis.troubles:
        shown = screenful(console, troubles, _brief_table, reserve=used_lines, least=4)
        console.print(_brief_table(troubles[:shown]))
        console.print(tr("Try `why {site}`, `plan` or `help`.", site=troubles[0].site), style="dim")
    elif any(row.los for row in diagnosis.links):
        console.print(tr("No assessed site needs attention. `try demand=+20%` shows how much room there is."))
    else:
        console.print(tr("Nothing can be assessed without a flow. Count the peak hour, then ask again."))


def _brief_table(troubles: Sequence[Trouble]) -> Table:
    """The sites with only their first cause."""
    shortened = [trouble.model_copy(update={"causes": trouble.causes[:1]}) for trouble in troubles]
    return trouble_table(shortened, with_period=False)


@command("sites", later("Every site that needs attention, worst first"))
def sites(dialogue: Dialogue, _: list[str]) -> None:
    diagnosis = dialogue.consultation.diagnosis()
    listed = trouble_table(diagnosis.troubles, with_period=len(diagnosis.periods) > 1)
    dialogue.console.print(listed if diagnosis.troubles else tr("No assessed site needs attention."))


@command("map", later("The map, as large as the screen"))
def large_map(dialogue: Dialogue, _: list[str]) -> None:
    dialogue.console.print(_framed_map(dialogue, dialogue.console.height - 4))


@command(
    "look SITE",
    later("A link with its diagram, or a junction with its lanes"),
    "look A2-B2; look Market Street",
    Dialogue.site_words,
)
def look(dialogue: Dialogue, words: list[str]) -> None:
    explanation = dss.explain(dialogue.consultation.diagnosis(), site=dialogue.site_named(words))
    show_figures(dialogue.console, explanation, show_all=False)
    moment = worst_moment(explanation)
    free_lines = dialogue.console.height - _FIGURE_LINES - len(explanation.periods)
    if moment.junction:
        free_lines -= _JUNCTION_TABLE_LINES
    height = max(_LEAST_PLOT_ROWS, min(_MOST_PLOT_ROWS, free_lines))
    width = min(dialogue.console.width, _MOST_PLOT_COLUMNS) - 2
    if plot := diagram_plot(moment, width, height):
        dialogue.console.print(_panel(tr("Fundamental diagram ({period})", period=moment.period), plot))
    elif moment.junction and (bars := timing_bars(moment.junction, width)):
        dialogue.console.print(_panel(tr("Greens ({period})", period=moment.period), bars))


def _panel(title: str, rows: Sequence[Text]) -> Panel:
    return Panel.fit(Group(*rows), title=styled(title, "bold"), title_align="left", border_style="dim", padding=0)


@command(
    "timing SITE M N", later("A signal's timing for M cars a green and N a red"), "timing C2 5 20", Dialogue.site_words
)
def timing(dialogue: Dialogue, words: list[str]) -> None:
    if len(words) < 2 or not all(word.isdecimal() for word in words[-2:]):
        raise dss.InputError(dss.Problem(tr("two whole numbers are needed"), tr("`help timing` has an example.")))
    _, _, site = dialogue.site_named(words[:-2], prefer="junction").partition(":")
    # A 0 leaves that criterion out.
    per_green, per_red = (int(word) or None for word in words[-2:])
    diagnosis = dialogue.consultation.diagnosis()
    result = dss.criteria_timing(diagnosis, site=site, cars_per_green=per_green, cars_per_red=per_red)
    show_timing(dialogue.console, result)


def _why_words(dialogue: Dialogue) -> list[str]:
    rules = assessment_of(dialogue.consultation.diagnosis()).base.rules
    return ["not", *dialogue.site_words(), *MEASURE_SITES, *(rule.id for rule in rules if rule.layer == "cause")]


@command(
    "why [not NAME] SITE",
    later("The chain of rules, or why something is absent"),
    "why A2-B2; why 3 (a measure of the plan); why not lane_drop A2-B2; why not reroute C1-S1",
    _why_words,
)
def why(dialogue: Dialogue, words: list[str]) -> None:
    if words[:1] == ["not"]:
        _why_not(dialogue, [word for word in words[1:] if word not in ("at", "on", "for")])
    elif len(words) == 1 and _is_measure(dialogue, words[0]):
        _why_measure(dialogue, dialogue.measure_named(words))
    else:
        explanation = dss.explain(dialogue.consultation.diagnosis(), site=dialogue.site_named(words))
        dialogue.console.print(styled(f"{explanation.site}: ", "bold") + styled(explanation.name), end="")
        show_reasons(dialogue.console, worst_moment(explanation), show_all=False)
        show_prospects(dialogue.console, explanation, show_all=False)


def _is_measure(dialogue: Dialogue, word: str) -> bool:
    """Whether a word is a kind of measure, a `kind:site`, or a number that is no site's id."""
    kind, _, _ = word.partition(":")
    if kind in MEASURE_SITES:
        return True
    return word.isdecimal() and word not in dialogue.site_words()


def _why_measure(dialogue: Dialogue, name: str) -> None:
    chosen = [measure for measure in dialogue.consultation.plan().measures if measure.is_named(name)]
    for measure in chosen:
        reasons = bullets((*measure.reasons, *measure.details))
        dialogue.console.print(Group(styled(measure.summary, "bold"), reasons, *sheets_of(measure)))
    if not chosen:
        _why_not(dialogue, [name])


def _why_not(dialogue: Dialogue, words: list[str]) -> None:
    """Say why a rule or a kind of measure is absent at a site; given only a site, why each cause is."""
    diagnosis = dialogue.consultation.diagnosis()
    names = set(MEASURE_SITES)
    for rule in assessment_of(diagnosis).base.rules:
        names |= {rule.id, rule.conclusion}
    words = _name_first(words, names)

    if not words or " ".join(words) in dialogue.site_words():
        explanation = dss.explain(diagnosis, site=dialogue.site_named(words))
        dialogue.console.print(miss_list(worst_moment(explanation)))
        return
    name, *site_words = words
    site = dialogue.site_named(site_words, prefer=MEASURE_SITES.get(name))
    now = dialogue.consultation.now
    result = dss.why_not(diagnosis, site=site, about=name, limits=now.limits, weights=now.weights, pinned=now.pinned)
    dialogue.console.print(bullets(result.answer))


def _name_first(words: list[str], names: Collection[str]) -> list[str]:
    """The words in the order NAME SITE, from `reroute:C1-S1`, `lane drop A2-B2` or `A2-B2 lane_drop`."""
    if not words:
        return words
    kind, _, site = words[0].partition(":")
    if kind in MEASURE_SITES:
        words = [word for word in (kind, site, *words[1:]) if word]
    if len(words) > 1 and f"{words[0]}_{words[1]}" in names:
        words = [f"{words[0]}_{words[1]}", *words[2:]]
    if words[-1] in names and words[0] not in names:
        words = [words[-1], *words[:-1]]
    return words
