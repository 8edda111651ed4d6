"""Whether a map is of a place where traffic keeps left."""

from itertools import pairwise

from dss.formats.osm.extract import Extract
from kb.language import tr
from kb.norms.map_defaults import map_defaults

_COUNTRY_KEYS = ("maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "addr:country")


def signs_of_keeping_left(extract: Extract) -> str:
    """What shows that traffic keeps left on a map, in words; empty if nothing does."""
    streets = [way for way in extract.ways.values() if way.tags.get("highway") in map_defaults().highways]
    sides = [way.tags.get("driving_side") for way in streets]
    # A few streets on the other side are tagged so in any country.
    if sides.count("left") > max(sides.count("right"), len(streets) / 10):
        return "driving_side=left"
    countries = {way.tags.get(key, "").partition(":")[0].casefold() for way in streets for key in _COUNTRY_KEYS}
    if named := sorted(countries & set(map_defaults().left_hand_countries)):
        return tr("its country, {code}", code=named[0].upper())
    rings = [way for way in streets if way.tags.get("junction") == "roundabout"]
    bends = [_bend([extract.places[node] for node in way.nodes if node in extract.places]) for way in rings]
    if sum(bend < 0 for bend in bends) > sum(bend > 0 for bend in bends):
        return tr("its clockwise roundabouts")
    return ""


def _bend(places: list[tuple[float, float]]) -> float:
    """A measure of how a line bends on the whole: positive to the left, and negative to the right."""
    steps = [(bx - ax, by - ay) for (ax, ay), (bx, by) in pairwise(places)]
    return sum(ax * by - ay * bx for (ax, ay), (bx, by) in pairwise(steps))
