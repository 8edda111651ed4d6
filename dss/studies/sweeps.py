"""One scenario for each value of a key."""

import math
import re
from collections.abc import Sequence
from itertools import product

from dss.formats.cells import CellError, parse_number
from kb.problems import InputError, Problem
from kb.schema.scenarios import Change, Scenario

MAX_SCENARIOS = 10_000


def swept(scenario: Scenario, sweeps: Sequence[Change]) -> list[Scenario]:
    """The scenario at every combination of the values, written `A,B,C` or `FROM:TO:STEP`."""
    axes = [[sweep.model_copy(update={"value": value}) for value in _values(sweep)] for sweep in sweeps]
    check_count(math.prod(map(len, axes)))
    return [
        scenario.model_copy(
            update={
                "name": ", ".join(filter(None, [scenario.name, *map(str, at)])),
                "changes": (*scenario.changes, *at),
            }
        )
        for at in product(*axes)
    ]


def check_count(count: float) -> None:
    if count > MAX_SCENARIOS:
        message = f"{count:,.0f} scenarios are more than the limit of {MAX_SCENARIOS:,}"
        raise InputError(Problem(message, "Take larger steps, or split the run."))


def _values(sweep: Change) -> list[str]:
    if not re.fullmatch(r"[-+]?[\d.]+%?\s*(:\s*[-+]?[\d.]+%?\s*)+", sweep.value):
        return [value.strip() for value in re.split("[,;]", sweep.value)]
    parts = [part.strip() for part in sweep.value.split(":")]
    try:
        start, stop, step = (parse_number(part.removesuffix("%"), ".") for part in parts)
    except (CellError, ValueError):
        start = stop = step = 0.0
    if step <= 0 or stop < start:
        raise sweep.fault(f"'{sweep.value}' is not a range", "Write FROM:TO:STEP, rising, such as 0:40000:5000.")
    check_count((stop - start) / step)
    unit = "%" * any(part.endswith("%") for part in parts)
    sign = "+" * (bool(unit) and any(part.startswith(("+", "-")) for part in parts[:2]))
    return [
        f"{round(start + index * step, 9):{sign}.12g}{unit}" for index in range(int((stop - start) / step + 1e-9) + 1)
    ]
