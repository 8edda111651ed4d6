"""A scenario's changes, checked against a study and applied to it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dss.assigned import assigned_traffic
from dss.formats.cells import CellError
from dss.whatif.keys import Draft, add_change, canonical_key
from kb.integrity import require_sound
from kb.problems import InputError, Problem, raise_errors
from kb.scenarios import Change
from kb.settings import Settings
from kb.study import Study
from solver.assessment import Progress
from solver.assignment.reassignment import reassign
from solver.attraction.loads import change_centres, draws_in
from solver.closures import send_round_closures
from solver.network import Network
from solver.resolve import build_network
from solver.unserved import count_unserved_once


def check_changes(study: Study, changes: Iterable[Change]) -> list[Problem]:
    """The faults of each change, without building anything."""
    return _drafted(study, changes)[1]


def changed_settings(study: Study, changes: Iterable[Change]) -> Settings:
    draft, problems = _drafted(study, changes)
    raise_errors(problems)
    return draft.study.settings


def changed_network(study: Study, changes: Sequence[Change], progress: Progress | None = None) -> Network:
    """The study with the changes made. Its trips are assigned anew; with none, traffic is sent round closed links."""
    draft, problems = _drafted(study, changes)
    raise_errors(problems)
    require_sound(draft.study)
    network = replace(
        build_network(draft.study), original=study, changes=tuple(changes), centre_scales=draft.centre_scales
    )
    if draft.study.links != study.links:
        _keep_former_times(network, build_network(study))
    traffic = dict(assigned_traffic(study, progress))
    for name, snapshot in network.snapshots.items():
        if name in traffic:
            traffic[name].fill(network, snapshot)
        # A centre's traffic spreads by the turning shares of the streets as they were, and then meets the closures.
        draws = draws_in(network, snapshot) if draft.centre_scales else []
        for periods, edit in draft.edits:
            if not periods or name in periods:
                edit(snapshot)
        change_centres(network, snapshot, draws)
        if name in traffic and changes:
            growth = math.prod(factor for periods, factor in draft.growth if not periods or name in periods)
            traffic[name] = reassign(network, snapshot, traffic[name], growth)
        elif draft.edits:
            send_round_closures(network, snapshot)
            count_unserved_once(network, snapshot, {}, {})
    return replace(network, traffic=traffic)


def _keep_former_times(network: Network, today: Network) -> None:
    """Else a slower street would cost nothing, and those who leave it would seem to gain."""
    for name, snapshot in network.snapshots.items():
        for link, was in today.snapshots[name].links.items():
            if snapshot.links[link].free_time_s != was.free_time_s:
                snapshot.links[link] = replace(snapshot.links[link], former_time_s=was.free_time_s)


def _drafted(study: Study, changes: Iterable[Change]) -> tuple[Draft, list[Problem]]:
    draft = Draft(study)
    problems: list[Problem] = []
    for change in changes:
        try:
            add_change(draft, change.model_copy(update={"key": canonical_key(change)}))
        except CellError as error:
            problems += change.fault(*error.args).problems
        except InputError as error:
            problems += [replace(p, file=change.file, row=change.row, column=change.key) for p in error.problems]
    return draft, problems
