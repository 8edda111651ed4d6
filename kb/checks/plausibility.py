"""Warnings of data that can be used but is unlikely to be meant."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from statistics import median

from kb.checks.conflicts import junction_faults
from kb.checks.integrity import TIMING_TOLERANCE_S, Fault, Locator
from kb.problems import Problem
from kb.schema.tables import Count, Link
from kb.study import Study

# Assumptions: most links are longer than a car, and no road's free speed is higher.
SHORTEST_MEDIAN_LENGTH_M = 5
HIGHEST_SPEED_KMH = 160
# A coordinated signal may run its group's cycle, or half or double of it.
_CYCLE_RATIOS = (0.5, 1, 2)


def find_warnings(study: Study, locate: Locator | None = None) -> list[Problem]:
    """Find unlikely data in a study that has no errors. `locate` turns a table and an index into a file and a row."""
    streets = [(index, link) for index, link in enumerate(study.links) if link.category != "connector"]
    faults = [
        *_length_faults(streets),
        *_speed_faults("links", streets),
        *_speed_faults("counts", enumerate(study.counts)),
        *junction_faults(study),
        *_group_faults(study),
    ]
    return [fault.as_problem(locate, "warning") for fault in faults]


def _length_faults(streets: Iterable[tuple[int, Link]]) -> Iterator[Fault]:
    """Warn once if the lengths are too short to be in metres."""
    # A link with a time of its own is from a planning network, whose lengths may be nominal.
    lengths_m = {index: link.length_m for index, link in streets if link.length_m and link.free_flow_time_s is None}
    if not lengths_m:
        return
    median_m = median(lengths_m.values())
    if median_m < SHORTEST_MEDIAN_LENGTH_M:
        first = next(index for index, length_m in lengths_m.items() if length_m <= median_m)
        remedy = "If the lengths are in kilometres or miles, name the column 'length_km' or 'length_mi'."
        yield Fault("links", first, "length_m", f"the median link is only {median_m:g} m long", remedy)


def _speed_faults(table: str, rows: Iterable[tuple[int, Link | Count]]) -> Iterator[Fault]:
    """Warn once, at the first such row, if a table has speeds that no road allows."""
    too_fast = [(index, row.speed_kmh) for index, row in rows if (row.speed_kmh or 0) > HIGHEST_SPEED_KMH]
    if not too_fast:
        return
    index, speed_kmh = too_fast[0]
    message = f"{speed_kmh:g} km/h is too fast for a road"
    if len(too_fast) > 1:
        message += f" (rows above {HIGHEST_SPEED_KMH} km/h: {len(too_fast):,})"
    yield Fault(table, index, "speed_kmh", message, "Check the value and its unit.")


def _group_faults(study: Study) -> Iterator[Fault]:
    """Find coordinated signals whose cycle cannot keep step with their group's."""
    own_plans = {(signal.id, signal.period) for signal in study.signals}
    faults: dict[int, Fault] = {}
    for period in study.periods:
        groups: dict[str, dict[int, float]] = defaultdict(dict)
        for index, signal in enumerate(study.signals):
            period_in_force = period if (signal.id, period) in own_plans else None
            if signal.group and signal.period == period_in_force:
                groups[signal.group][index] = signal.cycle_s
        for group, cycles in groups.items():
            common_s = _common_cycle_s(cycles.values())
            for index, cycle_s in cycles.items():
                if not _in_step(cycle_s, common_s):
                    message = f"a cycle of {cycle_s:g} s cannot keep step with the {common_s:g} s of group '{group}'"
                    remedy = "Give it the group's cycle, or half or double of it, or take it out of the group."
                    faults.setdefault(index, Fault("signals", index, "cycle_s", message, remedy))
    yield from faults.values()


def _common_cycle_s(cycles_s: Collection[float]) -> float:
    """The cycle with which most of a group's signals keep step; the shortest, if several do equally well."""

    def signals_in_step(candidate_s: float) -> int:
        return sum(_in_step(candidate_s, cycle_s) for cycle_s in cycles_s)

    return max(sorted(set(cycles_s)), key=signals_in_step)


def _in_step(first_s: float, second_s: float) -> bool:
    return any(abs(first_s - ratio * second_s) <= TIMING_TOLERANCE_S for ratio in _CYCLE_RATIOS)
