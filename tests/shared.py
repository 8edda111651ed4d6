"""Reference material that lives beside the project and is read in place."""

import json
import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("CLEARWAY_SHARED", Path(__file__).parents[2] / "shared"))


def shared_path(relative):
    """The file, or a skip that names it. Under CI a missing file is a failure."""
    path = SHARED / relative
    if not path.exists():
        if os.environ.get("CI"):
            pytest.fail(f"missing reference data: {relative}")
        pytest.skip(f"needs ../shared/{relative}")
    return path


def published(name):
    return json.loads(shared_path(f"methods/examples/{name}.json").read_text(encoding="utf-8"))


def mismatches(example, computed):
    """Published figures that `computed[quantity][key]` misses by more than their tolerance."""
    missed = []
    for quantity, values in example["expected"].items():
        for key, expected in values.items():
            got = computed[quantity][key]
            tolerances = example["tolerance"]
            tolerance = tolerances.get(f"{quantity}.{key}", tolerances.get(quantity))
            if got != expected if isinstance(expected, str) else abs(got - expected) > tolerance:
                missed.append((quantity, key, expected, got))
    return missed
