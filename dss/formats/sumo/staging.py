"""One period of a study as scenarios: with no measures, or with any of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

from dss.base.documents import CountFit
from dss.formats.sumo import builder
from dss.formats.sumo.demand import QUARTER_S, count_fit, demand_from_counts
from dss.formats.sumo.detours import diverted, free_time_s, running_s
from dss.formats.sumo.fixed_routes import with_fixed_routes
from dss.formats.sumo.heads import add_running_program, runs_actuated
from dss.formats.sumo.net import read_net
from dss.formats.sumo.programs import free_program_id, read_programs
from dss.formats.sumo.route_files import route_file
from dss.formats.sumo.routes import Demand, routed_demand, with_end
from dss.formats.sumo.scenario import ROUTES, SIGNALS, SPEEDS, Scenario, Source, is_sumo, read_source
from dss.formats.sumo.streets import streets_of
from dss.formats.sumo.timetables import read_timetables
from dss.formats.sumo.tools import sumo_home
from dss.formats.sumo.xml_files import add, sumo_id
from kb.language import later, tr
from kb.measures import Measure
from kb.problems import InputError, Problem
from kb.schema.scenarios import is_about_streets
from kb.study import Study
from solver.measures import applied
from solver.model.passages import site_passages
from solver.network.network import Network
from solver.network.states import Snapshot

# Speeds that differ by less are the same but for rounding.
_SAME_SPEED_KMH = 1.0


class PeriodScenarios(ABC):
    """The maker of one period's scenarios. All of them have the same vehicles, so that runs compare in pairs.

    `kinds` are the kinds of measure that it can represent. The keys of `notes` are its notes, in order and each once.
    """

    kinds: tuple[str, ...]

    def __init__(self, network: Network, period: str) -> None:
        self.network, self.period, self.today = network, period, network.snapshots[period]
        self.notes: dict[str, None] = {}
        # Whether it stands in for an imported scenario that the study has left behind.
        self.rebuilt = False

    @property
    @abstractmethod
    def demand(self) -> Demand:
        """Today's vehicles."""

    @abstractmethod
    def link_of(self, edge: str) -> str | None:
        """The study's link of which an edge is part."""

    @abstractmethod
    def _scenario(self, snapshot: Snapshot, demand: Demand) -> Scenario:
        """The scenario of these streets and signals, with these vehicles."""

    def _note(self, text: str) -> None:
        self.notes[text] = None

    def fit(self) -> CountFit:
        """How well the demand matches the study's counts."""
        return count_fit(self.network, self.today, self.demand)

    def scenario(self, measures: Sequence[Measure] = ()) -> Scenario:
        """The scenario with those of the measures that it can represent."""
        acting = [measure for measure in measures if measure.kind in self.kinds and self.period in measure.periods]
        snapshot, demand = applied(self.network, acting)[self.period], self.demand
        if any(measure.rerouting for measure in acting):
            demand, notes = diverted(self.network, self.period, demand, acting)
            self.notes |= dict.fromkeys(notes)
        scenario = self._scenario(snapshot, demand)
        return replace(scenario, added_s=self._added_s(snapshot, demand, acting))

    def _added_s(self, snapshot: Snapshot, demand: Demand, acting: Sequence[Measure]) -> float:
        """The vehicles' time that SUMO counts as no loss: that of a longer way, a speed limit or parked cars."""
        if all(measure.is_timing_only for measure in acting):
            return self._slowed_today_s
        return running_s(self.network, snapshot, demand) - free_time_s(self.today, self.demand)

    @cached_property
    def _slowed_today_s(self) -> float:
        return running_s(self.network, self.today, self.demand) - free_time_s(self.today, self.demand)


class ImportedScenarios(PeriodScenarios):
    """The scenario that the study was imported from, with files beside it for what differs."""

    kinds = ("retime", "actuate", "coordination", "speed_control", "reroute", "turn_ban")

    def __init__(self, network: Network, period: str, source: Source) -> None:
        super().__init__(network, period)
        self.source = source
        self.net = read_net(source.roots[source.scenario.net], source.scenario.net)
        self.timetables = read_timetables(source, self.demand.begin_s, self.demand.end_s)
        self.programs, _ = read_programs(source, self.net, self.timetables)
        self.edges = {edge.get("id"): edge for edge in source.roots[source.scenario.net].findall("edge")}

    @cached_property
    def demand(self) -> Demand:
        return routed_demand(self.source)

    def link_of(self, edge: str) -> str | None:
        return edge if edge in self.network.links else None

    def mismatch(self) -> str | None:
        """What the study now holds that the original files cannot show, in words; None if there is nothing."""
        if any(map(is_about_streets, self.network.changes)):
            return tr("the plan is for changed streets or traffic")
        edges = self.net.edges
        for name, state in self.today.links.items():
            if name not in edges:
                return tr("link {link} is not in it", link=name)
            link, edge = state.link, edges[name]
            if link.lanes != len(edge.lanes) or abs(state.free_speed_kmh - edge.speed_kmh) > _SAME_SPEED_KMH:
                return tr("link {link} has other lanes or another speed", link=name)
            if state.lost_lanes or state.has_parked_cars or not state.is_open:
                return tr("link {link} has parked cars or is closed", link=name)
        for name, junction in self.today.junctions.items():
            if junction.plan and not (name in self.programs and self.programs[name].fits(junction.plan)):
                return tr("signal {signal} has other phases or intergreens", signal=name)
        fit = self.fit()
        if fit.matched < fit.counts:
            return tr("its traffic does not match the count at {site}", site=fit.worst_site)
        return None

    def _scenario(self, snapshot: Snapshot, demand: Demand) -> Scenario:
        scenario = with_end(self.source.scenario, self.demand)
        if demand is not self.demand:
            scenario = with_fixed_routes(self.source, scenario, demand)
        speed_signs = self._speed_signs(snapshot)
        if len(speed_signs):
            scenario = scenario.with_additional(SPEEDS, speed_signs)
        return scenario.with_additional(SIGNALS, self._changed_programs(snapshot))

    def _speed_signs(self, snapshot: Snapshot) -> Element:
        """An additional file with a sign on each link whose limit is below its free speed."""
        signs = Element("additional")
        for name, state in snapshot.links.items():
            if state.speed_limit_kmh is not None and state.speed_limit_kmh < state.free_speed_kmh:
                lanes = " ".join(lane.attrib["id"] for lane in self.edges[name].findall("lane"))
                sign = add(signs, "variableSpeedSign", id=f"clearway.{name}", lanes=lanes)
                add(sign, "step", time=self.source.scenario.begin_s, speed=state.speed_limit_kmh / 3.6)
        return signs

    def _changed_programs(self, snapshot: Snapshot) -> Element:
        """An additional file with a program for each signal whose timing differs from the original's."""
        signals, program_id = Element("additional"), free_program_id(self.source)
        for name, junction in snapshot.junctions.items():
            if junction.plan and not self.programs[name].runs(junction.plan):
                signals.append(self.programs[name].retimed(junction.plan, program_id, self.network.norms))
                if name in self.timetables:
                    self.timetables[name].add_replacement(signals, name, program_id)
        return signals

    def scenario(self, measures: Sequence[Measure] = ()) -> Scenario:
        scenario = super().scenario(measures)
        if ROUTES in scenario.routes:
            self._note(tr("For its detours, the plan's demand is written as single vehicles with fixed routes."))
        return scenario


class BuiltScenarios(PeriodScenarios):
    """A network and a demand made from the study's tables."""

    kinds = (*ImportedScenarios.kinds, "parking_ban", "turn_lane", "signalise", "protect_left")

    def __init__(self, network: Network, period: str) -> None:
        super().__init__(network, period)
        self._nets: dict[tuple[bytes, ...], bytes] = {}
        self._links = {sumo_id(link): link for link in network.links}
        self._note(
            tr(
                "The scenario is built from the study's tables. It has no pedestrians or bus stops; "
                "streams cross freely where the links table gives a signal or no control; "
                "and a link's capacity is that of its lanes in SUMO, not the study's figure."
            )
        )
        if any(junction.control == "roundabout" for junction in self.today.junctions.values()):
            self._note(tr("Roundabouts run as give-way junctions without a ring."))

    @cached_property
    def demand(self) -> Demand:
        demand = demand_from_counts(self.network, self.today, self._hours())
        streets = streets_of(self.network, self.today)
        vehicles = (vehicle for vehicle in demand.vehicles if all(link in streets for link in vehicle.links))
        return replace(demand, vehicles=tuple(vehicles))

    def _hours(self) -> float:
        """The hours to simulate. One stands for the period, unless a queue grows all through it."""
        for site in self.network.sites:
            passages = site_passages(self.network, self.today, site).links
            if any((passage.physical_load or 0.0) > 1 for passage in passages):
                return self.today.period.hours
        return 1.0

    def link_of(self, edge: str) -> str | None:
        return self._links.get(edge.partition("/")[0])

    def _scenario(self, snapshot: Snapshot, demand: Demand) -> Scenario:
        streets = streets_of(self.network, snapshot)
        # The network keeps today's timings, so that it is converted once however many new ones are tried.
        untimed, signals = snapshot.editable(), Element("additional")
        for name, junction in snapshot.junctions.items():
            plan, todays_plan = junction.plan, self.today.junctions[name].plan
            if plan is None:
                continue
            is_retimed = todays_plan is not None and plan is not todays_plan
            if not (plan.follows_demand or is_retimed):
                continue
            untimed.junctions[name] = replace(junction, plan=todays_plan or plan)
            if plan.follows_demand and not runs_actuated(plan):
                text = later("SUMO has no controller for the rings of signal {signal}; it runs at its maximums.")
                self._note(tr(text, signal=name))
            if heads := builder.signal_heads(junction, streets):
                add_running_program(signals, plan, heads, self.network.norms)

        plain = builder.plain_files(self.network, untimed, streets)
        key = tuple(plain.values())
        if key not in self._nets:
            self._nets[key] = builder.run_netconvert(plain)
        options = {"random-depart-offset": f"{QUARTER_S:g}", "collision.action": "none"}
        files = {builder.NET: self._nets[key], ROUTES: route_file(demand, streets, self.network.norms)}
        scenario = Scenario(files, builder.NET, (ROUTES,), (), demand.begin_s, demand.end_s, options)
        return scenario.with_additional(SIGNALS, signals)


def source_paths(study: Study, source: Path | None) -> list[Path]:
    """The imported files. If they have moved, `source` is their folder, one of them, or a configuration."""
    paths = [Path(line) for line in study.settings.source.splitlines()]
    if source and paths and source.is_dir():
        return [source / path.name for path in paths]
    if source and source.name in (path.name for path in paths):
        return [source.parent / path.name for path in paths]
    return [source] if source else paths


def scenarios_by_period(network: Network, source: Path | None = None) -> dict[str, PeriodScenarios]:
    """A staging for each period: the imported scenario if it still shows the study, else one built from the tables.

    `source` is the imported scenario, if it has moved.
    """
    # Fail at once if SUMO is not installed.
    sumo_home()
    paths = source_paths(network.study, source)
    is_imported = bool(paths) and all(map(is_sumo, paths))
    if not source and not is_imported:
        return {period: BuiltScenarios(network, period) for period in network.snapshots}

    original = _original(network, paths)
    reason = tr("the study has several periods") if len(network.snapshots) > 1 else original.mismatch()
    if not reason:
        return {original.period: original}
    note = tr("The original SUMO scenario is not used, because {reason}.", reason=reason)
    built: dict[str, PeriodScenarios] = {period: BuiltScenarios(network, period) for period in network.snapshots}
    for staging in built.values():
        staging.notes = {note: None} | staging.notes
        staging.rebuilt = True
    return built


def _original(network: Network, paths: Sequence[Path]) -> ImportedScenarios:
    """The imported scenario as the study's first period. One that lacks most of the study's links is refused."""
    remedy = tr("Give the folder that holds it with --source, or correct `source` in study.toml.")
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(Problem(tr("the study's SUMO scenario is not there"), remedy, str(missing[0])))
    original = ImportedScenarios(network, next(iter(network.snapshots)), read_source(paths))
    shared_links = sum(link in original.edges for link in network.links)
    if shared_links < len(network.links) / 2:
        raise InputError(Problem(tr("the study came from another SUMO scenario"), remedy, str(paths[0])))
    return original
