"""A modelling tool's object as a `Problem`, with the way back to its variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Indices
from harness.errors import InputError
from harness.formats.conic.conversion import to_conic
from harness.formats.objects import cplex, cvxpy, gurobi, scip
from harness.formats.objects.cvxpy_evaluation import variable_values
from harness.formats.objects.to_cvxpy import CvxpyView
from harness.model import Cut, Problem

#: By package and class, so that no package is imported only to rule it out.
KINDS = ("cvxpy.Problem", "gurobipy.Model", "cplex.Cplex", "pyscipopt.Model")


@dataclass(frozen=True, eq=False)
class Adapted:
    """A model and its `problem`, whose first variables are the model's.

    `variables` are the tool's own objects, in that order; for CPLEX, indices.
    """

    model: Any
    problem: Problem
    variables: list[Any]
    #: For CVXPY: which of the problem's variables each entry of the model's is, or -1 for a zero.
    _entries: Indices | None = field(default=None, repr=False)

    def values(self, x: ArrayLike) -> list[tuple[Any, Any]]:
        """Each of `variables` with its value at a point of the problem: a number, or for CVXPY an array."""
        point = np.asarray(x, dtype=float)
        if point.shape != (self.problem.n,):
            raise InputError(
                f"a point of this problem has {self.problem.n} entries, not the shape {point.shape}"
            )
        if self._entries is None:
            return list(zip(self.variables, point.tolist(), strict=False))
        return list(zip(self.variables, variable_values(self.variables, self._entries, point), strict=True))

    def set_values(self, x: ArrayLike) -> None:
        """Give a CVXPY problem's variables their values at this point. Other tools' models have no place."""
        for variable, value in self.values(x) if self._entries is not None else ():
            variable.save_value(value)

    def clear_values(self) -> None:
        """As CVXPY does for a problem that has no solution."""
        for variable in self.variables if self._entries is not None else ():
            variable.save_value(None)

    def terms(self, cut: Cut) -> list[tuple[float, Any]]:
        """A cut's coefficients, each with a solver's own variable. It must have no added variable."""
        if self._entries is not None or cut.index.max(initial=0) >= len(self.variables):
            raise InputError(
                "this cut needs variables that the model does not have; use constraints() with CVXPY, "
                "or else write_problem(problem.with_cuts(cuts), path)"
            )
        return [(value, self.variables[j]) for j, value in zip(cut.index, cut.value.tolist(), strict=True)]

    def constraints(self, cuts: Sequence[Cut]) -> list[Any]:
        """The cuts as CVXPY constraints, with what defines any variable that conversion added to them."""
        return self._view.constraints(cuts)

    def strengthened(self, cuts: Sequence[Cut]) -> Any:
        """A `cvxpy.Problem` with the cuts. Solving it sets the values of the model's own variables."""
        return self._view.strengthened(cuts)

    @cached_property
    def _view(self) -> CvxpyView:
        if self._entries is None:
            raise InputError("only a cvxpy.Problem has this; for others, use terms(cut) or write_problem")
        return CvxpyView(self.model, self._entries, self.problem)


def kind_of(model: object) -> str | None:
    """Which of `KINDS` it is."""
    names = (f"{cls.__module__.partition('.')[0]}.{cls.__name__}" for cls in type(model).__mro__)
    return next((name for name in names if name in KINDS), None)


def adapt(model: Any) -> Adapted:
    """The conic form of a `cvxpy.Problem`, `gurobipy.Model`, `cplex.Cplex` or `pyscipopt.Model`."""
    match kind_of(model):
        case "cvxpy.Problem":
            problem, entries = cvxpy.extract(model)
            return Adapted(model, problem, model.variables(), entries)
        case "gurobipy.Model":
            (algebraic, variables), name = gurobi.extract(model), model.ModelName
        case "cplex.Cplex":
            (algebraic, variables), name = cplex.extract(model), model.get_problem_name()
        case "pyscipopt.Model":
            (algebraic, variables), name = scip.extract(model), model.getProbName()
        case _:
            raise InputError(
                f"a model is a {', '.join(KINDS[:-1])} or {KINDS[-1]}, not a {type(model).__name__}"
            )
    return Adapted(model, to_conic(algebraic, name or "problem"), variables)
