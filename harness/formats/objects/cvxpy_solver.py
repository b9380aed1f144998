"""CVXPY's interface of a solver, around a function that solves a `Problem`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.clock import now, seconds_since
from harness.formats.objects.cvxpy import conic_problem, recipient_class
from harness.model import Problem

_CONSTANT = "cutbench_constant"


class Request(NamedTuple):
    problem: Problem
    #: The user's own `cvxpy.Problem`, unless its data came by another way than its `solve`.
    model: Any
    #: With `warm_start`, the values that its variables have, and NaN for the others.
    start: Floats | None
    verbose: bool
    #: The other keywords of `cvxpy.Problem.solve`.
    options: Mapping[str, Any]
    #: With `warm_start`, it is the same in each solve of the model.
    memory: dict[Any, Any]


class Answer(NamedTuple):
    """`status` is one of CVXPY's, or None if the solve failed for the reason in `message`."""

    status: str | None
    message: str
    value: float | None
    x: Floats | None
    nodes: int
    record: object
    seconds: float = 0.0


def solver_for(solve: Callable[[Request], Answer]) -> Any:
    """It can be pickled if `solve` can. From now on, its name stands for it as a string."""
    import cvxpy as cp
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution

    class Solver(recipient_class()):  # type: ignore[misc]
        def __reduce__(self) -> tuple[Any, ...]:
            return solver_for, (solve,)

        def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
            data, inverse_data = super().apply(problem)
            # A relative gap is of the whole objective.
            data[_CONSTANT] = float(np.ravel(inverse_data[settings.OFFSET])[0])
            return data, inverse_data

        def solve_via_data(
            self,
            data: dict[str, Any],
            warm_start: bool,
            verbose: bool,
            solver_opts: Any,
            solver_cache: Any = None,
        ) -> Answer:
            began, columns, model = now(), np.arange(len(data["c"])), _owner_of(solver_cache)
            problem = conic_problem(data, data[_CONSTANT], 1.0, columns, columns[:0])
            options = {key: value for key, value in (solver_opts or {}).items() if key != "use_quad_obj"}
            start, memory = None, {}
            if warm_start and model is not None:
                start, memory = (
                    _values(model, data["param_prob"], problem.n),
                    solver_cache.setdefault(self.name(), {}),
                )
            answer = solve(Request(problem, model, start, verbose, options, memory))
            return answer._replace(
                x=None if answer.x is None else answer.x[columns], seconds=seconds_since(began)
            )

        def invert(self, answer: Answer, inverse_data: Any) -> Any:
            if answer.status is None:
                raise cp.error.SolverError(f"cutbench has no solution: {answer.message}")
            stats = {
                settings.SOLVE_TIME: answer.seconds,
                settings.NUM_ITERS: answer.nodes,
                settings.EXTRA_STATS: answer.record,
            }
            if answer.x is None:
                return failure_solution(answer.status, stats)
            # No duals is None. Up to 1.9.0, CVXPY looks for every constraint in any mapping.
            return Solution(answer.status, answer.value, {inverse_data[self.VAR_ID]: answer.x}, None, stats)

        def cite(self, data: Any) -> str:
            return "% CITATION.cff in cutbench's repository says how to cite it."

    _register(solver := Solver())
    return solver


def _register(solver: Any) -> None:
    """It comes last in CVXPY's lists, and not among the solvers that it picks for integers by itself."""
    from cvxpy.reductions.solvers import defines

    defines.SOLVER_MAP_CONIC[name := solver.name()] = solver
    installed = defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS
    for names in (defines.CONIC_SOLVERS, defines.MI_SOLVERS, *installed):
        if name not in names:
            names.append(name)


def _owner_of(solver_cache: Any) -> Any:
    """CVXPY tells a solver neither the variables' values nor the sense. Its caller has the problem."""
    frame = inspect.currentframe()
    while solver_cache is not None and (frame := frame and frame.f_back):
        if getattr(problem := frame.f_locals.get("problem"), "_solver_cache", None) is solver_cache:
            return problem
    return None


def _values(model: Any, program: Any, count: int) -> Floats | None:
    """CVXPY replaces a variable that has attributes by one with the same id, or else with the same name."""
    values, by_name = np.full(count, np.nan), {own.name(): own for own in program.variables}
    for variable in model.variables():
        own = program.id_to_var.get(variable.id, by_name.get(variable.name()))
        if own is not None and own.size == variable.size and np.isrealobj(value := variable.value):
            first = program.var_id_to_col[own.id]
            with_value = isinstance(value, np.ndarray | np.number | float | int)
            values[first : first + own.size] = np.ravel(value, order="F") if with_value else np.nan
    values[np.isinf(values)] = np.nan
    return None if np.isnan(values).all() else values
