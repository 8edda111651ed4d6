"""What `verify` prints."""

from rich.console import Console
from rich.text import Text

import dss
from cli.terminal import amount, bullets, number, styled, table
from dss.results.verdict import simulation_in_words
from kb.language import tr

_STYLES = {"confirmed": "green", "unclear": "yellow", "contradicted": "bold red"}


def verdict_line(verification: dss.Verification | None) -> Text:
    """What a simulation said of a plan, or that there was none."""
    style = _STYLES[verification.verdict] if verification else "dim"
    return styled(simulation_in_words(verification), style)


def show_verification(console: Console, verification: dss.Verification) -> None:
    before, after = verification.before, verification.after
    grid = table("*", f">{tr('Before')}", f">{tr('After')}")
    grid.add_row(tr("Delay in SUMO, veh-h a day"), amount(before.delay_veh_h), amount(after.delay_veh_h))
    for title, old, new in (
        (tr("Vehicles simulated"), before.vehicles, after.vehicles),
        (tr("Never got in"), before.never_entered, after.never_entered),
        (tr("Never finished"), before.unfinished, after.unfinished),
        (tr("Teleported"), before.teleported, after.teleported),
    ):
        grid.add_row(title, _mean_count(old), _mean_count(new))
    console.print(verdict_line(verification))
    console.print()
    console.print(grid)
    console.print()
    notes = list(verification.notes)
    if verification.not_simulated:
        notes.insert(0, tr("Not simulated: {names}.", names=", ".join(verification.not_simulated)))
    console.print(bullets(notes))


def _mean_count(vehicles: float) -> str:
    """A mean over the seeds, with a decimal only if it is not whole."""
    digits = 0 if vehicles == round(vehicles) else 1
    return number(vehicles, digits)
