"""Fans out the dead ends of a schematic layout. Distances alone put those of one node on top of each other."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Mapping

from kb.schema.tables import Movement
from solver.network.legs import number_legs
from solver.network.network import Network


def fanned_out(
    network: Network, places_m: Mapping[str, complex], lengths_m: Mapping[tuple[str, str], float]
) -> dict[str, complex]:
    """New places for dead ends: in the order that a node's turns give, else in the widest gap between its arms."""
    arms_m: dict[str, dict[str, float]] = defaultdict(dict)
    for (start, end), length_m in lengths_m.items():
        if start != end:
            arms_m[start][end] = arms_m[end][start] = length_m
    movements: dict[str, list[Movement]] = defaultdict(list)
    for movement in network.study.movements:
        movements[network.links[movement.from_link].to_node].append(movement)
    moved = {}
    for node, arms in arms_m.items():
        ends = [far for far in arms if len(arms_m[far]) == 1]
        if len(arms) < 3 or not ends:
            continue
        angles = {far: cmath.phase(places_m[far] - places_m[node]) for far in arms if far not in ends}
        angles = _by_turns(_legs(network, node, movements[node]), angles) | angles
        for end in ends:
            if end not in angles:
                angles[end] = _widest_gap(angles.values())
            moved[end] = places_m[node] + cmath.rect(arms[end], angles[end])
    return moved


def _legs(network: Network, node: str, movements: list[Movement]) -> dict[str, int]:
    """By the node at the far end; empty unless each has a leg of its own."""
    legs = {}
    for name, leg in number_legs(movements, network.links, {}, "signal").items():
        link = network.links[name]
        legs[link.from_node if link.to_node == node else link.to_node] = leg
    return legs if len(set(legs.values())) == len(legs) else {}


def _by_turns(legs: Mapping[str, int], fixed: Mapping[str, float]) -> dict[str, float]:
    """Right angles, turned to fit the arms already drawn, which may be a mirror image. With none, leg 0 points west."""
    fits = {
        step: sum(cmath.rect(1, fixed[far] - step * leg) for far, leg in legs.items() if far in fixed)
        for step in (math.pi / 2, -math.pi / 2)
    }
    step = max(fits, key=lambda each: round(abs(fits[each]), 6))
    first = cmath.phase(fits[step]) if fits[step] else math.pi
    return {far: first + step * leg for far, leg in legs.items()}


def _widest_gap(angles: Collection[float]) -> float:
    ordered = sorted(angle % math.tau for angle in angles)
    if not ordered:
        return math.pi
    gaps = zip(ordered, [*ordered[1:], ordered[0] + math.tau], strict=True)
    return sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2
