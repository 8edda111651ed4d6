"""Signal timing from "at least m cars per green" and "at most n cars per red"."""

from collections.abc import Sequence
from dataclasses import replace

from dss.base.documents import Document, rounded
from dss.diagnosis.diagnose import Source, assessment_of
from kb.columns import Record
from kb.language import tr
from kb.problems import InputError, Problem, suggest
from solver.model.signals.aims import Stream
from solver.model.signals.analysis import isolated_model
from solver.network.network import Network
from solver.timing.criteria_timing import (
    MOST_CARS,
    Frame,
    frame_of,
    largest_per_green,
    shortest_timing,
    smallest_per_red,
)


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
    usable = {
        name: sum(turn.volume for turn in junction.turns)
        for name, snapshot in network.snapshots.items()
        if (junction := snapshot.junctions.get(site)) and junction.plan and junction.assessed
    }
    if not usable:
        remedy = suggest(site, {signal.id for signal in network.study.signals} - {site}, tr("Name one that has."))
        raise InputError(Problem(tr("'{site}' is no signal with turning counts", site=site), remedy))
    if period is not None and period not in usable:
        raise InputError(Problem(tr("there is no period '{name}'", name=period), suggest(period, usable)))
    limits = network.study.settings.limits
    criteria = (
        (cars_per_green, cars_per_red)
        if (cars_per_green, cars_per_red) != (None, None)
        else (limits.cars_per_green, limits.cars_per_red)
    )
    return timing_of(network, site, period or max(usable, key=usable.__getitem__), *criteria)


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
    sound = len(cells) == len(intervals) >= 2 and all(0 <= k <= 1e4 for k in (*cells, intergreen_s))
    if not (sound and all(1 <= each <= 1e5 for each in intervals) and 0 < step_s <= 100):
        remedy = "Give cells (0 or more) and intervals (1 or more) for each of two or more approaches."
        raise InputError(Problem("the approaches are not described", remedy))
    streams = {str(n): Stream(k, each, step_s) for n, (k, each) in enumerate(zip(cells, intervals, strict=True), 1)}
    return _solved(
        Frame([[list(streams)]], streams, dict.fromkeys(streams, intergreen_s)), cars_per_green, cars_per_red
    )


def timing_of(network: Network, signal: str, period: str, per_green: int | None, per_red: int | None) -> CriteriaTiming:
    snapshot = network.snapshots[period]
    frame = frame_of(isolated_model(network, snapshot, snapshot.junctions[signal]))
    return _solved(frame, per_green, per_red).model_copy(update={"site": signal, "period": period})


def _solved(frame: Frame, per_green: int | None, per_red: int | None) -> CriteriaTiming:
    given = [cars for cars in (per_green, per_red) if cars is not None]
    if not given or not all(1 <= cars <= MOST_CARS for cars in given):
        remedy = tr("Give the cars per green, the cars per red or both, from 1 to {most}.", most=MOST_CARS)
        raise InputError(Problem(tr("there is no usable criterion"), remedy))
    usable = shortest_timing(frame, per_green, per_red)
    names = [name for barrier in frame.barriers for ring in barrier for name in ring]
    bare = replace(Frame(frame.barriers, frame.streams), floors_s=dict.fromkeys(names, 1e-6))
    paper = shortest_timing(bare, per_green, None) if per_green else None
    phases = []
    for name in names:
        stream = frame.streams.get(name)
        green_s = stream.green_s(per_green) if stream and per_green else None
        phase = PhaseTiming(
            phase=name,
            cells=stream.cells if stream else None,
            interval_steps=rounded(stream.interval if stream else None, 2),
            paper_green_s=rounded(green_s, 1),
            paper_red_s=rounded(paper.cycle_s - green_s if paper and green_s else None, 1),
            paper_longest_red_s=rounded(stream.red_s(per_red) if stream and per_red else None, 1),
            green_s=rounded(usable.greens_s[name] if usable else None, 1),
        )
        phases.append(phase)
    most = None if usable or not per_green else largest_per_green(frame, per_red)
    least = None if usable or not per_red else smallest_per_red(frame, per_green)
    return CriteriaTiming(
        site=None,
        period=None,
        cars_per_green=per_green,
        cars_per_red=per_red,
        feasible=usable is not None,
        cycle_s=rounded(usable.cycle_s if usable else None, 1),
        paper_cycle_s=rounded(paper.cycle_s if paper else None, 1),
        phases=tuple(phases),
        largest_cars_per_green=most,
        smallest_cars_per_red=least,
        verdict=tr("A cycle of {cycle:.1f} s meets the criteria.", cycle=usable.cycle_s)
        if usable
        else _nearest(most, least),
    )


def _nearest(most: int | None, least: int | None) -> str:
    ways = [tr("ask for {n} cars per green", n=most)] * bool(most) + [tr("allow {n} per red", n=least)] * bool(least)
    if not ways:
        return tr(
            "No timing fits, whichever criterion is relaxed alone: check the cycle limit, the crossings and the load."
        )
    reading = tr("The method counts the cars that arrive during a green, so a quiet road needs a long one.")
    return f"{tr('No timing meets the criteria: {ways}.', ways=tr(', or ').join(ways))} {reading}"
