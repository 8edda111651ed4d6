"""Origin-destination demand."""

from kb.columns import Record, column

MAX_TRIPS = 1e7


class Trips(Record):
    """Hourly trips from one node to another: a row of `demand` in the study tables."""

    origin: str = column(meaning="Node where they start", aliases="from, o_zone_id, звідки")
    destination: str = column(meaning="Node where they end", aliases="to, d_zone_id, куди")
    flow: float = column(meaning="Hourly trips", unit="pcu/h", aliases="volume, trips, потік", ge=0, le=MAX_TRIPS)
    period: str | None = column(None, meaning="Period; blank for all without rows of their own", aliases="період")
