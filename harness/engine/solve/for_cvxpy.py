"""`CvxpySolver`: whole solves for `cvxpy.Problem.solve`."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from harness.engine.inputs import as_method, as_settings
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.lines import ProgressLines
from harness.engine.solve.with_method import solve_method
from harness.formats.objects.cvxpy_solver import Answer, solver_for
from harness.model import Problem
from harness.records import Status
from harness.settling.driver import APPEARS_UNBOUNDED

#: CVXPY's word for each status that is an answer.
_STATUSES = {Status.OPTIMAL: "optimal", Status.INFEASIBLE: "infeasible", Status.UNBOUNDED: "unbounded"}


class CvxpySolver:
    """A mixed-integer solver for every cone of CVXPY's: `problem.solve(solver=CvxpySolver(), time_limit=60)`.

    The method and the settings are those of `solve`. Keywords of `problem.solve` change the settings too.
    """

    def __new__(cls, method: Any = "tight", **settings: Any) -> Any:
        # CVXPY needs a subclass of its own solver class, and it is imported only now because it is optional.
        return solver_for(
            partial(_answer, as_method(method or "none"), as_settings(None, settings, SolveSettings))
        )


def _answer(
    method: Method, settings: SolveSettings, problem: Problem, verbose: bool, changes: Mapping[str, Any]
) -> Answer:
    lines = ProgressLines(print) if verbose else None
    (record, x, _), _ = solve_method(
        problem, method, as_settings(settings, changes, SolveSettings), on_progress=lines
    )
    solve = record.solve
    assert solve is not None
    if verbose:
        print(
            ", ".join(f"{key} {value}" for key, value in record.labelled().items() if value not in (None, ""))
        )
    message = f"it ended as {record.status}" + f" ({record.message})" * bool(record.message)
    status = _STATUSES.get(record.status)
    if APPEARS_UNBOUNDED in record.message:
        status, x = "unbounded_inaccurate", None
    elif status is None and x is not None:
        status = "user_limit"
    if status and record.status.failed:
        warnings.warn(f"cutbench has no optimum: {message}", stacklevel=2)
    return Answer(status, message, solve.objective, x, solve.seconds, solve.nodes, record)
