"""The scenario key `centre.ID=open|closed|FACTOR`: which centre it names."""

from kb.language import some, tr
from kb.problems import suggest
from kb.schema.centres import Centre
from kb.schema.scenarios import Change
from kb.study import Study

# The factor on a centre's traffic that each word stands for.
SCALES = {"open": 1.0, "opened": 1.0, "closed": 0.0, "close": 0.0}


def centre_named(study: Study, change: Change) -> Centre:
    """The centre that a change names, by its id or by a name that it alone has."""
    if not change.site:
        raise change.fault(tr("'centre' needs a centre"), tr("Write centre.ID=open, closed or a factor."))
    wanted = change.site.casefold()
    found = [centre for centre in study.centres if centre.id == change.site]
    if not found:
        found = [centre for centre in study.centres if wanted in (centre.id.casefold(), centre.name.casefold())]
    if len(found) > 1:
        remedy = tr("Give one of the ids: {ids}.", ids=some(sorted(centre.id for centre in found), 8))
        raise change.fault(tr("several centres are called '{name}'", name=change.site), remedy)
    if not found:
        known = {centre.id for centre in study.centres} | {centre.name for centre in study.centres if centre.name}
        remedy = suggest(change.site, known, tr("Add it to the centres table."))
        raise change.fault(tr("there is no centre '{name}'", name=change.site), remedy)
    return found[0]
