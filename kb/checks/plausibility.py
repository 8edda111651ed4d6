"""Warnings of data that can be used but is unlikely to be meant."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median

from kb.checks.conflicts import junction_faults
from kb.checks.integrity import TIMING_TOLERANCE_S, Fault, Locator
from kb.problems import Problem
from kb.study import Study

# Assumptions: most links are longer than a car, and no road's free speed is higher.
SHORTEST_MEDIAN_LENGTH_M = 5
HIGHEST_SPEED_KMH = 160


def find_warnings(study: Study, locate: Locator | None = None) -> list[Problem]:
    """For a study with no errors. `locate` turns a table and an index into a file and a row."""
    faults = (*_unit_faults(study), *junction_faults(study), *_group_faults(study))
    return [fault.placed(locate, "warning") for fault in faults]


def _unit_faults(study: Study) -> Iterator[Fault]:
    streets = [(index, link) for index, link in enumerate(study.links) if link.category != "connector"]
    # A link with a time of its own is from a planning network, whose lengths may be nominal.
    lengths = [(link.length_m, index) for index, link in streets if link.length_m and link.free_flow_time_s is None]
    if lengths and (median_m := median(length_m for length_m, _ in lengths)) < SHORTEST_MEDIAN_LENGTH_M:
        first = next(index for length_m, index in lengths if length_m <= median_m)
        remedy = "If the lengths are in kilometres or miles, name the column 'length_km' or 'length_mi'."
        yield Fault("links", first, "length_m", f"the median link is only {median_m:g} m long", remedy)
    for table, rows in (("links", streets), ("counts", list(enumerate(study.counts)))):
        if fast := [(index, row.speed_kmh) for index, row in rows if (row.speed_kmh or 0) > HIGHEST_SPEED_KMH]:
            message = f"{fast[0][1]:g} km/h is too fast for a road"
            message += f" (rows above {HIGHEST_SPEED_KMH} km/h: {len(fast):,})" * (len(fast) > 1)
            yield Fault(table, fast[0][0], "speed_kmh", message, "Check the value and its unit.")


def _group_faults(study: Study) -> Iterator[Fault]:
    """Coordinated signals share a cycle, though some may run half or double of it."""
    own_plans = {(signal.id, signal.period) for signal in study.signals}
    faults: dict[int, Fault] = {}
    for period in study.periods:
        groups: dict[str, dict[int, float]] = defaultdict(dict)
        for index, signal in enumerate(study.signals):
            if signal.group and signal.period == (period if (signal.id, period) in own_plans else None):
                groups[signal.group][index] = signal.cycle_s
        for group, cycles in groups.items():
            common_s = max(sorted(set(cycles.values())), key=lambda s: sum(_in_step(s, c) for c in cycles.values()))
            for index, cycle_s in cycles.items():
                if not _in_step(cycle_s, common_s):
                    message = f"a cycle of {cycle_s:g} s cannot keep step with the {common_s:g} s of group '{group}'"
                    remedy = "Give it the group's cycle, or half or double of it, or take it out of the group."
                    faults.setdefault(index, Fault("signals", index, "cycle_s", message, remedy))
    yield from faults.values()


def _in_step(first_s: float, second_s: float) -> bool:
    return any(abs(first_s - ratio * second_s) <= TIMING_TOLERANCE_S for ratio in (0.5, 1, 2))
