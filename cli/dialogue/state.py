"""The state of a dialogue, and the table of its commands."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console

import dss
from dss.diagnosis.diagnose import assessment_of
from dss.diagnosis.site_list import SiteEntry, SiteList
from dss.studies.sites import find_site
from kb.findings import SiteType
from kb.language import tr
from kb.measures import MEASURE_SITES
from kb.problems import suggest

_SITES_OFFERED = 15


class SeveralSites(Exception):
    """The user must say which site a text means, in `Dialogue.choices`, before the command is run again."""

    def __init__(self, text: str, sites: Sequence[SiteEntry]) -> None:
        super().__init__(text)
        self.text, self.sites = text, sites[:_SITES_OFFERED]
        self.question = tr("{n:,} sites match '{text}'. Which one? The worst come first.", n=len(sites), text=text)


@dataclass
class Dialogue:
    """The state of a dialogue, which its commands read and change.

    Attributes:
        console: Where answers are printed.
        consultation: The study and the decisions.
        source: The file or folder that the consultation came from.
        site: The site last looked at, as `type:id`.
        saved: The `position` that a file already holds.
        listed: The measures as last numbered on screen, which a decision may since have reordered.
        written: The files that may be replaced without asking.
        can_ask: Whether the user can be asked which of several sites a name means. If not, the worst is taken.
        choices: The site that the user chose for such a name, until the command is run again.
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
        """All the user's work, in a form that can be compared with `saved`."""
        consultation = self.consultation
        answers = tuple(consultation.interview.answers.items()) if consultation.interview else ()
        return consultation.study, tuple(consultation.steps), answers

    def site_named(self, words: list[str], prefer: SiteType | None = None) -> str:
        """The site that the words name, else the last one, else the worst; as `type:id`.

        `prefer` is the type of site to take where a name fits both a link and a junction.
        """
        diagnosis = self.consultation.diagnosis()
        text = " ".join(words) or self.site or _worst_site(diagnosis)
        text = self.choices.pop(text, text)
        try:
            self.site = ":".join(find_site(assessment_of(diagnosis).network, text, prefer))
        except dss.InputError:
            # It is no site's id, but it may be part of a street's name.
            sites = SiteList(diagnosis).matching(text.replace("/", " "))
            if not sites:
                raise
            preferred = [site for site in sites if site.site_type == prefer]
            self.site = self._one_of(preferred or sites, text)
        return self.site

    def _one_of(self, sites: Sequence[SiteEntry], text: str) -> str:
        if len(sites) > 1 and self.can_ask:
            raise SeveralSites(text, sites)
        if len(sites) > 1:
            note = tr("{n:,} sites match '{text}'; this is the worst.", n=len(sites), text=text)
            self.console.print(note, style="dim")
        return sites[0].key

    def measure_named(self, words: list[str]) -> str:
        """The measure that the words name, as `kind:site` or `kind`.

        They may be its number in the plan, `kind:site`, `kind site`, a kind, or a site with one measure in the plan.
        """
        text = " ".join(words)
        measures = self.consultation.plan().measures
        numbered = self.listed or measures
        if text.isdecimal() and 1 <= int(text) <= len(numbered):
            return numbered[int(text) - 1].key

        kind, _, site = text.partition(":")
        if kind not in MEASURE_SITES:
            kind, _, site = text.replace(" ", ":", 1).partition(":")
        if kind in MEASURE_SITES:
            if not site:
                return kind
            _, _, site_id = self.site_named([site], prefer=MEASURE_SITES[kind]).partition(":")
            return f"{kind}:{site_id}"

        at_site = [measure.key for measure in measures if text in measure.sites]
        if len(at_site) == 1:
            return at_site[0]
        keys = [measure.key for measure in measures]
        remedy = suggest(text, keys, tr("Give its number in the plan, or KIND:SITE."))
        raise dss.InputError(dss.Problem(tr("'{text}' does not name one measure", text=text), remedy))

    def site_words(self) -> Iterable[str]:
        """The id of every site, those in trouble first."""
        diagnosis = self.consultation.diagnosis()
        worst = [trouble.site for trouble in diagnosis.troubles]
        return dict.fromkeys(worst + [row.id for row in diagnosis.junctions] + [row.id for row in diagnosis.links])

    def measure_words(self) -> Iterable[str]:
        """Every measure that the rules propose, as `kind:site`."""
        return [f"{candidate.kind}:{candidate.site}" for candidate in self.consultation.diagnosis().candidates]


def _worst_site(diagnosis: dss.Diagnosis) -> str:
    """The site in most trouble, or else the first link; as `type:id`."""
    if diagnosis.troubles:
        worst = diagnosis.troubles[0]
        return f"{worst.site_type}:{worst.site}"
    return f"link:{diagnosis.links[0].id}"


_Run = Callable[[Dialogue, list[str]], None]
_Completions = Callable[[Dialogue], Iterable[str]]


@dataclass(frozen=True)
class Command:
    """A command of the dialogue. `run` takes the words that follow its name, and `completions` offers them."""

    run: _Run
    usage: str
    about: str
    examples: tuple[str, ...]
    completions: _Completions | None


COMMANDS: dict[str, Command] = {}


def command(
    usage: str, about: str, examples: str = "", completions: _Completions | None = None
) -> Callable[[_Run], _Run]:
    """Register a command under the first word of `usage`. Its `examples` are separated by semicolons."""

    def register(run: _Run) -> _Run:
        name = usage.split()[0]
        example_lines = tuple(examples.split("; ")) if examples else ()
        COMMANDS[name] = Command(run, usage, about, example_lines, completions)
        return run

    return register
