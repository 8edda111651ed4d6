"""The list of sites, worst first."""

from collections.abc import Sequence

from rich.text import Text
from textual.message import Message
from textual.widgets import OptionList

from cli.terminal import amount, level, number, styled
from dss.diagnosis.site_list import SiteEntry, SiteKey
from kb.language import tr

_MOST_ROWS = 100
# A row's figures take so many columns. The name gets this share of the rest, and the cause what remains.
_FIGURES_CELLS = 16
_NAME_SHARE = 0.68


class SiteTable(OptionList):
    """The sites, each with its level, its load, its delay, its name and its first cause."""

    class Pointed(Message):
        """The cursor has come to a site, which is `opened` by Enter or a click."""

        def __init__(self, site: SiteKey, *, opened: bool) -> None:
            super().__init__()
            self.site, self.opened = site, opened

    def __init__(self) -> None:
        super().__init__()
        self._sites: list[SiteKey] = []

    def show(self, entries: Sequence[SiteEntry], chosen: SiteKey | None) -> None:
        self._sites = [(entry.site_type, entry.id) for entry in entries[:_MOST_ROWS]]
        self.set_options([self._row(entry) for entry in entries[:_MOST_ROWS]])
        if chosen in self._sites:
            self.highlighted = self._sites.index(chosen)
        else:
            self.highlighted = 0 if entries else None
        if not entries:
            self.border_title = styled(tr("No street has such a name"))
        else:
            self.border_title = styled(tr("Sites, worst first: level, load, delay in veh-h, and cause"))
        cut_short = tr("The worst {shown} of {n:,} sites; / finds others", shown=_MOST_ROWS, n=len(entries))
        self.border_subtitle = styled(cut_short if len(entries) > _MOST_ROWS else "")

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        self._point(event, opened=False)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._point(event, opened=True)

    def _point(self, event: OptionList.OptionMessage, *, opened: bool) -> None:
        event.stop()
        if self.highlighted is not None:
            self.post_message(self.Pointed(self._sites[self.highlighted], opened=opened))

    def _row(self, entry: SiteEntry) -> Text:
        width = (self.size.width or self.app.size.width - 2) - _FIGURES_CELLS
        name = styled(entry.name)
        name.truncate(round(_NAME_SHARE * width), overflow="ellipsis", pad=True)
        figures = f" {number(entry.load, 2):>5} {amount(entry.delay_veh_h):>5} "
        return Text.assemble(level(entry.los), figures, name, " ", styled(entry.cause))
