"""Warns of centres whose traffic rests on a size that nobody gave."""

from collections.abc import Collection, Iterator

from kb.language import later, tr
from kb.study import Study
from solver.flows.attraction.profiles import size_of

_SIZES = {
    "education": later("{n:,.0f} pupils"),
    "workplace": later("{n:,.0f} staff"),
    "housing": later("{n:,.0f} dwellings"),
}
_FLOOR = later("{n:,.0f} m2 of floor")


def size_cautions(study: Study, ids: Collection[str]) -> Iterator[str]:
    """A warning for each of these centres whose size is missing or assumed."""
    for centre in study.centres:
        if centre.id in ids and (centre.size is None or "size" in centre.assumed):
            yield tr(
                "The size of {name} is assumed to be {size}, and its traffic is in proportion. "
                "Give the real size in the centres table, row {id}.",
                name=centre.name or centre.id,
                size=tr(_SIZES.get(centre.kind, _FLOOR), n=size_of(centre)),
                id=centre.id,
            )
