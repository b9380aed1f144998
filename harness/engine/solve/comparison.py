"""`--solve`: two whole solves after a root run, without its cuts and with the active ones as rows."""

from collections.abc import Sequence
from dataclasses import replace

from harness.arrays import Floats
from harness.audit.judge import refuted_by
from harness.audit.tally import tally
from harness.engine.reformulated import Formulation
from harness.engine.run import Run
from harness.engine.settings import Method, SolveSettings
from harness.engine.solve.with_method import solve_method
from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.settling.choice import choose_solver
from harness.validity.claims import is_feasible

#: The relative noise of a best known value that a solver found with its default gap of 1e-4.
_NOISE = 2e-4


def compare_solves(
    run: Run, formulation: Formulation, cuts: Sequence[Cut], active: Sequence[Cut], time_limit: float
) -> None:
    """Record both solves. The cuts are blamed only for a solution that one of them removes."""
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
    plain = _Side(run.problem, settings, None)
    extended = None if plain.x is None else formulation.apply(plain.x)
    cut = _Side(with_rows, settings, extended)
    if cut.x is not None and plain.beaten_by(cut.solve.objective):
        plain = _Side(run.problem, settings, formulation.invert(cut.x))
    run.record.solve_without_cuts = plain.solve
    run.record.solve_with_cuts = replace(cut.solve, cuts=len(rows))

    lost_optimum = cut.beaten_by(plain.solve.objective)
    suspects = [row for row in rows if lost_optimum or not row.optimal_only]
    if extended is not None and (faults := refuted_by(formulation.problem, suspects, [extended])):
        tally(run.record, cuts, faults)
        findings.faults += faults
        if lost_optimum:
            findings.contradictions.append(f"with the cuts {lost_optimum}")
    elif lost_optimum:
        findings.failed_solve = f"with the cuts {lost_optimum} that no cut removes"
    elif wrong_optimum := plain.beaten_by(cut.solve.objective):
        findings.failed_solve = f"without the cuts {wrong_optimum}"
    elif plain.failure or cut.failure:
        findings.failed_solve = f"with{'out' * bool(plain.failure)} the cuts, {plain.failure or cut.failure}"
    elif (best := run.record.best_known) is not None:
        noise = _NOISE * abs(best)
        if (words := cut.beaten_by(best, noise)) and not plain.beaten_by(best, noise):
            findings.contradictions.append(f"with the cuts {words}")


class _Side:
    """One of the two solves. Its record keeps neither the solution nor the course of the bound."""

    def __init__(self, problem: Problem, settings: SolveSettings, other: Floats | None) -> None:
        known = [other] if other is not None and is_feasible(problem, other) else []
        (record, self.x, _), _ = solve_method(problem, Method(name="none"), settings, solutions=known)
        assert record.solve is not None
        self.solve = replace(record.solve, solution=None, times=[], bounds=[])
        self.failure = (record.message or str(record.status)) if record.status.failed else ""
        self._sign = problem.sign

    def beaten_by(self, value: float | None, noise: float = 0.0) -> str:
        """In words, how a solution of this value contradicts the way in which the solve ended, if it does."""
        optimum = self.solve.objective
        if value is None or self.solve.status not in ("optimal", "infeasible"):
            return ""
        if optimum is not None and self._sign * (optimum - value) <= 2 * self.solve.tolerance + noise:
            return ""
        outcome = "the problem is infeasible" if optimum is None else f"the optimum is {optimum:.10g}"
        return f"{outcome}, but a solution of value {value:.10g} is known"
