"""The time of whole commands, beside that of another version of Clearway in the same run.

    python benchmarks/speed.py [COMMIT]

No other tool does this job, so the peer is the first release, or the commit that is given. Each version imports the
studies itself, and the two are run in turn.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness import DATA, clearway, machine

import dss

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "18fa4e0"
SOURCES = {"Grand Avenue": "utdf/grand_ave.csv", "Tempe": "utdf/tempe.csv", "chicago-regional": "tntp/chicago-regional"}
# The command, its study, and how many runs the quickest is taken from.
CASES = (
    ("--help", "", 5),
    ("plan", "the example", 4),
    ("plan", "Tempe", 2),
    ("diagnose", "chicago-regional", 2),
    ("plan", "chicago-regional", 2),
    ("report", "the example", 2),
    ("report", "Grand Avenue", 2),
)


def checked_out(commit: str, folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    return folder


def tiled(study: dss.Study, copies: int) -> dss.Study:
    """Several unconnected copies of a network of links."""
    links, nodes = [], []
    for copy in range(copies):
        for link in study.links:
            names = {field: f"{copy}:{getattr(link, field)}" for field in ("id", "from_node", "to_node")}
            links.append(link.model_copy(update=names))
        nodes += [node.model_copy(update={"id": f"{copy}:{node.id}"}) for node in study.nodes]
    return study.model_copy(update={"links": tuple(links), "nodes": tuple(nodes), "demand": ()})


def compare(versions: dict[str, Path], scratch: Path) -> None:
    for version, source in versions.items():
        for name, path in SOURCES.items():
            clearway("import", DATA.resolve() / path, "--out", scratch / version / name, source=source)
    print(f"| Command | Study | {' | '.join(f'{version}, s' for version in versions)} | Ratio of times |")
    for command, name, repeats in CASES:
        seconds: dict[str, list[float]] = {version: [] for version in versions}
        for version in list(versions) * repeats:
            study = [scratch / version / name] if name in SOURCES else []
            output = ["--out", scratch / "report.html"] if command == "report" else []
            seconds[version].append(clearway(command, *study, *output, source=versions[version]).seconds)
        now_s, peer_s = map(min, seconds.values())
        print(f"| {command} | {name} | {now_s:.2f} | {peer_s:.2f} | {now_s / peer_s:.2f} |", flush=True)


def growth(scratch: Path) -> None:
    sketch = dss.import_study(DATA / "tntp/Chicago-Sketch")
    for copies in (1, 10):
        dss.save_study(tiled(sketch, copies), scratch / f"tiled{copies}")
    for command in ("diagnose", "plan"):
        one_s, ten_s = (clearway(command, scratch / f"tiled{copies}", repeats=2).seconds for copies in (1, 10))
        print(f"{command}: ten copies of Chicago-Sketch take {ten_s / one_s:.1f} times as long as one")


def main(commit: str = FIRST_RELEASE) -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        compare({"now": ROOT, commit: checked_out(commit, scratch / "peer")}, scratch)
        growth(scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
