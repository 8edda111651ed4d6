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
# Odd vehicle types and speeds are held within these veh/h a lane.
_LEAST_SATURATION_FLOW, _MOST_SATURATION_FLOW = 500.0, 3000.0


class Driver(NamedTuple):
    """A car-following style: the time gap, the car's length and the gap at rest. The defaults are SUMO's."""

    tau_s: float = 1.0
    length_m: float = 5.0
    gap_m: float = 2.5

    def saturation_flow(self, speed_kmh: float) -> float:
        """The saturation flow of a lane, 3600/h veh/h, with the headway h = tau + dawdling + (length + gap)/v."""
        headway_s = self.tau_s + _DAWDLING_S + 3.6 * (self.length_m + self.gap_m) / max(1.0, speed_kmh)
        flow = 3600 / max(0.1, headway_s)
        return round(min(_MOST_SATURATION_FLOW, max(_LEAST_SATURATION_FLOW, flow)), -1)


def mean_driver(vehicle_types: Iterable[Element | None]) -> Driver:
    """The mean driver, given the type of each car. None stands for SUMO's default type."""
    drivers = [_driver(vehicle_type) for vehicle_type in vehicle_types]
    if not drivers:
        return Driver()
    return Driver(
        tau_s=fmean(driver.tau_s for driver in drivers),
        length_m=fmean(driver.length_m for driver in drivers),
        gap_m=fmean(driver.gap_m for driver in drivers),
    )


def _driver(vehicle_type: Element | None) -> Driver:
    if vehicle_type is None:
        return Driver()
    values = []
    for attribute, default in zip(("tau", "length", "minGap"), Driver(), strict=True):
        stated = as_number(vehicle_type.get(attribute, ""))
        values.append(default if stated is None else stated)
    return Driver(*values)
