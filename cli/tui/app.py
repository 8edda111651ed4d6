"""The application: it holds the dialogue's state, runs its commands in the background, and keeps the screen current."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from textual.app import App
from textual.binding import Binding, BindingType

import dss
from cli.dialogue import asking, keeping
from cli.dialogue.loop import ENDINGS, command_name, run_command, split_words
from cli.dialogue.talk import SeveralSites, Talk
from cli.terminal import print_problems, styled
from cli.tui.desk import Desk
from cli.tui.dialogs import Choice, Notice
from cli.tui.interview import InterviewScreen
from cli.tui.jobs import Cancelled, Job, Jobs
from cli.tui.menus import Menus
from cli.tui.picture import Planned, Situation
from cli.tui.plain import Recorder
from kb.language import tr
from kb.progress import Progress

# Commands whose answer is the plan itself, and those after which the map says it all.
_DECISIONS = ("accept", "reject", "pin", "release", "budget", "weight", "plan")
_QUIET = ("open", "status", "map", "sites", "street", "junction")


class ClearwayApp(App[None]):
    """With `guided`, it opens on the ways to start."""

    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+q", "quit", priority=True)]

    def __init__(self, talk: Talk, *, guided: bool) -> None:
        super().__init__(ansi_color=True)
        self.theme, self.animation_level = "ansi-dark", "none"
        self.talk, self._guided = talk, guided
        self.recorder = talk.console = Recorder()
        self.desk = Desk(self.run_words, self.run_line, self.menus, self.cancel, self.prepare_views)
        self.jobs = Jobs(self._in_foreground, self.desk.show_progress)
        self._frontier_for: object = None

    def menus(self) -> Menus:
        return Menus(self, self.talk.consultation, self.run_words)

    async def on_mount(self) -> None:
        self._loop_of_screen = asyncio.get_running_loop()
        for number in ENDINGS:
            with suppress(NotImplementedError, RuntimeError, ValueError):
                self._loop_of_screen.add_signal_handler(number, self._leave_at_once, number)
        await self.push_screen(self.desk)
        if self._guided:
            self.menus().start(lambda: None)
        self._add(tr("Reading"), lambda _: None, lambda _: None)

    def run_line(self, line: str) -> None:
        if words := split_words(line):
            self.run_words(words)

    def run_words(self, words: list[str]) -> None:
        """Run a command of the dialogue, on the chosen site if it names none."""
        name, talk = command_name(words[0]), self.talk
        if name == "quit":
            self.exit()
            return
        talk.site = self.desk.chosen and ":".join(self.desk.chosen)
        talk.listed = self.desk.planned.plan.measures if self.desk.planned else ()
        self.recorder.size = self.desk.answer_size
        site_before = talk.site

        def done(result: object) -> None:
            if isinstance(result, SeveralSites):
                self._choose_site(result, words)
            elif name == "open" and isinstance(result, dss.InputError):
                self.push_screen(Notice(self.recorder.take()), lambda _: self.menus().start(lambda: None))
            else:
                self._show_answer(name, " ".join(words), failed=isinstance(result, BaseException))
                if talk.site and talk.site != site_before:
                    site_type, _, site = talk.site.partition(":")
                    self.desk.choose((site_type, site))

        self._add(" ".join(words), lambda _: run_command(talk, words), done)

    def cancel(self) -> bool:
        """Stop the work that the user asked for, or can see being waited for. Says whether there was any."""
        running = self.jobs.running
        is_awaited = running is not None and (not running.optional or (self.desk.awaits_plan and not self.desk.planned))
        return is_awaited and self.jobs.cancel()

    def prepare_views(self) -> None:
        """Work out the plan if it is not known, and then the frontier if the plan is on screen."""
        consultation, desk = self.talk.consultation, self.desk
        if self.jobs.running or desk.situation is None or consultation.interview:
            return
        terms = (desk.situation, consultation.now.model_copy(update={"note": ""}))
        if desk.planned is None:
            self._add_view(tr("Planning"), lambda: Planned.of(consultation), desk.show_plan)
        elif desk.awaits_plan and self._frontier_for != terms:

            def show(frontier: dss.Frontier) -> None:
                self._frontier_for = terms
                desk.show_frontier(frontier)

            self._add_view(tr("Frontier"), consultation.frontier, show)

    def _add(self, label: str, work: Callable[[Progress], object], done: Callable[[object], None]) -> None:
        """Do some work, and then bring the screen up to date with whatever it has changed."""

        def with_situation(progress: Progress) -> tuple[object, Situation]:
            self.talk.consultation.progress, result = progress, None
            try:
                work(progress)
            except (Exception, Cancelled) as error:  # A fault in one command must not lose the consultation.
                result = error
                self._print_failure(error)
            finally:
                self.talk.consultation.progress = None
            diagnosis, known = self.talk.consultation.diagnosis(), self.desk.situation
            return result, known if known and known.diagnosis is diagnosis else Situation.of(diagnosis)

        def finished(outcome: tuple[object, Situation] | BaseException) -> None:
            if isinstance(outcome, BaseException):
                self._print_failure(outcome)
                self._show_answer("", label, failed=True)
                return
            self.desk.show_situation(outcome[1], self.talk.consultation)
            done(outcome[0])
            self._conduct_interview()
            if not isinstance(outcome[0], Cancelled):
                self.prepare_views()

        self.jobs.add(Job(label, with_situation, finished))

    def _add_view(self, label: str, work: Callable[[], Any], show: Callable[[Any], None]) -> None:
        consultation = self.talk.consultation

        def with_progress(progress: Progress) -> Any:
            consultation.progress = progress
            try:
                return work()
            finally:
                consultation.progress = None

        def finished(result: Any) -> None:
            if isinstance(result, Cancelled):
                self.desk.show_no_plan(tr("Stopped. Press p to plan."))
            elif isinstance(result, BaseException):
                self.desk.show_no_plan(str(result))
            else:
                show(result)
                self.call_later(self.prepare_views)

        self.jobs.add(Job(label, with_progress, finished, optional=True))

    def _print_failure(self, error: BaseException) -> None:
        if isinstance(error, dss.InputError):
            print_problems(self.recorder, error.problems)
        elif isinstance(error, Cancelled):
            self.recorder.print(tr("Stopped."))
        else:
            text = tr("That failed, but your work is kept: {error}", error=f"{type(error).__name__}: {error}")
            self.recorder.print(styled(text, "bold red"))

    def _show_answer(self, name: str, line: str, *, failed: bool) -> None:
        answer = self.recorder.take()
        self.desk.add_answer(line, answer)
        # Alone, these two words ask a question.
        decides = name in _DECISIONS and line not in ("budget", "weight")
        if not failed and (decides or (name == "undo" and self.desk.awaits_plan)):
            self.desk.open_tab("plan")
        elif failed or name not in _QUIET:
            self.desk.open_tab("answers")

    def _choose_site(self, several: SeveralSites, words: list[str]) -> None:
        self.recorder.take()

        def chosen(index: int | None) -> None:
            if index is not None:
                self.talk.choices[several.text] = several.sites[index].key
                self.run_words(words)

        self.push_screen(Choice(several.question, [site.label for site in several.sites]), chosen)

    def _conduct_interview(self) -> None:
        interview = self.talk.consultation.interview
        if interview is None or isinstance(self.screen, InterviewScreen):
            return

        def ended(finished: bool | None) -> None:
            if finished:
                self._add(tr("Reading"), lambda _: asking.adopt(self.talk, interview), self._show_advice)
            else:
                self.talk.consultation.interview = None
                self.menus().start(self.prepare_views)

        self.push_screen(InterviewScreen(interview), ended)

    def _show_advice(self, result: object) -> None:
        self._show_answer("plan", tr("Your answers"), failed=result is not None)

    def _in_foreground(self, function: Callable[[], None]) -> None:
        # The loop is closed if the user has left while a job ran.
        with suppress(RuntimeError):
            self._loop_of_screen.call_soon_threadsafe(self.call_later, function)

    def _leave_at_once(self, number: signal.Signals) -> None:
        """A closed terminal may never let the screen shut down, so the work is saved first."""
        keeping.keep_unsaved(self.talk)
        self.exit(return_code=128 + number)
