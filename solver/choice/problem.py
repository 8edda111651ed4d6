"""The choice as plain numbers, ready for the MILP or for an exhaustive search.

Values are changes in the objective from doing nothing, so a gain is negative.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kb.measures import DESCRIPTIVE, Measure, Reroute
from kb.schema.settings import Limits
from solver.measures.parking_ban import Place
from solver.network.network import Site

# A bundle is on the shortlist if it gains this share of what the best one that costs no more does.
_SHARE_OF_BEST_GAIN = 0.95


class Load(NamedTuple):
    """A flow that diversions change: a link's own, or at a junction that of one diversion."""

    site: Site
    period: str
    diversion: int | None = None


class Segment(NamedTuple):
    """A piece of a convex curve: up to `width` pcu/h more (`sign` 1) or less (-1), at `slope` each."""

    sign: int
    width: float
    slope: float


@dataclass
class Option:
    """A bundle of measures at one site. Where a curve ends, the site can take no more.

    A joint option `spans` several sites, and stands in for an option of each.
    """

    measures: tuple[Measure, ...]
    value: float
    spans: tuple[Site, ...] = ()
    curves: dict[Load, list[Segment]] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return sum(measure.cost for measure in self.measures)


@dataclass
class Route:
    """A diversion. `measure.flows` are the most it can move; `effects` say how loads follow them."""

    measure: Reroute
    effects: dict[Load, float]
    # At most one chosen route may hold each of these: a link it relieves or a junction it crosses.
    claims: tuple[Site, ...]
    pinned: bool = False
    # By period, what each pcu/h costs beyond the curves of its sites, because their queues act on each other.
    interplay: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Displacement:
    """Cars that a ban on `link` moves in a period, and the free spaces they can reach."""

    link: str
    period: str
    cars: float
    places: Mapping[Place, int]


@dataclass
class Problem:
    """The first option of each site is to do nothing. `charges` are what measures must earn."""

    options: dict[Site, list[Option]]
    routes: list[Route]
    charges: dict[str, float]
    limits: Limits
    min_diverted_flow: float
    displacements: list[Displacement] = field(default_factory=list)
    joint: list[Option] = field(default_factory=list)
    # Pairs of measures, by identity, that belong to different sites and exclude each other.
    clashes: list[tuple[str, str]] = field(default_factory=list)

    def every_option(self) -> list[Option]:
        return [*(option for options in self.options.values() for option in options), *self.joint]

    def without(self, keys: Collection[str]) -> "Problem":
        """The same choice with these measures, and every option that holds one, taken off the offer."""

        def allowed(option: Option) -> bool:
            return not any(measure.key in keys for measure in option.measures)

        options = {site: list(filter(allowed, own)) for site, own in self.options.items()}
        routes = [route for route in self.routes if route.measure.key not in keys]
        return replace(self, options=options, routes=routes, joint=list(filter(allowed, self.joint)))

    def shortlist(self, chosen: Collection[Measure]) -> "Problem":
        """The same choice without the bundles that are far behind a cheaper one at their site.

        Single measures stay, and so does any bundle of measures that are `chosen`.
        """
        in_plan = set(map(identity, chosen))

        def net_value(option: Option) -> float:
            return option.value + sum(self.charges[identity(measure)] for measure in option.measures)

        def has_chance(option: Option, rivals: list[Option]) -> bool:
            if len(option.measures) < 2 or in_plan.issuperset(map(identity, option.measures)):
                return True
            if any(map(self.limits.forces, option.measures)):
                return True
            best = min((net_value(rival) for rival in rivals if rival.cost <= option.cost), default=0.0)
            return net_value(option) <= _SHARE_OF_BEST_GAIN * best

        options = {site: [each for each in own if has_chance(each, own)] for site, own in self.options.items()}
        joint = [each for each in self.joint if has_chance(each, [o for o in self.joint if o.spans == each.spans])]
        return replace(self, options=options, joint=joint)

    def offered(self) -> list[Measure]:
        """Every measure the MILP could choose, once each."""
        measures = [measure for option in self.every_option() for measure in option.measures]
        return list({identity(m): m for m in (*reversed(measures), *(route.measure for route in self.routes))}.values())


def identity(measure: Measure) -> str:
    """Tells variants apart, but is the same for a measure however it is fitted to its bundle."""
    return measure.model_dump_json(exclude={"periods", "timings", "waves", "flows", "rates", *DESCRIPTIVE})
