"""How SUMO's drivers leave a stop line, so that the model of an imported scenario has the same traffic.

The two constants come from the discharge of SUMO's default car on a plain crossroads, at greens of 5 to 40 s.
"""

from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple
from xml.etree.ElementTree import Element

from dss.formats.sumo.xml_files import as_number

GREEN_EXTENSION_S = 1.0
_DAWDLING_S = 0.38
_SATURATION_RANGE = (500.0, 3000.0)


class Driver(NamedTuple):
    """The defaults are SUMO's."""

    tau_s: float = 1.0
    length_m: float = 5.0
    gap_m: float = 2.5

    def saturation_flow(self, speed_kmh: float) -> float:
        """3600/h veh/h a lane, with the headway h = tau + dawdling + (length + gap)/v."""
        headway_s = self.tau_s + _DAWDLING_S + 3.6 * (self.length_m + self.gap_m) / max(1.0, speed_kmh)
        return round(min(_SATURATION_RANGE[1], max(_SATURATION_RANGE[0], 3600 / max(0.1, headway_s))), -1)


def mean_driver(vehicle_types: Iterable[Element | None]) -> Driver:
    """Over the type of each car; None is SUMO's default type."""

    def driver(element: Element | None) -> Driver:
        given = (None if element is None else as_number(element.get(name, "")) for name in ("tau", "length", "minGap"))
        return Driver(*(usual if own is None else own for own, usual in zip(given, Driver(), strict=True)))

    drivers = list(map(driver, vehicle_types)) or [Driver()]
    return Driver(*map(fmean, zip(*drivers, strict=True)))
