"""Clearway's saturation flows against those Synchro wrote into the same UTDF files."""

from collections import defaultdict
from statistics import median

from harness import DATA

import dss
from dss.formats.text import ReadOptions
from dss.formats.utdf.file import read_utdf


def differences(name: str) -> dict[str, list[float]]:
    """Ours over Synchro's, less one, for each of Synchro's lane groups that has traffic and right of way."""
    path = DATA / f"utdf/{name}.csv"
    file, study = read_utdf(path, ReadOptions()), dss.import_study(path)
    movements = {movement.id: movement for movement in study.movements}
    ours: dict[tuple[str, str], list] = defaultdict(list)
    for junction in dss.diagnose(study).junctions:
        for group in junction.lane_groups if junction.control == "signal" else ():
            # Synchro files a shared lane under the movement that owns it.
            places = [tuple(movement.split(":")) for movement in group.movements]
            owners = [place for place in places if file.block("lanes", place[0]).number("lanes", place[1])]
            if owners:
                ours[min(owners, key=lambda place: not place[1].endswith("T"))].append(group)
    found = defaultdict(list)
    for (node, column), groups in ours.items():
        block = file.block("lanes", node)
        members = [movements[name] for group in groups for name in group.movements]
        yields = any(movement.turn in ("left", "u_turn") and not movement.phases for movement in members)
        theirs = block.number("satflowperm" if yields else "satflow", column)
        if theirs and all(group.flow for group in groups):
            kind = "with permitted lefts" if yields else "shared" if len({m.turn for m in members}) > 1 else "exclusive"
            found[kind].append(sum(group.lanes * group.saturation_flow for group in groups) / theirs - 1)
    return found


def main() -> None:
    print("| File | Lane groups | Number | Median difference | Within 5 % | Within 10 % |")
    for name in ("grand_ave", "tempe"):
        for kind, values in sorted(differences(name).items()):
            close = [f"{sum(abs(value) <= limit for value in values) / len(values):.0%}" for limit in (0.05, 0.1)]
            print(f"| {name} | {kind} | {len(values)} | {median(values):+.1%} | {' | '.join(close)} |")


if __name__ == "__main__":
    main()
