"""`CvxpySolver`: whole solves for `cvxpy.Problem.solve`."""

import warnings
from functools import partial
from typing import Any

from harness.engine.inputs import as_method, as_settings
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.log import Log
from harness.engine.solve.starts import Start
from harness.engine.solve.with_method import Context, solve_method
from harness.formats.objects.adapting import adapt
from harness.formats.objects.cvxpy_evaluation import most_violated
from harness.formats.objects.cvxpy_solver import Answer, Request, solver_for
from harness.records import Status
from harness.settling.driver import APPEARS_UNBOUNDED

#: CVXPY's word for each status that is an answer.
_STATUSES = {Status.OPTIMAL: "optimal", Status.INFEASIBLE: "infeasible", Status.UNBOUNDED: "unbounded"}


class CvxpySolver:
    """A mixed-integer solver for every cone of CVXPY's: `problem.solve(solver=CvxpySolver(), time_limit=60)`.

    The method and the settings are those of `solve`. Keywords of `problem.solve` change the settings too.
    The name "CUTBENCH" stands for the one that was made last.
    """

    def __new__(cls, method: Any = "tight", **settings: Any) -> Any:
        # CVXPY needs a subclass of its own solver class, and it is imported only now because it is optional.
        return solver_for(
            partial(_answer, as_method(method or "none"), as_settings(None, settings, SolveSettings))
        )


def _answer(method: Method, settings: SolveSettings, request: Request) -> Answer:
    problem, model = request.problem, request.model
    sign = -1.0 if model is not None and model.objective.NAME == "maximize" else 1.0
    context = Context(
        None if request.start is None else Start(request.start, partial(most_violated, model)),
        request.memory,
        None if model is None else lambda: adapt(model).problem,
    )
    log = Log(partial(print, flush=True), sign) if request.verbose else None
    own = as_settings(settings, request.options, SolveSettings)
    (record, x, _), _ = solve_method(problem, method, own, on_progress=log, context=context)
    solve = record.solve
    assert solve is not None
    message = f"it ended as {record.status}" + f" ({record.message})" * bool(record.message)
    if request.verbose:
        print(
            "; ".join(
                filter(None, [message, record.evidence and f"evidence: {record.evidence}", solve.in_conflict])
            )
        )
    status = _STATUSES.get(record.status)
    if APPEARS_UNBOUNDED in record.message:
        status, x = "unbounded_inaccurate", None
    elif status is None and x is not None:
        status = "user_limit"
    if status and record.status.failed:
        warnings.warn(f"cutbench has no optimum: {message}", stacklevel=2)
    return Answer(status, message, solve.objective, x, solve.nodes, record)
