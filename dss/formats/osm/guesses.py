"""The kinds of guess that the tags of a way may call for."""

from typing import NamedTuple

from kb.language import later


class Guess(NamedTuple):
    """The column that was guessed, and the line that sums up such guesses."""

    column: str
    note: str


NO_LANES = Guess("lanes", later("Links with no lane count, assumed to have the usual one of their road class: {n}."))
LISTED_LANES = Guess("lanes", later("Links with several lane counts, such as 2;3, assumed to have the lowest: {n}."))
ODD_LANES = Guess("lanes", later("Links of two-way streets whose lanes do not divide evenly, rounded down: {n}."))
TIMED_LANES = Guess(
    "lanes", later("Links with a lane reserved for certain hours, assumed to be so in every period: {n}.")
)
UNPLACED_LANE = Guess("lanes", later("Links of streets with a reserved lane whose direction is not tagged: {n}."))
TIMED_CLOSURE = Guess(
    "no_detour", later("Links closed to through traffic for certain hours, kept but given no detours: {n}.")
)
SHARED_LANE = Guess(
    "capacity",
    later("Links that share one lane with oncoming traffic, assumed to get {shared_lane_share:.0%} of it: {n}."),
)
NO_SPEED = Guess("speed_kmh", later("Links with no fixed speed limit, assumed to have their category's speed: {n}."))
IMPLICIT_SPEED = Guess(
    "speed_kmh",
    later("Links whose speed limit is a kind of road, such as UA:urban, assumed to have its usual one: {n}."),
)
LISTED_SPEEDS = Guess("speed_kmh", later("Links with several speed limits, assumed to have the lowest: {n}."))
UNPLACED_PARKING = Guess(
    "parking_lanes", later("Links with parking whose position is not tagged, assumed to be on the carriageway: {n}.")
)
