"""Counts as they come from the street, before they are tied to links."""

from kb.columns import Record, column
from kb.schema.tables import MAX_FLOW


class StreetCount(Record):
    """Traffic counted at a place, which is given by `link`, by `street`, or by `lon` and `lat`."""

    flow: float | None = column(
        None,
        meaning="Hourly flow",
        unit="veh/h",
        aliases="volume, count, intensity, інтенсивність, потік",
        ge=0,
        le=MAX_FLOW,
    )
    link: str = column("", meaning="Id of the link", aliases="link_id, ділянка")
    street: str = column("", meaning="Street name", aliases="name, street_name, вулиця, назва")
    near: str = column(
        "", meaning="The crossing street that the traffic approaches", aliases="at, cross_street, біля, перехрестя"
    )
    lon: float | None = column(
        None, meaning="Longitude (WGS 84)", unit="deg", aliases="longitude, lng, довгота", ge=-180, le=180
    )
    lat: float | None = column(None, meaning="Latitude (WGS 84)", unit="deg", aliases="latitude, широта", ge=-90, le=90)
    direction: str = column(
        "",
        meaning="Where the traffic heads, such as `north`, `NE` or `westbound`; `both` for the sum of two directions",
        aliases="heading, dir, напрямок",
    )
    period: str = column("", meaning="Period counted; may be blank if the study has one", aliases="період")
    vehicle_class: str = column(
        "car", meaning="A class of the car-equivalent table", aliases="class, клас, тип транспорту"
    )
