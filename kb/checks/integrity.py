"""Checks across the rows and tables of a study. Each row's own values are checked by its type."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from kb.norms import Norms, try_norms_for
from kb.problems import Problem, raise_errors, suggest
from kb.schema.tables import UNSIGNALISED
from kb.study import Study

# Plans are saved to a tenth of a second, and their parts are rounded one by one.
TIMING_TOLERANCE_S = 0.11
MAX_LANE_NUMBER = 20
# Looking for a near miss scans every id, so a table full of wrong ones is not searched for each.
MAX_SUGGESTIONS = 20

# The columns that identify a row of each table.
_KEYS = {
    "links": ("id",),
    "nodes": ("id",),
    "counts": ("link", "period", "vehicle_class"),
    "parking": ("link", "period"),
    "movements": ("id",),
    "turn_counts": ("movement", "period"),
    "crossings": ("node", "link", "period"),
    "signals": ("id", "period"),
    "phases": ("signal", "period", "id"),
    "calibrations": ("link",),
    "demand": ("origin", "destination", "period"),
    "centres": ("id",),
    "gate_counts": ("centre", "hour"),
}

# By table, the readable cells of each row that a reader refused.
Rejected = Mapping[str, Sequence[Mapping[str, Any]]]
# Turns a table and an index into a file and a row number.
Locator = Callable[[str, int], tuple[str, int]]


@dataclass(frozen=True)
class Fault:
    """What is wrong with one row of a table."""

    table: str
    index: int
    column: str
    message: str
    remedy: str

    def as_problem(self, locate: Locator | None, severity: Literal["error", "warning"] = "error") -> Problem:
        """The fault as a problem, at its file and row if `locate` is given."""
        file, row = locate(self.table, self.index) if locate else (self.table, self.index + 1)
        return Problem(self.message, self.remedy, file, row, self.column, severity)


def require_consistent(study: Study) -> None:
    """Raise `InputError` if the study contradicts itself."""
    raise_errors(find_problems(study))


def find_problems(study: Study, rejected: Rejected | None = None, locate: Locator | None = None) -> list[Problem]:
    """Find every contradiction in a study.

    `rejected` holds the readable cells of rows a reader refused, so that references to them are not
    reported a second time. `locate` turns a table and an index into a file and a row.
    """
    rejected = defaultdict(tuple, rejected or {})
    norms, problems = try_norms_for(study.settings, study.rules.norms())
    faults = [
        *_duplicates(study),
        *_references(study, norms, rejected),
        *_link_faults(study),
        *_movement_faults(study, rejected),
        *_plan_faults(study, rejected),
        *_control_faults(study),
        *_centre_faults(study, rejected),
    ]
    problems += [fault.as_problem(locate) for fault in faults]
    if not study.links and not rejected["links"]:
        problems.append(Problem("the study has no links", "Add a row for each direction of a street.", "links"))
    return problems


def signal_of_node(study: Study) -> dict[str, str]:
    """The signal that runs each signalised node."""
    named = {node.id: node.signal for node in study.nodes if node.signal}
    return {signal.id: signal.id for signal in study.signals} | named


def modelled_junctions(study: Study) -> dict[str, str]:
    """The junction to which each node with a modelled control belongs."""
    approaches = {movement.from_link for movement in study.movements}
    nodes_with_movements = {link.to_node for link in study.links if link.id in approaches}
    junctions = {}
    for node in study.nodes:
        if node.control in UNSIGNALISED and node.id in nodes_with_movements:
            junctions[node.id] = node.id
    return junctions | signal_of_node(study)


def _duplicates(study: Study) -> Iterator[Fault]:
    for table, fields in _KEYS.items():
        seen = set()
        for index, row in enumerate(getattr(study, table)):
            key = tuple(getattr(row, field) for field in fields)
            if key in seen:
                shown = ", ".join(f"{field} '{value}'" for field, value in zip(fields, key, strict=True) if value)
                yield Fault(table, index, fields[0], f"{shown} is used twice", "Rename or remove one of the rows.")
            seen.add(key)


def _known_values(study: Study, rejected: Rejected, table: str, field: str = "id") -> set[str]:
    """The values of a column, with those in the rows that a reader refused."""
    values = {getattr(row, field) for row in getattr(study, table)}
    return values | {cells[field] for cells in rejected[table] if field in cells}


def _references(study: Study, norms: Norms, rejected: Rejected) -> Iterator[Fault]:
    """Find cells that name something which does not exist."""
    ids = partial(_known_values, study, rejected)
    links, signals, periods = ids("links"), ids("signals"), set(study.periods)
    controlled = ids("links", "to_node") | {node.signal for node in study.nodes if node.signal}
    nodes: set[str] = set()
    if study.demand:
        nodes = ids("links", "from_node") | ids("links", "to_node")

    # Each is a table, its column, what the column names, the names that exist, and the remedy if none is near.
    references = [
        ("links", "category", "category", {*norms.categories, *study.settings.categories}, ""),
        ("counts", "link", "link", links, "Add it to the links table."),
        ("counts", "vehicle_class", "vehicle class", set(norms.car_equivalents), ""),
        ("parking", "link", "link", links, "Add it to the links table."),
        ("movements", "from_link", "link", links, "Add it to the links table."),
        ("movements", "to_link", "link", links, "Add it to the links table."),
        ("turn_counts", "movement", "movement", ids("movements"), "Add it to the movements table."),
        ("crossings", "link", "link", links, "Add it to the links table."),
        ("nodes", "signal", "signal", signals, "Add it to the signals table."),
        ("signals", "id", "node", controlled, "Use the id of the node it runs, or name it in nodes."),
        ("phases", "signal", "signal", signals, "Add it to the signals table."),
        ("calibrations", "link", "link", links, "Add it to the links table."),
        ("demand", "origin", "node", nodes, "Use a node at which a link starts or ends."),
        ("demand", "destination", "node", nodes, "Use a node at which a link starts or ends."),
        ("gate_counts", "centre", "centre", ids("centres"), "Add it to the centres table."),
    ]
    for table, key_fields in _KEYS.items():
        if "period" in key_fields:
            references.append((table, "period", "period", periods, "Declare it under [periods] in study.toml."))

    for table, field, noun, known, otherwise in references:
        remedies: dict[str, str] = {}
        for index, row in enumerate(getattr(study, table)):
            value = getattr(row, field)
            if value is None or value in known:
                continue
            if value not in remedies:
                should_search = len(remedies) < MAX_SUGGESTIONS or not otherwise
                remedies[value] = suggest(value, known, otherwise) if should_search else otherwise
            yield Fault(table, index, field, f"there is no {noun} '{value}'", remedies[value])


def _link_faults(study: Study) -> Iterator[Fault]:
    """Find links whose signal times, lanes or parking do not fit together."""
    # A junction or a detector gives these links their capacity.
    rated_elsewhere = {movement.from_link for movement in study.movements}
    rated_elsewhere |= {row.link for row in study.calibrations if row.capacity_observed and row.capacity}
    for index, link in enumerate(study.links):
        if link.green_s and link.cycle_s and link.green_s >= link.cycle_s:
            message = f"a green of {link.green_s:g} s does not fit in a cycle of {link.cycle_s:g} s"
            yield Fault(
                "links", index, "green_s", message, "Give the green of this street alone, or correct `cycle_s`."
            )
        if (link.green_s or link.cycle_s) and link.end_control not in (None, "signal"):
            message = f"the link has a signal's times, but its end is '{link.end_control}'"
            yield Fault("links", index, "end_control", message, "Write signal, or clear `cycle_s` and `green_s`.")
        if link.lanes is None and link.parking_lanes:
            yield Fault("links", index, "lanes", "a parked lane needs the number of lanes", "Fill it in.")
        elif link.lanes is not None and link.parking_lanes > link.lanes:
            message = f"{link.parking_lanes} parked lanes on a link of {link.lanes}"
            yield Fault("links", index, "parking_lanes", message, "Count the parked lanes in `lanes` too.")
        elif link.capacity is None and link.id not in rated_elsewhere and link.category != "connector":
            for field in ("lanes", "category"):
                if getattr(link, field) is None:
                    remedy = "Give lanes and a category, or a capacity."
                    yield Fault("links", index, field, "the link's capacity cannot be worked out", remedy)
                    break


def _movement_faults(study: Study, rejected: Rejected) -> Iterator[Fault]:
    """Find movements whose links, lanes or phases do not fit their junction."""
    links = {link.id: link for link in study.links}
    controllers = signal_of_node(study)
    phase_ids: dict[str, dict[str | None, set[str]]] = defaultdict(lambda: defaultdict(set))
    for phase in study.phases:
        phase_ids[phase.signal][phase.period].add(phase.id)
    incomplete_signals = {cells.get("signal") for cells in rejected["phases"]}
    counted = {count.movement for count in study.turn_counts if count.flow}

    for index, movement in enumerate(study.movements):
        approach, exit_link = links.get(movement.from_link), links.get(movement.to_link)
        if any(not 1 <= lane <= MAX_LANE_NUMBER for lane in movement.lane_numbers):
            remedy = f"Number the lanes from 1 at the left, up to {MAX_LANE_NUMBER}."
            yield Fault("movements", index, "lane_numbers", "a lane number is out of range", remedy)
        if approach is None or exit_link is None:
            continue
        if approach.to_node != exit_link.from_node:
            message = f"'{approach.id}' ends at node '{approach.to_node}', where '{exit_link.id}' does not start"
            yield Fault("movements", index, "to_link", message, "Name a link that leaves that node.")
        if not movement.lane_numbers and approach.lanes is None:
            remedy = f"Give them, or the lanes of link '{approach.id}'."
            yield Fault("movements", index, "lane_numbers", "the movement's lanes are unknown", remedy)

        signal = controllers.get(approach.to_node)
        if signal is None or signal in incomplete_signals or signal not in phase_ids:
            continue
        plans = phase_ids[signal].values()
        named = {*movement.phases, *movement.permitted_phases}
        known = set().union(*plans)
        unknown = sorted(named - known)
        for name in unknown:
            field = "phases" if name in movement.phases else "permitted_phases"
            yield Fault("movements", index, field, f"signal '{signal}' has no phase '{name}'", suggest(name, known))

        has_demand = bool(movement.flow) or movement.id in counted
        lacks_green = any(named.isdisjoint(plan) for plan in plans)
        if has_demand and lacks_green and not unknown and not movement.free:
            remedy = "Name a phase of each of the signal's plans, or mark it `free`."
            yield Fault("movements", index, "phases", "the movement has demand but no green", remedy)


def _control_faults(study: Study) -> Iterator[Fault]:
    """Find nodes with two controls, and crossings that are at no junction without signals."""
    signals = signal_of_node(study)
    controls = {node.id: node.control for node in study.nodes}
    for index, node in enumerate(study.nodes):
        if node.control in UNSIGNALISED and node.id in signals:
            yield Fault("nodes", index, "control", "the node also has a signal plan", "Remove one of the two.")
    ends = {link.id: (link.from_node, link.to_node) for link in study.links} if study.crossings else {}
    for index, crossing in enumerate(study.crossings):
        if crossing.link in ends and crossing.node not in ends[crossing.link]:
            message = f"link '{crossing.link}' does not touch node '{crossing.node}'"
            yield Fault("crossings", index, "link", message, "Name a link that enters or leaves it.")
        elif controls.get(crossing.node) not in UNSIGNALISED:
            remedy = "Give the node its `control`, or enter a signal's pedestrians in the phases table."
            yield Fault("crossings", index, "node", "it is no junction without signals", remedy)


def _plan_faults(study: Study, rejected: Rejected) -> Iterator[Fault]:
    """Find signal plans whose phases are missing or do not add up to the cycle."""
    incomplete_signals = {cells.get("signal") for cells in rejected["phases"]}
    incomplete_signals |= {cells.get("id") for cells in rejected["signals"]}
    plans = {(signal.id, signal.period) for signal in study.signals}
    signal_ids = {signal.id for signal in study.signals}
    # By plan, barrier group and ring: how long the ring's phases last together.
    ring_lengths_s: dict[tuple[str, str | None], dict[int, dict[int, float]]] = defaultdict(dict)
    phase_ids: dict[tuple[str, str | None], set[str]] = defaultdict(set)
    for index, phase in enumerate(study.phases):
        key = (phase.signal, phase.period)
        if key not in plans and phase.signal in signal_ids and phase.signal not in incomplete_signals:
            message = f"signal '{phase.signal}' has no plan for {_period_words(phase.period)}"
            yield Fault("phases", index, "period", message, "Use the period as it stands in the signals table.")
        barrier = ring_lengths_s[key].setdefault(phase.barrier, defaultdict(float))
        barrier[phase.ring] += phase.green_s + phase.yellow_s + phase.all_red_s
        phase_ids[key].add(phase.id)
    for index, signal in enumerate(study.signals):
        key = (signal.id, signal.period)
        if signal.min_cycle_s and signal.max_cycle_s and signal.min_cycle_s > signal.max_cycle_s:
            yield Fault("signals", index, "min_cycle_s", "it is above max_cycle_s", "Lower it.")
        if signal.id in incomplete_signals:
            continue
        if key not in phase_ids:
            message = f"signal '{signal.id}' has no phases for {_period_words(signal.period)}"
            yield Fault("signals", index, "id", message, "Add them to the phases table.")
            continue
        if signal.reference_phase and signal.reference_phase not in phase_ids[key]:
            message = f"there is no phase '{signal.reference_phase}'"
            yield Fault("signals", index, "reference_phase", message, suggest(signal.reference_phase, phase_ids[key]))
        for number, barrier in ring_lengths_s[key].items():
            if max(barrier.values()) - min(barrier.values()) > TIMING_TOLERANCE_S:
                lengths = " and ".join(f"{length:g}" for length in barrier.values())
                message = f"the rings of barrier group {number} last {lengths} s"
                yield Fault("signals", index, "id", message, "Make the rings of a group equally long.")
        total_s = sum(max(barrier.values()) for barrier in ring_lengths_s[key].values())
        if abs(total_s - signal.cycle_s) > TIMING_TOLERANCE_S:
            message = f"greens and intergreens add up to {total_s:g} s, not to the cycle of {signal.cycle_s:g} s"
            yield Fault("signals", index, "cycle_s", message, "Correct the cycle or the phases.")


def _centre_faults(study: Study, rejected: Rejected) -> Iterator[Fault]:
    """Find centres with no gate, with a gate on an unknown link, or with a `like` that cannot be followed."""
    links = _known_values(study, rejected, "links")
    counted = {count.centre for count in study.gate_counts}
    surveyed = {centre.id: centre for centre in study.centres if centre.id in counted and centre.like is None}
    for index, centre in enumerate(study.centres):
        if not centre.links:
            yield Fault("centres", index, "links", "the centre has no gate", "Name the link onto which it opens.")
        for link in centre.links:
            if link not in links:
                remedy = suggest(link, links, "Add it to the links table.")
                yield Fault("centres", index, "links", f"there is no link '{link}'", remedy)
        if centre.like is None:
            continue
        if centre.like not in surveyed:
            remedy = suggest(centre.like, surveyed, "Name a centre that has gate counts and no `like` of its own.")
            yield Fault("centres", index, "like", f"there is no surveyed centre '{centre.like}'", remedy)
        elif surveyed[centre.like].kind != centre.kind:
            message = f"'{centre.like}' is of another type"
            yield Fault("centres", index, "like", message, "Sizes compare only within a type.")


def _period_words(period: str | None) -> str:
    return f"period '{period}'" if period else "a blank period"
