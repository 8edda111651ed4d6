"""Tells what is for every car from what is reserved for some vehicles, or is for walking, cycling or parking."""

import re
from typing import Literal

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.headers import simplified

# From the most open down: every car, cars that qualify (a car pool), other motor vehicles, and no moving motor traffic.
Access = Literal["cars", "some_cars", "other_motors", "none"]

# Path4GMNS shortens the uses to their first letters.
_NAMES: dict[Access, str] = {
    "cars": r"all|auto|autos|car|cars|sov|a|p|passenger|hot",
    "some_cars": r"hov.*|car_?pool.*|taxis?|psv",
    "other_motors": r"bus|buses|brt|transit|coach|trucks?(_.*)?|trk|hgv|freight|lorry|emergency|motorcycle",
    "none": r"walk|w|foot|peds?|pedestrians?|bikes?|b|bicycles?|parking|shoulder|twltl|median|none"
    r"|rail|railway|tram|aeroway",
}
_OTHER_FACILITIES = {
    *("sidewalk", "crosswalk", "bikeway", "cycleway", "footway", "path", "pedestrian", "steps", "bridleway"),
    *("rail", "railway", "busway", "aeroway"),
}
# These limits sort a use with an unknown name by what use_definition.csv says of it. They are assumptions.
_LEAST_CAR_PCE, _LEAST_HEAVY_PCE = 0.75, 1.5
_CAR_POOL_PERSONS = 2


class Uses:
    """The uses of a dataset. One that neither its name nor its definition explains is `unknown`, and taken for cars."""

    def __init__(self, dataset: Dataset) -> None:
        self._groups = {row.word("use_group"): _listed(row, "uses") for row in dataset["use_group"]}
        self._defined = {row.word("use"): _defined_access(row) for row in dataset["use_definition"]}
        self.unknown: set[str] = set()

    def access(self, row: Row) -> Access:
        """Who may use a link, a lane or a movement, by its `allowed_uses` or else its `facility_type`."""
        uses = _listed(row, "allowed_uses")
        if not uses:
            return "cars" if _OTHER_FACILITIES.isdisjoint(row.word("facility_type").split("_")) else "none"
        found = {self._access_of(use) for use in self._without_groups(uses)}
        return next((access for access in _NAMES if access in found), "none")

    def _without_groups(self, uses: set[str]) -> set[str]:
        """The uses, with each group replaced by its members. Groups may hold groups, and even each other."""
        reached = set(uses)
        waiting = list(uses)
        while waiting:
            members = self._groups.get(waiting.pop(), set()) - reached
            reached |= members
            waiting += members
        return reached - self._groups.keys()

    def _access_of(self, use: str) -> Access:
        for access, names in _NAMES.items():
            if re.fullmatch(names, use):
                return access
        if use not in self._defined:
            self.unknown.add(use)
        return self._defined.get(use, "cars")


def _defined_access(row: Row) -> Access:
    """Who a row of use_definition.csv is, by its passenger car equivalent and its occupancy."""
    equivalent, persons = row.figure("pce"), row.figure("persons_per_vehicle")
    if equivalent is not None and equivalent < _LEAST_CAR_PCE:
        return "none"
    if equivalent is not None and equivalent >= _LEAST_HEAVY_PCE:
        return "other_motors"
    return "some_cars" if (persons or 0) >= _CAR_POOL_PERSONS else "cars"


def _listed(row: Row, column: str) -> set[str]:
    return {simplified(use) for use in re.split("[,;|]", row.text(column))} - {""}
