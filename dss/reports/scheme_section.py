"""The section on a report's scenario: who gains and who loses by it, before any measure."""

from dss.reports.appraisal_section import accounts
from dss.reports.blocks import Block, Bullets, Cell, Number, Section, Table, Text
from dss.whatif.effects import Effect, effect_digits, shown_figures
from dss.whatif.outcomes import Outcome, outcome_lines
from kb.language import later, tr

_VERDICTS = {"gains": later("better"), "loses": later("worse"), "unknown": later("not counted"), "unchanged": ""}
_SHIFTS_SHOWN = 10


def scheme_section(scheme: Outcome) -> Section:
    blocks: list[Block] = [Text(tr("Against today, with no further measure: {changes}.", changes=scheme.name), "lead")]
    header = [tr("Effect"), tr("Today"), tr("With the scheme"), tr("Change"), ""]
    blocks.append(Table(header, [_row(effect) for effect in scheme.effects]))
    if lines := outcome_lines(scheme):
        blocks.append(Bullets(lines))
    if scheme.appraisal:
        blocks += accounts(scheme.appraisal)
    if shifts := scheme.shifts[:_SHIFTS_SHOWN]:
        rows: list[list[Cell]] = [[s.name, s.period, s.los_before or "-", s.los_after or "-"] for s in shifts]
        blocks.append(Table([tr("Site"), tr("Period"), tr("Today"), tr("With the scheme")], rows))
    return Section(tr("Who gains and who loses"), blocks)


def _row(effect: Effect) -> list[Cell]:
    digits = effect_digits(effect)
    before, after = shown_figures(effect)
    figures = (before, after, round(after - before, digits) + 0.0)
    verdict = _VERDICTS[effect.verdict] if figures[2] or effect.verdict == "unknown" else ""
    cells = (Number(None if effect.verdict == "unknown" else figure, digits) for figure in figures)
    return [effect.measure, *cells, tr(verdict) if verdict else ""]
