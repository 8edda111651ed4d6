"""A study while a scenario's changes are being made to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kb.schema.scenarios import Change
from kb.schema.tables import Link
from kb.study import Study
from solver.network.states import LinkState, Snapshot


@dataclass
class Draft:
    """The study as changed so far, and what is still to be done to its snapshots."""

    study: Study
    edits: list[tuple[tuple[str, ...], Callable[[Snapshot], None]]] = field(default_factory=list)
    # Factors on all the trips, each with its periods.
    growth: list[tuple[tuple[str, ...], float]] = field(default_factory=list)
    centre_scales: dict[str, float] = field(default_factory=dict)
    # Links whose capacity the scenario states.
    rated: list[str] = field(default_factory=list)
    # The links that each one-way scheme shuts.
    one_ways: list[tuple[Change, list[str]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.original_links: dict[str, Link] = {link.id: link for link in self.study.links}

    def update(self, **tables: Any) -> None:
        self.study = self.study.model_copy(update=tables)

    def set(self, **settings: Any) -> None:
        self.update(settings=self.study.settings.model_copy(update=settings))

    def edit_links(self, change: Change, links: Sequence[str], edited: Callable[[LinkState], LinkState]) -> None:
        """Change the states of these links in the change's periods. A speed measured on them no longer holds."""

        def edit(snapshot: Snapshot) -> None:
            for name in links:
                snapshot.links[name] = replace(edited(snapshot.links[name]), measured_speed_kmh=None)

        self.edits.append((change.periods, edit))

    def close(self, change: Change, links: Sequence[str], lanes: int | None = None) -> None:
        """Close all the lanes of these links, or this many of them. No later change opens them again."""

        def closed(state: LinkState) -> LinkState:
            wanted = (state.link.lanes or 1) if lanes is None else lanes
            return replace(state, closed_lanes=max(state.closed_lanes, wanted))

        self.edit_links(change, links, closed)
