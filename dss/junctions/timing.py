"""Signal timing from "at least m cars per green" and "at most n cars per red"."""

from collections.abc import Sequence
from dataclasses import replace

from dss.base.documents import Document, rounded
from dss.diagnosis.diagnose import Source, assessment_of
from kb.columns import Record
from kb.language import tr
from kb.problems import InputError, Problem, suggest
from solver.model.signals.aims import CellLane
from solver.model.signals.analysis import isolated_model
from solver.network.network import Network
from solver.timing.criteria_timing import (
    MOST_CARS,
    TimingProblem,
    frame_of,
    largest_per_green,
    shortest_timing,
    smallest_per_red,
)

# Values above these are taken for slips of the pen.
_MOST_CELLS = 1e4
_LONGEST_INTERVAL_STEPS = 1e5
_LONGEST_INTERGREEN_S = 1e4
_LONGEST_STEP_S = 100
# The bare formulas have no minimum green, so each phase gets a token one.
_TOKEN_GREEN_S = 1e-6


class PhaseTiming(Record):
    """One phase of a timing from the two criteria.

    The `paper_` figures are those of the method's bare formulas, with no intergreens or limits.

    Attributes:
        phase: The phase's id.
        cells: The distance from the stop line to the centre of the junction, in cells.
        interval_steps: The time between two arriving cars, in steps.
        paper_green_s: The green that lets the required cars pass.
        paper_red_s: The rest of the cycle.
        paper_longest_red_s: The longest red in which no more than the allowed cars gather.
        green_s: The green of the usable timing, or None if there is none.
    """

    phase: str
    cells: float | None
    interval_steps: float | None
    paper_green_s: float | None
    paper_red_s: float | None
    paper_longest_red_s: float | None
    green_s: float | None


class CriteriaTiming(Document):
    """The shortest timing that lets enough cars pass on each green and few enough gather on each red.

    Attributes:
        site: The signal's id, or None if the timing was made without a study.
        period: The period, or None if the timing was made without a study.
        cars_per_green: The fewest cars that each green had to let through in a lane, if that was asked.
        cars_per_red: The most cars that could gather in a lane on each red, if that was asked.
        feasible: Whether a timing meets the criteria.
        cycle_s: That timing's cycle, in seconds.
        paper_cycle_s: The cycle by the method's bare formulas, with no intergreens or limits.
        phases: The green of each phase, usable and by the bare formulas.
        largest_cars_per_green: If no timing fits, the largest `cars_per_green` that would with this `cars_per_red`.
        smallest_cars_per_red: If no timing fits, the smallest `cars_per_red` that would with this `cars_per_green`.
        verdict: The answer in words.
    """

    site: str | None
    period: str | None
    cars_per_green: int | None
    cars_per_red: int | None
    feasible: bool
    cycle_s: float | None
    paper_cycle_s: float | None
    phases: tuple[PhaseTiming, ...]
    largest_cars_per_green: int | None
    smallest_cars_per_red: int | None
    verdict: str


def criteria_timing(
    study: Source = None,
    *,
    site: str,
    period: str | None = None,
    cars_per_green: int | None = None,
    cars_per_red: int | None = None,
) -> CriteriaTiming:
    """Time one signal of a study by the cars that pass on a green and gather on a red.

    If neither criterion is given, both come from the study's limits.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        site: The id of a signal that has a plan and turning counts.
        period: The period to time it for; by default the signal's busiest.
        cars_per_green: The fewest cars that each green must let through in a lane.
        cars_per_red: The most cars that may gather in a lane on each red.

    Returns:
        The shortest timing that meets the criteria, or else how far either must be relaxed.

    Raises:
        InputError: The study cannot be used, the site is not such a signal, the period is unknown, or the criteria
            are missing or out of range.
    """
    network = assessment_of(study).network
    volumes = {}
    for name, snapshot in network.snapshots.items():
        junction = snapshot.junctions.get(site)
        if junction and junction.plan and junction.assessed:
            volumes[name] = sum(turn.volume for turn in junction.turns)
    if not volumes:
        remedy = suggest(site, {signal.id for signal in network.study.signals} - {site}, tr("Name one that has."))
        raise InputError(Problem(tr("'{site}' is no signal with turning counts", site=site), remedy))
    if period is not None and period not in volumes:
        raise InputError(Problem(tr("there is no period '{name}'", name=period), suggest(period, volumes)))
    period = period or max(volumes, key=lambda name: volumes[name])
    if cars_per_green is None and cars_per_red is None:
        limits = network.study.settings.limits
        cars_per_green, cars_per_red = limits.cars_per_green, limits.cars_per_red
    return timing_of(network, site, period, cars_per_green, cars_per_red)


def four_phase_timing(
    cells: Sequence[float],
    intervals: Sequence[float],
    *,
    step_s: float = 1.0,
    intergreen_s: float = 0.0,
    cars_per_green: int | None = None,
    cars_per_red: int | None = None,
) -> CriteriaTiming:
    """Time a junction with one phase for each approach by the same criteria, without a study.

    An approach is a row of cells, along which a car moves one cell in each step of time.

    Args:
        cells: For each of two or more approaches, the cells from its stop line to the centre of the junction.
        intervals: For each approach, the steps between two arriving cars; 1 or more.
        step_s: The length of a step, in seconds.
        intergreen_s: The time from the end of one green to the start of the next, in seconds.
        cars_per_green: The fewest cars that each green must let through.
        cars_per_red: The most cars that may gather on each red. At least one criterion must be given.

    Returns:
        The shortest timing that meets the criteria, or else how far either must be relaxed.

    Raises:
        InputError: `cells` and `intervals` differ in length, a value is out of range, or no criterion is given.
    """
    is_described = (
        len(cells) == len(intervals) >= 2
        and all(0 <= count <= _MOST_CELLS for count in cells)
        and all(1 <= steps <= _LONGEST_INTERVAL_STEPS for steps in intervals)
        and 0 <= intergreen_s <= _LONGEST_INTERGREEN_S
        and 0 < step_s <= _LONGEST_STEP_S
    )
    if not is_described:
        remedy = "Give cells (0 or more) and intervals (1 or more) for each of two or more approaches."
        raise InputError(Problem("the approaches are not described", remedy))
    streams = {}
    for number, (cell_count, interval_steps) in enumerate(zip(cells, intervals, strict=True), 1):
        streams[str(number)] = CellLane(cell_count, interval_steps, step_s)
    # The phases follow one another in a single ring.
    frame = TimingProblem([[list(streams)]], streams, dict.fromkeys(streams, intergreen_s))
    return _solved(frame, cars_per_green, cars_per_red)


def timing_of(network: Network, signal: str, period: str, per_green: int | None, per_red: int | None) -> CriteriaTiming:
    """The timing of an assessed signal from the two criteria, with its neighbours left out."""
    snapshot = network.snapshots[period]
    frame = frame_of(isolated_model(network, snapshot, snapshot.junctions[signal]))
    return _solved(frame, per_green, per_red).model_copy(update={"site": signal, "period": period})


def _solved(frame: TimingProblem, per_green: int | None, per_red: int | None) -> CriteriaTiming:
    given = [cars for cars in (per_green, per_red) if cars is not None]
    if not given or not all(1 <= cars <= MOST_CARS for cars in given):
        remedy = tr("Give the cars per green, the cars per red or both, from 1 to {most}.", most=MOST_CARS)
        raise InputError(Problem(tr("there is no usable criterion"), remedy))
    usable = shortest_timing(frame, per_green, per_red)
    names = [name for barrier in frame.barriers for ring in barrier for name in ring]
    bare = replace(TimingProblem(frame.barriers, frame.streams), floors_s=dict.fromkeys(names, _TOKEN_GREEN_S))
    paper = shortest_timing(bare, per_green, None) if per_green else None
    paper_cycle_s = paper.cycle_s if paper else None
    phases = []
    for name in names:
        green_s = usable.greens_s[name] if usable else None
        phases.append(_phase_timing(name, frame.streams.get(name), per_green, per_red, paper_cycle_s, green_s))

    most_per_green = least_per_red = None
    if usable:
        verdict = tr("A cycle of {cycle:.1f} s meets the criteria.", cycle=usable.cycle_s)
    else:
        most_per_green = largest_per_green(frame, per_red) if per_green else None
        least_per_red = smallest_per_red(frame, per_green) if per_red else None
        verdict = _how_to_relax(most_per_green, least_per_red)
    return CriteriaTiming(
        site=None,
        period=None,
        cars_per_green=per_green,
        cars_per_red=per_red,
        feasible=usable is not None,
        cycle_s=rounded(usable.cycle_s if usable else None, 1),
        paper_cycle_s=rounded(paper_cycle_s, 1),
        phases=tuple(phases),
        largest_cars_per_green=most_per_green,
        smallest_cars_per_red=least_per_red,
        verdict=verdict,
    )


def _phase_timing(
    name: str,
    stream: CellLane | None,
    per_green: int | None,
    per_red: int | None,
    paper_cycle_s: float | None,
    green_s: float | None,
) -> PhaseTiming:
    """A phase's row. One with no `stream` of cars has no figures by the bare formulas."""
    paper_green_s = paper_red_s = longest_red_s = None
    if stream and per_green:
        paper_green_s = stream.green_s(per_green)
        if paper_cycle_s is not None:
            paper_red_s = paper_cycle_s - paper_green_s
    if stream and per_red:
        longest_red_s = stream.red_s(per_red)
    return PhaseTiming(
        phase=name,
        cells=stream.cells if stream else None,
        interval_steps=rounded(stream.interval, 2) if stream else None,
        paper_green_s=rounded(paper_green_s, 1),
        paper_red_s=rounded(paper_red_s, 1),
        paper_longest_red_s=rounded(longest_red_s, 1),
        green_s=rounded(green_s, 1),
    )


def _how_to_relax(most_per_green: int | None, least_per_red: int | None) -> str:
    """The verdict when no timing fits: how far either criterion would have to give way."""
    ways = []
    if most_per_green:
        ways.append(tr("ask for {n} cars per green", n=most_per_green))
    if least_per_red:
        ways.append(tr("allow {n} per red", n=least_per_red))
    if not ways:
        return tr(
            "No timing fits, whichever criterion is relaxed alone: check the cycle limit, the crossings and the load."
        )
    reading = tr("The method counts the cars that arrive during a green, so a quiet road needs a long one.")
    return f"{tr('No timing meets the criteria: {ways}.', ways=tr(', or ').join(ways))} {reading}"
