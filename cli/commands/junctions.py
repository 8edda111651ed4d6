"""`timing`, `gaps` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from kb.language import tr


def timing(
    study: opt.StudyPath = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="A signal of the study.")] = None,
    period: opt.PeriodName = None,
    cars_per_green: opt.CarsPerGreen = None,
    cars_per_red: opt.CarsPerRed = None,
    cells: Annotated[str | None, typer.Option(metavar="K,K,...", help="With no study: cells to the centre.")] = None,
    intervals: Annotated[str | None, typer.Option(metavar="I,I,...", help="With --cells: steps between cars.")] = None,
    step: Annotated[float, typer.Option(metavar="SECONDS", help="With --cells: one step.")] = 1.0,
    intergreen: Annotated[float, typer.Option(metavar="SECONDS", help="With --cells: after each green.")] = 0.0,
    as_json: opt.AsJson = False,
) -> None:
    """Time a signal from cars per green and per red; exit with 3 if they conflict."""
    import dss
    from cli.terminal import LIMITS_NOT_MET, terminal
    from cli.views.junctions import show_timing

    with terminal(as_json) as term:
        if site:
            result = dss.criteria_timing(
                study, site=site, period=period, cars_per_green=cars_per_green, cars_per_red=cars_per_red
            )
        else:
            try:
                cell_counts = _figures(cells)
                interval_steps = _figures(intervals)
            except ValueError:
                remedy = "Give --site, or --cells and --intervals as numbers with commas between."
                raise dss.InputError(dss.Problem("there is no signal to time", remedy)) from None
            result = dss.four_phase_timing(
                cell_counts,
                interval_steps,
                step_s=step,
                intergreen_s=intergreen,
                cars_per_green=cars_per_green,
                cars_per_red=cars_per_red,
            )
        if as_json:
            term.print_json(result)
        else:
            show_timing(term.out, result)
        raise typer.Exit(0 if result.feasible else LIMITS_NOT_MET)


def _figures(text: str | None) -> list[float]:
    """Numbers with commas between. Raises `ValueError` if there are none."""
    return [float(figure) for figure in (text or "").split(",")]


def gaps(
    survey: Annotated[
        Path, typer.Argument(metavar="FILE", help="Gaps, each with `accepted` or the cars that `entered`.")
    ],
    study: Annotated[
        Path | None, typer.Option(metavar="STUDY", help="Put the result into a copy of this study.")
    ] = None,
    movement: Annotated[str | None, typer.Option(metavar="ID", help="The movement surveyed.")] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="The estimate to use.")] = "likelihood",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for that copy.")] = None,
    overwrite: opt.Overwrite = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Estimate critical gaps and the follow-up time from a survey."""
    import dss
    from cli.terminal import terminal
    from cli.views.junctions import show_gaps

    with terminal(as_json) as term:
        estimates = dss.estimate_gaps(survey, decimal=decimal, encoding=encoding)
        if study and movement and out:
            surveyed = dss.with_gaps(study, estimates, movement=movement, method=method)
            dss.save_study(surveyed, out, overwrite=overwrite)
            note = tr(
                "Wrote {path}, with the {method} estimate on {movement}.", path=out, method=method, movement=movement
            )
            term.err.print(note)
        elif study or movement or out:
            remedy = "Give --study, --movement and --out together."
            raise dss.InputError(dss.Problem("the study cannot be written", remedy))
        if as_json:
            term.print_json(estimates)
        else:
            show_gaps(term.out, estimates)


def export(
    to: Annotated[str, typer.Option(metavar="sumo|utdf|gmns|gpkg", help="The format.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or a .gpkg file.")],
    study: opt.StudyPath = None,
    plan: opt.PlanFile = None,
    source: Annotated[Path | None, typer.Option(metavar="FILE", help="The imported file, if it has moved.")] = None,
    period: opt.PeriodName = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.AsJson = False,
) -> None:
    """Hand a study, or a plan's timings, to another tool."""
    import dss
    from cli.terminal import bullets, terminal

    with terminal(as_json) as term:
        result = dss.export(study, plan, to=to, out=out, source=source, period=period, overwrite=overwrite)
        if as_json:
            term.print_json(result)
        else:
            if out.is_file():
                term.out.print(tr("Wrote {path}.", path=out))
            else:
                term.out.print(tr("Wrote {files} to {path}.", files=", ".join(result.files), path=out))
            term.out.print(bullets(result.notes))
