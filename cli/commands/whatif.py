"""`whatif`: scenarios, the budget frontier and robustness."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from kb.language import tr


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
    from cli.inputs import open_study, refuse_to_replace_input, require_suffix
    from cli.terminal import BAD_INPUT, terminal
    from cli.views import whatif as views

    with terminal(as_json) as term:
        refuse_to_replace_input(out, study, scenarios, plan, *(rules or ()))
        if out:
            require_suffix(out, (".csv", ".json"))
        runs_asked = [frontier, robustness is not None, bool(scenarios or sweep)]
        if runs_asked.count(True) > 1:
            remedy = "Give scenarios and sweeps, or --frontier, or --robustness; --set goes with any of them."
            raise dss.InputError(dss.Problem("these options ask for different runs", remedy))
        result: dss.Comparison | dss.Frontier | dss.Robustness
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            changes = changes or []
            one_off = dss.Scenario.of(" ".join(changes), *changes)
            if frontier:
                result = dss.frontier(dss.diagnose(loaded, changes=one_off.changes), progress=progress)
            elif robustness is not None:
                changed = dss.diagnose(loaded, changes=one_off.changes)
                result = dss.robustness(
                    changed, plan, draws=robustness, seed=seed, jobs=jobs, scheduler=scheduler, progress=progress
                )
            else:
                to_compare: list[dss.Scenario] = []
                if scenarios:
                    to_compare += dss.load_scenarios(
                        scenarios, decimal=decimal, encoding=encoding, study=loaded, warn=term.warn
                    )
                if changes:
                    to_compare.append(one_off)
                result = dss.what_if(
                    loaded,
                    to_compare,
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
