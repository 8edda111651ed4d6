"""Gathers a decision report, and saves it."""

from importlib import import_module
from pathlib import Path

from pydantic import PrivateAttr

from dss.base.output import write_file
from dss.base.paths import PathLike
from dss.diagnosis.diagnose import Source, assessment_of, diagnosis_of
from dss.planning.document import Plan
from dss.planning.plan import plan as make_plan
from dss.planning.replay import as_plan, assessment_for, replayed
from dss.reports.alternatives import alternatives
from dss.reports.content import ReportContent, State
from dss.results.summaries import junction_rows, link_rows
from dss.studies.building import build_network
from dss.whatif.frontier import STEPS, frontier_for
from dss.whatif.outcomes import Outcome, outcome_of
from dss.whatif.robustness import DEFAULT_DRAWS, robustness
from kb.language import tr
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.schema.scenarios import Scenario, changes_in_words, may_slow_streets
from kb.units import Units, follow_study, units, use_units
from solver.diagnosis.assessment import Assessment, assess
from solver.judging.applied_plan import AppliedPlan
from solver.judging.applying import apply_plan

_WRITERS = {
    ".html": "html",
    ".htm": "html",
    ".docx": "word",
    ".md": "markdown",
    ".xlsx": "workbook",
    ".geojson": "geojson",
}
# In link-periods, with a junction as 100. Effort follows size, not the clock, so a report can be reproduced.
_EFFORT = 24_000


class Report(ReportContent):
    """A decision report, ready to be saved in any format.

    Attributes:
        plan: The plan, with its figures recomputed for the study as it is now.
        troubles: The links and junctions that need attention without the plan, worst first.
        alternatives: The measures that were considered and not chosen, each with the reason.
        frontier: What other budgets would buy.
        robustness: How the saving varies with errors in the data, or None if that was not tested.
        doubts: The findings about doubtful or missing data.
        before: Every link and junction in every period without the plan.
        after: The same with the plan.
        scheme: What the changes that the plan's scenario makes to the streets do by themselves, if it makes any.
    """

    _applied: AppliedPlan = PrivateAttr()
    _units: Units = PrivateAttr()

    def save(self, path: PathLike) -> None:
        """Write the report in the format that the file's extension names.

        Args:
            path: A file whose name ends with `.html`, `.docx`, `.md`, `.xlsx`, `.json` or `.geojson`. An earlier report
                is replaced, unless it is a Word or Excel file that someone has saved since.

        Raises:
            InputError: The extension is unknown, the file holds other work, or it cannot be written.
        """
        file = Path(path)
        require_known_format(file)
        if writer := _WRITERS.get(file.suffix.casefold()):
            # The report's sentences are already worded, so its tables and pictures keep to the same units.
            with use_units(self._units):
                content = import_module(f"dss.reports.{writer}").render(self, self._applied)
            write_file(file, content)
        else:
            super().save(file)


def require_known_format(path: Path) -> None:
    if path.suffix.casefold() not in (*_WRITERS, ".json"):
        remedy = tr("End the name with .html, .docx, .md, .xlsx, .json or .geojson. For a PDF, print the HTML.")
        raise InputError(Problem(tr("its format is not known"), remedy, str(path)))


def report(
    study: Source = None,
    plan: Plan | PathLike | None = None,
    *,
    draws: int | None = None,
    replans: int | None = None,
    seed: int = 1,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Report:
    """Gather the decision report of a plan. `Report.save` writes it to a file.

    Args:
        study: A study, its path or its diagnosis. None means the built-in example.
        plan: A plan, or the path of a saved one, whose figures are then recomputed. None makes the study's best plan.
        draws: The number of draws for `robustness`, or 0 to leave that test out. By default a large study gets fewer.
        replans: On how many of the draws the measures are chosen again. By default on all if `draws` is given, and
            otherwise on fewer as the study grows.
        seed: The seed of the draws.
        jobs: The number of processes to run the draws in.
        progress: A function that is called with a line of text at each step.

    Returns:
        The report, worded in the language and the units in force.

    Raises:
        InputError: The study cannot be used, the plan is infeasible or does not fit it, or a number is out of range.
    """
    if plan is None:
        assessment = assessment_of(study, progress)
        plan = make_plan(assessment, progress=progress)
    else:
        plan = as_plan(plan)
        assessment = assessment_for(study, plan, progress)
    with use_units(None):
        follow_study(assessment.network.study.settings.units)
        return _gathered(assessment, plan, draws, replans, seed, jobs, progress)


def _gathered(
    assessment: Assessment,
    plan: Plan,
    draws: int | None,
    replans: int | None,
    seed: int,
    jobs: int,
    progress: Progress | None,
) -> Report:
    plan, applied = replayed(assessment, plan)
    diagnosis = diagnosis_of(assessment)
    network, runs = assessment.network, _affordable_runs(assessment)
    tested = None
    if draws != 0 and plan.measures:
        if replans is None:
            replans = draws or (min(runs, DEFAULT_DRAWS // 4) if runs >= 5 else 0)
        count = draws or (DEFAULT_DRAWS if runs else DEFAULT_DRAWS // 2)
        tested = robustness(assessment, plan, draws=count, replans=replans, seed=seed, jobs=jobs, progress=progress)
    result = Report(
        plan=plan,
        troubles=diagnosis.troubles,
        alternatives=tuple(alternatives(plan, applied)),
        frontier=frontier_for(assessment, plan.limits, plan.weights, steps=STEPS if runs else 4, progress=progress),
        robustness=tested,
        scheme=_scheme(assessment),
        doubts=tuple(finding for finding in diagnosis.findings if finding.about_data),
        before=State(links=diagnosis.links, junctions=diagnosis.junctions),
        after=State(
            links=tuple(link_rows(network, applied.snapshots, applied.results)),
            junctions=tuple(junction_rows(network, applied.snapshots, applied.results)),
        ),
    )
    result._applied = applied
    result._units = units()
    return result


def _scheme(assessment: Assessment) -> Outcome | None:
    """What the scenario's changes to the streets do by themselves."""
    changes = tuple(filter(may_slow_streets, assessment.network.changes))
    if not changes:
        return None
    others = [change for change in assessment.network.changes if change not in changes]
    today = assess(build_network(assessment.network, others))
    scenario = Scenario(name=changes_in_words(changes), changes=changes)
    return outcome_of(scenario, apply_plan(today, ()), apply_plan(assessment, ()))


def _affordable_runs(assessment: Assessment) -> int:
    return _EFFORT // sum(100 if site_type == "junction" else 1 for site_type, *_ in assessment.facts or [("",)])
