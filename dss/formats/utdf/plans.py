"""[Timeplans] and [Phases] as signals and phases."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from pydantic import ValidationError

from dss.formats.utdf.file import Block, UtdfFile
from dss.formats.utdf.offsets import phase_events_s, reference_phases, synchro_offset_s
from kb.problems import describe_invalid
from kb.schema.tables import Phase, Recall, Signal
from solver.network.signal_plan import SignalPlan

# The codes of "Control Type".
PRETIMED, FREE_RUNNING, COORDINATED = 0, 2, 3
# Rings and cycles that differ by no more than this differ only by rounding.
_ROUNDING_S = 0.25
# Synchro writes times to a tenth of a second.
_SAME_TIME_S = 0.05
# Code 4 rests in walk.
_RECALLS: dict[int, Recall] = {0: "none", 1: "min", 2: "pedestrian", 3: "max", 4: "pedestrian"}


@dataclass
class Plans:
    """The timing plans of a file, by signal. `levelled` names those whose rings or cycle did not add up."""

    signals: dict[str, Signal] = field(default_factory=dict)
    phases: dict[str, dict[str, Phase]] = field(default_factory=dict)
    signal_of_node: dict[str, str] = field(default_factory=dict)
    levelled: list[str] = field(default_factory=list)


def read_plans(file: UtdfFile, signalised: set[str]) -> Plans:
    """The plans of the `signalised` nodes. One plan may run several of them."""
    plans = Plans()
    timeplans = {name: block for name, block in file.sections["timeplans"].items() if name in signalised}
    cycles = Counter(block.number("cycle length") for block in timeplans.values())
    for name, timeplan in timeplans.items():
        block = file.block("phases", name)
        phases = _phases(block, name)
        if not phases:
            continue
        cycle_s, levelled = _level_rings(phases, timeplan.number("cycle length"))
        if levelled:
            plans.levelled.append(name)
        control = timeplan.number("control type")
        # Signals on one cycle share the master clock. A pretimed one alone on its cycle keeps no step.
        shares_its_cycle = cycles[timeplan.number("cycle length")] > 1
        in_step = control == COORDINATED or (control == PRETIMED and shares_its_cycle)
        try:
            signal = Signal(
                id=name,
                cycle_s=cycle_s,
                group=f"cycle {cycle_s:g}" if in_step else None,
                actuated=control != PRETIMED,
                locked=bool(timeplan.number("lock timings")),
            )
        except ValidationError as error:
            for _, message, remedy in describe_invalid(error):
                timeplan.fault("cycle length", "DATA", message, remedy)
            continue
        plans.signals[name] = _with_offset(signal, timeplan, block, phases)
        plans.phases[name] = phases
        nodes = [timeplan.name(record) for record in timeplan.records if record.startswith("node ")]
        plans.signal_of_node |= {node: name for node in (name, *nodes) if node in signalised}
    return plans


def _phases(block: Block, signal: str) -> dict[str, Phase]:
    """A signal's phases that have a green, by their numbers. The column of phase 2 is D2."""
    phases = {}
    for column in block.columns("maxgreen"):
        number = column[1:]
        green_s = block.number("maxgreen", column) if number.isdigit() else None
        if not green_s:
            continue
        brp = block.name("brp", column)
        if len(brp) != 3 or not brp.isdigit():
            block.fault(
                "brp", column, f"'{brp}' is not a barrier, ring and position", "Give three digits, such as 211."
            )
            continue
        try:
            phases[number] = Phase(
                signal=signal,
                id=number,
                barrier=int(brp[0]),
                ring=int(brp[1]),
                position=int(brp[2]),
                green_s=green_s,
                yellow_s=block.number("yellow", column) or 0.0,
                all_red_s=block.number("allred", column) or 0.0,
                min_green_s=block.number("mingreen", column),
                walk_s=block.number("walk", column),
                pedestrian_clear_s=block.number("dontwalk", column),
                pedestrians=block.number("pedcalls", column) or 0.0,
                passage_s=block.number("vehext", column) or None,
                recall=_RECALLS.get(int(block.number("recall", column) or 0)),
                min_split_s=block.number("minsplit", column),
            )
        except ValidationError as error:
            for (name, *_), message, remedy in describe_invalid(error):
                block.fault("maxgreen", column, f"{name} of this phase: {message}", remedy)
    return phases


def _level_rings(phases: dict[str, Phase], stated_cycle_s: float | None) -> tuple[float, bool]:
    """Let the last phase of a short ring rest until the barrier, as a controller does, by changing `phases`.

    Returns the cycle, and whether it or any ring changed by more than rounding.
    """
    rings: dict[int, dict[int, list[Phase]]] = defaultdict(lambda: defaultdict(list))
    for phase in sorted(phases.values(), key=lambda phase: phase.position or 0):
        rings[phase.barrier][phase.ring].append(phase)

    def length_s(ring: list[Phase]) -> float:
        return sum(phase.green_s + phase.yellow_s + phase.all_red_s for phase in ring)

    lengths_s = {number: max(map(length_s, barrier.values())) for number, barrier in rings.items()}
    missing_s = (stated_cycle_s or 0) - sum(lengths_s.values())
    changed = abs(missing_s) > _ROUNDING_S
    if not changed:
        # The longest barrier group takes up the rounding, so that the stated cycle stands.
        longest = max(lengths_s, key=lengths_s.__getitem__)
        lengths_s[longest] += missing_s
    for number, barrier in rings.items():
        for ring in barrier.values():
            rest_s = lengths_s[number] - length_s(ring)
            phases[ring[-1].id] = ring[-1].model_copy(update={"green_s": round(ring[-1].green_s + rest_s, 3)})
            if rest_s > _ROUNDING_S:
                changed = True
    return round(sum(lengths_s.values()), 3), changed


def _with_offset(signal: Signal, timeplan: Block, block: Block, phases: dict[str, Phase]) -> Signal:
    """The signal with a coordinated phase, and the start of that phase's green on the master clock."""
    offset_s = timeplan.number("offset") or 0.0
    named = reference_phases(timeplan, phases) or list(phases)[:1]
    starts_s = {}
    for name in named:
        start_s = block.number("start", f"D{name}")
        if start_s is not None:
            starts_s[name] = start_s
    # As in Synchro, whichever of the start times and the offset is read last decides.
    offset_comes_last = (timeplan.row("offset") or 0) > (block.row("start") or 0)
    if not starts_s or offset_comes_last:
        plan = SignalPlan.of(signal.model_copy(update={"reference_phase": named[0]}), phases.values())
        events_s = {name: phase_events_s(plan, name, block) for name in named}
        shift_s = offset_s - synchro_offset_s(plan, timeplan, events_s)
        starts_s = {name: (events_s[name]["start"] + shift_s) % signal.cycle_s for name in named}
    at_the_offset = [name for name, start_s in starts_s.items() if abs(start_s - offset_s) < _SAME_TIME_S]
    reference = at_the_offset[0] if at_the_offset else next(iter(starts_s))
    start_s = round(starts_s[reference], 1) % signal.cycle_s
    return signal.model_copy(update={"reference_phase": reference, "offset_s": round(start_s, 1)})
