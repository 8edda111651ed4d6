"""How well counts alone tell where a closed link's traffic goes, on networks whose demand is known.

    python benchmarks/closures.py [NAME...]

The equilibrium flows become counts and the demand is hidden. Each of some busy links is closed in both studies, and the
error is the sum over all links of |estimated change - true change|, over the sum of |true change|. Run in a checkout of
another version, it measures that version's method.
"""

import random
import sys
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from harness import DATA, clearway, machine

import dss

NETWORKS = ("SiouxFalls", "Anaheim")
LARGE = "chicago-regional"
CLOSURES = 12


def flows(study, *changes):
    return {row.id: row.flow or 0.0 for row in dss.diagnose(study, changes=changes).links}


def busy_links(study, today, count):
    """Some of the busier half of the real streets, the same in every run."""
    streets = sorted((link.id for link in study.links if link.category != "connector"), key=lambda n: (-today[n], n))
    return random.Random(7).sample(streets[: len(streets) // 2], count)


def compare(name):
    imported = dss.import_study(DATA / "tntp" / name)
    with_demand = imported.model_copy(update={"links": [k.model_copy(update={"flow": None}) for k in imported.links]})
    today = flows(with_demand)
    counted_links = [link.model_copy(update={"flow": today[link.id]}) for link in imported.links]
    counted = imported.model_copy(update={"links": counted_links, "demand": ()})
    errors = []
    for link in busy_links(imported, today, CLOSURES):
        true, estimated = (flows(study, f"close={link}") for study in (with_demand, counted))
        if moved := sum(abs(true[each] - today[each]) for each in today):
            errors.append(sum(abs(estimated[each] - true[each]) for each in today) / moved)
    print(f"{name}: {len(errors)} closures; error: mean {fmean(errors):.2f}, median {median(errors):.2f}", flush=True)


def time_large():
    study = dss.import_study(DATA / "tntp" / LARGE)
    (link,) = busy_links(study, {link.id: link.flow or 0.0 for link in study.links}, 1)
    with TemporaryDirectory() as folder:
        dss.save_study(study, Path(folder) / "study")
        closing = clearway("whatif", Path(folder) / "study", "--set", f"close={link}", "--json")
        diagnosing = clearway("diagnose", Path(folder) / "study")
    ratio = closing.seconds / diagnosing.seconds
    print(f"{LARGE}: a closure takes {closing.seconds:.1f} s, {ratio:.1f} times a diagnosis")


if __name__ == "__main__":
    print(machine())
    for each in sys.argv[1:] or (*NETWORKS, LARGE):
        if each == LARGE:
            time_large()
        else:
            compare(each)
