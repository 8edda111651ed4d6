"""The one place that knows how PuLP 3.3 and PuLP 4 differ, and how to read HiGHS's verdict."""

import math
import operator
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import pulp

from kb.language import tr
from kb.problems import InputError, Problem

Variable = Any
Terms = Iterable[tuple[Variable, float]]
Status = Literal["optimal", "feasible", "infeasible"]
# With no more integers than this, HiGHS's feasibility jump takes several times as long as all the rest.
_FEW_INTEGERS = 30
_COMPARISONS = {"<=": operator.le, "==": operator.eq, ">=": operator.ge}


@dataclass(frozen=True)
class Verdict:
    """How a run of the solver ended.

    `feasible` is a stop on the time limit, and `solved` is false if that came before any solution.
    """

    status: Status
    solved: bool
    gap: float | None
    objective: float


class Program:
    """A minimisation. Variables are numbered, never named after anything a user wrote."""

    def __init__(self) -> None:
        self._problem = pulp.LpProblem("clearway", pulp.LpMinimize)
        self._costs: list[tuple[Variable, float]] = []
        self._contradicted = False
        self.integers = 0

    def continuous(self, low: float | None = 0.0, high: float | None = None, *, cost: float = 0.0) -> Variable:
        return self._variable(low, high, "Continuous", cost)

    def integer(self, low: float, high: float, *, cost: float = 0.0) -> Variable:
        self.integers += 1
        return self._variable(low, high, "Integer", cost)

    def binary(self, *, cost: float = 0.0) -> Variable:
        return self.integer(0, 1, cost=cost)

    def require(self, terms: Terms, sense: Literal["<=", "==", ">="], bound: float) -> None:
        """Add a constraint on the sum of these variables, each times its factor. A variable may come up twice."""
        merged: dict[str, tuple[Variable, float]] = {}
        for variable, factor in terms:
            _, earlier_factor = merged.get(variable.name, (variable, 0.0))
            merged[variable.name] = (variable, factor + earlier_factor)
        compare = _COMPARISONS[sense]
        if merged:
            self._problem += compare(_expression(list(merged.values())), bound)
        elif not compare(0, bound):
            self._contradicted = True

    def solve(self, *, gap: float = 0.0, time_limit_s: float | None = None) -> Verdict:
        """Minimise the cost. Raises `InputError` if HiGHS stops for any reason but an answer or the time limit."""
        if self._contradicted:
            return Verdict("infeasible", False, None, math.inf)
        if not self._costs:
            return Verdict("optimal", True, 0.0, 0.0)
        self._problem.setObjective(_expression(self._costs))
        options = {"mip_heuristic_run_feasibility_jump": self.integers > _FEW_INTEGERS, "threads": 1}
        solver = pulp.HiGHS(msg=False, gapRel=gap, gapAbs=1e-6, timeLimit=time_limit_s, **options)
        try:
            with _own_scheduler():
                self._problem.solve(solver)
        except LookupError as error:
            # PuLP knows neither every status of HiGHS nor a run that leaves no values.
            raise _failure(self._problem.solverModel) from error
        return self._verdict()

    def _verdict(self) -> Verdict:
        """What HiGHS itself says of the run, as PuLP 3.3 reports a time-out as optimal."""
        model = self._problem.solverModel
        status, info = model.getModelStatus(), model.getInfo()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return Verdict("infeasible", False, None, math.inf)
        if status == highspy.HighsModelStatus.kOptimal:
            reached = info.mip_gap if self.integers and math.isfinite(info.mip_gap) else 0.0
            return Verdict("optimal", True, reached, info.objective_function_value)
        if status != highspy.HighsModelStatus.kTimeLimit:
            raise _failure(model)
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Verdict("feasible", False, None, math.inf)
        reached = info.mip_gap if math.isfinite(info.mip_gap) else None
        return Verdict("feasible", True, reached, info.objective_function_value)

    def _variable(self, low: float | None, high: float | None, category: str, cost: float) -> Variable:
        variable = self._problem.add_variable(f"v{len(self._costs):07d}", low, high, category)
        self._costs.append((variable, cost))
        return variable


def value(variable: Variable) -> float:
    """The value of a variable in the solution."""
    return float(variable.varValue or 0.0)


@contextmanager
def _own_scheduler() -> Iterator[None]:
    """Give a run a fresh scheduler, so that it and those of the calling program keep out of each other's way.

    HiGHS keeps the number of threads of its first run, and refuses a later run that asks for another.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _failure(model: highspy.Highs) -> InputError:
    status = model.modelStatusToString(model.getModelStatus())
    message = tr("the solver HiGHS failed with the status '{status}'", status=status)
    return InputError(Problem(message, tr("Look for extreme costs, weights or limits. More time will not help.")))


def _expression(terms: list[tuple[Variable, float]]) -> Any:
    """The sum of the terms. PuLP 4 builds it with `from_list`, and PuLP 3 with the constructor."""
    build = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    return build(terms)
