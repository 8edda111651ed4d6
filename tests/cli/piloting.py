"""Drives the full-screen consultation with Textual's pilot, and reads the screen as text."""

import asyncio
import functools
import re
from contextlib import asynccontextmanager

import dss
from cli.dialogue.state import Dialogue
from cli.terminal import PlainConsole
from cli.tui.app import ClearwayApp


def piloted(test):
    """Lets pytest run a coroutine."""

    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def consultation(self):
        return self.app.dialogue.consultation

    def lines(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    def sees(self):
        """The words on screen, without frames and line breaks."""
        return " ".join(re.sub("[│┃]", " ", " ".join(self.lines())).split())

    def map(self):
        widget = self.app.main_screen.query_one("#map")
        return "\n".join(widget.render_line(row).text for row in range(widget.size.height))

    async def press(self, *keys):
        """Press each key, and wait for the work that it starts."""
        for key in keys:
            await self.pilot.press(key)
            await self.wait()
        return self.sees()

    async def type(self, text):
        """Replace what the field holds, and confirm it."""
        self.app.focused.value = text
        return await self.press("enter")

    async def command(self, line):
        await self.press("colon")
        return await self.type(line)

    async def wait(self):
        await self.pilot.pause()
        while self.app.jobs.running:
            while self.app.jobs.running:
                await asyncio.sleep(0.01)
            await self.pilot.pause()
            await self.pilot.pause()


@asynccontextmanager
async def sitting(study=None, size=(80, 24), *, guided=False):
    dialogue = Dialogue(PlainConsole(), dss.Consultation(study))
    async with ClearwayApp(dialogue, guided=guided).run_test(size=size) as pilot:
        user = User(pilot)
        await user.wait()
        yield user
