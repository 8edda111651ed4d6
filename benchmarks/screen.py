"""How soon the full-screen consultation shows its first screen, and answers a key, on a real pseudo-terminal."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pexpect
import pyte
from harness import DATA, clearway, machine

COLUMNS, ROWS = 160, 50
REST_S = 0.5
DOWN, ENTER = "\x1b[B", "\r"
KEYS = [DOWN, DOWN, "+", "+", DOWN, "-", "0", "/", "a", ENTER, DOWN, ENTER, DOWN, ENTER, "p", DOWN, "+", "-"]


class Session:
    """The command on a terminal of 160 by 50, and the time at which it last wrote."""

    def __init__(self, study: Path, scratch: str) -> None:
        environment = os.environ | {"TERM": "xterm-256color", "XDG_STATE_HOME": scratch, "LANGUAGE": "en"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        words = ["-m", "cli", "tui", str(study)]
        self.screen = pyte.Screen(COLUMNS, ROWS)
        self.stream = pyte.ByteStream(self.screen)
        self.child = pexpect.spawn(sys.executable, words, env=environment, dimensions=(ROWS, COLUMNS))
        self.child.delaybeforesend = None
        self.written_at = 0.0

    def read(self, wait_s: float) -> bool:
        """Take in what has been written, and say whether there was any."""
        try:
            written = self.child.read_nonblocking(1 << 20, wait_s)
        except pexpect.TIMEOUT:
            return False
        self.written_at = time.perf_counter()
        self.stream.feed(written)
        return True

    def picture(self) -> list[dict[int, object]]:
        """Every character with its style, but for the heading and the line of progress, which change by themselves."""
        return [dict(self.screen.buffer[row]) for row in range(1, ROWS - 2)]

    def answer_ms(self, key: str) -> float | None:
        """The time until a key changes the screen; None if it changes nothing."""
        rest_until = time.perf_counter() + REST_S
        while time.perf_counter() < rest_until:
            self.read(0.05)
        before, pressed = self.picture(), time.perf_counter()
        self.child.send(key)
        while time.perf_counter() < pressed + 1:
            if self.read(0.05) and self.picture() != before:
                return 1000 * (self.written_at - pressed)
        return None


def measure(name: str, study: Path, scratch: str) -> None:
    started = time.perf_counter()
    session = Session(study, scratch)
    while "worst first" not in "".join(session.screen.display):
        session.read(60)
    first_screen_s = session.written_at - started
    # The first keys are pressed while the plan is still being worked out, which is the slowest case.
    answers_ms = [time_ms for time_ms in map(session.answer_ms, KEYS) if time_ms is not None]
    session.child.close(force=True)
    keys = f"median {statistics.median(answers_ms):.0f} ms, slowest {max(answers_ms):.0f} ms of {len(answers_ms)}"
    print(f"{name}: map and sites after {first_screen_s:.2f} s; keys: {keys}")


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        example, helsinki = Path(scratch, "example"), Path(scratch, "helsinki")
        clearway("example", example)
        clearway("import", next(DATA.glob("osm/helsinki*")), "--out", helsinki)
        # A first run compiles the code, as an installation does.
        measure("warming up", example, scratch)
        measure("example", example, scratch)
        measure("Helsinki", helsinki, scratch)


if __name__ == "__main__":
    main()
