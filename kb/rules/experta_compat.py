"""The one place that imports experta, with repairs for three faults of version 1.9.4."""

import collections
import collections.abc
import logging
from typing import Any

# experta pins frozendict 1.2, which needs an alias that Python 3.10 removed. It also calls
# logging.basicConfig(), which does nothing while the root logger has a handler.
_alias_is_ours = not hasattr(collections, "Mapping")
_guard = logging.NullHandler()
vars(collections).setdefault("Mapping", collections.abc.Mapping)
logging.root.addHandler(_guard)
try:
    from experta import NOT, OR, Fact, KnowledgeEngine, P, Rule
    from experta.strategies import DepthStrategy
finally:
    logging.root.removeHandler(_guard)
    if _alias_is_ours:
        del vars(collections)["Mapping"]

__all__ = ["NOT", "OR", "Fact", "KnowledgeEngine", "P", "Rule", "TotalOrderStrategy"]


class TotalOrderStrategy(DepthStrategy):  # type: ignore[misc]
    """Breaks ties by rule name.

    experta looks for a withdrawn activation only beside its sorted position, so among tied ones it can
    miss, and then fires a rule whose NOT has become false.
    """

    def get_key(self, activation: Any) -> tuple[int, list[int], str]:
        fact_ids = sorted((fact["__factid__"] for fact in activation.facts), reverse=True)
        return activation.rule.salience, fact_ids, activation.rule.__name__
