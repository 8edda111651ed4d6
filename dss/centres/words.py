"""An impact in sentences, the same in the terminal and in a report."""

from collections.abc import Iterator, Sequence

from dss.centres.impact import CentreChange, Impact
from kb.language import tr, trn


def clock(hours: Sequence[int]) -> str:
    """Clock hours as spans, such as "07-09, 17-18" for the hours 7, 8 and 17."""
    spans: list[list[int]] = []
    for hour in hours:
        if spans and spans[-1][1] % 24 == hour:
            spans[-1][1] = hour + 1
        else:
            spans.append([hour, hour + 1])
    return ", ".join(f"{start:02d}-{end:02d}" for start, end in spans)


def findings(impact: Impact) -> Iterator[str]:
    """Sentences on each centre's traffic and parking, and on the change in delay and levels."""
    for centre in impact.centres:
        hour = centre.busiest_hour
        yield tr(
            "{name}: {arrivals:+,.0f} cars in and {departures:+,.0f} out in its busiest hour, {hours}, by {basis}.",
            name=centre.name,
            arrivals=centre.arrivals[hour],
            departures=centre.departures[hour],
            hours=clock([hour]),
            basis=tr(centre.basis),
        )
        yield _parking(centre)
    if not impact.links_assessed:
        return
    worse = {(row.site_type, row.site) for row in impact.levels if row.worse}
    better = {(row.site_type, row.site) for row in impact.levels if not row.worse}
    yield tr(
        "Delay goes from {before:,.1f} to {after:,.1f} veh-h a day. Links and junctions at a worse level: {worse:,}; "
        "at a better one: {better:,}. Hours assessed: {hours}.",
        before=impact.before.delay_veh_h,
        after=impact.after.delay_veh_h,
        worse=len(worse),
        better=len(better),
        hours=clock(impact.hours),
    )


def verdict(impact: Impact) -> str:
    """What the package achieves."""
    if not impact.links_assessed:
        return tr(
            "Cannot tell whether a measure is needed: no street that this traffic reaches has both a flow and a "
            "capacity. Add counts near the gates; docs/guides/map.md shows how."
        )
    rows = [row for row in impact.levels if row.worse and row.los_after > impact.target_los]
    fallen = {(row.site_type, row.site) for row in rows}
    unrestored = {(row.site_type, row.site) for row in rows if not row.restored}
    if not fallen:
        return tr("No site falls below level {level}, so no measure is needed.", level=impact.target_los)
    count = trn(
        "{n} site falls below level {level}.",
        "{n} sites fall below level {level}.",
        len(fallen),
        level=impact.target_los,
    )
    if not impact.package:
        return f"{count} {tr('No operational measure restores the previous level.')}"
    package = tr(
        "The cheapest package costs {cost:,.0f} {currency} and restores the previous level at {done:,} of them.",
        cost=impact.cost,
        currency=impact.currency,
        done=len(fallen - unrestored),
    )
    return f"{count} {package}"


def _parking(centre: CentreChange) -> str:
    cars = round(centre.kerb_cars[centre.fullest_hour])
    figures = {"cars": abs(cars), "time": f"{centre.fullest_hour + 1:02d}:00", "free": centre.free_kerb_spaces}
    if cars > 0:
        return tr(
            "Cars that spill onto the kerb: up to {cars:,}, at {time}. Free spaces at its gates: {free:,}.", **figures
        )
    if cars < 0:
        return tr("Cars that no longer need the kerb: up to {cars:,}, at {time}.", **figures)
    return tr("Parking on the kerb does not change.")
