"""The command on a real pseudo-terminal of 80 by 24."""

import os

import pexpect
import pyte

from tests.cli.running import COMMAND


class Terminal:
    def __init__(self, *arguments, **environment):
        self.screen = pyte.Screen(80, 24)
        self.stream, self.raw = pyte.Stream(self.screen), ""
        plain = {name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "COLUMNS", "LINES")}
        environment = plain | {"TERM": "xterm-256color", "PYTHONUTF8": "1"} | environment
        words = [*COMMAND[1:], *map(str, arguments)]
        self.child = pexpect.spawn(
            COMMAND[0], words, env=environment, dimensions=(24, 80), encoding="utf-8", timeout=60
        )

    def until(self, *texts):
        """The screen, once these have appeared in turn."""
        for text in texts:
            self.child.expect(text)
            self.raw += (new := self.child.before + (self.child.after if text is not pexpect.EOF else ""))
            self.stream.feed(new)
        return "\n".join(self.screen.display)
