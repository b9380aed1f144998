"""Does it help a solver? Solving to optimality without and with a run's cuts."""

from collections.abc import Sequence
from dataclasses import replace

from harness.audit.judge import removal
from harness.audit.tally import tally
from harness.errors import UnsupportedError
from harness.model import Cut, Problem
from harness.model.claims import as_incumbent, removed_by
from harness.model.tolerances import Tolerances
from harness.records import RunRecord, SolveRecord, Status, Verdict
from harness.root.formulation import Formulation
from harness.solvers.exact import ExactResult, choose_exact_solver, solve_exactly

#: The relative noise of a best known value that a solver found with its default gap of 1e-4.
_NOISE = 2e-4


def strengthened(problem: Problem, active_cuts: Sequence[Cut]) -> Problem:
    """The problem with a run's active cuts as rows. K* cuts stay out, since the cones imply them."""
    cuts = [cut for cut in active_cuts if cut.rank]
    names = (*problem.row_names, *[""] * (len(problem.rows_rhs) - len(problem.row_names)))
    return replace(problem.with_cuts(cuts), row_names=(*names, *(f"cut{k + 1}" for k in range(len(cuts)))))


class SolveComparison:
    """Two solves with one solver: of the original, and of a run's formulation with its active cuts."""

    def __init__(self, formulation: Formulation, cuts: Sequence[Cut], active_cuts: Sequence[Cut]) -> None:
        self._plain, self._base, self._extend = formulation.original, formulation.problem, formulation.extend
        self._all_cuts, self._cuts = cuts, [cut for cut in active_cuts if cut.rank]

    def add_to(self, record: RunRecord, time_limit: float) -> None:
        """Solve both, and record that. The cuts are blamed only for a solution that one of them removes."""
        problems = self._plain, self._base.with_cuts(self._cuts)
        try:
            solver = choose_exact_solver(problems[1])
        except UnsupportedError as error:
            record.message = f"not solved to optimality: {error}"
            return
        for confirm in (False, True):
            plain, cut = (
                solve_exactly(problem, time_limit, solver, record.seed, confirm) for problem in problems
            )
            fault = self._fault(plain, cut, record)
            if fault is None or fault[0] is Status.INVALID:
                break
        record.solve_without_cuts, record.solve_with_cuts = (
            SolveRecord(result.solver, added, result.status, result.objective, result.nodes, result.seconds)
            for result, added in ((plain, 0), (cut, len(self._cuts)))
        )
        if fault:
            record.status, record.message = fault

    def _fault(self, plain: ExactResult, cut: ExactResult, record: RunRecord) -> tuple[Status, str] | None:
        if self._is_beaten(cut, plain.objective) and plain.x is not None:
            x = self._extend(plain.x)
            removed = removed_by(self._base, self._cuts, x, Tolerances().solution)
            if faults := [removal(self._cuts[position], x) for position in removed]:
                for fault in faults:
                    fault.cut.verdict = Verdict.REFUTED
                tally(record, self._all_cuts, faults)
                return Status.INVALID, f"{_contradiction('with', cut, plain.objective)}; {record.message}"
            return Status.NUMERICAL_FAILURE, _contradiction(
                "with", cut, plain.objective
            ) + " that no cut removes"
        if self._is_beaten(plain, cut.objective):
            return Status.NUMERICAL_FAILURE, _contradiction("without", plain, cut.objective)
        for result, side in ((plain, "without"), (cut, "with")):
            if result.status == "failed":
                return Status.NUMERICAL_FAILURE, f"{side} the cuts, {result.message}"
        if record.best_known is not None:
            noisy = record.best_known + self._plain.sign * _NOISE * abs(record.best_known)
            if self._is_beaten(cut, noisy) and not self._is_beaten(plain, noisy):
                return Status.INVALID, _contradiction("with", cut, record.best_known)
        return None

    def _is_beaten(self, result: ExactResult, value: float | None) -> bool:
        """Whether a solution of this value contradicts how the solve ended."""
        if value is None or result.status not in ("optimal", "infeasible"):
            return False
        if result.x is None or result.objective is None:
            return True
        optimum = as_incumbent(self._plain, result.x[: self._plain.n])
        return self._plain.sign * value < optimum.cutoff - optimum.margin


def _contradiction(side: str, result: ExactResult, value: float | None) -> str:
    outcome = (
        "the problem is infeasible" if result.objective is None else f"the optimum is {result.objective:.10g}"
    )
    return f"{side} the cuts {outcome}, but a solution of value {value:.10g} is known"
