"""The kind of turn that an angle makes, for the readers that know only the shapes of streets."""

from kb.norms.map_defaults import map_defaults
from kb.schema.tables import Turn

# A sharper turn than this is a U-turn.
_U_TURN_DEG = 160


def turn_by_angle(angle_deg: float) -> Turn:
    """The turn for a change of heading from -180 to 180 degrees, which is positive to the left."""
    if abs(angle_deg) <= map_defaults().through_angle_deg:
        return "through"
    if abs(angle_deg) > _U_TURN_DEG:
        return "u_turn"
    return "left" if angle_deg > 0 else "right"
