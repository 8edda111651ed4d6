"""What `diagnose` prints."""

from collections import Counter
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

import dss
from cli.terminal import LEVEL_STYLES, amount, level, number, screenful, styled, table
from dss.diagnosis.diagnose import Trouble
from dss.results.drawing import worst_levels
from dss.results.summaries import JunctionRow, LinkRow
from kb.language import tr, trn

_LINES_AROUND_TABLE = 10
_LINES_A_CAUTION = 3


def heading(name: str, origin: str) -> Text:
    """A study's name, with a warning if its data is made up."""
    warning = tr(" (illustrative data)") if origin == "illustrative" else ""
    return styled(name or tr("Study"), "bold") + styled(warning)


def level_summary(label: str, rows: Iterable[LinkRow | JunctionRow]) -> Text:
    """How many sites are at each level in their worst period."""
    counts = Counter(worst_levels(rows).values())
    line = styled(f"{label:<11}")
    for letter, style in LEVEL_STYLES.items():
        line += styled(f"{letter} ", style) + styled(f"{number(counts[letter]):<5} ")
    if unrated := counts[""]:
        line += styled(tr("no level {n:,}", n=unrated), "dim")
    return line


def show_summary(console: Console, diagnosis: dss.Diagnosis) -> None:
    totals = diagnosis.totals
    periods = tr(". Periods: {periods}.", periods=", ".join(diagnosis.periods))
    console.print(heading(diagnosis.name, diagnosis.origin) + styled(periods))
    console.print(level_summary(tr("Links"), diagnosis.links))
    if diagnosis.junctions:
        console.print(level_summary(tr("Junctions"), diagnosis.junctions))
    figures = {"delay": amount(totals.delay_veh_h), "overloaded": totals.overloaded, "jammed": number(totals.jammed)}
    console.print(
        tr("Delay {delay} veh-h a day. Above the target load: {overloaded:,}; cannot get through: {jammed}.", **figures)
    )


def trouble_table(troubles: Sequence[Trouble], *, with_period: bool = True) -> Table:
    period_title = [tr("When")] if with_period else []
    grid = table(tr("Site"), tr("*Where"), *period_title, tr("LOS"), tr(">Load"), tr(">Veh-h"), tr("*Why"))
    for trouble in troubles:
        where = trouble.name if trouble.name != trouble.site else tr(trouble.site_type)
        period = [trouble.period] if with_period else []
        figures = (level(trouble.los), number(trouble.load, 2), amount(trouble.delay_veh_h))
        grid.add_row(trouble.site, where, *period, *figures, "; ".join(trouble.causes))
    return grid


def show_diagnosis(console: Console, diagnosis: dss.Diagnosis, *, show_all: bool) -> None:
    show_summary(console, diagnosis)
    console.print()
    troubles = diagnosis.troubles

    def build(shown: Sequence[Trouble]) -> Table:
        return trouble_table(shown, with_period=len(diagnosis.periods) > 1)

    other_lines = _LINES_AROUND_TABLE + _LINES_A_CAUTION * len(diagnosis.cautions)
    shown = len(troubles) if show_all else screenful(console, troubles, build, reserve=other_lines)
    console.print(build(troubles[:shown]) if troubles else tr("No assessed site needs attention."))
    if more := len(troubles) - shown:
        console.print(
            trn("... and {n} more site; --all shows it.", "... and {n} more sites; --all shows them.", more),
            style="dim",
        )
    for caution in diagnosis.cautions:
        console.print(styled(caution, "yellow"))
    doubted = {(found.site_type, found.site) for found in diagnosis.findings if found.about_data}
    if doubted:
        figures = {"n": len(doubted), "aside": len(diagnosis.set_aside)}
        console.print(
            tr("Sites with doubtful or missing data: {n:,} ({aside:,} set aside). See `clearway check`.", **figures)
        )
    if troubles:
        hint = tr(
            "Next: `clearway explain --site {site}` for reasons, `clearway plan` for measures.", site=troubles[0].site
        )
        console.print(hint, style="dim")
