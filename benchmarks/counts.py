"""How well a few counts tell the rest: TNTP's best-known flows and Tempe's counts, with all but a few links hidden.

Errors are sum |estimate - true| / sum true over the hidden streets, averaged over random choices of the counted links.
"""

import random
from statistics import mean

from harness import DATA, machine

import dss
from solver.flows.estimation.spread import FlowEstimator, relative_error
from solver.network.resolve import resolve

DRAWS = {
    "tntp/SiouxFalls": 20,
    "tntp/Anaheim": 20,
    "tntp/Chicago-Sketch": 20,
    "tntp/chicago-regional": 3,
    "utdf/tempe.csv": 20,
}
FURTHER = 10


def errors(estimator, truth, counts):
    """The method, the two baselines, the method's own cross-validated figure, and the method with further counts."""

    def error(shown):
        return relative_error(estimator.estimate(shown), {k: flow for k, flow in truth.items() if k not in shown})

    hidden = {link: flow for link, flow in truth.items() if link not in counts}
    held_out = {link: each.estimate for link, each in estimator.cross_validate(counts).items()}
    advised = [link for link, _ in estimator.next_counts(counts, estimator.estimate(counts), hidden, FURTHER)]
    by_chance = random.Random(0).sample(list(hidden), FURTHER)
    return (
        error(counts),
        relative_error(estimator.baseline(counts), hidden),
        relative_error(dict.fromkeys(hidden, mean(counts.values())), hidden),
        relative_error(held_out, counts),
        *(error(counts | {link: truth[link] for link in further}) for further in (advised, by_chance)),
    )


def main():
    print(machine())
    print("| Network | Counts | Method | Equal load | Mean count | Cross-validated | +10 advised | +10 at random |")
    for name, draws in DRAWS.items():
        network = resolve(dss.import_study(DATA / name))
        snapshot = network.snapshots["peak"]
        truth = {link: k.demand for link, k in snapshot.links.items() if k.demand is not None and not k.virtual}
        estimator = FlowEstimator(network, snapshot)
        for size in (10, 50):
            samples = (random.Random(seed).sample(list(truth), size) for seed in range(draws))
            rows = [errors(estimator, truth, {link: truth[link] for link in sample}) for sample in samples]
            figures = " | ".join(f"{mean(column):.0%}" for column in zip(*rows, strict=True))
            print(f"| {name} ({len(truth):,}) | {size} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
