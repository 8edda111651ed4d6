"""What `counts` and `attach` print."""

from pathlib import Path

from rich.console import Console

import dss
from cli.terminal import bullets, number, styled, table
from dss.flows.estimate import FlowEstimate
from kb.language import later, tr

_COUNTS_SHOWN = 20


def show_estimate(console: Console, result: FlowEstimate, out: Path, *, show_all: bool) -> None:
    summary = later("Wrote {out}. Links counted: {counted:,}; estimated and marked as assumed: {estimated:,}.")
    console.print(tr(summary, out=out, counted=len(result.counted), estimated=result.estimated_links), style="bold")
    shown = result.counted if show_all else result.counted[:_COUNTS_SHOWN]
    grid = table("*" + tr("Counted"), ">" + tr("pcu/h"), ">" + tr("From the others"))
    for link in shown:
        grid.add_row(link.name, number(link.flow), number(link.held_out_estimate))
    console.print("", grid)
    if len(shown) < len(result.counted):
        console.print(tr("... {n:,} more with --all", n=len(result.counted) - len(shown)))
    if result.error is not None:
        verdict = later(
            "Left out in turn, the counts are missed by {error:.0%}; equal load everywhere misses by {plain:.0%}."
        )
        console.print("\n" + tr(verdict, error=result.error, plain=result.baseline_error), style="bold")
    console.print(bullets(styled(caution, "yellow") for caution in result.cautions))
    if result.next_counts:
        grid = table("*" + tr("Count next"), tr("Link"), ">" + tr("Estimate"), ">" + tr("Doubt removed"))
        for site in result.next_counts:
            grid.add_row(site.name, site.id, number(site.estimated_flow), f"{site.error_removed:.0%}")
        console.print("", grid)
    if show_all:
        console.print("\n" + tr("The method assumes:"), bullets(each.text for each in result.assumptions))
    console.print("\n" + tr("Next: clearway plan {out}", out=out), style="dim")


def show_attachment(console: Console, attachment: dss.Attachment, out: Path) -> None:
    grid = table(tr("*Junction"), tr("Node"), tr("*Attached"))
    for each in attachment.junctions:
        grid.add_row(each.junction, each.node or "-", each.note if each.node else styled(each.note, "yellow"))
    console.print(grid)
    for own, other in attachment.periods.items():
        if own != other:
            console.print(tr("Period {own} has the file's {other}.", own=own, other=other))
    console.print(tr("Next: clearway diagnose {out}", out=out), style="dim")
