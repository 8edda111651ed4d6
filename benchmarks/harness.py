"""What the benchmarks share: where the public data is, and a timed run of the command."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

DATA = Path(os.environ.get("CLEARWAY_SHARED", Path(__file__).parents[2] / "shared")) / "data"


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def clearway(*arguments: object, repeats: int = 1, source: Path | None = None) -> Run:
    """The quickest of several runs of the command, start-up included. `source` is another version's folder."""
    command = [sys.executable, "-m", "cli", *map(str, arguments)]
    return min(_once(command, source) for _ in range(repeats))


def machine() -> str:
    return f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores"


def _once(command: list[str], source: Path | None) -> Run:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment, cwd=source
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output)
