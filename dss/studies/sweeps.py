"""One scenario for each value of a key."""

import math
import re
from collections.abc import Sequence
from itertools import product

from dss.formats.cells import CellError, parse_number
from kb.problems import InputError, Problem
from kb.schema.scenarios import Change, Scenario

# A run of more is taken for a slip in a sweep's step.
MAX_SCENARIOS = 10_000
_RANGE = re.compile(r"[-+]?[\d.]+%?\s*(:\s*[-+]?[\d.]+%?\s*)+")


def swept(scenario: Scenario, sweeps: Sequence[Change]) -> list[Scenario]:
    """The scenario at every combination of the sweeps' values, which are written `A,B,C` or `FROM:TO:STEP`."""
    axes = [_changes_of(sweep) for sweep in sweeps]
    check_count(math.prod(map(len, axes)))
    scenarios = []
    for combination in product(*axes):
        name = ", ".join(filter(None, [scenario.name, *map(str, combination)]))
        scenarios.append(scenario.model_copy(update={"name": name, "changes": (*scenario.changes, *combination)}))
    return scenarios


def check_count(count: float) -> None:
    """Refuse a run of more than `MAX_SCENARIOS`."""
    if count > MAX_SCENARIOS:
        message = f"{count:,.0f} scenarios are more than the limit of {MAX_SCENARIOS:,}"
        raise InputError(Problem(message, "Take larger steps, or split the run."))


def _changes_of(sweep: Change) -> list[Change]:
    """One change for each value of a sweep."""
    if _RANGE.fullmatch(sweep.value):
        values = _range_values(sweep)
    else:
        values = [value.strip() for value in re.split("[,;]", sweep.value)]
    return [sweep.model_copy(update={"value": value}) for value in values]


def _range_values(sweep: Change) -> list[str]:
    parts = [part.strip() for part in sweep.value.split(":")]
    try:
        start, stop, step = (parse_number(part.removesuffix("%"), ".") for part in parts)
    except (CellError, ValueError):
        start = stop = step = 0.0
    if step <= 0 or stop < start:
        raise sweep.fault(f"'{sweep.value}' is not a range", "Write FROM:TO:STEP, rising, such as 0:40000:5000.")
    steps = (stop - start) / step
    check_count(steps)

    # +10% is growth and 10% a share, so a range that is written with signs keeps them.
    unit = "%" if any(part.endswith("%") for part in parts) else ""
    is_signed = any(part.startswith(("+", "-")) for part in parts[:2])
    number_format = "+.12g" if unit and is_signed else ".12g"
    # The allowance and the rounding hide floating-point error, which could drop the last value.
    numbers = (round(start + index * step, 9) for index in range(int(steps + 1e-9) + 1))
    return [f"{number:{number_format}}{unit}" for number in numbers]
