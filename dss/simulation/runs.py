"""Runs scenarios in SUMO and reads what their vehicles lost."""

import math
import os
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from dss.base.workers import Failure, Workers
from dss.formats.sumo.scenario import CONFIGURATION, Scenario
from dss.formats.sumo.tools import DEFAULT_TIME_OUT_S, Job, run_jobs, scratch
from dss.formats.sumo.xml_files import add, read_xml, xml_bytes
from kb.language import tr
from kb.problems import InputError, Problem
from kb.progress import Progress

_TRIPS, _STATISTICS, _EDGES, _PROBE = "out.trips.xml", "out.statistics.xml", "out.edges.xml", "out.probe.xml"


@dataclass(frozen=True)
class Run:
    """One simulation, summed over all its vehicles, including those that never got in or never finished.

    `delay_s` is time loss plus departure delay. `lost_s` has it by edge, waiting to enter included.
    """

    vehicles: int
    delay_s: float
    driven_s: float
    never_entered: int
    unfinished: int
    teleported: int
    lost_s: Mapping[str, float]

    @property
    def stranded(self) -> int:
        return self.never_entered + self.unfinished + self.teleported


class Simulator:
    """Makes runs here, `jobs` side by side, or on the Dask cluster of `scheduler`.

    The same scenario and seed are run only once. `runs` counts those that were made.
    """

    def __init__(
        self,
        jobs: int | None = None,
        time_out_s: float = DEFAULT_TIME_OUT_S,
        progress: Progress | None = None,
        scheduler: str | None = None,
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(Problem(tr("{jobs} jobs cannot run", jobs=jobs), tr("Give 1 or more.")))
        self.jobs = jobs or os.cpu_count() or 1
        self.time_out_s = time_out_s
        self.progress = progress
        self.scheduler = scheduler
        self._known: dict[tuple[bytes, int], Run] = {}
        self._spent_s = 0.0

    @property
    def runs(self) -> int:
        return len(self._known)

    def runs_within(self, seconds: float) -> float:
        """How many runs fit into this time, at the pace so far."""
        return seconds * self.runs / self._spent_s if self.runs else math.inf

    def run(self, tasks: Sequence[tuple[Scenario, int]], label: str = "") -> list[Run]:
        """Run each scenario with its seed."""
        new = {(each.digest, seed): (each, seed) for each, seed in tasks if (each.digest, seed) not in self._known}
        if new:
            started = time.monotonic()
            simulate = self._on_cluster if self.scheduler else self._here
            self._known.update(zip(new, simulate(list(new.values()), label), strict=True))
            self._spent_s += time.monotonic() - started
        return [self._known[scenario.digest, seed] for scenario, seed in tasks]

    def _here(self, tasks: Sequence[tuple[Scenario, int]], label: str) -> list[Run]:
        made: dict[int, Run] = {}

        def report() -> None:
            if self.progress:
                self.progress(tr("{label}: {done} of {all} runs", label=label, done=len(made), all=len(tasks)))

        with scratch() as folder:
            jobs = [_job(scenario, seed, folder / scenario.digest.hex()[:16]) for scenario, seed in tasks]

            def finished(index: int) -> None:
                scenario, seed = tasks[index]
                made[index] = _read_run(jobs[index].folder, seed, scenario.added_s)
                report()

            report()
            run_jobs(jobs, side_by_side=self.jobs, time_out_s=self.time_out_s, finished=finished)
        return [made[index] for index in range(len(tasks))]

    def _on_cluster(self, tasks: Sequence[tuple[Scenario, int]], label: str) -> list[Run]:
        runs = []
        for result in Workers(scheduler=self.scheduler).map(_run_alone, self.time_out_s, tasks, self.progress, label):
            if isinstance(result, Failure):
                message = tr("a run on the Dask cluster failed: {reason}", reason=result.reason.rstrip("."))
                raise InputError(Problem(message, tr("Each worker needs this version of Clearway, and SUMO.")))
            runs.append(result)
        return runs


def _run_alone(time_out_s: float, task: tuple[Scenario, int]) -> Run:
    return Simulator(1, time_out_s).run([task])[0]


def _job(scenario: Scenario, seed: int, folder: Path) -> Job:
    """The call of SUMO for one seed. The seeds of a scenario share its folder, which the first one fills."""
    if not folder.exists():
        folder.mkdir()
        probe = Element("additional")
        add(probe, "edgeData", id="clearway.edges", file=_EDGES, excludeEmpty="true")
        for name, content in {**scenario.folder, _PROBE: xml_bytes(probe)}.items():
            (folder / name).write_bytes(content)
    arguments = ["--configuration-file", CONFIGURATION, "--additional-files", ",".join([*scenario.additionals, _PROBE])]
    arguments += ["--seed", str(seed), "--output-prefix", f"{seed}.", "--no-step-log", "--no-warnings"]
    arguments += ["--tripinfo-output", _TRIPS, "--statistic-output", _STATISTICS]
    arguments += ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    arguments += ["--xml-validation.net", "never", "--xml-validation.routes", "never"]
    return Job("sumo", arguments, folder, f"{seed}.log")


def _read_run(folder: Path, seed: int, added_s: float) -> Run:
    trips, statistics, edges = (read_xml(folder / f"{seed}.{name}") for name in (_TRIPS, _STATISTICS, _EDGES))
    lost_s: Counter[str] = Counter()
    delay_s = driven_s = 0.0
    never_entered = unfinished = 0
    vehicles = trips.findall("tripinfo")
    for trip in vehicles:
        waited_s = float(trip.attrib["departDelay"])
        delay_s += float(trip.attrib["timeLoss"]) + waited_s
        driven_s += float(trip.attrib["duration"])
        first_edge = trip.attrib["departLane"].rpartition("_")[0]
        lost_s[first_edge] += round(waited_s)
        # SUMO writes -1 for a time that never came.
        if float(trip.attrib["depart"]) < 0:
            never_entered += 1
        elif float(trip.attrib["arrival"]) < 0:
            unfinished += 1
    for edge in edges.iter("edge"):
        lost_s[edge.attrib["id"]] += round(float(edge.get("timeLoss", 0)))
    teleported = sum(int(each.attrib["total"]) for each in statistics.iter("teleports"))
    return Run(len(vehicles), delay_s + added_s, driven_s, never_entered, unfinished, teleported, dict(lost_s))
