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
        angles = _angles_of_legs(_legs(network, node, movements[node]), angles) | angles
        for end in ends:
            if end not in angles:
                angles[end] = _middle_of_widest_gap(angles.values())
            moved[end] = places_m[node] + cmath.rect(arms[end], angles[end])
    return moved


def _legs(network: Network, node: str, movements: list[Movement]) -> dict[str, int]:
    """The leg of each arm, by the node at its far end; empty unless each has a leg of its own."""
    legs = {}
    for name, leg in number_legs(movements, network.links, {}, "signal").items():
        link = network.links[name]
        legs[link.from_node if link.to_node == node else link.to_node] = leg
    return legs if len(set(legs.values())) == len(legs) else {}


def _angles_of_legs(legs: Mapping[str, int], drawn: Mapping[str, float]) -> dict[str, float]:
    """The arms at right angles, turned to fit the angles of those already `drawn`. With none, leg 0 points west."""
    # Each drawn arm gives a unit vector towards leg 0. The better they agree, the longer is their sum.
    # The drawing may be a mirror image, so the legs are tried in both senses.
    towards_first = {}
    for step in (math.pi / 2, -math.pi / 2):
        vectors = [cmath.rect(1, drawn[far] - step * leg) for far, leg in legs.items() if far in drawn]
        towards_first[step] = sum(vectors)
    step = max(towards_first, key=lambda each: round(abs(towards_first[each]), 6))
    first_angle = cmath.phase(towards_first[step]) if towards_first[step] else math.pi
    return {far: first_angle + step * leg for far, leg in legs.items()}


def _middle_of_widest_gap(angles: Collection[float]) -> float:
    ordered = sorted(angle % math.tau for angle in angles)
    if not ordered:
        return math.pi
    gaps = zip(ordered, [*ordered[1:], ordered[0] + math.tau], strict=True)
    start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
    return (start + end) / 2
