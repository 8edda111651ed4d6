"""Equilibrium assignment beside AequilibraE, in one run: python benchmarks/assignment.py [--no-peer]

Needs the `benchmark` extra. Both solvers are timed from a prepared graph to the stated relative gap, on time alone.
Clearway uses one thread and AequilibraE every core.
"""

import json
import logging
import os
import sys
import tempfile
import time
import warnings
from statistics import median

import numpy as np
from harness import DATA, clearway, machine

import dss
from solver.flows.assignment.arrays import CAPACITY, FIXED
from solver.flows.assignment.curves import cost_curves
from solver.flows.assignment.equilibrium import solve
from solver.flows.assignment.graph import graph_of
from solver.network.resolve import resolve

NETWORKS = ("Chicago-Sketch", "Anaheim")
GAPS = (1e-4, 1e-6)
CHANGED_LINKS = 20
# AequilibraE refuses a free-flow time of zero.
LEAST_TIME_MIN = 1e-9


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def problem_of(study):
    network = resolve(study)
    graph, snapshot = graph_of(network), network.snapshots["peak"]
    return graph, graph.pairs(study.demand)[0], cost_curves(network, graph, snapshot, snapshot)


def peer(study, gap):
    """Seconds for bi-conjugate Frank-Wolfe, the gap it reached, and its flows by link id."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    warnings.simplefilter("ignore")
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.disable(logging.INFO)
    zones = np.array(sorted({int(node) for row in study.demand for node in (row.origin, row.destination)}))
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": number,
            "a_node": int(link.from_node),
            "b_node": int(link.to_node),
            "direction": 1,
            "capacity": link.capacity,
            "time": max(link.free_flow_time_s / 60, LEAST_TIME_MIN),
            "b": link.bpr_b,
            "power": link.bpr_power,
        }
        for number, link in enumerate(study.links, 1)
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(any(node.zone for node in study.nodes))
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:] = 0
    place = {str(zone): index for index, zone in enumerate(zones)}
    for row in study.demand:
        matrix.matrices[place[row.origin], place[row.destination], 0] = row.flow
    matrix.computational_view(["trips"])
    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("car", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 10_000, gap
    seconds, _ = timed(assignment.execute)
    flows = assignment.results()["PCE_tot"]
    by_id = {link.id: flows.get(number, 0.0) for number, link in enumerate(study.links, 1)}
    return seconds, assignment.assignment.rgap, by_id


def beside_the_peer(name, study, with_peer):
    graph, pairs, curves = problem_of(study)
    for gap in GAPS:
        runs = [timed(solve, graph.arcs, pairs, curves, gap) for _ in range(3)]
        seconds, found = median(seconds for seconds, _ in runs), runs[0][1]
        line = f"{name} to {gap:.0e}: Clearway {seconds:.3f} s ({found.relative_gap:.1e})"
        if with_peer:
            peer_s, peer_gap, flows = peer(study, gap)
            apart = np.abs(found.flow - [flows[link] for link in graph.links]).sum() / found.flow.sum()
            line += (
                f", AequilibraE {peer_s:.2f} s ({peer_gap:.1e}): {peer_s / seconds:.0f} times; flows {apart:.3%} apart"
            )
        print(line, flush=True)


def warm_against_cold(name, study, count, gap=1e-6):
    """Halves the capacity of one link at a time: the one with the most delay, then others drawn by their flow."""
    graph, pairs, curves = problem_of(study)
    today = solve(graph.arcs, pairs, curves, gap)
    delay = today.flow * (today.cost - curves[:, FIXED])
    weight = today.flow * (delay > 0)
    drawn = np.random.default_rng(1).choice(len(weight), count - 1, replace=False, p=weight / weight.sum())
    ratios = []
    for arc in (delay.argmax(), *drawn):
        changed = curves.copy()
        changed[arc, CAPACITY] /= 2
        cold_s, warm_s = (timed(solve, graph.arcs, pairs, changed, gap, start=start)[0] for start in (None, today))
        ratios.append(cold_s / warm_s)
    spread = (
        f"median {median(ratios):.1f}, least {min(ratios):.1f}, {sum(r >= 3 for r in ratios)} of {count} at 3 or more"
    )
    print(f"{name}, times faster warm than cold to {gap:.0e}: {spread}", flush=True)


def whole_commands():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = f"{folder}/cache"
        for name in ("SiouxFalls", "Chicago-Sketch", "Berlin-Center"):
            # Berlin's times are in no real unit, so they must be given one; its routes are the same in any.
            units = ("--length-unit", "m", "--time-unit", "min") if name == "Berlin-Center" else ()
            clearway("import", DATA / "tntp" / name, "--out", f"{folder}/{name}", *units)
        first, second = (clearway("assign", f"{folder}/SiouxFalls").seconds for _ in range(2))
        print(f"Compilation: {first - second:.1f} s, once")
        for name in ("Chicago-Sketch", "Berlin-Center"):
            run = clearway("assign", f"{folder}/{name}", "--gap", 1e-6, "--json")
            gap = json.loads(run.output)["relative_gap"]
            print(f"{name}, the whole command: {run.seconds:.1f} s, {run.peak_mb:.0f} MB ({gap:.1e})", flush=True)
        del os.environ["NUMBA_CACHE_DIR"]


if __name__ == "__main__":
    print(machine())
    whole_commands()
    for network_name in NETWORKS:
        imported = dss.import_study(DATA / "tntp" / network_name)
        warm_against_cold(network_name, imported, CHANGED_LINKS)
        beside_the_peer(network_name, imported, "--no-peer" not in sys.argv)
