"""The assumptions by which maps and planning networks become studies; `data/maps.toml` explains each."""

import tomllib
from functools import cache
from importlib.resources import files

from kb.columns import Record
from kb.schema.centres import CentreKind


class Highway(Record):
    """What is assumed of one kind of road."""

    category: str
    lanes: int


class MapDefaults(Record):
    """The content of `data/maps.toml`."""

    control_reach_m: float
    roundabout_perimeter_m: float
    crossing_link_m: float
    crossing_span_m: float
    gate_reach_m: float
    parked_lane_cover: float
    shared_lane_share: float
    through_angle_deg: float
    lane_capacity: float
    left_hand_countries: tuple[str, ...]
    highways: dict[str, Highway]
    implicit_speeds_kmh: dict[str, float]
    facilities: dict[str, str]
    centres: dict[CentreKind, dict[str, tuple[str, ...]]]


@cache
def map_defaults() -> MapDefaults:
    return MapDefaults.model_validate(tomllib.loads((files("kb") / "data/maps.toml").read_text(encoding="utf-8")))
