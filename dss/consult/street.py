"""The interview about one direction of one street."""

from functools import partial
from typing import Any, get_args

from dss.consult.questions import Question, Topic, Values, column_of
from kb.language import tr
from kb.norms import shipped_norms
from kb.schema.settings import DEFAULT_PERIOD, Settings
from kb.schema.tables import Count, EndControl, Link, Node
from kb.study import Study

STREET = "street"
_LOAD = ("flow", "capacity", "load", "unparked_load", "best_load", "normal_limit", "jam_limit")
_PASSING = ("physical_capacity", "physical_load", "unparked_physical_load", "best_physical_load")


def _counted(values: Values) -> bool:
    return values["flow"] is not None


def _parked(values: Values) -> bool:
    return _counted(values) and bool(values["parking_lanes"])


def _signalised(values: Values) -> bool:
    return _counted(values) and values["end_control"] == "signal"


def _has_parallel(values: Values) -> bool:
    return values["parallel_flow"] is not None


def _ask(key: str, text: str, default: Any, *facts: str, field: str = "", **rest: Any) -> Question:
    column = column_of(rest.pop("record", Link), field or key)
    return Question(key, text, column, default, ("link", STREET), facts, **rest)


def _questions() -> list[Question]:
    categories = tuple(name for name, kind in shipped_norms().categories.items() if kind.lane_capacity)
    ask, counted, parked = _ask, partial(_ask, applies=_counted), partial(_ask, applies=_parked)
    signalised = partial(_ask, applies=_signalised)
    parallel = partial(_ask, serves="reroute", applies=_has_parallel)
    return [
        ask("name", tr("What is the street called?"), tr("My street")),
        ask("flow", tr("How much traffic goes in the worse direction in the peak hour?"), None, "flow_known", *_LOAD),
        counted("category", tr("What kind of street is it?"), "district_arterial", *_LOAD, choices=categories),
        counted("lanes", tr("How many lanes has that direction, parked ones included?"), 2, *_LOAD, minimum=1),
        counted("parking_lanes", tr("In how many of those lanes do cars park?"), 0, "parked_lanes", *_LOAD),
        parked("parking_occupancy", tr("How full is the kerb in that hour?"), None, "parked_lanes", "occupancy"),
        counted("speed", tr("How fast does traffic move then?"), None, "speed_ratio", record=Count, field="speed_kmh"),
        ask("crashes_per_year", tr("How many injury crashes are there?"), None, "crashes_per_year", "crashes_per_km"),
        ask("length_m", tr("How long is the stretch?"), 400.0, "crashes_per_km", "spills_back", minimum=1),
        counted("end_control", tr("What stops traffic at its end?"), None, *_PASSING, choices=get_args(EndControl)),
        signalised("cycle_s", tr("How long is that signal's cycle?"), None, *_PASSING),
        signalised("green_s", tr("For how long has this street green in each cycle?"), None, *_PASSING),
        counted(
            "lanes_before", tr("How many lanes has it just upstream?"), None, "lanes_dropped", field="lanes", minimum=1
        ),
        parked("protected_kerb", tr("Must the parking stay (disabled bays, a clinic)?"), False, "protected_kerb"),
        parked("parking_spaces", tr("How many parking spaces are there?"), None, serves="parking_ban"),
        counted(
            "parallel_flow",
            tr("If a parallel street could take a detour, how much traffic does it carry?"),
            None,
            "best_load",
            field="flow",
            serves="reroute",
        ),
        parallel(
            "parallel_category",
            tr("What kind of street is that?"),
            "local_street",
            field="category",
            choices=categories,
        ),
        parallel("parallel_lanes", tr("How many open lanes has it in that direction?"), 1, field="lanes", minimum=1),
        parallel("parallel_length_m", tr("How long is the way round?"), 600.0, field="length_m", minimum=1),
    ]


def _study(values: Values) -> Study:
    own = {name: values[name] for name in Link.model_fields if name in values and name != "flow"}
    links = [Link(id=STREET, from_node="start", to_node="end", **own)]
    if values["lanes_before"]:
        upstream = {"lanes": values["lanes_before"], "category": values["category"], "name": values["name"]}
        upstream["flow"] = values["flow"]
        links.append(Link(id="upstream", from_node="before", to_node="start", length_m=values["length_m"], **upstream))
    if _has_parallel(values):
        parallel = {name: values[f"parallel_{name}"] for name in ("flow", "category", "lanes", "length_m")}
        links.append(Link(id="parallel", from_node="start", to_node="end", name=tr("the parallel street"), **parallel))
    count = Count(link=STREET, period=DEFAULT_PERIOD, flow=values["flow"], speed_kmh=values["speed"])
    return Study(
        links=tuple(links),
        nodes=tuple(Node(id=end, name=values["name"]) for end in ("start", "end")),
        counts=(count,),
        settings=Settings(name=values["name"]),
    )


STREET_TOPIC = Topic(_questions, _study)
