"""What rules can know about a site in a period. Neighbours' values are already joined in."""

from pydantic import ConfigDict

from kb.columns import Record, column
from kb.findings import SiteType


class _Facts(Record):
    # Demand on a closed link is an infinite load.
    model_config = ConfigDict(allow_inf_nan=True)


class LinkFacts(_Facts):
    """One link in one period."""

    flow_known: bool = column(meaning="There is a count or a flow")
    capacity_known: bool = column(meaning="The capacity is a real one, not a placeholder")
    flow: float | None = column(meaning="Flow", unit="pcu/h", ge=0)
    capacity: float | None = column(meaning="Capacity as the link runs in this period", unit="pcu/h", ge=0)
    load: float | None = column(meaning="Flow over capacity", ge=0)
    level: str | None = column(meaning="Level of service")
    normal_limit: float | None = column(meaning="Highest flow of the normal regime", unit="pcu/h", ge=0)
    jam_limit: float | None = column(meaning="Flow above which the regime is a jam", unit="pcu/h", ge=0)
    speed_kmh: float = column(meaning="Free speed", unit="km/h", ge=0)
    speed_ratio: float | None = column(meaning="Measured over free speed", ge=0)
    speed_room_kmh: float = column(meaning="Free speed above the lowest that control may set", unit="km/h")
    uninterrupted: bool = column(meaning="Its category has no junctions at grade")
    through_traffic: bool = column(meaning="Its category may carry through traffic")
    no_detour: bool = column(meaning="The study keeps extra traffic off it")
    junction_limited: bool = column(meaning="Its capacity is that of the modelled junction at its end")
    junction: str | None = column(meaning="That junction")
    lanes: int | None = column(meaning="Lanes, parked ones included", ge=0)
    lanes_dropped: int = column(meaning="Lanes fewer than on the same street just upstream", ge=0)
    incident_loss: float = column(meaning="Capacity taken by an incident or works", unit="share", ge=0, le=1)
    flow_per_lane: float | None = column(meaning="Flow per lane at the widest point", unit="pcu/h", ge=0)
    parked_lanes: int = column(meaning="Running lanes that parked cars block in this period", ge=0)
    parked_in_bay: bool = column(meaning="Cars are parked in a bay in this period")
    protected_kerb: bool = column(meaning="The parking must stay")
    occupancy: float | None = column(meaning="Share of the kerb spaces taken", unit="share", ge=0)
    unparked_load: float | None = column(meaning="Load with the kerb cleared", ge=0)
    best_load: float | None = column(
        meaning="Above the target only: the least load that a ban, speed control and a detour could leave. The "
        "detour is a real one where that decides on which side of `reconstruction_load` the link falls",
        ge=0,
    )
    queue_m: float | None = column(
        meaning="Queue: 95th percentile at a junction, else at the period's end", unit="m", ge=0
    )
    length_m: float = column(meaning="Length", unit="m", ge=0)
    spills_back: bool = column(meaning="Its queue is longer than the link and reaches another")
    blocked: bool = column(meaning="It feeds a link whose queue spills back")
    blocked_by: str | None = column(meaning="That link")
    queue_growing: bool = column(meaning="The queue grew during the count")
    end_node: str = column(meaning="Node at its end")
    node_mismatch: float | None = column(
        meaning="Difference between the flows into and out of its end node, over the larger; set on the "
        "busiest link into the node",
        unit="share",
        ge=0,
        le=1,
    )
    node_mismatch_flow: float | None = column(meaning="The same difference as a flow", unit="pcu/h", ge=0)
    turn_mismatch: float | None = column(
        meaning="Difference between its count and the sum of its turning counts, over the larger",
        unit="share",
        ge=0,
        le=1,
    )
    crashes_per_year: float | None = column(meaning="Recorded injury crashes", ge=0)
    crashes_per_km: float | None = column(meaning="The same per km", ge=0)


class JunctionFacts(_Facts):
    """One junction in one period."""

    assessed: bool = column(meaning="It has a plan and turning counts")
    uncounted_movements: int = column(meaning="Movements with no count", ge=0)
    actuated: bool = column(meaning="The signal is actuated")
    coordinated: bool = column(meaning="The signal belongs to a coordinated group")
    delay_s: float | None = column(None, meaning="Mean control delay", unit="s", ge=0)
    level: str | None = column(None, meaning="Level of service")
    worst_load: float | None = column(None, meaning="Load of the worst lane group", ge=0)
    worst_group: str | None = column(None, meaning="That lane group")
    flow_per_lane: float | None = column(None, meaning="Highest flow per lane of an approach", unit="pcu/h", ge=0)
    flow_ratio: float | None = column(None, meaning="Sum of the critical flow ratios, Y", ge=0)
    cycle_s: float | None = column(None, meaning="Cycle", unit="s", ge=0)
    max_cycle_s: float | None = column(None, meaning="Longest cycle allowed", unit="s", ge=0)
    shortest_cycle_s: float | None = column(
        None, meaning="Minimum greens, crossing times and intergreens together", unit="s", ge=0
    )
    needed_cycle_s: float | None = column(
        None, meaning="Webster's cycle, held within the shortest and the longest allowed", unit="s", ge=0
    )
    cycle_ratio: float | None = column(None, meaning="Cycle over the needed cycle", ge=0)
    balanced_load: float | None = column(None, meaning="Worst load with the greens shared out by demand", ge=0)
    imbalance: float | None = column(None, meaning="Worst load minus the balanced load")
    balancing_saves_s: float | None = column(None, meaning="Mean delay that the balanced split saves", unit="s")
    longer_cycle_gain: float | None = column(
        None, meaning="Further fall in the worst load at the longest cycle allowed"
    )
    retimed_load: float | None = column(None, meaning="Lowest worst load that retiming reaches", ge=0)
    best_load: float | None = column(None, meaning="The same with every kerb cleared that may be", ge=0)
    parked_approaches: int = column(0, meaning="Approaches above the target load that have parked cars", ge=0)
    on_call_share: float | None = column(
        None, meaning="Part of an actuated cycle in which no vehicle has green", unit="share", ge=0, le=1
    )
    crossing_shortfall_s: float | None = column(
        None, meaning="Largest amount by which a green is shorter than its crossing needs", unit="s", ge=0
    )
    short_phase: str | None = column(None, meaning="That phase")
    bay_fill: float | None = column(None, meaning="Largest 95th-percentile queue over its bay's length", ge=0)
    full_bay: str | None = column(None, meaning="The lane group in that bay")


SiteFacts = LinkFacts | JunctionFacts
FACTS: dict[SiteType, type[SiteFacts]] = {"link": LinkFacts, "junction": JunctionFacts}
