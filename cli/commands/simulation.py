"""`verify`, and the options that `plan --verify` shares with it."""

from pathlib import Path
from typing import Annotated

import typer

from cli import options as opt

Verify = Annotated[bool, typer.Option("--verify", help="Refine the plan in SUMO, and withdraw what does harm.")]
Runs = Annotated[
    int | None, typer.Option(metavar="N", help="With --verify: most runs of the search. Default: by size.")
]
SearchTime = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="With --verify: most time for the search and its verdict.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the simulations on this Dask cluster.")]
Seeds = Annotated[int, typer.Option(metavar="N", help="Seeds on which before and after are simulated.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Simulations to run side by side. Default: all cores.")]
Source = Annotated[Path | None, typer.Option(metavar="PATH", help="The SUMO scenario or its folder, if it has moved.")]


def verify(
    study: opt.StudyPath = None,
    plan: opt.PlanFile = None,
    seeds: Seeds = 5,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    source: Source = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the plan with its verdict here, not in --plan.")
    ] = None,
    rules: opt.RuleFiles = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Simulate before and after a plan in SUMO, and save the verdict with the plan."""
    import dss
    from cli.inputs import open_study, refuse_to_replace_input
    from cli.terminal import terminal
    from cli.views.simulation import show_verification
    from dss.planning.replay import stale_caution
    from kb.language import tr

    with terminal(as_json) as term:
        refuse_to_replace_input(out, study, source, *(rules or ()))
        with term.progress() as progress:
            loaded = open_study(term, study, rules, decimal, encoding)
            chosen = plan or dss.plan(loaded, progress=progress)
            verified = dss.verify(
                loaded, chosen, seeds=seeds, jobs=jobs, source=source, scheduler=scheduler, progress=progress
            )
        assert verified.verification is not None
        if verified.study_hash != loaded.fingerprint():
            term.err.print(stale_caution(), style="yellow")
        if target := out or plan:
            verified.save(target)
            term.err.print(tr("Saved the plan with its verdict to {file}.", file=target))
        if as_json:
            term.print_json(verified.verification)
        else:
            show_verification(term.out, verified.verification)
