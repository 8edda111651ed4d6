"""`example`, `import`, `check` and `rules`: getting a study, and vetting it and its rules."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from kb.language import tr


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    overwrite: opt.Overwrite = False,
    as_json: opt.AsJson = False,
) -> None:
    """Write the embedded example as a study you can edit."""
    import dss
    from cli.terminal import terminal

    with terminal(as_json) as term:
        files = dss.write_example(folder, overwrite=overwrite)
        if as_json:
            term.print_json({"out": str(folder), "files": files})
            return
        term.out.print(tr("Wrote {files} to {path}.", files=", ".join(files), path=folder))
        term.out.print(tr("Next: edit them, then run clearway plan {path}", path=folder))


def import_(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="A map, a GIS file, a GMNS or TNTP folder, SUMO files, a UTDF file or count sheets."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the study.")],
    length_unit: Annotated[
        str | None, typer.Option(metavar="mi|km|m|ft", help="Unit of TNTP or GMNS link lengths.")
    ] = None,
    time_unit: Annotated[str | None, typer.Option(metavar="s|min|h", help="Unit of TNTP free-flow times.")] = None,
    control: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Of a count sheet's junction: signal, priority, roundabout or all_way_stop."),
    ] = None,
    layer: Annotated[str | None, typer.Option(metavar="NAME", help="The GIS file's layer of streets.")] = None,
    crs: Annotated[str | None, typer.Option(metavar="EPSG:N", help="The layer's projection.")] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=ATTRIBUTE", help="The attribute that holds a column; repeatable."),
    ] = None,
    category: Annotated[
        list[str] | None, typer.Option(metavar="CLASS=CATEGORY", help="The category of a road class; repeatable.")
    ] = None,
    overwrite: opt.Overwrite = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Convert an OpenStreetMap, GIS, GMNS, TNTP, SUMO or Synchro UTDF network to a study."""
    import dss
    from cli.inputs import refuse_to_replace_input
    from cli.terminal import bullets, print_problems, terminal
    from cli.views.checks import row_counts

    with terminal(as_json) as term:
        with term.progress():
            study = dss.import_study(
                *paths,
                length_unit=length_unit,
                time_unit=time_unit,
                control=control,
                layer=layer,
                crs=crs,
                fields=opt.parse_pairs(field, "COLUMN=ATTRIBUTE"),
                categories=opt.parse_pairs(category, "CLASS=CATEGORY"),
                decimal=decimal,
                encoding=encoding,
            )
            # A study and a GMNS network both have a demand.csv.
            if (out / "link.csv").exists():
                raise dss.InputError(dss.Problem("holds a GMNS network", "Write to another folder.", str(out)))
            input_files = [path for path in paths if path.is_file()]
            for table in study.row_counts():
                refuse_to_replace_input(out / f"{table}.csv", *input_files)
            dss.save_study(study, out, overwrite=overwrite)
        print_problems(term.err, study.warnings)
        if as_json:
            term.print_json({"out": str(out), "rows": study.row_counts(), "notes": study.settings.notes})
            return
        term.out.print(tr("Wrote {path}.", path=f"{out}: {row_counts(study.row_counts())}"))
        term.out.print(bullets(study.settings.notes))
        has_traffic = study.demand or study.turn_counts or any(link.flow is not None for link in study.links)
        if has_traffic:
            step = tr("Next: clearway diagnose {path}", path=out)
        else:
            step = tr("Next: clearway counts {path} COUNTS.csv --out DIR, as there are no flows yet", path=out)
        term.out.print(step, style="dim")


def check(
    study: opt.StudyPath = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """List every problem in a study's data."""
    import dss
    from cli.terminal import BAD_INPUT, print_problems, terminal
    from cli.views.checks import show_check

    with terminal(as_json) as term:
        with term.progress() as progress:
            result = dss.check(study, rules=rules or (), decimal=decimal, encoding=encoding, progress=progress)
        if as_json:
            print_problems(term.err, result.problems)
            term.print_json(result)
        else:
            show_check(term.out, result, show_all=show_all)
        raise typer.Exit(0 if result.ok else BAD_INPUT)


def rules(
    study: opt.StudyPath = None,
    docs: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the rule book here as Markdown.")] = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    as_json: opt.AsJson = False,
) -> None:
    """List and check the rule base; exit with 2 if it has faults."""
    import dss
    from cli.terminal import BAD_INPUT, terminal
    from cli.views.checks import show_rules

    with terminal(as_json) as term:
        loaded = dss.load_study(study, rules=rules or ()) if study or rules else None
        result = dss.check_rules(loaded)
        if docs:
            pages = dss.write_rule_book(docs, loaded)
            term.err.print(tr("Wrote {files} to {path}.", files=", ".join(pages), path=docs))
        if as_json:
            term.print_json(result)
        else:
            show_rules(term.out, result, show_all=show_all)
        raise typer.Exit(0 if result.ok else BAD_INPUT)
