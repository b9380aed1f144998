"""Does it help a solver? Solving to optimality without and with a run's cuts."""

from collections.abc import Sequence

from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.records import RunRecord, SolveRecord, Status
from harness.root.recorder import objective_noise
from harness.solvers.exact import choose_exact_solver, solve_exactly

#: Twice the solvers' own relative gap of 1e-4, within which each may stop.
_SAME_OPTIMUM = 2e-4


def disagreement(record: RunRecord) -> str | None:
    """How the solve with cuts contradicts the solve without them or the best known value, if it does."""
    plain, cut = record.solve_without_cuts, record.solve_with_cuts
    sign = 1.0 if record.sense == "min" else -1.0
    known = [value for value in (plain.objective if plain else None, record.best_known) if value is not None]
    if cut is None or not known:
        return None
    best = min(known, key=lambda value: sign * value)
    but = f"but a solution of value {best:.10g} is known"
    if cut.status == "infeasible":
        return f"with the cuts the problem is infeasible, {but}"
    if cut.status != "optimal" or cut.objective is None:
        return None
    worse = sign * (cut.objective - best) > objective_noise(best, _SAME_OPTIMUM)
    return f"with the cuts the optimum is {cut.objective:.10g}, {but}" if worse else None


def strengthened(problem: Problem, active_cuts: Sequence[Cut]) -> Problem:
    """The problem with a run's active cuts as rows. K* cuts stay out, since the cones imply them."""
    return problem.with_cuts([cut for cut in active_cuts if cut.rank])


def compare_solves(
    plain: Problem, with_cuts: Problem, cuts: int, record: RunRecord, time_limit: float
) -> None:
    """Solve both with one solver, and add that to the record. A changed optimum marks the run invalid."""
    try:
        solver = choose_exact_solver(with_cuts)
    except UnsupportedError as error:
        record.message = f"not solved to optimality: {error}"
        return

    def solve(problem: Problem, added: int) -> SolveRecord:
        result = solve_exactly(problem, time_limit, solver, record.seed)
        return SolveRecord(solver, added, result.status, result.objective, result.nodes, result.seconds)

    record.solve_without_cuts = solve(plain, 0)
    record.solve_with_cuts = solve(with_cuts, cuts)
    if fault := disagreement(record):
        record.status, record.message = Status.INVALID, fault
