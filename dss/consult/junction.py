"""The interview about one junction of three or four legs."""

from collections.abc import Iterator
from functools import partial

from dss.consult.questions import Question, Topic, Values, column_of
from dss.formats.crossroads import APPROACHES, Arm, crossroads
from kb.language import tr
from kb.schema.tables import Crossing, Link, Movement, Node, Phase, Signal, TurnCount
from kb.study import Study

JUNCTION = "junction"
# The facts that any change to the junction's traffic, lanes or timing bears on.
_LOAD_FACTS = ("worst_load", "delay_s")
# Assumption: so much of the intergreen is all-red, but never more than half of it.
_ALL_RED_S = 2.0
# Each of the two stages lets people cross two legs.
_LEGS_CROSSED_A_STAGE = 2
_CONTROLS = ("signal", "priority", "roundabout", "all_way_stop")
# Any yes-or-no column will do for the questions that have none of their own.
_YES_OR_NO = column_of(Movement, "free")

_ask = partial(Question, site=("junction", JUNCTION))


def _has_traffic(values: Values) -> bool:
    return any(values[f"{side}_flows"] for side in APPROACHES)


def _has_signal(values: Values) -> bool:
    return _has_traffic(values) and values["control"] == "signal"


def _has_no_signal(values: Values) -> bool:
    return _has_traffic(values) and values["control"] != "signal"


def _arm_questions(side: str) -> Iterator[Question]:
    name = {"west": tr("the west"), "east": tr("the east"), "south": tr("the south"), "north": tr("the north")}[side]

    def counted(values: Values) -> bool:
        return any(values[f"{side}_flows"] or ())

    def turns_left(values: Values) -> bool:
        return counted(values) and bool(values[f"{side}_flows"][0])

    def has_two_lanes(values: Values) -> bool:
        return counted(values) and values[f"{side}_lanes"] > 1

    yield _ask(
        f"{side}_flows",
        tr("Peak-hour traffic from {side}: left, through and right? (0 0 0 if none)", side=name),
        column_of(TurnCount, "flow"),
        default=None,
        facts=("assessed", *_LOAD_FACTS),
        parts=3,
    )
    yield _ask(
        f"{side}_lanes",
        tr("How many lanes come from {side}, without turn bays?", side=name),
        column_of(Link, "lanes"),
        default=1,
        facts=_LOAD_FACTS,
        applies=counted,
        minimum=1,
    )
    yield _ask(
        f"{side}_bay",
        tr("Is there a left-turn bay from {side}?", side=name),
        _YES_OR_NO,
        default=False,
        facts=_LOAD_FACTS,
        applies=turns_left,
    )
    yield _ask(
        f"{side}_parked",
        tr("Do cars park in the kerb lane from {side}?", side=name),
        _YES_OR_NO,
        default=False,
        facts=("parked_approaches", *_LOAD_FACTS),
        applies=has_two_lanes,
    )


def _signal_questions() -> Iterator[Question]:
    ask = partial(_ask, applies=_has_signal)
    ask_green = partial(ask, column=column_of(Phase, "green_s"), default=30.0, facts=_LOAD_FACTS, minimum=1)
    yield ask_green("main_green", tr("How long is the east-west green?"))
    yield ask_green("side_green", tr("How long is the north-south green?"))
    yield ask(
        "intergreen",
        tr("How long are yellow and all-red together?"),
        column_of(Phase, "yellow_s"),
        default=5.0,
        facts=_LOAD_FACTS,
    )
    yield ask(
        "crossing",
        tr("How long is the longest pedestrian crossing?"),
        column_of(Phase, "crossing_m"),
        default=None,
        facts=("crossing_shortfall_s", "shortest_cycle_s"),
    )
    yield ask(
        "coordinated",
        tr("Must it keep its cycle, in step with neighbours?"),
        _YES_OR_NO,
        default=False,
        serves="retime",
    )


def _questions() -> Iterator[Question]:
    control = column_of(Node, "control")
    yield _ask("name", tr("What is the junction called?"), column_of(Node, "name"), default=tr("My junction"))
    yield _ask("control", tr("How is it controlled?"), control, default="signal", facts=_LOAD_FACTS, choices=_CONTROLS)
    yield _ask(
        "major",
        tr("Which road has priority?"),
        control,
        default="east_west",
        facts=_LOAD_FACTS,
        choices=("east_west", "north_south"),
        applies=lambda values: values["control"] == "priority",
    )
    for side in APPROACHES:
        yield from _arm_questions(side)
    yield from _signal_questions()
    yield _ask(
        "pedestrians",
        tr("How many people cross each leg?"),
        column_of(Crossing, "pedestrians"),
        default=None,
        facts=("pedestrian_delay_s",),
        applies=_has_traffic,
    )
    yield _ask(
        "cramped",
        tr("Is it too cramped for a roundabout or a turn lane?"),
        column_of(Node, "no_widening"),
        default=False,
        facts=("no_widening",),
        applies=_has_no_signal,
    )


def _study(values: Values) -> Study:
    control = values["control"]
    node = Node(id=JUNCTION, name=values["name"], control=control, no_widening=values["cramped"])
    study = crossroads(node, {side: _arm(side, values) for side in APPROACHES})
    if control == "signal":
        return study.model_copy(update=_signal_tables(values))
    return study.model_copy(update={"crossings": _crossings(study, values["pedestrians"])})


def _arm(side: str, values: Values) -> Arm:
    is_major = side in values["major"].split("_")
    return Arm(
        flows=values[f"{side}_flows"],
        lanes=values[f"{side}_lanes"],
        left_bay=values[f"{side}_bay"],
        parked=values[f"{side}_parked"],
        gives_way=values["control"] == "priority" and not is_major,
    )


def _crossings(study: Study, pedestrians: float | None) -> tuple[Crossing, ...]:
    """One crossing on each leg, if anybody crosses."""
    if not pedestrians:
        return ()
    link_by_leg = {}
    for link in study.links:
        far_end = link.from_node if link.to_node == JUNCTION else link.to_node
        link_by_leg[far_end] = link.id
    return tuple(Crossing(node=JUNCTION, link=link, pedestrians=pedestrians) for link in link_by_leg.values())


def _signal_tables(values: Values) -> dict[str, object]:
    """The signal and its two stages."""
    all_red_s = min(_ALL_RED_S, values["intergreen"] / 2)
    phases = tuple(
        Phase(
            signal=JUNCTION,
            id=stage,
            green_s=values[green],
            yellow_s=values["intergreen"] - all_red_s,
            all_red_s=all_red_s,
            crossing_m=values["crossing"],
            pedestrians=_LEGS_CROSSED_A_STAGE * (values["pedestrians"] or 0.0),
        )
        for stage, green in (("1", "main_green"), ("2", "side_green"))
    )
    cycle_s = values["main_green"] + values["side_green"] + 2 * values["intergreen"]
    signal = Signal(id=JUNCTION, cycle_s=cycle_s, group="neighbours" if values["coordinated"] else None)
    return {"signals": (signal,), "phases": phases}


JUNCTION_TOPIC = Topic(_questions, _study)
