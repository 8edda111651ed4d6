"""The questions behind the keys. Each ends in a line of the dialogue's own commands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rich.console import RenderableType
from textual.app import App

import dss
from cli.terminal import styled
from cli.tui.dialogs import Choice, Prompt
from dss.consult.corrections import correctable
from dss.diagnosis.diagnose import assessment_of
from dss.diagnosis.site_list import SiteKey
from dss.explaining.prospects import kinds_at, measure_title
from kb.language import later, tr
from kb.units import unit_name


class _Scheme(NamedTuple):
    """A change that can be tried on a street. With a `question`, the user is asked for another `value`."""

    title: str
    key: str
    value: str = "yes"
    question: str = ""


class _Saving(NamedTuple):
    """Something that can be saved, with the command that saves it."""

    title: str
    command: str
    default_name: str


_SCHEMES = (
    _Scheme(later("Bus lane"), "bus_lane"),
    _Scheme(later("Bike lane"), "bike_lane"),
    _Scheme(later("One-way street"), "one_way"),
    _Scheme(later("Speed limit"), "speed_limit", "30", later("What limit, in {unit}?")),
    _Scheme(later("Roadworks that close it"), "roadworks", "14", later("For how many days?")),
    _Scheme(later("Close one lane"), "close_lanes", "1"),
    _Scheme(later("Close it for good"), "close"),
    _Scheme(later("More or less traffic"), "demand", "+10%", later("By how much?")),
)
_SAVINGS = (
    _Saving(later("The consultation, to go on with later"), "save", "consultation.json"),
    _Saving(later("A copy of the study, with your corrections"), "save study", "study-copy"),
    _Saving(later("The plan"), "save plan", "plan.json"),
)


@dataclass(frozen=True)
class Menus:
    """The menus of a consultation. Each hands the words of a command to `run`."""

    app: App[Any]
    consultation: dss.Consultation
    run: Callable[[list[str]], None]

    def start(self, then: Callable[[], None]) -> None:
        """Offer the ways to begin. `then` is called if the present study is kept."""
        keep = tr("Look at the example town") if self.consultation.is_example else tr("Keep the present study")
        ways: list[tuple[str, Callable[[], None]]] = [
            (keep, then),
            (tr("Open a study, or import a map, a Synchro file or a count sheet"), lambda: self._open(then)),
            (tr("Describe one street by answering questions"), lambda: self.run(["street"])),
            (tr("Describe one junction by answering questions"), lambda: self.run(["junction"])),
        ]

        def chosen(index: int | None) -> None:
            # Escape takes the first way.
            _, begin = ways[index or 0]
            begin()

        title = tr("Clearway finds where your streets fail, and what to do about it. How would you like to start?")
        options = [option for option, _ in ways]
        self.app.push_screen(Choice(title, options, tr("Arrows move, Enter chooses, Ctrl-Q leaves.")), chosen)

    def try_scheme(self, site: SiteKey, name: str, street: str) -> None:
        """Ask for a scheme, for where it holds, and for its value."""
        _, site_id = site

        def on_scheme(index: int) -> None:
            if index == len(_SCHEMES):
                self.run(["try", "none"])
                return
            scheme = _SCHEMES[index]
            if street:
                places = (street, site_id)
                labels = (tr("The whole of {street}", street=street), tr("Only {link}", link=name))
                self._choose(tr(scheme.title), labels, lambda chosen: on_place(scheme, places[chosen]))
            else:
                on_place(scheme, site_id)

        def on_place(scheme: _Scheme, place: str) -> None:
            def on_value(value: str) -> None:
                self.run(["try", f"{scheme.key}.{place}={value}"])

            if scheme.question:
                self._ask(tr(scheme.question, unit=unit_name("km/h")), scheme.value, on_value)
            else:
                on_value(scheme.value)

        options = [tr(scheme.title) for scheme in _SCHEMES]
        options.append(tr("End everything that is being tried"))
        self._choose(tr("Try on {site}", site=name), options, on_scheme)

    def why_not(self, site: SiteKey, name: str, diagnosis: dss.Diagnosis) -> None:
        """Ask which kind of measure, absent at a site, is to be explained."""
        site_type, site_id = site
        kinds = kinds_at(assessment_of(diagnosis), "link" if site_type == "link" else "junction", site_id)
        titles = [*map(measure_title, kinds), tr("Another cause")]

        def chosen(index: int) -> None:
            if index < len(kinds):
                self.run(["why", "not", kinds[index], ":".join(site)])
            else:
                self.run(["why", "not", ":".join(site)])

        self._choose(tr("Why not, at {site}?", site=name), titles, chosen)

    def correct(self, link: str, name: str) -> None:
        values = correctable(self.consultation.study, link)
        options = []
        for value in values:
            mark = f" [{tr('a guess')}]" if value.guessed else ""
            options.append(f"{value.meaning}: {value.shown}{mark}")

        def chosen(index: int) -> None:
            value = values[index]
            self._ask(value.meaning, value.text, lambda text: self.run(["correct", f"link:{link}", value.column, text]))

        self._choose(tr("Correct a value of {site}", site=name), options, chosen)

    def budget(self) -> None:
        budget = self.consultation.now.limits.budget
        title = tr("What budget, in {currency}? `none` lifts it.", currency=self.consultation.study.settings.currency)
        self._ask(title, "none" if budget is None else f"{budget:.0f}", lambda text: self.run(["budget", text]))

    def weights(self) -> None:
        weights = list(self.consultation.now.weights)

        def chosen(index: int) -> None:
            name, weight = weights[index]
            self._ask(tr("Weight of {name}", name=name), f"{weight:g}", lambda text: self.run(["weight", name, text]))

        note = tr("At equal weights, one per cent of today's value counts the same in each.")
        self._choose(note, [f"{name}: {weight:g}" for name, weight in weights], chosen)

    def report(self) -> None:
        note = styled(tr("The ending picks the format: .html, .docx, .md, .xlsx, .json or .geojson."), "dim")
        title = tr("Write the report to which file?")
        self._ask(title, "report.html", lambda path: self.run(["report", *_path_words(path)]), note)

    def save(self) -> None:
        def chosen(index: int) -> None:
            saving = _SAVINGS[index]
            words = saving.command.split()
            self._ask(tr("Save it as what?"), saving.default_name, lambda path: self.run(words + _path_words(path)))

        self._choose(tr("What do you want to save?"), [tr(saving.title) for saving in _SAVINGS], chosen)

    def _open(self, then: Callable[[], None]) -> None:
        """Ask for a path to open. With none, offer the ways to begin again."""

        def typed(path: str | None) -> None:
            if path:
                self.run(["open", path])
            else:
                self.start(then)

        prompt = Prompt(tr("Which file or folder?"), note=tr("The right arrow completes a name."), is_path=True)
        self.app.push_screen(prompt, typed)

    def _choose(self, title: str, options: Sequence[str], then: Callable[[int], None]) -> None:
        """Offer options, and call `then` with the index of the chosen one unless the user backs out."""

        def closed(index: int | None) -> None:
            if index is not None:
                then(index)

        self.app.push_screen(Choice(title, options), closed)

    def _ask(self, title: str, value: str, then: Callable[[str], None], note: RenderableType = "") -> None:
        """Ask for a text that starts as `value`, and call `then` with it unless it is empty or the user backs out."""

        def closed(text: str | None) -> None:
            if text:
                then(text)

        self.app.push_screen(Prompt(title, value, note), closed)


def _path_words(text: str) -> list[str]:
    """A path, and the mark that allows it to be replaced if the text ends with one."""
    return [text.removesuffix("!").strip(), "!"] if text.endswith("!") else [text]
