"""The report's section on attraction centres."""

from functools import partial

from matplotlib.figure import Figure

from dss.centres.impact import Impact, impact
from dss.centres.words import clock, findings, verdict
from dss.reports.blocks import Block, Bullets, Cell, Level, Number, Picture, Section, Table, Text
from dss.reports.charts import new_figure
from kb.language import tr
from solver.judging.applied_plan import AppliedPlan

_LEVELS_SHOWN = 20


def centre_sections(applied: AppliedPlan) -> list[Section]:
    """The section on the centres that the plan's scenario changes, or else on the planned ones; none if neither."""
    network = applied.network
    scales = network.centre_scales or {centre.id: 1.0 for centre in network.study.centres if not centre.open}
    scales_today = {centre.id: 1.0 if centre.open else 0.0 for centre in network.study.centres}
    if all(scales.get(centre, today) == today for centre, today in scales_today.items()):
        return []
    result = impact(applied.assessment)
    scope = tr("Scenario: {changes}. These figures leave out the plan's measures.", changes=", ".join(result.changes))
    blocks: list[Block] = [
        Text(scope, "note"),
        Bullets(list(findings(result))),
        Picture(
            partial(_day_plot, result),
            tr("Change in cars through the gates, and on the kerb. Shaded hours are assessed."),
        ),
    ]
    header = [tr("Site"), tr("Where"), tr("Hours"), tr("Before"), tr("After"), tr("Load"), tr("With the package")]
    rows: list[list[Cell]] = [
        [
            row.site,
            row.name,
            clock(row.hours),
            Level(row.los_before),
            Level(row.los_after),
            Number(row.load_after, 2),
            Level(row.los_with_package),
        ]
        for row in result.levels
    ]
    if rows:
        blocks.append(Table(header, rows[:_LEVELS_SHOWN]))
    if rest := rows[_LEVELS_SHOWN:]:
        blocks.append(Table(header, rest, folded=tr("Further changes of level")))
    blocks.append(Text(verdict(result)))
    if result.package:
        package: list[list[Cell]] = [[measure.summary, Number(measure.cost)] for measure in result.package]
        blocks.append(Table([tr("Measure"), result.currency], package))
    return [Section(tr("Attraction centres"), [*blocks, *(Text(caution, "warning") for caution in result.cautions)])]


def _day_plot(result: Impact) -> Figure:
    figure = new_figure(2.4)
    axes = figure.subplots()
    for hour in result.hours:
        axes.axvspan(hour, hour + 1, color="0.92", linewidth=0)
    for field, label in (
        ("arrivals", tr("In, veh/h")),
        ("departures", tr("Out, veh/h")),
        ("kerb_cars", tr("On the kerb")),
    ):
        by_hour = zip(*(getattr(centre, field) for centre in result.centres), strict=True)
        axes.stairs(list(map(sum, by_hour)), range(25), label=label, baseline=None, linewidth=1.5)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel=tr("Hour of the day"))
    axes.legend()
    return figure
