"""Tells what is for motor traffic from what is for walking, cycling or parking."""

from dss.formats.gmns.dataset import Dataset, Row
from dss.formats.headers import simplified

_OTHER_USES = {"walk", "ped", "pedestrian", "bike", "bicycle", "parking", "shoulder", "none", "bus", "rail", "tram"}
_OTHER_FACILITIES = {"sidewalk", "crosswalk", "bikeway", "cycleway", "footway", "path", "pedestrian", "rail", "railway"}


class Uses:
    """A use that is not known to be something else is taken for cars."""

    def __init__(self, dataset: Dataset) -> None:
        self._groups = {row.word("use_group"): _listed(row, "uses") for row in dataset["use_group"]}

    def admit_cars(self, row: Row) -> bool:
        """By the row's `allowed_uses`, or else its `facility_type`."""
        uses = _listed(row, "allowed_uses")
        if not uses:
            return _OTHER_FACILITIES.isdisjoint(row.word("facility_type").split("_"))
        # Groups may hold groups, and even each other.
        while more := {use for group in uses for use in self._groups.get(group, ())} - uses:
            uses |= more
        return bool(uses - self._groups.keys() - _OTHER_USES)


def _listed(row: Row, column: str) -> set[str]:
    return {simplified(use) for use in row.text(column).replace(";", ",").split(",")} - {""}
