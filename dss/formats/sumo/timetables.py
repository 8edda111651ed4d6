"""SUMO's timetables of programs (WAUTs): which program runs when, and how a new one takes its place."""

from collections import Counter
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from dss.formats.sumo.scenario import Source
from dss.formats.sumo.xml_files import add, number_of, text_of


@dataclass(frozen=True)
class Timetable:
    """The programs of one signal while a scenario's traffic departs, each with the time from which it runs."""

    runs: tuple[tuple[float, str], ...]
    end_s: float

    @property
    def main_program(self) -> str:
        """The program that runs for longest."""
        ends_s = [*(start_s for start_s, _ in self.runs[1:]), self.end_s]
        durations_s: Counter[str] = Counter()
        for (start_s, program), end_s in zip(self.runs, ends_s, strict=True):
            durations_s[program] += round(end_s - start_s)
        return durations_s.most_common(1)[0][0]

    @property
    def switches(self) -> bool:
        """Whether more than one program runs."""
        return len({program for _, program in self.runs}) > 1

    def add_replacement(self, parent: Element, signal: str, program_id: str) -> None:
        """Add a timetable that runs another program whenever the main one would. Loaded later, it has the last word."""
        runs = [(at_s, program_id if program == self.main_program else program) for at_s, program in self.runs]
        (_, first), *switches = runs
        name = f"{program_id}.{signal}"
        timetable = add(parent, "WAUT", id=name, refTime=0, startProg=first)
        for at_s, program in switches:
            add(timetable, "wautSwitch", time=float(at_s), to=program)
        add(parent, "wautJunction", wautID=name, junctionID=signal)


def read_timetables(source: Source, begin_s: float, end_s: float) -> dict[str, Timetable]:
    """The timetable of each signal that has one, for the traffic that departs between two times."""
    tables = {each.get("id"): (each, file) for file, root in source.roots.items() for each in root.iter("WAUT")}
    timetables = {}
    for root in source.roots.values():
        for junction in root.iter("wautJunction"):
            if junction.get("wautID") in tables:
                table, file = tables[junction.get("wautID")]
                timetables[text_of(junction, "junctionID", file)] = _timetable(table, file, begin_s, end_s)
    return timetables


def _timetable(table: Element, file: str, begin_s: float, end_s: float) -> Timetable:
    """The programs that a `WAUT` element runs between two times."""
    reference_s, period_s = number_of(table, "refTime", file, 0.0), number_of(table, "period", file, 0.0)
    repeats = range(int(end_s // period_s) + 1) if period_s > 0 else range(1)
    switches = sorted(
        (reference_s + number_of(switch, "time", file) + repeat * period_s, text_of(switch, "to", file))
        for switch in table.findall("wautSwitch")
        for repeat in repeats
    )
    earlier = [program for at_s, program in switches if at_s <= begin_s]
    first = earlier[-1] if earlier else text_of(table, "startProg", file)
    within = [(at_s, program) for at_s, program in switches if begin_s < at_s < end_s]
    return Timetable(((begin_s, first), *within), end_s)
