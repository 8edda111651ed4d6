"""The interview about one direction of one street."""

from functools import partial
from typing import Any, get_args

from dss.consult.questions import Question, Topic, Values, column_of
from kb.columns import Column
from kb.language import tr
from kb.norms import shipped_norms
from kb.schema.settings import DEFAULT_PERIOD, Settings
from kb.schema.tables import Count, EndControl, Link, Node
from kb.study import Study

STREET = "street"
# The facts that bear on how loaded the street is, and on what it can physically pass.
_LOAD_FACTS = ("flow", "capacity", "load", "unparked_load", "best_load", "normal_limit", "jam_limit")
_PHYSICAL_FACTS = ("physical_capacity", "physical_load", "unparked_physical_load", "best_physical_load")


def _counted(values: Values) -> bool:
    return values["flow"] is not None


def _parked(values: Values) -> bool:
    return _counted(values) and bool(values["parking_lanes"])


def _signalised(values: Values) -> bool:
    return _counted(values) and values["end_control"] == "signal"


def _has_parallel(values: Values) -> bool:
    return values["parallel_flow"] is not None


def _ask(key: str, text: str, column: Column | None = None, default: Any = None, **details: Any) -> Question:
    """A question about the street. Its column is by default the one of the links table that `key` names."""
    return Question(key, text, column or column_of(Link, key), default, site=("link", STREET), **details)


def _questions() -> list[Question]:
    categories = tuple(name for name, category in shipped_norms().categories.items() if category.lane_capacity)
    if_counted = partial(_ask, applies=_counted)
    if_parked = partial(_ask, applies=_parked)
    if_signalised = partial(_ask, applies=_signalised)
    if_parallel = partial(_ask, serves="reroute", applies=_has_parallel)
    return [
        _ask("name", tr("What is the street called?"), default=tr("My street")),
        _ask(
            "flow",
            tr("How much traffic goes in the worse direction in the peak hour?"),
            facts=("flow_known", *_LOAD_FACTS),
        ),
        if_counted(
            "category",
            tr("What kind of street is it?"),
            default="district_arterial",
            facts=_LOAD_FACTS,
            choices=categories,
        ),
        if_counted(
            "lanes",
            tr("How many lanes has that direction, parked ones included?"),
            default=2,
            facts=_LOAD_FACTS,
            minimum=1,
        ),
        if_counted(
            "parking_lanes",
            tr("In how many of those lanes do cars park?"),
            default=0,
            facts=("parked_lanes", *_LOAD_FACTS),
        ),
        if_parked("parking_occupancy", tr("How full is the kerb in that hour?"), facts=("parked_lanes", "occupancy")),
        if_counted(
            "speed", tr("How fast does traffic move then?"), column_of(Count, "speed_kmh"), facts=("speed_ratio",)
        ),
        _ask(
            "crashes_per_year", tr("How many injury crashes are there?"), facts=("crashes_per_year", "crashes_per_km")
        ),
        _ask(
            "length_m",
            tr("How long is the stretch?"),
            default=400.0,
            facts=("crashes_per_km", "spills_back"),
            minimum=1,
        ),
        if_counted(
            "end_control", tr("What stops traffic at its end?"), facts=_PHYSICAL_FACTS, choices=get_args(EndControl)
        ),
        if_signalised("cycle_s", tr("How long is that signal's cycle?"), facts=_PHYSICAL_FACTS),
        if_signalised("green_s", tr("For how long has this street green in each cycle?"), facts=_PHYSICAL_FACTS),
        if_counted(
            "lanes_before",
            tr("How many lanes has it just upstream?"),
            column_of(Link, "lanes"),
            facts=("lanes_dropped",),
            minimum=1,
        ),
        if_parked(
            "protected_kerb",
            tr("Must the parking stay (disabled bays, a clinic)?"),
            default=False,
            facts=("protected_kerb",),
        ),
        if_parked("parking_spaces", tr("How many parking spaces are there?"), serves="parking_ban"),
        if_counted(
            "parallel_flow",
            tr("If a parallel street could take a detour, how much traffic does it carry?"),
            column_of(Link, "flow"),
            facts=("best_load",),
            serves="reroute",
        ),
        if_parallel(
            "parallel_category",
            tr("What kind of street is that?"),
            column_of(Link, "category"),
            default="local_street",
            choices=categories,
        ),
        if_parallel(
            "parallel_lanes",
            tr("How many open lanes has it in that direction?"),
            column_of(Link, "lanes"),
            default=1,
            minimum=1,
        ),
        if_parallel(
            "parallel_length_m", tr("How long is the way round?"), column_of(Link, "length_m"), default=600.0, minimum=1
        ),
    ]


def _study(values: Values) -> Study:
    """The street, with the stretch before it and the parallel street if the answers describe them."""
    # Its flow goes into a count, which can also hold the measured speed.
    own = {name: values[name] for name in Link.model_fields if name in values and name != "flow"}
    links = [Link(id=STREET, from_node="start", to_node="end", **own)]
    if values["lanes_before"]:
        shared = {name: values[name] for name in ("length_m", "category", "name", "flow")}
        links.append(Link(id="upstream", from_node="before", to_node="start", lanes=values["lanes_before"], **shared))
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
