"""A study while a scenario's changes are being made to it."""

import math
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
    # Changes to make to the snapshots, each with its periods. No periods means all of them.
    edits: list[tuple[tuple[str, ...], Callable[[Snapshot], None]]] = field(default_factory=list)
    # Factors on all the trips, each with its periods.
    growth: list[tuple[tuple[str, ...], float]] = field(default_factory=list)
    centre_scales: dict[str, float] = field(default_factory=dict)
    # Links whose capacity the scenario states.
    stated_capacities: list[str] = field(default_factory=list)
    # The links that each one-way scheme shuts.
    one_ways: list[tuple[Change, list[str]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.original_links: dict[str, Link] = {link.id: link for link in self.study.links}

    def replace_tables(self, **tables: Any) -> None:
        self.study = self.study.model_copy(update=tables)

    def replace_settings(self, **settings: Any) -> None:
        self.replace_tables(settings=self.study.settings.model_copy(update=settings))

    def apply_edits(self, snapshot: Snapshot) -> None:
        """Make the changes that hold in the snapshot's period."""
        for periods, edit in self.edits:
            if not periods or snapshot.name in periods:
                edit(snapshot)

    def growth_in(self, period: str) -> float:
        """The factor on all the trips of a period."""
        return math.prod(factor for periods, factor in self.growth if not periods or period in periods)

    def edit_links(self, change: Change, links: Sequence[str], edited: Callable[[LinkState], LinkState]) -> None:
        """Change the states of these links in the change's periods. A speed measured on them no longer holds."""

        def edit(snapshot: Snapshot) -> None:
            for name in links:
                snapshot.links[name] = replace(edited(snapshot.links[name]), measured_speed_kmh=None)

        self.edits.append((change.periods, edit))

    def close(self, change: Change, links: Sequence[str], lanes: int | None = None) -> None:
        """Close all the lanes of these links, or this many of them. No later change opens them again."""

        def closed(state: LinkState) -> LinkState:
            all_lanes = state.link.lanes or 1
            wanted = all_lanes if lanes is None else lanes
            return replace(state, closed_lanes=max(state.closed_lanes, wanted))

        self.edit_links(change, links, closed)
