"""Why a rule did not fire, or a measure was not chosen."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dss.base.documents import Document
from dss.diagnosis.diagnose import Source, assessment_of
from dss.explaining.prospects import prospect_of
from dss.planning.document import Plan
from dss.planning.plan import plan
from dss.studies.sites import find_site
from dss.studies.terms import limits_for, weights_for
from kb.findings import SiteType
from kb.language import tr
from kb.measures import MEASURE_SITES, Measure
from kb.problems import InputError, Problem, suggest
from kb.progress import Progress
from kb.rules.reasons import miss
from kb.schema.settings import Limits, Weights
from solver.diagnosis.assessment import Assessment


class WhyNot(Document):
    """Why a rule did not fire, or a kind of measure was not chosen, at one site.

    Attributes:
        site: The site's id.
        about: The rule, the conclusion or the kind of measure that was asked about.
        answer: The answer, in sentences.
        forced: The best plan with the measure forced into it. None for a rule, and for a measure that is vetoed or
            already in the plan.
    """

    site: str
    about: str
    answer: tuple[str, ...]
    forced: Plan | None = None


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
    """Say why a rule did not fire, or a kind of measure was not chosen, at a site.

    For a measure that no rule vetoes, the study is planned with and without it forced in, and the plans are compared.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        site: The id of a link or junction. For a junction's measure, one of its approaches will also do.
        about: A kind of measure such as "retime", a rule's id, or a rule's conclusion.
        limits: A `Limits` to use in place of the study's, or a mapping that changes some of them.
        weights: A `Weights` to use in place of the study's, or a mapping that changes some of them.
        pinned: Measures to keep with exactly their present details, as in `plan`.
        progress: A function that is called with a line of text at each step.

    Returns:
        The answer in sentences, with the plan that has the measure forced in if one was made.

    Raises:
        InputError: The study, the limits or the weights cannot be used, `site` or `about` is unknown, or the measure
            does not apply to that type of site.
    """
    assessment = assessment_of(study, progress)
    network = assessment.network
    site_type, site_id = find_site(network, site, prefer=MEASURE_SITES.get(about))
    if about not in MEASURE_SITES:
        return WhyNot(site=site_id, about=about, answer=tuple(_why_not_rule(assessment, site_type, site_id, about)))
    if site_type != MEASURE_SITES[about]:
        # A junction's measure may be asked about at one of its approaches.
        is_approach = site_type == "link" and network.site_of_link[site_id].type == "junction"
        if not is_approach:
            remedy = tr("Name a site of the type: {type}.", type=tr(MEASURE_SITES[about]))
            raise InputError(Problem(tr("{kind} does not apply to this site", kind=about), remedy))
        site_id = network.site_of_link[site_id].id
    prospect = prospect_of(assessment, about, site_id)
    if prospect.status == "vetoed":
        return WhyNot(site=site_id, about=about, answer=(prospect.text,))

    name = f"{about}:{site_id}"
    limits = limits_for(network, limits)
    weights = weights_for(network, weights)
    best = plan(assessment, limits=limits, weights=weights, progress=progress, pinned=pinned)
    for measure in best.measures:
        if measure.is_named(name):
            text = tr("It is in the plan: {measure}.", measure=measure.summary)
            return WhyNot(site=site_id, about=about, answer=(text,))

    still_forbidden = tuple(other for other in limits.forbid if other != name)
    forcing = limits.model_copy(update={"force": (*limits.force, name), "forbid": still_forbidden})
    forced = plan(assessment, limits=forcing, weights=weights, progress=progress, pinned=pinned)
    answer = []
    if prospect.status != "candidate":
        answer.append(prospect.text)
    if name in limits.forbid:
        answer.append(tr("It is forbidden."))
    answer += _price_of_forcing(best, forced, name)
    return WhyNot(site=site_id, about=about, answer=tuple(answer), forced=forced)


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
        # Of several rules with one conclusion, one that fired is answer enough.
        fired_rules = [rule for rule in rules if rule in fired]
        for rule in fired_rules:
            yield tr("{period}: {rule} did fire.", period=period, rule=rule.id)
        if fired_rules:
            continue
        for rule in rules:
            reasons = miss(engine, rule, assessment.facts[subject], fired).reasons
            yield tr("{period}: {rule} did not fire: {why}.", period=period, rule=rule.id, why="; ".join(reasons))


def _price_of_forcing(best: Plan, forced: Plan, name: str) -> Iterator[str]:
    """What forcing a measure in does to the best plan's delay, cost and other measures."""
    if forced.status == "infeasible":
        yield tr("It cannot be forced in: {why}.", why="; ".join(forced.conflicts))
        return
    measure = next(measure for measure in forced.measures if measure.is_named(name))
    more_veh_h = forced.after.delay_veh_h - best.after.delay_veh_h
    yield tr(
        "Forced in ({measure}), it changes the plan's delay by {change:+,.1f} veh-h a day, "
        "and its cost from {old:,.0f} to {new:,.0f} {currency}.",
        measure=measure.summary,
        change=more_veh_h,
        old=best.cost,
        new=forced.cost,
        currency=best.currency,
    )
    kept = {other.key for other in forced.measures}
    if pushed_out := [other.summary for other in best.measures if other.key not in kept]:
        yield tr("It pushes out: {measures}.", measures="; ".join(pushed_out[:5]))
    elif more_veh_h < 0 and forced.objective >= best.objective:
        yield tr("That gain is too small to earn a measure its place (the norm negligible_gain_veh_h).")
