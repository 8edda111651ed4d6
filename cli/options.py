"""Arguments and options that several commands share. Light to import, so that --help is quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

StudyPath = Annotated[
    Path | None,
    typer.Argument(metavar="[STUDY]", help="A study folder, a workbook or a links table. Default: the example."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
ShowAll = Annotated[bool, typer.Option("--all", help="Show everything, not only the first screenful.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a study that is already there.")]
RuleFiles = Annotated[list[Path] | None, typer.Option("--rules", metavar="FILE", help="A further rule file.")]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="Decimal mark, where a file leaves it open.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Encoding of files that are not Unicode.")]

Budget = Annotated[
    float | None, typer.Option(metavar="N", help="Most the plan may cost; inf lifts the study's budget.")
]
Only = Annotated[list[str] | None, typer.Option(metavar="KIND", help="Consider only this kind of measure; repeatable.")]
Force = Annotated[list[str] | None, typer.Option(metavar="KIND:SITE", help="Put this measure in the plan; repeatable.")]
Forbid = Annotated[list[str] | None, typer.Option(metavar="KIND[:SITE]", help="Keep this out of the plan; repeatable.")]
Weight = Annotated[
    list[str] | None, typer.Option(metavar="NAME=W", help="delay, overload, co2, crash, pedestrians, buses or cost.")
]
NetBenefit = Annotated[bool, typer.Option("--net-benefit", help="Choose the plan of greatest net benefit in money.")]
MaxMeasures = Annotated[int | None, typer.Option(metavar="N", help="Most measures in the plan.")]
MaxSpaces = Annotated[int | None, typer.Option(metavar="N", help="Most parking spaces the plan may take.")]

PlanFile = Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A plan saved by `plan --out`.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of the random draws.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Processes to run side by side.")]
CarsPerGreen = Annotated[int | None, typer.Option(metavar="M", help="Fewest cars a lane to pass on each green.")]
CarsPerRed = Annotated[int | None, typer.Option(metavar="N", help="Most cars a lane to gather on each red.")]
PeriodName = Annotated[str | None, typer.Option("--period", metavar="NAME", help="One of the study's periods.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY[.SITE]=VALUE", help="A change for a one-off scenario; repeatable."),
]


def parse_pairs(texts: Sequence[str] | None, form: str) -> dict[str, str]:
    """The values of an option that is given as NAME=VALUE, split at the first equals sign. `form` is its usage."""
    from kb.problems import InputError, Problem

    pairs = {}
    for text in texts or ():
        if "=" not in text:
            raise InputError(Problem(f"'{text}' has no equals sign", f"Write it as {form}."))
        name, _, value = text.partition("=")
        pairs[name.strip()] = value.strip()
    return pairs
