"""The compiled kernel where numba can keep no cache."""

import numba
import pytest
from numba.core import caching

from solver.flows.assignment import kernel


def twice(number):
    return 2 * number


def test_a_function_compiles_where_no_folder_can_be_written_to(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(twice)
    assert kernel._compiled(twice)(21) == 42
