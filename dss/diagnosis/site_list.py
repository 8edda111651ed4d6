"""The sites of a diagnosis as a list to search by name, worst first."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from dss.diagnosis.diagnose import Diagnosis, assessment_of
from dss.results.summaries import JunctionRow, LinkRow
from kb.findings import SiteType
from solver.network.names import Names, names_of

# A link or a junction, by its type and its id.
SiteKey = tuple[str, str]


@dataclass(frozen=True)
class SiteEntry:
    """A link or a junction. `street` is a link's street, and `cause` the first that the rules found."""

    site_type: SiteType
    id: str
    street: str
    los: str | None
    load: float | None
    delay_veh_h: float
    cause: str
    names: Names

    @property
    def key(self) -> str:
        """How a command names it."""
        return f"{self.site_type}:{self.id}"

    @property
    def name(self) -> str:
        return self.names.stretch([self.id]) if self.site_type == "link" else self.names.junction(self.id)

    @property
    def label(self) -> str:
        return f"{self.los or '-'} {self.name} ({self.id})"


class SiteList:
    """The sites of a diagnosis. Those that need attention come first, and each group is ordered by delay."""

    def __init__(self, diagnosis: Diagnosis) -> None:
        network = assessment_of(diagnosis).network
        names = names_of(network)
        self._troubles = {(each.site_type, each.site): each for each in diagnosis.troubles}
        self._search_text: dict[SiteKey, str] = {}
        # The period None is the whole day.
        by_period: dict[str | None, list[SiteEntry]] = defaultdict(list)
        by_site: dict[SiteKey, list[SiteEntry]] = defaultdict(list)
        rows: Iterable[LinkRow | JunctionRow] = (*diagnosis.links, *diagnosis.junctions)
        for row in rows:
            site_type: SiteType
            if isinstance(row, LinkRow):
                site_type, street, load = "link", network.links[row.id].name, row.load
            else:
                site_type, street, load = "junction", "", row.worst_load
            trouble = self._troubles.get((site_type, row.id))
            cause = trouble.causes[0] if trouble and trouble.causes else ""
            entry = SiteEntry(site_type, row.id, street, row.los, load, row.delay_veh_h, cause, names)
            by_period[row.period].append(entry)
            by_site[site_type, row.id].append(entry)
            self._search_text[site_type, row.id] = f"{row.name} {row.id}".casefold()
        self._whole_day = {site: _whole_day(entries) for site, entries in by_site.items()}
        by_period[None] = list(self._whole_day.values())
        self._by_period = {period: sorted(entries, key=self._rank) for period, entries in by_period.items()}

    def entry(self, site: SiteKey) -> SiteEntry:
        """A site over the whole day."""
        return self._whole_day[site]

    def matching(self, text: str, period: str | None = None) -> list[SiteEntry]:
        """The sites whose name or id holds every word of the text, in one period or over the whole day."""
        words = text.casefold().split()

        def matches(entry: SiteEntry) -> bool:
            search_text = self._search_text[entry.site_type, entry.id]
            return all(word in search_text for word in words)

        return list(filter(matches, self._by_period[period]))

    def _rank(self, entry: SiteEntry) -> tuple[bool, float, float]:
        is_calm = (entry.site_type, entry.id) not in self._troubles
        return is_calm, -entry.delay_veh_h, -(entry.load or 0.0)


def _whole_day(periods: Sequence[SiteEntry]) -> SiteEntry:
    """A site in its worst period, with the delay of all periods."""
    worst = max(periods, key=lambda entry: (entry.los or "", entry.load or 0.0))
    return replace(worst, delay_veh_h=sum(entry.delay_veh_h for entry in periods))
