"""Attraction centres: shops, schools, workplaces and the like."""

from typing import Literal

from kb.columns import Record, column

CentreKind = Literal["education", "retail", "freight", "entertainment", "workplace", "housing"]


class Centre(Record):
    """A place that draws traffic."""

    id: str = column(meaning="Name of the centre", aliases="centre, код")
    kind: CentreKind = column(meaning="Type of centre", aliases="type, тип")
    links: tuple[str, ...] = column(meaning="Links onto which its gates open, one for each gate", aliases="link")
    name: str = column("", meaning="Name to show", aliases="назва")
    size: float | None = column(None, meaning="Size, in the unit of its type; typical if blank", gt=0, le=1e8)
    open: bool = column(True, meaning="It was open when the streets were counted, so the counts hold its traffic")
    assumed: tuple[str, ...] = column((), meaning="Columns of this row whose values are guesses")


class GateCount(Record):
    """Cars through all the gates of a centre in one hour."""

    centre: str = column(meaning="Centre counted")
    hour: int = column(meaning="Hour of the day at which the count starts", ge=0, le=23)
    arrivals: float = column(meaning="Cars in", unit="veh/h", ge=0, le=1e6)
    departures: float = column(meaning="Cars out", unit="veh/h", ge=0, le=1e6)
