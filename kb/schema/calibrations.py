"""What a detector showed of a link."""

from kb.columns import Record, column


class Calibration(Record):
    """A link's diagram for all its lanes, from `clearway calibrate`: a row of `calibrations` in the study tables."""

    link: str = column(meaning="Link measured", aliases="link_id, ділянка")
    detector: str = column("", meaning="Detector it comes from", aliases="детектор")
    capacity: float | None = column(None, meaning="Highest sustained flow", unit="veh/h", ge=0, le=1e6)
    capacity_observed: bool = column(
        False, meaning="The detector saw a breakdown; otherwise `capacity` is only a lower bound"
    )
    free_speed_kmh: float | None = column(None, meaning="Free speed", unit="km/h", gt=0, le=300)
    speed_estimated: bool = column(False, meaning="The speeds are estimated from occupancy, not measured")
    wave_speed_kmh: float | None = column(None, meaning="Speed of the backward wave", unit="km/h", gt=0, le=300)
    capacity_drop: float | None = column(None, meaning="Capacity lost once a queue forms", unit="share", ge=0, le=1)
    recovery_ratio: float | None = column(
        None, meaning="Flow at which a jam clears over that at which it forms", gt=0, le=1
    )
    breakdown_flow: float | None = column(
        None, meaning="Typical flow just before a breakdown", unit="veh/h", gt=0, le=1e6
    )
    flows_measured: bool = column(False, meaning="The link's counts are this detector's, whatever the study's `origin`")
