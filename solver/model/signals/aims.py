"""What a new timing must meet or favour, besides the vehicles' delay."""

from typing import NamedTuple


class Aims(NamedTuple):
    """The prices and criteria by which timings are judged.

    Prices are in vehicle-hours for a person's hour. With `allow_overload`, a lane group may be overloaded.
    """

    pedestrian_price: float = 0.0
    bus_price: float = 0.0
    cars_per_green: int | None = None
    cars_per_red: int | None = None
    allow_overload: bool = False


NO_AIMS = Aims()


class CellLane(NamedTuple):
    """A lane as a row of cells: `cells` to the junction's centre, and a car every `interval` steps."""

    cells: float
    interval: float
    step_s: float = 1.0

    def green_s(self, cars: int) -> float:
        """The green that lets m cars pass: ((k + 1) + (m - 1) I) dt, for k cells, the interval I and the step dt."""
        return (self.cells + 1 + (cars - 1) * self.interval) * self.step_s

    def red_s(self, cars: int) -> float:
        """The red in which at most n cars gather: (I - 1) n dt."""
        return max(0.0, self.interval - 1) * cars * self.step_s

    def least_green_s(self, aims: Aims, cycle_s: float) -> float:
        """The shortest green that meets the criteria of cars per green and per red."""
        for_passing_s = self.green_s(aims.cars_per_green) if aims.cars_per_green else 0.0
        for_gathering_s = cycle_s - self.red_s(aims.cars_per_red) if aims.cars_per_red else 0.0
        return max(for_passing_s, for_gathering_s)
