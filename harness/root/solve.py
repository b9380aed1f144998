"""Does it help a solver? Solving to optimality without and with a run's cuts."""

from collections.abc import Sequence

from harness.errors import SolverError, UnsupportedError
from harness.model import Cut, Problem
from harness.records import RunRecord, SolveRecord, Status
from harness.root.recorder import objective_noise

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


def compare_solves(problem: Problem, cuts: Sequence[Cut], record: RunRecord, time_limit: float) -> None:
    """Add both solves to the record. A changed optimum marks the run invalid."""
    from harness.solvers.exact import choose_exact_solver, solve_exactly

    def solve(solver: str, added: Sequence[Cut]) -> SolveRecord:
        try:
            result = solve_exactly(problem, time_limit, solver, record.seed, cuts=added)
        except SolverError:
            return SolveRecord(solver, len(added), "failed", None, 0, 0.0)
        return SolveRecord(
            solver, len(added), str(result.status), result.objective, result.nodes, result.seconds
        )

    try:
        solver = choose_exact_solver(problem)
    except UnsupportedError as error:
        record.backend_notes.append(f"not solved to optimality: {error}")
        return
    record.solve_without_cuts, record.solve_with_cuts = solve(solver, ()), solve(solver, cuts)
    if fault := disagreement(record):
        record.status, record.message = Status.INVALID, fault
