"""A study's equilibrium as it is today, which every scenario of that study starts from."""

from collections.abc import Mapping
from weakref import finalize

from kb.study import Study
from solver.assessment import Progress
from solver.assignment.traffic import Traffic, assign_trips
from solver.resolve import build_network

# By the study's identity, and for as long as it lives: hashing a large one would cost as much as assigning it.
_solved: dict[int, dict[str, Traffic]] = {}


def assigned_traffic(study: Study, progress: Progress | None = None) -> Mapping[str, Traffic]:
    """By period; empty for a study without demand."""
    if not study.demand:
        return {}
    if id(study) not in _solved:
        _solved[id(study)] = assign_trips(build_network(study), progress=progress or (lambda _: None))
        finalize(study, _solved.pop, id(study))
    return _solved[id(study)]
