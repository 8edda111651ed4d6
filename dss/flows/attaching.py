"""`attach_junctions`: a count sheet, or the junctions of a Synchro file, in place of a map's guesses."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pydantic import Field

from dss.base.documents import Document
from dss.base.paths import PathLike
from dss.flows.estimate import estimate_flows
from dss.flows.junction_matching import headings_deg, matched_approaches, nodes_where, streets_at, streets_in
from dss.formats.counts.importer import layout_notes
from dss.studies.files import as_study, import_study
from kb.checks.integrity import require_consistent
from kb.columns import Record
from kb.language import tr
from kb.problems import InputError, Problem, suggest
from kb.schema.tables import Movement, Node, TurnCount
from kb.study import Study
from solver.network.names import names_of
from solver.network.network import Network
from solver.network.resolve import resolve
from solver.network.states import JunctionState, TurnState

# What a movement takes from a file that describes lanes, and from one that has a signal plan.
_LANE_COLUMNS = ("lane_numbers", "bay_length_m", "lane_width_m", "base_saturation_flow", "free", "slip")
_PHASE_COLUMNS = ("phases", "permitted_phases", "lost_time_adjust_s")


class Attached(Record):
    """What became of one junction of the file.

    Attributes:
        junction: The junction's name in the file.
        node: The node of the study that it was put on; None if it could not be placed.
        note: What was attached, or why nothing was.
    """

    junction: str
    node: str | None
    note: str


class Attachment(Document):
    """The study that `attach_junctions` made, and what became of each junction of the file.

    Attributes:
        junctions: The outcome for each junction that the file has counts for.
        periods: For each period of the study, the period of the file that it took.
        notes: What was assumed or left out in reading the file.
        study: The study with the junctions attached. It is not part of the JSON.
    """

    junctions: tuple[Attached, ...]
    periods: dict[str, str]
    notes: tuple[str, ...] = ()
    study: Study = Field(exclude=True, repr=False)


def attach_junctions(
    study: Study | PathLike,
    file: Study | PathLike | Sequence[PathLike],
    *,
    at: str | None = None,
    period: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Attachment:
    """Put a file's turning counts, and its lanes and signal plans if it has any, on the junctions of a study.

    Junctions are found by their streets' names. Link flows that were guesses are then estimated again.

    Args:
        study: The study, or its path. It is not changed.
        file: A count sheet, a list of count sheets, a Synchro file, or a study already imported from one.
        at: For a file of one junction, the node to put it on, or its two streets as `"A / B"`.
        period: The file's period to use for each period of the study that the file has no namesake for.
            None takes the file's busiest.
        decimal: The file's decimal mark, `"point"` or `"comma"`. None detects it.
        encoding: The file's text encoding. None detects it.

    Returns:
        The new study, and the outcome for each junction.

    Raises:
        InputError: The study or the file is faulty, the file has no such period, `at` is given for several
            junctions, or no junction can be placed.
    """
    study = as_study(study)
    require_consistent(study)
    if not isinstance(file, Study):
        paths = [file] if isinstance(file, str | os.PathLike) else file
        file = import_study(*paths, decimal=decimal, encoding=encoding)
    source = resolve(file)
    target = resolve(study)
    periods = _source_periods(source, study, period)
    junctions = source.snapshots[next(iter(periods.values()))].junctions
    surveyed = [name for name in junctions if _is_counted(source, name)]
    if at and len(surveyed) != 1:
        message = tr("the file has {n} counted junctions, and --at can place only one", n=len(surveyed))
        raise InputError(Problem(message, tr("Leave it out; they are found by the names of their streets.")))
    outcomes = []
    for name in surveyed:
        label = names_of(source).junction(name)
        try:
            node = _node_for(source, name, target, at)
            match = _JunctionMatch.of(source, name, target, node, periods)
        except InputError as error:
            if len(surveyed) == 1:
                raise
            outcomes.append(Attached(junction=label, node=None, note=error.problems[0].message))
            continue
        study = match.applied_to(study)
        outcomes.append(Attached(junction=label, node=match.node, note=match.note))
    if not any(each.node for each in outcomes):
        remedy = tr("Check that the file has turning counts, and is of the same streets as the study.")
        raise InputError(Problem(tr("none of the file's junctions is in the study"), remedy))
    require_consistent(study)
    notes = [note for note in file.settings.notes if note not in layout_notes(controlled=False)]
    notes += map(str, file.warnings)
    estimated = estimate_flows(study, suggestions=0).study
    return Attachment(junctions=tuple(outcomes), periods=periods, notes=tuple(notes), study=estimated)


def _source_periods(source: Network, study: Study, period: str | None) -> dict[str, str]:
    """The file's period for each of the study's."""
    if period is not None and period not in source.snapshots:
        raise InputError(Problem(tr("there is no period '{name}'", name=period), suggest(period, source.snapshots)))

    def total_volume(name: str) -> float:
        return sum(turn.volume for junction in source.snapshots[name].junctions.values() for turn in junction.turns)

    fallback = period or max(source.snapshots, key=total_volume)
    return {name: name if name in source.snapshots else fallback for name in study.periods}


def _is_counted(source: Network, name: str) -> bool:
    junctions = (snapshot.junctions[name] for snapshot in source.snapshots.values())
    return any(turn.demand for junction in junctions for turn in junction.turns)


def _streets_of(source: Network, name: str) -> set[str]:
    """A junction's streets: those of its links, or else those in its own name."""
    return streets_at(source, name) or streets_in(names_of(source).junction(name))


def _node_for(source: Network, name: str, target: Network, at: str | None) -> str:
    """The node of `target` that is the junction `name` of `source`."""
    if at in target.junction_at:
        return str(at)
    streets = streets_in(at) if at else _streets_of(source, name)
    nodes = nodes_where(target, streets)
    if len(nodes) == 1:
        return nodes[0]
    if nodes:
        message = tr("its streets meet more than once in the study, at {nodes}", nodes=", ".join(nodes))
    else:
        message = tr("the study has no junction of {streets}", streets=at or names_of(source).junction(name))
    raise InputError(Problem(message, tr("Name the node, or its two streets as 'A / B', with --at.")))


@dataclass(frozen=True)
class _JunctionMatch:
    """A surveyed junction matched to a node of the study.

    `by_period` is the surveyed junction in each period of the study. `partners` gives, for each of the node's
    movements, the id of the surveyed movement that it is, or None if the file has no such turn.
    """

    node: str
    by_period: Mapping[str, JunctionState]
    partners: Mapping[Movement, str | None]
    has_lanes: bool
    note: str

    @classmethod
    def of(cls, source: Network, name: str, target: Network, node: str, periods: Mapping[str, str]) -> "_JunctionMatch":
        """Pair the approaches by their headings, and then the movements by their approach and kind of turn."""
        by_period = {own: source.snapshots[other].junctions[name] for own, other in periods.items()}
        surveyed = next(iter(by_period.values()))
        approaches = {source.links[turn.movement.from_link] for turn in surveyed.turns}
        paired = matched_approaches(
            headings_deg(source, sorted(approaches, key=lambda link: link.id)),
            headings_deg(target, (target.links[link] for link in target.entering[node])),
        )
        if not paired or len(surveyed.nodes) > 1:
            message = tr("its approaches do not match those of node {node}", node=node)
            raise InputError(Problem(message, tr("Check the node, and the directions in the file.")))

        movements = [each for each in target.study.movements if target.links[each.from_link].to_node == node]
        by_kind = {(paired.get(turn.movement.from_link), turn.movement.turn): turn for turn in surveyed.turns}
        partners = {each: by_kind.get((each.from_link, each.turn)) for each in movements}
        lost = sum(turn.volume for turn in surveyed.turns if turn not in partners.values())
        note = tr("turning counts and signal plan") if surveyed.plan else tr("turning counts")
        if lost:
            note += tr("; {flow:,.0f} veh/h are on turns that the study does not have, and are left out", flow=lost)
        has_lanes = not any("lanes" in link.assumed for link in approaches)
        ids = {each: turn.movement.id if turn else None for each, turn in partners.items()}
        return cls(node, by_period, ids, has_lanes, note)

    def applied_to(self, study: Study) -> Study:
        """The study with the node's movements, turning counts and any signal plan replaced."""
        movements = {movement.id: self._updated_movement(movement) for movement in self.partners}
        tables = {
            "movements": tuple(movements.get(movement.id, movement) for movement in study.movements),
            "turn_counts": (
                *(count for count in study.turn_counts if count.movement not in movements),
                *self._counts(),
            ),
        }
        plans = {period: junction.plan for period, junction in self.by_period.items() if junction.plan}
        if not plans:
            return study.model_copy(update=tables)

        signals = []
        phases = []
        for period, plan in plans.items():
            signals.append(plan.signal.model_copy(update={"id": self.node, "period": period}))
            for phase in plan.phases.values():
                phases.append(phase.model_copy(update={"signal": self.node, "period": period}))
        signalled = {
            "signals": (*(signal for signal in study.signals if signal.id != self.node), *signals),
            "phases": (*(phase for phase in study.phases if phase.signal != self.node), *phases),
            "nodes": tuple(_as_signal(node) if node.id == self.node else node for node in study.nodes),
        }
        return study.model_copy(update=tables | signalled)

    def _surveyed_turn(self, period: str, movement: Movement) -> TurnState | None:
        for turn in self.by_period[period].turns:
            if turn.movement.id == self.partners[movement]:
                return turn
        return None

    def _updated_movement(self, movement: Movement) -> Movement:
        """The movement with the lanes and phases that the file gives it."""
        period = next(iter(self.by_period))
        columns: Sequence[str] = _LANE_COLUMNS if self.has_lanes else ()
        if self.by_period[period].plan:
            columns = (*columns, *_PHASE_COLUMNS)

        # A turn that the file does not have has no traffic, and shares the lanes and the green of one that it has.
        same_approach = [each for each in self.partners if each.from_link == movement.from_link]
        taken = {}
        for candidate in (movement, *same_approach):
            if turn := self._surveyed_turn(period, candidate):
                taken = {name: getattr(turn.movement, name) for name in columns}
                break
        return movement.model_copy(update=taken | {"flow": None, "assumed": ()})

    def _counts(self) -> list[TurnCount]:
        counts = []
        for period in self.by_period:
            for movement in self.partners:
                turn = self._surveyed_turn(period, movement)
                sharing = sum(partner == self.partners[movement] for partner in self.partners.values())
                counts.append(_count(movement, period, turn, sharing))
        return counts


def _count(movement: Movement, period: str, turn: TurnState | None, sharing: int) -> TurnCount:
    """A movement's count. Where `sharing` movements are one turn in the file, each gets an equal part."""
    if turn is None:
        return TurnCount(movement=movement.id, period=period, flow=0)
    return TurnCount(
        movement=movement.id,
        period=period,
        flow=None if turn.demand is None else turn.demand / sharing,
        peak_hour_factor=turn.peak_hour_factor,
        heavy_percent=turn.heavy_percent,
        pedestrians=turn.pedestrians,
        right_on_red=turn.right_on_red / sharing,
        buses=turn.buses / sharing,
    )


def _as_signal(node: Node) -> Node:
    return node.model_copy(update={"control": "signal", "assumed": ()})
