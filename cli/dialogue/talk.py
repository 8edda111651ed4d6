"""The state of a dialogue, and the table of its commands."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console

import dss
from dss.diagnosis.diagnose import assessment_of
from dss.diagnosis.site_list import SiteEntry, SiteList
from dss.studies.sites import find_site
from kb.language import tr
from kb.measures import MEASURE_SITES
from kb.problems import suggest

_SITES_OFFERED = 15


class SeveralSites(Exception):
    """The user must say which site a text means, in `Talk.choices`, before the command is run again."""

    def __init__(self, text: str, sites: Sequence[SiteEntry]) -> None:
        super().__init__(text)
        self.text, self.sites = text, sites[:_SITES_OFFERED]
        self.question = tr("{n:,} sites match '{text}'. Which one? The worst come first.", n=len(sites), text=text)


@dataclass
class Talk:
    """`site` is the one last looked at; `saved` is the position that a file already holds.

    `listed` are the measures as last numbered on screen, which a decision may since have reordered. Where a name
    matches several sites, a dialogue that `can_ask` does so, and any other takes the worst.
    """

    console: Console
    consultation: dss.Consultation
    source: Path | None = None
    site: str | None = None
    saved: object = None
    listed: Sequence[dss.Measure] = ()
    written: set[Path] = field(default_factory=set)
    can_ask: bool = True
    choices: dict[str, str] = field(default_factory=dict)

    @property
    def position(self) -> object:
        consultation = self.consultation
        answers = consultation.interview and tuple(consultation.interview.answers.items())
        return consultation.study, tuple(consultation.steps), answers or None

    def site_named(self, words: list[str], prefer: str = "") -> str:
        """The site that the words name, else the last one, else the worst; as `type:id`."""
        diagnosis = self.consultation.diagnosis()
        worst = (f"{trouble.site_type}:{trouble.site}" for trouble in diagnosis.troubles)
        text = " ".join(words) or self.site or next(worst, f"link:{diagnosis.links[0].id}")
        text = self.choices.pop(text, text)
        try:
            self.site = ":".join(find_site(assessment_of(diagnosis).network, text, MEASURE_SITES.get(prefer)))
        except dss.InputError:
            if not (sites := SiteList(diagnosis).matching(text.replace("/", " "))):
                raise
            self.site = self._one_of([s for s in sites if s.site_type == MEASURE_SITES.get(prefer)] or sites, text)
        return self.site

    def _one_of(self, sites: Sequence[SiteEntry], text: str) -> str:
        if len(sites) > 1 and self.can_ask:
            raise SeveralSites(text, sites)
        if len(sites) > 1:
            note = tr("{n:,} sites match '{text}'; this is the worst.", n=len(sites), text=text)
            self.console.print(note, style="dim")
        return sites[0].key

    def measure_named(self, words: list[str]) -> str:
        """From a number in the plan, `kind:site`, `kind site`, a kind, or a site with one measure in the plan."""
        text, measures = " ".join(words), self.consultation.plan().measures
        if text.isdecimal() and 1 <= int(text) <= len(numbered := self.listed or measures):
            return numbered[int(text) - 1].key
        kind, _, site = (text if text.partition(":")[0] in MEASURE_SITES else text.replace(" ", ":", 1)).partition(":")
        if kind in MEASURE_SITES:
            return f"{kind}:{self.site_named([site], kind).partition(':')[2]}" if site else kind
        if len(here := [measure.key for measure in measures if text in measure.sites]) == 1:
            return here[0]
        remedy = suggest(text, [m.key for m in measures], tr("Give its number in the plan, or KIND:SITE."))
        raise dss.InputError(dss.Problem(tr("'{text}' does not name one measure", text=text), remedy))

    def site_words(self) -> Iterable[str]:
        diagnosis = self.consultation.diagnosis()
        worst = [trouble.site for trouble in diagnosis.troubles]
        return dict.fromkeys(worst + [row.id for row in diagnosis.junctions] + [row.id for row in diagnosis.links])

    def measure_words(self) -> Iterable[str]:
        return [f"{candidate.kind}:{candidate.site}" for candidate in self.consultation.diagnosis().candidates]


@dataclass(frozen=True)
class Command:
    run: Callable[[Talk, list[str]], None]
    usage: str
    about: str
    example: str
    words: Callable[[Talk], Iterable[str]] | None


COMMANDS: dict[str, Command] = {}
_Run = Callable[[Talk, list[str]], None]


def command(
    usage: str, about: str, example: str = "", words: Callable[[Talk], Iterable[str]] | None = None
) -> Callable[[_Run], _Run]:
    """Registers a command under the first word of `usage`. `words` are its completions."""

    def register(run: _Run) -> _Run:
        COMMANDS[usage.split()[0]] = Command(run, usage, about, example, words)
        return run

    return register
