"""The section on a report's scenario: who gains and who loses by it, before any measure."""

from dss.base.documents import round_plain
from dss.reports.appraisal_section import accounts
from dss.reports.blocks import Block, Bullets, Cell, Number, Section, Table, Text
from dss.whatif.effects import Effect, effect_digits, shown_figures
from dss.whatif.outcomes import Outcome, outcome_lines
from kb.language import later, tr

_VERDICTS = {"gains": later("better"), "loses": later("worse"), "unknown": later("not counted")}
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
        rows: list[list[Cell]] = [
            [shift.name, shift.period, shift.los_before or "-", shift.los_after or "-"] for shift in shifts
        ]
        blocks.append(Table([tr("Site"), tr("Period"), tr("Today"), tr("With the scheme")], rows))
    return Section(tr("Who gains and who loses"), blocks)


def _row(effect: Effect) -> list[Cell]:
    digits = effect_digits(effect)
    if effect.verdict == "unknown":
        blank = Number(None, digits)
        return [effect.measure, blank, blank, blank, tr(_VERDICTS["unknown"])]
    before, after = shown_figures(effect)
    change = round_plain(after - before, digits)
    # A change too small to show gets no verdict.
    verdict = tr(_VERDICTS[effect.verdict]) if change and effect.verdict != "unchanged" else ""
    return [effect.measure, Number(before, digits), Number(after, digits), Number(change, digits), verdict]
