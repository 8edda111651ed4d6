"""Finds SUMO's programs and runs them, side by side, leaving none behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from dss.base.extras import install_advice
from kb.language import tr
from kb.problems import InputError, Problem

DEFAULT_TIME_OUT_S = 900.0
_POLL_S = 0.01
_ERROR_LINES = 3


class Job(NamedTuple):
    """One run of a program in `folder`, where its messages go to the file `log`."""

    program: str
    arguments: Sequence[str]
    folder: Path
    log: str = "messages.log"


def sumo_home() -> Path:
    """The folder of SUMO: the eclipse-sumo package, else the installation that SUMO_HOME names."""
    homes = []
    package = find_spec("sumo")
    if package and package.origin:
        homes.append(Path(package.origin).parent)
    if named := os.environ.get("SUMO_HOME"):
        homes.append(Path(named))
    for home in homes:
        if (home / "bin/sumo").is_file() or (home / "bin/sumo.exe").is_file():
            return home
    raise InputError(Problem(tr("this needs the simulator SUMO, which is not installed"), install_advice("sumo")))


@contextmanager
def scratch(files: Mapping[str, bytes] | None = None) -> Iterator[Path]:
    """A folder with these files, which is gone afterwards."""
    with TemporaryDirectory(prefix="clearway-") as name:
        for file, content in (files or {}).items():
            (Path(name) / file).write_bytes(content)
        yield Path(name)


@contextmanager
def _sigterm_as_exit() -> Iterator[None]:
    """Turn SIGTERM into an ordinary exit. It would end Python at once, and leave its simulations running."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    unhandled = is_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if unhandled:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if unhandled:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


@_sigterm_as_exit()
def run_jobs(
    jobs: Sequence[Job],
    *,
    side_by_side: int = 1,
    time_out_s: float = DEFAULT_TIME_OUT_S,
    finished: Callable[[int], None] = lambda _: None,
) -> None:
    """Run the jobs in order, and call `finished` with each one's index. The first failure or time-out stops all."""
    home = sumo_home()
    waiting = deque(enumerate(jobs))
    running: dict[int, tuple[subprocess.Popen[bytes], float]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < side_by_side:
                index, job = waiting.popleft()
                running[index] = _start(home, job), time.monotonic() + time_out_s
            time.sleep(_POLL_S)
            for index, (process, deadline) in list(running.items()):
                code = process.poll()
                if code == 0:
                    del running[index]
                    finished(index)
                elif code is not None:
                    raise _failed(jobs[index], code)
                elif time.monotonic() > deadline:
                    raise _timed_out(jobs[index], time_out_s)
    finally:
        for process, _ in running.values():
            process.kill()
            process.wait()


def _start(home: Path, job: Job) -> subprocess.Popen[bytes]:
    # Validation could fetch a schema over the network.
    """Start a job's program, with its messages going to its log."""
    command = [str(home / "bin" / job.program), *job.arguments, "--xml-validation", "never"]
    environment = {"PROJ_DATA": str(home / "data/proj"), **os.environ, "SUMO_HOME": str(home)}
    try:
        with (job.folder / job.log).open("wb") as log:
            return subprocess.Popen(
                command, cwd=job.folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
    except OSError as error:
        message = tr("SUMO's {program} does not start: {reason}", program=job.program, reason=error.strerror)
        raise InputError(
            Problem(message, tr("Install it again: pip install --force-reinstall eclipse-sumo"))
        ) from error


def _timed_out(job: Job, time_out_s: float) -> InputError:
    message = tr("SUMO's {program} was stopped after {seconds:g} s", program=job.program, seconds=time_out_s)
    return InputError(Problem(message, tr("Raise norms.simulation_time_out_s, or simulate a smaller district.")))


def _failed(job: Job, code: int) -> InputError:
    """The error for a job that ended with this exit code, in SUMO's own words where it left any."""
    lines = (job.folder / job.log).read_text(encoding="utf-8", errors="replace").splitlines()
    errors = [line.removeprefix("Error:").strip().rstrip(".") for line in lines if line.startswith("Error:")]
    if code < 0 and not errors:
        cause = tr("it crashed or was killed, perhaps for lack of memory (signal {number})", number=-code)
    else:
        cause = "; ".join(errors[:_ERROR_LINES] or lines[-_ERROR_LINES:]) or tr("exit code {code}", code=code)
    message = tr("SUMO's {program} failed: {cause}", program=job.program, cause=cause)
    return InputError(Problem(message, tr("Mend that in the scenario or the study, and try again.")))
