"""Commands that show and explain."""

from collections.abc import Sequence

from rich.console import Group
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

import dss
from cli.canvas import diagram_plot, timing_bars
from cli.dialogue.talk import Talk, command
from cli.street_map import Marks, StreetMap
from cli.terminal import bullets, screenful, styled
from cli.views.diagnosis import show_summary, trouble_table
from cli.views.explanation import show_figures, show_prospects, show_reasons
from cli.views.junctions import show_timing
from cli.views.sheets import sheets_of
from dss.diagnosis.diagnose import Trouble, assessment_of
from dss.results.drawing import drawing_of
from kb.language import later, tr
from kb.measures import MEASURE_SITES

_FEW_LINKS = 4


def _sketch(talk: Talk, height: int) -> Panel:
    """The map in a frame, which adds two rows to its `height`."""
    diagnosis, console = talk.consultation.diagnosis(), talk.console
    streets = StreetMap(drawing_of(assessment_of(diagnosis).network, diagnosis.links, diagnosis.junctions))
    width, braille = console.width - 3, console.encoding.startswith("utf")
    rows = streets.rows(streets.whole_view(width, height), width, height, Marks(streets.own_levels), braille=braille)
    legend = tr("D E F: overloaded   {signal}: signal   dotted: not assessed", signal="●" if braille else "O")
    legend += tr("   (schematic)") if streets.schematic else ""
    return Panel(Group(*rows), subtitle=styled(legend, "dim"), border_style="dim", padding=0, width=width + 2)


@command("status", later("Levels of service, the map and the worst sites"))
def status(talk: Talk, _: list[str]) -> None:
    console, diagnosis = talk.console, talk.consultation.diagnosis()
    show_summary(console, diagnosis)
    if changes := talk.consultation.now.changes:
        console.print(tr("Trying: {changes}", changes=", ".join(map(str, changes))), style="yellow")
    height = max(5, (console.height - 8) * 5 // 9) if len(diagnosis.links) > _FEW_LINKS * len(diagnosis.periods) else 0
    if height:
        console.print(_sketch(talk, height - 1))
    if troubles := diagnosis.troubles:
        shown = screenful(console, troubles, _brief_table, reserve=height + 9 + bool(changes), least=4)
        console.print(_brief_table(troubles[:shown]))
        console.print(tr("Try `why {site}`, `plan` or `help`.", site=troubles[0].site), style="dim")
    elif any(row.los for row in diagnosis.links):
        console.print(tr("No assessed site needs attention. `try demand=+20%` shows how much room there is."))
    else:
        console.print(tr("Nothing can be assessed without a flow. Count the peak hour, then ask again."))


def _brief_table(troubles: Sequence[Trouble]) -> Table:
    return trouble_table(
        [trouble.model_copy(update={"causes": trouble.causes[:1]}) for trouble in troubles], with_period=False
    )


@command("sites", later("Every site that needs attention, worst first"))
def sites(talk: Talk, _: list[str]) -> None:
    diagnosis = talk.consultation.diagnosis()
    listed = trouble_table(diagnosis.troubles, with_period=len(diagnosis.periods) > 1)
    talk.console.print(listed if diagnosis.troubles else tr("No assessed site needs attention."))


@command("map", later("The map, as large as the screen"))
def large_sketch(talk: Talk, _: list[str]) -> None:
    talk.console.print(_sketch(talk, talk.console.height - 4))


@command(
    "look SITE",
    later("A link with its diagram, or a junction with its lanes"),
    "look A2-B2; look Market Street",
    Talk.site_words,
)
def look(talk: Talk, words: list[str]) -> None:
    explanation = dss.explain(talk.consultation.diagnosis(), site=talk.site_named(words))
    show_figures(talk.console, explanation, show_all=False)
    moment = next(moment for moment in explanation.periods if moment.period == explanation.worst_period)
    height = max(6, min(16, talk.console.height - 10 - len(explanation.periods) - 6 * bool(moment.junction)))
    width = min(talk.console.width, 100) - 2
    if plot := diagram_plot(moment, width, height):
        talk.console.print(_panel(tr("Fundamental diagram ({period})", period=moment.period), plot))
    elif moment.junction and (bars := timing_bars(moment.junction, width)):
        talk.console.print(_panel(tr("Greens ({period})", period=moment.period), bars))


def _panel(title: str, rows: Sequence[Text]) -> Panel:
    return Panel.fit(Group(*rows), title=styled(title, "bold"), title_align="left", border_style="dim", padding=0)


@command(
    "timing SITE M N", later("A signal's timing for M cars a green and N a red"), "timing C2 5 20", Talk.site_words
)
def timing(talk: Talk, words: list[str]) -> None:
    if len(words) < 2 or not all(word.isdecimal() for word in words[-2:]):
        raise dss.InputError(dss.Problem(tr("two whole numbers are needed"), tr("`help timing` has an example.")))
    site = talk.site_named(words[:-2], "retime").partition(":")[2]
    per_green, per_red = (int(word) or None for word in words[-2:])
    show_timing(
        talk.console,
        dss.criteria_timing(talk.consultation.diagnosis(), site=site, cars_per_green=per_green, cars_per_red=per_red),
    )


def _why_words(talk: Talk) -> list[str]:
    rules = assessment_of(talk.consultation.diagnosis()).base.rules
    return ["not", *talk.site_words(), *MEASURE_SITES, *(rule.id for rule in rules if rule.layer == "cause")]


@command(
    "why [not NAME] SITE",
    later("The chain of rules, or why something is absent"),
    "why A2-B2; why 3 (a measure of the plan); why not lane_drop A2-B2; why not reroute C1-S1",
    _why_words,
)
def why(talk: Talk, words: list[str]) -> None:
    if words[:1] == ["not"]:
        _why_not(talk, [word for word in words[1:] if word not in ("at", "on", "for")])
    elif len(words) == 1 and _is_measure(talk, words[0]):
        _why_measure(talk, talk.measure_named(words))
    else:
        explanation = dss.explain(talk.consultation.diagnosis(), site=talk.site_named(words))
        talk.console.print(styled(f"{explanation.site}: ", "bold") + styled(explanation.name), end="")
        moment = next(moment for moment in explanation.periods if moment.period == explanation.worst_period)
        show_reasons(talk.console, moment, show_all=False)
        show_prospects(talk.console, explanation, show_all=False)


def _is_measure(talk: Talk, word: str) -> bool:
    return word.partition(":")[0] in MEASURE_SITES or (word.isdecimal() and word not in talk.site_words())


def _why_measure(talk: Talk, name: str) -> None:
    chosen = [measure for measure in talk.consultation.plan().measures if measure.is_named(name)]
    for measure in chosen:
        talk.console.print(
            Group(styled(measure.summary, "bold"), bullets((*measure.reasons, *measure.details)), *sheets_of(measure))
        )
    if not chosen:
        _why_not(talk, [name])


def _why_not(talk: Talk, words: list[str]) -> None:
    consultation = talk.consultation
    diagnosis = consultation.diagnosis()
    names = {*MEASURE_SITES, *(name for r in assessment_of(diagnosis).base.rules for name in (r.id, r.conclusion))}
    if words and words[0].partition(":")[0] in MEASURE_SITES:
        words = [part for part in (*words[0].split(":", 1), *words[1:]) if part]
    if len(words) > 1 and f"{words[0]}_{words[1]}" in names:
        words = [f"{words[0]}_{words[1]}", *words[2:]]
    if words and words[-1] in names and words[0] not in names:
        words = [words[-1], *words[:-1]]
    if not words or " ".join(words) in talk.site_words():
        explanation = dss.explain(diagnosis, site=talk.site_named(words))
        moment = next(moment for moment in explanation.periods if moment.period == explanation.worst_period)
        talk.console.print(bullets(f"{miss.rule}: {'; '.join(miss.reasons)}" for miss in moment.misses))
        return
    now = consultation.now
    site = talk.site_named(words[1:], words[0])
    result = dss.why_not(
        diagnosis, site=site, about=words[0], limits=now.limits, weights=now.weights, pinned=now.pinned
    )
    talk.console.print(bullets(result.answer))
