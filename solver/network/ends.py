"""What each link meets at its end: more of the same street, or a control that is stated or typical."""

from collections import defaultdict
from collections.abc import Mapping

from kb.checks.integrity import signal_of_node
from kb.norms import Category, Norms
from kb.schema.tables import EndControl, Link
from kb.study import Study
from solver.network.states import End

# A green given without its cycle is taken to be at most this share of it.
_MOST_GREEN_SHARE = 0.8


class StreetEnds:
    """Reads the ends of a study's links from its tables and the shape of its network."""

    def __init__(self, study: Study, norms: Norms, links: Mapping[str, Link]) -> None:
        self._norms, self._links = norms, links
        self._entering: dict[str, list[Link]] = defaultdict(list)
        self._leaving: dict[str, list[Link]] = defaultdict(list)
        for link in links.values():
            self._entering[link.to_node].append(link)
            self._leaving[link.from_node].append(link)
        self._zones = {node.id for node in study.nodes if node.zone}
        self._controls = {node.id: node.control for node in study.nodes if node.control}
        self._controls |= dict.fromkeys(signal_of_node(study), "signal")
        self._junction_exits = {movement.to_link for movement in study.movements}

    def end_of(self, link: Link) -> End | None:
        """The control at the link's end; None if nothing stops its traffic."""
        stated = self._stated_control(link)
        control = stated or self._typical_control(link)
        if control == "none":
            return None
        if control != "signal":
            return End(control, control_assumed=stated is None)

        category = self._category(link)
        green_share = category.green_share if category and category.green_share else self._norms["typical_green_share"]
        cycle_s = link.cycle_s or max(self._norms["typical_cycle_s"], (link.green_s or 0.0) / _MOST_GREEN_SHARE)
        green_s = link.green_s or green_share * cycle_s
        is_missing = link.cycle_s is None or link.green_s is None
        is_guessed = "cycle_s" in link.assumed or "green_s" in link.assumed
        return End("signal", cycle_s, green_s, control_assumed=stated is None, timing_assumed=is_missing or is_guessed)

    def previous_pieces(self) -> dict[str, str]:
        """For each link that only continues another, with nothing between them, that other."""
        previous = {}
        for link in self._links.values():
            onward = self._continuation(link)
            if onward and link.to_node not in self._controls and self.end_of(link) is None:
                previous[onward.id] = link.id
        return _without_rings(previous)

    def _continuation(self, link: Link) -> Link | None:
        """The only way on from the link, if no other link feeds it."""
        onward = self._onward(link)
        if len(onward) != 1 or link.to_node in self._zones:
            return None
        feeders = [other for other in self._entering[link.to_node] if other.from_node != onward[0].to_node]
        return onward[0] if len(feeders) == 1 else None

    def _onward(self, link: Link) -> list[Link]:
        """The links that leave this one's end, but for the way back."""
        return [other for other in self._leaving[link.to_node] if other.to_node != link.from_node]

    def _stated_control(self, link: Link) -> EndControl | None:
        """The control that the study's tables give or imply; None if they say nothing."""
        if link.end_control:
            return link.end_control
        if link.cycle_s or link.green_s:
            return "signal"
        # A BPR curve already allows for the junction.
        category = self._category(link)
        if link.bpr_b is not None or (category and category.virtual):
            return "none"
        if self._is_within_junction(link):
            return "none"
        match self._controls.get(link.to_node):
            case "signal":
                return "signal"
            case "roundabout":
                return "roundabout"
            case "all_way_stop":
                return "give_way"
            case "priority":
                return "give_way" if link.gives_way else "none"
        return "give_way" if link.gives_way else None

    def _is_within_junction(self, link: Link) -> bool:
        """Whether the link only crosses a wide junction, as between the carriageways of a map's dual road."""
        length_m, piece = 0.0, link
        # The bound ends the walk round a ring of links that have no length.
        for _ in range(len(self._links)):
            length_m += piece.length_m
            feeders = [other for other in self._entering[piece.from_node] if other.from_node != piece.to_node]
            if length_m > self._norms["junction_span_m"] or not feeders:
                return False
            if self._continuation(feeders[0]) is not piece:
                return True
            piece = feeders[0]
        return False

    def _typical_control(self, link: Link) -> EndControl:
        """The category's usual control, unless the streets that meet there say that the link has priority."""
        own = self._category(link)
        if own is None or own.end_control == "none" or link.to_node in self._zones:
            return "none"
        if not self._onward(link):
            # The arms of a modelled junction are often entered only to give its turns somewhere to go.
            return "none" if link.id in self._junction_exits else own.end_control
        if self._continuation(link):
            return "none"
        crossing = self._crossing_street(link, own)
        if crossing is None or crossing.end_control == "none":
            return "none"
        if own.end_control == "signal":
            return "signal" if crossing.end_control == "signal" else "none"
        return own.end_control if crossing.lane_capacity >= own.lane_capacity else "none"

    def _crossing_street(self, link: Link, own: Category) -> Category | None:
        """The highest street that brings other traffic to the link's end, apart from the link's own street."""
        bringing = self._legs(link, [(other.from_node, other) for other in self._entering[link.to_node]])
        taking = self._legs(link, [(other.to_node, other) for other in self._leaving[link.to_node]])
        like_own = [leg for leg, category in taking.items() if category == own]
        if like_own:
            # One leg of the same kind is the street itself going on; a one-way leg is the likeliest.
            one_way = [leg for leg in like_own if leg not in bringing]
            if not one_way:
                del bringing[like_own[0]]
        return max(bringing.values(), key=lambda category: category.lane_capacity, default=None)

    def _legs(self, link: Link, others: list[tuple[str, Link]]) -> dict[str, Category]:
        """The category of each real street, by the node at its far end, but for the one that the link comes from."""
        legs = {}
        for far_node, other in others:
            category = self._category(other)
            if category and not category.virtual and far_node != link.from_node:
                legs[far_node] = category
        return legs

    def _category(self, link: Link) -> Category | None:
        return self._norms.categories[link.category] if link.category else None


def _without_rings(previous: dict[str, str]) -> dict[str, str]:
    """Cut each closed ring of pieces once, so that every street has a start."""
    seen: set[str] = set()
    for start in list(previous):
        piece = start
        while piece in previous and piece not in seen:
            seen.add(piece)
            piece = previous[piece]
            if piece == start:
                del previous[start]
    return previous
