"""The interview about one junction of three or four legs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from dss.consult.questions import Question, Topic, Values, column_of
from dss.formats.crossroads import APPROACHES, Arm, crossroads
from kb.columns import Record
from kb.language import tr
from kb.schema.tables import Crossing, Link, Movement, Node, Phase, Signal, TurnCount
from kb.study import Study

JUNCTION = "junction"
_LOAD = ("worst_load", "delay_s")
_ARM_KEYS = {"flows": "flows", "lanes": "lanes", "left_bay": "bay", "parked": "parked"}
_ALL_RED_S = 2.0
_CONTROLS = ("signal", "priority", "roundabout", "all_way_stop")


def _ask(key: str, text: str, record: type[Record], field: str, default: Any, *facts: str, **rest: Any) -> Question:
    return Question(key, text, column_of(record, field), default, ("junction", JUNCTION), facts, **rest)


def _assessed(values: Values) -> bool:
    return any(values[f"{side}_flows"] for side in APPROACHES)


def _signalled(values: Values) -> bool:
    return _assessed(values) and values["control"] == "signal"


def _unsignalled(values: Values) -> bool:
    return _assessed(values) and values["control"] != "signal"


def _arm_questions(side: str) -> Iterator[Question]:
    name = {"west": tr("the west"), "east": tr("the east"), "south": tr("the south"), "north": tr("the north")}[side]

    def counted(values: Values) -> bool:
        return any(values[f"{side}_flows"] or ())

    def turns_left(values: Values) -> bool:
        return counted(values) and bool(values[f"{side}_flows"][0])

    def has_two_lanes(values: Values) -> bool:
        return counted(values) and values[f"{side}_lanes"] > 1

    text = tr("Peak-hour traffic from {side}: left, through and right? (0 0 0 if none)", side=name)
    yield _ask(f"{side}_flows", text, TurnCount, "flow", None, "assessed", *_LOAD, parts=3)
    text = tr("How many lanes come from {side}, without turn bays?", side=name)
    yield _ask(f"{side}_lanes", text, Link, "lanes", 1, *_LOAD, applies=counted, minimum=1)
    text = tr("Is there a left-turn bay from {side}?", side=name)
    yield _ask(f"{side}_bay", text, Movement, "free", False, *_LOAD, applies=turns_left)
    text = tr("Do cars park in the kerb lane from {side}?", side=name)
    yield _ask(f"{side}_parked", text, Movement, "free", False, "parked_approaches", *_LOAD, applies=has_two_lanes)


def _questions() -> list[Question]:
    signal = partial(_ask, applies=_signalled)
    return [
        _ask("name", tr("What is the junction called?"), Node, "name", tr("My junction")),
        _ask("control", tr("How is it controlled?"), Node, "control", "signal", *_LOAD, choices=_CONTROLS),
        _ask(
            "major",
            tr("Which road has priority?"),
            Node,
            "control",
            "east_west",
            *_LOAD,
            choices=("east_west", "north_south"),
            applies=lambda values: values["control"] == "priority",
        ),
        *(question for side in APPROACHES for question in _arm_questions(side)),
        signal("main_green", tr("How long is the east-west green?"), Phase, "green_s", 30.0, *_LOAD, minimum=1),
        signal("side_green", tr("How long is the north-south green?"), Phase, "green_s", 30.0, *_LOAD, minimum=1),
        signal("intergreen", tr("How long are yellow and all-red together?"), Phase, "yellow_s", 5.0, *_LOAD),
        signal(
            "crossing",
            tr("How long is the longest pedestrian crossing?"),
            Phase,
            "crossing_m",
            None,
            "crossing_shortfall_s",
            "shortest_cycle_s",
        ),
        signal(
            "coordinated",
            tr("Must it keep its cycle, in step with neighbours?"),
            Signal,
            "actuated",
            False,
            serves="retime",
        ),
        _ask(
            "pedestrians",
            tr("How many people cross each leg?"),
            Crossing,
            "pedestrians",
            None,
            "pedestrian_delay_s",
            applies=_assessed,
        ),
        _ask(
            "cramped",
            tr("Is it too cramped for a roundabout or a turn lane?"),
            Node,
            "no_widening",
            False,
            "no_widening",
            applies=_unsignalled,
        ),
    ]


def _study(values: Values) -> Study:
    control = values["control"]
    arms = {
        side: Arm(
            **{part: values[f"{side}_{key}"] for part, key in _ARM_KEYS.items()},
            gives_way=control == "priority" and side not in values["major"],
        )
        for side in APPROACHES
    }
    study = crossroads(Node(id=JUNCTION, name=values["name"], control=control, no_widening=values["cramped"]), arms)
    if control == "signal":
        return study.model_copy(update=_signal_tables(values))
    legs = {link.from_node if link.to_node == JUNCTION else link.to_node: link.id for link in study.links}
    walkers = values["pedestrians"]
    crossings = tuple(Crossing(node=JUNCTION, link=link, pedestrians=walkers) for link in legs.values() if walkers)
    return study.model_copy(update={"crossings": crossings})


def _signal_tables(values: Values) -> dict[str, object]:
    all_red_s = min(_ALL_RED_S, values["intergreen"] / 2)
    phases = tuple(
        Phase(
            signal=JUNCTION,
            id=stage,
            green_s=values[green],
            yellow_s=values["intergreen"] - all_red_s,
            all_red_s=all_red_s,
            crossing_m=values["crossing"],
            pedestrians=2 * (values["pedestrians"] or 0.0),
        )
        for stage, green in (("1", "main_green"), ("2", "side_green"))
    )
    cycle_s = values["main_green"] + values["side_green"] + 2 * values["intergreen"]
    signal = Signal(id=JUNCTION, cycle_s=cycle_s, group="neighbours" if values["coordinated"] else None)
    return {"signals": (signal,), "phases": phases}


JUNCTION_TOPIC = Topic(_questions, _study)
