"""The time of whole commands. No other tool does this job, so there is no peer."""

import json
import tempfile
from pathlib import Path

from harness import DATA, clearway, machine

import dss


def tiled(study: dss.Study, copies: int) -> dss.Study:
    """Several unconnected copies of a network of links."""
    links = [
        link.model_copy(update={field: f"{n}:{getattr(link, field)}" for field in ("id", "from_node", "to_node")})
        for n in range(copies)
        for link in study.links
    ]
    nodes = [node.model_copy(update={"id": f"{n}:{node.id}"}) for n in range(copies) for node in study.nodes]
    return study.model_copy(update={"links": tuple(links), "nodes": tuple(nodes), "demand": ()})


def main() -> None:
    print(machine())
    print(f"--help: {clearway('--help', repeats=5).seconds:.2f} s")
    print(f"plan, example: {clearway('plan', repeats=5).seconds:.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        regional, tempe = Path(scratch, "regional"), Path(scratch, "tempe")
        clearway("import", DATA / "tntp/chicago-regional", "--out", regional)
        print(f"diagnose, chicago-regional: {clearway('diagnose', regional, repeats=2).seconds:.1f} s")
        run = clearway("plan", regional, "--json")
        gap = json.loads(run.output)["gap"]
        print(f"plan, chicago-regional: {run.seconds:.1f} s, {run.peak_mb:.0f} MB, gap {gap:.2%}")
        clearway("import", DATA / "utdf/tempe.csv", "--out", tempe)
        print(f"plan, Tempe: {clearway('plan', tempe).seconds:.1f} s")
        sketch, seconds = dss.import_study(DATA / "tntp/Chicago-Sketch"), []
        for copies in (1, 10):
            dss.save_study(tiled(sketch, copies), Path(scratch, f"tiled{copies}"))
            seconds.append(clearway("diagnose", Path(scratch, f"tiled{copies}"), repeats=2).seconds)
        print(f"diagnose, 10 x Chicago-Sketch over 1 x: {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    main()
