"""Clearway's timings against the plans in service and SUMO's Webster tool, and predicted against simulated change.

    python benchmarks/simulation.py [NAME...]

The judge is a plain run of SUMO on the scenario's own files, for 7,200 s from its start: the mean of time loss and
departure delay. It shares no code with Clearway, and its seeds are neither the search's nor the verdict's.
"""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import sumo
from harness import DATA, clearway, machine

SCENARIOS = ("cologne1", "cologne8", "ingolstadt7", "bologna-acosta")
STUDIES = ("example", "grand-avenue")
# One run in several jams by chance, so three seeds leave a mean uncertain by several points.
SEEDS = range(101, 111)
# Enough for the Webster tool, which is far off and slow to run, and for the large studies.
FEW = 3
RUN_S = 7200
HOME = Path(sumo.SUMO_HOME)


def option(configuration: Path, name: str, default: str = "") -> str:
    element = ElementTree.parse(configuration).find(f".//{name}")
    return default if element is None else element.attrib["value"]


def run(*command: object, folder: Path) -> None:
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)


def judged_s(configuration: Path, signals: Path | None, seed: int) -> float:
    name = f"{signals.parent.name if signals else 'existing'}.{seed}."
    additionals = ",".join(filter(None, [option(configuration, "additional-files"), signals and str(signals)]))
    command = [HOME / "bin/sumo", "-c", configuration.name, "--seed", seed, "--output-prefix", name, "-W"]
    command += ["--end", float(option(configuration, "begin", "0")) + RUN_S, "--xml-validation", "never"]
    command += ["--tripinfo-output", "trips.xml", "--tripinfo-output.write-unfinished"]
    command += ["--tripinfo-output.write-undeparted", *(["-a", additionals] if additionals else [])]
    run(*command, folder=configuration.parent)
    trips = ElementTree.parse(configuration.parent / f"{name}trips.xml").findall("tripinfo")
    return fmean(float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"]) for trip in trips)


def webster(configuration: Path) -> Path:
    """tlsCycleAdaptation.py with its defaults. It reads routes, not trips, and programs in the network only."""
    folder = configuration.parent
    net, routes, more = (option(configuration, name) for name in ("net-file", "route-files", "additional-files"))
    (out := folder / "webster/signals.add.xml").parent.mkdir()
    router = [HOME / "bin/duarouter", "-n", net, "-r", routes, "-o", "routed.xml", "--skip-new-routes"]
    run(*router, "--ignore-errors", "--xml-validation", "never", *(["-a", more] if more else []), folder=folder)
    tool = [sys.executable, HOME / "tools/tlsCycleAdaptation.py", "-n", net, "-r", "routed.xml", "-o", out]
    run(*tool, "-b", option(configuration, "begin", "0"), folder=folder)
    return out


def share(new: float, old: float) -> str:
    return f"{100 * (new / old - 1):+.1f} %"


def retiming(name: str, work: Path) -> list[float]:
    """Prints the scenario's row, and returns the change of each of Clearway's two plans."""
    shutil.copytree(DATA / "sumo" / name, work / "scenario", copy_function=shutil.copyfile)
    (work / "scenario").chmod(0o755)
    (configuration,) = (work / "scenario").glob("*.sumocfg")
    study = work / "study"
    clearway("import", configuration, "--out", study)
    signals, plans, seconds = [None, webster(configuration)], [], []
    for label, flags in (("model", []), ("verified", ["--verify"])):
        made = clearway("plan", study, "--only", "retime", *flags, "--out", work / f"{label}.json", "--json")
        clearway("export", study, "--plan", work / f"{label}.json", "--to", "sumo", "--out", work / label)
        signals.append(work / label / "signals.add.xml")
        plans.append(json.loads(made.output))
        seconds.append(made.seconds)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        seeds = (SEEDS, SEEDS[:FEW], SEEDS, SEEDS)
        jobs = [
            [pool.submit(judged_s, configuration, each, n) for n in own]
            for each, own in zip(signals, seeds, strict=True)
        ]
        existing, *others = (fmean(job.result() for job in row) for row in jobs)
    verification = plans[1]["verification"] or {"search_runs": "-", "verdict": "withdrawn"}
    cells = [name, f"{existing:.1f}", *(f"{each:.1f} ({share(each, existing)})" for each in others)]
    cells += [share(plan["after"]["delay_veh_h"], plan["before"]["delay_veh_h"]) for plan in plans]
    cells += [str(verification["search_runs"]), f"{seconds[1]:.0f}", verification["verdict"]]
    print(f"| {' | '.join(cells)} |", flush=True)
    return [each / existing for each in others[1:]]


def prediction(name: str, work: Path) -> None:
    study = []
    if name == "grand-avenue":
        (file,) = (path for path in sorted((DATA / "utdf").rglob("*.csv")) if "grand" in str(path).casefold())
        clearway("import", file, "--out", work / "study")
        study = [work / "study"]
    made = clearway("verify", *study, "--seeds", FEW, "--json")
    found = json.loads(made.output)
    modelled, simulated = found["predicted_before_veh_h"], found["before"]["delay_veh_h"]
    print(
        f"{name}: the model predicts {found['predicted_change_veh_h']:+.0f} of {modelled:.0f} veh-h a day "
        f"({share(modelled + found['predicted_change_veh_h'], modelled)}); SUMO gives {found['change_veh_h']:+.0f} of "
        f"{simulated:.0f} ({share(found['after']['delay_veh_h'], simulated)}; {found['low_veh_h']:+.0f} to "
        f"{found['high_veh_h']:+.0f}): {found['verdict']}, in {made.seconds:.0f} s",
        f"  before {found['before']}\n  after {found['after']}\n  not simulated {found['not_simulated']}",
        *(f"  {note}" for note in found["notes"]),
        sep="\n",
        flush=True,
    )


def main(names: list[str]) -> None:
    if unknown := set(names) - {*SCENARIOS, *STUDIES}:
        raise SystemExit(f"unknown: {', '.join(sorted(unknown))}; use {', '.join([*SCENARIOS, *STUDIES])}")
    print(machine())
    print(
        "| Scenario | In service | Webster tool | plan | plan --verify | Predicted, each | | Runs | Seconds | Verdict |"
    )
    ratios = []
    for name in names or (*SCENARIOS, *STUDIES):
        with TemporaryDirectory() as work:
            if name in SCENARIOS:
                ratios.append(retiming(name, Path(work)))
            else:
                prediction(name, Path(work))
    for label, column in zip(("plan", "plan --verify"), zip(*ratios, strict=True), strict=False):
        print(f"{label}: mean {share(fmean(column), 1)}, worst {share(max(column), 1)}")


if __name__ == "__main__":
    main(sys.argv[1:])
