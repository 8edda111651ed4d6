"""Caching. Only pure functions of immutable arguments are cached, and always by a decorator.

Use `functools.cache` for shipped data, `functools.lru_cache` where arguments come and go, `cached_property`
for a value of one object, and `cached_on_owner` where that value also depends on arguments.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Generic, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")


def cached_on_owner(function: _Function) -> _Function:
    """Keep a function's results on its first argument, so that they are freed with it.

    The other arguments must be hashable and be given by position.
    """
    attribute = f"_cached_{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def cached(owner: Any, *arguments: Hashable) -> Any:
        results = owner.__dict__.get(attribute)
        if results is None:
            results = owner.__dict__[attribute] = {}
        try:
            return results[arguments]
        except KeyError:
            pass
        results[arguments] = result = function(owner, *arguments)
        return result

    return cast(_Function, cached)


class Keyed(Generic[_Value]):
    """An argument that a cache knows by `key` alone, because the result depends on only a part of `value`."""

    __slots__ = ("_hash", "key", "value")

    def __init__(self, key: Hashable, value: _Value) -> None:
        self.key, self.value = key, value
        # Keys are long tuples, and are looked up many times.
        self._hash = hash(key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keyed) and self.key == other.key
