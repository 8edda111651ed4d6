"""The main screen: the map and the sites on the left, and the site, the plan and the answers on the right.

On a narrow terminal only one side shows at a time.
"""

from collections.abc import Callable
from typing import ClassVar

from rich.console import RenderableType
from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import Screen
from textual.widgets import ContentSwitcher, Input, OptionList, Static, Tree

import dss
from cli.street_map import Marks
from cli.terminal import amount, styled
from cli.tui.dialogs import Notice
from cli.tui.displays import DiagnosisDisplay, PlanDisplay, site_of
from cli.tui.keys import KEYS, footer, help_page
from cli.tui.map_view import MapView
from cli.tui.menus import Menus
from cli.tui.plan_view import PlanView
from cli.tui.site_table import SiteTable
from cli.tui.site_view import SiteView
from dss.diagnosis.site_list import SiteKey
from kb.language import later, tr
from kb.schema.scenarios import changes_in_words

# From this many columns both sides show.
_WIDE_COLUMNS = 130
_TABS = {"site": later("Site"), "plan": later("Plan"), "answers": later("Answers")}
_ANSWERS_KEPT = 20
# A site's details are drawn once the cursor has rested on it for so long.
_REST_S = 0.15


class MainScreen(Screen[None]):
    """The main screen. It only shows: what it needs done goes to the functions that it is given."""

    AUTO_FOCUS = "SiteTable"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(key.names, key.action) for key in KEYS if key.names),
        Binding("question_mark,f1", "help"),
        Binding("plus,equals_sign", "zoom(1)"),
        Binding("minus", "zoom(-1)"),
        Binding("0", "fit"),
        Binding("tab", "next_part(1)"),
        Binding("shift+tab", "next_part(-1)"),
    ]

    def __init__(
        self,
        run_words: Callable[[list[str]], None],
        run_line: Callable[[str], None],
        menus: Callable[[], Menus],
        cancel: Callable[[], bool],
        prepare_views: Callable[[], None],
    ) -> None:
        super().__init__()
        self._run_words, self._run_line, self._menus = run_words, run_line, menus
        self._cancel, self._prepare_views = cancel, prepare_views
        self.diagnosis_display: DiagnosisDisplay | None = None
        self.plan_display: PlanDisplay | None = None
        self.chosen: SiteKey | None = None
        self._consultation: dss.Consultation | None = None
        self._period: str | None = None
        self._with_plan = False
        # The part of the screen that has the focus: sites, map, or one of the tabs.
        self._part = "sites"
        self._details_shown_for: object = None

    def compose(self) -> ComposeResult:
        yield Static(id="heading")
        with Horizontal(id="sides"):
            with Vertical(id="left"):
                yield MapView()
                yield Input(placeholder=tr("Part of a street's name"), id="search", compact=True)
                yield SiteTable()
            with ContentSwitcher(id="right", initial="site"):
                yield Vertical(SiteView(), id="site")
                yield Vertical(PlanView(), id="plan")
                yield VerticalScroll(id="answers")
        yield Input(placeholder=tr("A command, such as: why Market Street"), id="command", compact=True)
        yield Static(id="progress")
        yield Static(id="keys")

    @property
    def plan_tab_is_open(self) -> bool:
        """Whether the plan's tab is on screen."""
        return self._tab == "plan" and self.query_one("#right").display

    @property
    def answer_size(self) -> tuple[int, int]:
        """The columns and the rows for a command's answer."""
        width = self.size.width // 2 if self._is_wide else self.size.width
        return max(40, width - 4), max(24, self.size.height - 4)

    def show_diagnosis(self, diagnosis_display: DiagnosisDisplay, consultation: dss.Consultation) -> None:
        """Show the consultation as it now stands. A plan for other terms is taken off the screen."""
        if consultation is not self._consultation:
            self.chosen, self._period, self._with_plan = None, None, False
            self.query_one(MapView).fit()
            self.query_one("#search", Input).value = ""
            self.go_to("sites")
        is_new = diagnosis_display is not self.diagnosis_display
        self.diagnosis_display, self._consultation = diagnosis_display, consultation
        if self.plan_display and self.plan_display.plan is not consultation.known_plan():
            self.plan_display = None
        if self.plan_display is None:
            self.show_no_plan(tr("The plan is being worked out."))
        if is_new:
            self._list_sites()
        self._redraw()

    def show_plan(self, plan_display: PlanDisplay) -> None:
        assert self._consultation is not None
        self.plan_display = plan_display
        self.query_one(PlanView).show(plan_display.plan, self._consultation.now, "")
        self._redraw()

    def show_no_plan(self, words: str) -> None:
        if self.plan_display is None and self._consultation:
            self.query_one(PlanView).show(None, self._consultation.now, words)
            self.show_frontier(None)

    def show_frontier(self, frontier: dss.Frontier | None) -> None:
        self.query_one(PlanView).show_frontier(frontier)

    def show_progress(self, message: str) -> None:
        self.query_one("#progress", Static).update(styled(f"{message}..." if message else "", "italic"))

    def add_answer(self, line: str, answer: RenderableType) -> None:
        """Put a command's answer at the top of the answers."""
        answers = self.query_one("#answers")
        # Each answer is two widgets: the command and its output.
        answers.remove_children(list(answers.children)[2 * _ANSWERS_KEPT :])
        parts = Static(styled(f"> {line}", "bold")), Static(answer, classes="answer")
        answers.mount(*parts, before=0 if answers.children else None)
        answers.scroll_home(animate=False)

    def choose(self, site: SiteKey) -> None:
        self.chosen = site
        self._redraw()

    def on_resize(self, _: events.Resize) -> None:
        self._arrange()
        self._details_shown_for = None
        self.call_after_refresh(self._list_sites)

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        # The message may come after the focus has moved on, and the widget's own `has_focus` may lag as much.
        if event.widget is not self.focused:
            return
        for part, widget_type in (("map", MapView), ("sites", SiteTable), ("site", Tree)):
            if isinstance(event.widget, widget_type):
                self._part = part
                self._arrange()

    def on_map_view_chosen(self, event: MapView.Chosen) -> None:
        self.choose(event.site)
        self.go_to("site")

    def on_site_table_pointed(self, event: SiteTable.Pointed) -> None:
        if event.opened:
            self.go_to("site")
        elif self._is_wide and self._part == "sites" and event.site != self.chosen:
            self.query_one(ContentSwitcher).current = "site"
            self._arrange()
        self.choose(event.site)

    def on_option_list_option_highlighted(self, _: OptionList.OptionHighlighted) -> None:
        if measure := self._measure_in_focus:
            self.choose(site_of(measure))

    def on_input_changed(self, event: Input.Changed) -> None:
        if event.input.id == "search":
            self._list_sites()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if event.input.id == "command":
            event.input.value, event.input.display = "", False
            self.go_to(self._part)
            self._run_line(event.value)
        else:
            self.go_to("sites")

    def on_key(self, event: events.Key) -> None:
        if event.key == "down" and self.query_one("#search").has_focus:
            self.go_to("sites")

    def action_back(self) -> None:
        command, search = self.query_one("#command", Input), self.query_one("#search", Input)
        if command.display:
            command.display = False
            self.go_to(self._part)
        elif not self._cancel():
            if self._part in ("sites", "map"):
                search.value, search.display = "", False
            self.go_to("sites")

    def action_search(self) -> None:
        self.go_to("sites")
        self._type_into("#search")

    def action_command_line(self) -> None:
        self._type_into("#command")

    def action_command(self, line: str) -> None:
        self._run_line(line)

    def action_help(self) -> None:
        self.app.push_screen(Notice(help_page()))

    def action_plan(self) -> None:
        self.go_to("plan")

    def action_decide(self, verb: str) -> None:
        if measure := self._measure_in_focus:
            self._run_words([verb, measure.key])

    def action_next_part(self, step: int) -> None:
        parts = ["sites", "map", *_TABS]
        index = parts.index(self._part) + step
        self.go_to(parts[index % len(parts)])

    def action_zoom(self, steps: int) -> None:
        self.query_one(MapView).zoom(steps)

    def action_fit(self) -> None:
        self.query_one(MapView).fit()

    def action_flip(self) -> None:
        self._with_plan = not self._with_plan
        self._prepare_views()
        self._redraw()

    def action_next_period(self) -> None:
        if self.diagnosis_display and len(self.diagnosis_display.diagnosis.periods) > 1:
            periods = [None, *self.diagnosis_display.diagnosis.periods]
            self._period = periods[(periods.index(self._period) + 1) % len(periods)]
            self._list_sites()
            self._redraw()

    def action_try_scheme(self) -> None:
        if self.diagnosis_display and self.chosen:
            entry = self.diagnosis_display.sites.entry(self.chosen)
            self._menus().try_scheme(self.chosen, entry.name, entry.street)

    def action_why_not(self) -> None:
        if self.diagnosis_display and self.chosen:
            self._menus().why_not(
                self.chosen, self.diagnosis_display.sites.entry(self.chosen).name, self.diagnosis_display.diagnosis
            )

    def action_correct(self) -> None:
        site_type, site_id = self.chosen or ("", "")
        if self.diagnosis_display and site_type == "link":
            self._menus().correct(site_id, self.diagnosis_display.sites.entry((site_type, site_id)).name)
        else:
            self.app.push_screen(Notice(styled(tr("Choose a link first. A junction is corrected in its tables."))))

    def action_budget(self) -> None:
        self._menus().budget()

    def action_weights(self) -> None:
        self._menus().weights()

    def action_report(self) -> None:
        self._menus().report()

    def action_save(self) -> None:
        self._menus().save()

    def action_start(self) -> None:
        self._menus().start(lambda: None)

    @property
    def _is_wide(self) -> bool:
        return self.size.width >= _WIDE_COLUMNS

    @property
    def _tab(self) -> str:
        return self.query_one(ContentSwitcher).current or "site"

    @property
    def _measure_in_focus(self) -> dss.Measure | None:
        """The highlighted measure, while the plan's tab has the focus."""
        return self.query_one(PlanView).highlighted if self._part == "plan" else None

    def _type_into(self, field: str) -> None:
        self.query_one(field).display = True
        self.set_focus(self.query_one(field))

    def go_to(self, part: str) -> None:
        """Show a part of the screen, and give it the focus."""
        self._part = part
        if part in _TABS:
            self.query_one(ContentSwitcher).current = part
        self._arrange()
        focused = {"sites": "SiteTable", "map": "#map", "site": "#rules", "plan": "#measures", "answers": "#answers"}
        self.set_focus(self.query_one(focused[part]), scroll_visible=False)
        self._show_details()
        if part == "plan":
            self._prepare_views()

    def _arrange(self) -> None:
        """Show the sides that fit, the tab's title, and the keys of the part in use."""
        right = self.query_one("#right")
        right.display = self._is_wide or self._part in _TABS
        self.query_one("#left").display = self._is_wide or self._part not in _TABS
        titles = Text()
        for tab, title in _TABS.items():
            titles += styled(f" {tr(title)} ", "bold reverse" if tab == self._tab else "")
        right.border_title = titles
        self.query_one("#keys", Static).update(footer(self._part, self.size.width))

    def _list_sites(self) -> None:
        if self.diagnosis_display:
            entries = self.diagnosis_display.sites.matching(self.query_one("#search", Input).value, self._period)
            self.query_one(SiteTable).show(entries, self.chosen)

    def _redraw(self) -> None:
        """Bring the heading, the map and the chosen site's details up to date."""
        if self.diagnosis_display is None or self._consultation is None:
            return
        shown = self.plan_display if self._with_plan and self.plan_display else self.diagnosis_display
        numbers = self.plan_display.numbers if self.plan_display else {}
        streets = self.query_one(MapView)
        marks = Marks(shown.levels.get(self._period, {}), numbers, self.chosen)
        streets.show(self.diagnosis_display.streets, marks)

        title = [tr("With the plan") if shown is self.plan_display else tr("Today")]
        if self._period:
            title.append(self._period)
        elif len(self.diagnosis_display.diagnosis.periods) > 1:
            title.append(tr("worst period"))
        if self.diagnosis_display.streets.schematic:
            title.append(tr("schematic"))
        streets.border_title = styled(", ".join(title))

        self.query_one("#heading", Static).update(self._heading(self.diagnosis_display.diagnosis, self._consultation))
        self.set_timer(_REST_S, self._show_details)

    def _heading(self, diagnosis: dss.Diagnosis, consultation: dss.Consultation) -> Text:
        heading = styled(diagnosis.name or tr("Study"), "bold")
        heading += styled(tr(": delay {delay} veh-h a day", delay=amount(diagnosis.totals.delay_veh_h)))
        if self.plan_display and self.plan_display.plan.measures:
            heading += styled(tr(", {delay} with the plan", delay=amount(self.plan_display.plan.after.delay_veh_h)))
        if changes := consultation.now.changes:
            heading += styled(". " + tr("Trying: {changes}", changes=changes_in_words(changes)), "yellow")
        heading.no_wrap, heading.overflow = True, "ellipsis"
        return heading

    def _show_details(self) -> None:
        """Explain the chosen site, if its tab is on screen and does not show it yet."""
        wanted = (self.diagnosis_display, self.chosen, self._period)
        is_on_screen = self._tab == "site" and self.query_one("#right").display
        if self.diagnosis_display and self.chosen and is_on_screen and wanted != self._details_shown_for:
            self._details_shown_for = wanted
            explanation = dss.explain(self.diagnosis_display.diagnosis, site=":".join(self.chosen), with_measures=False)
            width, _ = self.answer_size
            self.query_one(SiteView).show(explanation, self._period, width)
