"""`report`: a decision report in a file."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt
from kb.language import tr


def report(
    out: Annotated[
        list[Path], typer.Option(metavar="FILE", help=".html, .docx, .md, .xlsx, .json or .geojson; repeatable.")
    ],
    study: opt.StudyPath = None,
    plan: opt.PlanFile = None,
    budget: opt.Budget = None,
    only: opt.Only = None,
    force: opt.Force = None,
    forbid: opt.Forbid = None,
    weight: opt.Weight = None,
    net_benefit: opt.NetBenefit = False,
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
    from dss.reports.gathering import require_known_format

    with terminal(as_json, writes_pages=True) as term:
        for path in out:
            refuse_to_replace_input(path, study, plan, *(rules or ()))
            require_known_format(path)
        asks_for_new_plan = budget is not None or any((only, force, forbid, weight, net_benefit, changes))
        if plan and asks_for_new_plan:
            message = "a saved plan has its own limits, weights and scenario"
            raise dss.InputError(dss.Problem(message, "Leave out --plan, or them."))
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            subject: dss.Study | dss.Diagnosis
            if plan:
                subject, chosen = loaded, dss.load_plan(plan)
            else:
                subject = dss.diagnose(loaded, changes=changes or (), progress=progress)
                limits = limit_changes(subject.study, budget=budget, only=only, force=force, forbid=forbid)
                weights = parse_weights(weight, net_benefit=net_benefit)
                chosen = dss.plan(subject, limits=limits, weights=weights, progress=progress)
            if chosen.status != "infeasible":
                result = dss.report(subject, chosen, draws=draws, seed=seed, jobs=jobs, progress=progress)
                for path in out:
                    progress(tr("Writing {path}", path=path))
                    result.save(path)
        if chosen.status == "infeasible":
            show_plan(term.err, chosen, show_all=False)
            raise typer.Exit(LIMITS_NOT_MET)
        if result.plan.study_hash != chosen.study_hash:
            # The study has changed since the plan was saved, which the first caution says.
            term.err.print(result.plan.cautions[0], style="yellow")
        if as_json:
            term.print_json({"out": list(map(str, out)), "plan": result.plan.to_dict()})
        else:
            term.out.print(tr("Wrote {path}.", path=", ".join(map(str, out))))
