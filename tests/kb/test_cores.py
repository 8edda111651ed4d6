"""Work that is shared among cores gives what one core gives."""

import os
import sys
import time

import pytest

import dss
from kb.cores import on_all_cores, use_cores


def slow_square(number):
    time.sleep(0.03)
    return number * number, os.getpid()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_results_come_in_order_from_several_processes():
    with use_cores(2):
        squares, processes = zip(*on_all_cores(slow_square, range(20)), strict=True)
    assert squares == tuple(number**2 for number in range(20))
    assert len(set(processes)) == 2


def test_nothing_is_forked_unless_the_program_agrees():
    assert {process for _, process in on_all_cores(slow_square, range(6))} == {os.getpid()}


def test_the_work_of_a_helper_that_dies_is_done_again():
    parent = os.getpid()

    def fatal_to_helpers(number):
        return slow_square(number)[0] if os.getpid() == parent else os._exit(1)

    with use_cores(2):
        assert on_all_cores(fatal_to_helpers, range(8)) == [number**2 for number in range(8)]


def test_an_error_reaches_the_caller_whoever_meets_it():
    with use_cores(2), pytest.raises(ZeroDivisionError):
        on_all_cores(lambda number: 1 / (slow_square(number)[0] - 36), range(8))


def test_two_cores_give_the_plan_of_one(example_plan):
    with use_cores(2):
        assert dss.plan() == example_plan
