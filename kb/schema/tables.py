"""The rows of a study. Everything is metric, ids are text, and None means unknown."""

from typing import Final, Literal

from kb.columns import Record, column

MAX_FLOW = 1e7
MAX_CYCLE_S = 600

Turn = Literal["left", "through", "right", "u_turn"]
Recall = Literal["none", "min", "max", "pedestrian"]
# The controls of a junction without signals.
UNSIGNALISED: Final = ("priority", "roundabout", "all_way_stop")
EndControl = Literal["none", "signal", "give_way", "roundabout"]


class Link(Record):
    """One direction of a street between two nodes: a row of `links` in the study tables."""

    id: str = column(meaning="Name of the link", aliases="link, link_id, ідентифікатор, код, ділянка")
    from_node: str = column(
        name="from", meaning="Node where it starts", aliases="from_node, from_node_id, від, з, початок"
    )
    to_node: str = column(name="to", meaning="Node where it ends", aliases="to_node, to_node_id, до, кінець")
    length_m: float = column(meaning="Length", unit="m", aliases="length, довжина", ge=0, le=1e7)
    lanes: int | None = column(
        None,
        meaning="Lanes in this direction, including any taken by parked cars; 0 closes the link",
        aliases="lane_count, number_of_lanes, смуги, смуг, кількість смуг",
        ge=0,
        le=20,
    )
    category: str | None = column(None, meaning="Street category of the norms", aliases="street_category, категорія")
    flow: float | None = column(
        None,
        meaning="Hourly flow, used in every period if the link has no rows in `counts`",
        unit="pcu/h",
        aliases="volume, intensity, інтенсивність, потік",
        ge=0,
        le=MAX_FLOW,
    )
    name: str = column("", meaning="Street name", aliases="street, street_name, назва, вулиця")
    capacity: float | None = column(
        None,
        meaning="Capacity of the whole direction with no lane parked; overrides the junction and the norm",
        unit="pcu/h",
        aliases="пропускна здатність",
        ge=0,
        le=1e9,
    )
    speed_kmh: float | None = column(
        None,
        meaning="Free speed; the category's flow speed if blank",
        unit="km/h",
        aliases="speed, free_speed, швидкість",
        gt=0,
        le=1000,
    )
    end_control: EndControl | None = column(
        None,
        meaning="What stops traffic at its end, if no junction is modelled there; typical of the category if blank",
        aliases="регулювання в кінці",
    )
    cycle_s: float | None = column(
        None, meaning="Cycle of the signal at its end", unit="s", aliases="cycle, цикл", gt=0, le=MAX_CYCLE_S
    )
    green_s: float | None = column(
        None, meaning="Its green at that signal", unit="s", aliases="green, зелений", gt=0, le=MAX_CYCLE_S
    )
    parking_lanes: int = column(
        0, meaning="Running lanes in which cars park", aliases="parked_lanes, смуги паркування", ge=0
    )
    parking_bay: bool = column(
        False, meaning="Cars park in a bay beside the running lanes", aliases="паркувальна кишеня"
    )
    clear_kerb_m: float | None = column(
        None, meaning="Kerb kept free of parked cars before the stop line; the norm if blank", unit="m", ge=0, le=1e7
    )
    parking_spaces: int | None = column(
        None,
        meaning="Kerb spaces; estimated from the length if blank",
        aliases="spaces, паркомісця, місця для паркування",
        ge=0,
        le=100_000,
    )
    parking_occupancy: float | None = column(
        None,
        meaning="Share of the spaces taken, in periods that `parking` does not cover",
        unit="share",
        aliases="occupancy, зайнятість, заповненість",
        ge=0,
        le=5,
    )
    protected_kerb: bool = column(
        False, meaning="The parking must stay (disabled bays, a clinic)", aliases="захищена стоянка"
    )
    cycleway: Literal["lane", "track"] | None = column(
        None, meaning="A painted bike lane beside its lanes, or a track apart from the traffic", aliases="велосмуга"
    )
    no_detour: bool = column(False, meaning="Never send extra traffic here (a school street)", aliases="без об'їзду")
    crashes_per_year: float | None = column(
        None, meaning="Injury crashes", unit="1/year", aliases="crashes, дтп", ge=0, le=10_000
    )
    grade_percent: float = column(
        0.0, meaning="Grade at the stop line, uphill positive", unit="%", aliases="grade, ухил", ge=-15, le=15
    )
    stopping_buses: float = column(
        0.0, meaning="Buses that stop in the kerb lane near the stop line", unit="1/h", ge=0, le=1000
    )
    free_flow_time_s: float | None = column(
        None, meaning="Free-flow time; length over speed if blank", unit="s", ge=0, le=1e8
    )
    bpr_b: float | None = column(None, meaning="b of the BPR curve; Akcelik's is used if blank", ge=0)
    bpr_power: float = column(4.0, meaning="Power of the BPR curve", ge=1, le=20)
    toll: float = column(0.0, meaning="Toll, in any unit of money", ge=0)
    gives_way: bool = column(
        False, meaning="It meets a stop or give-way sign at a priority junction", aliases="minor, другорядна"
    )
    flare_spaces: int = column(0, meaning="Right-turners that fit beside its give-way lane", ge=0, le=20)
    median_spaces: int = column(0, meaning="Its cars that can wait in the major road's median", ge=0, le=20)
    circulating_lanes: int = column(1, meaning="Ring lanes in front of it at a roundabout", ge=1, le=2)
    geometry: str = column(
        "", meaning="Its course as a WKT LINESTRING, in longitude and latitude if its nodes have them", aliases="wkt"
    )
    assumed: tuple[str, ...] = column((), meaning="Columns of this row whose values are guesses")


class Node(Record):
    """A junction, a bend or the end of a street: a row of `nodes` in the study tables.

    Only nodes with something to say need a row.
    """

    id: str = column(meaning="Name of the node", aliases="node, node_id, вузол, код")
    name: str = column("", meaning="Name to show; the crossing streets if blank", aliases="назва")
    x_m: float | None = column(None, meaning="Easting on a local plane", unit="m", aliases="x")
    y_m: float | None = column(None, meaning="Northing on a local plane", unit="m", aliases="y")
    lon: float | None = column(
        None, meaning="Longitude (WGS 84)", unit="deg", aliases="longitude, довгота", ge=-180, le=180
    )
    lat: float | None = column(None, meaning="Latitude (WGS 84)", unit="deg", aliases="latitude, широта", ge=-90, le=90)
    signal: str | None = column(
        None,
        meaning="Signal that runs this node, if it is not the one with the node's id",
        aliases="світлофор",
    )
    control: Literal["signal", "priority", "roundabout", "all_way_stop"] | None = column(
        None,
        meaning="How the junction works. A signal with counts and no plan gets an assumed one",
        aliases="регулювання",
    )
    zone: bool = column(False, meaning="Trips start and end here, and no route passes through", aliases="зона")
    city_centre: bool = column(
        False, meaning="In a central business district (lowers saturation flow)", aliases="cbd, центр"
    )
    no_widening: bool = column(False, meaning="There is no room for a turn lane or a roundabout")
    spare_parking: int = column(0, meaning="Free off-street spaces at this node", ge=0)
    assumed: tuple[str, ...] = column((), meaning="Columns of this row whose values are guesses")


class Count(Record):
    """Vehicles of one class on a link in a period: a row of `counts` in the study tables."""

    link: str = column(meaning="Link counted", aliases="link_id, ділянка")
    period: str = column(meaning="Period counted", aliases="період")
    flow: float | None = column(
        None,
        meaning="Hourly flow of this class",
        unit="veh/h",
        aliases="volume, count, інтенсивність, потік",
        ge=0,
        le=MAX_FLOW,
    )
    vehicle_class: str = column(
        "car", meaning="A class of the car-equivalent table", aliases="class, клас, тип транспорту"
    )
    speed_kmh: float | None = column(
        None,
        meaning="Measured mean speed over the link, stops included; it gives today's travel time",
        unit="km/h",
        aliases="speed, швидкість",
        ge=0,
        le=300,
    )
    queue_growing: bool = column(
        False, meaning="The flow is a demand, or the queue grew while it was counted", aliases="черга зростає"
    )


class ParkingSurvey(Record):
    """Use of a link's kerb in a period: a row of `parking` in the study tables."""

    link: str = column(meaning="Link surveyed", aliases="link_id, ділянка")
    period: str = column(meaning="Period surveyed", aliases="період")
    occupancy: float | None = column(
        None,
        meaning="Share of the spaces taken",
        unit="share",
        aliases="parking_occupancy, зайнятість, заповненість",
        ge=0,
        le=5,
    )
    manoeuvres: float | None = column(
        None, meaning="Cars parking or leaving near the stop line", unit="1/h", aliases="маневри", ge=0
    )


class Movement(Record):
    """A turn that is allowed at a junction: a row of `movements` in the study tables.

    Once a node lists any, those it does not list are banned.
    """

    id: str = column(meaning="Name of the movement", aliases="movement, movement_id, напрямок, код")
    from_link: str = column(meaning="Approach", aliases="from, з ділянки")
    to_link: str = column(meaning="Exit", aliases="to, на ділянку")
    turn: Turn = column(meaning="Kind of turn", aliases="поворот, маневр")
    lane_numbers: tuple[int, ...] = column(
        (),
        meaning="Stop-line lanes it may use, counted from the left, such as `2 3`. If blank, left turns "
        "use the link's first lane, right turns its last, and through traffic all",
        aliases="номери смуг",
    )
    flow: float | None = column(
        None,
        meaning="Hourly volume, used in every period if the movement has no rows in `turn_counts`",
        unit="veh/h",
        aliases="volume, інтенсивність, потік",
        ge=0,
        le=MAX_FLOW,
    )
    phases: tuple[str, ...] = column((), meaning="Phases in which it has right of way", aliases="phase, фази, фаза")
    permitted_phases: tuple[str, ...] = column((), meaning="Phases in which it may go but must give way")
    free: bool = column(False, meaning="It passes the junction on a slip lane, without stopping")
    slip: bool = column(False, meaning="Without a signal: a right turn on a slip lane that gives way at its end")
    bay_length_m: float | None = column(
        None, meaning="Length of its turn bay, if its own lanes are one", unit="m", aliases="storage", gt=0
    )
    short_lanes: int = column(0, meaning="Those of its lanes that open only shortly before the stop line", ge=0, le=20)
    short_lane_m: float = column(0.0, meaning="Length of those lanes", unit="m", ge=0)
    lane_width_m: float | None = column(
        None, meaning="Lane width; standard if blank", unit="m", aliases="ширина смуги", gt=0, le=20
    )
    base_saturation_flow: float | None = column(
        None, meaning="Per lane, before the factors; the norm if blank", unit="pcu/h", ge=100, le=4000
    )
    lost_time_adjust_s: float = column(0.0, meaning="Added to the lost time of its greens", unit="s", ge=-60, le=60)
    critical_gap_s: float | None = column(
        None, meaning="Surveyed critical gap; the manual's if blank", unit="s", aliases="tc", ge=1, le=30
    )
    follow_up_s: float | None = column(
        None, meaning="Surveyed follow-up time; the manual's if blank", unit="s", aliases="tf", ge=1, le=15
    )
    blocked_share: float | None = column(
        None, meaning="Time that platoons block it; worked out from upstream signals if blank", unit="share", ge=0, le=1
    )
    assumed: tuple[str, ...] = column(
        (),
        meaning="Columns of this row that are guesses. With `flow` here and no count, it is estimated from the links",
    )


class TurnCount(Record):
    """Traffic on a movement in a period: a row of `turn_counts` in the study tables."""

    movement: str = column(meaning="Movement counted", aliases="movement_id, напрямок")
    period: str = column(meaning="Period counted", aliases="період")
    flow: float | None = column(
        None, meaning="Hourly volume", unit="veh/h", aliases="volume, інтенсивність, потік", ge=0, le=MAX_FLOW
    )
    peak_hour_factor: float | None = column(
        None,
        meaning="Hourly volume over four times the busiest 15 minutes; the norm if blank",
        aliases="phf",
        ge=0.25,
        le=1,
    )
    heavy_percent: float | None = column(
        None, meaning="Heavy vehicles; the norm if blank", unit="%", aliases="вантажні", ge=0, le=100
    )
    pedestrians: float = column(
        0.0, meaning="Pedestrians on the crossing that this turn cuts", unit="1/h", aliases="пішоходи", ge=0
    )
    right_on_red: float = column(0.0, meaning="Part of the volume that turns on red", unit="veh/h", ge=0)
    buses: float = column(0.0, meaning="Buses among the volume", unit="veh/h", aliases="автобуси", ge=0, le=1e4)


class Crossing(Record):
    """Pedestrians who cross one leg of a priority junction or a roundabout: a row of `crossings` in the study tables.

    A signal's pedestrians are in `phases`.
    """

    node: str = column(meaning="The junction", aliases="вузол")
    link: str = column(meaning="A link of the leg they cross", aliases="ділянка")
    pedestrians: float = column(meaning="Pedestrians, both ways", unit="1/h", aliases="пішоходи", ge=0, le=1e5)
    period: str | None = column(None, meaning="Period; blank for all without a row of their own", aliases="період")
    length_m: float | None = column(None, meaning="Kerb to kerb; from the lanes if blank", unit="m", gt=0, le=200)
    zebra: bool = column(False, meaning="Drivers give way to them")


class Signal(Record):
    """A controller's plan: a row of `signals` in the study tables.

    Its id is that of the node it runs, unless nodes name it in `signal`.
    """

    id: str = column(meaning="Name of the signal", aliases="signal, node, світлофор")
    cycle_s: float = column(meaning="Cycle", unit="s", aliases="cycle, цикл", gt=0, le=MAX_CYCLE_S)
    period: str | None = column(
        None, meaning="Period of this plan; blank for all without a plan of their own", aliases="період"
    )
    offset_s: float = column(
        0.0,
        meaning="Start of the reference phase's green on the group's clock",
        unit="s",
        aliases="offset, зсув",
        ge=0,
    )
    reference_phase: str | None = column(None, meaning="Phase the offset refers to; the first if blank")
    group: str | None = column(
        None, meaning="Signals of one group are coordinated and keep a common cycle", aliases="група"
    )
    actuated: bool = column(False, meaning="Greens follow demand, and `green_s` are their maximums")
    locked: bool = column(False, meaning="Its timing must not be changed")
    assumed: bool = column(False, meaning="The plan is a guess, not the one in service")
    min_cycle_s: float | None = column(
        None, meaning="Shortest cycle a retiming may use", unit="s", gt=0, le=MAX_CYCLE_S
    )
    max_cycle_s: float | None = column(None, meaning="Longest cycle a retiming may use", unit="s", gt=0, le=MAX_CYCLE_S)


class Phase(Record):
    """A stage, or one phase of a ring: a row of `phases` in the study tables.

    A staged plan leaves `barrier` and `ring` blank.
    """

    signal: str = column(meaning="Signal it belongs to", aliases="світлофор")
    id: str = column(meaning="Name of the phase, without spaces", aliases="phase, stage, фаза")
    green_s: float = column(meaning="Green", unit="s", aliases="green, зелений", gt=0, le=MAX_CYCLE_S)
    yellow_s: float = column(meaning="Yellow", unit="s", aliases="yellow, amber, жовтий", ge=0, le=60)
    all_red_s: float = column(0.0, meaning="All-red after the yellow", unit="s", aliases="all_red", ge=0, le=60)
    period: str | None = column(None, meaning="Period of its plan, as in `signals`", aliases="період")
    barrier: int = column(1, meaning="Barrier group; groups run in this order", ge=1)
    ring: int = column(1, meaning="Ring; the rings of a barrier group run side by side", ge=1)
    position: int | None = column(None, meaning="Place in its ring; by id if blank", aliases="order", ge=1)
    min_green_s: float | None = column(
        None, meaning="Minimum green; the norm if blank", unit="s", aliases="min_green", ge=0, le=MAX_CYCLE_S
    )
    walk_s: float | None = column(
        None, meaning="Pedestrian walk; the norm if blank and the phase has a crossing", unit="s", ge=0, le=MAX_CYCLE_S
    )
    pedestrian_clear_s: float | None = column(
        None, meaning="Pedestrian clearance, within the green", unit="s", ge=0, le=MAX_CYCLE_S
    )
    crossing_m: float | None = column(
        None,
        meaning="Length of its crossing, used where the clearance is blank",
        unit="m",
        gt=0,
        le=200,
    )
    pedestrians: float = column(0.0, meaning="Pedestrians crossing in this phase", unit="1/h", ge=0, le=1e5)
    max_green_s: float | None = column(
        None, meaning="Maximum green, where `green_s` is the surveyed mean of an actuated phase", unit="s", gt=0
    )
    passage_s: float | None = column(
        None, meaning="Passage time of an actuated phase; the norm if blank", unit="s", gt=0, le=20
    )
    recall: Recall | None = column(
        None, meaning="An actuated phase runs uncalled: for its minimum, its maximum, or its crossing"
    )
    min_split_s: float | None = column(
        None,
        meaning="Least green, yellow and all-red together that a retiming may give",
        unit="s",
        ge=0,
        le=MAX_CYCLE_S,
    )
    cells: int | None = column(
        None, meaning="Car lengths from its stop line to the junction's centre, for `cars_per_green`", ge=0, le=100
    )
