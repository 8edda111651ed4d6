"""`counts` and `attach`: flows and junctions for a network that came from a map."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt


def counts(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study, such as an imported map.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Flows by link, by street, or by lon and lat.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the study with flows.")],
    period: Annotated[
        str | None, typer.Option(metavar="NAME", help="Period to estimate. Default: the busiest.")
    ] = None,
    suggest: Annotated[int, typer.Option(metavar="N", min=0, help="Further counts to suggest.")] = 5,
    show_all: opt.ShowAll = False,
    overwrite: opt.Overwrite = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Attach a few counts, estimate the other flows, and say where to count next."""
    import dss
    from cli.inputs import open_study, refuse_to_replace_input
    from cli.terminal import print_problems, terminal
    from cli.views.counts import show_estimate
    from dss.flows.estimate import estimate_flows

    with terminal(as_json) as term:
        loaded = open_study(term, study, None, decimal, encoding)
        for table in dss.Study.model_fields:
            refuse_to_replace_input(out / f"{table}.csv", file)
        with term.progress():
            result = estimate_flows(
                loaded, file, period=period, suggestions=suggest, decimal=decimal, encoding=encoding
            )
            dss.save_study(result.study, out, overwrite=overwrite)
        print_problems(term.err, result.study.warnings)
        if as_json:
            term.print_json({"out": str(out)} | result.to_dict())
        else:
            show_estimate(term.out, result, out, show_all=show_all)


def attach(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study, such as an imported map.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Turning-count sheets or a Synchro UTDF file.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the study with them.")],
    at: Annotated[
        str | None, typer.Option(metavar="JUNCTION", help="For one junction: its node, or its streets as 'A / B'.")
    ] = None,
    period: Annotated[str | None, typer.Option(metavar="NAME", help="The file's period. Default: the busiest.")] = None,
    overwrite: opt.Overwrite = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Put surveyed turning counts and signal plans in place of a map's guesses."""
    import dss
    from cli.inputs import open_study, refuse_to_replace_input
    from cli.terminal import bullets, terminal
    from cli.views.counts import show_attachment

    with terminal(as_json) as term:
        loaded = open_study(term, study, None, decimal, encoding)
        for table in dss.Study.model_fields:
            refuse_to_replace_input(out / f"{table}.csv", *files)
        with term.progress():
            result = dss.attach_junctions(loaded, files, at=at, period=period, decimal=decimal, encoding=encoding)
            dss.save_study(result.study, out, overwrite=overwrite)
        if as_json:
            term.print_json({"out": str(out)} | result.to_dict())
        else:
            term.out.print(bullets(result.notes))
            show_attachment(term.out, result, out)
