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
from cli.dialogue.loop import ENDING_SIGNALS, command_name, run_command, split_words
from cli.dialogue.state import Dialogue, SeveralSites
from cli.terminal import print_problems, styled
from cli.tui.dialogs import Choice, Notice
from cli.tui.displays import DiagnosisDisplay, PlanDisplay
from cli.tui.interview import InterviewScreen
from cli.tui.jobs import Cancelled, Job, Jobs
from cli.tui.main_screen import MainScreen
from cli.tui.menus import Menus
from cli.tui.plain import Recorder
from kb.language import tr
from kb.progress import Progress

# Commands whose answer is the plan itself, and those after which the map says it all.
_DECISIONS = ("accept", "reject", "pin", "release", "budget", "weight", "plan")
_QUIET = ("open", "status", "map", "sites", "street", "junction")


class ClearwayApp(App[None]):
    """The full-screen consultation. With `guided`, it opens on the ways to start."""

    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+q", "quit", priority=True)]

    def __init__(self, dialogue: Dialogue, *, guided: bool) -> None:
        super().__init__(ansi_color=True)
        self.theme, self.animation_level = "ansi-dark", "none"
        self.dialogue, self._guided = dialogue, guided
        self.recorder = Recorder()
        dialogue.console = self.recorder
        self.main_screen = MainScreen(self.run_words, self.run_line, self.menus, self.cancel, self.prepare_views)
        self.jobs = Jobs(self._in_foreground, self.main_screen.show_progress)
        # The diagnosis and the terms for which the frontier on screen was worked out.
        self._frontier_for: object = None

    def menus(self) -> Menus:
        return Menus(self, self.dialogue.consultation, self.run_words)

    async def on_mount(self) -> None:
        self._loop_of_screen = asyncio.get_running_loop()
        for number in ENDING_SIGNALS:
            # The loop takes no signal handlers on Windows, nor outside the main thread.
            with suppress(NotImplementedError, RuntimeError, ValueError):
                self._loop_of_screen.add_signal_handler(number, self._leave_at_once, number)
        await self.push_screen(self.main_screen)
        if self._guided:
            self.menus().start(lambda: None)
        # A job with nothing to do, since every job ends by showing the diagnosis.
        self._add_job(tr("Reading"), lambda _: None, lambda _: None)

    def run_line(self, line: str) -> None:
        if words := split_words(line):
            self.run_words(words)

    def run_words(self, words: list[str]) -> None:
        """Run a command of the dialogue, on the chosen site if it names none."""
        name, dialogue = command_name(words[0]), self.dialogue
        if name == "quit":
            self.exit()
            return
        dialogue.site = ":".join(self.main_screen.chosen) if self.main_screen.chosen else None
        dialogue.listed = self.main_screen.plan_display.plan.measures if self.main_screen.plan_display else ()
        self.recorder.size = self.main_screen.answer_size
        site_before = dialogue.site

        def done(result: object) -> None:
            if isinstance(result, SeveralSites):
                self._choose_site(result, words)
            elif name == "open" and isinstance(result, dss.InputError):
                self.push_screen(Notice(self.recorder.take()), lambda _: self.menus().start(lambda: None))
            else:
                self._show_answer(name, " ".join(words), failed=isinstance(result, BaseException))
                if dialogue.site and dialogue.site != site_before:
                    site_type, _, site = dialogue.site.partition(":")
                    self.main_screen.choose((site_type, site))

        self._add_job(" ".join(words), lambda _: run_command(dialogue, words), done)

    def cancel(self) -> bool:
        """Stop the work that the user asked for, or can see being waited for. Says whether there was any."""
        running = self.jobs.running
        if running is None:
            return False
        waits_for_plan = self.main_screen.plan_tab_is_open and not self.main_screen.plan_display
        if running.optional and not waits_for_plan:
            return False
        return self.jobs.cancel()

    def prepare_views(self) -> None:
        """Work out the plan if it is not known, and then the frontier if the plan is on screen."""
        consultation, main_screen = self.dialogue.consultation, self.main_screen
        if self.jobs.running or main_screen.diagnosis_display is None or consultation.interview:
            return
        terms = (main_screen.diagnosis_display, consultation.now.model_copy(update={"note": ""}))
        if main_screen.plan_display is None:
            self._add_view_job(tr("Planning"), lambda: PlanDisplay.of(consultation), main_screen.show_plan)
        elif main_screen.plan_tab_is_open and self._frontier_for != terms:

            def show(frontier: dss.Frontier) -> None:
                self._frontier_for = terms
                main_screen.show_frontier(frontier)

            self._add_view_job(tr("Frontier"), consultation.frontier, show)

    def _add_job(self, label: str, work: Callable[[Progress], object], done: Callable[[object], None]) -> None:
        """Do some work in the background, and then bring the screen up to date with whatever it has changed.

        `done` gets the error that ended the work, or None.
        """

        def with_diagnosis(progress: Progress) -> tuple[object, DiagnosisDisplay]:
            self.dialogue.consultation.progress = progress
            failure = None
            try:
                work(progress)
            except (Exception, Cancelled) as error:  # A fault in one command must not lose the consultation.
                failure = error
                self._print_failure(error)
            finally:
                self.dialogue.consultation.progress = None

            diagnosis = self.dialogue.consultation.diagnosis()
            diagnosis_display = self.main_screen.diagnosis_display
            if diagnosis_display is None or diagnosis_display.diagnosis is not diagnosis:
                diagnosis_display = DiagnosisDisplay.of(diagnosis)
            return failure, diagnosis_display

        def finished(outcome: tuple[object, DiagnosisDisplay] | BaseException) -> None:
            if isinstance(outcome, BaseException):
                self._print_failure(outcome)
                self._show_answer("", label, failed=True)
                return
            failure, diagnosis_display = outcome
            self.main_screen.show_diagnosis(diagnosis_display, self.dialogue.consultation)
            done(failure)
            self._conduct_interview()
            if not isinstance(failure, Cancelled):
                self.prepare_views()

        self.jobs.add(Job(label, with_diagnosis, finished))

    def _add_view_job(self, label: str, work: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """Work out something that is only shown. Any command may interrupt it."""
        consultation = self.dialogue.consultation

        def with_progress(progress: Progress) -> Any:
            consultation.progress = progress
            try:
                return work()
            finally:
                consultation.progress = None

        def finished(result: Any) -> None:
            if isinstance(result, Cancelled):
                self.main_screen.show_no_plan(tr("Stopped. Press p to plan."))
            elif isinstance(result, BaseException):
                self.main_screen.show_no_plan(str(result))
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
        self.main_screen.add_answer(line, answer)
        # Alone, these two words ask a question.
        decides = name in _DECISIONS and line not in ("budget", "weight")
        undoes_on_plan = name == "undo" and self.main_screen.plan_tab_is_open
        if not failed and (decides or undoes_on_plan):
            self.main_screen.go_to("plan")
        elif failed or name not in _QUIET:
            self.main_screen.go_to("answers")

    def _choose_site(self, several: SeveralSites, words: list[str]) -> None:
        self.recorder.take()

        def chosen(index: int | None) -> None:
            if index is not None:
                self.dialogue.choices[several.text] = several.sites[index].key
                self.run_words(words)

        self.push_screen(Choice(several.question, [site.label for site in several.sites]), chosen)

    def _conduct_interview(self) -> None:
        interview = self.dialogue.consultation.interview
        if interview is None or isinstance(self.screen, InterviewScreen):
            return

        def ended(finished: bool | None) -> None:
            if finished:
                self._add_job(
                    tr("Reading"), lambda _: asking.adopt_answers(self.dialogue, interview), self._show_advice
                )
            else:
                self.dialogue.consultation.interview = None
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
        keeping.keep_unsaved(self.dialogue)
        self.exit(return_code=128 + number)
