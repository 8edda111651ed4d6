"""Runs independent tasks here, in other processes or on a Dask cluster, with the same results."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from dss.base.extras import install_advice
from kb.cores import on_all_cores
from kb.language import language, tr, use_language
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.units import units, use_units

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_CONNECT_TIMEOUT_S = 10
# In a worker process, what all its tasks share. It is set once, when the process starts.
_shared_in_worker: Any = None


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that failed."""

    reason: str


class _Wording(NamedTuple):
    """What a worker needs in order to word its results as this process would."""

    language: str
    units: str


def _wording() -> _Wording:
    return _Wording(language(), units())


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine, or the Dask scheduler at an address."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise InputError(Problem(f"{self.jobs} jobs cannot run", "Give 1 or more."))

    def map(
        self,
        work: Callable[[_Shared, _Task], _Result],
        shared: _Shared,
        tasks: Sequence[_Task],
        progress: Progress | None = None,
        label: str = "",
    ) -> list[_Result | Failure]:
        """Run `work(shared, task)` for each task, and return the results in order. Each worker gets `shared` once."""

        def report(done: int) -> None:
            if progress:
                progress(tr("{label}: {done:,} of {all:,}", label=label, done=done, all=len(tasks)))

        processes = min(self.jobs, len(tasks))
        if self.scheduler:
            running = _on_cluster(self.scheduler, work, shared, tasks)
        elif processes > 1:
            running = _in_processes(processes, work, shared, tasks)
        else:

            def run_here(task: _Task) -> _Result | Failure:
                return _guarded(work, shared, task, _wording())

            return on_all_cores(run_here, tasks, lambda index: report(index + 1), are_slow=True)
        results = []
        for result in running:
            results.append(result)
            report(len(results))
        return results


def _guarded(
    work: Callable[[_Shared, _Task], _Result], shared: _Shared, task: _Task, wording: _Wording
) -> _Result | Failure:
    """Run one task in the caller's language and units, and turn any exception into a `Failure`."""
    try:
        with use_language(wording.language), use_units(wording.units):
            return work(shared, task)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:  # One task's fault must not lose the others' results.
        return Failure(f"{type(error).__name__}: {error}")


def _keep_shared(shared: object) -> None:
    global _shared_in_worker
    _shared_in_worker = shared


def _with_shared(work: Callable[[Any, _Task], _Result], task: _Task, wording: _Wording) -> _Result | Failure:
    return _guarded(work, _shared_in_worker, task, wording)


def _in_processes(
    jobs: int, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Sequence[_Task]
) -> Iterator[_Result | Failure]:
    # Forking would copy the progress thread's locks.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _keep_shared, (shared,))
    try:
        futures = [pool.submit(_with_shared, work, task, _wording()) for task in tasks]
        for task, future in zip(tasks, futures, strict=True):
            try:
                yield future.result()
            except BrokenExecutor:
                # A dead worker breaks the whole pool. Each unfinished task runs again alone, to find the culprit.
                if len(tasks) > 1:
                    yield from _in_processes(1, work, shared, [task])
                else:
                    yield Failure("its process died, perhaps for lack of memory")
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    address: str, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Sequence[_Task]
) -> Iterator[_Result | Failure]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(Problem("--scheduler needs Dask", install_advice("cluster"))) from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Check the address, and that `dask scheduler` is running."
        raise InputError(Problem(f"no Dask scheduler answers at {address}", remedy)) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(Problem("the Dask cluster has no workers", "Start one with `dask worker`.")) from error
        (sent,) = client.scatter([shared], broadcast=True, hash=False)
        futures = [client.submit(_guarded, work, sent, task, _wording(), pure=False) for task in tasks]
        for future in futures:
            try:
                yield future.result()
            except Exception as error:  # A worker that died, or one without Clearway.
                yield Failure(f"{type(error).__name__}: {error}")
