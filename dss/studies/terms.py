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

_Terms = TypeVar("_Terms", bound=Record)


def limits_for(network: Network, changes: Limits | Mapping[str, Any] | None = None, **named: Any) -> Limits:
    """A `Limits` replaces the study's; a mapping changes some. `force` and `forbid` in `named` are added."""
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


def changed(terms: _Terms, changes: Mapping[str, Any]) -> _Terms:
    """A copy with some fields changed and checked. Infinity lifts a limit."""
    values = terms.model_dump() | {name: None if value == math.inf else value for name, value in changes.items()}
    try:
        return terms.model_validate(values)
    except ValidationError as error:
        problems = [
            Problem(
                message,
                remedy if path[0] in type(terms).model_fields else suggest(path[0], type(terms).model_fields),
                column=path[0],
            )
            for path, message, remedy in describe_invalid(error)
        ]
        raise InputError(*problems) from error


def measure_name_problems(study: Study, limits: Limits) -> Iterator[Problem]:
    sites = {"link": {link.id for link in study.links}, "junction": set(modelled_junctions(study).values())}
    for field in ("only", "force", "forbid"):
        for name in getattr(limits, field):
            kind, _, site = name.partition(":")
            if kind not in MEASURE_SITES or (site and field == "only"):
                yield Problem(
                    f"there is no kind of measure '{name if field == 'only' else kind}'",
                    suggest(kind, MEASURE_SITES),
                    column=field,
                )
            elif not site and field == "force":
                yield Problem(f"'{name}' names no site", f"Write {kind}:SITE.", column=field)
            elif site and site not in (known := sites[MEASURE_SITES[kind]]):
                remedy = suggest(site, known, "`clearway diagnose --all` lists the ids.")
                yield Problem(f"there is no {MEASURE_SITES[kind]} '{site}'", remedy, column=field)


def _as_names(names: str | Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) else names
