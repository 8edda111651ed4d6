"""The questions behind the keys. Each ends in a line of the dialogue's own commands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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

# Each scheme's name, its key, and the question and the default of its value if it is not a plain yes.
_SCHEMES = (
    (later("Bus lane"), "bus_lane", "", "yes"),
    (later("Bike lane"), "bike_lane", "", "yes"),
    (later("One-way street"), "one_way", "", "yes"),
    (later("Speed limit"), "speed_limit", later("What limit, in {unit}?"), "30"),
    (later("Roadworks that close it"), "roadworks", later("For how many days?"), "14"),
    (later("Close one lane"), "close_lanes", "", "1"),
    (later("Close it for good"), "close", "", "yes"),
    (later("More or less traffic"), "demand", later("By how much?"), "+10%"),
)
_SAVED = (
    (later("The consultation, to go on with later"), "save", "consultation.json"),
    (later("A copy of the study, with your corrections"), "save study", "study-copy"),
    (later("The plan"), "save plan", "plan.json"),
)


@dataclass(frozen=True)
class Menus:
    """`run` takes the words of a command."""

    app: App[Any]
    consultation: dss.Consultation
    run: Callable[[list[str]], None]

    def start(self, then: Callable[[], None]) -> None:
        """Offer the ways to begin. `then` is called if the present study is kept."""
        ways = (
            tr("Look at the example town") if self.consultation.is_example else tr("Keep the present study"),
            tr("Open a study, or import a map, a Synchro file or a count sheet"),
            tr("Describe one street by answering questions"),
            tr("Describe one junction by answering questions"),
        )

        def chosen(way: int | None) -> None:
            if way == 1:
                asking = Prompt(tr("Which file or folder?"), note=tr("The right arrow completes a name."), is_path=True)
                self.app.push_screen(asking, lambda path: self.run(["open", path]) if path else self.start(then))
            elif way:
                self.run(["street" if way == 2 else "junction"])
            else:
                then()

        title = tr("Clearway finds where your streets fail, and what to do about it. How would you like to start?")
        self.app.push_screen(Choice(title, ways, tr("Arrows move, Enter chooses, Ctrl-Q leaves.")), chosen)

    def try_scheme(self, site: SiteKey, name: str, street: str) -> None:
        """Ask for a scheme, for where it holds, and for its value."""

        def on_scheme(index: int) -> None:
            if index == len(_SCHEMES):
                self.run(["try", "none"])
            elif street:
                places = (tr("The whole of {street}", street=street), tr("Only {link}", link=name))
                self._choose(tr(_SCHEMES[index][0]), places, lambda place: on_place(index, (street, site[1])[place]))
            else:
                on_place(index, site[1])

        def on_place(index: int, place: str) -> None:
            _, key, question, default = _SCHEMES[index]
            if question:
                self._ask(
                    tr(question, unit=unit_name("km/h")),
                    default,
                    lambda value: self.run(["try", f"{key}.{place}={value}"]),
                )
            else:
                self.run(["try", f"{key}.{place}={default}"])

        options = [*(tr(scheme[0]) for scheme in _SCHEMES), tr("End everything that is being tried")]
        self._choose(tr("Try on {site}", site=name), options, on_scheme)

    def why_not(self, site: SiteKey, name: str, diagnosis: dss.Diagnosis) -> None:
        kinds = kinds_at(assessment_of(diagnosis), "link" if site[0] == "link" else "junction", site[1])
        titles = [*map(measure_title, kinds), tr("Another cause")]

        def chosen(index: int) -> None:
            self.run(["why", "not", *kinds[index : index + 1], ":".join(site)])

        self._choose(tr("Why not, at {site}?", site=name), titles, chosen)

    def correct(self, link: str, name: str) -> None:
        values = correctable(self.consultation.study, link)
        options = [f"{each.meaning}: {each.shown}" + (f" [{tr('a guess')}]" if each.guessed else "") for each in values]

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
        asking = Prompt(tr("Write the report to which file?"), "report.html", note)
        self.app.push_screen(asking, lambda path: self.run(["report", *_path_words(path)]) if path else None)

    def save(self) -> None:
        def chosen(index: int) -> None:
            _, command, default = _SAVED[index]
            self._ask(tr("Save it as what?"), default, lambda path: self.run([*command.split(), *_path_words(path)]))

        self._choose(tr("What do you want to save?"), [tr(each[0]) for each in _SAVED], chosen)

    def _choose(self, title: str, options: Sequence[str], then: Callable[[int], None]) -> None:
        self.app.push_screen(Choice(title, options), lambda index: None if index is None else then(index))

    def _ask(self, title: str, value: str, then: Callable[[str], None]) -> None:
        self.app.push_screen(Prompt(title, value), lambda text: then(text) if text else None)


def _path_words(text: str) -> list[str]:
    """A path, and the mark that allows it to be replaced if the text ends with one."""
    return [text.removesuffix("!").strip(), "!"] if text.endswith("!") else [text]
