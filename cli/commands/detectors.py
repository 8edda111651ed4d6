"""`calibrate`, `forecast` and `monitor`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cli import options as opt
from kb.language import tr

if TYPE_CHECKING:
    from cli.terminal import Terminal
    from dss.detectors.readings import Readings
    from dss.formats.detectors.options import DetectorFormat

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Detector files: CSV, gzip or a workbook.")]
Detectors = Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this detector; repeatable.")]
Study = Annotated[Path | None, typer.Option("--study", metavar="STUDY", help="The study these detectors belong to.")]
Links = Annotated[
    list[str] | None, typer.Option(metavar="DETECTOR=LINK", help="A detector's link, if their ids differ; repeatable.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="ROLE=TITLE", help="The column of detector, time, count, flow, speed and so on; repeatable."),
]
Values = Annotated[str | None, typer.Option(metavar="flow|speed|occupancy|parking", help="What untitled figures are.")]
FlowUnit = Annotated[str | None, typer.Option(metavar="count|hourly", help="Vehicles in each interval, or an hour.")]
SpeedUnit = Annotated[str | None, typer.Option(metavar="kmh|mph", help="Unit of speed.")]
OccupancyUnit = Annotated[str | None, typer.Option(metavar="percent|share", help="Unit of occupancy.")]
Interval = Annotated[float | None, typer.Option(metavar="MINUTES", help="Length of one reading.")]
Date = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of a file that gives only times.")]
Dates = Annotated[str | None, typer.Option(metavar="dmy|mdy", help="Order of day and month.")]
Timezone = Annotated[str | None, typer.Option(metavar="NAME", help="Local time zone, such as Europe/Kyiv.")]
Lanes = Annotated[int | None, typer.Option(metavar="N", help="Lanes that each detector covers.")]

# Options that all three commands hand on, unchanged, to the reader.
_FORMAT_OPTIONS = (
    "values",
    "flow_unit",
    "speed_unit",
    "occupancy_unit",
    "date",
    "dates",
    "timezone",
    "lanes",
    "decimal",
    "encoding",
)


def calibrate(
    context: typer.Context,
    files: Files,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help=".html with the plots, .json or .csv; repeatable.")
    ] = None,
    phases: Annotated[Path | None, typer.Option(metavar="FILE", help="Save each interval's phase as CSV.")] = None,
    study: Study = None,
    write: Annotated[bool, typer.Option("--write", help="Add the results to the study's tables.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="With --write, replace the study's own figures.")
    ] = False,
    link: Links = None,
    road: Annotated[str | None, typer.Option(metavar="A,B,...", help="Detectors in the direction of travel.")] = None,
    detector: Detectors = None,
    column: Columns = None,
    values: Values = None,
    flow_unit: FlowUnit = None,
    speed_unit: SpeedUnit = None,
    occupancy_unit: OccupancyUnit = None,
    interval: Interval = None,
    date: Date = None,
    dates: Dates = None,
    timezone: Timezone = None,
    lanes: Lanes = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    show_all: opt.ShowAll = False,
    as_json: opt.AsJson = False,
) -> None:
    """Fit each detector's diagram, find recurring bottlenecks, and sum up parking."""
    from cli.terminal import terminal
    from cli.views.detectors import show_calibration
    from dss.detectors import calibration
    from kb.problems import InputError, Problem

    with terminal(as_json) as term:
        result_files = out or []
        phase_files = [phases] if phases else []
        _check_outputs(result_files, calibration.FORMATS, [*files, study])
        _check_outputs(phase_files, (".csv",), [*files, study])
        if (write and not study) or (overwrite and not write):
            raise InputError(Problem("there is no study to write into", "Give --study DIR and --write."))

        with term.progress() as progress:
            readings = _read_detectors(term, files, _detector_format(context.params), detector)
            result = calibration.calibrate(
                readings,
                study=study,
                links=opt.parse_pairs(link, "DETECTOR=LINK"),
                road=[name.strip() for name in road.split(",")] if road else (),
                progress=progress,
            )
            study_notes = result.write_into(study, overwrite=overwrite) if write and study else []
            if phases:
                result.save_phases(phases)
            for path in result_files:
                progress(tr("Writing {path}", path=path))
                result.save(path)

        if as_json:
            term.print_json(result)
        else:
            show_calibration(term.out, result, show_all=show_all, suggest_plots=not result_files)
        for note in study_notes:
            term.err.print(note)
        for path in result_files + phase_files:
            term.err.print(tr("Saved to {path}.", path=path))


def forecast(
    context: typer.Context,
    files: Files,
    horizon: Annotated[float, typer.Option(metavar="MINUTES", help="How far past the end of the file: 5 to 60.")] = 15,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the result as .csv or .json.")] = None,
    study: Study = None,
    detector: Detectors = None,
    column: Columns = None,
    values: Values = None,
    flow_unit: FlowUnit = None,
    speed_unit: SpeedUnit = None,
    occupancy_unit: OccupancyUnit = None,
    interval: Interval = None,
    date: Date = None,
    dates: Dates = None,
    timezone: Timezone = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    show_all: opt.ShowAll = False,
    as_json: opt.AsJson = False,
) -> None:
    """Forecast each detector's flow, with an interval and the risk of breakdown."""
    from cli.terminal import terminal
    from cli.views.detectors import show_forecast
    from dss.detectors.forecast import forecast as forecast_flows

    with terminal(as_json) as term:
        _check_outputs([out] if out else (), (".csv", ".json"), [*files, study])
        with term.progress() as progress:
            readings = _read_detectors(term, files, _detector_format(context.params), detector)
            result = forecast_flows(readings, horizon_min=horizon, study=study, progress=progress)
        if as_json:
            term.print_json(result)
        else:
            show_forecast(term.out, result, show_all=show_all)
        if out:
            result.save(out)
            term.err.print(tr("Wrote {path}.", path=out))


def monitor(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A file to replay or follow. Default: standard input.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Keep reading as the file grows.")] = False,
    history: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Earlier readings to learn from; repeatable.")
    ] = None,
    study: Study = None,
    link: Links = None,
    advice: Annotated[bool, typer.Option(help="On an alert, run the rules and the optimiser.")] = True,
    pause: Annotated[float, typer.Option(metavar="SECONDS", min=0, max=3600, help="Wait after each interval.")] = 0,
    column: Columns = None,
    values: Values = None,
    flow_unit: FlowUnit = None,
    speed_unit: SpeedUnit = None,
    occupancy_unit: OccupancyUnit = None,
    interval: Interval = None,
    date: Date = None,
    dates: Dates = None,
    timezone: Timezone = None,
    lanes: Lanes = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON event a line.")] = False,
) -> None:
    """Watch a feed or replay a file: live state, alerts, and what could be done within minutes."""
    from cli.terminal import terminal
    from cli.views.monitor import print_events, show_monitor
    from dss.detectors.monitor import Monitor
    from kb.problems import InputError, Problem

    if file == Path("-"):
        file = None
    with terminal(as_json=False) as term:
        if file is None and sys.stdin.isatty():
            raise InputError(Problem("there is nothing to watch", "Name a file, or pipe a feed in."))
        options = _detector_format(context.params)
        with term.progress():
            past = _read_detectors(term, history, options, None) if history else None
            watcher = Monitor(
                history=past, study=study, links=opt.parse_pairs(link, "DETECTOR=LINK"), format=options, advice=advice
            )
            if file is None:
                events = watcher.read(sys.stdin.buffer)
            elif follow:
                events = watcher.follow(file)
            else:
                events = watcher.replay(file)
        if as_json:
            print_events(events, pause)
        else:
            show_monitor(term.out, watcher, events, pause)


def _detector_format(given: dict[str, Any]) -> "DetectorFormat":
    """How to read the detector files, from the options that a command was given."""
    from dss.formats.detectors.options import DetectorFormat

    plain = {name: given.get(name) for name in _FORMAT_OPTIONS}
    return DetectorFormat.of(
        columns=opt.parse_pairs(given["column"], "ROLE=TITLE"), interval_min=given["interval"], **plain
    )


def _read_detectors(
    term: "Terminal", files: Sequence[Path], options: "DetectorFormat", only: Sequence[str] | None
) -> "Readings":
    from cli.terminal import print_problems
    from dss.detectors.readings import read_detectors

    readings = read_detectors(*files, format=options, detectors=only or ())
    print_problems(term.err, readings.warnings)
    return readings


def _check_outputs(outputs: Sequence[Path], suffixes: Sequence[str], inputs: Sequence[Path | None]) -> None:
    from cli.inputs import refuse_to_replace_input, require_suffix

    for path in outputs:
        refuse_to_replace_input(path, *inputs)
        require_suffix(path, suffixes)
