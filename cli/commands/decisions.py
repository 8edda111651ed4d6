"""`diagnose`, `plan` and `explain`."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from cli.commands import simulation
from kb.language import tr


def diagnose(
    study: opt.StudyPath = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Show where the network fails and why, worst first."""
    import dss
    from cli.inputs import open_study
    from cli.terminal import terminal
    from cli.views.diagnosis import show_diagnosis

    with terminal(as_json) as term:
        with term.progress() as progress:
            diagnosis = dss.diagnose(open_study(term, study, rules, decimal, encoding), progress=progress)
        if as_json:
            term.print_json(diagnosis)
            return
        show_diagnosis(term.out, diagnosis, show_all=show_all)


def plan(
    study: opt.StudyPath = None,
    budget: opt.Budget = None,
    only: opt.Only = None,
    force: opt.Force = None,
    forbid: opt.Forbid = None,
    weight: opt.Weight = None,
    net_benefit: opt.NetBenefit = False,
    changes: opt.Changes = None,
    max_measures: opt.MaxMeasures = None,
    max_spaces: opt.MaxSpaces = None,
    cars_per_green: opt.CarsPerGreen = None,
    cars_per_red: opt.CarsPerRed = None,
    allow_overload: Annotated[
        bool, typer.Option("--allow-overload", help="Let a new timing overload a lane group.")
    ] = False,
    gap: Annotated[float | None, typer.Option(metavar="G", help="Stop within this share of the best gain.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Most time the solver may take.")] = 300,
    verify: simulation.Verify = False,
    runs: simulation.Runs = None,
    search_time: simulation.SearchTime = None,
    seeds: simulation.Seeds = 5,
    jobs: simulation.Jobs = None,
    scheduler: simulation.Scheduler = None,
    source: simulation.Source = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the plan as JSON.")] = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Diagnose, then choose the best measures within the limits."""
    import dss
    from cli.inputs import limit_changes, open_study, parse_weights, refuse_to_replace_input
    from cli.terminal import LIMITS_NOT_MET, terminal
    from cli.views.plan import show_plan

    with terminal(as_json) as term:
        refuse_to_replace_input(out, study, source, *(rules or ()))
        simulator_options = (runs, search_time, jobs, scheduler, source)
        if not verify and any(option is not None for option in simulator_options):
            message = "--runs, --search-time, --scheduler, --jobs and --source are for the simulator"
            raise dss.InputError(dss.Problem(message, "Add --verify."))
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            subject: dss.Study | dss.Diagnosis = loaded
            if changes:
                subject = dss.diagnose(loaded, changes=changes, progress=progress)
                loaded = subject.study
            limits = limit_changes(
                loaded,
                budget=budget,
                only=only,
                force=force,
                forbid=forbid,
                max_measures=max_measures,
                max_spaces=max_spaces,
                cars_per_green=cars_per_green,
                cars_per_red=cars_per_red,
                allow_overload=allow_overload,
            )
            weights = parse_weights(weight, net_benefit=net_benefit)
            result = dss.plan(
                subject, limits=limits, weights=weights, gap=gap, time_limit_s=time_limit, progress=progress
            )
            if verify and result.status != "infeasible":
                result = dss.refine(
                    subject,
                    result,
                    runs=runs,
                    seeds=seeds,
                    jobs=jobs,
                    source=source,
                    search_time_s=search_time,
                    scheduler=scheduler,
                    progress=progress,
                )
        if out and result.status != "infeasible":
            result.save(out)
            term.err.print(tr("Saved the plan to {path}.", path=out))
        if as_json:
            term.print_json(result)
        else:
            show_plan(term.out, result, show_all=show_all)
        raise typer.Exit(LIMITS_NOT_MET if result.status == "infeasible" else 0)


def explain(
    site: Annotated[str, typer.Option(metavar="ID", help="A link or a junction.")],
    study: opt.StudyPath = None,
    why_not: Annotated[
        str | None, typer.Option(metavar="NAME", help="A rule that did not fire, or a kind of measure not chosen.")
    ] = None,
    budget: opt.Budget = None,
    weight: opt.Weight = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Say why, how and why not, for one link or junction."""
    import dss
    from cli.inputs import limit_changes, open_study, parse_weights
    from cli.terminal import bullets, terminal
    from cli.views.explanation import show_explanation

    with terminal(as_json) as term:
        result: dss.WhyNot | dss.Explanation
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            if why_not:
                limits = limit_changes(loaded, budget=budget)
                weights = parse_weights(weight)
                result = dss.why_not(
                    loaded, site=site, about=why_not, limits=limits, weights=weights, progress=progress
                )
            else:
                result = dss.explain(loaded, site=site, progress=progress)
        if as_json:
            term.print_json(result)
        elif isinstance(result, dss.WhyNot):
            term.out.print(bullets(result.answer))
        else:
            show_explanation(term.out, result, show_all=show_all)
