"""What `diagnose` prints."""

from collections import Counter
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

import dss
from cli.terminal import LEVEL_STYLES, amount, counted, level, number, screenful, styled, table
from dss.diagnosis import Trouble
from dss.drawing import worst_levels
from dss.summaries import JunctionRow, LinkRow


def heading(name: str, origin: str) -> Text:
    return styled(name or "Study", "bold") + styled(" (illustrative data)" if origin == "illustrative" else "")


def level_summary(label: str, rows: Iterable[LinkRow | JunctionRow]) -> Text:
    """How many sites are at each level in their worst period."""
    counts = Counter(worst_levels(rows).values())
    line = styled(f"{label:<10}")
    for letter, style in LEVEL_STYLES.items():
        line += styled(f"{letter} ", style) + styled(f"{counts[letter]:<5,} ")
    return line + styled(f"no level {counts['']:,}" if counts[""] else "", "dim")


def show_summary(console: Console, diagnosis: dss.Diagnosis) -> None:
    totals = diagnosis.totals
    console.print(heading(diagnosis.name, diagnosis.origin) + styled(f". Periods: {', '.join(diagnosis.periods)}."))
    console.print(level_summary("Links", diagnosis.links))
    if diagnosis.junctions:
        console.print(level_summary("Junctions", diagnosis.junctions))
    overloaded = f"{counted(totals.overloaded, 'link')} overloaded, {totals.over_capacity:,} over capacity"
    console.print(f"Delay {amount(totals.delay_veh_h)} veh-h a day; {overloaded}.")


def trouble_table(troubles: Sequence[Trouble], *, with_period: bool = True) -> Table:
    grid = table("Site", "*Where", *["When"] * with_period, "LOS", ">Load", ">Veh-h", "*Why")
    for trouble in troubles:
        where = trouble.name if trouble.name != trouble.site else trouble.site_type
        figures = (level(trouble.los), number(trouble.load, 2), amount(trouble.delay_veh_h))
        grid.add_row(trouble.site, where, *[trouble.period] * with_period, *figures, "; ".join(trouble.causes))
    return grid


def show_diagnosis(console: Console, diagnosis: dss.Diagnosis, *, show_all: bool) -> None:
    show_summary(console, diagnosis)
    console.print()
    troubles = diagnosis.troubles

    def build(shown: Sequence[Trouble]) -> Table:
        return trouble_table(shown, with_period=len(diagnosis.periods) > 1)

    shown = len(troubles) if show_all else screenful(console, troubles, build, reserve=10)
    console.print(build(troubles[:shown]) if troubles else "No assessed site needs attention.")
    if shown < len(troubles):
        console.print(f"... and {counted(len(troubles) - shown, 'more site')}; --all shows them.", style="dim")
    if doubted := {(found.site_type, found.site) for found in diagnosis.findings if found.about_data}:
        aside = f" ({len(diagnosis.set_aside):,} set aside)" if diagnosis.set_aside else ""
        console.print(f"Doubtful or missing data at {counted(len(doubted), 'site')}{aside}: see `clearway check`.")
    if actuated := {found.site for found in diagnosis.findings if found.rule == "actuated_as_fixed"}:
        console.print(f"Actuated signals are treated as fixed-time ({len(actuated):,}).")
    if troubles:
        console.print(
            f"Next: `clearway explain --site {troubles[0].site}` for reasons, `clearway plan` for measures.",
            style="dim",
        )
