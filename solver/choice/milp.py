"""One mixed-integer programme for the whole study and all periods. See docs/methods/optimisation.md."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from kb.measures import Measure
from solver.choice.problem import Load, Option, Problem, identity
from solver.lp import Program, Variable, Verdict, value
from solver.measures.parking_ban import Place
from solver.network.network import Site

# Small models are solved exactly; past this many binaries a gap of 1 % of the gain is accepted.
EXACT_UP_TO = 400
LARGE_GAP = 0.01


@dataclass
class _Model:
    problem: Problem
    program: Program = field(default_factory=Program)
    option_vars: list[tuple[Option, Variable]] = field(default_factory=list)
    # The options, its own and joint ones, among which each site with a choice picks one.
    choices: dict[Site, list[tuple[Option, Variable]]] = field(default_factory=lambda: defaultdict(list))
    route_vars: list[Variable] = field(default_factory=list)
    flow_vars: list[dict[str, Variable]] = field(default_factory=list)
    # Each measure, with the binaries whose sum is 1 when it is in the plan.
    measures: list[tuple[Measure, list[Variable]]] = field(default_factory=list)


def solve(
    problem: Problem, *, gap: float | None = None, time_limit_s: float | None = None
) -> tuple[Verdict, list[Measure]]:
    """The best set of measures within the limits."""
    model = _Model(problem)
    add_options(model)
    add_routes(model)
    add_exclusions(model)
    add_capacity_limits(model)
    add_resource_limits(model)
    add_forced_measures(model)
    add_room_for_displaced_cars(model)
    if gap is None:
        gap = 0.0 if model.program.integers <= EXACT_UP_TO else LARGE_GAP
    verdict = model.program.solve(gap=gap, time_limit_s=time_limit_s)
    return verdict, _chosen(model) if verdict.solved else []


def add_options(model: _Model) -> None:
    """Exactly one option a site, its own or a joint one: sum of y = 1."""
    problem = model.problem
    spanned = dict.fromkeys(site for option in problem.joint for site in option.spans)
    offers: list[tuple[Option, tuple[Site, ...]]] = []
    for site in problem.options | spanned:
        own = problem.options.get(site) or [Option((), 0.0)]
        if len(own) > 1 or site in spanned:
            offers += [(option, (site,)) for option in own]
    offers += [(option, option.spans) for option in problem.joint]

    uses: dict[str, tuple[Measure, list[Variable]]] = {}
    for option, sites in offers:
        keys = [identity(measure) for measure in option.measures]
        chosen = model.program.binary(cost=option.value + sum(problem.charges[key] for key in keys))
        model.option_vars.append((option, chosen))
        for site in sites:
            model.choices[site].append((option, chosen))
        for key, measure in zip(keys, option.measures, strict=True):
            uses.setdefault(key, (measure, []))[1].append(chosen)
    for choices in model.choices.values():
        model.program.require(((chosen, 1) for _, chosen in choices), "==", 1)
    model.measures += uses.values()


def add_exclusions(model: _Model) -> None:
    """No detour uses a banned turn."""
    binaries: dict[str, list[Variable]] = defaultdict(list)
    for measure, own in model.measures if model.problem.clashes else ():
        binaries[identity(measure)] += own
    for first, second in model.problem.clashes:
        model.program.require(((chosen, 1) for chosen in (*binaries[first], *binaries[second])), "<=", 1)


def add_routes(model: _Model) -> None:
    """x <= compliance x through flow x u, a signed detour moves some traffic, and claims do not clash."""
    program = model.program
    claimed: dict[Site, list[Variable]] = defaultdict(list)
    for route in model.problem.routes:
        signed = program.binary(cost=model.problem.charges[identity(route.measure)])
        flows = {
            period: program.continuous(most if route.pinned else 0, most, cost=route.interplay.get(period, 0.0))
            for period, most in route.measure.flows.items()
        }
        for period, flow in flows.items():
            program.require([(flow, 1), (signed, -route.measure.flows[period])], "<=", 0)
        program.require([*((flow, 1) for flow in flows.values()), (signed, -model.problem.min_diverted_flow)], ">=", 0)
        for claim in route.claims:
            claimed[claim].append(signed)
        model.route_vars.append(signed)
        model.flow_vars.append(flows)
        model.measures.append((route.measure, [signed]))
    for rivals in claimed.values():
        if len(rivals) > 1:
            program.require(((signed, 1) for signed in rivals), "<=", 1)


def add_capacity_limits(model: _Model) -> None:
    """A change of flow is made up of the segments of the chosen option's curve, and ends where they do."""
    program = model.program
    changes: dict[Load, list[tuple[Variable, float]]] = defaultdict(list)
    for route, flows in zip(model.problem.routes, model.flow_vars, strict=True):
        for load, sign in route.effects.items():
            changes[load].append((flows[load.period], sign))
    for load, terms in changes.items():
        only_option = [(model.problem.options[load.site][0], None)]
        for option, chosen in model.choices.get(load.site) or only_option:
            for segment in option.curves[load]:
                part = program.continuous(0, segment.width, cost=segment.slope)
                terms.append((part, -segment.sign))
                if chosen is not None:
                    program.require([(part, 1), (chosen, -segment.width)], "<=", 0)
        program.require(terms, "==", 0)


def add_resource_limits(model: _Model) -> None:
    """Budget, kerb spaces lost and number of measures."""
    limits = model.problem.limits
    for most, use in (
        (limits.budget, lambda measure: measure.cost),
        (limits.parking_spaces, lambda measure: measure.kerb_spaces_lost),
        (limits.measures, lambda _: 1),
    ):
        if most is not None:
            terms = [(chosen, use(measure)) for measure, binaries in model.measures for chosen in binaries]
            model.program.require(((chosen, amount) for chosen, amount in terms if amount), "<=", most)


def add_forced_measures(model: _Model) -> None:
    for name in model.problem.limits.force:
        matching = [chosen for measure, binaries in model.measures if measure.is_named(name) for chosen in binaries]
        model.program.require(((chosen, 1) for chosen in matching), ">=", 1)


def add_room_for_displaced_cars(model: _Model) -> None:
    """Every displaced car goes to a free space nearby; a kerb that is banned itself offers none."""
    program = model.program
    bans: dict[tuple[str, str], list[tuple[Variable, float]]] = defaultdict(list)
    for measure, binaries in model.measures:
        for period in measure.parking_banned_in:
            bans[measure.site, period] += [(chosen, measure.banned_kerb_share) for chosen in binaries]
    arriving: dict[tuple[Place, str, int], list[Variable]] = defaultdict(list)
    for moved in model.problem.displacements:
        cars = {place: program.continuous(0, free) for place, free in moved.places.items()}
        banned = [(chosen, -share * moved.cars) for chosen, share in bans[moved.link, moved.period]]
        program.require([*((number, 1) for number in cars.values()), *banned], "==", 0)
        for place, number in cars.items():
            arriving[place, moved.period, moved.places[place]].append(number)
    for ((place_type, place_id), period, free), numbers in arriving.items():
        closed = [(chosen, share * free) for chosen, share in bans[place_id, period]] if place_type == "link" else []
        program.require([*((number, 1) for number in numbers), *closed], "<=", free)


def _chosen(model: _Model) -> list[Measure]:
    measures: list[Measure] = []
    for option, chosen in model.option_vars:
        measures += option.measures if value(chosen) > 0.5 else ()
    for route, signed, flow_vars in zip(model.problem.routes, model.route_vars, model.flow_vars, strict=True):
        # Rounded down, so that a detour filled to its limit stays within it.
        flows = {period: whole for period, flow in flow_vars.items() if (whole := math.floor(value(flow) + 1e-6))}
        if value(signed) > 0.5 and flows:
            measures.append(route.measure.model_copy(update={"flows": flows, "periods": tuple(flows)}))
    return measures
