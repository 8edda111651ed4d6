"""The terms of a plan: the study's limits and weights, with a caller's changes, checked."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from kb.checks.integrity import modelled_junctions
from kb.columns import Record
from kb.measures import MEASURE_SITES
from kb.problems import InputError, Problem, describe_invalid, raise_errors, suggest
from kb.schema.settings import Limits, Weights
from kb.study import Study
from solver.judging.money import money_of
from solver.network.network import Network

_Record = TypeVar("_Record", bound=Record)


def limits_for(network: Network, changes: Limits | Mapping[str, Any] | None = None, **named: Any) -> Limits:
    """The checked limits of a plan.

    A `Limits` in `changes` replaces the study's, and a mapping changes some of them. The `named` limits that are not
    None then apply on top; `force` and `forbid` among them add to the lists, while `only` replaces its list.
    """
    limits = changes if isinstance(changes, Limits) else changed(network.study.settings.limits, changes or {})
    updates = {name: value for name, value in named.items() if value is not None}
    for name in ("only", "force", "forbid"):
        if name in updates:
            kept = () if name == "only" else getattr(limits, name)
            updates[name] = tuple(dict.fromkeys((*kept, *_as_names(updates[name]))))
    limits = changed(limits, updates)
    raise_errors(measure_name_problems(network.study, limits))
    return limits


def weights_for(network: Network, changes: Weights | Mapping[str, float] | None = None) -> Weights:
    """The checked weights of a plan. A `Weights` replaces the study's, and a mapping changes some of them."""
    weights = changes if isinstance(changes, Weights) else changed(network.study.settings.weights, changes or {})
    if weights.net_benefit:
        money = money_of(network)
        if foreign := [*money.foreign_prices(), *money.foreign_costs(network.norms.costs)]:
            raise _no_prices(network, foreign)
    elif not (
        weights.delay or weights.overload or weights.co2 or weights.crash or weights.pedestrians or weights.buses
    ):
        raise InputError(
            Problem("no criterion has a weight", "Give delay, or another criterion besides cost, a weight above 0.")
        )
    return weights


def _no_prices(network: Network, foreign: list[str]) -> InputError:
    message = f"the net benefit needs prices in {network.study.settings.currency}, and some are known only in USD"
    remedy = f"In study.toml, give per_usd under [norms], or else set: {', '.join(foreign)}."
    return InputError(Problem(message, remedy, column="net_benefit"))


def changed(record: _Record, changes: Mapping[str, Any]) -> _Record:
    """A copy of a record with some fields changed and checked. Infinity becomes None, which lifts a limit."""
    values = record.model_dump()
    for name, value in changes.items():
        values[name] = None if value == math.inf else value
    try:
        return record.model_validate(values)
    except ValidationError as error:
        fields = type(record).model_fields
        problems = []
        for (field, *_), message, remedy in describe_invalid(error):
            if field not in fields:
                remedy = suggest(field, fields)
            problems.append(Problem(message, remedy, column=field))
        raise InputError(*problems) from error


def measure_name_problems(study: Study, limits: Limits) -> Iterator[Problem]:
    """The faults in the names that `only`, `force` and `forbid` list."""
    sites = {"link": {link.id for link in study.links}, "junction": set(modelled_junctions(study).values())}
    for field in ("only", "force", "forbid"):
        for name in getattr(limits, field):
            kind, _, site = name.partition(":")
            if kind not in MEASURE_SITES or (site and field == "only"):
                # `only` takes bare kinds, so there the whole name is at fault.
                unknown = name if field == "only" else kind
                yield Problem(f"there is no kind of measure '{unknown}'", suggest(kind, MEASURE_SITES), column=field)
                continue
            known = sites[MEASURE_SITES[kind]]
            if not site and field == "force":
                yield Problem(f"'{name}' names no site", f"Write {kind}:SITE.", column=field)
            elif site and site not in known:
                remedy = suggest(site, known, "`clearway diagnose --all` lists the ids.")
                yield Problem(f"there is no {MEASURE_SITES[kind]} '{site}'", remedy, column=field)


def _as_names(names: str | Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) else names
