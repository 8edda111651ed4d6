"""How queues act on each other: each is paid for once, and one that fills its link holds up the links behind.

Both effects are carried along today's streams until nothing changes, so a change is followed only as far as it reaches.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

from solver.model.results import Passage, Queueing, Tail, Waited
from solver.network.network import Network
from solver.network.streams import Stream, streams_from, streams_into

# A change of fewer seconds is not passed on.
_SETTLED_S = 0.002
# So much of a wait is dropped wherever streams mix, which keeps the reach of a small queue short.
_FORGOTTEN_S = 3.0
# Only a ring of links that nobody enters or leaves can fail to settle, so each link is visited at most so often.
_MOST_VISITS = 400


def own_wait_s(passage: Passage, waited: Waited) -> float:
    """The wait that a link adds. A bottleneck passes only its capacity, so queues in a row cost as the longest."""
    return max(0.0, passage.wait_s - waited.total_s)


class Queues:
    """The queues of one period. `known` gives each link's `Queueing` from before its passage changed."""

    def __init__(
        self, network: Network, period: str, passage_of: Callable[[str], Passage], known: Callable[[str], Queueing]
    ) -> None:
        self._network, self._period = network, period
        self._passage_of, self._known = passage_of, known
        self._changed: dict[str, Queueing] = {}

    def after_change(self, links: Iterable[str]) -> dict[str, Queueing]:
        """The new `Queueing` of every link that a change in the passages of these links affects."""
        changed = [link for link in links if self._leaving(link) or self._entering(link)]
        # Waits travel with the traffic, and then the tails of queues travel against it.
        onward = [stream.target for link in changed for stream in self._leaving(link)]
        self._settle(onward, self._update_waited)
        earlier = [piece for link in changed for piece in self._network.pieces_before(link)]
        self._settle(reversed([*earlier, *changed, *self._changed]), self._update_tail)
        return self._changed

    def _settle(self, links: Iterable[str], update: Callable[[str], list[str]]) -> None:
        """Update each link, and then those that its update names, until none names any."""
        waiting = deque(dict.fromkeys(links))
        listed = set(waiting)
        visits: dict[str, int] = {}
        while waiting:
            link = waiting.popleft()
            listed.remove(link)
            visits[link] = visits.get(link, 0) + 1
            if visits[link] > _MOST_VISITS:
                continue
            for affected in update(link):
                if affected not in listed:
                    listed.add(affected)
                    waiting.append(affected)

    def _update_waited(self, link: str) -> list[str]:
        """Work out how long the link's traffic has queued before it, and return the links that this affects."""
        total_s = overflow_s = 0.0
        for stream in self._entering(link):
            carried = self._carried(stream)
            total_s += stream.entering_share * carried.total_s
            overflow_s += stream.entering_share * carried.overflow_s
        before = self._network.previous.get(link)
        before_street_s = self._queueing(before).waited.before_street_s if before else total_s
        waited = Waited(total_s, overflow_s, before_street_s)
        former = self._queueing(link)
        if math.dist(waited, former.waited) < _SETTLED_S:
            return []
        self._changed[link] = former._replace(waited=waited)
        return [stream.target for stream in self._leaving(link)]

    def _carried(self, stream: Stream) -> Waited:
        """The wait that a stream brings with it from its source."""
        passage, before = self._passage_of(stream.source), self._queueing(stream.source).waited
        total_s = max(before.total_s, passage.wait_s)
        overflow_s = max(before.overflow_s, passage.overflow_s)
        if stream.plain:
            return Waited(total_s, overflow_s)
        # Traffic that is held back is missed by every exit, but an evenly spaced stream is random again once it splits.
        total_s = overflow_s + stream.leaving_share * (total_s - overflow_s)
        kept_share = self._network.norms["through_share"]
        return Waited(max(0.0, kept_share * total_s - _FORGOTTEN_S), max(0.0, kept_share * overflow_s - _FORGOTTEN_S))

    def _update_tail(self, link: str) -> list[str]:
        """Work out which queues hold the link up or reach past its start, and return the links that this affects."""
        passage, former = self._passage_of(link), self._queueing(link)
        held_s, held_by = 0.0, None
        longest = self._own_queue(passage, former.waited)
        for stream in self._leaving(link):
            ahead = self._queueing(stream.target).tail
            if ahead is None or ahead.head == link:
                continue
            caught_share = self._caught_share(passage, stream)
            # The wait of those bound for the bottleneck is charged there; here only the others' is.
            bystanders_s = (caught_share - stream.leaving_share) * ahead.outside_s
            if caught_share > 0 and (held_by is None or bystanders_s > held_s):
                held_s, held_by = max(0.0, bystanders_s), ahead.head
            kept_share = caught_share if stream.plain else caught_share * self._network.norms["through_share"]
            reaching = Tail(ahead.head, kept_share * ahead.wait_s, kept_share * ahead.stored_s)
            if reaching.wait_s > 0 and (longest is None or reaching.outside_s > longest.outside_s):
                longest = reaching
        tail = self._beyond_start(longest, passage) if longest else None
        if tail == former.tail and (held_s, held_by) == (former.held_s, former.held_by):
            return []
        self._changed[link] = former._replace(held_s=held_s, held_by=held_by, tail=tail)
        if _is_settled(tail, former.tail):
            return []
        return [stream.source for stream in self._entering(link)]

    def _caught_share(self, passage: Passage, stream: Stream) -> float:
        """The share of a link's traffic that waits when one stream cannot leave: its own, and all that is behind it."""
        share, blocking_share = stream.leaving_share, self._network.norms["blocking_share"]
        lanes_blocked = max(share, 1 / (passage.state.running_lanes or 1))
        # A trickle slips into the queue ahead without stopping anyone.
        blocking = min(1.0, share / blocking_share) if blocking_share else 1.0
        return blocking * (share + (1 - share) * lanes_blocked) + (1 - blocking) * share

    def _own_queue(self, passage: Passage, waited: Waited) -> Tail | None:
        """The queue that begins at the link's end. Among equally tight pieces of a street, the last has it."""
        link, wait_s = passage.state.link.id, passage.wait_s - waited.before_street_s
        if wait_s <= 0 or passage.state.metered:
            return None
        later = (self._passage_of(piece) for piece in self._network.pieces_after(link))
        if any(each.wait_s >= passage.wait_s - _SETTLED_S for each in later):
            return None
        return Tail(link, wait_s, 0.0)

    def _beyond_start(self, queue: Tail, passage: Passage) -> Tail | None:
        """The queue that stands at a link's end as the link's start sees it; None if the link holds it all."""
        state, norms = passage.state, self._network.norms
        if not state.flow or not state.running_lanes:
            return None
        stored_pcu = state.running_lanes * state.link.length_m / (norms["car_length_m"] + norms["jam_gap_m"])
        # A wait that grows to twice its mean within the period tells how much more arrives than leaves.
        period_s = 3600 * self._network.snapshots[self._period].period.hours
        passing = state.flow / (1 + 2 * queue.wait_s / period_s)
        stored_s = queue.stored_s + 3600 * stored_pcu / passing
        return queue._replace(stored_s=stored_s) if stored_s < 2 * queue.wait_s else None

    def _queueing(self, link: str) -> Queueing:
        return self._changed.get(link) or self._known(link)

    def _leaving(self, link: str) -> tuple[Stream, ...]:
        return streams_from(self._network, self._period, link)

    def _entering(self, link: str) -> tuple[Stream, ...]:
        return streams_into(self._network, self._period, link)


def _is_settled(first: Tail | None, second: Tail | None) -> bool:
    """Whether two tails differ too little for the change to be passed on."""
    if first is None or second is None:
        return first is second
    apart_s = abs(first.wait_s - second.wait_s) + abs(first.stored_s - second.stored_s)
    return first.head == second.head and apart_s < _SETTLED_S
