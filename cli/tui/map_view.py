"""The map as a widget: it pans and zooms by keys and mouse, and a click chooses a site."""

from typing import ClassVar

from rich.console import Group, RenderableType
from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.widget import Widget

from cli.street_map import Marks, StreetMap, View
from dss.diagnosis.site_list import SiteKey

# One step of zooming changes the scale by this factor.
_ZOOM_FACTOR = 1.6
# An arrow key moves the map by this share of its size.
_PAN_SHARE = 0.2


class MapView(Widget, can_focus=True):
    """The street map. Until it is panned or zoomed, it shows the whole network at any size."""

    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "pan(-1, 0)"),
        Binding("right", "pan(1, 0)"),
        Binding("up", "pan(0, -1)"),
        Binding("down", "pan(0, 1)"),
        Binding("enter", "choose_middle"),
    ]

    class Chosen(Message):
        """The user has chosen a site on the map."""

        def __init__(self, site: SiteKey) -> None:
            super().__init__()
            self.site = site

    def __init__(self) -> None:
        super().__init__(id="map")
        self.streets: StreetMap | None = None
        self.marks = Marks({})
        self._view: View | None = None
        self._dragged = False

    @property
    def view(self) -> View:
        assert self.streets is not None
        return self._view or self.streets.whole_view(*self.size)

    def show(self, streets: StreetMap, marks: Marks) -> None:
        """Show these streets, and bring a newly chosen site into view."""
        is_new_choice = marks.chosen != self.marks.chosen
        self.streets, self.marks = streets, marks
        if is_new_choice and marks.chosen and self._view:
            self._view = streets.view_with(marks.chosen, self._view, *self.size)
        self.refresh()

    def render(self) -> RenderableType:
        if self.streets is None or not self.size.area:
            return ""
        return Group(*self.streets.rows(self.view, *self.size, self.marks))

    def zoom(self, steps: int) -> None:
        """Zoom in on the chosen site, or out."""
        if self.streets is None:
            return
        view = self.view.zoomed(_ZOOM_FACTOR**steps)
        # With the focus on the map, the user is steering it, so it does not follow the chosen site.
        if self.marks.chosen and steps > 0 and not self.has_focus:
            view = self.streets.view_with(self.marks.chosen, view, *self.size)
        self._set_view(view)

    def fit(self) -> None:
        self._set_view(None)

    def action_pan(self, across: int, down: int) -> None:
        if self.streets:
            self._set_view(
                self.view.panned(_PAN_SHARE * across * self.size.width, _PAN_SHARE * down * self.size.height)
            )

    def action_choose_middle(self) -> None:
        self._choose(self.size.width // 2, self.size.height // 2)

    def on_mouse_down(self, _: events.MouseDown) -> None:
        self._dragged = False

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button and self.streets and (event.delta_x or event.delta_y):
            self._dragged = True
            self._set_view(self.view.panned(-event.delta_x, -event.delta_y))

    def on_click(self, event: events.Click) -> None:
        spot = event.get_content_offset(self)
        if spot is not None and not self._dragged:
            self._choose(*spot)

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._zoom_at(event, _ZOOM_FACTOR)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._zoom_at(event, 1 / _ZOOM_FACTOR)

    def _zoom_at(self, event: events.MouseEvent, factor: float) -> None:
        event.stop()
        spot = event.get_content_offset(self)
        if self.streets and spot is not None:
            self._set_view(self.view.zoomed(factor, spot.x - self.size.width / 2, spot.y - self.size.height / 2))

    def _choose(self, column: int, row: int) -> None:
        if self.streets is None:
            return
        if site := self.streets.site_at(column, row, self.view, *self.size):
            self.post_message(self.Chosen(site))

    def _set_view(self, view: View | None) -> None:
        self._view = view
        self.refresh()
