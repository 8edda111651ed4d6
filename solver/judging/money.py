"""What time, crashes, CO2, kerb spaces and equipment are worth in a study's money. See docs/methods/appraisal.md."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from kb.caching import cached_on_owner
from kb.measures import Asset, Measure
from kb.norms import Norm, Norms
from solver.model.results import Burden
from solver.network.network import Network

_WITH_UPKEEP: tuple[Asset, ...] = ("signs", "signals", "works")
_PRICES = ("person_hour", "walking_hour", "injury_crash", "co2_tonne", "kerb_space_hour")


@dataclass(frozen=True)
class Outlay:
    """What something costs: once, and then each year. `renewal` is its cost spread evenly over its life."""

    capital: float = 0.0
    renewal: float = 0.0
    upkeep: float = 0.0
    kerb: float = 0.0

    @property
    def yearly(self) -> float:
        return self.renewal + self.upkeep + self.kerb

    def __add__(self, other: "Outlay") -> "Outlay":
        return Outlay(
            self.capital + other.capital,
            self.renewal + other.renewal,
            self.upkeep + other.upkeep,
            self.kerb + other.kerb,
        )


@dataclass(frozen=True)
class Money:
    """The prices of a study. One that is known only in dollars, in a study with another currency, counts as nothing."""

    norms: Norms
    takes_defaults: bool
    hours_per_year: Mapping[str, float]

    @property
    def vehicle_hour(self) -> float:
        return self.norms["value_of_time"] or self._price("person_hour") * self.norms["vehicle_occupancy"]

    @property
    def prices(self) -> Burden:
        """The worth of one unit of each part of a burden."""
        return Burden(
            delay_veh_h=self.vehicle_hour,
            co2_kg=self._price("co2_tonne") / 1000,
            crashes=self._price("injury_crash"),
            pedestrian_h=self._price("walking_hour"),
            bus_passenger_h=self.vehicle_hour / self.norms["vehicle_occupancy"],
        )

    def foreign_prices(self) -> list[str]:
        """The settings of the prices that are known only in dollars."""
        names = [name for name in _PRICES if self._is_foreign(self.norms.values[name])]
        return [f"norms.{name}" for name in names if name != "person_hour" or not self.vehicle_hour]

    def foreign_costs(self, names: Iterable[str]) -> list[str]:
        """The settings of those of these costs that are known only in dollars."""
        return [f"costs.{name}" for name in dict.fromkeys(names) if self._is_foreign(self.norms.costs[name])]

    def annuity(self, years: float) -> float:
        """The present value of one unit of money at the end of each of so many years."""
        rate = self.norms["discount_rate"]
        return float(1 - (1 + rate) ** -years) / rate if rate else years

    def of_asset(self, cost: float, asset: Asset) -> Outlay:
        upkeep = cost * self.norms["upkeep_share"] if asset in _WITH_UPKEEP else 0.0
        return Outlay(cost, cost / self.annuity(self.norms[f"{asset}_life_years"]), upkeep)

    def of_kerb(self, spaces: float, periods: Iterable[str], *, all_day: bool) -> Outlay:
        """The yearly worth of spaces that are lost in these periods, or all day."""
        hours = sum(self.hours_per_year[period] for period in periods)
        if all_day:
            hours = max(hours, self.norms["kerb_hours"])
        return Outlay(kerb=spaces * hours * self._price("kerb_space_hour"))

    def of_measure(self, measure: Measure) -> Outlay:
        kerb = self.of_kerb(measure.kerb_spaces_lost, measure.periods, all_day=measure.takes_kerb_all_day)
        return self.of_asset(measure.cost, measure.asset) + kerb

    def _price(self, name: str) -> float:
        return 0.0 if self._is_foreign(self.norms.values[name]) else self.norms[name]

    def _is_foreign(self, norm: Norm) -> bool:
        return norm.is_default_money and not self.takes_defaults


@cached_on_owner
def money_of(network: Network) -> Money:
    """The defaults hold in a study that is in US dollars, or that gives a rate of exchange."""
    in_dollars = network.study.settings.currency.strip().upper() in ("USD", "US$", "$")
    hours = {name: snapshot.period.hours_per_year for name, snapshot in network.snapshots.items()}
    return Money(network.norms, in_dollars or network.norms["per_usd"] > 0, hours)
