"""Gathers a decision report, and saves it."""

from importlib import import_module
from pathlib import Path

from pydantic import PrivateAttr

from dss.base.output import write_file
from dss.base.paths import PathLike
from dss.diagnosis.diagnose import Source, diagnosis_of
from dss.planning.document import Plan
from dss.planning.replay import given_or_best_plan, replayed
from dss.reports.alternatives import alternatives
from dss.reports.content import ReportContent, State
from dss.reports.naming import scheme_in_words
from dss.results.summaries import junction_rows, link_rows
from dss.studies.building import build_network
from dss.whatif.frontier import STEPS, frontier_for
from dss.whatif.outcomes import Outcome, outcome_of
from dss.whatif.robustness import DEFAULT_DRAWS, robustness
from kb.language import tr
from kb.problems import InputError, Problem
from kb.progress import Progress
from kb.schema.scenarios import Scenario, may_slow_streets
from kb.units import Units, follow_study, units, use_units
from solver.diagnosis.assessment import Assessment, assess
from solver.judging.applied_plan import AppliedPlan
from solver.judging.applying import apply_plan

# The module that renders each format. It is imported only when it is needed.
_WRITERS = {
    ".html": "html",
    ".htm": "html",
    ".docx": "word",
    ".md": "markdown",
    ".xlsx": "workbook",
    ".geojson": "geojson",
}
# What a report may spend on planning again, in links times periods. Effort follows size and not the clock, so that a
# report can be reproduced.
_EFFORT = 24_000
_LINKS_PER_JUNCTION = 100
# Fewer new plans than this say too little about how often a measure is chosen.
_FEWEST_REPLANS = 5
_MOST_REPLANS = DEFAULT_DRAWS // 4
# For a study so large that it cannot afford one more plan.
_LARGE_STUDY_DRAWS = DEFAULT_DRAWS // 2
_LARGE_STUDY_BUDGETS = 4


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
    """Refuse a file name whose extension is not that of a report."""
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
    assessment, plan = given_or_best_plan(study, plan, progress)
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
    network = assessment.network
    affordable_plans = _affordable_plans(assessment)
    is_large = affordable_plans == 0
    tested = None
    if draws != 0 and plan.measures:
        if draws is None:
            draws = _LARGE_STUDY_DRAWS if is_large else DEFAULT_DRAWS
            if replans is None:
                replans = min(affordable_plans, _MOST_REPLANS) if affordable_plans >= _FEWEST_REPLANS else 0
        tested = robustness(assessment, plan, draws=draws, replans=replans, seed=seed, jobs=jobs, progress=progress)
    budget_steps = _LARGE_STUDY_BUDGETS if is_large else STEPS
    result = Report(
        plan=plan,
        troubles=diagnosis.troubles,
        alternatives=tuple(alternatives(plan, applied)),
        frontier=frontier_for(assessment, plan.limits, plan.weights, steps=budget_steps, progress=progress),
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
    scenario = Scenario(name=scheme_in_words(today.network, changes), changes=changes)
    return outcome_of(scenario, apply_plan(today, ()), apply_plan(assessment, ()))


def _affordable_plans(assessment: Assessment) -> int:
    """How many times a report can afford to plan this study again."""
    size = sum(_LINKS_PER_JUNCTION if site_type == "junction" else 1 for site_type, _, _ in assessment.facts)
    return _EFFORT // max(1, size)
