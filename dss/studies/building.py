"""Builds the network of a study, as it is or with a scenario's changes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dss.formats.cells import CellError
from dss.studies.draft import Draft
from dss.studies.former_streets import restate_against_former, suspend_parking
from dss.studies.scenario_keys import add_change
from dss.studies.scenario_sites import with_area_read
from dss.studies.schemes import require_access
from kb.checks.integrity import require_consistent
from kb.problems import InputError, Problem, raise_errors
from kb.progress import Progress, silent
from kb.schema.scenarios import Change, canonical_key, may_slow_streets
from kb.schema.settings import Settings
from kb.study import Study
from solver.flows.assignment.traffic import Traffic, assign_trips
from solver.flows.attraction.loads import centre_traffic_in, change_centres
from solver.flows.diversions import send_buses_round
from solver.flows.loaded import LoadedNetwork
from solver.model.guessed_junctions import capacity_raises, raise_capacities
from solver.network.network import Network
from solver.network.resolve import resolve
from solver.network.states import Snapshot
from solver.timing.design import with_designed_plans


def check_changes(study: Study, changes: Iterable[Change]) -> list[Problem]:
    """The faults of each change, without building anything."""
    return _drafted(study, changes)[1]


def changed_settings(study: Study, changes: Iterable[Change]) -> Settings:
    """The study's settings with a scenario's changes made."""
    draft, problems = _drafted(study, changes)
    raise_errors(problems)
    return draft.study.settings


def build_network(
    source: Study | LoadedNetwork, changes: Sequence[Change] = (), progress: Progress | None = None
) -> LoadedNetwork:
    """Resolve a study with the changes made, and load it with its traffic.

    A network as `source` stands for its study without changes, and saves solving that study's equilibrium again.
    """
    study = source.original if isinstance(source, LoadedNetwork) else source
    changes = tuple(map(with_area_read, changes))
    require_consistent(study)

    # Make the changes to the tables. Those to single periods wait in the draft until there are snapshots.
    complete = with_designed_plans(study)
    draft, problems = _drafted(complete, changes)
    raise_errors(problems)
    tables_changed = draft.study is not complete
    if tables_changed:
        require_consistent(draft.study)
    resolved = resolve(draft.study)

    # A scenario's traffic starts from the equilibrium of the study as it is.
    original_traffic: Mapping[str, Traffic] = {}
    if isinstance(source, LoadedNetwork):
        original_traffic = source.original_traffic
    elif study.demand:
        unchanged = resolve(complete) if tables_changed else resolved
        original_traffic = assign_trips(unchanged, progress=progress or silent)

    survey = _survey(resolved, complete, original_traffic)
    network = resolved.editable()
    if raises := capacity_raises(survey):
        survey = replace(raise_capacities(survey.editable(), raises), survey=None)
        raise_capacities(network, raises)
    network = replace(network, original=study, survey=survey, changes=changes, centre_scales=draft.centre_scales)

    traffic = {}
    for period, snapshot in network.snapshots.items():
        if equilibrium := _load_period(network, snapshot, draft, original_traffic.get(period)):
            traffic[period] = equilibrium
    return LoadedNetwork.of(network, traffic, original_traffic)


def _load_period(network: Network, snapshot: Snapshot, draft: Draft, today: Traffic | None) -> Traffic | None:
    """Bring one period's streets and flows to the scenario's, and return its equilibrium if it has demand."""
    if today:
        today.fill(network, snapshot)
    if not network.changes:
        return today
    # A centre's traffic spreads over the streets as they were, and then meets the closures like any other.
    draws = centre_traffic_in(network, snapshot) if draft.centre_scales else []
    draft.apply_edits(snapshot)
    restate_against_former(snapshot, network.surveyed.snapshots[snapshot.name])
    suspend_parking(snapshot)
    require_access(draft, network, snapshot)
    change_centres(network, snapshot, draws)
    equilibrium = _move_traffic(network, snapshot, draft, today)
    send_buses_round(network, snapshot)
    return equilibrium


def _move_traffic(network: Network, snapshot: Snapshot, draft: Draft, today: Traffic | None) -> Traffic | None:
    """Let the traffic find its way on the changed streets, and return the new equilibrium if there is demand."""
    # These load SciPy, which a study as it is seldom needs.
    from solver.flows.reassignment import reassign
    from solver.flows.rerouting import reroute_counted

    if today:
        return reassign(network, snapshot, today, draft.growth_in(snapshot.name))
    if any(map(may_slow_streets, network.changes)):
        reroute_counted(network, snapshot)
    return None


def _survey(changed: Network, study: Study, traffic: Mapping[str, Traffic]) -> Network:
    """The streets and signals on which the study's counts and speeds were observed, under the scenario's norms."""
    unchanged = study.model_copy(update={"settings": changed.study.settings})
    survey = changed if unchanged == changed.study else resolve(unchanged)
    if not traffic:
        return survey
    filled = survey.editable()
    for name, each in traffic.items():
        each.fill(filled, filled.snapshots[name])
    return replace(filled, survey=None)


def _drafted(study: Study, changes: Iterable[Change]) -> tuple[Draft, list[Problem]]:
    """The study with every sound change made, and the faults of the others."""
    draft = Draft(study)
    problems: list[Problem] = []
    for change in changes:
        try:
            add_change(draft, change.model_copy(update={"key": canonical_key(change)}))
        except CellError as error:
            problems += change.fault(*error.args).problems
        except InputError as error:
            problems += [replace(each, file=change.file, row=change.row, column=change.key) for each in error.problems]
    return draft, problems
