"""What Clearway's timings do in SUMO, in every scenario of the data folder, against the scenario's own plans.

    python benchmarks/simulation.py [--no-search] [NAME...]

The judge is a plain run of SUMO on the scenario's own files, for 7,200 s from its start: the mean of time loss and
departure delay. It shares no code with Clearway, and its seeds are neither the search's nor the verdict's.
"""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import sumo
from harness import DATA, clearway, machine

# The scenarios whose signal plans a program made. Engineers made the others.
GENERATED = ("cologne1", "cologne8", "ingolstadt7")
# One run in several jams by chance, so three seeds leave a mean uncertain by several points.
SEEDS = range(201, 207)
RUN_S = 7200
HOME = Path(sumo.SUMO_HOME)


@dataclass
class Row:
    """One scenario's changes in delay as shares, and whether the stated range holds SUMO's saving."""

    name: str
    unsimulated: float
    searched: float | None
    in_range: bool


def configurations():
    """Every scenario's configuration, by its name."""
    found = {}
    for path in sorted((DATA / "sumo").glob("*/*.sumocfg")):
        is_alone = len(list(path.parent.glob("*.sumocfg"))) == 1
        found[path.parent.name if is_alone else f"{path.parent.name}-{path.stem}"] = path
    return found


def option(configuration, name, default=""):
    element = ElementTree.parse(configuration).find(f".//{name}")
    return default if element is None else element.attrib["value"]


def judged_s(configuration, signals, seed):
    """The vehicles of one run, and their mean delay."""
    name = f"{signals.parent.name if signals else 'existing'}.{seed}."
    additionals = ",".join(filter(None, [option(configuration, "additional-files"), signals and str(signals)]))
    command = [HOME / "bin/sumo", "-c", configuration.name, "--seed", seed, "--output-prefix", name, "-W"]
    command += ["--end", float(option(configuration, "begin", "0")) + RUN_S, "--xml-validation", "never"]
    command += ["--tripinfo-output", "trips.xml", "--tripinfo-output.write-unfinished"]
    command += ["--tripinfo-output.write-undeparted", *(["-a", additionals] if additionals else [])]
    subprocess.run(list(map(str, command)), cwd=configuration.parent, check=True, capture_output=True)
    trips = ElementTree.parse(configuration.parent / f"{name}trips.xml").findall("tripinfo")
    return len(trips), fmean(float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"]) for trip in trips)


def judged(configuration, signals):
    """The mean over the seeds of a vehicle's delay in seconds, and of all delay in vehicle-hours."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = list(pool.map(lambda seed: judged_s(configuration, signals, seed), SEEDS))
    return fmean(delay_s for _, delay_s in runs), fmean(vehicles * delay_s / 3600 for vehicles, delay_s in runs)


def planned(work, label, *flags):
    """A plan, the seconds that it took, and its signals for SUMO; None if it changes nothing."""
    made = clearway("plan", work / "study", *flags, "--out", work / f"{label}.json", "--json")
    plan = json.loads(made.output)
    if not plan["measures"]:
        return plan, made.seconds, None
    clearway("export", work / "study", "--plan", work / f"{label}.json", "--to", "sumo", "--out", work / label)
    return plan, made.seconds, work / label / "signals.add.xml"


def percent(share):
    return f"{100 * share:+.1f} %"


def measured(name, original, work, search):
    """Print a scenario's row, and return its figures."""
    shutil.copytree(original.parent, work / "scenario", copy_function=shutil.copyfile)
    (work / "scenario").chmod(0o755)
    configuration = work / "scenario" / original.name
    clearway("import", configuration, "--out", work / "study")
    today = today_s, today_veh_h = judged(configuration, None)

    plan, _, signals = planned(work, "model", "--only", "retime")
    new_s, new_veh_h = judged(configuration, signals) if signals else today
    low, high = plan["gain_range_veh_h"] or (0.0, 0.0)
    row = Row(name, new_s / today_s - 1, None, low <= today_veh_h - new_veh_h <= high)
    predicted = plan["before"]["delay_veh_h"] - plan["after"]["delay_veh_h"]
    cells = [name, f"{today_s:.1f}", percent(row.unsimulated), f"{predicted:.1f} ({low:.1f} to {high:.1f})"]
    cells.append(f"{today_veh_h - new_veh_h:.1f}")
    if search:
        plan, seconds, signals = planned(work, "searched", "--only", "retime", "--only", "actuate", "--verify")
        row.searched = (judged(configuration, signals) if signals else today)[0] / today_s - 1
        verification = plan["verification"] or {"search_runs": "-", "verdict": "withdrawn"}
        cells += [percent(row.searched), str(verification["search_runs"]), f"{seconds:.0f}", verification["verdict"]]
    print(f"| {' | '.join(cells)} |", flush=True)
    return row


def summarise(label, rows):
    if not rows:
        return
    parts = [f"range holds in {sum(row.in_range for row in rows)} of {len(rows)}"]
    for kind in ("unsimulated", "searched"):
        if shares := [getattr(row, kind) for row in rows if getattr(row, kind) is not None]:
            parts.append(f"{kind}: mean {percent(fmean(shares))}, worst {percent(max(shares))}")
    print(f"{label}: {'; '.join(parts)}")


def main(arguments):
    known = configurations()
    names = [name for name in arguments if name != "--no-search"] or list(known)
    if unknown := set(names) - set(known):
        raise SystemExit(f"unknown: {', '.join(sorted(unknown))}; use {', '.join(known)}")
    print(machine())
    print("| Scenario | Own plan, s | Retimed | Predicted, veh-h | SUMO, veh-h | Searched | Runs | Seconds | Verdict |")
    rows = []
    for name in names:
        with TemporaryDirectory() as work:
            rows.append(measured(name, known[name], Path(work), search="--no-search" not in arguments))
    summarise("generated plans", [row for row in rows if row.name in GENERATED])
    summarise("engineers' plans", [row for row in rows if row.name not in GENERATED])
    summarise("all", rows)


if __name__ == "__main__":
    main(sys.argv[1:])
