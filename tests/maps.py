"""Small OpenStreetMap files for tests. Nodes are given in metres east and north of 24° E, 49° N."""

from xml.sax.saxutils import quoteattr

from pyproj import Geod

import dss

# A crossroads at 1 with arms of 200 m: 2 north, 3 east, 4 south, 5 west.
CROSS = {1: (0, 0), 2: (0, 200), 3: (200, 0), 4: (0, -200), 5: (-200, 0)}


def lon_lat(east_m, north_m):
    earth = Geod(ellps="WGS84")
    return earth.fwd(*earth.fwd(24, 49, 0, north_m)[:2], 90, east_m)[:2]


def tags(text):
    """From `key=value key=value`, where `~` stands for a space."""
    pairs = (pair.replace("~", " ").split("=", 1) for pair in text.split())
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)


def osm(nodes, ways, restrictions=()):
    """A node is (east, north[, tags]), a way (nodes, tags), a restriction (from, via, to, tags). Ways count from 1."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for ref, (east, north, *text) in nodes.items():
        lon, lat = lon_lat(east, north)
        lines.append(f'<node id="{ref}" lon="{lon:.7f}" lat="{lat:.7f}">{tags(" ".join(text))}</node>')
    for ref, (members, text) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{node}"/>' for node in members)
        lines.append(f'<way id="{ref}">{refs}{tags(text)}</way>')
    for ref, (start, via, end, text) in enumerate(restrictions, 1):
        roles = (("way", start, "from"), ("node", via, "via"), ("way", end, "to"))
        members = "".join(f'<member type="{kind}" ref="{member}" role="{role}"/>' for kind, member, role in roles)
        lines.append(f'<relation id="{ref}">{members}{tags(f"type=restriction {text}")}</relation>')
    return "\n".join([*lines, "</osm>\n"])


def imported(folder, *content):
    (folder / "map.osm").write_text(osm(*content), encoding="utf-8")
    return dss.import_study(folder / "map.osm")


def arms(north="", east="", south="", west=""):
    """The four ways of `CROSS`, each drawn towards the middle: 1 north, 2 east, 3 south, 4 west."""
    named = (("North~Street", north), ("East~Street", east), ("South~Street", south), ("West~Street", west))
    return [
        ((node, 1), f"name={name} {text if 'highway=' in text else f'highway=secondary {text}'}")
        for node, (name, text) in enumerate(named, 2)
    ]


def by_id(rows):
    return {row.id: row for row in rows}
