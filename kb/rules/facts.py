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
    capacity: float | None = column(
        meaning="Design flow as the link runs in this period, or a stated, measured or modelled capacity",
        unit="pcu/h",
        ge=0,
    )
    load: float | None = column(meaning="Flow over capacity", ge=0)
    physical_capacity: float | None = column(None, meaning="What the link can pass", unit="pcu/h", ge=0)
    physical_load: float | None = column(None, meaning="Flow over what the link can pass", ge=0)
    unparked_physical_load: float | None = column(None, meaning="The same with the kerb cleared", ge=0)
    best_physical_load: float | None = column(None, meaning="The same with all that gives `best_load`", ge=0)
    delay_s: float = column(0.0, meaning="Time that a vehicle loses on it", unit="s", ge=0)
    guessed: bool = column(False, meaning="Its flow, its lanes or what it can pass is a guess")
    capacity_raised: bool = column(False, meaning="Its count is more than was assumed to get through with ease")
    count_contradicted: bool = column(False, meaning="Its count is above a stated or modelled capacity")
    ends_at_stop_line: bool = column(False, meaning="It ends at a control that only the links table describes")
    chokes_stop_line: bool = column(False, meaning="Its parked cars narrow the way to or from a nearly full stop line")
    level: str | None = column(meaning="Level of service")
    normal_limit: float | None = column(meaning="Highest flow of the normal regime", unit="pcu/h", ge=0)
    jam_limit: float | None = column(meaning="Flow above which the regime is a jam", unit="pcu/h", ge=0)
    speed_kmh: float = column(meaning="Free speed", unit="km/h", ge=0)
    speed_ratio: float | None = column(meaning="Measured over free speed", ge=0)
    speed_room_kmh: float = column(meaning="Free speed above the lowest that control may set", unit="km/h")
    uninterrupted: bool = column(meaning="Its category has no junctions at grade")
    through_traffic: bool = column(meaning="Its category may carry through traffic")
    quiet_street: bool = column(False, meaning="It is residential or has a low speed limit, and such are protected")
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
    spills_back: bool = column(meaning="Its queue fills the link and reaches another")
    blocked: bool = column(meaning="It feeds a link whose queue spills back")
    blocked_by: str | None = column(meaning="That link")
    stated_capacity: float | None = column(
        None, meaning="Where a detector gives the capacity: the norm's or the study's", unit="pcu/h", ge=0
    )
    measured_capacity: float | None = column(None, meaning="The detector's", unit="pcu/h", ge=0)
    capacity_gap: float | None = column(None, meaning="Their difference, over the former", unit="share", ge=0)
    capacity_observed: bool = column(False, meaning="The capacity is that at which a detector saw it break down")
    measured_delay_veh_h: float | None = column(
        None, meaning="Delay in the period that the measured speed implies", unit="veh-h", ge=0
    )
    can_break_down: bool = column(False, meaning="It is uninterrupted, or a detector saw its capacity drop")
    street_load: float | None = column(None, meaning="There: flow over the capacity before a breakdown", ge=0)
    phase: str | None = column(None, meaning="There: free, synchronised or jam, from the measured speed")
    counted_in_queue: bool = column(False, meaning="There: the measured phase is congested")
    stable: bool = column(False, meaning="There: the flow is too low for a jam to last")
    metastable: bool = column(False, meaning="There: it runs, but a disturbance can tip it over")
    broken_down: bool = column(False, meaning="There: it is congested, or above the breakdown flow")
    recovery_flow: float | None = column(None, meaning="There: the flow at which a jam clears", unit="pcu/h", ge=0)
    flow_to_shed: float | None = column(None, meaning="There: how far inflow must fall to it", unit="pcu/h", ge=0)
    quiet_neighbour: bool = column(False, meaning="A neighbouring period has room on this link")
    quiet_period: str | None = column(None, meaning="That period")
    left_load: float | None = column(None, meaning="Load of the lane of a left turn that must find gaps", ge=0)
    left_give_way_delay_s: float | None = column(None, meaning="Delay in that lane, without a signal", unit="s", ge=0)
    left_shares_lane: bool = column(False, meaning="Other traffic waits behind that left turn")
    left_blocking: float = column(0.0, meaning="Time for which it stops a major-road lane", unit="share", ge=0, le=1)
    no_widening: bool = column(False, meaning="The junction at its end has no room to grow")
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
    centre: str | None = column(None, meaning="The attraction centre that puts most traffic on it")
    centre_share: float | None = column(None, meaning="That centre's part of the flow", unit="share", ge=0, le=1)
    centre_basis: str | None = column(None, meaning="What that centre's traffic is estimated from")


class JunctionFacts(_Facts):
    """One junction in one period."""

    assessed: bool = column(meaning="It has turning counts, and a plan if it is a signal")
    uncounted_movements: int = column(meaning="Movements with no count", ge=0)
    signalised: bool = column(meaning="It has a signal")
    priority: bool = column(meaning="It is a priority junction or an all-way stop")
    odd_layout: bool = column(meaning="Without a signal: its turns make no T or crossroads with a straight major road")
    no_widening: bool = column(meaning="It has no room to grow")
    guessed: bool = column(False, meaning="Its turning flows, or the flow or lanes of an approach, are guesses")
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
        None, meaning="Webster's cycle within the limits, or the best cycle where today's is far longer", unit="s", ge=0
    )
    practical_cycle_s: float | None = column(
        None, meaning="The cycle that would hold the critical groups at the practical load", unit="s", ge=0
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
    mean_cycle_s: float | None = column(None, meaning="The cycle as it runs on average", unit="s", ge=0)
    on_call_share: float | None = column(
        None, meaning="Never set, as phases that run on call are in the mean cycle", unit="share", ge=0, le=1
    )
    detection_saves_s: float | None = column(None, meaning="Mean delay that detection would save", unit="s")
    lefts_short_of_gaps: int = column(0, meaning="Busy left turns with no arrow and too few gaps", ge=0)
    worst_left: str | None = column(None, meaning="The approach of the worst of them")
    locked: bool = column(False, meaning="The signal's timing must not be changed")
    plan_assumed: bool = column(False, meaning="The signal's plan is a guess")
    crossing_shortfall_s: float | None = column(
        None, meaning="Largest amount by which a green is shorter than its crossing needs", unit="s", ge=0
    )
    short_phase: str | None = column(None, meaning="That phase")
    bay_fill: float | None = column(None, meaning="Largest 95th-percentile queue over its bay's length", ge=0)
    full_bay: str | None = column(None, meaning="The lane group in that bay")
    give_way_delay_s: float | None = column(None, meaning="Without a signal: delay in the worst lane", unit="s", ge=0)
    slowest_group: str | None = column(None, meaning="That lane")
    minor_flow: float | None = column(None, meaning="Volume of the busier minor approach", unit="veh/h", ge=0)
    warrant_flow: float | None = column(None, meaning="The one that meets the peak-hour warrant", unit="veh/h", ge=0)
    warranted_hours: float | None = column(None, meaning="Studied hours that meet the volume warrant", unit="h", ge=0)
    red_arrivals: float | None = column(
        None, meaning="Through traffic from a neighbouring signal that arrives on red", unit="share", ge=0, le=1
    )
    pedestrian_delay_s: float | None = column(None, meaning="At the worst crossing that people use", unit="s", ge=0)
    criteria_shortfall_s: float = column(
        0.0, meaning="Green that a phase lacks for the study's cars per green and per red", unit="s", ge=0
    )
    criteria_conflict: bool = column(False, meaning="No allowed cycle meets those two criteria")


SiteFacts = LinkFacts | JunctionFacts
FACTS: dict[SiteType, type[SiteFacts]] = {"link": LinkFacts, "junction": JunctionFacts}
