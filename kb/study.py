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
    """Everything known about one street network. The study tables explain the columns of each row.

    Attributes:
        links: Each direction of each street.
        nodes: The junctions and other nodes that have something to say.
        counts: Flows on links, by period and vehicle class.
        parking: Use of the kerbs, by period.
        movements: The turns that are allowed at junctions.
        turn_counts: Flows on movements, by period.
        crossings: Pedestrians at junctions without signals.
        signals: The plans of the signal controllers.
        phases: The phases of those plans.
        calibrations: What detectors showed of links.
        demand: Trips between origins and destinations.
        centres: Places that draw traffic.
        gate_counts: Cars in and out of those centres, by hour.
        settings: Periods, limits, weights and overrides of the norms.
        rules: The study's own rules and thresholds, and the rules that it switches off.
        warnings: What reading its files turned up. They are not saved.
    """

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
        named = {row.period for row in self.counts} | {row.period for row in self.turn_counts}
        if not named:
            named = {row.period for row in self.parking}
        if not named:
            named = {DEFAULT_PERIOD}
        return {name: Period() for name in sorted(named, key=natural_order)}

    def row_counts(self) -> dict[str, int]:
        """Count the rows of the tables.

        Returns:
            The number of rows by table name, for the tables that have any.
        """
        counts = {table: len(getattr(self, table)) for table in TABLES}
        return {table: count for table, count in counts.items() if count}

    def fingerprint(self) -> str:
        """Hash the content, so that a saved plan can tell whether its study has changed.

        Returns:
            A SHA-256 in hexadecimal. It does not depend on the order of the rows, on the way the files were saved,
            or on the study's name, source and units.
        """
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
