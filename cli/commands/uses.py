"""`consult`, `whatif` and `report`."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from kb.language import tr


def consult(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A study, or a saved consultation (.json).")
    ] = None,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Talk on standard error; print the last plan as JSON.")
    ] = False,
) -> None:
    """Talk it through: from a study, or from your answers about one street or junction."""
    import dss
    from cli.dialogue.loop import converse
    from cli.inputs import open_study
    from cli.terminal import terminal

    with terminal(as_json) as term:
        consultation = None
        if study and study.suffix.casefold() == ".json":
            consultation = dss.Consultation.load(study)
        elif study or rules:
            consultation = dss.Consultation(open_study(term, study, rules, decimal, encoding))
        consultation = converse(term, consultation, study)
        if as_json:
            term.print_json(consultation.plan())


def whatif(
    study: opt.StudyPath = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="Named scenarios, in TOML or CSV.")] = None,
    changes: opt.Changes = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=FROM:TO:STEP", help="Run at each value, or at A,B,C; repeatable.")
    ] = None,
    replan: Annotated[bool, typer.Option("--replan", help="Plan every scenario anew.")] = False,
    plan: opt.PlanFile = None,
    frontier: Annotated[bool, typer.Option("--frontier", help="Show what each further sum buys.")] = False,
    robustness: Annotated[int | None, typer.Option(metavar="DRAWS", help="Test the plan against errors.")] = None,
    seed: opt.Seed = 1,
    jobs: opt.Jobs = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the result as .csv or .json.")] = None,
    show_all: opt.ShowAll = False,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Run scenarios and sweeps side by side, the budget frontier, or a test of robustness."""
    import dss
    from cli.inputs import open_study, refuse_to_replace_input
    from cli.terminal import BAD_INPUT, terminal
    from cli.views import whatif as views

    with terminal(as_json) as term:
        refuse_to_replace_input(out, study, scenarios, plan, *rules or ())
        if out and out.suffix.casefold() not in (".csv", ".json"):
            raise dss.InputError(dss.Problem("its format is not known", "End the name with .csv or .json.", str(out)))
        if frontier + (robustness is not None) + bool(scenarios or sweep) > 1:
            remedy = "Give scenarios and sweeps, or --frontier, or --robustness; --set goes with any of them."
            raise dss.InputError(dss.Problem("these options ask for different runs", remedy))
        result: dss.Comparison | dss.Frontier | dss.Robustness
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            one_off = dss.Scenario.of(" ".join(changes or ()), *changes or ())
            if frontier:
                result = dss.frontier(dss.diagnose(loaded, changes=one_off.changes), progress=progress)
            elif robustness is not None:
                changed = dss.diagnose(loaded, changes=one_off.changes)
                result = dss.robustness(
                    changed, plan, draws=robustness, seed=seed, jobs=jobs, scheduler=scheduler, progress=progress
                )
            else:
                named = (
                    dss.load_scenarios(scenarios, decimal=decimal, encoding=encoding, study=loaded, warn=term.warn)
                    if scenarios
                    else []
                )
                result = dss.what_if(
                    loaded,
                    named + [one_off] * bool(changes),
                    sweeps=sweep or (),
                    plan=plan,
                    replan=replan,
                    jobs=jobs,
                    scheduler=scheduler,
                    progress=progress,
                )
        if as_json:
            term.print_json(result)
        elif isinstance(result, dss.Comparison):
            views.show_comparison(term.out, result, show_all=show_all)
        elif isinstance(result, dss.Frontier):
            views.show_frontier(term.out, result, show_all=show_all)
        else:
            views.show_robustness(term.out, result, show_all=show_all)
        if out:
            result.save(out)
            term.err.print(tr("Wrote {path}.", path=out))
        if isinstance(result, dss.Comparison) and any(each.status == "failed" for each in result.scenarios):
            raise typer.Exit(BAD_INPUT)


def report(
    out: Annotated[list[Path], typer.Option(metavar="FILE", help=".html, .md, .xlsx, .json or .geojson; repeatable.")],
    study: opt.StudyPath = None,
    plan: opt.PlanFile = None,
    budget: opt.Budget = None,
    only: opt.Only = None,
    force: opt.Force = None,
    forbid: opt.Forbid = None,
    weight: opt.Weight = None,
    changes: opt.Changes = None,
    draws: Annotated[int | None, typer.Option(metavar="N", help="Draws for robustness; 0 leaves it out.")] = None,
    seed: opt.Seed = 1,
    jobs: opt.Jobs = 1,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Write a decision report, for a saved plan or a new one."""
    import dss
    from cli.inputs import limit_changes, open_study, parse_weights, refuse_to_replace_input
    from cli.terminal import LIMITS_NOT_MET, terminal
    from cli.views.plan import show_plan
    from dss.reports.report import require_known_format

    with terminal(as_json) as term:
        for path in out:
            refuse_to_replace_input(path, study, plan, *rules or ())
            require_known_format(path)
        if plan and (budget is not None or only or force or forbid or weight or changes):
            raise dss.InputError(
                dss.Problem("a saved plan has its own limits, weights and scenario", "Leave out --plan, or them.")
            )
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            source: dss.Study | dss.Diagnosis
            if plan:
                source, chosen = loaded, dss.load_plan(plan)
            else:
                source = dss.diagnose(loaded, changes=changes or (), progress=progress)
                limits = limit_changes(source.study, budget, only, force, forbid)
                chosen = dss.plan(source, limits=limits, weights=parse_weights(weight), progress=progress)
            if chosen.status != "infeasible":
                result = dss.report(source, chosen, draws=draws, seed=seed, jobs=jobs, progress=progress)
                for path in out:
                    progress(tr("Writing {path}", path=path))
                    result.save(path)
        if chosen.status == "infeasible":
            show_plan(term.err, chosen, show_all=False)
            raise typer.Exit(LIMITS_NOT_MET)
        if result.plan.study_hash != chosen.study_hash:
            term.err.print(result.plan.cautions[0], style="yellow")
        if as_json:
            term.print_json({"out": list(map(str, out)), "plan": result.plan.to_dict()})
        else:
            term.out.print(tr("Wrote {path}.", path=", ".join(map(str, out))))
