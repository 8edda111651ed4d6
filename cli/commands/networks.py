"""Commands for whole networks: `assign` and `impact`."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt


def assign(
    study: opt.StudyPath = None,
    gap: Annotated[float | None, typer.Option(metavar="G", help="Relative gap to reach. Default: 1e-9.")] = None,
    toll_weight: Annotated[float | None, typer.Option(metavar="MIN", help="Minutes for one unit of toll.")] = None,
    distance_weight: Annotated[float | None, typer.Option(metavar="MIN", help="Minutes for one kilometre.")] = None,
    max_iterations: Annotated[int, typer.Option(metavar="N", help="Stop here, with exit code 3, gap or not.")] = 500,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a copy of the study with these flows; or a .csv or .json file."),
    ] = None,
    overwrite: opt.Overwrite = False,
    show_all: opt.ShowAll = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Turn origin-destination demand into the flows at which no driver gains by changing route."""
    import dss
    from cli.inputs import open_study, refuse_to_replace_input
    from cli.terminal import LIMITS_NOT_MET, terminal
    from cli.views.assignment import show_assignment
    from kb.language import tr

    with terminal(as_json) as term:
        refuse_to_replace_input(out, study)
        with term.progress() as progress:
            result = dss.assign(
                open_study(term, study, None, decimal, encoding),
                gap=gap,
                toll_weight_min=toll_weight,
                distance_weight_min_km=distance_weight,
                max_iterations=max_iterations,
                progress=progress,
            )
        if out and result.converged:
            if out.suffix.casefold() in (".csv", ".json"):
                result.save(out)
            else:
                dss.save_study(result.study, out, overwrite=overwrite)
            term.err.print(tr("Saved to {path}.", path=out))
        if as_json:
            term.print_json(result)
        else:
            show_assignment(term.out, result, show_all=show_all)
        if not result.converged:
            advice = tr("The gap was not reached, so nothing is saved. Raise --max-iterations or --gap.")
            term.err.print(advice, style="yellow")
            raise typer.Exit(LIMITS_NOT_MET)


def impact(
    study: opt.StudyPath = None,
    centre: Annotated[
        list[str] | None,
        typer.Option(metavar="ID[=open|closed|FACTOR]", help="A centre to change; repeatable. Default: all planned."),
    ] = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Show what a new, larger or closed shop, school or workplace does to the streets, and what would undo it."""
    import dss
    from cli.inputs import open_study
    from cli.terminal import terminal
    from cli.views.impact import show_impact

    with terminal(as_json) as term:
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            result = dss.impact(loaded, centre or (), progress=progress)
        if as_json:
            term.print_json(result)
        else:
            show_impact(term.out, result, show_all=show_all)
