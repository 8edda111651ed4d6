"""New timings written into a copy of the user's UTDF file. Every other byte stays as it was."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from dss.formats.sheets import is_workbook
from dss.formats.text import ReadOptions, encoding_of, read_bytes
from dss.formats.utdf.file import UtdfFile, read_utdf
from dss.formats.utdf.offsets import phase_events_s, synchro_offset_s
from dss.formats.utdf.plans import COORDINATED, FREE_RUNNING, PRETIMED
from kb.norms import shipped_norms
from kb.problems import InputError, Problem, raise_errors
from solver.model.signals.actuated import passage_s
from solver.network.signal_plan import SignalPlan

_MIN_RECALL = 1
# Section, record, column, value.
_Edit = tuple[str, str, str, float]


def with_timings(source: Path, plans: Mapping[str, SignalPlan]) -> bytes:
    data, file = read_bytes(source), read_utdf(source, ReadOptions())
    if is_workbook(data):
        raise InputError(Problem("is a workbook", "Give the CSV file that Synchro writes.", source.name))
    encoding = encoding_of(data)
    parts = re.split(r"(\r\r\n|\r\n|\r|\n)", data.decode(encoding))
    for signal, plan in plans.items():
        phases = file.block("phases", signal)
        if {column[1:] for column in phases.columns("maxgreen") if phases.number("maxgreen", column)} != set(
            plan.phases
        ):
            message = f"signal {signal} has other phases than in the study"
            file.problems.append(
                Problem(message, "Give the file that was imported.", source.name, phases.row("maxgreen"))
            )
            continue
        for section, record, column, value in _edits(file, signal, plan):
            block = file.block(section, signal)
            if (row := block.row(record)) and block.number(record, column) not in (None, round(value, 1)):
                cells = parts[2 * row - 2].split(file.delimiter)
                text = f"{round(value, 1):g}".replace(".", file.decimal)
                cells[file.headers[section].index(column)] = f'"{text}"' if file.delimiter in text else text
                parts[2 * row - 2] = file.delimiter.join(cells)
    raise_errors(file.problems)
    return "".join(parts).encode(encoding)


def _edits(file: UtdfFile, signal: str, plan: SignalPlan) -> Iterator[_Edit]:
    timeplan, phases, cycle_s = file.block("timeplans", signal), file.block("phases", signal), plan.cycle_s
    events = {name: phase_events_s(plan, name, phases) for name in plan.phases}
    offset_s = synchro_offset_s(plan, timeplan, events)

    def on_clock(time_s: float) -> float:
        return round(time_s % cycle_s, 1) % cycle_s

    yield "timeplans", "cycle length", "DATA", cycle_s
    yield "timeplans", "offset", "DATA", on_clock(offset_s)
    if plan.group and plan.actuated:
        yield "timeplans", "control type", "DATA", COORDINATED
    elif plan.actuation and timeplan.number("control type") == PRETIMED:
        yield "timeplans", "control type", "DATA", FREE_RUNNING
    for ring in (ring for barrier in plan.barriers for ring in barrier):
        for place, phase in zip(sorted(each.position or 0 for each in ring), ring, strict=True):
            yield "phases", "brp", f"D{phase.id}", 100 * phase.barrier + 10 * phase.ring + place
    for name, least_s in plan.actuation.minimums_s.items() if plan.actuation else ():
        yield "phases", "mingreen", f"D{name}", least_s
        yield "phases", "vehext", f"D{name}", passage_s(plan, name, shipped_norms())
        yield "phases", "recall", f"D{name}", _MIN_RECALL
    for name, times in events.items():
        yield "phases", "maxgreen", f"D{name}", plan.greens_s[name]
        for record, time_s in times.items():
            yield "phases", record, f"D{name}", on_clock(time_s)
            yield "phases", f"local{record}", f"D{name}", on_clock(time_s - offset_s)
