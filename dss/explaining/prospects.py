"""How each kind of measure stands at a site, on its own."""

from collections.abc import Iterator, Sequence
from typing import Literal

from dss.diagnosis.diagnose import findings_at
from dss.planning.describing import in_words
from kb.columns import Record
from kb.findings import SiteType
from kb.language import later, tr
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
    """Those that suit the site; a rarer kind is listed only where a rule proposes it."""
    signal = site_type == "junction" and any(
        s.junctions[site_id].control == "signal" for s in assessment.network.snapshots.values()
    )
    usual: tuple[str, ...] = (
        "parking_ban",
        "speed_control",
        "reroute",
        *(("retime",) if signal else ("signalise", "roundabout")),
    )
    usual += ("coordination",) * bool(signal and _waves_through(assessment, site_id))
    kinds = (kind for kind, at in MEASURE_SITES.items() if at == site_type)
    return [kind for kind in kinds if kind in usual or (kind, site_id) in assessment.proposals]


def _waves_through(assessment: Assessment, signal: str) -> list[Coordination]:
    """Any signal of a corridor may have asked for its wave."""
    return [draft for draft in corridor_drafts(assessment, Limits(only=("coordination",))) if signal in draft.sites]


def prospect_of(assessment: Assessment, kind: str, site_id: str) -> Prospect:
    site_type = MEASURE_SITES[kind]
    if veto := assessment.veto(kind, site_type, site_id):
        subject, rule = veto
        text = next(found.text for found in findings_at(assessment, subject) if found.rule == rule.id)
        return Prospect(kind=kind, status="vetoed", text=tr("Vetoed by rule {rule}: {text}", rule=rule.id, text=text))
    waves = _waves_through(assessment, site_id) if kind == "coordination" else []
    if (kind, site_id) not in assessment.proposals and not waves:
        rules = [rule for rule in assessment.base.for_site(site_type) if rule.proposes == kind]
        causes = dict.fromkeys(name for rule in rules for name in (*rule.needs, *rule.needs_any))
        periods = assessment.network.snapshots
        found_here = {rule.conclusion for p in periods for rule in assessment.fired.get((site_type, site_id, p), ())}
        text = (
            tr("Not proposed: the site does not meet the conditions of {rules}.", rules=", ".join(r.id for r in rules))
            if found_here & set(causes)
            else tr("Not proposed: the rules found none of {causes}.", causes=", ".join(causes))
        )
        return Prospect(kind=kind, status="not proposed", text=text)
    drafts = waves or KINDS[kind].drafts(assessment.network, site_id, assessment.proposals[kind, site_id])
    alone = [apply_plan(assessment, [each]).with_gains()[0] for each in _variants(assessment, kind, site_id, drafts)]
    if not alone:
        text = tr("Proposed, but {obstacle}.", obstacle=tr(KINDS[kind].obstacle))
        return Prospect(kind=kind, status="nothing to gain", text=text)
    best = in_words(assessment, max(alone, key=lambda measure: measure.gain_veh_h), Limits())
    saves, adds = later("On its own it saves {n:,.1f} veh-h a day."), later("On its own it adds {n:,.1f} veh-h a day.")
    effect = tr(saves if best.gain_veh_h >= 0 else adds, n=abs(best.gain_veh_h))
    return Prospect(kind=kind, status="candidate", text=f"{best.summary}. {effect}", measure=best)


def _variants(assessment: Assessment, kind: str, site_id: str, drafts: Sequence[Measure]) -> Iterator[Measure]:
    network = assessment.network
    for draft in drafts:
        if measure := KINDS[kind].fitted(draft, network, network.snapshots):
            yield measure
    for diversion in assessment.diversions if kind == "reroute" else ():
        if site_id in diversion.detour.run:
            yield reroute_for(assessment, diversion)


def measure_title(kind: str) -> str:
    """A kind of measure in the user's words."""
    return tr(KINDS[kind].title)
