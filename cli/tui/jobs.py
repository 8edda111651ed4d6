"""Long work in the background, one job at a time, with progress and a way to stop it."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from kb.progress import Progress


class Cancelled(BaseException):
    """Raised in a job's progress callback to stop it. No handler of ordinary errors catches it."""


@dataclass(eq=False)
class Job:
    """A piece of work: `work` runs in the background, and `done` then gets its result or the error that ended it.

    A job that is `optional` only prepares a view, and gives way to any other.
    """

    label: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    optional: bool = False
    stop: threading.Event = field(default_factory=threading.Event)


class Jobs:
    """The queue of jobs.

    `in_foreground` has a function called on the screen's thread, and `show` gets each line of progress there.
    """

    def __init__(self, in_foreground: Callable[[Callable[[], None]], object], show: Callable[[str], None]) -> None:
        self._in_foreground, self._show = in_foreground, show
        self._waiting: deque[Job] = deque()
        self.running: Job | None = None

    def add(self, job: Job) -> None:
        if self.running and self.running.optional and not job.optional:
            self.running.stop.set()
        self._waiting.append(job)
        self._start_next()

    def cancel(self) -> bool:
        """Stop the running job and drop the others. Says whether there was one."""
        self._waiting.clear()
        if self.running:
            self.running.stop.set()
        return self.running is not None

    def _start_next(self) -> None:
        if self.running or not self._waiting:
            return
        job = self._waiting.popleft()
        self.running = job
        self._show(job.label)
        # The context carries the language. A daemon does not keep the program from ending.
        threading.Thread(target=contextvars.copy_context().run, args=(self._run, job), daemon=True).start()

    def _run(self, job: Job) -> None:
        def progress(message: str) -> None:
            if job.stop.is_set():
                raise Cancelled
            self._in_foreground(lambda: self._show_if_running(job, message))

        result: Any
        try:
            result = job.work(progress)
        except (Exception, Cancelled) as error:  # The screen reports it, and the user's work stays.
            result = error
        self._in_foreground(lambda: self._finish(job, result))

    def _show_if_running(self, job: Job, message: str) -> None:
        if self.running is job:
            self._show(message)

    def _finish(self, job: Job, result: Any) -> None:
        self.running = None
        self._show("")
        job.done(result)
        self._start_next()
