"""The wrapper of HiGHS beside other users of HiGHS, and when HiGHS fails."""

import highspy
import pytest

from kb.problems import InputError
from solver.lp import Program, Verdict


def knapsack():
    """Of items that weigh 3, 4 and 5 and are worth 4, 5 and 7, the first and last are the best that 8 can hold."""
    program = Program()
    items = [program.binary(cost=-worth) for worth in (4, 5, 7)]
    program.require(zip(items, (3, 4, 5), strict=True), "<=", 8)
    return program


def status_of_a_run_on_two_threads():
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.maximize(other.addIntegral(0, 3))
    return other.getModelStatus()


def test_runs_with_other_numbers_of_threads_leave_each_other_alone():
    for _ in range(2):
        assert status_of_a_run_on_two_threads() == highspy.HighsModelStatus.kOptimal
        assert knapsack().solve() == Verdict("optimal", True, 0.0, -11.0)


@pytest.mark.parametrize("status", ["kNotset", "kSolveError", "kMemoryLimit"])
def test_an_error_of_the_solver_is_no_time_out(monkeypatch, status):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: getattr(highspy.HighsModelStatus, status))
    with pytest.raises(InputError, match="HiGHS failed"):
        knapsack().solve(time_limit_s=60)
