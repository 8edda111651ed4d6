"""Why, how and why not, for one link or junction."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from dss.diagnosis import Source, assessment_of, findings_at
from dss.documents import Document
from dss.planning import Plan, in_words, plan_for
from dss.summaries import JunctionRow, LinkRow, junction_row, link_row
from dss.terms import limits_for, weights_for
from dss.timing import CriteriaTiming, timing_of
from kb.columns import Record
from kb.findings import Finding, Miss, SiteType
from kb.language import later, tr
from kb.measures import MEASURE_SITES, Measure, SavedMeasure
from kb.problems import InputError, Problem, suggest
from kb.rules.reasons import miss
from kb.settings import Limits, Weights
from solver.assessment import Assessment, Progress, Subject
from solver.choice.corridors import corridor_drafts
from solver.choice.recheck import AppliedPlan
from solver.choice.routes import reroute_for
from solver.diagram import Band, Diagram, diagram, uncertainty_band
from solver.measures import KINDS
from solver.names import names_of
from solver.network import Network, Site
from solver.unsignalised.methods import MovementMethods, compare_methods

__all__ = ["Explanation", "Moment", "MovementMethods", "WhyNot", "explain", "find_site", "link_band", "why_not"]


class Moment(Record):
    """A site in one period: the model's figures, every rule that fired, and why the other causes did not.

    `methods` compares a priority junction's capacities; `timing` answers the study's cars per green and per red.
    """

    period: str
    link: LinkRow | None
    diagram: Diagram | None
    operating_point: tuple[float, float] | None
    junction: JunctionRow | None
    methods: tuple[MovementMethods, ...]
    timing: CriteriaTiming | None
    findings: tuple[Finding, ...]
    misses: tuple[Miss, ...]


class Prospect(Record):
    """How one kind of measure stands at a site. `measure` shows what it would gain on its own."""

    kind: str
    status: Literal["candidate", "vetoed", "not proposed", "nothing to gain"]
    text: str
    measure: SavedMeasure | None = None


class Explanation(Document):
    """`band` is the region of uncertainty between a link's quietest and busiest period."""

    site: str
    site_type: SiteType
    name: str
    currency: str
    worst_period: str
    periods: tuple[Moment, ...]
    band: Band | None
    measures: tuple[Prospect, ...]


class WhyNot(Document):
    """The answer for one finding or measure. `forced` is the best plan that has the measure in it."""

    site: str
    about: str
    answer: tuple[str, ...]
    forced: Plan | None = None


def explain(study: Source = None, *, site: str, progress: Progress | None = None) -> Explanation:
    """Explain a link or junction. Where both have the id, write `link:ID` or `junction:ID`."""
    assessment = assessment_of(study, progress)
    network = assessment.network
    site_type, site_id = find_site(network, site)
    moments = [_moment(assessment, (site_type, site_id, period)) for period in network.snapshots]

    def strain(moment: Moment) -> tuple[bool, float]:
        if moment.link:
            return moment.link.los == "F", moment.link.load or 0.0
        return False, (moment.junction and moment.junction.delay_s) or 0.0

    names = names_of(network)
    return Explanation(
        site=site_id,
        site_type=site_type,
        name=names.stretch([site_id]) if site_type == "link" else names.junction(site_id),
        currency=network.study.settings.currency,
        worst_period=max(moments, key=strain).period,
        periods=tuple(moments),
        band=link_band(network, site_id) if site_type == "link" else None,
        measures=tuple(_prospect(assessment, kind, site_id) for kind in _kinds_at(assessment, site_type, site_id)),
    )


def why_not(
    study: Source = None,
    *,
    site: str,
    about: str,
    limits: Limits | Mapping[str, Any] | None = None,
    weights: Weights | Mapping[str, float] | None = None,
    pinned: Sequence[Measure] = (),
    progress: Progress | None = None,
) -> WhyNot:
    """Why a rule did not fire, or a kind of measure was not chosen, at a site.

    For a measure that is not vetoed, the answer is the price of forcing it in, found by solving again.
    """
    assessment = assessment_of(study, progress)
    network = assessment.network
    site_type, site_id = find_site(network, site, prefer=MEASURE_SITES.get(about))
    if about not in MEASURE_SITES:
        return WhyNot(site=site_id, about=about, answer=tuple(_why_not_rule(assessment, site_type, site_id, about)))
    if site_type != MEASURE_SITES[about]:
        if site_type == "link" and network.site_of_link[site_id].type == "junction":
            site_id = network.site_of_link[site_id].id
        else:
            raise InputError(
                Problem(
                    tr("{kind} does not apply to this site", kind=about),
                    tr("Name a site of the type: {type}.", type=tr(MEASURE_SITES[about])),
                )
            )
    prospect = _prospect(assessment, about, site_id)
    if prospect.status == "vetoed":
        return WhyNot(site=site_id, about=about, answer=(prospect.text,))
    terms, criteria, name = limits_for(network, limits), weights_for(network, weights), f"{about}:{site_id}"
    free = plan_for(assessment, terms, criteria, progress=progress, pinned=pinned)
    if chosen := [measure for measure in free.measures if measure.is_named(name)]:
        return WhyNot(
            site=site_id, about=about, answer=(tr("It is in the plan: {measure}.", measure=chosen[0].summary),)
        )
    answer = [prospect.text] if prospect.status != "candidate" else []
    answer += [tr("It is forbidden.")] if name in terms.forbid else []
    forcing = terms.model_copy(
        update={"force": (*terms.force, name), "forbid": tuple(n for n in terms.forbid if n != name)}
    )
    forced = plan_for(assessment, forcing, criteria, progress=progress, pinned=pinned)
    return WhyNot(site=site_id, about=about, answer=(*answer, *_price(free, forced, name)), forced=forced)


def find_site(network: Network, text: str, prefer: SiteType | None = None) -> tuple[SiteType, str]:
    """A link or junction by its id, in any letter case if that is unambiguous."""
    known: list[tuple[SiteType, str]] = [("junction", site.id) for site in network.sites if site.type == "junction"]
    known += [("link", link) for link in network.links]
    matches = [site for site in known if site[1] == text] or [site for site in known if ":".join(site) == text]
    if not matches and (junction := network.junction_at.get(text)) and Site("junction", junction) in network.sites:
        return "junction", junction
    matches = matches or [site for site in known if site[1].casefold() == text.casefold()]
    matches = [site for site in matches if site[0] == prefer] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            Problem(
                tr("'{text}' names more than one site", text=text),
                tr("Use one of: {names}.", names=", ".join(map(":".join, matches))),
            )
        )
    on_street = [
        link.id for link in network.links.values() if len(text) > 2 and text.casefold() in link.name.casefold()
    ]
    nearby = on_street or network.entering.get(text, ())
    remedy = suggest(text, [name for _, name in known], tr("`clearway diagnose --all` lists the ids."))
    raise InputError(
        Problem(
            tr("there is no link or modelled junction '{text}'", text=text),
            tr("Links there: {links}.", links=", ".join(nearby[:12])) if nearby else remedy,
        )
    )


def _moment(assessment: Assessment, subject: Subject) -> Moment:
    site_type, site_id, period = subject
    network = assessment.network
    snapshot, site = network.snapshots[period], network.site_of(site_type, site_id)
    link = assessment.finders[period].results[site_id] if site_type == "link" else None
    shape = point = None
    if link and link.capacity:
        state = snapshot.links[site_id]
        shape = diagram(link.capacity, state.free_speed_kmh, state.running_lanes, network.norms)
        point = None if link.flow is None else shape.operating_point(link.flow, state.measured_speed_kmh)
    engine, fired = assessment.engine(site_type), assessment.fired.get(subject, ())
    unfired = [
        rule for rule in engine.rules if rule.layer == "cause" and rule not in fired and subject in assessment.facts
    ]
    junction, limits = (
        snapshot.junctions.get(site.id) if site.type == "junction" else None,
        network.study.settings.limits,
    )
    methods = (
        compare_methods(network, snapshot, junction) if junction and junction.assessed and not junction.plan else []
    )
    timed = junction and junction.plan and junction.assessed and (limits.cars_per_green or limits.cars_per_red)
    return Moment(
        methods=tuple(each for each in methods if site_type == "junction" or each.approach == site_id),
        timing=timing_of(network, site.id, period, limits.cars_per_green, limits.cars_per_red) if timed else None,
        period=period,
        link=link_row(network, snapshot, link) if link else None,
        diagram=shape,
        operating_point=point,
        junction=junction_row(network, snapshot, site.id, assessment.results[period][site])
        if site.type == "junction"
        else None,
        findings=tuple(findings_at(assessment, subject)),
        misses=tuple(miss(engine, rule, assessment.facts[subject], fired) for rule in unfired),
    )


def link_band(network: Network, link_id: str) -> Band | None:
    states = [snapshot.links[link_id] for snapshot in network.snapshots.values()]
    counted = sorted((state for state in states if state.flow), key=lambda state: state.flow or 0)
    if len(counted) < 2 or not counted[-1].running_lanes:
        return None
    quiet, busy = counted[0], counted[-1]
    return uncertainty_band(
        quiet.flow or 0, busy.flow or 0, busy.free_speed_kmh, busy.running_lanes or 1, network.norms
    )


def _kinds_at(assessment: Assessment, site_type: SiteType, site_id: str) -> list[str]:
    """Those that suit the site; a rarer kind is listed only where a rule proposes it."""
    signal = site_type == "junction" and any(
        s.junctions[site_id].control == "signal" for s in assessment.network.snapshots.values()
    )
    usual = ("parking_ban", "speed_control", "reroute", *(("retime",) if signal else ("signalise", "roundabout")))
    kinds = (kind for kind, at in MEASURE_SITES.items() if at == site_type)
    return [kind for kind in kinds if kind in usual or (kind, site_id) in assessment.proposals]


def _prospect(assessment: Assessment, kind: str, site_id: str) -> Prospect:
    site_type = MEASURE_SITES[kind]
    if veto := assessment.veto(kind, site_type, site_id):
        subject, rule = veto
        text = next(found.text for found in findings_at(assessment, subject) if found.rule == rule.id)
        return Prospect(kind=kind, status="vetoed", text=tr("Vetoed by rule {rule}: {text}", rule=rule.id, text=text))
    if (kind, site_id) not in assessment.proposals:
        rules = [rule for rule in assessment.base.for_site(site_type) if rule.proposes == kind]
        causes = dict.fromkeys(name for rule in rules for name in (*rule.needs, *rule.needs_any))
        return Prospect(
            kind=kind,
            status="not proposed",
            text=tr("Not proposed: the rules found none of {causes}.", causes=", ".join(causes)),
        )
    alone = [AppliedPlan(assessment, [measure]).with_gains()[0] for measure in _variants(assessment, kind, site_id)]
    if not alone:
        text = tr("Proposed, but {obstacle}.", obstacle=tr(KINDS[kind].obstacle))
        return Prospect(kind=kind, status="nothing to gain", text=text)
    best = in_words(assessment, max(alone, key=lambda measure: measure.gain_veh_h), Limits())
    saves, adds = later("On its own it saves {n:,.1f} veh-h a day."), later("On its own it adds {n:,.1f} veh-h a day.")
    effect = tr(saves if best.gain_veh_h >= 0 else adds, n=abs(best.gain_veh_h))
    return Prospect(kind=kind, status="candidate", text=f"{best.summary}. {effect}", measure=best)


def _variants(assessment: Assessment, kind: str, site_id: str) -> Iterator[Measure]:
    network = assessment.network
    drafts = KINDS[kind].drafts(network, site_id, assessment.proposals[kind, site_id])
    if kind == "coordination":
        drafts = corridor_drafts(assessment, Limits(only=("retime",), force=(f"{kind}:{site_id}",)))
    for draft in drafts:
        if measure := KINDS[kind].fitted(draft, network, network.snapshots):
            yield measure
    for diversion in assessment.diversions if kind == "reroute" else ():
        if site_id in diversion.detour.run:
            yield reroute_for(assessment, diversion)


def _why_not_rule(assessment: Assessment, site_type: SiteType, site_id: str, about: str) -> Iterator[str]:
    engine = assessment.engine(site_type)
    rules = [rule for rule in engine.rules if about in (rule.id, rule.conclusion)]
    if not rules:
        known = [*MEASURE_SITES, *(rule.id for rule in engine.rules)]
        remedy = suggest(about, known, tr("`clearway rules` lists the rules."))
        raise InputError(Problem(tr("there is no measure or rule '{name}' for this site", name=about), remedy))
    for period in assessment.network.snapshots:
        subject = (site_type, site_id, period)
        if subject not in assessment.facts:
            yield tr("{period}: a zone connector is not assessed.", period=period)
            continue
        fired = assessment.fired[subject]
        for rule in [rule for rule in rules if rule in fired] or rules:
            reasons = miss(engine, rule, assessment.facts[subject], fired).reasons
            verdict = (
                later("{period}: {rule} did fire.") if rule in fired else later("{period}: {rule} did not fire: {why}.")
            )
            yield tr(verdict, period=period, rule=rule.id, why="; ".join(reasons))


def _price(free: Plan, forced: Plan, name: str) -> Iterator[str]:
    if forced.status == "infeasible":
        yield tr("It cannot be forced in: {why}.", why="; ".join(forced.conflicts))
        return
    measure = next(measure for measure in forced.measures if measure.is_named(name))
    more_veh_h = forced.after.delay_veh_h - free.after.delay_veh_h
    yield tr(
        "Forced in ({measure}), it changes the plan's delay by {change:+,.1f} veh-h a day, "
        "and its cost from {old:,.0f} to {new:,.0f} {currency}.",
        measure=measure.summary,
        change=more_veh_h,
        old=free.cost,
        new=forced.cost,
        currency=free.currency,
    )
    kept = {other.key for other in forced.measures}
    if pushed_out := [other.summary for other in free.measures if other.key not in kept]:
        yield tr("It pushes out: {measures}.", measures="; ".join(pushed_out[:5]))
    elif more_veh_h < 0 and forced.objective >= free.objective:
        yield tr("That gain is too small to earn a measure its place (the norm negligible_gain_veh_h).")
