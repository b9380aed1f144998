"""`--solve`: two whole solves after a root run, without its cuts and with the active ones as rows."""

from collections.abc import Sequence
from typing import NamedTuple

from harness.arrays import Floats
from harness.audit.judge import refuted_by
from harness.audit.tally import tally
from harness.engine.run import Run
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.with_method import solve_method
from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.records import SolveRecord, Status, WholeSolve
from harness.settling.choice import choose_solver
from harness.validity.claims import is_feasible

#: The relative noise of a best known value that a solver found with its default gap of 1e-4.
_NOISE = 2e-4


class _Side(NamedTuple):
    """One of the two solves. `sign` takes its values to those of the minimisation."""

    status: Status
    message: str
    solve: WholeSolve
    x: Floats | None
    sign: float

    def is_beaten_by(self, value: float | None) -> bool:
        """Whether a solution of this value contradicts how the solve ended."""
        if value is None or self.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            return False
        optimum = self.solve.objective
        return optimum is None or self.sign * (optimum - value) > 2 * self.solve.tolerance

    def contradiction(self, side: str, value: float | None) -> str:
        optimum = self.solve.objective
        outcome = "the problem is infeasible" if optimum is None else f"the optimum is {optimum:.10g}"
        return f"{side} the cuts {outcome}, but a solution of value {value:.10g} is known"

    def record(self, cuts: int) -> SolveRecord:
        solve = self.solve
        status = "failed" if self.status.failed else str(self.status)
        return SolveRecord(solve.solver, cuts, status, solve.objective, solve.nodes, solve.seconds)


def compare_solves(run: Run, cuts: Sequence[Cut], active: Sequence[Cut], time_limit: float) -> None:
    """Record both solves. The cuts are blamed only for a solution that one of them removes."""
    formulation = run.formulation
    findings = run.findings
    rows = [cut for cut in active if cut.rank]
    with_rows = formulation.problem.with_cuts(rows).read_only()
    try:
        solver = choose_solver(with_rows)
    except UnsupportedError as error:
        findings.notes.append(f"not solved to optimality: {error}")
        return
    settings = SolveSettings(solver=solver, time_limit=time_limit, seed=run.settings.seed)

    # Each side is told the other's solution, which does not start its search but tests its answer.
    plain = _solve(run.problem, settings, None)
    extended = None if plain.x is None else formulation.apply(plain.x)
    cut = _solve(with_rows, settings, extended)
    if cut.x is not None and plain.is_beaten_by(cut.solve.objective):
        plain = _solve(run.problem, settings, formulation.invert(cut.x))
    run.record.solve_without_cuts = plain.record(0)
    run.record.solve_with_cuts = cut.record(len(rows))

    lost_the_optimum = cut.is_beaten_by(plain.solve.objective)
    suspects = [row for row in rows if lost_the_optimum or not row.optimal_only]
    if extended is not None and (faults := refuted_by(formulation.problem, suspects, [extended])):
        tally(run.record, cuts, faults)
        findings.faults += faults
        if lost_the_optimum:
            findings.contradictions.append(cut.contradiction("with", plain.solve.objective))
    elif failure := _failure(plain, cut):
        findings.failed_solve = failure
    elif (best_known := run.record.best_known) is not None:
        noisy = best_known + run.problem.sign * _NOISE * abs(best_known)
        if cut.is_beaten_by(noisy) and not plain.is_beaten_by(noisy):
            findings.contradictions.append(cut.contradiction("with", best_known))


def _solve(problem: Problem, settings: SolveSettings, other: Floats | None) -> _Side:
    known = [other] if other is not None and is_feasible(problem, other) else []
    (record, x, _), _ = solve_method(problem, Method(name="none"), settings, solutions=known)
    assert record.solve is not None
    return _Side(record.status, record.message, record.solve, x, problem.sign)


def _failure(plain: _Side, cut: _Side) -> str:
    """Why the two solves cannot both be believed, or nothing."""
    if cut.is_beaten_by(plain.solve.objective):
        return f"{cut.contradiction('with', plain.solve.objective)} that no cut removes"
    if plain.is_beaten_by(cut.solve.objective):
        return plain.contradiction("without", cut.solve.objective)
    for side, result in (("without", plain), ("with", cut)):
        if result.status.failed:
            return f"{side} the cuts, {result.message}"
    return ""
