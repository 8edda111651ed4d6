"""New timings written into a copy of the user's UTDF file. Every other byte stays as it was."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from dss.formats.sheets import is_workbook
from dss.formats.text import ReadOptions, encoding_of, read_bytes
from dss.formats.utdf.file import Block, UtdfFile, read_utdf
from dss.formats.utdf.offsets import phase_events_s, synchro_offset_s
from dss.formats.utdf.plans import COORDINATED, FREE_RUNNING, PRETIMED
from kb.norms import shipped_norms
from kb.problems import InputError, Problem, raise_errors
from solver.model.signals.actuated import passage_s
from solver.network.signal_plan import SignalPlan

# Synchro's code in the record Recall.
_MIN_RECALL = 1


class _Edit(NamedTuple):
    """A new value for one cell of a signal's block."""

    section: str
    record: str
    column: str
    value: float


def with_timings(source: Path, plans: Mapping[str, SignalPlan]) -> bytes:
    """The bytes of the file `source` with the new plan of each of these signals."""
    data, file = read_bytes(source), read_utdf(source, ReadOptions())
    if is_workbook(data):
        raise InputError(Problem("is a workbook", "Give the CSV file that Synchro writes.", source.name))
    encoding = encoding_of(data)
    lines_and_breaks = re.split(r"(\r\r\n|\r\n|\r|\n)", data.decode(encoding))
    for signal, plan in plans.items():
        phases = file.block("phases", signal)
        timed = {column[1:] for column in phases.columns("maxgreen") if phases.number("maxgreen", column)}
        if timed != set(plan.phases):
            message = f"signal {signal} has other phases than in the study"
            remedy = "Give the file that was imported."
            file.problems.append(Problem(message, remedy, source.name, phases.row("maxgreen")))
            continue
        for edit in _edits(file, signal, plan):
            _write(edit, file.block(edit.section, signal), lines_and_breaks)
    raise_errors(file.problems)
    return "".join(lines_and_breaks).encode(encoding)


def _write(edit: _Edit, block: Block, lines_and_breaks: list[str]) -> None:
    """Put a value into the file's text, to a tenth. A cell that is blank or has that value stays as it is."""
    file = block.file
    row = block.row(edit.record)
    value = round(edit.value, 1)
    if not row or block.number(edit.record, edit.column) in (None, value):
        return
    text = f"{value:g}".replace(".", file.decimal)
    if file.delimiter in text:
        text = f'"{text}"'
    line_index = 2 * (row - 1)
    # A delimiter inside quotes is followed by an odd number of quotation marks. The other cells keep their bytes.
    cells = re.split(re.escape(file.delimiter) + '(?=(?:[^"]*"[^"]*")*[^"]*$)', lines_and_breaks[line_index])
    cells[file.headers[edit.section].index(edit.column)] = text
    lines_and_breaks[line_index] = file.delimiter.join(cells)


def _edits(file: UtdfFile, signal: str, plan: SignalPlan) -> Iterator[_Edit]:
    """The values of [Timeplans] and [Phases] that make a signal run the plan."""
    timeplan, phases, cycle_s = file.block("timeplans", signal), file.block("phases", signal), plan.cycle_s
    events = {name: phase_events_s(plan, name, phases) for name in plan.phases}
    offset_s = synchro_offset_s(plan, timeplan, events)

    def on_clock(time_s: float) -> float:
        return round(time_s % cycle_s, 1) % cycle_s

    yield _Edit("timeplans", "cycle length", "DATA", cycle_s)
    yield _Edit("timeplans", "offset", "DATA", on_clock(offset_s))
    if plan.group and plan.actuated:
        yield _Edit("timeplans", "control type", "DATA", COORDINATED)
    elif plan.actuation and timeplan.number("control type") == PRETIMED:
        yield _Edit("timeplans", "control type", "DATA", FREE_RUNNING)

    # BRP is three digits: barrier, ring and position. A ring's phases take its positions in their new order.
    for barrier in plan.barriers:
        for ring in barrier:
            positions = sorted(phase.position or 0 for phase in ring)
            for position, phase in zip(positions, ring, strict=True):
                yield _Edit("phases", "brp", f"D{phase.id}", 100 * phase.barrier + 10 * phase.ring + position)
    if plan.actuation:
        for name, least_s in plan.actuation.minimums_s.items():
            yield _Edit("phases", "mingreen", f"D{name}", least_s)
            yield _Edit("phases", "vehext", f"D{name}", passage_s(plan, name, shipped_norms()))
            yield _Edit("phases", "recall", f"D{name}", _MIN_RECALL)
    for name, times_s in events.items():
        yield _Edit("phases", "maxgreen", f"D{name}", plan.greens_s[name])
        for record, time_s in times_s.items():
            yield _Edit("phases", record, f"D{name}", on_clock(time_s))
            yield _Edit("phases", f"local{record}", f"D{name}", on_clock(time_s - offset_s))
