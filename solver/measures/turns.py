"""Two cures for left turns that cannot find gaps: a lane of their own, or a ban."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from kb.language import later, tr
from kb.measures import BaseMeasure, TurnBan, TurnLane
from kb.norms import Norms
from kb.units import with_unit
from solver.flows.diverting import divert
from solver.measures.kind import Kind, Specification, missing_link
from solver.model.evaluate import evaluate_site
from solver.model.links import takes_detours
from solver.model.signals.aims import NO_AIMS, Aims
from solver.network.lanes import lane_numbers
from solver.network.names import names_of
from solver.network.network import Network, Site
from solver.network.paths import Step, cheapest_routes
from solver.network.states import JunctionState, Snapshot, TurnState
from solver.network.topology import onward_links, turns_from

_LEFTWARD = ("left", "u_turn")
# A bay is no longer than its link, but a very short link still gets this much.
_SHORTEST_BAY_M = 10.0


def _left_turn(network: Network, snapshot: Snapshot, approach: str) -> TurnState | None:
    """The busiest left turn from an approach; None if it has none, or ends at no junction."""
    if network.site_of_link[approach].type != "junction":
        return None
    lefts = (turn for turn in turns_from(network, snapshot, approach) if turn.movement.turn == "left")
    return max(lefts, key=lambda turn: turn.demand or 0.0, default=None)


def _junction_name(network: Network, approach: str) -> str:
    return names_of(network).junction(network.site_of_link[approach].id)


def _crash_norm(junction: JunctionState) -> str:
    """The name of the factor by which a left-turn lane changes this junction's crashes."""
    if junction.control == "signal":
        return "turn_lane_signal_crashes"
    has_three_legs = len(set(junction.legs.values())) == 3
    return "turn_lane_t_crashes" if has_three_legs else "turn_lane_crossroads_crashes"


class TurnLanes(Kind[TurnLane]):
    title = later("Left-turn lane")
    obstacle = later("no left turn shares a lane there")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[TurnLane]:
        snapshot = network.snapshots[periods[0]]
        left = _left_turn(network, snapshot, site)
        if not left:
            return []
        state = snapshot.links[site]
        others = [turn for turn in turns_from(network, snapshot, site) if turn.movement.turn not in _LEFTWARD]
        shares_a_lane = any(lane_numbers(left, state) & lane_numbers(other, state) for other in others)
        if not shares_a_lane:
            return []
        length_m = min(network.norms["turn_bay_m"], max(_SHORTEST_BAY_M, state.link.length_m))
        cost = network.norms.cost("turn_lane")
        return [TurnLane(site=site, cost=cost, periods=tuple(network.snapshots), length_m=length_m)]

    def apply(self, measure: TurnLane, network: Network, snapshot: Snapshot) -> None:
        def change(turn: TurnState) -> dict[str, object]:
            if turn.movement.from_link != measure.site:
                return {}
            if turn.movement.turn in _LEFTWARD:
                return {"lane_numbers": (1,), "bay_length_m": measure.length_m}
            # The bay is the new lane 1, so the others move up by one.
            lanes = sorted(lane_numbers(turn, snapshot.links[measure.site]))
            return {"lane_numbers": tuple(lane + 1 for lane in lanes)}

        junction = snapshot.junctions[network.site_of_link[measure.site].id]
        safer = junction.with_crash_factor(network.norms[_crash_norm(junction)])
        snapshot.junctions[junction.id] = safer.with_movements(change)

    def hurdle(self, measure: TurnLane, norms: Norms) -> float:
        return norms["turn_lane_hurdle"]

    def clashes(self, measure: TurnLane, other: BaseMeasure, network: Network) -> bool:
        return other.kind == "turn_ban" and other.site == measure.site

    def misfit(self, measure: TurnLane, network: Network) -> str | None:
        if self.drafts(network, measure.site, list(network.snapshots)):
            return None
        return "no left turn shares a lane there"

    def specify(self, measure: TurnLane, network: Network) -> Specification:
        names = {"street": names_of(network).link(measure.site), "junction": _junction_name(network, measure.site)}
        detail = tr(
            "A bay of {length} beside the present lanes; check that there is room.",
            length=with_unit(measure.length_m, "m"),
        )
        return Specification(tr("Add a left-turn lane on {street} at {junction}", **names), (detail,))


class TurnBans(Kind[TurnBan]):
    title = later("Left-turn ban")
    obstacle = later("its traffic has no way round with room for it")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[TurnBan]:
        snapshot = network.snapshots[periods[0]]
        left = _left_turn(network, snapshot, site)
        if not left:
            return []
        path = _way_round(network, snapshot, site, left.movement.to_link)
        if not path:
            return []
        cost, always = network.norms.cost("turn_ban"), tuple(network.snapshots)
        return [TurnBan(site=site, cost=cost, periods=always, to_link=left.movement.to_link, detour=path)]

    def fitted(
        self, draft: TurnBan, network: Network, snapshots: Mapping[str, Snapshot], aims: Aims = NO_AIMS
    ) -> TurnBan | None:
        """The draft, or None if it takes a link of its detour above both the target load and its present one."""
        detour = draft.detour[1:]
        for snapshot in snapshots.values():
            changed = snapshot.editable()
            self.apply(draft, network, changed)
            for site in dict.fromkeys(network.site_of_link[link] for link in detour):
                before = evaluate_site(network, snapshot, site).links
                after = evaluate_site(network, changed, site).links
                for old, new in zip(before, after, strict=True):
                    allowed_load = max(network.norms["target_load"], old.load or 0)
                    if new.id in detour and (new.load or 0) > allowed_load:
                        return None
        return draft

    def apply(self, measure: TurnBan, network: Network, snapshot: Snapshot) -> None:
        flow = _banned_flow(measure, network, snapshot.name)
        divert(network, snapshot, (measure.site, measure.to_link), measure.detour, flow)

    def changed_sites(self, measure: TurnBan, network: Network) -> list[Site]:
        return list(dict.fromkeys(network.site_of_link[link] for link in (*measure.detour, measure.to_link)))

    def hurdle(self, measure: TurnBan, norms: Norms) -> float:
        return norms["turn_ban_hurdle"]

    def clashes(self, measure: TurnBan, other: BaseMeasure, network: Network) -> bool:
        if other.rerouting is None:
            return False
        # A second ban's run is its own banned turn, which nobody drives any longer.
        paths = [other.rerouting.detour] if other.banned_turn else other.rerouting
        return any(measure.banned_turn in pairwise(path) for path in paths)

    def misfit(self, measure: TurnBan, network: Network) -> str | None:
        return missing_link(network, (measure.to_link, *measure.detour))

    def specify(self, measure: TurnBan, network: Network) -> Specification:
        names = names_of(network)
        detour_m = sum(network.links[link].length_m for link in measure.detour[1:])
        extra_m = detour_m - network.links[measure.to_link].length_m
        flows = ", ".join(f"{period} {_banned_flow(measure, network, period):.0f}" for period in measure.periods)
        details = (
            tr(
                "Its traffic goes by {route} ({extra}).",
                route=names.route(measure.detour[1:]),
                extra=with_unit(extra_m, "m", "+,.0f"),
            ),
            tr("Turns displaced, pcu/h: {flows}.", flows=flows),
        )
        where = {"street": names.link(measure.site), "junction": _junction_name(network, measure.site)}
        return Specification(tr("Ban the left turn from {street} at {junction}", **where), details)


def _banned_flow(measure: TurnBan, network: Network, period: str) -> float:
    """The pcu/h that make the banned turn before any measure."""
    turns = turns_from(network, network.snapshots[period], measure.site)
    return sum(turn.volume * turn.pcu_per_vehicle for turn in turns if turn.movement.to_link == measure.to_link)


def _way_round(network: Network, snapshot: Snapshot, approach: str, exit_link: str) -> tuple[str, ...]:
    """The shortest path from the approach to the exit's end without that turn, on counted through streets."""
    links, goal = network.links, network.links[exit_link].to_node
    longest_m = network.norms["detour_length_ratio"] * (links[approach].length_m + links[exit_link].length_m)

    def steps_from(link: str) -> list[Step]:
        onward = onward_links(network, snapshot, link)
        if link == approach:
            onward = [out for out in onward if out != exit_link]
        else:
            turns = turns_from(network, snapshot, link)
            onward += [turn.movement.to_link for turn in turns if turn.movement.turn == "u_turn"]
        steps: list[Step] = []
        for out in onward:
            state = snapshot.links[out]
            is_counted = state.demand is not None
            if is_counted and (out == exit_link or takes_detours(state, network.norms)):
                steps.append((state.link.length_m, out))
        return steps

    for route in cheapest_routes([(links[approach].length_m, approach)], steps_from, longest_m):
        if route.end != approach and links[route.end].to_node == goal:
            return route.path
    return ()
