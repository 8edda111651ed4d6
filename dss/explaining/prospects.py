"""How each kind of measure stands at a site, on its own."""

from collections.abc import Iterator, Sequence
from typing import Literal

from dss.diagnosis.diagnose import veto_in_words
from dss.planning.describing import in_words
from kb.columns import Record
from kb.findings import SiteType
from kb.language import tr
from kb.measures import MEASURE_SITES, Coordination, Measure, SavedMeasure
from kb.schema.settings import Limits
from solver.choice.corridors import corridor_drafts
from solver.choice.routes import reroute_for
from solver.diagnosis.assessment import Assessment
from solver.judging.applying import apply_plan
from solver.measures import KINDS


class Prospect(Record):
    """How one kind of measure stands at a site. `measure` shows what it would gain on its own."""

    kind: str
    status: Literal["candidate", "vetoed", "not proposed", "nothing to gain"]
    text: str
    measure: SavedMeasure | None = None


def kinds_at(assessment: Assessment, site_type: SiteType, site_id: str) -> list[str]:
    """The kinds of measure that suit a site. A rarer kind is listed only where a rule proposes it."""
    snapshots = assessment.network.snapshots.values()
    if site_type == "link":
        usual = ["parking_ban", "speed_control", "reroute"]
    elif any(snapshot.junctions[site_id].control == "signal" for snapshot in snapshots):
        usual = ["retime"]
        if _waves_through(assessment, site_id):
            usual.append("coordination")
    else:
        usual = ["signalise", "roundabout"]
    kinds = [kind for kind, kind_site_type in MEASURE_SITES.items() if kind_site_type == site_type]
    return [kind for kind in kinds if kind in usual or (kind, site_id) in assessment.proposals]


def _waves_through(assessment: Assessment, signal: str) -> list[Coordination]:
    """The proposed green waves that include a signal, whichever signal of the corridor asked for them."""
    return [draft for draft in corridor_drafts(assessment, Limits(only=("coordination",))) if signal in draft.sites]


def prospect_of(assessment: Assessment, kind: str, site_id: str) -> Prospect:
    """Whether a kind of measure is proposed at a site, and what its best variant would gain on its own."""
    if veto := veto_in_words(assessment, kind, site_id):
        rule, reason = veto
        return Prospect(kind=kind, status="vetoed", text=tr("Vetoed by rule {rule}: {text}", rule=rule, text=reason))
    waves = _waves_through(assessment, site_id) if kind == "coordination" else []
    if (kind, site_id) not in assessment.proposals and not waves:
        return Prospect(kind=kind, status="not proposed", text=_why_not_proposed(assessment, kind, site_id))

    drafts = waves or KINDS[kind].drafts(assessment.network, site_id, assessment.proposals[kind, site_id])
    alone = [apply_plan(assessment, [each]).with_gains()[0] for each in _variants(assessment, kind, site_id, drafts)]
    if not alone:
        text = tr("Proposed, but {obstacle}.", obstacle=tr(KINDS[kind].obstacle))
        return Prospect(kind=kind, status="nothing to gain", text=text)
    best = in_words(assessment, max(alone, key=lambda measure: measure.gain_veh_h), Limits())
    if best.gain_veh_h >= 0:
        effect = tr("On its own it saves {n:,.1f} veh-h a day.", n=abs(best.gain_veh_h))
    else:
        effect = tr("On its own it adds {n:,.1f} veh-h a day.", n=abs(best.gain_veh_h))
    return Prospect(kind=kind, status="candidate", text=f"{best.summary}. {effect}", measure=best)


def _why_not_proposed(assessment: Assessment, kind: str, site_id: str) -> str:
    site_type = MEASURE_SITES[kind]
    rules = [rule for rule in assessment.base.for_site(site_type) if rule.proposes == kind]
    causes = dict.fromkeys(name for rule in rules for name in (*rule.needs, *rule.needs_any))
    concluded: set[str] = set()
    for period in assessment.network.snapshots:
        concluded.update(rule.conclusion for rule in assessment.fired.get((site_type, site_id, period), ()))
    if concluded.isdisjoint(causes):
        return tr("Not proposed: the rules found none of {causes}.", causes=", ".join(causes))
    rule_ids = ", ".join(rule.id for rule in rules)
    return tr("Not proposed: the site does not meet the conditions of {rules}.", rules=rule_ids)


def _variants(assessment: Assessment, kind: str, site_id: str, drafts: Sequence[Measure]) -> Iterator[Measure]:
    """The drafts, each tuned to the network as it is, and for a reroute the detours round the link."""
    network = assessment.network
    for draft in drafts:
        if measure := KINDS[kind].fitted(draft, network, network.snapshots):
            yield measure
    if kind == "reroute":
        for diversion in assessment.diversions:
            if site_id in diversion.detour.run:
                yield reroute_for(assessment, diversion)


def measure_title(kind: str) -> str:
    """A kind of measure in the user's words."""
    return tr(KINDS[kind].title)
