"""Designs a plan for a signal that has turning counts but no plan of its own."""

from dataclasses import replace

from kb.schema.tables import Movement, Phase, Signal
from kb.study import Study
from solver.model.signals.analysis import isolated_model
from solver.network.network import Network
from solver.network.resolve import resolve
from solver.network.states import JunctionState, Snapshot
from solver.timing.phasing import approaches_needing_arrows, signalised, with_arrows
from solver.timing.retiming import first_plan
from solver.timing.splits import balanced_plan


def with_designed_plans(study: Study) -> Study:
    """The study with an assumed plan at each node that is marked as a signal, and has counts but no plan."""
    planned = {signal.id for signal in study.signals}
    marked = {node.id for node in study.nodes if node.control == "signal" and not node.signal}
    planless = marked - planned
    if not planless or not study.movements:
        return study
    # Any control without signals has the junction's legs numbered, which the design needs.
    nodes = tuple(
        node.model_copy(update={"control": "all_way_stop"}) if node.id in planless else node for node in study.nodes
    )
    network = resolve(study.model_copy(update={"nodes": nodes}))
    movements: dict[str, Movement] = {movement.id: movement for movement in study.movements}
    signals: list[Signal] = []
    phases: list[Phase] = []
    for name in sorted(planless & set(network.junction_at)):
        for period, junction in _designed(network, name).items():
            assert junction.plan is not None
            plan = junction.plan
            movements |= {turn.movement.id: turn.movement for turn in junction.turns}
            signals.append(Signal(id=name, cycle_s=plan.cycle_s, period=period, assumed=True))
            phases += [
                phase.model_copy(update={"period": period, "green_s": plan.greens_s[phase.id]})
                for phase in plan.phases.values()
            ]
    tables = {
        "movements": tuple(movements.values()),
        "signals": (*study.signals, *signals),
        "phases": (*study.phases, *phases),
    }
    return study.model_copy(update=tables)


def _designed(network: Network, name: str) -> dict[str, JunctionState]:
    """The junction in each period with counts: two stages, and an arrow wherever a left turn needs one at any time."""
    snapshots = [snapshot for snapshot in network.snapshots.values() if snapshot.junctions[name].assessed]
    designs = {}
    needing_arrows = []
    for snapshot in snapshots:
        two_stages = _timed(network, snapshot, signalised(network, snapshot, snapshot.junctions[name]))
        designs[snapshot.name] = two_stages
        needing_arrows += approaches_needing_arrows(isolated_model(network, snapshot, two_stages))
    if needing_arrows:
        for snapshot in snapshots:
            rephased = with_arrows(network, snapshot, designs[snapshot.name], needing_arrows)
            designs[snapshot.name] = _timed(network, snapshot, rephased)
    return designs


def _timed(network: Network, snapshot: Snapshot, junction: JunctionState) -> JunctionState:
    """The junction with its best timing, or with a typical one if its turns are only estimates."""
    model = isolated_model(network, snapshot, junction)
    is_estimated = any(turn.is_guessed for turn in junction.turns)
    plan = balanced_plan(model, network.norms["typical_cycle_s"]) if is_estimated else None
    return replace(junction, plan=plan or first_plan(model) or junction.plan)
