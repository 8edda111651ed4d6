"""Speed control: fewer crashes anywhere, a little capacity on uninterrupted links, and always some time."""

import math
from collections.abc import Sequence
from dataclasses import replace

from kb.language import later, tr
from kb.measures import SpeedControl
from kb.units import with_unit
from solver.measures.kind import Kind, Specification, sign_step_kmh, when
from solver.model.bottlenecks import street_capacity
from solver.model.levels import load_of
from solver.model.links import capacity_drop, crash_factor, drop_avoided
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.states import LinkState, Snapshot

_SIGN_STEP_KMH = 10


class SpeedControls(Kind[SpeedControl]):
    title = later("Speed control")
    obstacle = later("the speed cannot be lowered further")

    def drafts(self, network: Network, site: str, periods: Sequence[str]) -> list[SpeedControl]:
        """A variable limit for the periods that may break down, and a fixed one for the others or against crashes."""
        norms = network.norms
        states = {name: network.snapshots[name].links[site] for name in periods}
        free_kmh = states[periods[0]].free_speed_kmh
        step_kmh = sign_step_kmh(network, _SIGN_STEP_KMH)
        lowered_steps = (free_kmh - norms["speed_step_kmh"]) // step_kmh
        fewest_steps = math.ceil(norms["lowest_speed_kmh"] / step_kmh)
        speed_kmh = step_kmh * max(fewest_steps, lowered_steps)
        if speed_kmh >= free_kmh:
            return []
        unstable = tuple(name for name, state in states.items() if _may_break_down(network, name, state))
        drafts = []
        if unstable:
            cost = norms.cost("speed_control")
            drafts.append(SpeedControl(site=site, cost=cost, periods=unstable, speed_kmh=speed_kmh, variable=True))
        if len(unstable) < len(periods) or network.links[site].crashes_per_year:
            cost, always = norms.cost("speed_limit"), tuple(network.snapshots)
            drafts.append(SpeedControl(site=site, cost=cost, periods=always, speed_kmh=speed_kmh, variable=False))
        return drafts

    def apply(self, measure: SpeedControl, network: Network, snapshot: Snapshot) -> None:
        snapshot.links[measure.site] = _limited(snapshot.links[measure.site], measure)

    def specify(self, measure: SpeedControl, network: Network) -> Specification:
        state = network.snapshots[measure.periods[0]].links[measure.site]
        stretch = names_of(network).stretch([measure.site])
        longer_s = state.free_time_s * (state.free_speed_kmh / measure.speed_kmh - 1)
        fewer_crashes = 1 - crash_factor(_limited(state, measure), network.norms)
        details = [
            tr(
                "The free speed falls from {speed}; each trip takes {longer:.0f} s longer.",
                speed=with_unit(state.free_speed_kmh, "km/h"),
                longer=longer_s,
            ),
            tr("Injury crashes fall by {share:.0%} while it is in force (power model).", share=fewer_crashes),
        ]
        speed = with_unit(measure.speed_kmh, "km/h")
        if not measure.variable:
            return Specification(tr("Limit {link} to {speed}", link=stretch, speed=speed), tuple(details))
        gain = drop_avoided(_limited(state, measure), network.norms) * capacity_drop(state, network.norms)
        details.append(tr("Capacity is taken to rise by {gain:.1%}; the evidence is from motorways.", gain=gain))
        hours = when(network, measure.periods)
        summary = tr("Sign {speed} on {link}, {when}", speed=speed, link=stretch, when=hours)
        return Specification(summary, tuple(details))


def _limited(state: LinkState, measure: SpeedControl) -> LinkState:
    return replace(state, speed_limit_kmh=measure.speed_kmh, speed_managed=measure.variable and state.can_break_down)


def _may_break_down(network: Network, period: str, state: LinkState) -> bool:
    """Whether the link is near enough to its capacity to break down, but not so far over that no limit helps."""
    norms = network.norms
    capacity, _ = street_capacity(network, period, state)
    if not state.can_break_down or capacity is None or state.flow is None:
        return False
    return norms["breakdown_load"] <= load_of(state.flow, capacity) <= norms["speed_control_max_load"]
