"""A study: everything known about one street network."""

import hashlib
import re

from pydantic import Field

from kb.columns import Record
from kb.problems import Problem
from kb.rules.rule import RuleFile
from kb.schema.calibrations import Calibration
from kb.schema.centres import Centre, GateCount
from kb.schema.demand import Trips
from kb.schema.settings import DEFAULT_PERIOD, Period, Settings
from kb.schema.tables import Count, Crossing, Link, Movement, Node, ParkingSurvey, Phase, Signal, TurnCount

TABLES: dict[str, type[Record]] = {
    "links": Link,
    "nodes": Node,
    "counts": Count,
    "parking": ParkingSurvey,
    "movements": Movement,
    "turn_counts": TurnCount,
    "crossings": Crossing,
    "signals": Signal,
    "phases": Phase,
    "calibrations": Calibration,
    "demand": Trips,
    "centres": Centre,
    "gate_counts": GateCount,
}


class Study(Record):
    """Tables, settings and the study's own rules. `warnings` are what reading its files turned up."""

    links: tuple[Link, ...]
    nodes: tuple[Node, ...] = ()
    counts: tuple[Count, ...] = ()
    parking: tuple[ParkingSurvey, ...] = ()
    movements: tuple[Movement, ...] = ()
    turn_counts: tuple[TurnCount, ...] = ()
    crossings: tuple[Crossing, ...] = ()
    signals: tuple[Signal, ...] = ()
    phases: tuple[Phase, ...] = ()
    calibrations: tuple[Calibration, ...] = ()
    demand: tuple[Trips, ...] = ()
    centres: tuple[Centre, ...] = ()
    gate_counts: tuple[GateCount, ...] = ()
    settings: Settings = Field(default_factory=Settings)
    rules: RuleFile = Field(default_factory=RuleFile)
    warnings: tuple[Problem, ...] = Field(default=(), exclude=True)

    @property
    def periods(self) -> dict[str, Period]:
        """The declared periods, else those the counts name, else one peak hour."""
        if self.settings.periods:
            return self.settings.periods
        named = {row.period for rows in (self.counts, self.turn_counts) for row in rows}
        named = named or {row.period for row in self.parking} or {DEFAULT_PERIOD}
        return {name: Period() for name in sorted(named, key=natural_order)}

    def row_counts(self) -> dict[str, int]:
        """Rows in each table that has any."""
        return {table: count for table in TABLES if (count := len(getattr(self, table)))}

    def fingerprint(self) -> str:
        """SHA-256 of the content, whatever the order of the rows or the way the files were saved."""
        digest = hashlib.sha256()
        for table in TABLES:
            # Defaults are left out so that a column added later does not change the hash.
            rows = sorted(row.model_dump_json(exclude_defaults=True) for row in getattr(self, table))
            if rows:
                digest.update("\n".join([table, *rows]).encode())
        only_shown = {"name", "source", "units"}
        digest.update(self.settings.model_dump_json(exclude_defaults=True, exclude=only_shown).encode())
        digest.update(self.rules.model_dump_json(exclude_defaults=True).encode())
        return digest.hexdigest()


def natural_order(text: str) -> tuple[str, str]:
    """Sort key that puts 9 before 10."""
    return re.sub(r"\d+", lambda digits: digits.group().zfill(12), text), text
