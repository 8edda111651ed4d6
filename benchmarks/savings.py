"""Predicted against simulated savings, on the example and on small studies drawn from seeds.

    python benchmarks/savings.py [FIRST_SEED [STUDIES]]

Each study is planned and then verified. Measures that SUMO cannot represent are left out of both figures.
"""

import random
import sys
from collections.abc import Iterator
from itertools import count, islice, pairwise
from statistics import median
from typing import NamedTuple

from harness import machine

import dss
from kb.schema.settings import Settings
from kb.schema.tables import Count, Link

STUDIES = 40
SEEDS = 8
# What SUMO has no physics for.
LEFT_OUT = ("speed_control", "metering", "peak_spreading")


class Row(NamedTuple):
    name: str
    measures: str
    predicted: float
    low: float
    high: float
    simulated: float
    harmful: bool


def street(rng: random.Random, start: str, end: str, *, parked: bool, signal: bool = True) -> Link:
    cycle_s = rng.choice([60, 75, 90, 110])
    timing = {"cycle_s": cycle_s, "green_s": round(cycle_s * rng.uniform(0.35, 0.55))} if signal else {}
    return Link(
        id=f"{start}-{end}",
        from_node=start,
        to_node=end,
        length_m=rng.randint(250, 600),
        lanes=2,
        category="district_arterial",
        parking_lanes=int(parked),
        end_control="signal" if signal else "none",
        **timing,
    )


def parked_street(rng: random.Random) -> list[Link]:
    return [street(rng, "A", "B", parked=True), street(rng, "B", "C", parked=False, signal=False)]


def no_signal(rng: random.Random) -> list[Link]:
    return [street(rng, "A", "B", parked=True, signal=False), street(rng, "B", "C", parked=False, signal=False)]


def in_a_row(rng: random.Random) -> list[Link]:
    nodes = "ABCD"[: rng.randint(3, 4)]
    parked = [street(rng, start, end, parked=True) for start, end in pairwise(nodes)]
    return [*parked, street(rng, nodes[-1], "Z", parked=False, signal=False)]


def with_a_way_round(rng: random.Random) -> list[Link]:
    main = street(rng, "A", "B", parked=True).model_copy(update={"protected_kerb": True})
    way_round = [street(rng, start, end, parked=False, signal=False) for start, end in ("AM", "MB")]
    length_m = round(main.length_m * rng.uniform(0.6, 0.9))
    ends = [street(rng, start, end, parked=False, signal=False) for start, end in ("SA", "BZ")]
    return [main, *(link.model_copy(update={"length_m": length_m}) for link in way_round), *ends]


SHAPES = (parked_street, in_a_row, with_a_way_round, parked_street, no_signal)


def drawn_study(seed: int) -> dss.Study:
    """The traffic is from well below to somewhat above what one lane passes at the tightest signal."""
    rng = random.Random(seed)
    shape = SHAPES[seed % len(SHAPES)]
    links = shape(rng)
    green_share = min((link.green_s / link.cycle_s for link in links if link.green_s), default=0.55)
    flow = round(1900 * green_share * rng.uniform(0.7, 1.25))
    side_flow = rng.randint(50, 250)
    flows = {"A-M": side_flow, "M-B": side_flow, "S-A": flow + side_flow}
    flows["B-Z"] = flows["S-A"] if shape is with_a_way_round else flow
    counts = [Count(link=link.id, period="peak", flow=flows.get(link.id, flow)) for link in links]
    limits = {"parking_spaces": rng.choice([None, None, 15])}
    settings = Settings.model_validate({"name": f"{seed} {shape.__name__}", "limits": limits})
    return dss.Study(links=tuple(links), counts=tuple(counts), settings=settings)


def rows_of(studies: Iterator[dss.Study]) -> Iterator[Row]:
    """A row for each study that gets a plan."""
    for study in studies:
        plan = dss.plan(study, forbid=LEFT_OUT)
        if not plan.measures:
            continue
        verdict = dss.verify(study, plan, seeds=SEEDS).verification
        kinds = " ".join(sorted({measure.kind for measure in plan.measures}))
        row = Row(
            plan.name, kinds, plan.saved_veh_h, *plan.gain_range_veh_h, -verdict.change_veh_h, verdict.low_veh_h > 0
        )
        figures = f"{row.predicted:.1f} | {row.low:.1f} to {row.high:.1f} | {row.simulated:.1f}"
        print(f"| {row.name} | {row.measures} | {figures} |", flush=True)
        yield row


def main(first_seed: int = 101, studies: int = STUDIES) -> None:
    print(machine())
    print("| Study | Measures | Predicted, veh-h a day | Range | SUMO |\n| --- | --- | --- | --- | --- |")
    rows = list(islice(rows_of(map(drawn_study, count(first_seed))), studies))
    ratios = [row.predicted / row.simulated if row.simulated > 0 else float("inf") for row in rows]
    factors = [max(ratio, 1 / ratio) if ratio > 0 else float("inf") for ratio in ratios]
    held = sum(row.low <= row.simulated <= row.high for row in rows)
    list(rows_of(iter([dss.diagnose().study])))
    print(f"Predicted over simulated: median {median(ratios):.2f}; median factor between them {median(factors):.2f}.")
    print(f"Within a factor of 1.5: {sum(factor <= 1.5 for factor in factors)} of {len(rows)}.")
    print(f"Plans that do significant harm: {sum(row.harmful for row in rows)}.")
    print(f"The range holds SUMO's figure in {held} of {len(rows)}.")
    print(
        f"Median width of the range: {median((row.high - row.low) / abs(row.predicted) for row in rows):.2f} savings."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
