"""Why a measure that looked good at today's routes fails once drivers have adjusted to it."""

from kb.language import later, tr
from solver.evaluate import Evaluation, link_results
from solver.names import names_of
from solver.network import Network

# Veh-h a day. Less is not worth a sentence, and may be what is left of the gap.
_NOTICEABLE = 0.05


def reason_at_equilibrium(network: Network, with_it: Evaluation, without_it: Evaluation) -> str:
    added = dict.fromkeys(network.links, 0.0)
    for period, by_site in with_it.items():
        hours, before = network.snapshots[period].period.hours, link_results(without_it[period])
        for link in link_results(by_site).values():
            added[link.id] += hours * (link.delay_veh_h - before[link.id].delay_veh_h)
    worst, total = max(added, key=added.__getitem__), sum(added.values())
    place = names_of(network).stretch([worst])
    if total > _NOTICEABLE:
        text = later(
            "once drivers change route it makes things worse, by {total:,.1f} veh-h a day, most of all on {place}"
        )
        return tr(text, total=total, place=place)
    if added[worst] > max(_NOTICEABLE, -total):
        return tr("once drivers change route it only moves the jam, to {place}", place=place)
    return tr("once drivers change route it gains too little")
