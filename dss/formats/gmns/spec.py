"""What Clearway knows of the GMNS tables: their columns, keys and allowed values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from kb.columns import Record
from kb.schema.tables import Link, Movement, Node, Phase, Signal, Turn

VERSION = 0.96
DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
TURN_TYPES: dict[Turn, str] = {"left": "left", "through": "thru", "right": "right", "u_turn": "uturn"}
MAX_FREE_SPEED = 200
MAX_LANE_NUM = 10

# Columns of a study that GMNS has no place for. They travel as `opt_NAME`, its prefix for a user's own columns.
OWN_COLUMNS: dict[type[Record], tuple[str, ...]] = {
    Link: (
        *("parking_lanes", "parking_bay", "parking_spaces", "parking_occupancy", "protected_kerb", "no_detour"),
        *("crashes_per_year", "stopping_buses", "free_flow_time_s", "bpr_b", "bpr_power", "gives_way", "assumed"),
        *("end_control", "cycle_s", "green_s", "clear_kerb_m"),
    ),
    Node: ("city_centre", "spare_parking"),
    Movement: (
        "free",
        "bay_length_m",
        "lane_width_m",
        "base_saturation_flow",
        "lost_time_adjust_s",
        "short_lanes",
        "short_lane_m",
    ),
    Signal: ("actuated", "locked", "assumed", "min_cycle_s", "max_cycle_s"),
    Phase: (
        "all_red_s",
        "min_green_s",
        "crossing_m",
        "pedestrians",
        "max_green_s",
        "passage_s",
        "recall",
        "min_split_s",
    ),
}


@dataclass(frozen=True)
class TableSpec:
    """One table of the specification.

    Attributes:
        columns: The names, with spaces between them. The first is the key, and `!` marks a required one.
        references: The table that each column refers to.
        choices: The values that each column allows, with commas between them.
        keyed: Whether each row needs a key of its own.
        essential: Whether a fault in the table is an error, and not only a warning.
        may_be_blank: The required columns that must be there, but need not be filled.
    """

    columns: str
    references: Mapping[str, str] = field(default_factory=dict)
    choices: Mapping[str, str] = field(default_factory=dict)
    keyed: bool = True
    essential: bool = True
    may_be_blank: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [name.removesuffix("!") for name in self.columns.split()]

    @property
    def required(self) -> list[str]:
        return [name.removesuffix("!") for name in self.columns.split() if name.endswith("!")]


_BARRIERS = dict.fromkeys(("r_barrier", "l_barrier"), "none, regulatory, physical")

TABLES = {
    "config": TableSpec(
        "dataset_name short_length long_length speed crs geometry_field_format currency version_number id_type",
        keyed=False,
    ),
    "node": TableSpec(
        "node_id! name x_coord! y_coord! z_coord node_type ctrl_type zone_id parent_node_id",
        choices={"ctrl_type": "none, yield, stop, 4_stop, signal"},
    ),
    "geometry": TableSpec("geometry_id! geometry"),
    "link": TableSpec(
        "link_id! name from_node_id! to_node_id! directed geometry_id geometry parent_link_id dir_flag length grade "
        "facility_type capacity free_speed lanes bike_facility ped_facility parking allowed_uses toll jurisdiction "
        "row_width",
        {"from_node_id": "node", "to_node_id": "node"},
        {
            "bike_facility": "unseparated bike lane, buffered bike lane, separated bike lane, counter-flow bike lane, "
            "paved shoulder, shared lane, shared use path, off-road unpaved trail, other, none",
            "ped_facility": "unknown, none, shoulder, sidewalk, offstreet_path",
            "parking": "unknown, none, parallel, angle, other",
        },
    ),
    "lane": TableSpec(
        "lane_id! link_id! lane_num! allowed_uses r_barrier l_barrier width",
        {"link_id": "link"},
        _BARRIERS,
        essential=False,
    ),
    "segment": TableSpec(
        "segment_id! link_id! ref_node_id! start_lr! end_lr! l_lanes_added r_lanes_added",
        {"link_id": "link", "ref_node_id": "node"},
        essential=False,
    ),
    "segment_lane": TableSpec(
        "segment_lane_id! segment_id! lane_num! allowed_uses", {"segment_id": "segment"}, _BARRIERS, essential=False
    ),
    "location": TableSpec(
        "loc_id! link_id! ref_node_id! lr!", {"link_id": "link", "ref_node_id": "node"}, essential=False
    ),
    "movement": TableSpec(
        "mvmt_id! node_id! name ib_link_id! start_ib_lane end_ib_lane ob_link_id! start_ob_lane end_ob_lane type! "
        "penalty capacity ctrl_type mvmt_code allowed_uses geometry",
        {"node_id": "node", "ib_link_id": "link", "ob_link_id": "link"},
        {
            "type": "left, right, uturn, thru, merge, diverge",
            "ctrl_type": "no_control, yield, stop, stop_2_way, stop_4_way, signal_with_RTOR, signal",
        },
    ),
    "use_definition": TableSpec("use! persons_per_vehicle pce", essential=False),
    "use_group": TableSpec("use_group! uses!", essential=False),
    "time_set_definitions": TableSpec("timeday_id! start_time! end_time!"),
    "signal_controller": TableSpec("controller_id!"),
    "signal_timing_plan": TableSpec(
        "timing_plan_id! controller_id! timeday_id time_day cycle_length",
        {"controller_id": "signal_controller", "timeday_id": "time_set_definitions"},
    ),
    "signal_timing_phase": TableSpec(
        "timing_phase_id! timing_plan_id signal_phase_num! min_green max_green extension clearance walk_time "
        "ped_clearance ring! barrier! position!",
        {"timing_plan_id": "signal_timing_plan"},
    ),
    "signal_phase_mvmt": TableSpec(
        "signal_phase_mvmt_id! timing_phase_id! mvmt_id link_id protection",
        {"timing_phase_id": "signal_timing_phase", "mvmt_id": "movement", "link_id": "link"},
        {"protection": "protected, permitted, rtor"},
    ),
    "signal_coordination": TableSpec(
        "coordination_id! timing_plan_id! controller_id! coord_contr_id coord_phase coord_ref_to offset",
        {"timing_plan_id": "signal_timing_plan", "controller_id": "signal_controller"},
        {"coord_ref_to": "begin_of_green, begin_of_yellow, begin_of_red"},
    ),
    "zone": TableSpec("zone_id name boundary super_zone", keyed=False, essential=False),
    # Not part of the specification; these are the columns that the tools built on it use.
    "demand": TableSpec("o_zone_id! d_zone_id! volume!", keyed=False, may_be_blank=("volume",)),
}
# What other tools call a column. Path4GMNS numbers its cost curves by period, and the first is read.
ALIASES = {
    "demand": {"orig_taz": "o_zone_id", "dest_taz": "d_zone_id", "total": "volume"},
    "link": {
        "link_type_name": "facility_type",
        "allow_uses": "allowed_uses",
        **{f"vdf_{name}1": f"vdf_{name}" for name in ("alpha", "beta", "fftt", "cap")},
    },
}
