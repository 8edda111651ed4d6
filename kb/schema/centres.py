"""Attraction centres: shops, schools, workplaces and the like."""

from typing import Literal

from kb.columns import Record, column

CentreKind = Literal["education", "retail", "freight", "entertainment", "workplace", "housing"]


class Centre(Record):
    """A place that draws traffic: a row of `centres` in the study tables."""

    id: str = column(meaning="Name of the centre", aliases="centre, код")
    kind: CentreKind = column(meaning="Type of centre", aliases="type, тип")
    links: tuple[str, ...] = column(meaning="Links onto which its gates open, one for each gate", aliases="link")
    name: str = column("", meaning="Name to show", aliases="назва")
    size: float | None = column(
        None,
        meaning="Pupils for education, dwellings for housing, staff for workplace, else m2 of floor; typical if blank",
        aliases="розмір",
        gt=0,
        le=1e8,
    )
    open: bool = column(True, meaning="It was open when the streets were counted, so the counts hold its traffic")
    like: str | None = column(None, meaning="A centre with gate counts whose day it follows, instead of its type's")
    opens: float | None = column(None, meaning="Opening time, such as 8.5; its type's if blank", unit="h", ge=0, le=24)
    closes: float | None = column(None, meaning="Closing time; its type's if blank", unit="h", ge=0, le=24)
    parking_spaces: int | None = column(
        None, meaning="Its own spaces; usual for its size if blank", aliases="паркомісця", ge=0, le=1_000_000
    )
    transit_m: float | None = column(None, meaning="Walk to the nearest transit stop", unit="m", ge=0)
    main_road_m: float | None = column(None, meaning="Distance to the nearest main road", unit="m", ge=0)
    passing_flow: float | None = column(None, meaning="Peak traffic past its gates", unit="pcu/h", ge=0)
    activity: float = column(1.0, meaning="Factor for its line of business and its visitors' income", gt=0, le=100)
    assumed: tuple[str, ...] = column((), meaning="Columns of this row whose values are guesses")


class GateCount(Record):
    """Cars through all the gates of a centre in one hour: a row of `gate_counts` in the study tables."""

    centre: str = column(meaning="Centre counted")
    hour: int = column(meaning="Hour of the day at which the count starts", ge=0, le=23)
    arrivals: float = column(meaning="Cars in", unit="veh/h", ge=0, le=1e6)
    departures: float = column(meaning="Cars out", unit="veh/h", ge=0, le=1e6)
