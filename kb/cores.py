"""Shares independent computations among the cores of this machine, with the results that one core would give.

The helpers are forks of this process, so they start at once and already hold the study. That is safe only on Linux,
and only in a program that has agreed to it with `use_cores`. Anywhere else the work is done in turn.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
# Each helper costs memory, and the serial parts of a plan leave little for more to gain.
_MOST_CORES = 4
# Work that looks shorter than this is not worth a fork.
_WORTH_SHARING_S = 0.08
# Less work than this says too little about the rest.
_LEAST_TIMED_S = 0.02
# Tasks are taken in batches: small enough to end together, and large enough that taking them costs nothing.
_BATCHES_PER_CORE = 32
_cores = ContextVar("cores", default=1)


@contextmanager
def use_cores(count: int | None = None) -> Iterator[None]:
    """Let plans and reports made inside use this many cores. It changes no result, and has effect only on Linux.

    Use it only where no other thread computes, since the process is forked.

    Args:
        count: The number of cores. None takes the variable `CLEARWAY_CORES`, or else the machine's cores, up to four.

    Returns:
        A context manager that restores the previous number on leaving.

    Raises:
        ValueError: The count is below 1.
    """
    if count is None:
        stated = os.environ.get("CLEARWAY_CORES", "")
        count = max(1, int(stated)) if stated.isdecimal() else min(_MOST_CORES, _available_cores())
    if count < 1:
        raise ValueError(f"{count} cores cannot do any work; give 1 or more")
    token = _cores.set(count if sys.platform == "linux" else 1)
    try:
        yield
    finally:
        _cores.reset(token)


def on_all_cores(
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    on_start: Callable[[int], None] | None = None,
    *,
    are_slow: bool = False,
) -> list[_Result]:
    """`work(task)` for each task, in order. The work must change nothing but caches, and return what can be pickled.

    `on_start` is told the index of each task that this process begins. The first tasks are timed to see whether
    helpers are worth starting, unless the caller knows that they `are_slow`.
    """
    results: dict[int, _Result] = {}

    def do(index: int) -> None:
        if on_start:
            on_start(index)
        results[index] = work(tasks[index])

    started_s = time.perf_counter()
    for index in range(len(tasks)):
        spent_s, left = time.perf_counter() - started_s, len(tasks) - index
        remaining_s = spent_s * left / max(1, index)
        is_worth_sharing = are_slow or (spent_s > _LEAST_TIMED_S and remaining_s > _WORTH_SHARING_S)
        if _cores.get() > 1 and left > 1 and is_worth_sharing:
            results |= _share(work, tasks, index, do)
            break
        do(index)
    # What a helper failed to do is done here, so that its error is raised here too.
    for index in range(len(tasks)):
        if index not in results:
            do(index)
    return [results[index] for index in range(len(tasks))]


def _share(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], first: int, do_here: Callable[[int], None]
) -> dict[int, _Result]:
    """Work through the tasks from `first` on, together with helpers. Returns the helpers' results."""
    import multiprocessing

    context, cores = multiprocessing.get_context("fork"), min(_cores.get(), len(tasks) - first)
    batch_size = max(1, len(tasks) // (cores * _BATCHES_PER_CORE))
    parent = os.getpid()

    def claimed() -> Iterator[int]:
        while parent in (os.getpid(), os.getppid()):
            with next_free.get_lock():
                start = next_free.value
                next_free.value = start + batch_size
            if start >= len(tasks):
                return
            yield from range(start, min(len(tasks), start + batch_size))

    def help_out(pipe: Any) -> None:
        with suppress(BaseException):
            pipe.send({index: work(tasks[index]) for index in claimed()})
        # The usual way out would flush streams, whose locks another thread may have held at the fork.
        os._exit(0)

    helpers, results = [], {}
    with use_cores(1):
        try:
            # A machine that has no room for a helper gets by without it.
            with suppress(OSError), warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*use of fork.*", DeprecationWarning)
                next_free = context.Value("q", first)
                for _ in range(cores - 1):
                    receiving, sending = context.Pipe(duplex=False)
                    helper = context.Process(target=help_out, args=(sending,), daemon=True)
                    helper.start()
                    sending.close()
                    helpers.append((helper, receiving))
            if helpers:
                for index in claimed():
                    do_here(index)
            for _, receiving in helpers:
                with suppress(EOFError):
                    results.update(receiving.recv())
        finally:
            for helper, receiving in helpers:
                helper.kill()
                helper.join()
                receiving.close()
    return results


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
