"""What the optimiser, the checks and the reports need to know about a kind of measure."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from kb.language import later, tr
from kb.measures import BaseMeasure
from kb.norms import Norms
from kb.timings import TimingSheet
from kb.units import MILE_KM
from solver.model.signals.aims import NO_AIMS, Aims
from solver.network.network import Network, Site
from solver.network.states import Snapshot

M = TypeVar("M", bound=BaseMeasure)


@dataclass(frozen=True)
class Specification:
    """A measure in words: one line, then what someone needs in order to carry it out."""

    summary: str
    details: tuple[str, ...]
    sheets: tuple[TimingSheet, ...] = ()


class Kind(ABC, Generic[M]):
    """One kind of measure: its variants and their cost, its effect, and its wording."""

    title: str
    # Why a site can have no variant of it.
    obstacle = later("it cannot be done there")

    @abstractmethod
    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[M]:
        """Variants for a site where it is wanted in these periods; none if it cannot be done there."""

    @abstractmethod
    def apply(self, measure: M, network: Network, snapshot: Snapshot) -> None:
        """Change an editable snapshot of one of the measure's periods."""

    @abstractmethod
    def specify(self, measure: M, network: Network) -> Specification:
        """The measure in words."""

    def specify_among(self, measure: M, plan: Sequence[BaseMeasure], network: Network) -> Specification:
        """The measure in words, as part of a plan. Override it if the wording depends on the other measures."""
        return self.specify(measure, network)

    def fitted(self, draft: M, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS) -> M | None:
        """The draft tuned to the rest of its bundle, which `snapshots` already carry; None if it would do nothing."""
        return draft

    def changed_sites(self, measure: M, network: Network) -> list[Site]:
        """The sites whose states `apply` replaces."""
        return [network.site_of_link[measure.site]]

    def clashes(self, measure: M, other: BaseMeasure, network: Network) -> bool:
        """Whether the two can never be in one plan."""
        return False

    def misfit(self, measure: M, network: Network) -> str | None:
        """Why a saved measure cannot be applied to this network, which has its sites and periods; None if it can."""
        return None

    def hurdle(self, measure: M, norms: Norms) -> float:
        """The gain that the measure must bring to be worth doing, as a multiple of the negligible gain."""
        return 1.0


def missing_link(network: Network, links: Iterable[str]) -> str | None:
    """The misfit of a saved measure that names a link which the network lacks; None if it has them all."""
    for link in links:
        if link not in network.links:
            return f"there is no link {link}"
    return None


def when(network: Network, periods: Sequence[str]) -> str:
    """These periods in words, by their clock times where the study gives them."""
    clocks = [network.snapshots[name].period.clock or tr("in the {name} period", name=name) for name in periods]
    if len(clocks) < 2:
        return "".join(clocks)
    return tr("{first} and {last}", first=", ".join(clocks[:-1]), last=clocks[-1])


def sign_step_kmh(network: Network, metric_step_kmh: float) -> float:
    """The step between the speeds that a sign can show: this one, or 5 mph in a study whose signs are in mph."""
    return 5 * MILE_KM if network.study.settings.units == "us" else metric_step_kmh
